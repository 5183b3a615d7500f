"""Small homes in which a plan could part from its run. Each cost is worked by hand."""

import math

import pandas as pd
import pytest
from support.homes import Script, home, ideal, series

import homewatt as hw

CAUSAL_PLANNERS = ["mpc", "stochastic"]
PERFECT = hw.Forecasters(load="perfect", pv="perfect", price="perfect")
RETENTION = math.exp(-0.1)  # of the house below, over an hour
K_PER_KW = (1 - RETENTION) / 0.5


def pump(outdoor_c, **settings):
    house = {"loss_kw_per_k": 0.5, "capacity_kwh_per_k": 5}
    return hw.HeatPump(power_kw=10, cop=2, outdoor_c=series(outdoor_c), **house | settings)


def best_run(scenario):
    """The run of `perfect_foresight`, which must cost what it planned."""
    controller = hw.PerfectForesight()
    result = hw.simulate(scenario, controller)
    assert controller.cost_is_exact
    assert result.summary.cost == pytest.approx(controller.planned_cost, abs=1e-5)
    return result


def car_that_leaves(time, trip_hours, trip_kwh, **settings):
    departure = pd.Timestamp(time, tz="UTC")
    arrival = departure + pd.Timedelta(hours=trip_hours)
    trip = hw.Trip(departure=departure, arrival=arrival, kwh=trip_kwh)
    return hw.Vehicle(capacity_kwh=40, charge_efficiency=1, trips=[trip], **settings)


def test_a_pump_that_is_asked_to_heat_and_to_cool_only_heats():
    both = hw.Command(0.0, device_kw={"heat_pump": 10, "cooling": 10})
    house = pump([20, 20], max_c=22, cool_above_c=24, min_c=21)
    ticks = hw.simulate(home([0, 0], heat_pumps=house), Script([both, both])).ticks
    assert ticks.indoor_c.iloc[0] == pytest.approx(22)
    assert ticks.cooling_kw.iloc[0] == 0


def test_the_best_plan_knows_that_heat_bought_at_a_negative_price_must_be_cooled_away():
    outdoor_c = [20, 60] + [20] * 22
    house = pump(outdoor_c, max_c=22, cool_above_c=23, cooling_cop=2)
    ticks = best_run(home([0] * 24, buy=[-0.01] + [0.3] * 23, heat_pumps=house)).ticks
    assert ticks.heat_pump_kw.sum() == pytest.approx(0, abs=1e-6)
    drifted_c = 20 * RETENTION + 60 * (1 - RETENTION)
    assert ticks.cooling_kw.iloc[1] == pytest.approx((drifted_c - 23) / K_PER_KW / 2)


def test_the_best_plan_keeps_heat_that_the_weather_adds_beyond_the_limit():
    house = pump([20, 40, -20], max_c=21)
    ticks = best_run(home([0, 0, 0], buy=[0.01, 0.3, 0.3], heat_pumps=house)).ticks
    warmest_c = 21 * RETENTION + 40 * (1 - RETENTION)
    drifted_c = warmest_c * RETENTION - 20 * (1 - RETENTION)
    assert ticks.indoor_c.to_list() == pytest.approx([21, warmest_c, 20])
    assert ticks.heat_pump_kw.iloc[2] == pytest.approx((20 - drifted_c) / K_PER_KW / 2)


@pytest.mark.parametrize("controller", CAUSAL_PLANNERS)
def test_a_set_point_may_rise_in_warm_weather(controller):
    house = pump([28] * 30, setpoint_c=series([18] * 20 + [21] * 10))
    tariff = hw.Tariff(import_price=0.3, demand_price_per_kw=1)
    scenario = home([1] * 30, battery=ideal(), heat_pumps=house, tariff=tariff, forecast=PERFECT)
    assert hw.simulate(scenario, controller).summary.failed_plans == 0


def test_the_best_plan_uses_a_taper_that_is_below_the_least_power():
    car = car_that_leaves(
        "2024-01-01 02:00",
        trip_hours=1,
        trip_kwh=1,
        power_kw=6,
        min_power_kw=4.14,
        initial_soc=0.85,
        taper_soc=0.5,
        taper_share=0.1,
        departure_soc=0.89,
    )
    assert best_run(home([0, 0, 0], vehicles=car)).summary.ev_shortfall_kwh == 0


