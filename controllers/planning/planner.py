"""The two tiers that `mpc` and `stochastic` share. They differ in the futures that they plan on."""

from abc import abstractmethod
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from homewatt.controllers.planning.described_home import DescribedHome, Futures
from homewatt.controllers.planning.home import warn_of_rewarded_peaks
from homewatt.controllers.planning.joint_plan import (
    JointPlan,
    Outlook,
    plan_on_the_mean,
    value_each,
)
from homewatt.controllers.planning.local.local_tier import LocalTier
from homewatt.controllers.planning.local.steering import averaged, interval_minutes
from homewatt.controllers.planning.margins import Margins
from homewatt.controllers.planning.stages import SHORTEST_MINUTES, Reach, Stages, round_up
from homewatt.controllers.solvers.decision import TIE
from homewatt.controllers.solvers.records import Values
from homewatt.core.arrays import Floats, Ints
from homewatt.core.field_types import Number
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.epochs import Arrival, Epochs, Every, GridReturn
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site

LookaheadDays = Annotated[Number, Field(ge=0, le=31)]

_FULL_PLAN_HOURS = 12  # between full plans
_SHORT_PLAN_HOURS = 8  # how far a replan reaches
_RENEWAL_HOURS = 2  # between fresh forecasts from the devices, which are slow to make
_FAR_STAGE_HOURS = 6  # the length of the stages beyond the horizon
_NEWS_HOURS = 3  # a forecast from outside that changes so many hours calls for a full plan
_HIGH_QUANTILE = 0.8  # a net load above this quantile of the samples calls for an early replan


class _FullPlan(NamedTuple):
    """The last plan of the whole horizon, on which the short replans build."""

    tick: int
    known_until: int  # the tick up to which prices had been published
    outside_news: int  # see `Forecast.outside_news`
    edges: Ints  # counted from `tick`
    values: list[Values]
    joint: JointPlan | None


class _LatestPlan(NamedTuple):
    """What the last plan of either kind expected."""

    tick: int
    edges: Ints  # counted from `tick`
    outlook: Outlook


