"""Demand charges, and what they share with the other charges on a month's highest imports."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask, run_starts
from homewatt.core.program import Linear, Program
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
    imported_kw,
)
from homewatt.tariffs.charges.demand import EACH_TICK, Intervals, LookBack
from homewatt.tariffs.tiers import DemandTier

# In a plan of typical days, this share of a demand price falls on each day's own peak.
_DAILY_SHARE = 0.5

# With over 48 hours of the month left, a peak that three typical days in four reach is taken as
# certain.
_SURE_QUANTILE = 0.25
_SURE_HOURS = 48

_PEAK_HOURS = 1.0  # at the margin, a kW of peak is priced as if it lasted this long

# The logistic curve of `DemandCharge.at_margin`. Its centre lies a little above the expected peak,
# since a real controller holds a higher peak than foresight would.
_FORESIGHT_MARGIN = 1.05
_WIDTH = 0.2  # as a share of the expected peak in the charge's hours
_MIN_WIDTH = 0.05  # added to that, as a share of the expected peak in all hours
# The curve is made a step function. Each step begins at a knot, and takes its value from a point
# between the knots. Both are in widths from the centre.
_KNOTS = np.array([-np.inf, -4.5, -3, -2, -1, 0, 1, 2.5])
_BETWEEN_KNOTS = np.array([-5.5, -3.75, -2.5, -1.5, -0.5, 0.5, 1.75, 4])

# The knots that `peak_surcharge` adds, in kW above the last one. They widen once that passes 4 kW.
_SPREAD_KW = np.array([0.25, 0.7, 1.3, 2.5])
_SPREAD_RISE = 0.15  # the share of the last price that each of them adds


def peak_surcharge(ticks: range, from_kw: Floats, prices: Floats) -> Surcharge:
    """A surcharge of `prices[k]` per kWh above `from_kw[k]`.

    Above the last knot the price goes on rising, so that an excess which cannot be avoided is
    spread over more ticks.
    """
    spread_from_kw = from_kw[-1] + _SPREAD_KW * max(from_kw[-1] / 4, 1.0)
    spread_rises = np.full(len(_SPREAD_KW), _SPREAD_RISE * prices[-1])
    rises = np.append(np.diff(prices, prepend=0.0), spread_rises)
    return Surcharge(ticks, np.append(from_kw, spread_from_kw), rises, follows_peak=True)


def daily_peaks_kw(grid_kw: Floats, date: Ints) -> Floats:
    """Each day's highest import, given the `date` of each entry of `grid_kw`."""
    if not len(grid_kw):
        return grid_kw
    return np.maximum.reduceat(grid_kw.clip(0), run_starts(date))