def test_a_full_car_cannot_escape_its_standby_draw():
    car = hw.Vehicle(capacity_kwh=40, initial_soc=1, min_power_kw=1.38, standby_kw=0.1, trips=())
    assert best_run(home([1] * 4, vehicles=car)).summary.bill == pytest.approx(4 * 1.1 * 0.2)


def test_in_an_outage_standby_comes_before_charging_a_car():
    car = car_that_leaves("2024-01-01 02:00", 1, trip_kwh=1, initial_soc=0.45, departure_soc=0.5)
    stuck = ideal(min_soc=1, initial_soc=1, standby_kw=0.1)
    grid = hw.Grid(outages=hw.Outage(start="2024-01-01 00:00", end="2024-01-01 02:00"))
    summary = best_run(home([0] * 3, pv=[1, 1, 0], battery=stuck, vehicles=car, grid=grid)).summary
    assert summary.ev_shortfall_kwh == pytest.approx(2 - 2 * 0.9)


def test_a_slow_charge_is_not_dropped_as_if_it_were_standby():
    batteries = [ideal(initial_soc=1), ideal(standby_kw=0.1)]
    scenario = home([5, 5], battery=batteries, grid=hw.Grid(import_limit_kw=1))
    tick = hw.simulate(scenario, Script([hw.Command([-1.0, 0.05])] * 2)).ticks.iloc[0]
    assert tick.battery_2_kw == pytest.approx(0.05)
    assert tick.battery_2_stored_kwh == pytest.approx(0.05)
    assert tick.unserved_kw == pytest.approx(5 - 1 - 1 + 0.05)


@pytest.mark.parametrize("controller", CAUSAL_PLANNERS)
def test_a_car_comes_before_refilling_a_reserve(controller):
    car = car_that_leaves(
        "2024-01-01 02:00",
        trip_hours=20,
        trip_kwh=1,
        power_kw=2,
        initial_soc=0.4,
        departure_soc=0.5,
    )
    scenario = home(
        [0] * 24,
        pv=[2, 2] + [0] * 22,
        battery=ideal(initial_soc=0, reserve_soc=0.5),
        vehicles=car,
        grid=hw.Grid(battery_import=False),
        forecast=PERFECT,
    )
    assert hw.simulate(scenario, controller).summary.ev_shortfall_kwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("controller", CAUSAL_PLANNERS)
def test_prices_that_are_all_negative_leave_a_plan(controller):
    tariff = hw.Tariff(import_price=-0.1, export_price=-0.2, demand_price_per_kw=1)
    scenario = home([1] * 6, battery=ideal(initial_soc=0.5), tariff=tariff, forecast=PERFECT)
    assert hw.simulate(scenario, controller).summary.failed_plans == 0


@pytest.mark.parametrize("controller", CAUSAL_PLANNERS)
def test_a_refill_waits_for_a_month_whose_credit_would_lapse(controller):
    """January's export earns nothing, so it and not December's import fills the car again."""
    start = "2024-12-31 18:00"
    car = car_that_leaves(
        "2024-12-31 21:00", trip_hours=2, trip_kwh=10, initial_soc=0.5, departure_soc=0.5
    )
    scenario = hw.Scenario(
        load=series([1] * 12, start),
        pv=series([0] * 6 + [6] * 6, start),
        vehicles=car,
        tariff=hw.Tariff(import_price=0.2, metering="net_metering", pays_credit=False),
        forecast=PERFECT,
    )
    assert hw.simulate(scenario, controller).summary.cost == pytest.approx(6 * 0.2, abs=1e-3)


@pytest.mark.parametrize("controller", [*CAUSAL_PLANNERS, "perfect_foresight"])
def test_a_tariff_that_rewards_peaks_is_warned_of(controller):
    def with_tier(price):
        tariff = hw.Tariff(import_price=0.2, tiers=hw.Tier(above_kwh_per_kw=2, import_price=price))
        return home([1] * 6, battery=ideal(), tariff=tariff)

    with pytest.warns(hw.InputWarning, match="never seeks a peak"):
        hw.simulate(with_tier(0.4), controller)
    hw.simulate(with_tier(0.1), controller)  # any other warning is an error
