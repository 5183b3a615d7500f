"""The contract for a charge on the bill, and the records that planners pass to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask, stage_means
from homewatt.core.program import Linear, Program
from homewatt.core.timeline import Timeline

Overlap = Floats | float
"""The kW that the meter counts as both import and export in each tick, beyond the net flow."""


def imported_kw(grid_kw: Floats, overlap_kw: Overlap) -> Floats:
    """The meter's import register in each tick, as a mean power."""
    return np.maximum(grid_kw, 0.0) + overlap_kw


def exported_kw(grid_kw: Floats, overlap_kw: Overlap) -> Floats:
    """The meter's export register in each tick, as a mean power of zero or more."""
    return np.maximum(-grid_kw, 0.0) + overlap_kw


@dataclass(frozen=True, eq=False)
class BilledStages:
    """The stages of a plan as the bill sees them. A stage is one tick or several."""

    timeline: Timeline
    now: int  # the present tick
    metered_kw: Floats  # the grid's flow in each tick of this month, up to now
    edges: Ints  # the tick at which each stage begins, and the last one's end
    # The hours billed for each stage; more than its length, if it stands for other days too.
    hours: Floats
    month: Ints  # the month in which each stage is billed; this month is 0
    is_certain: bool  # if not, the stages are typical days that stand for the rest of this month
    # The grid's flow in the months before this one.
    earlier_kw: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def months(self) -> Ints:
        """The months that are billed, counted from the timeline's first."""
        this_month = int(self.timeline.month[self.now] - self.timeline.month[0])
        return np.arange(self.month[-1] + 1) + this_month

    @property
    def date(self) -> Ints:
        """The date on which each stage begins, in days since 1970."""
        return self.timeline.date[self.edges[:-1]]

    @property
    def metered_ticks(self) -> slice:
        """The ticks of `metered_kw`."""
        return slice(self.now - len(self.metered_kw), self.now)

    def mean(self, per_tick: Floats | Mask) -> Floats:
        """Each stage's mean of a value that is given for every tick of the run."""
        return stage_means(per_tick, self.edges)

    def kwh(self, power_kw: Floats, metered_kw: Floats) -> Floats:
        """The energy in each month, given a power in each stage and one in each metered tick."""
        kwh = np.bincount(self.month, power_kw * self.hours).astype(float)
        kwh[0] += metered_kw.sum() * self.timeline.step_hours
        return kwh

    def whole_run_kw(self, grid_kw: Floats) -> Floats:
        """The flow in every tick of the run, given the flow `grid_kw` in each stage.

        The past is as metered, or zero where it is not known. The stages repeat to the run's end.
        """
        planned_kw = np.repeat(grid_kw, np.diff(self.edges))
        ahead_kw = np.resize(planned_kw, self.timeline.ticks - self.now)
        unknown_kw = np.zeros(self.metered_ticks.start - len(self.earlier_kw))
        return np.concatenate([unknown_kw, self.earlier_kw, self.metered_kw, ahead_kw])

    def this_month_and_next(self) -> list[tuple[range, Mask]]:
        """For each of the two months: its ticks from now on, and the stages that represent it.

        If the stages end within this month, they represent the next one too. In the run's last
        month there is only one entry.
        """
        this_month = self.months[0]
        ends = self.timeline.month_ends[this_month : this_month + 2].tolist()
        months = []
        first = self.now
        for month, end in enumerate(ends):
            in_month = self.month == min(month, self.month[-1])
            months.append((range(first, end), in_month))
            first = end
        return months


class Flows(NamedTuple):
    """The grid's flow in a program, with an entry for each stage."""

    stages: BilledStages
    import_kw: Linear
    export_kw: Linear
    # The highest net load inside the stage, less the most that the stores could supply.
    min_peak_kw: Floats
    max_kw: float  # an upper bound on import and on export
    guess_kw: Floats  # a likely flow, around which a charge with no exact form is made linear
    # If None, delayed credit is treated as if it were given at once.
    export_price: Floats | None = None


class Expectation(NamedTuple):
    """How a planner expects the grid's flow to run, with an entry for each stage."""

    stages: BilledStages
    grid_kw: Floats  # the mean flow in the stage
    peak_kw: Floats  # the highest flow in the stage
    idle_kw: Floats | None = None  # the mean flow if no store ran; None if that is `grid_kw`


class Surcharge(NamedTuple):
    """A marginal price on import, as a step function of the power.

    In these `ticks`, each kWh imported above `from_kw[i]` costs `adds[i]` more. A step from -inf
    applies to export too, which then earns that much more. A step from -x does so for the first
    x kW of export.
    """

    ticks: range
    from_kw: Floats
    adds: Floats
    row: int = 0  # which of the charge's `shares` scales it, tick by tick
    follows_peak: bool = False  # whether `from_kw` rises to any higher demand that is metered
    # Gives the last step's `from_kw` anew in each tick, from the grid's flow since the run began.
    follow_meter: Callable[[Floats], float] | None = None


class Charge(ABC):
    """A line of the bill besides each tick's energy price.

    A subclass defines four methods. `monthly` says what it bills, `in_program` states the same in a
    linear program, `at_margin` prices one more kWh, and `shares` says when it applies.
    """

    name: str
    """Its column in the bill."""
    on_energy: ClassVar[bool] = False
    """Whether credit for export offsets it."""
    is_fixed: ClassVar[bool] = False
    """Whether it is the same under every plan."""
    holds_prices: ClassVar[bool] = False
    """Whether it is made from the ticks' prices, so that controllers must be shown an estimate."""

    @property
    def on_peaks(self) -> bool:
        """Whether a month's highest import changes it."""
        return False

    @property
    def line_names(self) -> tuple[str, ...]:
        """The columns over which the bill spreads it. `name` is one of them."""
        return (self.name,)

    def lines(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> list[Floats]:
        """What it bills in each month, for each of `line_names`."""
        return [self.monthly(grid_kw, timeline, overlap_kw)]

    @property
    def has_exact_form(self) -> bool:
        """Whether `in_program` is exact. If not, it is an approximation around `flows.guess_kw`."""
        return True

    @abstractmethod
    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        """The share of each tick in which it applies, with an array for each `Surcharge.row`."""

    @abstractmethod
    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        """What it bills in each month, given the grid's flow in every tick of the run."""

    @abstractmethod
    def in_program(self, program: Program, flows: Flows) -> Linear:
        """Add its variables and constraints to `program`. Returns what it bills in each month."""

    @abstractmethod
    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """What it adds to the price of one more kWh, in this month and the next."""
