import cvxpy as cp
import numpy as np
import pytest
from support.homes import TOU, sunny_home
from support.own_charges import Ramps, energy, peak, with_charges

import homewatt as hw
from homewatt.cli.tables import print_comparison

PLANNERS = ["perfect_foresight", "mpc", "stochastic"]
DAYS = 4
HOUR = np.arange(DAYS * 24) % 24
TWINS = {
    "demand": (peak(per_kw=5), {"demand_price_per_kw": 5}),
    "demand in blocks": (
        peak(per_kw=5, interval_minutes=120),
        {"demand_price_per_kw": 5, "demand_interval_minutes": 120},
    ),
    "demand in a tier": (
        peak(per_kw=5, above_kw=0.5),
        {"demand_tiers": hw.DemandTier(above_kw=0.5, price_per_kw=5)},
    ),
    "non-bypassable": (energy(per_kwh=0.1), {"non_bypassable_price": 0.1}),
}


def small_home(days=DAYS, **settings):
    battery = hw.Battery(chemistry="ideal", capacity_kwh=4, power_kw=2, charge_efficiency=0.9)
    return sunny_home(days, battery=battery, **settings)


def assert_twins(scenario, controller, charge, keys):
    own = hw.simulate(with_charges(scenario, charge), controller).summary
    built_in = hw.simulate(with_charges(scenario, **keys), controller).summary
    assert own.bill_without_battery == pytest.approx(built_in.bill_without_battery)
    assert own.cost == pytest.approx(built_in.cost)


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize("twin", TWINS)
def test_a_users_copy_of_a_built_in_charge_costs_the_same(twin, controller):
    assert_twins(small_home(), controller, *TWINS[twin])


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize("twin", ["demand", "non-bypassable"])
@pytest.mark.parametrize(
    "settings",
    [
        {"tariff": TOU.replace(metering="net_billing", billing_day=3, minimum_per_day=2)},
        {"tariff": TOU.replace(metering="net_metering_kwh")},
        {"tariff": TOU.replace(metering="buy_all_sell_all")},
        {"carbon": hw.Carbon(intensity_g_per_kwh=400, price_per_tonne=200)},
        {"grid": hw.Grid(outages=hw.Outage(start="2024-01-02 17:00", end="2024-01-02 22:00"))},
    ],
    ids=["minimum", "netting", "two meters", "carbon", "outage"],
)
def test_it_also_does_beside_other_features(settings, twin, controller):
    assert_twins(small_home(**settings), controller, *TWINS[twin])


def by_day(power_kw):
    return cp.reshape(power_kw, (DAYS, 24), order="C")


# Charges that homewatt does not have, each with the same in CVXPY.
NEW = {
    "daily peaks": (
        peak(per_kw=0.6, each="day", above_kw=0.2),
        lambda bought, sold: 0.6 * cp.sum(cp.pos(cp.max(by_day(bought), axis=1) - 0.2)),
    ),
    "beyond a subscribed power": (
        energy(per_kwh=0.8, above_kw=0.6),
        lambda bought, sold: 0.8 * cp.sum(cp.pos(bought - 0.6)),
    ),
    "export at noon": (
        energy(per_kwh=0.3, flow="export", hours=(11, 14)),
        lambda bought, sold: 0.3 * cp.sum(sold[(HOUR >= 11) & (HOUR < 14)]),
    ),
    "export beyond an allowance": (
        energy(per_kwh=0.3, flow="export", above_kwh=3),
        lambda bought, sold: 0.3 * cp.pos(cp.sum(sold) - 3),
    ),
    "a rebate at night": (
        energy(per_kwh=-0.09, hours=(2, 5)),
        lambda bought, sold: -0.09 * cp.sum(bought[(HOUR >= 2) & (HOUR < 5)]),
    ),
}


def least_cost(scenario, charge_of):
    """The home of `small_home`, stated from scratch."""
    ticks = hw.simulate(scenario, "idle").ticks
    bought, sold, charged, drawn, curtailed = cp.Variable((5, len(ticks)), nonneg=True)
    start_kwh = ticks.stored_kwh.iloc[0]
    level = start_kwh + cp.cumsum(0.9 * charged - drawn)
    net_kw = (ticks.load_kw - ticks.pv_kw).to_numpy()
    constraints = [
        bought - sold == net_kw + charged - drawn + curtailed,
        curtailed <= ticks.pv_kw.to_numpy(),
        charged <= 2,
        drawn <= 2,
        level >= 0,
        level <= 4,
    ]
    cost = bought @ ticks.import_price.to_numpy() - sold @ ticks.export_price.to_numpy()
    cost += charge_of(bought, sold) + 0.45 / 0.9 * cp.pos(start_kwh - level[-1])
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("name", NEW)
def test_perfect_foresight_finds_the_optimum_under_a_new_charge(name):
    charge, charge_of = NEW[name]
    scenario = with_charges(small_home(), charge)
    planner = hw.PerfectForesight()
    cost = hw.simulate(scenario, planner).summary.cost
    assert cost == pytest.approx(least_cost(scenario, charge_of), abs=1e-4)
    assert cost == pytest.approx(planner.planned_cost, abs=1e-4)


