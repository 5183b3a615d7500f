"""What a user derives from, and works with, to put a charge of their own on the bill."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from homewatt.core.arrays import Floats, Mask, read_only
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline
from homewatt.tariffs.charges.charge import Overlap, exported_kw, imported_kw
from homewatt.tariffs.charges.demand import Intervals


@dataclass(frozen=True, eq=False)
class BillingMonth:
    """What the meter recorded in one billing month, or in the part of it that the run covers."""

    timeline: Timeline
    """The month's ticks, and where they fall on the wall clock."""
    grid_kw: Floats
    """The grid's flow in each tick, in kW. Import is positive."""
    earlier: tuple["BillingMonth", ...] = field(default=(), repr=False)
    """The run's earlier months, oldest first."""
    overlap_kw: Floats | float = field(default=0.0, repr=False)
    """The kW that the meter counted as both import and export in each tick, beyond `grid_kw`."""

    @property
    def import_kw(self) -> Floats:
        """The meter's import register in each tick, in kW. A tick may have export too."""
        return imported_kw(self.grid_kw, self.overlap_kw)

    @property
    def export_kw(self) -> Floats:
        """The meter's export register in each tick, in kW, as a number of zero or more."""
        return exported_kw(self.grid_kw, self.overlap_kw)


def billing_months(
    grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0
) -> list[BillingMonth]:
    """Cut a run into its months. Each has its own copy of the flow, which cannot be changed."""
    months: list[BillingMonth] = []
    each_overlap_kw = np.broadcast_to(overlap_kw, timeline.ticks)
    for first, end in zip(timeline.month_starts, timeline.month_ends, strict=True):
        its_timeline = replace(timeline, start=timeline.times[first], ticks=int(end - first))
        its_kw = read_only(np.array(grid_kw[first:end], dtype=float))
        its_overlap_kw = read_only(np.array(each_overlap_kw[first:end], dtype=float))
        months.append(BillingMonth(its_timeline, its_kw, tuple(months), its_overlap_kw))
    return months


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyPrice:
    """A price on each kWh imported or exported, for `Charge.prices`.

        kWh[t] = max(flow[t] − above_kw, 0) · the tick's hours,   in the ticks of `where`
        bill   = Σ per_kwh[t] · kWh[t]

    With `above_kwh`, a month's bill is per_kwh · max(Σ kWh[t] − above_kwh, 0).
    """

    per_kwh: ArrayLike
    """What the home pays for a kWh: one number, or one for each tick. Below zero, it earns."""
    flow: Literal["import", "export"] = "import"
    """Which kWh are priced."""
    where: ArrayLike = True
    """True or False for each tick: whether the price applies in it. By default it always does."""
    above_kw: float = 0.0
    """Only import beyond so many kW is priced. `per_kwh` must then be zero or more."""
    above_kwh: float = 0.0
    """So many kWh in each month are free, also in a part of a month. `per_kwh` must then be one
    number, of zero or more."""

    def _checked(self, timeline: Timeline) -> Self:
        """A copy with an array entry for each tick. Raises `ValueError` if it is not valid."""
        per_kwh = _for_each_tick("per_kwh", self.per_kwh, timeline)
        _check_amount("above_kw", self.above_kw)
        _check_amount("above_kwh", self.above_kwh)
        if self.flow not in ("import", "export"):
            raise ValueError(f'flow is {self.flow!r}. Give "import" or "export".')
        if self.above_kw and (self.above_kwh or self.flow == "export"):
            raise ValueError("above_kw goes with neither export nor above_kwh. Remove one of them.")
        if (self.above_kw or self.above_kwh) and per_kwh.min() < 0:
            raise ValueError("per_kwh is below zero beyond a threshold. Give zero or more.")
        if self.above_kwh and per_kwh.min() != per_kwh.max():
            raise ValueError("per_kwh changes, so it is unclear which kWh are free. Give a number.")
        return replace(self, per_kwh=per_kwh, where=_mask(self.where, timeline))

    def _monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        register = imported_kw if self.flow == "import" else exported_kw
        flow_kw = register(grid_kw, overlap_kw)
        priced_kw = np.maximum(flow_kw - self.above_kw, 0.0) * np.asarray(self.where)
        per_kwh = np.asarray(self.per_kwh, dtype=float)
        cost = np.add.reduceat(priced_kw * per_kwh, timeline.month_starts) * timeline.step_hours
        if self.above_kwh:
            return np.asarray(np.maximum(cost - per_kwh.max() * self.above_kwh, 0.0))
        return np.asarray(cost + 0.0)  # turns -0.0 into 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PeakPrice:
    """A price on the highest import of each month or of each day, for `Charge.prices`.

        bill = per_kw · max(the highest import in the ticks of `where` − above_kw, 0)

    A part of a month or of a day pays in full.
    """

    per_kw: float
    """What the home pays for a kW of the peak. It must be zero or more."""
    each: Literal["month", "day"] = "month"
    """Whether each billing month pays for its peak, or each day."""
    where: ArrayLike = True
    """True or False for each tick: whether its import counts. By default it always does."""
    above_kw: float = 0.0
    """So many kW of the peak are free."""
    interval_minutes: int | None = None
    """Import is averaged over blocks this long, counted from midnight. By default one tick."""

    def _checked(self, timeline: Timeline) -> Self:
        """A copy with an array entry for each tick. Raises `ValueError` if it is not valid."""
        _check_amount("per_kw", self.per_kw)
        _check_amount("above_kw", self.above_kw)
        if self.each not in ("month", "day"):
            raise ValueError(f'each is {self.each!r}. Give "month" or "day".')
        minutes = self.interval_minutes
        if minutes is not None and (minutes not in range(1, 1441) or MINUTES_PER_DAY % minutes):
            raise ValueError("interval_minutes does not divide a day. Give one such as 15 or 60.")
        return replace(self, where=_mask(self.where, timeline))

    def _monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        import_kw = imported_kw(grid_kw, overlap_kw)
        demand_kw = Intervals(self.interval_minutes).demand_kw(import_kw, timeline)
        starts = timeline.month_starts if self.each == "month" else timeline.day_starts
        peaks_kw = np.maximum.reduceat(demand_kw * np.asarray(self.where), starts)
        costs = self.per_kw * np.maximum(peaks_kw - self.above_kw, 0.0)
        return np.bincount(timeline.month[starts] - timeline.month[0], costs).astype(float)


