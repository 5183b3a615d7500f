"""`readings = "previous"`, and commands that the inverter follows."""

import math

import numpy as np
import pandas as pd
import pytest
from support.homes import ideal

import homewatt as hw

TIMES = pd.date_range("2024-06-01", periods=4, freq="h", tz="UTC")


def home(**keys):
    usual = {
        "load": pd.Series([1.0, 4.0, 0.5, 0.5], TIMES),
        "pv": pd.Series([0.0, 0.0, 2.0, 4.5], TIMES),
        "batteries": ideal(capacity_kwh=40, power_kw=5, initial_soc=0.5),
        "tariff": hw.Tariff(import_price=0.3),
        "readings": "previous",
    }
    return hw.Scenario(**usual | keys)


def always(**fields):
    return type("Always", (hw.Controller,), {"act": lambda self, obs: hw.Command(**fields)})()


class Balancing(hw.Controller):
    def act(self, obs):
        return obs.pv_kw - obs.load_kw


def test_a_bare_power_rests_on_the_last_tick_and_is_kept_to():
    assert hw.simulate(home(), Balancing).ticks.battery_kw.tolist() == [0, -1, -4, 1.5]
    assert hw.simulate(home(start=TIMES[1]), Balancing).ticks.battery_kw.tolist() == [-1, -4, 1.5]


@pytest.mark.parametrize(
    ("fields", "grid_kw"),
    [
        ({"grid_kw": 0.0}, [0, 0, 0, 0]),
        ({"grid_kw": 0.5}, [0.5] * 4),
        ({"grid_kw": 0.0, "min_battery_kw": 0.0}, [1, 4, 0, 0]),
        ({"grid_kw": 0.0, "min_battery_kw": -2.0, "max_battery_kw": 2.0}, [0, 2, 0, -2]),
        ({"grid_kw": 0.0, "min_battery_kw": 0.0, "max_import_kw": 2.5}, [1, 2.5, 0, 0]),
        ({"battery_kw": 2.0, "max_import_kw": 2.5}, [2.5, 2.5, 0.5, -2]),
        ({"grid_kw": 0.0, "max_battery_kw": 2.0, "curtail_kw": math.inf}, [0, 0, 0, 0]),
    ],
)
def test_the_inverter_follows_the_true_load_within_its_bounds(fields, grid_kw):
    assert hw.simulate(home(), always(**fields)).ticks.grid_kw.tolist() == pytest.approx(grid_kw)


def test_a_target_counts_the_cars_and_keeps_batteries_from_charging_each_other():
    batteries = [ideal(capacity_kwh=40, power_kw=3, initial_soc=0.5)] * 2
    car = hw.Vehicle(capacity_kwh=50, initial_soc=0.2, power_kw=1)
    command = always(battery_kw=[1.0, 2.0], grid_kw=0.0)
    ticks = hw.simulate(home(batteries=batteries, vehicles=car), command).ticks
    assert ticks.grid_kw.tolist() == pytest.approx([0] * 4)
    assert (ticks.battery_1_kw * ticks.battery_2_kw >= 0).all()


@pytest.mark.parametrize(
    "fields",
    [{"grid_kw": math.nan}, {"grid_kw": 0.0, "min_battery_kw": 1.0, "max_battery_kw": 0.0}],
)
def test_a_bad_target_is_blamed_on_the_controller(fields):
    with pytest.raises(hw.PluginError, match="the controller Always failed"):
        hw.simulate(home(), always(**fields))


@pytest.mark.parametrize("planner", ["mpc", "stochastic"])
def test_a_car_that_charges_on_surplus_gets_a_surplus_that_was_not_seen_coming(planner):
    trip = hw.Trip(departure=TIMES[3], arrival=TIMES[3] + TIMES.freq, kwh=20)
    car = hw.Vehicle(capacity_kwh=50, initial_soc=0.2, surplus_only=True, trips=[trip])
    ticks = hw.simulate(home(batteries=(), vehicles=car), planner).ticks
    assert ticks.ev_kw.tolist() == pytest.approx([0, 0, 1.5, 0])


@pytest.fixture(scope="module")
def spring():
    return hw.load_scenario(
        overrides={"start": "2025-04-01", "end": "2025-04-08", "step_minutes": 60}
    )


def test_self_consumption_loses_nothing(spring):
    present = hw.simulate(spring, "self_consumption").ticks
    previous = hw.simulate(spring.replace(readings="previous"), "self_consumption").ticks
    np.testing.assert_allclose(previous.grid_kw, present.grid_kw, atol=1e-9)


@pytest.mark.parametrize(
    ("controller", "share"),
    [("mpc", 0.97), ("stochastic", 0.97), ("two_tier", 0.93), ("cost_minimizing", 0.85)],
)
def test_the_built_in_controllers_keep_most_of_their_saving(spring, controller, share):
    present = hw.simulate(spring, controller).summary.savings
    assert (
        hw.simulate(spring.replace(readings="previous"), controller).summary.savings
        > share * present
    )


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
def test_no_command_depends_on_its_own_ticks_load(spring, controller):
    def command_at(tick, scenario):
        stepper = hw.Stepper(scenario.replace(readings="previous"), controller)
        for _ in range(tick):
            stepper.step()
        return stepper.propose()

    load_kw = pd.Series(spring.inputs.load_kw, spring.inputs.timeline_with_history.times)
    spiked_kw = load_kw.mask(load_kw.index == spring.timeline.times[18], 9.0)
    usual = command_at(18, spring.replace(load=load_kw))
    assert usual.grid_kw is not None
    assert command_at(18, spring.replace(load=spiked_kw)) == usual
