"""Net metering by period: each period's export offsets its own import, and no other's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.basic_charges import monthly_kwh
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
    imported_kw,
)
from homewatt.tariffs.charges.tier_charge import StepUse, TierCharge, TierStep
from homewatt.tariffs.settlement import LAPSED

ENDS = -1
"""In `rolls_to`, marks a surplus that does not roll over."""
_TINY_KWH = 1e-9  # avoids dividing by zero in a month with no use
# The uncertainty of a period's net use, as a share of its import and export in the month.
_SPREAD = 0.05
# A kWh is worth at least this share of the lowest price, so a plan wastes none when the bill
# cannot fall. That is the same in all periods, so it moves none between them either.
_MIN_WORTH = 0.02


@dataclass(frozen=True, eq=False)
class NettingCharge(Charge):
    """The correction that turns the ticks' energy prices into a bill that is netted by period.

    The bill's export line credits every kWh at the import price. This charge takes that credit back
    for a period's surplus, which instead rolls over or is paid at `paid_price`. For each period p:

        due[p]  = net[p] − the surplus that rolls into p from the month before
        used[p] = due[p]+
        left[p] = (−due[p])+
        bill    = Σ price[p] · (used[p] − net[p]) − Σ paid_price[p] · left[p] + tiers(used)

    net[p] is the period's import less its export in kWh, and price[p] its first tier's price. The
    second sum covers the surpluses that do not roll over. tiers(used) is as in `TierCharge`.

    A program pays the same, with used[p] and left[p] as variables:

        used[p] − left[p] = net[p] − the surplus that rolls into p

    Where a kWh may be worth more as surplus than it costs as use, a binary lets only one of the two
    be positive. A surplus that outlasts the plan earns what the next settlement would pay for it.

    A plan of typical days is repeated to foresee later months, so it must show what such days net
    to by themselves. It therefore starts with neither a surplus nor any metered use, and
    `at_margin` adds both.

    Arrays are by month and period. The periods are the prices of `tiers`, which together cover all
    the time.
    """

    tiers: TierCharge
    rolls_to: Ints  # the period of the next month that takes a surplus over, or ENDS
    paid_price: Floats  # paid for each kWh of a surplus that does not roll over
    lapses: bool  # whether the bill shows the unpaid value of such a surplus as lapsed credit
    name: str

    on_energy = True

    @property
    def on_peaks(self) -> bool:
        return self.tiers.on_peaks

    @property
    def has_exact_form(self) -> bool:
        return self.tiers.has_exact_form

    @property
    def line_names(self) -> tuple[str, ...]:
        names = [self.name]
        if self.tiers.has_tiers:
            names.insert(0, self.tiers.name)
        if self.lapses:
            names.append(LAPSED)
        return tuple(names)

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return self.tiers.shares(timeline)

    def lines(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> list[Floats]:
        net_kwh = self._net_kwh(grid_kw, timeline)
        used_kwh, left_kwh = self._settle(net_kwh)
        ended_kwh = left_kwh * (self.rolls_to == ENDS)
        paid = (ended_kwh * self.paid_price).sum(axis=1)
        carried = (used_kwh - net_kwh) @ self._prices - paid

        lines = []
        if self.tiers.has_tiers:
            steps = list(self.tiers.each_step(imported_kw(grid_kw, overlap_kw), timeline))
            lines.append(_cost_of_tiers(steps, used_kwh))
        if self.lapses:
            unpaid_price = (self._prices - self.paid_price).clip(0)
            lapsed = (ended_kwh * unpaid_price).sum(axis=1)
            return [*lines, carried - lapsed, lapsed]
        return [*lines, carried]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        return np.asarray(np.sum(self.lines(grid_kw, timeline, overlap_kw), axis=0))

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        months = stages.months
        periods = len(self._prices)
        steps = list(self.tiers.each_step(stages.whole_run_kw(flows.guess_kw), stages.timeline))
        guess_kwh = self._outlook_kwh(stages, flows.guess_kw)
        guess_used_kwh, guess_left_kwh = self._settle(guess_kwh)

        # The program's entries run through the periods of one month, and then of the next.
        month = np.repeat(np.arange(len(months)), periods)
        opening_kwh = np.zeros(len(month))  # the surplus that the plan begins with
        if months[0]:
            opening_kwh[:periods] = self._rolled(guess_left_kwh[months[0] - 1], months[0] - 1)
        metered_kwh = np.zeros(len(month))
        metered_kwh[:periods] = self._metered_kwh(stages)
        earlier_use_kwh = np.zeros(len(months))  # left out of the netting, but not of the tiers
        if not stages.is_certain:
            earlier_use_kwh[0] = (metered_kwh - opening_kwh).clip(0).sum()
            opening_kwh[:] = 0.0
            metered_kwh[:] = 0.0

        net_kwh, max_kwh = self._net_in_program(program, flows, metered_kwh)
        used_kwh = program.variables(len(month), max_kwh)
        left_kwh = program.variables(len(month))
        rolls_to = self.rolls_to[months].ravel()
        rolling = np.flatnonzero((rolls_to != ENDS) & (month < month[-1]))
        receiving = (month[rolling] + 1) * periods + rolls_to[rolling]
        rolled_kwh = program.totals(left_kwh[rolling], receiving, len(month))
        program.equal(used_kwh - left_kwh, net_kwh - rolled_kwh - opening_kwh)

        # These entries would gain from having both use and a surplus, so a binary forbids it.
        exclusive = np.flatnonzero(self._may_gain_by_keeping(steps, months).ravel() & (max_kwh > 0))
        max_month_kwh = max_kwh.reshape(-1, periods).sum(axis=1)
        max_left_kwh = max_month_kwh.cumsum()[month] + opening_kwh.sum()
        has_use = program.variables(len(exclusive), 1.0, binary=True)
        program.at_most(used_kwh[exclusive], has_use * max_kwh[exclusive])
        program.at_most(left_kwh[exclusive], (1.0 - has_use) * max_left_kwh[exclusive])

        uses = list(_step_uses(steps, guess_used_kwh, months))
        prices = np.tile(self._prices, len(months))
        use_price = prices + self._shift_prices(uses, months).ravel()
        left_price = self._surplus_prices(months).ravel()
        cost = used_kwh * use_price - net_kwh * prices - left_kwh * left_price

        total_kwh = program.totals(used_kwh, month, len(months)) + constant(earlier_use_kwh)
        max_total_kwh = float((np.bincount(month, max_kwh) + earlier_use_kwh).max())
        netting_cost = program.totals(cost, month, len(months))
        tier_cost = self.tiers.cost_of_use(program, flows, uses, total_kwh, max_total_kwh)
        return netting_cost + tier_cost

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """In each period, a kWh is worth what it changes in the bills of the whole run.

        Where the period is expected to net to nothing, one more costs its price while one less
        earns little. Import is then given the higher price and export the lower, which keeps the
        period's net use near zero.
        """
        stages = expected.stages
        steps = list(self.tiers.each_step(stages.whole_run_kw(expected.peak_kw), stages.timeline))
        net_kwh = self._outlook_kwh(stages, expected.grid_kw)
        idle_kwh = net_kwh
        if expected.idle_kw is not None:
            idle_kwh = self._outlook_kwh(stages, expected.idle_kw)
        flow_kw = np.abs(expected.grid_kw)
        shares = [price.share for price in self.tiers.prices]
        flow_kwh = [stages.kwh(flow_kw * stages.mean(share), np.zeros(0))[0] for share in shares]
        spread_kwh = _SPREAD * np.array(flow_kwh) + 1e-3

        surcharges = []
        for month, (ticks, _) in enumerate(stages.this_month_and_next(), start=stages.months[0]):
            periods = np.flatnonzero([share[ticks.start : ticks.stop].any() for share in shares])
            sell_prices = self._slopes(net_kwh, steps, month, periods, -spread_kwh)
            buy_prices = self._slopes(net_kwh, steps, month, periods, spread_kwh)
            # A surplus that an idle home would use up is never lost: it spares the stores from
            # moving as much out of the cheapest other period.
            idle_prices = self._slopes(idle_kwh, steps, month, periods, -spread_kwh)
            min_prices = np.minimum(idle_prices, _lowest_of_others(buy_prices))
            sell_prices = np.maximum(sell_prices, min_prices)
            buy_prices = np.maximum(buy_prices, min_prices)
            for period, sell_price, buy_price in zip(periods, sell_prices, buy_prices, strict=True):
                price = self._prices[period]
                if buy_price > sell_price:
                    adds = np.array([sell_price - price, buy_price - sell_price])
                else:  # a price that falls with the import is not convex, so take the mean
                    adds = np.array([(sell_price + buy_price) / 2 - price, 0.0])
                surcharges.append(Surcharge(ticks, np.array([-np.inf, 0.0]), adds, int(period)))
        used_kwh, _ = self._settle(net_kwh)
        uses = list(_step_uses(steps, used_kwh, stages.months))
        return surcharges + self.tiers.peak_at_margin(expected, uses)

    @cached_property
    def _prices(self) -> Floats:
        """Each period's price per kWh in its first tier."""
        return np.array([price.first_price for price in self.tiers.prices])

    def _net_kwh(self, grid_kw: Floats, timeline: Timeline) -> Floats:
        """Import less export, by month and period."""
        by_period = [monthly_kwh(grid_kw * price.share, timeline) for price in self.tiers.prices]
        return np.column_stack(by_period)

    def _rolled(self, left_kwh: Floats, month: int) -> Floats:
        """What the next month's periods take over of a month's surplus."""
        bins = self.rolls_to[month] - ENDS  # bin 0 gathers what does not roll over
        return np.bincount(bins, left_kwh, len(left_kwh) + 1)[1:].astype(float)

    def _settle(self, net_kwh: Floats) -> tuple[Floats, Floats]:
        """The use that is billed, and the surplus that is left."""
        due_kwh = net_kwh.copy()
        for month in range(1, len(due_kwh)):
            due_kwh[month] -= self._rolled(np.maximum(-due_kwh[month - 1], 0.0), month - 1)
        return due_kwh.clip(0), (-due_kwh).clip(0)

    def _slopes(
        self,
        net_kwh: Floats,
        steps: Sequence[TierStep],
        month: int,
        periods: Ints,
        step_kwh: Floats,
    ) -> Floats:
        """`_slope` for each of `periods`, but never quite zero. `step_kwh` has an entry for all."""
        slopes = [self._slope(net_kwh, steps, month, p, step_kwh[p]) for p in periods]
        prices = np.abs(self._prices)
        lowest_price = prices.min(where=prices > 0, initial=prices.max())
        min_prices = np.minimum(prices[periods], _MIN_WORTH * lowest_price)
        return np.asarray(np.maximum(slopes, min_prices))

    def _slope(
        self, net_kwh: Floats, steps: Sequence[TierStep], month: int, period: int, step_kwh: float
    ) -> float:
        """The change in the run's energy cost per kWh, if a month's period uses `step_kwh` more."""
        costs = []
        for change_kwh in (step_kwh, 0.0):
            changed_kwh = net_kwh.copy()
            changed_kwh[month, period] += change_kwh
            used_kwh, left_kwh = self._settle(changed_kwh)
            paid = (left_kwh * self.paid_price)[self.rolls_to == ENDS].sum()
            costs.append((used_kwh @ self._prices + _cost_of_tiers(steps, used_kwh)).sum() - paid)
        return float(costs[0] - costs[1]) / step_kwh

    def _outlook_kwh(self, stages: BilledStages, grid_kw: Floats) -> Floats:
        """The whole run's net use: as metered, and then as in the stages, repeated."""
        return self._net_kwh(stages.whole_run_kw(grid_kw), stages.timeline)

    def _metered_kwh(self, stages: BilledStages) -> Floats:
        """Each period's net use in this month so far."""
        sums_kw = [
            stages.metered_kw @ price.share[stages.metered_ticks] for price in self.tiers.prices
        ]
        return np.array(sums_kw) * stages.timeline.step_hours

    def _net_in_program(
        self, program: Program, flows: Flows, metered_kwh: Floats
    ) -> tuple[Linear, Floats]:
        """The net use by month and period with `metered_kwh` in it, and bounds on its size."""
        stages = flows.stages
        periods = len(self._prices)
        entries = len(metered_kwh)

        # A stage that straddles periods has a part in each.
        by_period = [stages.mean(price.share) * stages.hours for price in self.tiers.prices]
        hours = np.column_stack(by_period)
        stage, period = np.nonzero(hours)
        part_hours = hours[stage, period]
        part_kwh = (flows.import_kw - flows.export_kw)[stage] * part_hours
        entry = stages.month[stage] * periods + period

        net_kwh = program.totals(part_kwh, entry, entries) + constant(metered_kwh)
        max_kwh = np.bincount(entry, part_hours, entries) * flows.max_kw + np.abs(metered_kwh)
        return net_kwh, max_kwh

    def _shift_prices(self, uses: Sequence[StepUse], months: Ints) -> Floats:
        """By month and period: what a kWh of use costs by changing the weights of the tiers."""
        periods = np.arange(len(self._prices))
        prices = np.zeros((len(months), len(periods)))
        for step, _, weight, shift_price in uses:
            share = np.where(periods == step.row, 1.0, 0.0)
            prices += shift_price[:, None] * (share - weight[:, None])
        return prices

    def _surplus_prices(self, months: Ints) -> Floats:
        """By month and period: what a plan earns for a kWh of surplus that leaves it."""
        prices: Floats = (self.paid_price * (self.rolls_to == ENDS))[months]
        # If the plan ends before the run does, follow its last surplus to where that is settled.
        for period in range(len(self._prices)):
            month = months[-1]
            holder = period
            while self.rolls_to[month, holder] != ENDS:
                holder = self.rolls_to[month, holder]
                month += 1
            prices[-1, period] = self.paid_price[month, holder]
        return prices

    def _may_gain_by_keeping(self, steps: Sequence[TierStep], months: Ints) -> Mask:
        """By month and period: whether a kWh of surplus may be worth more than one of use costs."""
        rolls_to = self.rolls_to[months]
        if steps:
            return np.ones(rolls_to.shape, dtype=bool)
        paid_prices = self._surplus_prices(months)
        worth = np.empty(rolls_to.shape)
        next_month_worth = np.zeros(len(self._prices))
        for month in reversed(range(len(months))):
            ends = (rolls_to[month] == ENDS) | (month == len(months) - 1)
            worth[month] = np.where(ends, paid_prices[month], next_month_worth[rolls_to[month]])
            next_month_worth = np.maximum(worth[month], self._prices)
        return np.asarray(worth > self._prices)


def _lowest_of_others(prices: Floats) -> Floats:
    """For each price, the lowest of all the others. A lone price stands for itself."""
    if len(prices) == 1:
        return prices
    return np.array([np.delete(prices, i).min() for i in range(len(prices))])


def _step_uses(steps: Sequence[TierStep], used_kwh: Floats, months: Ints) -> Iterator[StepUse]:
    """Each step in `months`, given the run's billed use by month and period."""
    used_kwh = used_kwh[months] + _TINY_KWH
    total_kwh = used_kwh.sum(axis=1)
    for step in steps:
        beyond_kwh = total_kwh - step.above_kwh[months]
        weight = used_kwh[:, step.row] / total_kwh
        shift_price = step.rise * beyond_kwh.clip(0) / total_kwh
        yield StepUse(step, beyond_kwh, weight, shift_price)


def _cost_of_tiers(steps: Sequence[TierStep], used_kwh: Floats) -> Floats:
    """What the tiers add in each month, given the billed use by month and period."""
    every_month = np.arange(len(used_kwh))
    cost = np.zeros(len(used_kwh))
    for use in _step_uses(steps, used_kwh, every_month):
        cost += use.shift_price * used_kwh[:, use.step.row]
    return cost