@dataclass(frozen=True, eq=False)
class DemandCharge(Charge):
    """A price on the month's highest demand in the ticks where it `applies`.

        P    = max(the highest demand in those ticks, the floor that `look_back` sets)
        bill = price_per_kw · P + Σ_k rise[k] · (P − above_kw[k])+

    Demand is the import averaged over `intervals`. Tier k begins at above_kw[k], where the price of
    a kW changes by rise[k].

    A program pays the same, with P as a variable:

        P ≥ the demand in each stage where the charge applies
        P ≥ the peak metered so far, any spike that the stores cannot cover, and the floor

    A tier that lowers the price is not convex, and takes a binary for each month. A plan of typical
    days differs: see `_typical_peak_in_program`.
    """

    name: str
    price_per_kw: float
    applies: Mask
    tiers: tuple[DemandTier, ...] = ()
    intervals: Intervals = EACH_TICK
    look_back: LookBack | None = None

    on_peaks = True

    @property
    def rises(self) -> list[tuple[float, float]]:
        """The kW at which each tier begins, and by how much the price rises there."""
        prices = [self.price_per_kw, *(tier.price_per_kw for tier in self.tiers)]
        return [
            (tier.above_kw, after - before)
            for tier, (before, after) in zip(self.tiers, pairwise(prices), strict=True)
        ]

    def price_at(self, peak_kw: float) -> float:
        """What one more kW costs, at a peak of `peak_kw`."""
        return self.price_per_kw + sum(rise for above_kw, rise in self.rises if peak_kw >= above_kw)

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [self.applies]

    def billed_kw(self, grid_kw: Floats, timeline: Timeline) -> Floats:
        """Each month's billed demand: its peak, or a ratchet's floor if that is higher."""
        demand_kw = self.intervals.demand_kw(grid_kw, timeline)
        peak_kw = np.maximum.reduceat(demand_kw * self.applies, timeline.month_starts)
        if self.look_back:
            return np.maximum(peak_kw, self.look_back.floors_kw(demand_kw, timeline))
        return peak_kw

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        peak_kw = self.billed_kw(imported_kw(grid_kw, overlap_kw), timeline)
        tier_cost = sum(rise * (peak_kw - above_kw).clip(0) for above_kw, rise in self.rises)
        return np.asarray(self.price_per_kw * peak_kw + tier_cost)

    def in_program(self, program: Program, flows: Flows) -> Linear:
        flows = self.intervals.in_program(program, flows)
        stages = flows.stages
        applies = stages.mean(self.applies) > 0
        min_peak_kw = np.zeros(len(stages.months))
        np.maximum.at(min_peak_kw, stages.month[applies], flows.min_peak_kw[applies])

        if stages.is_certain or not applies.any():
            min_peak_kw[0] = max(min_peak_kw[0], self._metered_peak_kw(stages))
            peak_kw = program.variables(len(min_peak_kw), lower=min_peak_kw)
            program.at_most(flows.import_kw[applies], peak_kw[stages.month[applies]])
            billed_kw = peak_kw
        else:
            peak_kw, billed_kw = _typical_peak_in_program(program, flows, applies, min_peak_kw)

        max_kw = max(flows.max_kw, min_peak_kw.max())
        # Typical days ignore the ratchet's floor here, since `at_margin` counts it.
        if self.look_back and stages.is_certain:
            floor_kw = self.look_back.in_program(program, flows, peak_kw)
            max_kw = max(max_kw, floor_kw)

        return self._cost_in_program(program, peak_kw, billed_kw, max_kw)

    def _cost_in_program(
        self, program: Program, peak_kw: Linear, billed_kw: Linear, max_kw: float
    ) -> Linear:
        """Each month's cost. `billed_kw` pays the lowest price, and `peak_kw` the rest."""
        lowest_price = min(self.price_per_kw, self.price_at(np.inf))
        cost = billed_kw * lowest_price + peak_kw * (self.price_per_kw - lowest_price)
        for above_kw, rise in self.rises:
            if above_kw < max_kw:
                cost += program.cost_beyond(peak_kw, above_kw, rise, max_kw)
        return cost

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """Import above x kW costs a kW's price, times the chance that the month stays below x.

            surcharge(x) = price_at(x) · chance(x) / _PEAK_HOURS
            chance(x)    = (1 + exp(−(x − centre) / width)) ^ −n

        The centre is near the expected peak, and n is the time left in the month over the time that
        the stages cover. If the stages are certain, the chance steps from 0 to 1 at their peak.
        Import is free up to a peak that the month is sure to be billed for.
        """
        expected = self.intervals.expected(expected)
        stages = expected.stages
        applies = stages.mean(self.applies) > 0
        surcharges = []
        months = enumerate(stages.this_month_and_next(), start=stages.months[0])
        for month, (ticks, in_month) in months:
            peak_kw = float(expected.peak_kw.max(where=in_month & applies, initial=0.0))
            free_kw = self._sure_peak_kw(expected, applies, month, ticks)
            knots_kw, chances = _chances_of_staying_below(expected, peak_kw, ticks)

            tier_starts_kw = [above_kw for above_kw, _ in self.rises]
            from_kw = np.unique(np.append(knots_kw, tier_starts_kw).clip(free_kw))
            chance = chances[knots_kw.searchsorted(from_kw, "right") - 1]
            prices = [self.price_at(kw) for kw in from_kw] * chance
            rising_prices = np.maximum.accumulate(prices)
            surcharges.append(peak_surcharge(ticks, from_kw, rising_prices / _PEAK_HOURS))

            if not self.look_back:
                continue
            effect = self.look_back.effect_on_later_months(stages, month, peak_kw, free_kw)
            if effect:
                from_kw = np.array([effect.from_kw])
                adds = np.array([effect.kw_per_kw * self.price_at(peak_kw) / _PEAK_HOURS])
                surcharges.append(Surcharge(ticks, from_kw, adds, follows_peak=True))
        return surcharges

    def _sure_peak_kw(
        self, expected: Expectation, applies: Mask, month: int, ticks: range
    ) -> float:
        """The demand that `month`, of which `ticks` are left, will be billed for in any case.

        That is the highest of the metered peak, a ratchet's floor, and a peak that most days reach.
        """
        stages = expected.stages
        sure_kw = self._metered_peak_kw(stages) if ticks.start == stages.now else 0.0
        if self.look_back:
            sure_kw = max(sure_kw, self.look_back.metered_floors_kw(stages)[month])
        hours_left = len(ticks) * stages.timeline.step_hours
        if not stages.is_certain and applies.any() and hours_left > _SURE_HOURS:
            daily_kw = np.sort(daily_peaks_kw(expected.grid_kw[applies], stages.date[applies]))
            sure_kw = max(sure_kw, daily_kw.item(int(_SURE_QUANTILE * len(daily_kw))))
        return sure_kw

    def _metered_peak_kw(self, stages: BilledStages) -> float:
        return float(stages.metered_kw.max(where=self.applies[stages.metered_ticks], initial=0.0))


