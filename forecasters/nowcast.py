"""Moving samples, which were predicted from the past alone, towards this tick's measurement.

Each function changes its array in place. The array has a row for each sample, and a column for each
tick from the present one on. The correction fades with lead time, and ends after 12 hours. The
method is homewatt's own.
"""

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.compiled import compiled_with

_REACH_HOURS = 12
# The share of the present error that carries over, and the time constant with which it fades.
_LOAD_SHARE = 0.55
_LOAD_HOURS = 2.3
_LASTING_SHARE = 0.05  # a further share, which fades in a straight line
# A short tick is more often a lone spike, so its share falls with its length to this power.
_SHORT_TICK_POWER = 0.15
_PV_SHARE = 0.8
_PV_HOURS = 5.0
# This share of the coming peak is added to a divisor, which would be near zero at dawn.
_DAWN_SHARE = 0.15


@compiled_with(fastmath=True)
def nudge_load(load_kw: Floats, now_kw: float, step_hours: float, now_ticks: int = 1) -> None:
    """Shift the square root of each sample, so that a high load also widens the spread.

    With `lead` in hours, and for samples of 0 kW or more:

        √load(lead) += pull(lead) × (√now − √load(0)), down to 0
        pull(lead)   = 0.55 × hours^0.15 × exp(−lead / 2.3) + 0.05 × (1 − lead / 12)

    `now_kw` is the mean of `now_ticks` ticks, which last `hours`.
    """
    reach_ticks = _REACH_HOURS / step_hours
    pull = np.empty(min(load_kw.shape[1], round(reach_ticks)))
    share = _LOAD_SHARE * (now_ticks * step_hours) ** _SHORT_TICK_POWER
    fading = np.exp(-step_hours / _LOAD_HOURS)
    for t in range(len(pull)):
        pull[t] = share + _LASTING_SHARE * (1 - t / reach_ticks)
        share *= fading

    for i in range(len(load_kw)):
        gap = np.sqrt(max(now_kw, 0.0)) - np.sqrt(load_kw[i, 0])
        for t in range(len(pull)):
            load_kw[i, t] = max(np.sqrt(load_kw[i, t]) + pull[t] * gap, 0.0) ** 2


@compiled_with(fastmath=True)
def nudge_pv(pv_kw: Floats, now_kw: float, step_hours: float) -> None:
    """Shift each sample in proportion to the clear-sky output, so that nights stay at zero.

    With `lead` in hours:

        pv(lead) += 0.8 × exp(−lead / 5) × clear(lead) × gap
        gap       = (now − pv(0)) / (clear(0) + 0.15 × the highest clear)

    The highest sample in each tick serves as `clear`. Results stay between 0 and `clear`, which is
    scaled up if the measurement is above it.
    """
    clear_kw = np.zeros(min(pv_kw.shape[1], round(_REACH_HOURS / step_hours)))
    peak_kw = 0.0
    for i in range(len(pv_kw)):
        for t in range(len(clear_kw)):
            clear_kw[t] = max(clear_kw[t], pv_kw[i, t])
    if clear_kw[0] < 1e-9:  # at night, the measurement says nothing about the clouds
        return

    pull = np.empty(len(clear_kw))
    share = _PV_SHARE
    fading = np.exp(-step_hours / _PV_HOURS)
    for t in range(len(pull)):
        pull[t] = share * clear_kw[t]
        share *= fading
        peak_kw = max(peak_kw, clear_kw[t])

    unit_kw = clear_kw[0] + _DAWN_SHARE * peak_kw
    headroom = max(now_kw / clear_kw[0], 1.0)
    for i in range(len(pv_kw)):
        gap = (now_kw - pv_kw[i, 0]) / unit_kw
        for t in range(len(pull)):
            pv_kw[i, t] = min(max(pv_kw[i, t] + pull[t] * gap, 0.0), headroom * clear_kw[t])
