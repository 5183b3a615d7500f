"""The decision epochs to which a controller can subscribe."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from homewatt.core.arrays import Ints, run_starts
from homewatt.core.errors import InputError
from homewatt.core.schedule import minute_of_day
from homewatt.core.timeline import MINUTES_PER_DAY
from homewatt.engine.control.observation import Site


class Epochs(ABC):
    """When a controller plans. `At` and `Every` are two such rules; a subclass gives `ticks`."""

    @abstractmethod
    def ticks(self, site: Site) -> Ints:
        """The ticks at which to plan."""


class At(Epochs):
    """An epoch each day at these wall-clock times, as in `At("00:00", "13:00")`.

    A time inside a tick means the next tick.
    """

    def __init__(self, *times: str) -> None:
        """Each time is written on the 24-hour clock, as in "16:30"."""
        self._minutes = np.array([minute_of_day(time) for time in times], dtype=np.int64)

    def ticks(self, site: Site) -> Ints:
        timeline = site.timeline
        midnights = timeline.date[timeline.day_starts] * MINUTES_PER_DAY
        wall_minutes = np.add.outer(midnights, self._minutes).ravel()
        return timeline.first_tick_from(wall_minutes)


@dataclass(frozen=True)
class Every(Epochs):
    """An epoch every so many minutes, counted from midnight. One step or less means every tick."""

    minutes: int
    """The time between two plans, in minutes."""

    def __post_init__(self) -> None:
        if self.minutes <= 0:
            raise InputError(f"Every needs a positive number of minutes, not {self.minutes}.")

    def ticks(self, site: Site) -> Ints:
        timeline = site.timeline
        since_midnight = timeline.wall_minute - timeline.date[0] * MINUTES_PER_DAY
        if self.minutes <= 60:
            # Follow elapsed time: an hour that the clocks repeat is an hour like any other.
            minutes = since_midnight[0] + np.arange(timeline.ticks) * timeline.step_minutes
        else:
            # Follow the wall clock, and hold it still while it repeats an hour.
            minutes = np.maximum.accumulate(since_midnight)
        return run_starts(minutes // self.minutes)


class PeriodStart(Epochs):
    """An epoch whenever the tariff's period changes."""

    def ticks(self, site: Site) -> Ints:
        return run_starts(site.tariff.period)


class PricePublication(Epochs):
    """An epoch whenever new prices appear.

    A controller must not know ahead when a day will be announced, so the engine adds those ticks.
    """

    def ticks(self, site: Site) -> Ints:
        return site.tariff.publication_ticks


class MonthStart(Epochs):
    """An epoch at the start of each billing month."""

    def ticks(self, site: Site) -> Ints:
        return site.timeline.month_starts


class Arrival(Epochs):
    """An epoch whenever a vehicle comes home."""

    def ticks(self, site: Site) -> Ints:
        ticks = np.empty(0, np.int64)
        for vehicle in site.vehicles:
            comes_home = ~vehicle.at_home[:-1] & vehicle.at_home[1:]
            ticks = np.append(ticks, np.flatnonzero(comes_home) + 1)
        return ticks


class GridReturn(Epochs):
    """An epoch whenever an outage ends.

    A controller must not know those ticks ahead, so the engine adds them.
    """

    def ticks(self, site: Site) -> Ints:
        return np.empty(0, np.int64)