def _typical_peak_in_program(
    program: Program, flows: Flows, applies: Mask, min_peak_kw: Floats
) -> tuple[Linear, Linear]:
    """The month's peak P in a plan of typical days, and the blend of peaks that it pays for.

        P ≥ daily[d] ≥ the demand in each stage of day d where the charge applies
        blend = (1 − _DAILY_SHARE) · P + _DAILY_SHARE · the mean of daily[d]

    Typical days should show what they need by themselves. So the metered peak is left out, and part
    of the price falls on each day's own peak. Otherwise every day could rise to P at no cost.
    """
    dates, day = np.unique(flows.stages.date[applies], return_inverse=True)
    month = np.zeros_like(dates)  # all the days stand for this month
    peak_kw = program.variables(1, lower=min_peak_kw)
    daily_kw = program.variables(len(dates))
    program.at_most(flows.import_kw[applies], daily_kw[day])
    program.at_most(daily_kw, peak_kw[month])
    daily_sum_kw = program.totals(daily_kw, month, 1)
    blend_kw = peak_kw * (1 - _DAILY_SHARE) + daily_sum_kw * (_DAILY_SHARE / len(dates))
    return peak_kw, blend_kw


def _chances_of_staying_below(
    expected: Expectation, peak_kw: float, ticks: range
) -> tuple[Floats, Floats]:
    """chance(x) of `DemandCharge.at_margin`: the kW at which each step begins, and its value."""
    stages = expected.stages
    if stages.is_certain:
        return np.array([-np.inf, peak_kw]), np.array([0.0, 1.0])
    width_kw = _WIDTH * peak_kw + _MIN_WIDTH * max(expected.peak_kw.max(), 1e-3)
    knots_kw = _FORESIGHT_MARGIN * peak_kw + width_kw * _KNOTS
    repeats = len(ticks) / (stages.edges[-1] - stages.edges[0])
    return knots_kw, (1 + np.exp(-_BETWEEN_KNOTS)) ** -repeats
