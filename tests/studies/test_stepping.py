import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.homes import assert_balanced, home, ideal, sunny_home

import homewatt as hw


class Moody(hw.Controller):
    """Counts how often it is asked, keeps its forecast, and fails to plan on the second day."""

    plans_stores = True

    def start(self, site):
        self.asked = 0

    def epochs(self, site):
        return [hw.At("00:00")]

    def plan(self, obs, forecast):
        self.forecast = forecast
        if obs.time.day == 2:
            raise hw.PlanFailed("no optimum")

    def act(self, obs):
        self.asked += 1
        power_kw = self.forecast.load_kw(1)[0] - self.asked % 2
        return power_kw if self.asked % 3 else hw.Command(power_kw, notes={"asked": self.asked})


def full_home():
    return sunny_home(
        3,
        vehicles=[hw.Vehicle(capacity_kwh=30, away="08:00-17:00", trip_kwh=6)],
        water_heaters=[hw.WaterHeater(litres=150, litres_per_day=120)],
        grid=hw.Grid(outages=hw.Outage(start="2024-01-03 10:00Z", end="2024-01-03 20:00Z")),
    )


@pytest.mark.filterwarnings("ignore:Moody could not plan")
@pytest.mark.parametrize("relays", [False, True])
@pytest.mark.parametrize("controller", ["self_consumption", "mpc", "perfect_foresight", Moody])
def test_a_hosted_controller_gives_the_result_of_simulate(controller, relays):
    scenario = full_home()
    stepper = hw.Stepper(scenario, controller)
    while not stepper.done:
        stepper.forecast.load_kw(24)
        stepper.forecast.device_stores(24)
        stepper.propose().battery_kw = 99  # only a copy
        stepper.step(stepper.propose() if relays else None)
    expected = hw.simulate(scenario, controller)
    pd.testing.assert_frame_equal(stepper.result().ticks, expected.ticks, check_exact=True)
    assert stepper.result().summary == expected.summary
    assert stepper.result().scenario.controller == expected.scenario.controller


def test_the_forecast_begins_at_the_coming_tick_and_a_perfect_one_is_declared():
    stepper = hw.Stepper(home([1, 2, 3], forecast={"load": "perfect"}))
    seen = []
    while not stepper.done:
        seen.append(stepper.forecast.load_kw(2).tolist())
        stepper.step(0.0)
    assert seen == [[1, 2], [2, 3], [3]]
    assert stepper.result().summary.saw_future


def test_a_limit_holds_for_one_tick_and_cuts_the_stores_first():
    stepper = hw.Stepper(home([1] * 5, pv=[0, 0, 0, 4, 4], battery=ideal(20)), "idle")
    assert stepper.step(3.0, import_limit_kw=2) == 2
    assert stepper.step(3.0) == 4
    assert stepper.step(import_limit_kw=0.25) == 0.25
    assert stepper.step(-1.0, export_limit_kw=1) == -1
    assert stepper.step() == -3
    ticks = stepper.result().ticks
    assert ticks.battery_kw.tolist() == [1, 3, 0, 0, 0]
    assert ticks.unserved_kw.tolist() == [0, 0, 0.75, 0, 0]
    assert ticks.curtailed_kw.tolist() == [0, 0, 0, 2, 0]


def test_a_limit_holds_in_a_home_with_every_kind_of_store():
    stepper = hw.Stepper(full_home(), "mpc")
    limits_kw = np.random.default_rng(0).uniform(0, 3, 72)
    for limit_kw in limits_kw:
        stepper.step(import_limit_kw=limit_kw, export_limit_kw=limit_kw)
    ticks = stepper.result().ticks
    assert (ticks.grid_kw.abs() <= limits_kw).all()
    assert_balanced(ticks)


def test_bad_calls_are_refused_and_leave_the_tick_to_run():
    stepper = hw.Stepper(home([1, 1]))
    with pytest.raises(hw.InputError, match="hosts no controller"):
        stepper.step()
    for limit_kw in (-1, math.nan, "3"):
        with pytest.raises(hw.InputError, match="import_limit_kw is"):
            stepper.step(0.0, import_limit_kw=limit_kw)
    assert stepper.observation.tick == 0
    assert stepper.step(0.0) == 1


def test_the_transformer_example_holds_its_limit_and_serves_every_load():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "transformer.py"))
    limit_kw = example["LIMIT_KW"]
    assert example["run_street"](math.inf)[0] > 1.2 * limit_kw
    _, results = example["run_street"](limit_kw)
    assert sum(result.ticks.grid_kw for result in results).max() == pytest.approx(limit_kw)
    assert all(result.summary.unserved_kwh < 1e-9 < result.summary.savings for result in results)
