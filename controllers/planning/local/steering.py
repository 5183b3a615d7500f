"""Steering the mean import of a demand interval that spans several ticks.

A charge on peaks sets in above some mean import F. After k of an interval's n ticks, that is
reached if the rest of the interval imports

    F' = F + (k × F − Σ import so far) / (n − k)

So each tick is decided as if the charge set in at F'. A spike that the interval has room for then
passes, and one that it has no room for is made up later. The method is homewatt's own.
"""

from dataclasses import replace

import numpy as np

from homewatt.core.arrays import Floats, Records, run_starts
from homewatt.core.compiled import compiled_step
from homewatt.engine.control.observation import Observation, Site


def interval_minutes(site: Site) -> int | None:
    """The length of the demand interval, if peaks are charged on the mean of several ticks."""
    minutes = site.tariff.demand_intervals.minutes
    if site.tariff.charges_peaks and minutes and minutes > site.timeline.step_minutes:
        return minutes
    return None


class Steering:
    """The surcharges of each tick, for a site that has `interval_minutes`."""

    def __init__(self, site: Site) -> None:
        timeline = site.timeline
        ticks = np.arange(timeline.ticks)
        starts = run_starts(site.tariff.demand_intervals.mean(ticks.astype(float), timeline))
        lengths = np.diff(starts, append=timeline.ticks)
        self._elapsed = (ticks - np.repeat(starts, lengths)).tolist()
        self._lengths = np.repeat(lengths, lengths).tolist()
        self._shifted: Records | None = None

    def begins_interval(self, tick: int) -> bool:
        return not self._elapsed[tick]

    def surcharges(self, obs: Observation, surcharges: Records) -> Records:
        """`surcharges` with F' in place of F. The answer is valid until the next call."""
        elapsed = self._elapsed[obs.tick]
        if not elapsed:
            return surcharges
        if self._shifted is None or len(self._shifted) != len(surcharges):
            self._shifted = surcharges.copy()
        ticks_left = self._lengths[obs.tick] - elapsed
        _shift(surcharges, obs.past.grid_kw[-elapsed:], ticks_left, self._shifted)
        return self._shifted


def averaged(obs: Observation, ticks: int) -> Observation:
    """An observation whose load and PV are the means of so many ticks, up to the present one."""
    past = obs.past
    load_kw = np.nanmean(np.append(past.load_kw[len(past.load_kw) + 1 - ticks :], obs.load_kw))
    pv_kw = np.nanmean(np.append(past.pv_kw[len(past.pv_kw) + 1 - ticks :], obs.pv_kw))
    return replace(obs, load_kw=float(load_kw), pv_kw=float(pv_kw))


@compiled_step
def _shift(surcharges: Records, grid_kw: Floats, ticks_left: int, shifted: Records) -> None:
    imported_kw = 0.0
    for t in range(len(grid_kw)):
        imported_kw += max(grid_kw[t], 0.0)
    for i in range(len(surcharges)):
        shifted[i] = surcharges[i]
        if surcharges[i].follows_peak:
            from_kw = surcharges[i].from_kw
            room_kw = (len(grid_kw) * from_kw - imported_kw) / ticks_left
            shifted[i].from_kw = max(from_kw + room_kw, 0.0)
