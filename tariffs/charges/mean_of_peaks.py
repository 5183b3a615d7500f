"""A demand charge on the mean of a month's largest daily peaks."""

from dataclasses import dataclass

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.program import Linear, Program
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import BilledStages, Expectation, Flows, Surcharge
from homewatt.tariffs.charges.peak_charges import DemandCharge, daily_peaks_kw


@dataclass(frozen=True, eq=False)
class MeanOfPeaksCharge(DemandCharge):
    """A `DemandCharge` whose P is the mean of the month's n largest daily peaks.

    n is `days`, or the number of the month's days on which the charge applies if that is lower.

    In a program, peak[d] is at least the demand in each stage of day d where the charge applies.
    The mean of the n largest is the minimum over c of the right side below, so c is a variable:

        P ≥ c + Σ (peak[d] − c)+ / n

    Typical days are planned as for one peak.
    """

    days: int = 1

    def billed_kw(self, grid_kw: Floats, timeline: Timeline) -> Floats:
        """Each month's mean of its largest daily peaks."""
        demand_kw = self.intervals.demand_kw(grid_kw, timeline)
        peaks_kw = daily_peaks_kw(demand_kw * self.applies, timeline.date)
        first_days = np.searchsorted(timeline.day_starts, timeline.month_starts[1:])
        by_month = zip(np.split(peaks_kw, first_days), self._counts(timeline), strict=True)
        return np.array([np.sort(month_kw)[-count:].mean() for month_kw, count in by_month])

    def in_program(self, program: Program, flows: Flows) -> Linear:
        if not flows.stages.is_certain:
            return super().in_program(program, flows)
        flows = self.intervals.in_program(program, flows)
        stages = flows.stages
        timeline = stages.timeline
        months = len(stages.months)
        applies = stages.mean(self.applies) > 0

        # Days are numbered from this month's first, and begin with their metered peaks.
        day = stages.date - timeline.date[stages.metered_ticks.start]
        month = np.zeros(day[-1] + 1, np.int64)
        month[day] = stages.month
        metered_kw = self._metered_peaks_kw(stages)
        min_peak_kw = np.append(metered_kw, np.zeros(len(month) - len(metered_kw)))
        np.maximum.at(min_peak_kw, day[applies], flows.min_peak_kw[applies])
        peak_kw = program.variables(len(month), lower=min_peak_kw)
        program.at_most(flows.import_kw[applies], peak_kw[day[applies]])

        cut_kw = program.variables(months)  # c
        above_cut_kw = program.variables(len(month))
        program.at_most(peak_kw - cut_kw[month], above_cut_kw)
        counts = np.array(self._counts(timeline))[stages.months]
        mean_kw = cut_kw + program.totals(above_cut_kw, month, months) * (1 / counts)
        return self._cost_in_program(
            program, mean_kw, mean_kw, max(flows.max_kw, min_peak_kw.max())
        )

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """As for one peak, but at 1 / n of the price, and around the n-th largest daily peak.

        A peak makes more import free on its own day only, so today has a surcharge of its own.
        """
        stages = expected.stages
        timeline = stages.timeline
        count = self._counts(timeline)[stages.months[0]]
        applies = stages.mean(self.applies) > 0
        level_kw = self._level_kw(expected, applies, count)
        levelled = expected._replace(peak_kw=np.minimum(expected.peak_kw, level_kw))

        date = timeline.date[stages.now]
        tomorrow = int(timeline.date.searchsorted(date, "right"))
        today_kw = 0.0
        if len(stages.metered_kw) and timeline.date[stages.now - 1] == date:
            metered = self.intervals.expected(expected).stages
            today_kw = float(self._metered_peaks_kw(metered)[-1])

        surcharges = []
        for whole in super().at_margin(levelled):
            surcharge = whole._replace(adds=whole.adds / count)
            if surcharge.ticks.start == stages.now:
                from_kw = surcharge.from_kw.clip(today_kw)
                today = range(stages.now, tomorrow)
                surcharges.append(surcharge._replace(ticks=today, from_kw=from_kw))
                surcharge = surcharge._replace(ticks=range(tomorrow, surcharge.ticks.stop))
            surcharges.append(surcharge)
        return surcharges

    def _level_kw(self, expected: Expectation, applies: Mask, count: int) -> float:
        """The lowest of the expected daily peaks that would be counted."""
        peaks_kw = daily_peaks_kw(expected.peak_kw[applies], expected.stages.date[applies])
        return float(np.sort(peaks_kw)[-count:].min()) if len(peaks_kw) else 0.0

    def _counts(self, timeline: Timeline) -> list[int]:
        """n in each month of the run, and at least 1."""
        applies_on_day = np.logical_or.reduceat(self.applies, timeline.day_starts)
        month = timeline.month[timeline.day_starts] - timeline.month[0]
        return [int(days) for days in np.bincount(month, applies_on_day).clip(1, self.days)]

    def _metered_peaks_kw(self, stages: BilledStages) -> Floats:
        """The peak of each of this month's days so far."""
        ticks = stages.metered_ticks
        return daily_peaks_kw(stages.metered_kw * self.applies[ticks], stages.timeline.date[ticks])

    def _metered_peak_kw(self, stages: BilledStages) -> float:
        """The peak that a day must pass to count: the n-th largest so far, or else zero."""
        count = self._counts(stages.timeline)[stages.months[0]]
        peaks_kw = np.sort(self._metered_peaks_kw(stages))
        return float(peaks_kw[-count]) if len(peaks_kw) >= count else 0.0
