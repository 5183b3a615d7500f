import numpy as np
import pandas as pd
import pytest
from support.homes import TOU, home, series, steady, sunny_home
from support.own_charges import Ramps, energy, peak, with_charges

import homewatt as hw

# Two days of four-hour blocks.
LOAD = np.repeat([1, 1, 0, 0, 4, 2, 1, 1, 0, 0, 3, 6], 4)
PV = np.repeat([0, 0, 3, 2, 0, 0, 0, 0, 1, 1, 0, 0], 4)


def bill_of(*charges, **keys):
    return hw.simulate(with_charges(home(LOAD, PV), *charges, **keys)).summary.bill_by_charge


@pytest.mark.parametrize(
    ("charge", "by_hand"),
    [
        (peak(per_kw=10), 60),
        (peak(per_kw=10, above_kw=5), 10),
        (peak(per_kw=10, hours=(16, 20)), 40),
        (peak(per_kw=10, interval_minutes=480), 10 * (3 + 6) / 2),
        (peak(per_kw=2, each="day"), 2 * (4 + 6)),
        (peak(per_kw=2, each="day", above_kw=5), 2),
        (energy(per_kwh=0.5), 0.5 * 4 * 19),
        (energy(per_kwh=0.5, above_kw=3), 0.5 * 4 * (1 + 3)),
        (energy(per_kwh=-0.5, hours=(0, 8)), -0.5 * 16),
        (energy(per_kwh=0.5, flow="export"), 0.5 * 4 * 7),
        (energy(per_kwh=0.5, flow="export", above_kwh=20), 0.5 * 8),
        (energy(per_kwh=0.5, flow="export", above_kwh=30), 0),
    ],
)
def test_prices_bill_what_was_worked_by_hand(charge, by_hand):
    assert bill_of(charge)["own"] == pytest.approx(by_hand)
    month = hw.BillingMonth(home(LOAD, PV).timeline, (LOAD - PV).astype(float))
    assert charge.bill(month) == pytest.approx(by_hand)


def test_a_charge_that_only_bills_is_in_the_bill_the_baseline_and_the_cost():
    plain = hw.simulate(home(LOAD, PV)).summary
    result = hw.simulate(with_charges(home(LOAD, PV), Ramps()))
    by_hand = 0.1 * (4 + 1 + 6 + 2 + 1 + 2 + 4 + 3)
    assert result.bills["ramps"].tolist() == pytest.approx([by_hand])
    for figure in ("bill", "bill_without_battery", "cost", "cost_without_battery"):
        assert getattr(result.summary, figure) == pytest.approx(getattr(plain, figure) + by_hand)


def test_months_follow_the_billing_day_and_the_clock_and_see_those_before():
    class SoFar(hw.Charge):
        def bill(self, month):
            return sum(one.import_kw.sum() for one in (*month.earlier, month))

    tariff = hw.Tariff(import_price=0, billing_day=15, charges=SoFar())
    scenario = steady(
        "2024-03-10", "2024-04-20", tariff=tariff, timezone="Europe/Berlin", step_minutes=60
    )
    hours = [5 * 24, 31 * 24 - 1, 5 * 24]
    assert hw.simulate(scenario).bills["SoFar"].tolist() == np.cumsum(hours).tolist()


def test_it_counts_towards_a_minimum_and_no_credit_offsets_it():
    bill = bill_of(Ramps(), peak(per_kw=10), minimum_per_day=50)
    assert bill["minimum"] == pytest.approx(100 - 60 - 2.3 - 0.2 * 76)
    bill = bill_of(Ramps(), peak(per_kw=10), export_price=5, metering="net_billing")
    assert sum(bill.values()) == pytest.approx(62.3)


class Answers(hw.Charge):
    name = "levy"

    def __init__(self, answer):
        self.answer = answer


class Bills(Answers):
    def bill(self, month):
        return self.answer(month)


class Prices(Answers):
    def prices(self, timeline):
        return self.answer


