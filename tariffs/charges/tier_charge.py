"""What tiers add to the price of a month's energy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.basic_charges import (
    chance_beyond,
    days_covered,
    monthly_kwh,
    use_in_program,
)
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
    imported_kw,
)
from homewatt.tariffs.charges.peak_charges import DemandCharge
from homewatt.tariffs.tiers import Tier

_TINY_KW = 1e-12  # avoids dividing by zero in a month with no import


class TieredPrice(NamedTuple):
    """The import price of the tariff or of one period, with its tiers."""

    first_price: float
    tiers: tuple[Tier, ...]
    share: Floats  # of each tick, in which this price is in force


class TierStep(NamedTuple):
    """Where one price passes from a tier to the next. The arrays have an entry for each month."""

    row: int  # the price's index in `TierCharge.prices`
    rise: float  # of the price per kWh; negative if the next tier is cheaper
    above_kwh: Floats
    kwh_per_kw: Floats  # how far one more kW of demand raises `above_kwh`


class StepUse(NamedTuple):
    """How the use of a plan's months stands to a tier's step. The arrays are by month."""

    step: TierStep
    beyond_kwh: Floats  # the month's use less the step's threshold
    weight: Floats  # the share of the use that falls in the step's period
    shift_price: Floats  # what it costs to move a kWh of use into that period


@dataclass(frozen=True, eq=False)
class TierCharge(Charge):
    """What the tiers add to the first one's price.

        bill = Σ_k weight[k] · rise[k] · (use − above_kwh[k])+

    The use is the month's import in kWh, less its export if `net`. Step k is a border between two
    tiers of one period: at above_kwh[k], the price per kWh changes by rise[k]. So the use of all
    periods decides the tier, and each period pays its own prices on its share. That share,
    weight[k], is the period's part of the month's import or, if the tiers are taken `in_order`, of
    what is imported once the step is reached.

    A program holds the weights at their values under `flows.guess_kw`, and adds a linear term for
    import that moves between periods:

        cost = Σ_k weight[k] · rise[k] · (use − above_kwh[k])+
             + Σ_k shift_price[k] · Σ h[s] · (share[k, s] − import_share[k]) · i[s]

        shift_price[k] = rise[k] · (guessed use − above_kwh[k])+ / guessed import

    share[k, s] is the part of stage s that lies in the step's period, and import_share[k] is that
    period's part of the guessed import. A step down in price takes a binary for each month.
    """

    prices: tuple[TieredPrice, ...]
    net: bool  # whether export lowers the use
    name: str = "tiers"
    demand: DemandCharge | None = None  # measures the kW of tiers in kWh per kW
    in_order: bool = False

    on_energy = True

    @property
    def on_peaks(self) -> bool:
        return self.demand is not None

    @property
    def has_tiers(self) -> bool:
        return any(price.tiers for price in self.prices)

    @property
    def rewards_peaks(self) -> bool:
        """Whether a higher demand can lower the bill, by putting a dearer tier further off."""
        for price_before, tiers, _ in self.prices:
            for tier in tiers:
                if tier.follows_demand and tier.import_price > price_before:
                    return True
                price_before = tier.import_price
        return False

    @cached_property
    def has_exact_form(self) -> bool:
        """Whether the weights and the thresholds are the same under every plan."""
        if self.demand:
            return False
        return all(price.share.min() == price.share.max() for price in self.prices if price.tiers)

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        """A row for each of `prices`, and a last row for all hours."""
        return [*(price.share for price in self.prices), np.ones(timeline.ticks)]

    def steps(self, grid_kw: Floats, timeline: Timeline) -> list[tuple[Floats, Floats]]:
        """For each step, by month: its threshold in kWh, and the rise of the mean price there."""
        return [
            (step.above_kwh, self._weight(step, grid_kw, timeline) * step.rise)
            for step in self.each_step(grid_kw, timeline)
        ]

    def each_step(self, grid_kw: Floats, timeline: Timeline) -> Iterator[TierStep]:
        """The steps of all the prices.

        `grid_kw` is the whole run's flow. Only its demand matters, for tiers in kWh per kW.
        """
        days, _ = days_covered(timeline)
        demand_kw = self.demand.billed_kw(grid_kw, timeline) if self.demand else np.zeros(len(days))
        for row, (price_before, tiers, _) in enumerate(self.prices):
            above_kwh = np.zeros(len(days))
            kwh_per_kw = np.zeros(len(days))
            for tier in tiers:
                start_kwh, start_kwh_per_kw = tier.start(days, demand_kw)
                # No tier begins before the one below it.
                kwh_per_kw = np.where(start_kwh < above_kwh, kwh_per_kw, start_kwh_per_kw)
                above_kwh = np.maximum(start_kwh, above_kwh)
                yield TierStep(row, tier.import_price - price_before, above_kwh, kwh_per_kw)
                price_before = tier.import_price

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        import_kw = imported_kw(grid_kw, overlap_kw)
        used_kwh = monthly_kwh(grid_kw if self.net else import_kw, timeline)
        steps = self.steps(import_kw, timeline)
        return np.asarray(sum(rise * (used_kwh - above_kwh).clip(0) for above_kwh, rise in steps))

    def in_program(self, program: Program, flows: Flows) -> Linear:
        stages = flows.stages
        uses = list(self._step_uses(stages, flows.guess_kw))
        used_kwh, max_kwh = use_in_program(program, flows, self.net)
        cost = self.cost_of_use(program, flows, uses, used_kwh, max_kwh)

        stage_price = np.zeros(len(stages.hours))
        for use in uses:
            share = stages.mean(self.prices[use.step.row].share)
            import_share = self._share_of_import(use.step, stages, flows.guess_kw)
            stage_price += use.shift_price[stages.month] * (share - import_share[stages.month])
        shift_cost = flows.import_kw * (stage_price * stages.hours)
        return cost + program.totals(shift_cost, stages.month, len(cost))

    def cost_of_use(
        self,
        program: Program,
        flows: Flows,
        uses: Sequence[StepUse],
        used_kwh: Linear,
        max_kwh: float,
    ) -> Linear:
        """What the steps add in each month, with the periods' weights held as they are.

        `max_kwh` bounds the absolute value of `used_kwh`. The threshold of a step down in price
        moves by its `kwh_per_kw` for each kW by which the plan's demand exceeds the guess's.
        """
        stages = flows.stages
        months = stages.months
        extra_demand_kw = constant(np.zeros(len(months)))
        if self.demand:
            run_kw = stages.whole_run_kw(flows.guess_kw)
            guessed_demand_kw = self.demand.billed_kw(run_kw, stages.timeline)[months]
            # `demand` has a price of 1, so its cost is its kW.
            extra_demand_kw = self.demand.in_program(program, flows) - guessed_demand_kw

        # A higher peak raises the thresholds. Where that lowers the bill it is ignored, so that no
        # plan seeks a peak.
        steps = _merged_steps(uses)
        saving_per_kw = np.zeros(len(months))
        for step, rise in steps:
            saving_per_kw += rise * step.kwh_per_kw[months]
        peak_saves = saving_per_kw > 0

        cost = constant(np.zeros(len(months)))
        for step, rise in steps:
            kwh_per_kw = np.where(~peak_saves & (rise < 0), step.kwh_per_kw[months], 0.0)
            above_kwh = step.above_kwh[months]
            bound_kwh = max_kwh
            if kwh_per_kw.any():
                bound_kwh = max_kwh + kwh_per_kw.max() * flows.max_kw + above_kwh.max()
            counted_kwh = used_kwh - extra_demand_kw * kwh_per_kw
            cost += program.cost_beyond(counted_kwh, above_kwh, rise, bound_kwh)
        return cost

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """Each step's weighted rise times the chance of passing it, plus the shift between periods.

        The next month is taken to run like this one.
        """
        stages = expected.stages
        ticks = range(stages.now, stages.timeline.ticks)
        all_hours = len(self.prices)  # the last row of `shares`
        use_from_kw = -np.inf if self.net else 0.0
        uses = list(self._step_uses(stages, expected.grid_kw, expected.peak_kw))
        surcharges = []
        for step, beyond_kwh, weight, shift_price in uses:
            chance = chance_beyond(beyond_kwh[0], expected)
            for row, from_kw, adds in (
                (all_hours, use_from_kw, step.rise * weight[0] * chance),  # more use
                (all_hours, 0.0, -shift_price[0] * weight[0]),  # any import thins the weight
                (step.row, 0.0, shift_price[0]),  # import in the step's period adds to it
            ):
                surcharges.append(Surcharge(ticks, np.array([from_kw]), np.array([adds]), row))
        return surcharges + self.peak_at_margin(expected, uses)

    def peak_at_margin(self, expected: Expectation, uses: Sequence[StepUse]) -> list[Surcharge]:
        """A higher peak puts cheaper tiers further off, which acts as a demand charge."""
        if not self.demand:
            return []
        month = expected.stages.months[0]
        price_per_kw = -sum(
            use.step.rise * use.weight[0] * use.step.kwh_per_kw[month]
            for use in uses
            if use.beyond_kwh[0] > 0
        )
        if price_per_kw <= 0:
            return []
        surcharges = replace(self.demand, price_per_kw=float(price_per_kw)).at_margin(expected)
        all_hours = len(self.prices)
        return [surcharge._replace(row=all_hours) for surcharge in surcharges]

    def _used_kw(self, grid_kw: Floats) -> Floats:
        return grid_kw if self.net else grid_kw.clip(0)

    def _weight(self, step: TierStep, grid_kw: Floats, timeline: Timeline) -> Floats:
        """The share of the use beyond a step that pays its rise, in each month of the run."""
        import_kw = grid_kw.clip(0)
        if self.in_order:
            # Keep only what is imported after the month has reached the step.
            month = timeline.month - timeline.month[0]
            running_kwh = import_kw.cumsum() * timeline.step_hours
            reached_at_kwh = np.append(0.0, running_kwh)[timeline.month_starts] + step.above_kwh
            beyond_kwh = running_kwh - reached_at_kwh[month]
            import_kw = (beyond_kwh / timeline.step_hours).clip(0, import_kw)
        import_kw = import_kw + _TINY_KW
        period_kwh = monthly_kwh(import_kw * self.prices[step.row].share, timeline)
        return period_kwh / monthly_kwh(import_kw, timeline)

    def _share_of_import(self, step: TierStep, stages: BilledStages, grid_kw: Floats) -> Floats:
        """The share of the import that falls in the step's period, in each month of a plan."""
        import_kw = grid_kw.clip(0) + _TINY_KW
        metered_kw = stages.metered_kw.clip(0)
        share = self.prices[step.row].share
        metered_in_period_kw = metered_kw * share[stages.metered_ticks]
        period_kwh = stages.kwh(import_kw * stages.mean(share), metered_in_period_kw)
        return period_kwh / stages.kwh(import_kw, metered_kw)

    def _step_uses(
        self, stages: BilledStages, grid_kw: Floats, peak_kw: Floats | None = None
    ) -> Iterator[StepUse]:
        """Each step under a plan's flow. The demand comes from `peak_kw`, if that is given."""
        import_kwh = stages.kwh(grid_kw.clip(0) + _TINY_KW, stages.metered_kw.clip(0))
        used_kwh = stages.kwh(self._used_kw(grid_kw), self._used_kw(stages.metered_kw))
        run_kw = grid_kw  # not read unless a tier follows demand
        if self.demand:
            run_kw = stages.whole_run_kw(grid_kw if peak_kw is None else peak_kw)
        in_order_kw = None
        if self.in_order and stages.is_certain:
            in_order_kw = stages.whole_run_kw(grid_kw)
        for step in self.each_step(run_kw, stages.timeline):
            if in_order_kw is None:
                weight = self._share_of_import(step, stages, grid_kw)
            else:
                weight = self._weight(step, in_order_kw, stages.timeline)[stages.months]
            beyond_kwh = used_kwh - step.above_kwh[stages.months]
            shift_price = step.rise * beyond_kwh.clip(0) / import_kwh
            yield StepUse(step, beyond_kwh, weight, shift_price)


def _merged_steps(uses: Sequence[StepUse]) -> list[tuple[TierStep, Floats]]:
    """One step for each distinct threshold, with the sum of the weighted rises there, by month.

    Pricing steps that begin together as one spares binaries.
    """
    merged: dict[bytes, tuple[TierStep, Floats]] = {}
    for step, _, weight, _ in uses:
        threshold = step.above_kwh.tobytes() + step.kwh_per_kw.tobytes()
        earlier_rise = merged[threshold][1] if threshold in merged else 0.0
        merged[threshold] = (step, earlier_rise + step.rise * weight)
    return list(merged.values())
