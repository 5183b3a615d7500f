"""The base of the controllers that plan once a day: when they plan, and how they follow it."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from homewatt.controllers.papers.horizon_model import Horizon
from homewatt.controllers.papers.omissions import omissions
from homewatt.controllers.papers.peaks import free_import_kw
from homewatt.controllers.papers.pooling import Pool, pooled, usable_kwh
from homewatt.core.arrays import Floats
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.epochs import At, Epochs, PricePublication
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site

_HORIZON_HOURS = 36
_NOISE_KW = 1e-5  # a smaller planned flow is the solver's error, and counts as zero


class DayAheadController(Controller):
    """Plans whenever prices are published, as far as they reach, up to 72 hours.

    If prices are not published about daily, it plans 36 hours ahead at each midnight.
    A subclass defines `solve`.
    """

    keeps_intent = True

    pool: Pool
    """The home's batteries as one, at the latest plan."""
    planned_from: int
    """The tick of the latest plan."""

    _retention: float  # the share of the stored energy that is left after a tick
    _steps: list[list[float]]  # for each planned tick: stored kWh, battery kW and grid kW

    @abstractmethod
    def solve(self, obs: Observation, horizon: Horizon) -> tuple[Floats, Floats]:
        """Return the usable kWh to hold after each tick, and the load in kW that this assumes."""

    def cannot_plan_for(self, site: Site) -> Iterable[str]:
        return omissions(site)

    def epochs(self, site: Site) -> list[Epochs]:
        return [PricePublication()] if self._publishes_daily else [At("00:00")]

    def horizon_ticks(self, obs: Observation, forecast: Forecast) -> int:
        """The number of ticks to plan for."""
        usual_ticks = self.site.timeline.ticks_in(_HORIZON_HOURS)
        if self._publishes_daily:
            return min(obs.prices.known_ticks, 2 * usual_ticks)
        return usual_ticks

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        ticks = self.horizon_ticks(obs, forecast)
        load_kw = forecast.load_kw(ticks)
        pv_kw = forecast.pv_kw(ticks)
        if len(obs.past.load_kw) == 0 and not load_kw.any():
            load_kw[:] = obs.load_kw  # the forecaster has seen nothing yet
        load_kw[0] = obs.load_kw
        pv_kw[0] = obs.pv_kw

        self.pool = pooled(self.site, obs)
        self._retention = self.pool.retention_per_hour**self.site.timeline.step_hours
        stored_kwh = usable_kwh(self.site, obs)
        horizon = Horizon(
            load_kw,
            pv_kw,
            forecast.import_price(ticks),
            forecast.export_price(ticks),
            stored_kwh,
            self.pool,
        )
        after_kwh, load_kw = self.solve(obs, horizon)

        before_kwh = np.append(stored_kwh, after_kwh[:-1])
        battery_kw = np.array(list(map(self._kw_between, before_kwh, after_kwh)))
        grid_kw = load_kw - pv_kw + battery_kw
        self.planned_from = obs.tick
        self._steps = np.column_stack((after_kwh, battery_kw, grid_kw)).tolist()

    def act(self, obs: Observation) -> Command:
        return self.command(obs, self.follow(obs, obs.load_kw - obs.pv_kw))

    def planned(self, obs: Observation) -> tuple[float, float, float]:
        """Return this tick's planned battery power and grid flow, and the catch-up power, in kW.

        The catch-up power takes the battery from its actual level to the planned one in this tick.
        """
        stored_kwh, battery_kw, grid_kw = self._steps[obs.tick - self.planned_from]
        return battery_kw, grid_kw, self._kw_between(usable_kwh(self.site, obs), stored_kwh)

    def follow(self, obs: Observation, net_kw: float) -> float:
        """The battery power in kW that keeps to the planned level, given the measured net load.

        Unless export pays as much as import and has no limit, the planned direction of the grid's
        flow comes first: a wrong forecast never turns import into export or the reverse, and a
        planned flow of zero stays zero.
        """
        battery_kw, grid_kw, catch_up_kw = self.planned(obs)
        if obs.export_price >= obs.import_price and self.site.grid.export_limit_kw is None:
            return catch_up_kw  # the meter's direction makes no difference
        if grid_kw > _NOISE_KW:  # planned to import
            if battery_kw > _NOISE_KW:
                return max(catch_up_kw, -net_kw)
            return max(min(catch_up_kw, 0.0), -net_kw)  # start no charging that was not planned
        if grid_kw < -_NOISE_KW:  # planned to export
            if battery_kw < -_NOISE_KW:
                return min(catch_up_kw, -net_kw)
            return min(max(catch_up_kw, 0.0), -net_kw)  # nor any discharging
        return -net_kw

    def command(self, obs: Observation, battery_kw: float, load_share: float = 1.0) -> Command:
        """Build the `Command` for this battery power.

        It curtails PV at a negative price, and never raises a charge on peaks.
        """
        net_kw = obs.load_kw * load_share - obs.pv_kw
        battery_kw = self.deliverable_kw(obs, battery_kw)
        curtail_kw = 0.0
        if obs.import_price < 0:
            curtail_kw = obs.pv_kw
        elif obs.export_price < 0:
            curtail_kw = max(-net_kw - battery_kw, 0.0)
        if battery_kw + curtail_kw > 0 and self.site.tariff.charges_peaks:
            room_kw = max(free_import_kw(self.site, obs, 1).item() - net_kw, 0.0)
            battery_kw = min(battery_kw, room_kw)
            curtail_kw = min(curtail_kw, room_kw - battery_kw)
        return Command(battery_kw, curtail_kw, load_share=load_share)

    def deliverable_kw(self, obs: Observation, battery_kw: float) -> float:
        """`battery_kw`, limited to what the pooled battery can take or give in this tick."""
        stored_kwh = usable_kwh(self.site, obs)
        pool = self.pool
        filling_kw = self._kw_between(stored_kwh, pool.full_kwh)
        emptying_kw = self._kw_between(stored_kwh, 0.0)
        max_charge_kw = max(min(filling_kw, pool.power_kw), 0.0)
        return max(min(battery_kw, max_charge_kw), emptying_kw, -pool.power_kw)

    def _kw_between(self, before_kwh: float, after_kwh: float) -> float:
        """The AC power that takes the pooled battery from one level to another in one tick."""
        gain_kw = (after_kwh - self._retention * before_kwh) / self.site.timeline.step_hours
        if gain_kw > 0:
            return gain_kw / self.pool.charge_efficiency
        return gain_kw * self.pool.discharge_efficiency

    @property
    def _publishes_daily(self) -> bool:
        """Whether prices are published more than once, and on average at most twice a day."""
        publications = len(self.site.tariff.publication_ticks)
        return 1 < publications <= 2 * len(self.site.timeline.day_starts)
