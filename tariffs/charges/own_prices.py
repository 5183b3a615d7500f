"""The prices of a user's charge, as the charges that planners work with.

They hold numbers only, and no reference to the user's object.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.basic_charges import chance_beyond
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
)
from homewatt.tariffs.charges.demand import Intervals
from homewatt.tariffs.charges.peak_charges import DemandCharge, peak_surcharge
from homewatt.tariffs.own_charge import EnergyPrice, PeakPrice
from homewatt.tariffs.tiers import DemandTier

_DAYS_PRICED = 8  # a plan seldom reaches further
# The quantiles of the typical days' peaks at which a day's surcharge rises, and the share of the
# price that it has reached there.
_QUANTILES = np.array([0.25, 0.5, 0.75, 1.0])
_CHANCES = np.array([0.1, 0.3, 0.6, 1.0])


def as_charge(name: str, price: EnergyPrice | PeakPrice) -> Charge:
    """The charge for one price, which has been checked."""
    if isinstance(price, EnergyPrice):
        return EnergyCharge(name, price)
    if price.each == "day":
        return DailyPeakCharge(name, price)
    applies = np.asarray(price.where)
    intervals = Intervals(price.interval_minutes)
    if not price.above_kw:
        return DemandCharge(name, float(price.per_kw), applies, intervals=intervals)
    tier = DemandTier(above_kw=float(price.above_kw), price_per_kw=float(price.per_kw))
    return DemandCharge(name, 0.0, applies, (tier,), intervals)


@dataclass(frozen=True, eq=False)
class KnownAmounts(Charge):
    """An amount for each month of the run, which no plan changes."""

    name: str
    amounts: Floats

    is_fixed = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return []

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return self.amounts

    def in_program(self, program: Program, flows: Flows) -> Linear:
        return constant(self.amounts[flows.stages.months])

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        return []


@dataclass(frozen=True, eq=False)
class EnergyCharge(Charge):
    """An `EnergyPrice`. In a program, with p[s] its mean in stage s and f[s] the priced flow:

        cost = what has been metered + Σ h[s] · p[s] · (f[s] − above_kw)+

    With `above_kwh`, the month pays (cost − per_kwh · above_kwh)+.
    """

    name: str
    price: EnergyPrice

    @property
    def _per_kwh(self) -> Floats:
        """The price in each tick of the run, which is zero where it does not apply."""
        return np.asarray(np.multiply(self.price.per_kwh, self.price.where), dtype=float)

    @property
    def _highest(self) -> float:
        """The largest price, without its sign. `shares` are fractions of it."""
        return float(np.abs(self._per_kwh).max()) or 1.0

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [self._per_kwh / self._highest]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return self.price._monthly(grid_kw, timeline, overlap_kw)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        per_kwh = stages.mean(self._per_kwh)
        priced = np.flatnonzero(per_kwh)
        flow_kw = flows.import_kw if self.price.flow == "import" else flows.export_kw
        priced_kw = flow_kw[priced]
        if self.price.above_kw:
            beyond_kw = program.variables(priced)
            program.at_most(priced_kw - self.price.above_kw, beyond_kw)
            priced_kw = beyond_kw

        stage_cost = priced_kw * (per_kwh * stages.hours)[priced]
        cost = program.totals(stage_cost, stages.month[priced], len(stages.months))
        cost += self._cost(stages, np.zeros(len(per_kwh)))
        if not self.price.above_kwh:
            return cost
        free_cost = self._highest * self.price.above_kwh
        return program.cost_beyond(cost, free_cost, 1.0, most=np.inf)

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """The price. With `above_kwh`, it is times the chance that the month passes that.

        The next month is taken to run like this one.
        """
        stages = expected.stages
        adds = self._highest
        if self.price.above_kwh:
            month_kwh = self._cost(stages, expected.grid_kw)[0] / self._highest
            if self.price.flow == "export":  # its uncertainty follows the export still to come
                expected = expected._replace(grid_kw=-expected.grid_kw)
            adds *= chance_beyond(month_kwh - self.price.above_kwh, expected)

        ticks = range(stages.now, stages.timeline.ticks)
        if self.price.flow == "import":
            return [Surcharge(ticks, np.array([float(self.price.above_kw)]), np.array([adds]))]
        # The first step lowers both prices, and the second restores that of import.
        return [Surcharge(ticks, np.array([-np.inf, 0.0]), np.array([-adds, adds]))]

    def _cost(self, stages: BilledStages, grid_kw: Floats) -> Floats:
        """Each month's cost before `above_kwh`, for the metered ticks and this flow by stage."""
        sign = 1.0 if self.price.flow == "import" else -1.0
        planned_kw = (sign * grid_kw - self.price.above_kw).clip(0)
        metered_kw = (sign * stages.metered_kw - self.price.above_kw).clip(0)
        per_kwh = self._per_kwh
        return stages.kwh(
            planned_kw * stages.mean(per_kwh), metered_kw * per_kwh[stages.metered_ticks]
        )


