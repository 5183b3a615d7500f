"""A user's charges in a run: their checked answers, and what planners are shown.

The user's object stays on the simulator's side. A controller gets only the numbers of its `prices`,
so nothing else that the object holds or remembers can reach one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import PluginError, warn
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import Charge as PlannedCharge
from homewatt.tariffs.charges.charge import Overlap
from homewatt.tariffs.charges.own_prices import KnownAmounts, as_charge
from homewatt.tariffs.own_charge import (
    Charge,
    EnergyPrice,
    PeakPrice,
    billing_months,
    defines,
    name_of,
)

# `bill` and `prices` are compared on random flows of about these sizes.
_TRIAL_KW = (0.3, 1.0, 3.0, 10.0, 100.0)


@dataclass(frozen=True, eq=False)
class OwnLine:
    """One charge of the user's, on the ticks of a run."""

    name: str
    charge: Charge  # a copy, as it was when the scenario was made
    prices: tuple[EnergyPrice | PeakPrice, ...]
    planned: tuple[PlannedCharge, ...]  # what controllers are shown of it
    is_seen: bool  # whether `planned` is all that it bills

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        """What it bills in each month, given the grid's flow in every tick of the run."""
        if not defines(self.charge, "bill"):
            return self.as_planned(grid_kw, timeline, overlap_kw)
        charge = deepcopy(self.charge)  # so that no bill leaves a trace in the next
        amounts = []
        for month in billing_months(grid_kw, timeline, overlap_kw):
            with _blamed(self.name, f"in the month from {month.timeline.start:%Y-%m-%d}"):
                amounts.append(_as_amount(charge.bill(month)))
        return np.array(amounts)

    def as_planned(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        """What planners take `monthly` to be."""
        nothing = np.zeros(len(timeline.month_starts))
        return sum((part.monthly(grid_kw, timeline, overlap_kw) for part in self.planned), nothing)


def own_line(charge: Charge, timeline: Timeline) -> OwnLine:
    """Ask a charge for its prices, and find out whether they are all that it bills."""
    name = name_of(charge)
    with _blamed(name, "to be copied"):
        charge = deepcopy(charge)
    with _blamed(name, "to give its prices"):
        prices = _checked_prices(deepcopy(charge).prices(timeline), timeline)
    _warn_of_coarse_ticks(name, prices, timeline)
    planned = tuple(as_charge(name, price) for price in prices)
    line = OwnLine(name, charge, prices, planned, is_seen=not defines(charge, "bill"))
    if defines(charge, "bill") and defines(charge, "prices"):
        return _compared(line, timeline)
    return line


def _compared(line: OwnLine, timeline: Timeline) -> OwnLine:
    """The line as seen in full, if `bill` differs from its prices by no more than a fixed fee."""

    def difference(grid_kw: Floats) -> Floats:
        return line.monthly(grid_kw, timeline) - line.as_planned(grid_kw, timeline)

    random = np.random.default_rng(0)
    trials_kw = []
    for size_kw in _TRIAL_KW:
        flow_kw = random.normal(0.0, size_kw, timeline.ticks)
        trials_kw += [flow_kw, np.abs(flow_kw), flow_kw - size_kw]
    fee = difference(trials_kw[0])
    if not all(np.allclose(difference(kw), fee, rtol=0.0, atol=1e-6) for kw in trials_kw[1:]):
        return line
    fees = (KnownAmounts(line.name, fee),) if np.abs(fee).max() > 1e-6 else ()
    return replace(line, planned=(*line.planned, *fees), is_seen=True)


def _checked_prices(answer: object, timeline: Timeline) -> tuple[EnergyPrice | PeakPrice, ...]:
    if not isinstance(answer, Sequence | Iterator):
        raise TypeError(f"it gave {answer!r:.60}. Return a list of EnergyPrice and PeakPrice.")
    checked = []
    for price in answer:
        if not isinstance(price, EnergyPrice | PeakPrice):
            raise TypeError(f"it gave {price!r:.60}. Return a list of EnergyPrice and PeakPrice.")
        checked.append(price._checked(timeline))
    return tuple(checked)


def _as_amount(answer: object) -> float:
    if isinstance(answer, Real) and not isinstance(answer, bool) and math.isfinite(answer):
        return float(answer) + 0.0  # turns -0.0 into 0.0
    raise ValueError(f"bill gave {answer!r:.60}. Return one finite number for the month.")


def _warn_of_coarse_ticks(
    name: str, prices: Sequence[EnergyPrice | PeakPrice], timeline: Timeline
) -> None:
    for price in prices:
        minutes = price.interval_minutes if isinstance(price, PeakPrice) else None
        if minutes and minutes % timeline.step_minutes:
            warn(
                f"the charge {name!r} meters peaks over {minutes} minutes, which ticks of "
                f"{timeline.step_minutes} cannot show, so they may come out too low. With data "
                f"that fine, set step_minutes to a divisor of {minutes}."
            )


@contextmanager
def _blamed(name: str, when: str) -> Iterator[None]:
    """Turn any exception into a `PluginError` that names the charge."""
    try:
        yield
    except Exception as error:
        raise PluginError(
            f"the charge {name!r} failed {when}: {type(error).__name__}: {error}"
        ) from error
