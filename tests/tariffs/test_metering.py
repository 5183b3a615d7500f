"""The rules for export, ratchets and the calendar, against bills worked by hand."""

import numpy as np
import pandas as pd
import pytest
from support.homes import TOU, ideal, sunny_home

import homewatt as hw
from homewatt.reports.sentences import answer, caveats

PEAK = hw.Period(hours="16:00-21:00", import_price=2, export_price=0.5)


def run(flows_kw, start="2023-10-01", end="2024-02-01", zone="UTC", step="h", **tariff):
    """A home whose net load is zero but in the ticks named."""
    net = pd.Series(0.0, pd.date_range(start, end, freq=step, tz=zone, inclusive="left"))
    for moment, kw in flows_kw.items():
        net[
            pd.Timestamp(moment).tz_convert(zone)
            if "+" in moment
            else pd.Timestamp(moment, tz=zone)
        ] = kw
    tariff = hw.Tariff(**{"import_price": 1} | tariff)
    return hw.simulate(hw.Scenario(load=net.clip(0), pv=(-net).clip(0), tariff=tariff))


def months(*args, **settings):
    return pytest.approx(run(*args, **settings).bills.sum(axis=1).tolist(), abs=1e-6)


SURPLUS = {
    "2023-10-02 12:00": -40,
    "2023-10-02 17:00": 3,
    "2023-11-02 03:00": 10,
    "2024-01-02 03:00": 6,
}


@pytest.mark.parametrize(
    ("tariff", "bills", "lapsed"),
    [
        # 30 kWh are left, and paid at 0.25.
        ({"metering": "net_metering_kwh"}, [6, 0, -7.5, 6], 22.5),
        ({"metering": "net_metering_kwh", "settlement_month": 3}, [6, 0, 0, -6], 18),
        ({"metering": "net_metering_kwh", "rollover_hours": [17]}, [6, 10, 0, 6], 40),
        ({"metering": "net_metering_money"}, [0, 6, 0, 6], 0),
        ({"metering": "net_metering_money", "settlement_month": 10}, [-4, 10, 0, 6], 0),
        ({"metering": "net_billing", "settlement_month": 10}, [0, 10, 0, 6], 4),
        ({"metering": "net_billing", "delays_credit": True}, [6, 0, 0, 6], 0),
        ({"metering": "net_billing", "non_bypassable_price": 0.1}, [0.3, 7, 0, 6.6], 0),
        ({"metering": "buy_all_sell_all"}, [-4, 10, 0, 6], 0),
        ({"baseline_credit": {"price": 0.5, "kwh_per_day": 0.2}}, [-5.5, 7, 0, 3], 0),
    ],
)
def test_each_rule_worked_by_hand(tariff, bills, lapsed):
    peak = PEAK
    if tariff.get("metering") == "net_metering_kwh":  # it has no use for a period's export price
        peak = PEAK.replace(export_price=None)
    result = run(SURPLUS, export_price=0.25, periods=peak, **tariff)
    assert result.bills.sum(axis=1).tolist() == pytest.approx(bills)
    assert result.summary.lapsed_credit == pytest.approx(lapsed)
    assert any("lapsed" in caveat for caveat in caveats("none", result)) == bool(lapsed)
    assert "Export is billed by" in answer(result)


def test_a_surplus_follows_its_hours_into_the_next_season():
    noons = [hw.Period(hours="10:00-15:00", months=month, import_price=month) for month in (10, 11)]
    flows = {"2023-10-02 12:00": -4, "2023-11-02 12:00": 5}
    assert months(flows, periods=noons, metering="net_metering_kwh") == [0, 11, 0, 0]


def test_a_net_importer_is_paid_nothing_at_settlement():
    flows = {"2023-10-02 03:00": 10, "2023-10-02 17:00": -9}
    assert months(flows, periods=PEAK, export_price=0.25, metering="net_metering") == [0, 0, 0, 0]