@dataclass(frozen=True, eq=False)
class DailyPeakCharge(Charge):
    """A `PeakPrice` on each day. In a program, P[d] is a variable:

        cost = Σ n[d] · per_kw · (P[d] − above_kw)
        P[d] ≥ the demand in each stage of day d where the charge applies
        P[d] ≥ above_kw, any spike that the stores cannot cover, and today's metered peak

    n[d] is 1, unless day d is a typical day that stands for others too.
    """

    name: str
    price: PeakPrice

    on_peaks = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [np.asarray(self.price.where)]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return self.price._monthly(grid_kw, timeline, overlap_kw)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        flows = Intervals(self.price.interval_minutes).in_program(program, flows)
        stages = flows.stages
        counted = np.flatnonzero(stages.mean(np.asarray(self.price.where)))
        dates, first, day = np.unique(stages.date[counted], return_index=True, return_inverse=True)
        first_stage = counted[first]

        min_peak_kw = np.full(len(dates), float(self.price.above_kw))
        np.maximum.at(min_peak_kw, day, flows.min_peak_kw[counted])
        if stages.is_certain:
            is_today = dates == stages.timeline.date[stages.now]
            min_peak_kw[is_today] = min_peak_kw[is_today].clip(self._todays_peak_kw(stages))
        peak_kw = program.variables(len(dates), lower=min_peak_kw)
        program.at_most(flows.import_kw[counted], peak_kw[day])

        repeats = stages.hours / (np.diff(stages.edges) * stages.timeline.step_hours)
        cost = (peak_kw - self.price.above_kw) * (self.price.per_kw * repeats[first_stage])
        return program.totals(cost, stages.month[first_stage], len(stages.months))

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """Import above x kW costs a kW's price, times the chance that the day stays below x.

        A kW of peak is priced as if it lasted an hour. If the stages are certain, the chance steps
        from 0 to 1 at that day's peak. Otherwise it rises through the typical days' peaks.
        """
        expected = Intervals(self.price.interval_minutes).expected(expected)
        stages = expected.stages
        timeline = stages.timeline
        counted = stages.mean(np.asarray(self.price.where)) > 0
        dates, day = np.unique(stages.date[counted], return_inverse=True)
        peaks_kw = np.zeros(len(dates))
        np.maximum.at(peaks_kw, day, expected.peak_kw[counted])
        typical_kw = np.quantile(peaks_kw, _QUANTILES) if len(dates) else np.zeros(len(_QUANTILES))

        later_starts = timeline.day_starts[timeline.day_starts > stages.now].tolist()
        borders = [stages.now, *later_starts, timeline.ticks][: _DAYS_PRICED + 1]
        surcharges = []
        for first, end in pairwise(borders):
            free_kw = float(self.price.above_kw)
            if first == stages.now:
                free_kw = max(free_kw, self._todays_peak_kw(stages))
            from_kw = typical_kw
            chances = _CHANCES
            if stages.is_certain and timeline.date[first] in dates:
                from_kw = peaks_kw[dates == timeline.date[first]]
                chances = np.ones(1)
            prices = self.price.per_kw * chances
            surcharges.append(peak_surcharge(range(first, end), from_kw.clip(free_kw), prices))
        return surcharges

    def _todays_peak_kw(self, stages: BilledStages) -> float:
        """The highest demand that has been metered today, where the charge applies."""
        date = stages.timeline.date
        is_today = date[stages.metered_ticks] == date[stages.now]
        counts = is_today & np.asarray(self.price.where)[stages.metered_ticks]
        return float(stages.metered_kw.max(where=counts, initial=0.0))
