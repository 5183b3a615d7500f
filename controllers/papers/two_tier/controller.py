"""The adaptive two-tier controller (§IV)."""

from collections.abc import Iterable
from itertools import product
from types import MappingProxyType
from typing import Literal

import numpy as np
from pydantic import validate_call

from homewatt.controllers.papers.omissions import omissions
from homewatt.controllers.papers.pooling import Pool, pooled, usable_kwh
from homewatt.controllers.papers.two_tier.local_tier import Orders, battery_kw
from homewatt.controllers.papers.two_tier.orders import EpochInputs, orders_at
from homewatt.controllers.papers.two_tier.periods import PeriodCalendar
from homewatt.controllers.papers.two_tier.replay import replayed_costs
from homewatt.core.arrays import Floats
from homewatt.core.field_types import Positive
from homewatt.engine.control.controller import Controller
from homewatt.engine.control.epochs import At, Epochs, PeriodStart
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site

# The candidate correction factors. The first of each is used until there is a billing period to
# replay.
ETA_LOAD = {
    "printed": (1.1, 0.85, 0.9, 0.95, 1.0, 1.05, 1.15, 1.2, 1.25, 1.3),  # Table I
    "mended": (3.0, 1.0, 1.5, 2.0, 4.0, 6.0),
}
ETA_PV = {"printed": (0.9, 0.8, 1.0), "mended": (0.7, 0.4, 1.0)}
# Each month, earlier months' costs are multiplied by this.
_REPLAY_MEMORY = {"printed": 0.0, "mended": 0.7}


class TwoTier(Controller):
    """Shaves peaks under demand charges, by the method of Wang, Lin and Pedram (2014), §IV.

    As each price period begins it sets a target for import, and at each tick the battery holds
    import to that target.

    - `form` ("mended"): "printed" is the paper's method. "mended" adds changes that suit the spiky
      load of a single home, which docs/controllers.md lists.
    - `eta_load` (None): the correction factor on the predicted load (Eq 8).
    - `eta_pv` (None): the correction factor on the predicted PV (Eq 11).

    A factor that is None is chosen each month, by replaying the past month with each candidate.
    After a run, `factors_by_month` lists the pairs (`eta_load`, `eta_pv`) that were used.
    """

    keeps_intent = True
    name = "two_tier"
    default_forecasters = MappingProxyType({"load": "sgd", "pv": "exponential_average"})

    factors_by_month: list[tuple[float, float]]
    """The pair (`eta_load`, `eta_pv`) that was used in each month so far."""

    _calendar: PeriodCalendar
    _factors: Floats  # the candidates, with a row (eta_load, eta_pv) for each
    _costs: Floats  # what each candidate cost in the replays so far

    # What the next replay needs of the current billing period.
    _opening_tick: int
    _opening_kwh: float
    _epochs: list[EpochInputs]

    # The latest plan.
    _planned_at: int
    _pool: Pool
    _orders: Orders
    _target_kw: float  # starts as the orders' target, and rises with any import above it

    @validate_call
    def __init__(
        self,
        form: Literal["mended", "printed"] = "mended",
        eta_load: Positive | None = None,
        eta_pv: Positive | None = None,
    ) -> None:
        self.form = form
        self.eta_load = eta_load
        self.eta_pv = eta_pv

    def start(self, site: Site) -> None:
        self._calendar = PeriodCalendar(site)
        load_factors = [self.eta_load] if self.eta_load else ETA_LOAD[self.form]
        pv_factors = [self.eta_pv] if self.eta_pv else ETA_PV[self.form]
        self._factors = np.array(list(product(load_factors, pv_factors)))
        self._costs = np.zeros(len(self._factors))
        self._opening_tick = 0
        self._opening_kwh = 0.0
        self._epochs = []
        self.factors_by_month = []

    def cannot_plan_for(self, site: Site) -> Iterable[str]:
        return omissions(site, plans_peaks=True)

    def epochs(self, site: Site) -> list[Epochs]:
        return [PeriodStart(), At("00:00")]

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        is_new_month = len(obs.past.month_grid_kw) == 0
        if is_new_month or not self.factors_by_month:
            self._open_billing_period(obs)
        periods = self._calendar.ahead(obs.tick, forecast)
        pool = pooled(self.site, obs)
        load = forecast.load_by_period(periods.ends)
        pv = forecast.pv_by_period(periods.ends)
        printed = self.form == "printed"
        epoch = EpochInputs(periods, load, pv, self._calendar.demand_prices, pool, printed)
        self._epochs.append(epoch)

        eta_load, eta_pv = self.factors_by_month[-1]
        peaks_kw = self._calendar.peaks_so_far_kw(obs)
        self._pool = pool
        self._orders = orders_at(epoch, eta_load, eta_pv, usable_kwh(self.site, obs), peaks_kw)
        self._target_kw = self._orders.target_kw
        self._planned_at = obs.tick

    def act(self, obs: Observation) -> float:
        if obs.tick > self._planned_at:  # the last line of Algorithm 1, on what the meter showed
            self._target_kw = max(self._target_kw, obs.past.grid_kw.item(-1))
        net_kw = obs.load_kw - obs.pv_kw
        stored_kwh = usable_kwh(self.site, obs)
        return battery_kw(net_kw, stored_kwh, self._target_kw, self._orders, self._pool)

    def _open_billing_period(self, obs: Observation) -> None:
        """Replay the billing period that has ended, and choose the factors for the new one."""
        if self._epochs:
            costs = replayed_costs(
                self._epochs, self._opening_tick, obs, self._factors, self._opening_kwh
            )
            self._costs = _REPLAY_MEMORY[self.form] * self._costs + costs
        eta_load, eta_pv = self._factors[self._costs.argmin()].tolist()
        self.factors_by_month.append((eta_load, eta_pv))
        self._epochs = []
        self._opening_tick = obs.tick
        self._opening_kwh = usable_kwh(self.site, obs)
