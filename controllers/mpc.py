"""Model predictive control on a mean forecast."""

from typing import Annotated

import numpy as np
from pydantic import Field, validate_call

from homewatt.controllers.planning.described_home import Futures
from homewatt.controllers.planning.joint_plan import Outlook
from homewatt.controllers.planning.peak_reserve import with_peak_reserve
from homewatt.controllers.planning.planner import LookaheadDays, Planner
from homewatt.controllers.solvers.records import Values
from homewatt.core.arrays import Ints, stage_means
from homewatt.core.field_types import NonNegative, Number
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation

_CAUTION = 0.03  # smaller gains, as a share of the price, are usually lost to the forecast's errors
_ONE_PATH = np.ones(1)  # the weights of a single sample


class Mpc(Planner):
    """Model predictive control: plans all batteries, vehicles and planned devices together.

    It plans on the mean forecast. Under a demand charge, its batteries also keep a reserve for the
    peaks that a mean does not show.

    - `horizon_hours` (36): how far ahead it plans in steps of an hour or less.
    - `wear_price` (0): a cost per kWh drawn from a battery's cells, added to the battery's own in
      the plan alone.
    - `lookahead_days` (7): how far ahead it plans in longer steps, if the home has vehicles or
      planned devices.
    """

    name = "mpc"
    short_stage_hours = 8

    @validate_call
    def __init__(
        self,
        horizon_hours: Annotated[Number, Field(gt=0, le=24 * 31)] = 36.0,
        wear_price: NonNegative = 0.0,
        lookahead_days: LookaheadDays = 7.0,
    ) -> None:
        self.horizon_hours = horizon_hours
        self.wear_price = wear_price
        self.lookahead_days = lookahead_days

    def _futures(self, obs: Observation, forecast: Forecast, edges: Ints) -> Futures:
        """One sample: the mean forecast, with this tick's measurements as its first values."""
        ticks = edges.item(-1)
        load_kw = forecast.load_kw(ticks)
        pv_kw = forecast.pv_kw(ticks)
        # A forecaster that has seen nothing yet gives zeros. The present load is a better guess.
        if obs.tick == 0 and len(obs.past.load_kw) == 0 and not load_kw.any():
            load_kw[:] = obs.load_kw
        load_kw[0] = obs.load_kw
        pv_kw[0] = obs.pv_kw
        net_kw = stage_means(load_kw - pv_kw, edges)
        return Futures(net_kw[:, None], _ONE_PATH, pv_kw[None])

    def _caution(self, obs: Observation, forecast: Forecast) -> float:
        """3% of the mean import price, or nothing if the forecasts are perfect.

        It is also nothing where kWh are netted by period or by year, since self-consumption
        within a period then only adds losses.
        """
        tariff = self.site.tariff
        if forecast.is_perfect or tariff.netting_charge or tariff.nets_yearly:
            return 0.0
        return _CAUTION

    def _values_to_act_on(
        self, obs: Observation, forecast: Forecast, outlook: Outlook, values: list[Values]
    ) -> list[Values]:
        """The plan's values, and under a demand charge those of a reserve for unforeseen peaks."""
        if forecast.is_perfect or not self.site.tariff.demand_charges:
            return values
        return with_peak_reserve(values, outlook, obs.past, self.site.timeline)