class OnlyBilled(hw.Charge):
    def __init__(self, charge):
        self.charge = charge

    def bill(self, month):
        return self.charge.bill(month)


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
@pytest.mark.parametrize("forecaster", [None, "perfect"])
@pytest.mark.parametrize("name", NEW)
def test_a_causal_planner_gains_by_seeing_a_new_charge(name, forecaster, controller):
    charge, _ = NEW[name]
    scenario = small_home(14, forecast=hw.Forecasters(load=forecaster, pv=forecaster))
    comparison = hw.compare(with_charges(scenario, charge), [controller])
    with pytest.warns(hw.UnplannedWarning, match="planners do not see what 'OnlyBilled' bills"):
        blind = hw.simulate(with_charges(scenario, OnlyBilled(charge)), controller)
    assert comparison.no_bound_because == []
    assert comparison.score(controller) > comparison.score_of(blind)
    assert comparison.score(controller) > (0.99 if forecaster else 0.85)


def test_no_score_is_given_against_a_plan_that_misses_a_charge(capsys):
    with pytest.warns(hw.UnplannedWarning, match="'ramps'"):
        comparison = hw.compare(with_charges(small_home(), Ramps()), ["self_consumption"])
    assert comparison.score("self_consumption") is None
    assert "it does not see what the charge 'ramps' bills" in comparison.no_bound_because
    print_comparison(comparison)
    printed = " ".join(capsys.readouterr().out.split())
    assert "so there are no scores" in printed
    assert "the most that any control could save" not in printed


class Both(hw.Charge):
    def __init__(self, more):
        self.more = more

    def prices(self, timeline):
        return [hw.PeakPrice(per_kw=5)]

    def bill(self, month):
        return super().bill(month) + self.more(month)


def test_a_fee_on_top_of_the_prices_is_planned_for_even_under_a_minimum():
    scenario = with_charges(small_home(), Both(lambda month: 7), minimum_per_day=4)
    planner = hw.PerfectForesight()
    assert hw.simulate(scenario, planner).summary.cost == pytest.approx(planner.planned_cost)


def test_prices_that_only_come_near_the_bill_are_planned_for_with_a_warning():
    scenario = with_charges(small_home(), Both(lambda month: month.import_kw.max() ** 2))
    planner = hw.PerfectForesight()
    with pytest.warns(hw.UnplannedWarning, match="'Both'"):
        summary = hw.simulate(scenario, planner).summary
    assert not planner.cost_is_exact
    plain = hw.simulate(with_charges(small_home(), demand_price_per_kw=5), "perfect_foresight")
    peak_kw = plain.summary.peak_import_kw
    assert summary.bill_by_charge["Both"] == pytest.approx(5 * peak_kw + peak_kw**2)


def test_a_papers_method_says_that_it_ignores_a_new_charge():
    with pytest.warns(hw.UnplannedWarning, match="cannot plan for the charge 'own'"):
        hw.simulate(with_charges(small_home(), energy(per_kwh=0.1)), "even_discharge")


@pytest.mark.filterwarnings("ignore:the run has only")
def test_advice_and_sizing_count_it_as_they_count_the_built_in_one():
    scenario = small_home(8).replace(
        batteries=(),
        offers=hw.Offer(name="small", price=500, batteries=hw.Battery(capacity_kwh=3)),
        sizing=hw.Sizing(chemistries=["lfp"]),
    )
    own = with_charges(scenario, peak(per_kw=5))
    built_in = with_charges(scenario, demand_price_per_kw=5)
    assert hw.advise(own, workers=2).best.npv == pytest.approx(hw.advise(built_in).best.npv)
    profit = hw.size(built_in).closed_loop.annual_profit
    assert hw.size(own).closed_loop.annual_profit == pytest.approx(profit)
    with pytest.warns(hw.UnplannedWarning, match="'ramps'"):
        hw.size(with_charges(scenario, Ramps()), controller="self_consumption")
