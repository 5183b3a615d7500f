"""A monthly fee that rises in steps with the month's largest daily peaks."""

from dataclasses import dataclass

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.program import Linear, Program, constant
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
from homewatt.tariffs.charges.demand import EACH_TICK, Intervals
from homewatt.tariffs.charges.peak_charges import daily_peaks_kw, peak_surcharge
from homewatt.tariffs.tariff import CapacitySteps

_OVERSTEP_KWH = 10.0  # at the margin, the rise to the next fee is spread over so many kWh


@dataclass(frozen=True)
class CapacityCharge(Charge):
    """A monthly fee, chosen by the mean of the month's largest daily peaks.

        level = the mean of the n largest daily peaks of demand
        bill  = fee[k], for the first step k with level ≤ up_to_kw[k]

    n is `steps.daily_peaks`, or the month's days if they are fewer. The last step has no limit.

    In a program, peak[d] is at least the demand in each stage of day d. The mean of the n largest
    is the minimum over c of c + Σ (peak[d] − c)+ / n, so with c as a variable it is linear. The
    binary passed[k] says that the month goes beyond step k:

        passed[k] ≤ passed[k − 1]
        c + Σ (peak[d] − c)+ / n ≤ up_to_kw[0] + Σ passed[k] · (up_to_kw[k + 1] − up_to_kw[k])
        cost = fee[0] + Σ passed[k] · (fee[k + 1] − fee[k])
    """

    steps: CapacitySteps
    name: str = "capacity"
    intervals: Intervals = EACH_TICK

    on_peaks = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [np.ones(timeline.ticks)]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        demand_kw = self.intervals.demand_kw(imported_kw(grid_kw, overlap_kw), timeline)
        peaks_kw = daily_peaks_kw(demand_kw, timeline.date)
        first_days = np.searchsorted(timeline.day_starts, timeline.month_starts[1:])
        by_month = np.split(peaks_kw, first_days)
        return np.array([self.steps.fee[self._step_of(month_kw)] for month_kw in by_month])

    def in_program(self, program: Program, flows: Flows) -> Linear:
        flows = self.intervals.in_program(program, flows)
        steps = self.steps
        months = len(flows.stages.months)
        day, month, min_peak_kw = self._days(flows)
        peak_kw = program.variables(len(min_peak_kw), lower=min_peak_kw)
        program.at_most(flows.import_kw, peak_kw[day])

        cut_kw = program.variables(months)  # c
        above_cut_kw = program.variables(len(min_peak_kw))
        program.at_most(peak_kw - cut_kw[month], above_cut_kw)
        peaks_counted = np.bincount(month).clip(1, steps.daily_peaks)  # n
        level_kw = cut_kw + program.totals(above_cut_kw, month, months) * (1 / peaks_counted)

        # The last step has no limit, so it gets one that no plan can pass.
        last_limit_kw = max(flows.max_kw, min_peak_kw.max(), steps.up_to_kw[-1])
        limits_kw = np.append(steps.up_to_kw[:-1], last_limit_kw)
        fee = constant(np.full(months, float(steps.fee[0])))
        limit_kw = constant(np.full(months, float(limits_kw[0])))
        passed_previous = constant(np.ones(months))
        for rise, width_kw in zip(np.diff(steps.fee), np.diff(limits_kw), strict=True):
            passed = program.variables(months, 1.0, binary=True)
            program.at_most(passed, passed_previous)
            fee += passed * rise
            limit_kw += passed * width_kw
            passed_previous = passed
        program.at_most(level_kw, limit_kw)
        return fee

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """Import is free up to the level that keeps the month on its expected step.

        Above that, each kWh costs the rise to the next fee, divided by `_OVERSTEP_KWH`.
        """
        expected = self.intervals.expected(expected)
        stages = expected.stages
        fee = self.steps.fee
        date = stages.date
        surcharges = []
        for ticks, in_month in stages.this_month_and_next():
            is_this_month = ticks.start == stages.now
            metered_kw = self._metered_peaks_kw(stages) if is_this_month else np.empty(0)
            expected_kw = daily_peaks_kw(expected.peak_kw[in_month], date[in_month])
            expected_step = self._step_of(np.append(metered_kw[:-1], expected_kw))
            step = max(expected_step, self._step_reached(metered_kw))
            if step < len(fee) - 1:
                free_kw = self.free_kw(metered_kw, step)
                price = (fee[step + 1] - fee[step]) / _OVERSTEP_KWH
                surcharges.append(peak_surcharge(ticks, np.array([free_kw]), np.array([price])))
        return surcharges

    def free_kw(self, peaks_kw: Floats, step: int = 0) -> float:
        """The highest peak that each day to come may have, given the daily `peaks_kw` so far.

        It keeps the month on the step that it has already reached, or on `step` if that is higher.
        """
        count = self.steps.daily_peaks
        step = max(step, self._step_reached(peaks_kw))
        if step == len(self.steps.fee) - 1:
            return np.inf
        # However many of the counted peaks the new ones displace, the sum must stay in the step.
        max_sum_kw = count * self.steps.up_to_kw[step]
        new_peaks = np.arange(count, 0, -1)
        kept_sum_kw = np.append(0.0, self._counted_kw(peaks_kw).cumsum()[:-1])
        return float(np.min((max_sum_kw - kept_sum_kw) / new_peaks))

    def _days(self, flows: Flows) -> tuple[Ints, Ints, Floats]:
        """Number the days of a program, beginning with this month's metered ones.

        Returns each stage's day, each day's month, and the minimum of each day's peak in kW.
        """
        stages = flows.stages
        date = stages.date
        metered_kw = self._metered_peaks_kw(stages)
        metered_days = len(metered_kw)
        first_day = metered_days
        if stages.is_certain and metered_days and stages.timeline.date[stages.now - 1] == date[0]:
            first_day -= 1  # today is both metered and planned
        day = date - date[0] + first_day
        days = day[-1] + 1
        month = np.zeros(days, int)
        month[day] = stages.month
        min_peak_kw = np.append(metered_kw, np.zeros(days - metered_days))
        np.maximum.at(min_peak_kw, day, flows.min_peak_kw)
        return day, month, min_peak_kw

    def _step_of(self, peaks_kw: Floats) -> int:
        """The step of a month with these daily peaks."""
        largest_kw = np.sort(peaks_kw)[-self.steps.daily_peaks :]
        return self.steps.step_for(float(largest_kw.mean()))

    def _step_reached(self, peaks_kw: Floats) -> int:
        """The step of a month with these daily peaks so far, even if it imports nothing more."""
        return self._step_of(self._counted_kw(peaks_kw))

    def _counted_kw(self, peaks_kw: Floats) -> Floats:
        """The peaks that decide the step, largest first. Those still to come count as zero."""
        count = self.steps.daily_peaks
        padded_kw = np.append(peaks_kw, np.zeros(count))
        return np.sort(padded_kw)[::-1][:count]

    def _metered_peaks_kw(self, stages: BilledStages) -> Floats:
        return daily_peaks_kw(stages.metered_kw, stages.timeline.date[stages.metered_ticks])
