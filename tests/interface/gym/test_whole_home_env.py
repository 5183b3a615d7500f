import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.homes import FIVE_PERIODS, home, ideal, noisy_days, sunny_home

import homewatt as hw
from homewatt.gym import HomeEnv, WholeHomeEnv

CAR = hw.Vehicle(capacity_kwh=30, away="08:00-17:00", trip_kwh=6)
CARBON = hw.Carbon(intensity_g_per_kwh=400, price_per_tonne=100)
OUTAGE = hw.Grid(outages=hw.Outage(start="2024-01-02 18:00Z", end="2024-01-02 23:00Z"))


def full_home(days=3):
    return sunny_home(
        days,
        battery=[ideal(wear_price=0.03), ideal(4)],
        vehicles=[CAR],
        water_heaters=[hw.WaterHeater(litres=150, litres_per_day=120)],
        appliances=[hw.Appliance(name="dryer", power_kw=2, hours=2)],
        tariff=FIVE_PERIODS,
        carbon=CARBON,
        grid=OUTAGE,
    )


def play(env, policy):
    """The observations and the rewards of one episode."""
    observations = [env.reset(seed=0)[0]]
    rewards = []
    done = False
    while not done:
        observation, reward, done, _, _ = env.step(policy(observations[-1]))
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards)


@pytest.mark.parametrize(
    "scenario", [None, full_home(), home([1] * 48)], ids=["demo", "all", "bare"]
)
def test_gymnasiums_checker_passes(scenario):
    env = gymnasium.make("homewatt.gym:homewatt/Home-v0", scenario=scenario, episode_days=1)
    check_env(env.unwrapped)
    assert env.reset(seed=1)[1] == env.reset(seed=1)[1]


def test_rewards_add_up_to_the_cost_and_the_policy_repeats_as_a_controller():
    scenario = full_home(33)
    env = WholeHomeEnv(scenario)
    assert env.action_names == ("battery_1", "battery_2", "ev_1", "water_heater", "dryer")
    weights = np.random.default_rng(0).normal(size=(5, len(env.feature_names)))

    def policy(observation):
        return np.sin(9 * weights @ observation)

    _, rewards = play(env, policy)
    summary = env.result().summary
    assert min(summary.wear_cost, summary.shortfall_cost, summary.carbon_cost) > 0
    assert rewards.sum() == pytest.approx(-summary.cost)
    assert hw.simulate(scenario, env.as_controller(policy)).summary.cost == summary.cost
    with pytest.raises(hw.InputError, match="other stores"):
        hw.simulate(sunny_home(), env.as_controller(policy))


def test_each_cost_is_paid_in_the_tick_that_causes_it():
    tariff = hw.Tariff(import_price=0.1, demand_price_per_kw=10)
    battery = ideal(initial_soc=0.1, wear_price=0.5)
    load_kw = [1, 3, 2, *[0] * (31 * 24 - 3)]
    env = WholeHomeEnv(home(load_kw, battery=battery, tariff=tariff, carbon=CARBON))
    actions = iter([0, 0, -0.2])
    _, rewards = play(env, lambda _: [next(actions, 0)])
    kwh = 0.1 + 0.04
    assert -rewards[:3] == pytest.approx([kwh + 10, 3 * kwh + 20, kwh + 0.5])
    assert -rewards[3:-1] == pytest.approx(0)
    assert -rewards[-1] == pytest.approx(kwh)  # the refill


def test_a_car_that_leaves_short_is_paid_for_as_it_leaves():
    car = CAR.replace(initial_soc=0.5, departure_soc=0.8, chemistry="ideal")
    env = WholeHomeEnv(home([0] * 24, vehicles=[car], shortfall_price=2))
    observations, rewards = play(env, lambda _: [0])
    seen = dict(zip(env.feature_names, observations.T, strict=True))
    assert seen["ev_1_at_home"][7:9].tolist() == [1, 0]
    assert seen["ev_1_departure_soc"][0] == pytest.approx(0.8)
    assert rewards[7] == pytest.approx(-2 * 9, rel=0.01)


def test_the_future_changes_no_earlier_observation_or_reward():
    def first_day(factor):
        load_kw, pv_kw, price = noisy_days(4)
        for values in (load_kw, pv_kw, price):
            values[72:] *= factor
        scenario = home(load_kw, pv_kw, ideal())
        prices = hw.PriceSeries(prices=scenario.timeline.times.to_series().map(lambda _: 1) * price)
        env = WholeHomeEnv(scenario.replace(tariff=hw.Tariff(import_price=prices)))
        observations, rewards = play(env, lambda _: [0.1])
        return np.column_stack((observations[:48], rewards[:48]))

    np.testing.assert_array_equal(first_day(1), first_day(2))


def test_vector_environments_draw_their_own_days_and_start_again():
    envs = gymnasium.make_vec("homewatt/Home-v0", 2, scenario=sunny_home(20), episode_days=1)
    starts = envs.reset(seed=0)[1]["start"]
    ends = [envs.step(np.zeros((2, 1), np.float32))[2].all() for _ in range(49)]
    assert starts[0] != starts[1]
    assert np.flatnonzero(ends).tolist() == [23, 48]


@pytest.mark.parametrize("action", [[0, 0], [np.nan]])
def test_a_bad_action_is_refused(action):
    env = WholeHomeEnv(sunny_home())
    env.reset()
    with pytest.raises(hw.InputError, match="for each of: battery_1"):
        env.step(action)


@pytest.mark.parametrize(
    ("settings", "ignored"),
    [
        ({"vehicles": [CAR]}, "vehicles"),
        ({"water_heaters": [hw.WaterHeater(litres=150, litres_per_day=120)]}, "planned devices"),
        ({"battery": [ideal(), ideal()]}, "that the batteries are separate"),
        ({"battery": ideal(wear_price=0.1)}, "the cost of wear"),
        ({"battery": ideal(initial_soc=1)}, "the cost of refilling the batteries"),
        ({"carbon": CARBON}, "the price of carbon"),
        ({"grid": OUTAGE}, "the cost of unserved load"),
    ],
)
def test_home_env_warns_of_what_it_ignores(settings, ignored):
    with pytest.warns(hw.UnplannedWarning, match=f"HomeEnv ignores {ignored}, which"):
        HomeEnv(sunny_home(**settings))