def test_all_pv_is_sold_and_a_stored_result_keeps_it(tmp_path):
    tariff = hw.Tariff(import_price=0.3, export_price=0.1, metering="buy_all_sell_all")
    scenario = hw.Scenario(load=1, pv=2, tariff=tariff, start="2024-01-01", end="2024-01-02")
    hw.save_result(hw.simulate(scenario), tmp_path)
    summary = hw.simulate(hw.load_result(tmp_path).scenario).summary
    assert (summary.bill, summary.pv_kwh, summary.export_kwh) == pytest.approx(
        (24 * 0.3 - 48 * 0.1, 48, 48)
    )


@pytest.mark.parametrize(
    ("grid", "sold_kwh"),
    [
        ({}, 1 + 3 + 5 + 4),
        ({"export_limit_kw": 2}, 1 + 2 + 2 + 2),
        ({"export_limit_kw": 0}, 0),
        ({"periods": {"hours": "12:00-13:00", "export_limit_kw": 0.5}}, 1 + 3 + 0.5 + 4),
        (
            {"export_limit_kw": 2, "periods": {"hours": "13:00-14:00", "export_limit_kw": 9}},
            1 + 2 + 2 + 4,
        ),
    ],
)
def test_pv_on_a_meter_of_its_own_is_sold_up_to_the_export_limit(grid, sold_kwh, tmp_path):
    pv = pd.Series([1.0, 3, 5, 4], pd.date_range("2024-06-01 10:00Z", periods=4, freq="h"))
    tariff = hw.Tariff(import_price=0.3, export_price=0.1, metering="buy_all_sell_all")
    result = hw.simulate(hw.Scenario(load=1, pv=pv, tariff=tariff, grid=hw.Grid(**grid)))
    hw.save_result(result, tmp_path)
    repeated = hw.simulate(hw.load_result(tmp_path).scenario)
    for summary in (result.summary, repeated.summary):
        assert summary.export_kwh == pytest.approx(sold_kwh)
        assert summary.bill == pytest.approx(4 * 0.3 - sold_kwh * 0.1)


@pytest.mark.parametrize(
    ("ratchet", "demand"),
    [
        ({}, [10, 8, 9, 8]),
        ({"lookback_months": 1}, [10, 8, 9, 7.2]),
        ({"months": "nov-dec"}, [10, 2, 9, 7.2]),
    ],
)
def test_a_ratchet_keeps_a_share_of_earlier_peaks(ratchet, demand):
    flows = {"2023-10-02 12:00": 10, "2023-11-02 12:00": 2, "2023-12-02 12:00": 9}
    assert (
        months(
            flows, import_price=0, demand_price_per_kw=1, ratchets=hw.Ratchet(share=0.8, **ratchet)
        )
        == demand
    )


def test_a_tier_in_kwh_per_kw_moves_with_the_peak():
    flows = {"2023-10-02 12:00": 4, "2023-10-03 12:00": 4, "2023-10-04 12:00": 2}
    assert months(flows, tiers=hw.Tier(above_kwh_per_kw=1.5, import_price=0.5)) == [6 + 2, 0, 0, 0]


def test_billing_day_holidays_interval_and_netting_across_a_clock_change():
    """Clocks go back on 27 October. The 31st is a holiday in Saxony, and not in Bavaria."""
    flows = {
        "2024-10-14 12:00": -8,  # 2 kWh of weekday surplus, in the month before
        "2024-10-27 02:45+02:00": 8,
        "2024-10-27 02:00+01:00": 12,  # the next tick, but another hour
        "2024-10-31 12:00": 4,
        "2024-11-15 00:00": 4,
    }
    weekdays = hw.Period(days="weekdays", import_price=3)
    tariff = {
        "periods": weekdays,
        "metering": "net_metering_kwh",
        "billing_day": 15,
        "fixed_per_month": 30,
    }
    tariff |= {"demand_price_per_kw": 10, "demand_interval_minutes": 60}
    dates = "2024-10-01", "2024-11-20", "Europe/Berlin", "15min"
    assert months(flows, *dates, holidays="DE-SN", **tariff) == [14, 6 + 30 + 30, 10 + 5]
    assert months(flows, *dates, holidays={"country": "DE", "region": "BY"}, **tariff) == [
        14,
        5 + 30 + 30,
        10 + 5,
    ]


