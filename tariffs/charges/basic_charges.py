"""Fixed charges, and charges on the energy imported or exported that need no tiers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import (
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
    exported_kw,
    imported_kw,
)
from homewatt.tariffs.tariff import SlotPricing
from homewatt.tariffs.tiers import BaselineCredit

EXPORT_FEE = "export fee"  # a line of the bill
_USE_SPREAD = 0.05  # the uncertainty of a month's use, as a share of the import still to come


def days_covered(timeline: Timeline) -> tuple[Floats, Floats]:
    """How many days of each month the timeline covers, and what share of the month that is."""
    days = _days_between(timeline.month_starts, timeline)
    return days, days / timeline.month_days


def _days_between(starts: Ints, timeline: Timeline) -> Floats:
    """The days from each tick of `starts` to the next, or to the end, by the wall clock."""
    borders = pd.DatetimeIndex([*timeline.times[starts], timeline.end]).tz_localize(None)
    return np.asarray((borders[1:] - borders[:-1]) / pd.Timedelta(days=1))


def monthly_kwh(power_kw: Floats, timeline: Timeline) -> Floats:
    """The energy in each month, given a power in every tick of the run."""
    return np.add.reduceat(power_kw, timeline.month_starts) * timeline.step_hours


def chance_beyond(beyond_kwh: float, expected: Expectation) -> float:
    """The probability that this month's use passes a threshold.

        chance = (1 + tanh(beyond_kwh / spread)) / 2

    `beyond_kwh` is the expected use less the threshold. The spread is `_USE_SPREAD` times the
    import still to come in the month.
    """
    coming_kwh = expected.stages.kwh(expected.grid_kw.clip(0), np.zeros(0))[0]
    spread_kwh = _USE_SPREAD * coming_kwh + 1e-6
    return float(1 + np.tanh(beyond_kwh / spread_kwh)) / 2


def use_in_program(program: Program, flows: Flows, net: bool) -> tuple[Linear, float]:
    """Each month's use in kWh, and an upper bound on its absolute value.

        use = metered use + Σ h[s] · i[s]

    If `net`, export lowers the use, and i[s] − e[s] takes the place of i[s].
    """
    stages = flows.stages
    if net:
        used_kw = flows.import_kw - flows.export_kw
        metered_kw = stages.metered_kw
    else:
        used_kw = flows.import_kw
        metered_kw = stages.metered_kw.clip(0)
    metered_kwh = stages.kwh(np.zeros(len(used_kw)), metered_kw)
    planned_kwh = program.totals(used_kw * stages.hours, stages.month, len(stages.months))
    max_planned_kwh = np.bincount(stages.month, stages.hours) * flows.max_kw
    max_kwh = float((max_planned_kwh + np.abs(metered_kwh)).max())
    return planned_kwh + metered_kwh, max_kwh


@dataclass(frozen=True)
class FixedCharge(Charge):
    """Monthly and daily fees.

        bill = per_month · (days covered / days in the month) + per_day · days covered

    A part of a month pays its share, so that any whole year pays for twelve months. In a program
    the charge is a constant.
    """

    per_month: float
    per_day: float = 0.0
    name: str = "fixed"

    is_fixed = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return []

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        days, share = days_covered(timeline)
        return self.per_month * share + self.per_day * days

    def in_program(self, program: Program, flows: Flows) -> Linear:
        fees = self.monthly(flows.guess_kw, flows.stages.timeline)
        return constant(fees[flows.stages.months])

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        return []


@dataclass(frozen=True, eq=False)
class SlotCharge(Charge):
    """What a price that rises with the import adds, in the ticks where it `applies`.

        bill = Σ Δt · f(g[t]+)

    f is `SlotPricing.surcharge`, the extra cost of an hour at a given import. It is convex, so a
    program needs no binaries. There it is replaced by its chords:

        cost = Σ h[s] · Σ_k rise[k] · (i[s] − corner[k])+

    Chord k begins at corner[k] kW, where the slope grows by rise[k]. The chords are exact for a
    price with two tiers, and lie slightly above a power law.
    """

    name: str
    pricing: SlotPricing
    applies: Mask

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [self.applies]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        hourly_cost = self.pricing.surcharge(imported_kw(grid_kw, overlap_kw))
        return monthly_kwh(hourly_cost * self.applies, timeline)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        priced = np.flatnonzero(stages.mean(self.applies))
        from_kw, rises = self._chords(flows.max_kw)
        import_kw = flows.import_kw[priced]
        later_chords = program.rising_cost(import_kw, priced, from_kw[1:], rises[1:])
        hourly_cost = later_chords + import_kw * rises[0]
        cost = hourly_cost * stages.hours[priced]
        return program.totals(cost, stages.month[priced], len(stages.months))

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        ticks = range(expected.stages.now, expected.stages.timeline.ticks)
        from_kw, rises = self._chords(max_kw=4 * float(expected.peak_kw.max()))
        return [Surcharge(ticks, from_kw, rises)]

    def _chords(self, max_kw: float) -> tuple[Floats, Floats]:
        """The kW at which each chord begins, and by how much the slope rises there."""
        corners_kw = self.pricing.corners_kw(max_kw)
        slopes = np.diff(self.pricing.surcharge(corners_kw)) / np.diff(corners_kw)
        return corners_kw[:-1], np.diff(slopes, prepend=0.0)


@dataclass(frozen=True)
class NonBypassableCharge(Charge):
    """A price on each kWh imported, which no credit for export offsets.

        bill = price · Σ Δt · g[t]+

    In a program:

        cost = price · (metered import + Σ h[s] · i[s])
    """

    price: float
    name: str = "non-bypassable"

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [np.ones(timeline.ticks)]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return self.price * monthly_kwh(imported_kw(grid_kw, overlap_kw), timeline)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        import_kwh, _ = use_in_program(program, flows, net=False)
        return import_kwh * self.price

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        ticks = range(expected.stages.now, expected.stages.timeline.ticks)
        return [Surcharge(ticks, np.zeros(1), np.array([self.price]))]


@dataclass(frozen=True)
class ExportFeeCharge(Charge):
    """A fee on each kWh exported, which neither netting nor credit offsets.

        bill = price · Σ Δt · (−g[t])+

    In a program:

        cost = price · (metered export + Σ h[s] · e[s])
    """

    price: float
    name: str = EXPORT_FEE

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [np.ones(timeline.ticks)]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return self.price * monthly_kwh(exported_kw(grid_kw, overlap_kw), timeline)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        metered_kwh = stages.kwh(np.zeros(len(stages.hours)), exported_kw(stages.metered_kw, 0.0))
        stage_kwh = flows.export_kw * stages.hours
        planned_kwh = program.totals(stage_kwh, stages.month, len(stages.months))
        return (planned_kwh + metered_kwh) * self.price

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        ticks = range(expected.stages.now, expected.stages.timeline.ticks)
        # The first step lowers both prices, and the second restores that of import.
        return [Surcharge(ticks, np.array([-np.inf, 0.0]), np.array([-self.price, self.price]))]


@dataclass(frozen=True)
class BaselineCharge(Charge):
    """A credit on each kWh that a month uses, up to its allowance.

        bill = −price · min(use+, allowance)

    The use is the month's import in kWh, less its export if `net`. The allowance is `kwh_per_day`
    summed over the month's days. In a program:

        cost = −price · use+ + price · (use − allowance)+

    The first term is linear unless `net`. Then the use may be negative, and the term takes a binary
    for each month.
    """

    credit: BaselineCredit
    net: bool  # whether export lowers the use
    name: str = "baseline credit"

    on_energy = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [np.ones(timeline.ticks)]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        used_kw = grid_kw if self.net else imported_kw(grid_kw, overlap_kw)
        credited_kwh = monthly_kwh(used_kw, timeline).clip(0, self._allowance_kwh(timeline))
        return np.asarray(0.0 - self.credit.price * credited_kwh)  # unlike -x, never -0.0

    def in_program(self, program: Program, flows: Flows) -> Linear:
        used_kwh, max_kwh = use_in_program(program, flows, self.net)
        price = self.credit.price
        allowance_kwh = self._allowance_kwh(flows.stages.timeline)[flows.stages.months]
        if self.net:
            credit = program.cost_beyond(used_kwh, 0.0, -price, max_kwh)
        else:
            credit = used_kwh * -price
        return credit + program.cost_beyond(used_kwh, allowance_kwh, price, max_kwh)

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """The credit, times the chance that the month's use ends between zero and the allowance.

        The next month is taken to run like this one.
        """
        stages = expected.stages
        from_kw = -np.inf if self.net else 0.0
        used_kwh = stages.kwh(expected.grid_kw.clip(from_kw), stages.metered_kw.clip(from_kw))[0]
        allowance_kwh = self._allowance_kwh(stages.timeline)[stages.months[0]]
        chance = chance_beyond(used_kwh, expected) if self.net else 1.0
        chance -= chance_beyond(used_kwh - allowance_kwh, expected)
        ticks = range(stages.now, stages.timeline.ticks)
        return [Surcharge(ticks, np.array([from_kw]), np.array([-self.credit.price * chance]))]

    def _allowance_kwh(self, timeline: Timeline) -> Floats:
        """Each billing month's allowance. A day's allowance follows its calendar month."""
        starts = timeline.day_starts
        days = _days_between(starts, timeline)
        daily_kwh = np.resize(self.credit.kwh_per_day, 12)[timeline.calendar_month[starts] % 12]
        month = timeline.month[starts] - timeline.month[0]
        return np.bincount(month, days * daily_kwh).astype(float)
