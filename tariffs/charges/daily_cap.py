"""A period's price that holds for only so many kWh a day."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import (
    BilledStages,
    Charge,
    Expectation,
    Flows,
    Overlap,
    Surcharge,
    exported_kw,
    imported_kw,
)

_DAYS_PRICED = 8  # a plan seldom reaches further
_NEAR = 0.02  # a day within this share of the cap has reached it, and has not passed it
# However likely a day is to pass the cap, its first kWh keep a part of their advantage. Otherwise a
# plan would have no reason to use the period at all.
_MAX_CHANCE = 0.7


@dataclass(frozen=True, eq=False)
class DailyCapCharge(Charge):
    """What the kWh beyond a period's daily cap cost, on top of the ticks' prices.

    The ticks' prices are the period's, as if it had no cap. For each day:

        beyond[t] = (Σ_{u ≤ t} Δt · share[u] · f[u] − cap_kwh)+
        bill      = Σ extra_price[t] · (beyond[t] − beyond[t − 1])

    f is the import, or the export if `on_export`. A program has the same sum by parts:

        cost = Σ_k (extra_price[k] − extra_price[k + 1]) · beyond[k]

    k is a stretch of the day with one extra price, and the price after the day's last is zero. That
    is exact. A stretch after which the extra price rises is not convex, and takes a binary.
    """

    name: str
    cap_kwh: float
    share: Floats  # of each tick, in which kWh count towards the cap
    extra_price: Floats  # what a kWh beyond the cap costs more, or earns less, in each tick
    on_export: bool

    on_energy = True
    holds_prices = True

    def shares(self, timeline: Timeline) -> list[Floats | Mask]:
        return [self.share * self.extra_price / self._highest]

    def monthly(self, grid_kw: Floats, timeline: Timeline, overlap_kw: Overlap = 0.0) -> Floats:
        counted_kwh = self._flow_kw(grid_kw, overlap_kw) * self.share * timeline.step_hours
        days = np.split(counted_kwh, timeline.day_starts[1:])
        so_far_kwh = np.concatenate([day_kwh.cumsum() for day_kwh in days])
        beyond_kwh = (so_far_kwh - self.cap_kwh).clip(0, counted_kwh)
        return np.add.reduceat(beyond_kwh * self.extra_price, timeline.month_starts) + 0.0

    def in_program(self, program: Program, flows: Flows) -> Linear:
        """It leaves out what the metered kWh have already cost, which no plan changes."""
        stages = flows.stages
        months = len(stages.months)
        stage_hours = self._counted_hours(stages)
        counted = np.flatnonzero(stage_hours)
        if not len(counted):
            return constant(np.zeros(months))
        hours = stage_hours[counted]
        date = stages.date[counted]
        price = (
            stages.mean(self.share * self.extra_price)[counted] / stages.mean(self.share)[counted]
        )

        # Cut each day into stretches with one extra price.
        opens_day = np.append(True, np.diff(date) != 0)
        opens_stretch = opens_day | np.append(True, np.abs(np.diff(price)) > 1e-9)
        first = np.flatnonzero(opens_stretch)
        follows = ~opens_day[first]  # whether a stretch follows another of its day
        flow_kw = flows.export_kw if self.on_export else flows.import_kw
        stretch_kwh = program.totals(
            flow_kw[counted] * hours, opens_stretch.cumsum() - 1, len(first)
        )

        metered_kwh = np.zeros(len(first))
        if stages.is_certain and date[0] == stages.timeline.date[stages.now]:
            metered_kwh[0] = self._used_today_kwh(stages.timeline, stages.now, stages.metered_kw)
        so_far_kwh = program.variables(len(first))
        program.equal(so_far_kwh, so_far_kwh.previous(0.0) * follows + stretch_kwh + metered_kwh)

        next_price = np.append((price[first] * follows)[1:], 0.0)
        # A typical day stands for others too.
        repeats = stages.hours / (np.diff(stages.edges) * stages.timeline.step_hours)
        weight = (price[first] - next_price) * repeats[counted[first]]
        month = stages.month[counted[first]]
        max_kwh = flows.max_kw * np.bincount(date - date[0], hours).max() + metered_kwh[0]
        cost = constant(np.zeros(months))
        for at in (np.flatnonzero(weight > 0), np.flatnonzero(weight < 0)):
            if len(at):
                beyond = program.cost_beyond(so_far_kwh[at], self.cap_kwh, weight[at], max_kwh)
                cost += program.totals(beyond, month[at], months)
        return cost

    def at_margin(self, expected: Expectation) -> list[Surcharge]:
        """What is left of a day's cap becomes a power, above which a kWh pays the extra price.

            free_kw = the kWh left / max(reached · the period's hours left, one tick)

        `reached` is the share of the expected days that use up the cap. So the kWh are spread
        evenly where they are scarce, and may be taken at once where they are not. Below free_kw, a
        kWh pays the extra price times the share of days that pass the cap in any case.
        """
        stages = expected.stages
        timeline = stages.timeline
        hours = self._counted_hours(stages)
        day = stages.date - stages.date[0]
        daily_kwh = np.bincount(day, self._flow_kw(expected.grid_kw) * hours)
        daily_kwh = daily_kwh[np.bincount(day, hours) > 0]
        reached = 1.0
        passed = 0.0
        if len(daily_kwh):
            reached = float(np.mean(daily_kwh > (1 - _NEAR) * self.cap_kwh))
            passed = min(float(np.mean(daily_kwh > (1 + _NEAR) * self.cap_kwh)), _MAX_CHANCE)

        extra = self._highest
        later_starts = timeline.day_starts[timeline.day_starts > stages.now].tolist()
        borders = [stages.now, *later_starts, timeline.ticks][: _DAYS_PRICED + 1]
        surcharges = []
        for first, end in pairwise(borders):
            if not self.share[first:end].any():
                continue
            metered_kw = stages.metered_kw if first == stages.now else np.empty(0)
            free_kw = self._threshold_kw(timeline, range(first, end), reached, metered_kw)
            if self.on_export:  # the step at zero restores the price of import
                from_kw = np.array([-np.inf, 0.0, free_kw])
                adds = extra * np.array([-1.0, passed, 1 - passed])
            else:
                from_kw = np.array([0.0, free_kw])
                adds = extra * np.array([passed, 1 - passed])
            follow = partial(self._follow, timeline, end, reached)
            surcharges.append(Surcharge(range(first, end), from_kw, adds, follow_meter=follow))
        return surcharges

    @property
    def _highest(self) -> float:
        """The largest extra price, without its sign. `shares` are fractions of it."""
        return float(np.abs(self.extra_price).max()) or 1.0

    def _flow_kw(self, grid_kw: Floats, overlap_kw: Overlap = 0.0) -> Floats:
        register = exported_kw if self.on_export else imported_kw
        return register(grid_kw, overlap_kw)

    def _counted_hours(self, stages: BilledStages) -> Floats:
        """The time that each stage spends in the period."""
        return stages.mean(self.share) * np.diff(stages.edges) * stages.timeline.step_hours

    def _used_today_kwh(self, timeline: Timeline, now: int, metered_kw: Floats) -> float:
        """The kWh counted today before the tick `now`, with which `metered_kw` ends."""
        midnight = timeline.day_starts[timeline.day_starts.searchsorted(now, "right") - 1]
        ticks = min(now - midnight, len(metered_kw))
        flow_kw = self._flow_kw(metered_kw[len(metered_kw) - ticks :])
        return float(flow_kw @ self.share[now - ticks : now]) * timeline.step_hours

    def _threshold_kw(
        self, timeline: Timeline, ticks: range, reached: float, metered_kw: Floats
    ) -> float:
        """free_kw for the `ticks` left in a day, as a flow at the meter: negative for export."""
        used_kwh = self._used_today_kwh(timeline, ticks.start, metered_kw)
        left_kwh = max(self.cap_kwh - used_kwh, 0.0)
        ticks_left = float(self.share[ticks.start : ticks.stop].sum())
        free_kw = left_kwh / (max(reached * ticks_left, 1.0) * timeline.step_hours)
        return -free_kw if self.on_export else free_kw

    def _follow(self, timeline: Timeline, end: int, reached: float, past_kw: Floats) -> float:
        """`_threshold_kw` in the tick after `past_kw`, in the day that ends at the tick `end`."""
        return self._threshold_kw(timeline, range(len(past_kw), end), reached, past_kw)
