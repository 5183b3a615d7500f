"""The planners at ticks that are finer than the demand interval."""

import numpy as np
import pandas as pd
import pytest
from support.homes import ideal

import homewatt as hw

TIMES = pd.date_range("2024-03-01", periods=12 * 288, freq="5min", tz="UTC")
TARIFF = hw.Tariff(import_price=0.2, demand_price_per_kw=15, demand_interval_minutes=15)


def home(load_kw, **keys):
    battery = ideal(capacity_kwh=3, power_kw=8, charge_efficiency=0.9, initial_soc=1)
    usual = {"batteries": battery, "tariff": TARIFF, "start": "2024-03-09"}
    return hw.Scenario(load=pd.Series(load_kw, TIMES), **usual | keys)


@pytest.mark.parametrize("planner", ["mpc", "stochastic"])
def test_a_spike_that_its_interval_has_room_for_is_left_alone(planner):
    # Every interval imports 1 kW on average, and all of that in its last five minutes.
    summary = hw.simulate(home(np.resize([0.0, 0.0, 3.0], len(TIMES))), planner).summary
    assert summary.discharged_kwh < 0.05 * summary.load_kwh


@pytest.mark.parametrize("readings", ["present", "previous"])
def test_stochastic_keeps_the_saving_that_it_shows_at_the_intervals_own_step(readings):
    random = np.random.default_rng(0)
    is_evening = (TIMES.hour >= 18) & (TIMES.hour < 20)
    spiky = home(0.3 + 3.0 * (random.random(len(TIMES)) < np.where(is_evening, 0.5, 0.03)))
    coarse = hw.simulate(spiky.replace(step_minutes=15), "stochastic").summary.savings
    fine = hw.simulate(spiky.replace(readings=readings), "stochastic").summary.savings
    assert fine > 0.88 * coarse > 0


def test_a_controller_can_have_its_forecasters_learn_the_means_of_longer_steps():
    learnt = []

    class LastValue(hw.Forecaster):
        def start(self, task):
            assert (task.timeline.step_minutes, task.timeline.start) == (15, TIMES[0])

        def learn(self, tick, value):
            learnt.append((tick, value))

        def predict(self, tick, count):
            return np.arange(tick, tick + count)

    class Coarse(hw.Controller):
        def forecast_minutes(self, site):
            return 15

        def plan(self, obs, forecast):
            self.load_kw = forecast.load_kw(6).tolist()

        def act(self, obs):
            return 0.0

    # The data begins within a quarter of an hour, and so does the run.
    load_kw = pd.Series(np.arange(30.0), TIMES[:30]).iloc[1:]
    keys = {"start": TIMES[10], "forecast": hw.Forecasters(load=LastValue())}
    controller = Coarse()
    hw.simulate(hw.Scenario(load=load_kw, tariff=TARIFF, **keys), controller)
    assert learnt == [(1, 4.0), (2, 7.0)]
    assert controller.load_kw == [3, 3, 4, 4, 4, 5]
