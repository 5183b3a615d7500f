"""Entry points, Gymnasium and the examples."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.homes import FIVE_PERIODS, Script, sunny_home

import homewatt as hw
from homewatt.gym import HomeEnv

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_plug_ins_are_found_by_entry_point(tmp_path, write, monkeypatch):
    (tmp_path / "mine-1.dist-info").mkdir()
    write("mine-1.dist-info/METADATA", "Name: mine\nVersion: 1")
    groups = {
        "controllers": "heat = hot_water_tank:HeatFromSurplus",
        "devices": "tank = hot_water_tank:Tank",
    }
    groups["forecasters"] = "yesterday = forecaster:SameAsYesterday"
    write(
        "mine-1.dist-info/entry_points.txt",
        "".join(f"[homewatt.{group}]\n{line}\n" for group, line in groups.items()),
    )
    for folder in (tmp_path, EXAMPLES):
        monkeypatch.syspath_prepend(folder)
    given = {
        "end": "2025-01-04",
        "device.kind": "tank",
        "device.heater_kw": 1,
        "controller.name": "heat",
    }
    result = hw.simulate(hw.load_scenario(overrides=given))
    assert (result.summary.controller, result.ticks.tank_kw.max()) == ("HeatFromSurplus", 1)
    bills = {
        hw.simulate(sunny_home(forecast={"load": name}).replace(pv=0), "mpc").summary.bill
        for name in ("yesterday", "daily_profile")
    }
    assert len(bills) == 2


def test_gymnasiums_checker_passes_and_the_seed_chooses_the_window():
    env = HomeEnv(sunny_home(30), episode_days=2)
    check_env(env, skip_render_check=True)
    assert env.reset(seed=1)[1] == env.reset(seed=1)[1] != env.reset(seed=2)[1]


def test_the_same_actions_give_the_same_bill_and_the_rewards_add_up_to_it():
    scenario = sunny_home(
        40, battery=hw.Battery(capacity_kwh=8), tariff=FIVE_PERIODS.replace(minimum_per_year=2000)
    )
    env = HomeEnv(scenario)

    def policy(features):
        return np.array([features[1] - features[0] - 0.1 * features[8]], np.float32)

    features = env.reset()[0]
    actions = []
    total = 0.0
    done = False
    while not done:
        actions.append(policy(features))
        features, reward, done, _, _ = env.step(actions[-1])
        total += reward
    bill = hw.simulate(scenario, Script([4 * float(action[0]) for action in actions])).summary.bill
    assert (
        env.result().summary.bill
        == bill
        == hw.simulate(scenario, env.as_controller(policy)).summary.bill
    )
    assert total == pytest.approx(-bill)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_each_example_runs_on_the_public_interface_and_gains_something(path, capsys):
    assert not re.search(r"homewatt\.(?!gym|testing)", path.read_text())
    runpy.run_path(str(path), run_name="__main__")
    first_figure = float(re.search(r"-?\d+\.\d+", capsys.readouterr().out)[0])
    assert first_figure > (0.9 if path.stem == "cvxpy_controller" else 0)  # that one is a score


def test_the_cvxpy_example_is_short():
    assert len((EXAMPLES / "cvxpy_controller.py").read_text().splitlines()) < 80
