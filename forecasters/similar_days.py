"""Samples of the coming hours, from the same hours of recent days."""

from typing import NamedTuple

import numpy as np
from pydantic import validate_call

from homewatt.core.arrays import Floats, Ints
from homewatt.core.compiled import compiled_with
from homewatt.core.field_types import Positive
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline
from homewatt.forecasters.forecaster import Forecaster, ForecastTask, Quantity, Samples
from homewatt.forecasters.persistence import Persistence, PriorTerm
from homewatt.forecasters.weekly_pattern import WeeklyPattern

_MAX_DAYS = 28
# Once this many days have been seen, PV is capped a little above the highest at that time of day.
_CLEAR_SKY_DAYS = 7
_CLEAR_SKY_HEADROOM = 1.03
# Fewer days than this do not show the spread, so each is also given scaled up and down. The order
# pairs a high load with low PV.
_MIN_DAYS_FOR_SPREAD = 4
_COPY_SCALES = (1.0, 1.6, 0.4)
_PV_COPY_SCALES = (1.0, 0.4, 1.6)
_FIRST_DAY_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)


class _Settings(NamedTuple):
    # A factor on a past day's weight, if it and today are both weekdays or both weekend days.
    same_kind_of_day: float
    same_weekday: float  # a further factor, if it is the same day of the week
    prior: tuple[PriorTerm, ...]  # for `Persistence`


_SETTINGS = {
    "load": _Settings(
        same_kind_of_day=2.0,
        same_weekday=1.5,
        prior=(PriorTerm(3, share=0.4, fading_hours=4), PriorTerm(24, share=0.25, fading_hours=48)),
    ),
    "pv": _Settings(
        same_kind_of_day=1.0,
        same_weekday=1.0,
        prior=(PriorTerm(3, share=0.7, fading_hours=8), PriorTerm(24, share=0.4, fading_hours=48)),
    ),
    "price": _Settings(
        same_kind_of_day=1.0,
        same_weekday=2.0,
        prior=(PriorTerm(3, share=0.4, fading_hours=4), PriorTerm(24, share=0.4, fading_hours=48)),
    ),
}


