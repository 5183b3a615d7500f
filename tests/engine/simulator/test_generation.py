"""Devices that generate, against homes with the same power as PV or as lower load."""

import numpy as np
import pytest
from support.homes import TOU, assert_balanced, home, ideal, noisy_days

import homewatt as hw
from homewatt.reports.energy_flows import flows_kw, self_sufficiency

LOAD_KW, PV_KW, _ = noisy_days(3)
WIND_KW = np.random.default_rng(1).uniform(-1, 4, len(LOAD_KW)).clip(0)
OUTAGE = hw.Outage(start="2024-01-02 10:00Z", end="2024-01-02 22:00Z")
GRIDS = [
    hw.Grid(),
    hw.Grid(export_limit_kw=0.5, import_limit_kw=2, outages=OUTAGE),
    hw.Grid(battery_export=False, battery_import=False),
]


class Turbine(hw.Device):
    name = "wind"

    def __init__(self, power_kw=WIND_KW):
        self.power_kw = power_kw

    def demand_kw(self, tick):
        return -self.power_kw[tick]

    def step(self, tick, request_kw):
        return self.demand_kw(tick)


def house(load_kw=LOAD_KW, pv_kw=PV_KW, **settings):
    return home(
        load_kw, pv_kw, **{"battery": ideal(charge_efficiency=0.9), "tariff": TOU} | settings
    )


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("controller", ["self_consumption", "mpc", "perfect_foresight"])
def test_generation_does_what_the_same_pv_would(grid, controller):
    result = hw.simulate(house(devices=[Turbine()], grid=grid), controller)
    as_pv = hw.simulate(house(pv_kw=PV_KW + WIND_KW, grid=grid), controller).summary
    summary = result.summary
    assert_balanced(result.ticks)
    for name in ("cost", "cost_without_battery", "load_kwh", "curtailed_kwh", "unserved_kwh"):
        assert getattr(summary, name) == pytest.approx(getattr(as_pv, name), abs=1e-6), name
    assert summary.generated_kwh == pytest.approx(WIND_KW.sum())
    assert summary.pv_kwh == pytest.approx(PV_KW.sum())
    np.testing.assert_allclose(result.ticks.load_kw, LOAD_KW - WIND_KW, atol=1e-12)


@pytest.mark.parametrize("inverter", [None, hw.Inverter(power_kw=1.5)])
@pytest.mark.parametrize("controller", ["self_consumption", "perfect_foresight"])
def test_generation_below_the_load_does_what_less_load_would(inverter, controller):
    with_device = house(devices=[Turbine(LOAD_KW / 2)], inverter=inverter)
    expected = hw.simulate(house(LOAD_KW / 2, inverter=inverter), controller).summary.cost
    assert hw.simulate(with_device, controller).summary.cost == pytest.approx(expected)


def test_generation_bypasses_a_hybrid_inverter_and_planners_say_that_they_miss_it():
    scenario = house(devices=[Turbine()], inverter=hw.Inverter(power_kw=1.5))
    ticks = hw.simulate(scenario, "idle").ticks
    np.testing.assert_allclose(ticks.grid_kw, LOAD_KW - WIND_KW - PV_KW.clip(max=1.5), atol=1e-9)
    with pytest.warns(hw.UnplannedWarning, match="beside a hybrid inverter"):
        hw.simulate(scenario, "mpc")


def test_the_report_names_generation_and_a_stored_result_keeps_it(tmp_path):
    result = hw.simulate(house(pv_kw=0, devices=[Turbine()], grid=GRIDS[1]))
    as_pv = hw.simulate(house(pv_kw=WIND_KW, grid=GRIDS[1]))
    hw.save_result(result, tmp_path)
    reopened = hw.load_result(tmp_path)
    assert reopened.summary == result.summary
    flows = flows_kw(reopened)
    assert flows.filter(like="solar_to").to_numpy().sum() == 0
    assert self_sufficiency(flows) == pytest.approx(self_sufficiency(flows_kw(as_pv)))
    assert reopened.charts()
    assert reopened._repr_html_()


def test_a_planned_device_may_not_generate():
    class Planned(Turbine, hw.PlannedDevice):
        level_kwh = 0.0

        def store(self, tick, ticks):
            return hw.Store(ceiling_kwh=1, max_charge_kw=1)

    with pytest.raises(hw.PluginError, match="a planned device cannot generate"):
        hw.simulate(house(devices=[Planned()]))
