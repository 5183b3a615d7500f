"""Netting over a year: its export offsets its import, in any order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.program import Linear, Program
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
)

# The uncertainty of a year's net use, as a share of the kWh still to pass the meter. It grows with
# the time left, up to half a year, since the last weeks say little of another season.
_NEAR_UNCERTAINTY = 0.05
_FAR_UNCERTAINTY = 0.5
_FAR_HOURS = 24 * 182
# A surplus is never taken as certain, so a plan wastes nothing even where it would earn nothing.
_MAX_CHANCE = 0.98
_FEW_RATES = 12  # up to so many each get a price of their own at the margin


class _Years(NamedTuple):
    """What a flow comes to in each year of a run."""

    surplus_kwh: Floats  # export less import; negative if the year imports more
    mean_spread: Floats
    surplus_share: Floats  # surplus+ / Σ left[k], from 0 to 1
    net_export_kwh: Floats  # these two are by year and rate
    shift_price: Floats


@dataclass(frozen=True, eq=False)
class YearlyNettingCharge(Charge):
    """What a year's surplus earns less than the import price, at which the ticks credit all export.

    Ticks with the same spread form a rate k, and left[k] is its export less its import over the
    year, in kWh, or zero if that is less. The rates share the surplus in proportion to it:

        bill        = mean_spread · surplus+
        mean_spread = Σ left[k] · spread[k] / Σ left[k]

    Netting each rate first means that a battery gains nothing by importing and exporting within
    one. The charge is billed in the year's last month.

    With one rate, a program pays just that. Otherwise it is made linear around `flows.guess_kw`:

        cost           = mean_spread · surplus+ + Σ shift_price[k] · left[k]
        shift_price[k] = (spread[k] − mean_spread) · surplus+ / Σ left[k]

    mean_spread and shift_price are those of the guess. A term with a negative shift price is not
    convex, so its rate is taken to stay on the side of zero on which the guess has it.

    The rest of a year that outlasts the plan is taken to repeat the guess.
    """

    spread: Floats  # each tick's import price less its export price
    year: Ints  # of each month, from 0
    name: str = "surplus at export price"

    on_energy = True
    holds_prices = True

    @cached_property
    def has_exact_form(self) -> bool:
        return bool(self.spread.min() == self.spread.max())

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        """A row for all hours, and one for each rate. With many rates, one for the spread."""
        spreads, rate = self._rates
        if len(spreads) > _FEW_RATES:
            return [np.ones(timeline.ticks), self.spread]
        return [np.ones(timeline.ticks), *(rate == k for k in range(len(spreads)))]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        years = self._years(grid_kw, timeline)
        cost = years.mean_spread * years.surplus_kwh.clip(0)
        ends_year = np.append(np.diff(self.year) > 0, True)
        return np.where(ends_year, cost[self.year], 0.0) + 0.0

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        guess = self._years(stages.whole_run_kw(flows.guess_kw), stages.timeline)
        year_of_month = self.year[stages.months]
        years = np.unique(year_of_month)
        stage_year = year_of_month[stages.month]
        group = stage_year - years[0]

        # The surplus is that of the guess, plus what the plan does otherwise.
        change_kwh = (flows.export_kw - flows.import_kw + flows.guess_kw) * stages.hours
        surplus_kwh = program.totals(change_kwh, group, len(years)) + guess.surplus_kwh[years]
        max_change_kwh = stages.hours @ (flows.max_kw + np.abs(flows.guess_kw))
        max_kwh = float(max_change_kwh + np.abs(guess.surplus_kwh).max())
        cost = program.cost_beyond(surplus_kwh, 0.0, guess.mean_spread[years], max_kwh)
        if not self.has_exact_form:
            cost += self._shift_cost(program, stages, guess, years, change_kwh)
        last_month = year_of_month.searchsorted(years, "right") - 1
        return cost.placed(last_month, len(year_of_month))

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """Import and export are both worth mean_spread less, times the chance of a surplus.

            chance = (1 + tanh(expected surplus / its uncertainty)) / 2

        Both prices fall alike, so storing a kWh only to use it later gains nothing.
        """
        stages = expected.stages
        timeline = stages.timeline
        run_kw = stages.whole_run_kw(expected.grid_kw)
        years = self._years(run_kw, timeline)
        surcharges = []
        for month, (ticks, _) in enumerate(stages.this_month_and_next(), start=stages.months[0]):
            year = self.year[month]
            year_end = timeline.month_ends[self.year == year][-1]
            coming_kw = np.abs(run_kw[ticks.start : year_end])
            remoteness = min((year_end - stages.now) * timeline.step_hours / _FAR_HOURS, 1.0)
            uncertainty = _NEAR_UNCERTAINTY + _FAR_UNCERTAINTY * remoteness
            uncertain_kwh = uncertainty * coming_kw.sum() * timeline.step_hours + 1e-6
            chance = (1 + np.tanh(years.surplus_kwh[year] / uncertain_kwh)) / 2
            chance = min(chance, _MAX_CHANCE)

            for row, from_kw, adds in self._steps(years, year, uncertain_kwh):
                surcharges.append(Surcharge(ticks, np.array(from_kw), chance * np.array(adds), row))
        return surcharges

    @cached_property
    def _rates(self) -> tuple[Floats, Ints]:
        """Each rate's spread, and each tick's rate."""
        spreads, rate = np.unique(self.spread, return_inverse=True)
        return spreads, rate

    def _shift_cost(
        self, program: Program, stages: BilledStages, guess: _Years, years: Ints, change_kwh: Linear
    ) -> Linear:
        """Σ shift_price[k] · left[k] in each of `years`, less a sum that is zero at the guess."""
        spreads, rate = self._rates
        stage_year = self.year[stages.months][stages.month]
        stage_entry = stage_year * len(spreads) + rate[stages.edges[:-1]]
        entries, group = np.unique(stage_entry, return_inverse=True)
        guess_kwh = guess.net_export_kwh.ravel()[entries]
        price = guess.shift_price.ravel()[entries]
        more_kwh = program.totals(change_kwh, group, len(entries))
        convex_price = price.clip(0)
        convex_cost = program.cost_beyond(more_kwh + guess_kwh, 0.0, convex_price, most=np.inf)
        linear_cost = more_kwh * ((price - convex_price) * (guess_kwh > 0))
        cost = convex_cost - convex_price * guess_kwh.clip(0) + linear_cost
        return program.totals(cost, entries // len(spreads) - years[0], len(years))

    def _steps(
        self, years: _Years, year: int, uncertain_kwh: float
    ) -> Iterator[tuple[int, list[float], list[float]]]:
        """The row, `from_kw` and `adds` of each surcharge, if the year ends in surplus."""
        mean_spread = years.mean_spread[year]
        yield 0, [-np.inf], [-mean_spread]
        spreads, rate = self._rates
        if len(spreads) <= _FEW_RATES:
            near_kwh = uncertain_kwh * np.bincount(rate) / len(rate)
            for k, price in enumerate(years.shift_price[year]):
                net_export_kwh = years.net_export_kwh[year, k]
                if price > 0 and abs(net_export_kwh) < near_kwh[k]:
                    # It falls on export alone, which keeps the rate's net use near zero.
                    yield 1 + k, [-np.inf, 0.0], [-price, price]
                elif price and net_export_kwh > 0:
                    yield 1 + k, [-np.inf], [-price]
            return
        # Each tick is nearly a rate of its own, so its shift price falls on its export.
        share = years.surplus_share[year]
        yield 0, [-np.inf, 0.0], [share * mean_spread, -share * mean_spread]
        yield 1, [-np.inf, 0.0], [-share, share]

    def _years(self, grid_kw: Floats, timeline: Timeline) -> _Years:
        spreads, rate = self._rates
        shape = (self.year[-1] + 1, len(spreads))
        entry = self.year[timeline.month - timeline.month[0]] * len(spreads) + rate
        net_kwh = np.bincount(entry, grid_kw * timeline.step_hours, np.prod(shape)).reshape(shape)
        surplus_kwh = -net_kwh.sum(axis=1)
        left_kwh = (-net_kwh).clip(0)
        all_left_kwh = left_kwh.sum(axis=1)
        has_weights = all_left_kwh > 0
        divisor_kwh = np.where(has_weights, all_left_kwh, 1.0)
        mean_spread = np.where(has_weights, left_kwh @ spreads / divisor_kwh, self.spread.mean())
        share = surplus_kwh.clip(0) / divisor_kwh
        shift_price = (spreads - mean_spread[:, None]) * share[:, None]
        return _Years(surplus_kwh, mean_spread, share, -net_kwh, shift_price)