@pytest.mark.parametrize(
    ("charge", "message"),
    [
        (Bills(lambda month: 1 / 0), "from 2024-01-01: ZeroDivisionError"),
        (Bills(lambda month: np.nan), "gave nan"),
        (Bills(lambda month: None), "gave None"),
        (Bills(lambda month: month.import_kw), "one finite number"),
        (Bills(lambda month: month.grid_kw.fill(0)), "read-only"),
        (Prices(None), "Return a list"),
        (Prices([3]), "Return a list"),
        (Prices([hw.EnergyPrice(per_kwh=[1, 2])]), "48 ticks"),
        (Prices([hw.EnergyPrice(per_kwh=np.nan)]), "no finite number"),
        (Prices([hw.EnergyPrice(per_kwh=1, flow="both")]), "flow is 'both'"),
        (Prices([hw.EnergyPrice(per_kwh=-1, above_kw=2)]), "below zero"),
        (Prices([hw.EnergyPrice(per_kwh=1, above_kw=2, flow="export")]), "neither export"),
        (Prices([hw.EnergyPrice(per_kwh=np.arange(48), above_kwh=2)]), "which kWh are free"),
        (Prices([hw.PeakPrice(per_kw=-1)]), "zero or more"),
        (Prices([hw.PeakPrice(per_kw=1, where=np.arange(48))]), "True and False"),
        (Prices([hw.PeakPrice(per_kw=1, each="week")]), "each is 'week'"),
        (Prices([hw.PeakPrice(per_kw=1, interval_minutes=7)]), "divide a day"),
    ],
)
def test_a_failure_or_a_bad_answer_names_the_charge(charge, message):
    with pytest.raises(hw.PluginError, match=f"(?s)the charge 'levy' failed.*{message}"):
        bill_of(charge)


def named(name):
    charge = Ramps()
    charge.name = name
    return charge


@pytest.mark.parametrize(
    ("charges", "message"),
    [
        ([Ramps(), Ramps()], "'ramps' is taken"),
        ([named("Demand")], "'Demand' is taken"),
        ([named("demand (peak)")], "is taken"),
        ([named(3)], "Give it text"),
        ([Ramps], r"Give an object: Ramps\(\)"),
        (["fee.py:Fee"], "is no charge"),
        ([hw.Charge()], "Define prices or bill"),
    ],
)
def test_what_cannot_be_a_line_of_the_bill_is_refused(charges, message):
    with pytest.raises(hw.InputError, match=message):
        TOU.replace(charges=charges)


@pytest.mark.parametrize(
    "metering", ["net_billing", "net_metering_kwh", "net_metering_money", "buy_all_sell_all"]
)
def test_every_built_in_line_is_a_taken_name(metering):
    lines = bill_of(
        metering=metering,
        tiers=hw.Tier(above_kwh=5, import_price=1),
        periods=hw.Period(import_price=1, exponent=2, hours="01:00-02:00", demand_price_per_kw=1),
        baseline_credit=hw.BaselineCredit(price=0.1, kwh_per_day=1),
        capacity_steps=hw.CapacitySteps(up_to_kw=[1], fee=[1]),
        non_bypassable_price=0.1,
        demand_price_per_kw=1,
        fixed_per_day=1,
        minimum_per_day=1,
    )
    for name in lines:
        with pytest.raises(hw.InputError, match="is taken"):
            TOU.replace(charges=named(name))


@pytest.mark.parametrize("key", ["tariff.charges", "other_tariff.charges"])
def test_a_scenario_file_cannot_name_a_charge(key):
    with pytest.raises(hw.InputError, match=r"charges: .* a scenario file never names"):
        hw.load_scenario(overrides={key: ["fee.py:Fee"]})


def test_a_charge_remembers_nothing_from_one_bill_to_the_next():
    class Counts(hw.Charge):
        calls = 0

        def bill(self, month):
            self.calls += 1
            return self.calls

    charge = Counts()
    summary = hw.simulate(with_charges(home(LOAD), charge)).summary
    assert (summary.bill_by_charge["Counts"], summary.savings, charge.calls) == (1, 0, 0)


def test_a_stored_result_keeps_its_bills_and_names_the_classes(tmp_path):
    result = hw.simulate(with_charges(sunny_home(), Ramps(), peak(per_kw=3)))
    hw.save_result(result, tmp_path)
    opened = hw.load_result(tmp_path)
    assert opened.summary == result.summary
    pd.testing.assert_frame_equal(opened.bills, result.bills)
    assert "cannot hold: Ramps, Priced." in (tmp_path / "scenario.toml").read_text()
    for one in (result, opened):
        lines = {trace.name for trace in one.charts()["The bill by month and charge"].data}
        assert {"ramps", "own"} <= lines


def test_ticks_too_long_for_a_charges_interval_get_a_warning():
    with pytest.warns(hw.InputWarning, match="'own' meters peaks over 15 minutes"):
        bill_of(peak(per_kw=1, interval_minutes=15))


def test_sampled_days_pay_their_share_of_what_is_monthly():
    charges = [peak(per_kw=10), peak(per_kw=2, each="day"), energy(per_kwh=1, above_kwh=100)]
    bills = []
    for charge in charges:
        tariff = TOU.replace(charges=charge).for_share_of_month(0.1)
        bills.append(hw.simulate(hw.Scenario(load=series(LOAD), tariff=tariff)).bills["own"].sum())
    assert bills == pytest.approx([6, 20, 76 - 10])