class SimilarDays(Forecaster):
    """Gives each of the last 28 days as one sample, adjusted to how the last hours and days ran.

    The sample from d days ago, and its weight, are:

        sample(lead) = value(now − d days + lead) + shift(lead)
        weight       ∝ exp(−d / memory_days) × a factor for the day of the week

    The shift is a regression on how the hours and days before now differ from those before that
    sample's start. Its size and its duration are learned from the series itself. Load is adjusted
    in its square root, so that the samples spread more when it is high. PV is capped just above the
    clearest recent day. For load and prices, days of the same weekday weigh more. Prices are
    learned without their weekly pattern, which is added back to each sample, so that a cheap Sunday
    is foreseen days ahead and is not taken for a cheap spell. The method is homewatt's own.

    - `memory_days` (12): the age at which a day's weight has fallen by a factor e.
    """

    # Set in `start`.
    _timeline: Timeline
    _quantity: Quantity
    _ticks_per_day: int
    _values: Floats  # by tick; for load the square roots, and for prices without `_weekly`
    _first_tick: int  # of the first value learned, or -1 before that
    _last_tick: int  # of the latest value learned, or -1
    _ages: Ints  # of the samples, in days
    _weights: Floats  # by today's weekday and the sample's age
    _persistence: Persistence
    _weekly: WeeklyPattern | None  # only for prices

    @validate_call
    def __init__(self, memory_days: Positive = 12.0) -> None:
        self.memory_days = memory_days

    def start(self, task: ForecastTask) -> None:
        timeline = task.timeline
        settings = _SETTINGS[task.quantity]
        self._timeline = timeline
        self._quantity = task.quantity
        self._ticks_per_day = timeline.ticks_in(24)
        self._values = np.zeros(timeline.ticks)
        self._first_tick = -1
        self._last_tick = -1
        self._persistence = Persistence(timeline, settings.prior)
        self._weekly = WeeklyPattern(timeline) if task.quantity == "price" else None

        self._ages = np.arange(1, _MAX_DAYS + 1)
        weekday = np.arange(7)[:, None]
        past_weekday = (weekday - self._ages) % 7
        is_same_kind = (weekday >= 5) == (past_weekday >= 5)
        self._weights = (
            np.exp(-self._ages / self.memory_days)
            * np.where(is_same_kind, settings.same_kind_of_day, 1.0)
            * np.where(weekday == past_weekday, settings.same_weekday, 1.0)
        )

    def learn(self, tick: int, value: float) -> None:
        if tick > self._last_tick + 1:
            self._fill_gap_before(tick)
        self._last_tick = tick
        if self._weekly:
            value = self._weekly.learn(tick, value)
        self._values[tick] = max(value, 0.0) ** 0.5 if self._quantity == "load" else value
        if self._first_tick < 0:
            self._first_tick = tick

    def predict(self, tick: int, count: int) -> Floats:
        values, weights = self.predict_samples(tick, count)
        return np.asarray(weights @ values)

    def predict_samples(self, tick: int, count: int) -> Samples:
        self._fill_gap_before(tick)
        days = 0
        if self._first_tick >= 0:
            days = min((tick - self._first_tick) // self._ticks_per_day, _MAX_DAYS)
        if not days:
            return self._first_day_samples(tick, count)

        timeline = self._timeline
        is_pv = self._quantity == "pv"
        ages = self._ages[:days]
        if is_pv:  # the sun ignores a change of the clocks
            starts = tick - self._ticks_per_day * ages
        else:
            starts = timeline.first_tick_from(timeline.wall_minute[tick] - MINUTES_PER_DAY * ages)
        weights = self._weights[timeline.weekday[tick], :days]
        weights = weights / weights.sum()

        seen = self._values[self._first_tick : tick]
        starts = np.maximum(starts - self._first_tick, 0)  # as positions in `seen`
        values, highest = _paths(seen, starts, count, self._ticks_per_day)
        self._persistence.shift(values, seen, starts)
        if self._weekly:
            values += self._weekly.effects(tick, count)
        if self._quantity == "load":
            np.maximum(values, 0.0, out=values)
            np.square(values, out=values)
        elif is_pv and days >= _CLEAR_SKY_DAYS:
            np.minimum(values, _CLEAR_SKY_HEADROOM * highest, out=values)

        if days < _MIN_DAYS_FOR_SPREAD:
            scales = _PV_COPY_SCALES if is_pv else _COPY_SCALES
            values = np.concatenate([scale * values for scale in scales])
            weights = np.tile(weights / len(scales), len(scales))
        return Samples(values, weights)

    def _first_day_samples(self, tick: int, count: int) -> Samples:
        """With less than a day seen: constant samples, at quantiles of the values so far."""
        seen = self._values[max(self._first_tick, 0) : max(tick, 1)]
        levels = np.quantile(seen, _FIRST_DAY_QUANTILES)
        if self._quantity == "load":
            levels = levels**2
        return Samples(np.outer(levels, np.ones(count)), np.full(len(levels), 1 / len(levels)))

    def _fill_gap_before(self, tick: int) -> None:
        """Give each unmeasured tick the value of the day before, or else the last value."""
        if self._first_tick < 0:
            return
        for missed in range(self._last_tick + 1, tick):
            day_before = missed - self._ticks_per_day
            source = day_before if day_before >= self._first_tick else self._last_tick
            self._values[missed] = self._values[source]


@compiled_with()
def _paths(seen: Floats, starts: Ints, count: int, ticks_per_day: int) -> tuple[Floats, Floats]:
    """`count` values of `seen` from each start, and the highest of those paths in each tick.

    A path that reaches the end of `seen` repeats its last day.
    """
    paths = np.empty((len(starts), count))
    highest = np.zeros(count)
    for i in range(len(starts)):
        source = starts[i]
        for t in range(count):
            if source >= len(seen):
                source = max(source - ticks_per_day, 0)
            paths[i, t] = seen[source]
            highest[t] = max(highest[t], seen[source])
            source += 1
    return paths, highest