class Charge:
    """The base class of a line of your own on the bill. Pass it in `Tariff(charges=[...])`.

    Define `prices`, and the charge is both billed and planned for. If it cannot be stated so,
    define `bill`: it is then billed, but planners do not see it. With both, `bill` is what the home
    pays, and `prices` is what planners take it to be.

    It counts towards a minimum bill, and no credit for export offsets it.
    """

    name: str = ""
    """Its line on the bill. By default the name of its class."""

    def prices(self, timeline: Timeline) -> Sequence[EnergyPrice | PeakPrice]:
        """The charge as a sum of prices, on the ticks of `timeline`. That may be any span of time.

        Every controller knows them from the run's start, as it knows the tariff's periods.
        """
        return ()

    def bill(self, month: BillingMonth) -> float:
        """What the home pays for one month, in the tariff's currency. By default its `prices`."""
        timeline = month.timeline
        prices = [price._checked(timeline) for price in self.prices(timeline)]
        amounts = [price._monthly(month.grid_kw, timeline, month.overlap_kw) for price in prices]
        return float(sum(amount.sum() for amount in amounts))


def name_of(charge: Charge) -> str:
    """The charge's line on the bill."""
    return charge.name or type(charge).__name__


def defines(charge: Charge, method: Literal["bill", "prices"]) -> bool:
    """Whether the charge has its own version of this method."""
    return getattr(getattr(charge, method), "__func__", None) is not getattr(Charge, method)


def _for_each_tick(key: str, given: ArrayLike, timeline: Timeline) -> Floats:
    """A new array, so that it leads back to nothing that the charge holds."""
    values = np.asarray(given)
    if values.shape not in ((), (timeline.ticks,)):
        raise ValueError(
            f"{key} has the shape {values.shape}. Give one value, or one for each of the "
            f"timeline's {timeline.ticks} ticks."
        )
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(f"{key} holds something that is no finite number. Give one in every tick.")
    return read_only(np.full(timeline.ticks, values, dtype=float))


def _mask(where: ArrayLike, timeline: Timeline) -> Mask:
    values = _for_each_tick("where", where, timeline)
    if not np.isin(values, (0, 1)).all():
        raise ValueError("where holds other values than True and False. Give one of the two.")
    return read_only(values > 0)


def _check_amount(key: str, value: object) -> None:
    if not (isinstance(value, int | float | np.integer | np.floating) and 0 <= value < np.inf):
        raise ValueError(f"{key} is {value!r:.60}. Give one number, of zero or more.")
