import highspy
import numpy as np
import pandas as pd
import pytest
from support.homes import CONTROLLERS, TOU, assert_balanced, home, ideal, noisy_days, sunny_home

import homewatt as hw
from homewatt.controllers.mpc import Mpc
from homewatt.controllers.perfect_foresight import PerfectForesight

PLANNERS = [Mpc, PerfectForesight, PerfectForesight("cvxpy")]
PERFECT = hw.Forecasters(load="perfect", pv="perfect")
STEPS = hw.CapacitySteps(daily_peaks=2, up_to_kw=[2, 4, 9], fee=[10, 30, 80])


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("battery", [[], ideal(initial_soc=1)])
def test_planners_curtail_rather_than_pay_to_export(planner, battery):
    summary = hw.simulate(home([1] * 4, [4] * 4, battery, sell=-0.05), planner).summary
    assert (summary.export_kwh, summary.bill) == pytest.approx((0, 0))
    assert summary.curtailed_kwh == pytest.approx(12)


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_negative_price_is_not_milked_by_charging_and_discharging_at_once(planner):
    battery = ideal(4, charge_efficiency=0.8, discharge_efficiency=0.8)
    result = hw.simulate(home([0] * 3, battery=battery, buy=-0.1, sell=-0.1), planner)
    assert result.ticks.battery_kw.tolist() == pytest.approx([5, -3.2, 5])
    assert result.summary.bill == pytest.approx(-0.68)


@pytest.mark.parametrize("planner", PLANNERS)
def test_export_above_import_pays_only_through_the_battery(planner):
    scenario = home([0, 0], battery=ideal(), buy=0.1, sell=0.3)
    assert hw.simulate(scenario, planner).summary.bill == pytest.approx(-1)


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("battery", [[], hw.Battery(capacity_kwh=0, power_kw=5)])
@pytest.mark.parametrize("tariff", [TOU, TOU.replace(demand_price_per_kw=5)])
def test_no_storage_saves_exactly_nothing(controller, battery, tariff):
    scenario = sunny_home(2, battery=battery, tariff=tariff)
    assert hw.simulate(scenario, controller).summary.savings == 0


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_start_below_the_limit_runs_under_every_controller(controller):
    ticks = hw.simulate(sunny_home(battery=ideal(initial_soc=0.05, min_soc=0.2)), controller).ticks
    assert (ticks.stored_kwh[ticks.battery_kw < 0] >= 2 - 1e-9).all()
    np.testing.assert_allclose(ticks.stored_kwh, 0.5 + ticks.battery_kw.cumsum(), atol=1e-9)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_one_object_gives_the_same_result_twice(controller):
    scenario = sunny_home(battery=hw.Battery(capacity_kwh=8))
    made = hw.controller_class(controller)()
    first = hw.simulate(scenario, made)
    second = hw.simulate(scenario, made)
    pd.testing.assert_frame_equal(first.ticks, second.ticks, check_exact=True)
    assert first.summary == second.summary


@pytest.mark.parametrize("chemistry", ["ideal", "li_ion", "lead_acid"])
@pytest.mark.parametrize(
    "tariff", [TOU, TOU.replace(demand_price_per_kw=10), TOU.replace(capacity_steps=STEPS)]
)
def test_perfect_foresight_is_cheapest_and_ends_as_full_as_it_began(chemistry, tariff):
    battery = hw.Battery(chemistry=chemistry, capacity_kwh=8, min_soc=0.1, initial_soc=0.1)
    if battery.ageing_model():
        battery = battery.replace(temperature_c=45)
    comparison = hw.compare(sunny_home(20, battery=battery, tariff=tariff), CONTROLLERS)
    best = comparison.perfect_foresight
    assert best.summary.stored_change_kwh >= -1e-6
    assert max(map(comparison.score, CONTROLLERS)) == 1
    assert (best.ticks.battery_kw <= best.ticks.battery_requested_kw + 1e-3).all()


def test_perfect_foresight_flattens_the_import_under_a_demand_charge():
    scenario = home(
        [1, 1, 7, 3], battery=ideal(), tariff=hw.Tariff(import_price=0.1, demand_price_per_kw=10)
    )
    ticks = hw.simulate(scenario, "perfect_foresight").ticks
    assert ticks.grid_kw.tolist() == pytest.approx([3] * 4)


def test_two_halves_do_as_well_as_the_whole():
    half = ideal(5, power_kw=2.5, charge_efficiency=0.95, discharge_efficiency=0.95)
    whole = sunny_home()
    halves = sunny_home(battery=[half, half])
    for name, tolerance in (("self_consumption", 1e-9), ("perfect_foresight", 1e-6), ("mpc", 0.02)):
        result = hw.simulate(halves, name)
        assert_balanced(result.ticks)
        assert result.summary.savings == pytest.approx(
            hw.simulate(whole, name).summary.savings, rel=tolerance
        )


def test_mpc_with_a_perfect_forecast_over_the_whole_run_is_optimal():
    load, pv, price = noisy_days(3)
    scenario = home(load, pv, ideal(charge_efficiency=0.9), price, price / 2, forecast=PERFECT)
    assert hw.compare(scenario, [Mpc(horizon_hours=72)]).score("mpc") == pytest.approx(1)
    assert hw.compare(scenario, [Mpc(horizon_hours=2)]).score("mpc") < 0.8


@pytest.mark.parametrize(("wear_price", "cycles"), [(0.19, 0.5), (0.21, 0)])
def test_mpc_cycles_only_where_the_spread_pays_for_the_wear(wear_price, cycles):
    scenario = home([0, 5], battery=ideal(), buy=[0.1, 0.3], forecast=PERFECT)
    assert hw.simulate(scenario, Mpc(wear_price=wear_price)).summary.batteries[0].cycles == cycles


def test_mpc_keeps_energy_for_a_load_above_the_import_limit():
    scenario = home([1, 1, 5], battery=ideal(), grid=hw.Grid(import_limit_kw=3), forecast=PERFECT)
    assert hw.simulate(scenario, "mpc").summary.unserved_kwh == pytest.approx(0)


@pytest.mark.parametrize(
    ("charge", "tariff"),
    [("demand", {"demand_price_per_kw": 9}), ("capacity", {"capacity_steps": STEPS})],
)
def test_mpc_never_raises_a_charge_on_peaks(charge, tariff):
    results = hw.compare(sunny_home(40, tariff=TOU.replace(**tariff)), ["idle", "mpc"]).results
    assert (results["mpc"].bills[charge] <= results["idle"].bills[charge] + 1e-9).all()
    assert results["mpc"].summary.savings > 0


def test_a_solver_that_gives_up_is_never_silent(monkeypatch):
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kSolveError
    )
    with pytest.warns(hw.InputWarning, match="Solve error"):
        comparison = hw.compare(
            sunny_home(tariff=TOU.replace(demand_price_per_kw=1)), ["self_consumption"]
        )
    best = comparison.perfect_foresight.summary
    assert best.fallback_ticks == 96
    assert best.bill == comparison.results["self_consumption"].summary.bill
    assert comparison.score("self_consumption") is None
