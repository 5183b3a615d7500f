import math
import random
import runpy
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from support.homes import CAUSAL
from support.planted import assert_caught

import homewatt as hw
from homewatt.testing import check_controller, time_limit

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(file, name):
    return runpy.run_path(str(EXAMPLES / f"{file}.py"))[name]


def rule(act, base=hw.Controller, **members):
    return type("Rule", (base,), {"act": act, **members})


def surplus(obs):
    return obs.pv_kw - obs.load_kw


def to_each_car(kw):
    return rule(lambda self, obs: hw.Command(ev_kw=[kw] * len(self.site.vehicles)))


class KeepsItsPeak(hw.Controller):
    def __init__(self):
        self.peak_kw = 0.0

    def act(self, obs):
        self.peak_kw = max(self.peak_kw, obs.load_kw)
        return self.peak_kw / 2 - obs.load_kw


class SharesItsLoads(hw.Controller):
    loads_kw: ClassVar = []

    def start(self, site):
        self.loads_kw.clear()

    def act(self, obs):
        self.loads_kw.append(obs.load_kw)
        return np.mean(self.loads_kw) - obs.load_kw


class UnseededAtBirth(hw.Controller):
    def __init__(self):
        self.offset_kw = random.random()

    def act(self, obs):
        return surplus(obs) + self.offset_kw


class Explores(hw.Controller):
    def start(self, site):
        random.seed(0)

    def act(self, obs):
        return random.uniform(-3, 3)


class NeedsOneBattery(hw.Controller):
    def start(self, site):
        if len(site.batteries) != 1:
            raise hw.InputError("it drives one battery. Give the home exactly one.")

    def act(self, obs):
        return min(surplus(obs), self.site.batteries[0].power_kw)


def refuse(self, site):
    raise hw.InputError("it is not ready. Train it first.")


def shrink_the_battery(self, site):
    for battery in site.batteries:
        vars(battery)["power_kw"] = 1.0


BUGS = {
    "NaN": ("finite", rule(lambda *_: math.nan)),
    "infinity": ("finite", rule(lambda *_: math.inf)),
    "NaN to every car": ("finite", to_each_car(math.nan)),
    "infinity to every car": ("finite", to_each_car(math.inf)),
    "one power for two cars": (
        "finite",
        rule(lambda self, obs: hw.Command(ev_kw=1.0 if obs.vehicles else None)),
    ),
    "infinity to a device": (
        "finite",
        rule(lambda self, obs: hw.Command(device_kw=dict.fromkeys(obs.devices, math.inf))),
    ),
    "divides by no capacity": ("finite", rule(lambda _, obs: obs.stored_kwh / obs.capacity_kwh)),
    "the wrong sign": ("units", rule(lambda _, obs: -surplus(obs))),
    "watts": ("units", rule(lambda _, obs: 1000 * surplus(obs))),
    "nothing in an outage": ("finite", rule(lambda self, obs: 0.0 if obs.grid_up else None)),
    "root of a negative price": ("finite", rule(lambda self, obs: math.sqrt(obs.import_price))),
    "counts on one offset from UTC": (
        "clock changes",
        rule(lambda self, obs: 1 / (obs.time.utcoffset() == self.site.timeline.start.utcoffset())),
    ),
    "changes the site": ("read-only", rule(lambda *_: 0.0, start=shrink_the_battery)),
    "unseeded": ("repeatable", rule(lambda *_: random.random())),
    "unseeded when made": ("repeatable", UnseededAtBirth),
    "state from an earlier run": ("repeatable", KeepsItsPeak),
    "state in its class": ("independent", SharesItsLoads),
    "reads the last load": (
        "look-ahead",
        rule(lambda self, _: float(self.future.load_kw[-1]), hw.Clairvoyant),
    ),
    "ticks for hours": ("step", rule(lambda _, obs: 2.0 if obs.tick % 24 < 6 else -1.0)),
    "days of 96 ticks": ("step", rule(lambda _, obs: 3.0 if obs.tick % 96 < 24 else surplus(obs))),
    "kWh for kW": ("step", rule(lambda self, obs: surplus(obs) * self.site.timeline.step_hours)),
}

SOUND = {
    "counts on a battery": rule(lambda self, obs: self.site.batteries[0].power_kw),
    "writes on its observation": rule(lambda _, obs: setattr(obs, "pv_kw", 0.0) or 0.0),
    "seeded randomness": Explores,
    "refuses some homes": NeedsOneBattery,
    "follows the last tick": rule(
        lambda _, obs: float(obs.past.pv_kw[-1] - obs.past.load_kw[-1]) if obs.tick else 0.0
    ),
    "smooths over four ticks": rule(
        lambda _, obs: float(obs.past.load_kw[-4:].sum() / 4 - obs.load_kw)
    ),
    "the example's two tiers": example("two_tiers", "TopUpAtNight"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug):
    law, kind = BUGS[bug]
    assert_caught(law, check_controller, kind)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_controller_passes(name):
    assert check_controller(SOUND[name]) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*CAUSAL, f"{EXAMPLES / 'rule.py'}"], ids=lambda name: Path(name).name
)
def test_the_built_in_controllers_pass(name):
    assert check_controller(name) is None


def test_a_controller_can_bring_the_devices_that_it_drives():
    controller = example("hot_water_tank", "HeatFromSurplus")
    assert "pass that in `devices`" in assert_caught("finite", check_controller, controller)
    check_controller(controller, devices=[example("hot_water_tank", "Tank")()])


def test_refusing_every_home_is_no_pass():
    with pytest.raises(AssertionError, match=r"^finite: .*Train it first"):
        check_controller(rule(lambda *_: 0.0, start=refuse))


def test_a_controller_that_hangs_is_stopped(monkeypatch):
    def act(self, obs):
        while obs.soc < 1:
            pass

    monkeypatch.setattr(time_limit, "LIMIT_SECONDS", 0.3)
    assert "still busy" in assert_caught("finite", check_controller, rule(act))