def test_a_table_of_prices_goes_by_month_hour_and_kind_of_day(tmp_path):
    weekdays = np.arange(1, 13)[:, None] + np.arange(24) / 100
    flows = {"2023-10-02 05:00": 1, "2023-11-04 07:00": 1, "2023-12-25 09:00": 1}
    result = run(
        flows, import_price={"weekdays": weekdays, "weekends": 2 * weekdays}, holidays="US"
    )
    hw.save_result(result, tmp_path)
    again = hw.simulate(hw.load_result(tmp_path).scenario)
    assert again.bills.sum(axis=1).tolist() == pytest.approx([10.05, 2 * 11.07, 2 * 12.09, 0])


@pytest.mark.parametrize(
    ("tariff", "cause"),
    [
        ({"holidays": "XX"}, "no holidays are known"),
        ({"holidays": "DE-BX"}, "no region 'BX'"),
        ({"holidays": True}, "Write a country"),
        ({"demand_interval_minutes": 7}, "does not divide a day"),
        ({"export_price": {"weekdays": [[0.1] * 24] * 11}}, "11 rows"),
        (
            {"import_price": {"weekdays": [[0.1] * 24] * 12}, "metering": "net_metering_kwh"},
            "one import price",
        ),
    ],
)
def test_a_bad_key_is_explained(tariff, cause):
    with pytest.raises(hw.InputError, match=cause):
        hw.Tariff(**{"import_price": 1} | tariff)


def test_a_price_in_pence_gets_a_warning_and_one_in_yen_does_not():
    with pytest.warns(hw.InputWarning, match=r"import_price is about 25 GBP.*0\.25"):
        run({}, import_price=25, currency="GBP")
    for currency in ("JPY", "KRW", "HUF", ""):
        run({}, end="2023-10-02", import_price=250, currency=currency)


@pytest.mark.parametrize(
    "change",
    [
        {"metering": "net_metering_kwh"},
        {"metering": "net_metering_money", "tiers": [{"above_kwh": 20, "import_price": 0.4}]},
        {
            "metering": "net_billing",
            "non_bypassable_price": 0.03,
            "baseline_credit": {"price": 0.05, "kwh_per_day": 3},
        },
        {
            "demand_price_per_kw": 5,
            "demand_interval_minutes": 120,
            "billing_day": 4,
            "ratchets": {"share": 0.9},
        },
        {
            "tiers": [{"above_kwh_per_kw": 10, "import_price": 0.02}],
            "metering": "net_metering_kwh",
            "billing_day": 4,
        },
    ],
)
def test_the_planners_save_and_none_beats_perfect_foresight(change):
    names = ["self_consumption", "mpc", "stochastic", "perfect_foresight"]
    comparison = hw.compare(sunny_home(8, tariff=TOU.replace(**change)), names)
    scores = {name: comparison.score(name) for name in names}
    print(scores)
    assert max(scores.values()) == pytest.approx(1, abs=2e-3)
    assert min(scores["mpc"], scores["stochastic"]) > 0.4


@pytest.mark.parametrize("controller", ["mpc", "stochastic", "perfect_foresight"])
def test_a_planner_exports_no_more_into_a_period_than_that_period_uses(controller):
    """The peak's 5 kWh a day are worth moving to the night. More would lapse, and cost losses."""
    peak = hw.Period(hours="16:00-21:00", import_price=0.5)
    tariff = hw.Tariff(import_price=0.1, periods=peak, metering="net_metering_kwh")
    battery = ideal(capacity_kwh=20, power_kw=5, initial_soc=0)
    scenario = hw.Scenario(
        load=1,
        batteries=battery,
        tariff=tariff,
        start="2024-01-01",
        end="2024-03-01",
        step_minutes=60,
    )
    assert hw.simulate(scenario, controller).summary.bill < 60 * 24 * 0.1 * 1.1
