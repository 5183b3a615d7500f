"""Learning how some days of the week differ from the others, as weekends do in spot prices."""

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline

_MIN_WEEKS = 2  # one week cannot tell a pattern from chance
_MAX_WEEKS = 12


class WeeklyPattern:
    """What each day of the week adds to the usual day, by time of day.

    After each week it is fitted again, on up to 12 weeks:

        departure = value − the median of that week's seven days, at the same time of day
        effect    = mean departure × max(0, 1 − noise / signal)

    Means are over the weeks. For each day of the week, `signal` is the mean square of the mean
    departure, and `noise` is the part of it that chance explains: the departures' variance over
    the number of weeks. So a day that differs only by chance gets next to no effect. No day is
    assumed to be special. The method is homewatt's own.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._ticks_per_day = timeline.ticks_in(24)
        self._ticks_per_week = 7 * self._ticks_per_day
        # Each tick's week and its place in it, by the wall clock. The first tick begins a week.
        wall_minutes = timeline.wall_minute - timeline.wall_minute[0]
        weeks, minutes = np.divmod(wall_minutes, 7 * MINUTES_PER_DAY)
        self._weeks = weeks.clip(0)
        self._places = minutes // timeline.step_minutes
        self._values = np.full((self._weeks.max() + 1, self._ticks_per_week), np.nan)
        self._effects = np.zeros(self._ticks_per_week)
        self._fitted_weeks = 0

    def learn(self, tick: int, value: float) -> float:
        """Take in a value, and return it without its effect."""
        week = self._weeks.item(tick)
        place = self._places.item(tick)
        if week > self._fitted_weeks:
            self._fit(week)
        self._values[week, place] = value
        return value - self._effects.item(place)

    def effects(self, tick: int, count: int) -> Floats:
        """The effects in `count` ticks from `tick` on."""
        places = self._places[tick] + np.arange(count)
        return np.asarray(self._effects.take(places, mode="wrap"))

    def _fit(self, week: int) -> None:
        """Fit the effects on the weeks before this one. Those with a gap are left out."""
        self._fitted_weeks = week
        recent = self._values[max(week - _MAX_WEEKS, 0) : week]
        whole = recent[~np.isnan(recent).any(axis=1)]
        if len(whole) < _MIN_WEEKS:
            return

        days = whole.reshape(len(whole), 7, self._ticks_per_day)
        departures = days - np.median(days, axis=1, keepdims=True)
        means = departures.mean(axis=0)
        signal = np.square(means).mean(axis=1, keepdims=True)
        noise = departures.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / len(whole)
        share = (signal - noise).clip(0) / signal.clip(1e-30)
        self._effects = (share * means).ravel()
