import random
import runpy
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from support.planted import assert_caught

import homewatt as hw
from homewatt.forecasters.registry import FORECASTERS
from homewatt.testing import check_forecaster

EXAMPLES = Path(__file__).parents[3] / "examples"


class UsualDay(hw.Forecaster):
    """A slow average for each time of day."""

    def start(self, task):
        self.slot = task.timeline.minute_of_day // task.timeline.step_minutes
        self.usual = np.zeros(task.timeline.ticks_in(24))

    def learn(self, tick, value):
        self.usual[self.slot[tick]] += 0.15 * (value - self.usual[self.slot[tick]])

    def predict(self, tick, count):
        return self.usual[self.slot[tick : tick + count]]


class Persistence(hw.Forecaster):
    last = 0.0

    def learn(self, tick, value):
        self.last = value

    def predict(self, tick, count):
        return [self.last] * count


class Mean(hw.Forecaster):
    def start(self, task):
        self.values = []

    def learn(self, tick, value):
        self.values.append(value)

    def predict(self, tick, count):
        return np.full(count, sum(self.values) / max(len(self.values), 1))


class SharedMean(Mean):
    values: ClassVar = []

    def start(self, task):
        self.values.clear()


class CountsValuesForTime(Mean):
    def start(self, task):
        self.day = task.timeline.ticks_in(24)
        self.values = [0.0] * self.day

    def predict(self, tick, count):
        return np.resize(self.values[-self.day :], count)


def changed(base=UsualDay, **members):
    return type("Changed", (base,), members)


def predicting(change):
    return changed(predict=lambda self, tick, count: change(UsualDay.predict(self, tick, count)))


def decays(self, tick, count):
    self.usual *= 0.999
    return UsualDay.predict(self, tick, count)


def gives_a_view(self, tick, count):
    if self.slot[tick] + count <= len(self.usual):
        return self.usual[self.slot[tick] :][:count]
    return UsualDay.predict(self, tick, count)


def hourly_slots(self, task):
    self.slot = np.arange(task.timeline.ticks) % 24
    self.usual = np.zeros(24)


def jitters(self, tick, value):
    UsualDay.learn(self, tick, value + random.random() / 100)


def sampling(scale, weights):
    def predict_samples(self, tick, count):
        return hw.Samples(np.outer(scale, self.predict(tick, count)), np.array(weights))

    return changed(predict_samples=predict_samples)


def swaps_peak_and_mean(self, tick, ends):
    return [table[:, ::-1] for table in hw.Forecaster.predict_periods(self, tick, ends)]


BUGS = {
    "at most a day": ("finite", predicting(lambda values: values[:24])),
    "divides by no history": (
        "finite",
        changed(Mean, predict=lambda self, tick, count: [1 / len(self.values)] * count),
    ),
    "predict decays its memory": ("pure", changed(predict=decays)),
    "unseeded": ("repeatable", changed(learn=jitters)),
    "state in its class": ("independent", SharedMean),
    "start keeps its values": (
        "reset",
        changed(Mean, start=lambda self, task: vars(self).setdefault("values", [])),
    ),
    "gives a view": ("copy", changed(predict=gives_a_view)),
    "learns nothing": ("constant", changed(learn=lambda *_: None)),
    "a tenth too high": ("constant", predicting(lambda values: 1.1 * values)),
    "a tick late": (
        "pattern",
        changed(predict=lambda self, tick, count: self.usual[self.slot[tick : tick + count] - 1]),
    ),
    "always from midnight": (
        "pattern",
        changed(predict=lambda self, tick, count: np.resize(self.usual, count)),
    ),
    "counts values for time": ("pattern", CountsValuesForTime),
    "days of 24 ticks": ("step", changed(start=hourly_slots)),
    "weights of 1 each": ("samples", sampling([0.8, 1.2], [1.0, 1.0])),
    "samples twice too high": ("samples", sampling([1.8, 2.2], [0.5, 0.5])),
    "swaps peak and mean": ("periods", changed(predict_periods=swaps_peak_and_mean)),
}

SOUND = {
    "a slow average": UsualDay,
    "persistence": Persistence,
    "the mean": Mean(),
    "two samples": sampling([0.8, 1.2], [0.5, 0.5]),
    "the example": runpy.run_path(str(EXAMPLES / "forecaster.py"))["SameAsYesterday"],
    **{name: name for name in FORECASTERS},
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug):
    law, kind = BUGS[bug]
    assert_caught(law, check_forecaster, kind)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_forecaster_passes(name):
    assert check_forecaster(SOUND[name]) is None


def test_only_a_forecaster_of_prices_must_go_below_zero():
    clipped = predicting(lambda values: values.clip(0))
    check_forecaster(clipped, "pv")
    assert_caught("constant", check_forecaster, clipped, quantity="price")


def test_a_wrong_argument_gets_a_remedy():
    with pytest.raises(hw.InputError, match="Did you mean 'price'"):
        check_forecaster(UsualDay, "prices")
    with pytest.raises(hw.InputError, match=r"Derive its class from homewatt\.Forecaster"):
        check_forecaster(hw.Idle)