class Planner(Controller):
    """The base of `Mpc` and `Stochastic`.

    Once or twice a day, and when prices or forecasts from outside appear, it plans the whole
    horizon. In between it replans only the next eight hours, and reuses the full plan's cost to go
    beyond them. At each tick, `LocalTier` acts on the latest cost to go.
    """

    plans_stores = True
    short_stage_hours: ClassVar[float]
    """For this many hours ahead, stages have the shortest length. Later ones are longer."""
    horizon_hours: float
    wear_price: float
    lookahead_days: float

    # Set in `start`.
    local_tier: LocalTier
    _stages: Stages
    _margins: Margins
    _home: DescribedHome
    _forecast_ticks: int  # in one step of the forecasts
    _counts_wear: bool  # whether wear has a price
    _full_plan_ticks: int  # the longest time between full plans
    _replan_ticks: int  # the longest time between replans

    # Set by each full plan.
    _full: _FullPlan | None
    _next_renewal: int  # the tick from which a replan asks the devices again

    # Set by every plan.
    _latest: _LatestPlan

    @abstractmethod
    def _futures(self, obs: Observation, forecast: Forecast, edges: Ints) -> Futures:
        """The futures to plan on, for stages whose edges count from this tick."""

    @abstractmethod
    def _caution(self, obs: Observation, forecast: Forecast) -> float:
        """The smallest gain per kWh for which it departs from self-consumption.

        It is a share of the mean import price, and is not used where wear has a price.
        """

    def _values_to_act_on(
        self, obs: Observation, forecast: Forecast, outlook: Outlook, values: list[Values]
    ) -> list[Values]:
        """What the local tier gets of a plan's `values`. Later plans build on the originals."""
        return values

    def start(self, site: Site) -> None:
        warn_of_rewarded_peaks(site, self.name)
        self._stages = Stages(site)
        self._margins = Margins(site, self._stages)
        self.local_tier = LocalTier(site, self._margins)
        self._forecast_ticks = self.forecast_minutes(site) // site.timeline.step_minutes
        self._full = None
        self._home = DescribedHome(site, self._margins, self.wear_price)
        batteries_wear = any(battery.wear_price for battery in site.batteries)
        self._counts_wear = bool(self.wear_price) or batteries_wear

        # Plans with needs reach days ahead and are slow. One a day will do if no peak is at stake.
        charges_peaks = site.tariff.charges_peaks
        full_plan_hours = 24 if self._home.has_needs and not charges_peaks else _FULL_PLAN_HOURS
        replan_hours = 2 if self._home.has_needs or charges_peaks else 1
        self._full_plan_ticks = site.timeline.ticks_in(full_plan_hours)
        self._replan_ticks = site.timeline.ticks_in(replan_hours)

    def epochs(self, site: Site) -> list[Epochs]:
        return [Every(60), Arrival(), GridReturn()]

    def forecast_minutes(self, site: Site) -> int:
        """The demand interval, or a stage's shortest length where peaks are not charged."""
        step_minutes = site.timeline.step_minutes
        minutes = interval_minutes(site) if site.tariff.charges_peaks else SHORTEST_MINUTES
        fits = minutes and not (minutes % step_minutes or 60 % minutes)
        return minutes if minutes and fits else step_minutes

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        self._meter(obs)
        if self._forecast_ticks > 1:
            obs = averaged(obs, self._forecast_ticks)
        last = self._full
        self._full = None  # a plan that fails leaves nothing to build on
        if last is None or self._is_outdated(obs, forecast, last):
            self._full = self._plan_in_full(obs, forecast, last)
        else:
            if self._is_due(obs):
                self._replan(obs, forecast, last)
            self._full = last

    def act(self, obs: Observation) -> float | Command:
        self._meter(obs)
        return self.local_tier.decide(obs)

    def _meter(self, obs: Observation) -> None:
        steering = self.local_tier.steering
        self._margins.meter(obs, steering is None or steering.begins_interval(obs.tick))

    def _is_due(self, obs: Observation) -> bool:
        """Whether to replan: the last plan is old enough, or the net load is above most samples."""
        tick, edges, outlook = self._latest
        age = obs.tick - tick
        if age >= self._replan_ticks:
            return True
        stage = edges.searchsorted(age, "right") - 1
        is_below = outlook.net_kw[stage] < obs.load_kw - obs.pv_kw - 1e-6
        return bool(is_below @ outlook.weights > _HIGH_QUANTILE)

    def _is_outdated(self, obs: Observation, forecast: Forecast, full: _FullPlan) -> bool:
        """Whether the full plan is old, reaches too little ahead, or rests on changed inputs."""
        timeline = self.site.timeline
        age = obs.tick - full.tick
        short = timeline.ticks_in(_SHORT_PLAN_HOURS)
        reaches_end = full.tick + full.edges[-1] == timeline.ticks
        return bool(
            age >= self._full_plan_ticks
            or (age + short > full.edges[-1] and not reaches_end)
            or obs.tick + obs.prices.known_ticks > full.known_until + short
            or timeline.date[obs.tick] != timeline.date[full.tick]
            or forecast.outside_news - full.outside_news >= timeline.ticks_in(_NEWS_HOURS)
            or self.local_tier.saw_outage
            or self.local_tier.missed_start
            or self._margins.is_stale
        )

    def _plan_in_full(
        self, obs: Observation, forecast: Forecast, last: _FullPlan | None
    ) -> _FullPlan:
        """Describe the home anew, and plan the whole horizon."""
        ticks, reaches = self._reaches(obs, forecast)
        prices = forecast.listed_prices(ticks)
        timeline = self.site.timeline
        home = self._home
        is_new_day = last is None or timeline.date[obs.tick] != timeline.date[last.tick]
        home.describe(
            obs, forecast, prices, renews_margins=is_new_day or self.local_tier.saw_outage
        )
        self._next_renewal = obs.tick + timeline.ticks_in(_RENEWAL_HOURS)

        at_end = self._at_horizon(obs.tick + ticks, last)
        edges = self._stages.edges(obs.tick, reaches, home.changes())
        outlook = home.outlook(obs, edges, self._futures(obs, forecast, edges), prices, at_end)
        joint = plan_on_the_mean(outlook) if self._needs_joint_plan(outlook) else None
        if joint and outlook.stores["is_uninterruptible"].any():
            outlook = home.hold_to_runs(outlook, edges, joint)
        self.local_tier.take_home(obs.tick, home.stores, home.connection, forecast.is_perfect)
        values = self._hand_over(obs, forecast, outlook, edges, joint)
        known_until = obs.tick + obs.prices.known_ticks
        return _FullPlan(obs.tick, known_until, forecast.outside_news, edges, values, joint)

    def _reaches(self, obs: Observation, forecast: Forecast) -> tuple[int, list[Reach]]:
        """The length of a full plan in ticks, and how long its stages may be."""
        timeline = self.site.timeline
        hour = timeline.ticks_in(1)
        shortest = self._stages.shortest
        ticks_left = timeline.ticks - obs.tick
        horizon = min(round_up(timeline.ticks_in(self.horizon_hours) + 1, shortest), ticks_left)
        lookahead = timeline.ticks_in(24 * self.lookahead_days) if self._home.has_needs else 0
        ticks = min(max(horizon, lookahead), ticks_left)

        near = min(timeline.ticks_in(self.short_stage_hours), ticks)
        reaches = [Reach(near, shortest), Reach(horizon, hour)]
        if forecast.is_perfect:
            reaches += [Reach(horizon, shortest), Reach(ticks, hour)]
        else:
            reaches.append(Reach(ticks, _FAR_STAGE_HOURS * hour))
        return ticks, reaches

    def _needs_joint_plan(self, outlook: Outlook) -> bool:
        """Whether a program must come first. A single battery seldom needs one."""
        if len(self._home.stores) != 1:
            return len(self._home.stores) > 1
        is_paid_to_import = (outlook.connection["import_price"] < 0).any()
        must_choose = is_paid_to_import and not self.site.grid.battery_import
        return bool(self._home.has_needs or must_choose or outlook.stores["taper_per_hour"].any())

    def _replan(self, obs: Observation, forecast: Forecast, full: _FullPlan) -> None:
        """Plan the next hours on fresh forecasts, with the full plan's cost to go at their end."""
        timeline = self.site.timeline
        age = obs.tick - full.tick
        if self.site.planned_device_names and obs.tick >= self._next_renewal:
            # The weather soon strays. Renew it as far as any replan reaches before the next time.
            reach = timeline.ticks_in(_RENEWAL_HOURS + _SHORT_PLAN_HOURS)
            self._home.renew_demands(obs, forecast, reach)
            self._next_renewal = obs.tick + timeline.ticks_in(_RENEWAL_HOURS)

        shortest = self._stages.shortest
        # Keep the full plan's edges within the next hours, and cut the nearest stages short.
        span = (age, age + timeline.ticks_in(_SHORT_PLAN_HOURS))
        first, end = full.edges.searchsorted(span, "right").tolist()
        kept_edges = (full.edges[first:end] - age).tolist()
        ticks = kept_edges[-1]
        near = min(timeline.ticks_in(self.short_stage_hours), ticks)
        near_edges = range(kept_edges[0] % shortest, near, shortest)
        edges = np.array(sorted({0, *near_edges, *kept_edges}))

        last_stage = end - 2  # the full plan's stage that ends at the last edge kept
        at_end = [values.after(last_stage) for values in full.values]
        prices = forecast.listed_prices(ticks)
        futures = self._futures(obs, forecast, edges)
        outlook = self._home.outlook(obs, edges, futures, prices, at_end)
        joint = None
        if full.joint:
            joint = full.joint.in_stages(full.edges, age + edges, len(outlook.weights))
        self._hand_over(obs, forecast, outlook, edges, joint)

    def _hand_over(
        self,
        obs: Observation,
        forecast: Forecast,
        outlook: Outlook,
        edges: Ints,
        joint: JointPlan | None,
    ) -> list[Values]:
        """Work out each store's values, and give them to the local tier."""
        self._latest = _LatestPlan(obs.tick, edges, outlook)
        price = self._home.mean_price * self._margins.energy_worth
        values = value_each(outlook, joint, friction=100 * TIE * price)
        # Where wear has a price, self-consumption can itself lose money, so it is not favoured.
        caution = 0.0 if self._counts_wear else self._caution(obs, forecast)
        to_act_on = self._values_to_act_on(obs, forecast, outlook, values)
        self.local_tier.take_values(obs.tick, edges, to_act_on, TIE * price, caution * price)
        return values

    def _at_horizon(self, end: int, last: _FullPlan | None) -> list[Floats]:
        """Each store's cost to go at the tick `end`, where the plan stops.

        At the run's end, energy below the starting level must be bought back at the highest price.
        Before that, a home with only batteries reuses the last plan's cost to go for the same time
        a day earlier. Otherwise the final level has no value: homes with vehicles or devices plan
        days ahead, so it hardly matters.
        """
        stores = self._home.stores
        timeline = self.site.timeline
        if end == timeline.ticks:
            targets_kwh = stores.levels_kwh(self._home.initial_kwh)
            slopes = -self._home.highest_price / stores.table["gain"][:, -1]
            return [
                np.array([[target_kwh, slope], [1e6, 0.0]])
                for target_kwh, slope in zip(targets_kwh, slopes, strict=True)
            ]
        # Under yearly netting all prices move with the chance of a surplus, so old values mislead.
        reuses_values = not (self._home.has_needs or self.site.tariff.nets_yearly)
        if last is not None and len(last.values) == len(stores) and reuses_values:
            day_before = end - timeline.ticks_in(24)
            stage = int(last.edges.searchsorted(day_before - last.tick)) - 1
            if stage >= 0:
                return [values.after(stage) for values in last.values]
        return [np.array([[1e6, 0.0]])] * len(stores)
