"""A meter that counts import and export in the same tick, and the battery's work on both."""

import numpy as np
import pandas as pd
import pytest
from support.homes import Script, assert_balanced, ideal

import homewatt as hw

TARIFF = hw.Tariff(import_price=0.3, export_price=0.1)


def hourly(values):
    return pd.Series(values, pd.date_range("2024-06-01", periods=len(values), freq="h", tz="UTC"))


def metered(import_kw, export_kw, **keys):
    registers = hw.Registers(import_kw=hourly(import_kw), export_kw=hourly(export_kw))
    usual = {"load": hourly(import_kw), "pv": hourly(export_kw), "tariff": TARIFF}
    return hw.Scenario(registers=registers, **usual | keys)


@pytest.mark.parametrize("step_minutes", [5, 60])
def test_with_no_battery_both_registers_are_billed_at_any_step(step_minutes):
    result = hw.simulate(metered([1.0, 0.5, 0.0], [0.25, 2.0, 1.0], step_minutes=step_minutes))
    summary = result.summary
    assert summary.bill == summary.bill_without_battery == pytest.approx(1.5 * 0.3 - 3.25 * 0.1)
    assert (summary.import_kwh, summary.export_kwh) == pytest.approx((1.5, 3.25))
    ticks = result.ticks
    np.testing.assert_allclose(ticks.import_kw - ticks.export_kw, ticks.grid_kw)


def test_a_utility_may_net_them():
    home = metered([1.0, 0.5], [0.25, 2.0], tariff=TARIFF.replace(nets_registers=True))
    result = hw.simulate(home)
    assert result.summary.bill == pytest.approx(0.75 * 0.3 - 1.5 * 0.1)
    assert "import_kw" not in result.ticks


def test_a_steady_power_moves_both_parts_of_the_tick():
    # Half the hour imports 2 kW, and half exports as much. Charging at 1 kW makes that 3 and 1.
    home = metered([1.0, 1.0], [1.0, 1.0], batteries=ideal())
    ticks = hw.simulate(home, Script([1.0, 3.0])).ticks
    assert ticks.import_kw.tolist() == pytest.approx([1.5, 3.0])
    assert ticks.export_kw.tolist() == pytest.approx([0.5, 0.0])


def test_a_battery_that_follows_the_load_covers_both_and_pays_the_round_trip():
    battery = ideal(charge_efficiency=0.9, initial_soc=0.5)
    result = hw.simulate(metered([0.45, 0.45], [1.0, 1.0], batteries=battery), "self_consumption")
    assert result.summary.import_kwh + result.summary.export_kwh < 0.02
    stored_kwh = 2 * (0.9 * 1.0 - 0.45)
    assert result.summary.stored_change_kwh == pytest.approx(stored_kwh, abs=0.03)
    assert result.summary.discharged_kwh == pytest.approx(0.9, abs=0.03)
    assert result.summary.batteries[0].cycles == pytest.approx(0.9 / battery.capacity_kwh, abs=0.01)
    assert_balanced(result.ticks)


def test_a_battery_that_is_left_idle_covers_nothing_where_import_equals_export():
    summary = hw.simulate(metered([1.0, 1.0], [1.0, 1.0], batteries=ideal()), "idle").summary
    assert summary.savings == summary.discharged_kwh == 0


def test_it_covers_no_more_than_its_power_allows_and_nothing_when_it_is_too_cold():
    def import_kwh(battery):
        home = metered([2.0, 2.0], [2.0, 2.0], batteries=battery)
        return hw.simulate(home, "self_consumption").summary.import_kwh

    assert import_kwh(ideal(power_kw=1)) == pytest.approx(2 * 0.5 * (4 - 1))
    assert import_kwh(hw.Battery(capacity_kwh=10, ambient_c=-5)) == pytest.approx(4, abs=0.3)


def test_no_register_counts_in_an_outage_or_beyond_a_limit():
    outage = hw.Outage(start="2024-06-01 00:00", end="2024-06-01 01:00")
    grid = hw.Grid(outages=outage, export_limit_kw=0.25)
    result = hw.simulate(metered([1.0, 1.0], [1.0, 1.0], grid=grid))
    assert result.ticks.export_kw.tolist() == [0, 0.25]
    assert result.summary.savings == 0


@pytest.fixture(scope="module")
def cloudy_days():
    """Synthetic: the same week by the minute, and as hourly registers."""
    times = pd.date_range("2024-06-01", periods=7 * 1440, freq="min", tz="UTC")
    random = np.random.default_rng(0)
    sun = np.sin((np.arange(len(times)) % 1440 - 360) / 720 * np.pi).clip(0)
    pv_kw = pd.Series(2.5 * sun * np.repeat(random.uniform(0.1, 1, len(times) // 10), 10), times)
    load_kw = pd.Series(0.3 + 2.5 * np.repeat(random.random(len(times) // 5) < 0.15, 5), times)
    keys = {"tariff": TARIFF, "batteries": hw.Battery(chemistry="lfp", capacity_kwh=5)}
    import_kw = (load_kw - pv_kw).clip(lower=0).resample("h").mean()
    export_kw = (pv_kw - load_kw).clip(lower=0).resample("h").mean()
    fine = hw.Scenario(load=load_kw, pv=pv_kw, **keys)
    return fine, metered(import_kw.tolist(), export_kw.tolist(), **keys)


def test_hourly_registers_give_nearly_the_saving_of_every_minute(cloudy_days):
    fine, both = cloudy_days
    true = hw.simulate(fine).summary
    assert hw.simulate(both).summary.bill_without_battery == pytest.approx(
        true.bill_without_battery
    )
    assert hw.simulate(both).summary.savings == pytest.approx(true.savings, rel=0.06)
    assert hw.simulate(both.replace(registers=None)).summary.savings < 0.7 * true.savings


@pytest.mark.parametrize("planner", ["mpc", "stochastic", "perfect_foresight"])
def test_the_planners_work_on_both_registers_too(cloudy_days, planner):
    _, both = cloudy_days
    rule = hw.simulate(both, "self_consumption").summary
    assert hw.simulate(both, planner).summary.savings > 0.9 * rule.savings


@pytest.mark.parametrize(
    "keys",
    [{"export_price": 0.3}, {"metering": "yearly_netting"}, {"metering": "net_metering_kwh"}],
    ids=["price", "year", "period"],
)
def test_a_planner_leaves_them_alone_where_export_earns_as_much(cloudy_days, keys):
    _, both = cloudy_days
    even = both.replace(tariff=hw.Tariff(import_price=0.3, **keys))
    assert hw.simulate(even, "perfect_foresight").summary.discharged_kwh == 0


def test_several_batteries_columns_add_up(cloudy_days):
    _, both = cloudy_days
    small = hw.Battery(chemistry="lfp", capacity_kwh=1)
    ticks = hw.simulate(both.replace(batteries=[small, *both.batteries])).ticks
    np.testing.assert_allclose(ticks.battery_1_kw + ticks.battery_2_kw, ticks.battery_kw, atol=1e-9)
