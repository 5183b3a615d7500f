"""One controller for every tariff, which plans on samples rather than on a mean."""

from types import MappingProxyType
from typing import Annotated

import numpy as np
from pydantic import Field, validate_call

from homewatt.controllers.planning.described_home import Futures
from homewatt.controllers.planning.planner import LookaheadDays, Planner
from homewatt.controllers.planning.stages import ticks_left_in_month
from homewatt.core.arrays import Floats, Ints, stage_means
from homewatt.core.compiled import compiled
from homewatt.core.field_types import NonNegative, Number
from homewatt.engine.control.controller import Command
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.forecasters.forecaster import Samples
from homewatt.forecasters.nowcast import nudge_load, nudge_pv
from homewatt.tariffs.charges.peak_charges import DemandCharge

# A month's peak comes from a day that is worse than most samples, so their upper tail is widened.
_TAIL_WIDENING = 0.8
_WIDENING_WITH_STRESS = 0.4
# It may also exceed all samples, or come at an unusual hour. One "stress sample" stands for that.
_STRESS_WEIGHT = 0.012
_STRESS_HOURS = 5.0
_STRESS_FACTOR = 1.15
# While it has seen little, it keeps close to self-consumption. See `Stochastic._caution`.
_FIRST_DAY_CAUTION = 3.0
_FIRST_WEEK_CAUTION = 0.05


class Stochastic(Planner):
    """Plans all batteries, vehicles and planned devices together on samples of the future.

    It does so by stochastic dynamic programming.

    - `horizon_hours` (36): how far ahead it plans in steps of an hour or less.
    - `wear_price` (0): a cost per kWh drawn from a battery's cells, added to the battery's own in
      the plan alone.
    - `lookahead_days` (7): how far ahead it plans in longer steps, if the home has vehicles or
      planned devices.

    It adds two columns to the result's ticks, both for the most efficient battery. `stored_value`
    is the value of one more stored kWh, and `import_target_kw` is the import above which the
    battery discharges.
    """

    name = "stochastic"
    default_forecasters = MappingProxyType(
        {"load": "similar_days", "pv": "similar_days", "price": "similar_days"}
    )
    short_stage_hours = 1

    _needs_stress_sample: bool  # set in `start`

    @validate_call
    def __init__(
        self,
        horizon_hours: Annotated[Number, Field(ge=2, le=24 * 7)] = 36.0,
        wear_price: NonNegative = 0.0,
        lookahead_days: LookaheadDays = 7.0,
    ) -> None:
        self.horizon_hours = horizon_hours
        self.wear_price = wear_price
        self.lookahead_days = lookahead_days

    def start(self, site: Site) -> None:
        super().start(site)
        # The stress sample serves demand charges only, since one peak seldom changes a capacity
        # step. With vehicles or devices it is left out, because it would make them charge too
        # early.
        has_demand_price = any(isinstance(charge, DemandCharge) for charge in site.tariff.charges)
        self._needs_stress_sample = has_demand_price and not self._home.has_needs

    def _futures(self, obs: Observation, forecast: Forecast, edges: Ints) -> Futures:
        """The forecasters' samples, moved towards this tick's measurements.

        Under a charge on peaks, their upper tail is widened by the factor

            tail = 1 + widening * sqrt(days left in the month / 30)
        """
        ticks = edges.item(-1)
        timeline = self.site.timeline
        load = forecast.load_samples(ticks)
        pv = forecast.pv_samples(ticks)
        if not forecast.is_perfect:
            nudge_load(load.values, obs.load_kw, timeline.step_hours, self._forecast_ticks)
            nudge_pv(pv.values, obs.pv_kw, timeline.step_hours)
        net_kw, weights = _net_samples(load, pv)
        if forecast.is_perfect:
            return Futures(stage_means(net_kw[0], edges)[:, None], weights, pv.values)

        has_stress = self._needs_stress_sample and len(weights) > 1
        tail = 1.0
        if self.site.tariff.charges_peaks:
            months_left = ticks_left_in_month(timeline, obs.tick) / timeline.ticks_in(24 * 30)
            widening = _WIDENING_WITH_STRESS if has_stress else _TAIL_WIDENING
            tail += widening * months_left**0.5
        now_kw = obs.load_kw - obs.pv_kw
        net_kw = _in_stages(
            net_kw, weights, edges, now_kw, timeline.step_hours, tail, self._forecast_ticks
        )
        if has_stress:
            _add_stress_sample(net_kw, weights, edges, timeline.ticks_in(_STRESS_HOURS))
        return Futures(net_kw, weights, pv.values)

    def _caution(self, obs: Observation, forecast: Forecast) -> float:
        """The gain for which it departs from self-consumption, as a share of the mean import price.

        It is 3 until a day of load has been seen, so that only needs and peaks justify it. It is
        then 0.05 until a week has been seen, and 0 after that or with perfect forecasts. It is
        also 0 under yearly netting, where self-consumption only adds losses.
        """
        days_seen = len(obs.past.load_kw) / self.site.timeline.ticks_in(24)
        if forecast.is_perfect or days_seen >= 7 or self.site.tariff.nets_yearly:
            return 0.0
        return _FIRST_DAY_CAUTION if days_seen < 1 else _FIRST_WEEK_CAUTION

    def act(self, obs: Observation) -> float | Command:
        request = super().act(obs)
        if not obs.grid_up:  # only a bare number leaves the home to balance itself
            return request
        command = request if isinstance(request, Command) else Command(request)
        tier = self.local_tier
        command.notes = {
            "stored_value": tier.stored_value,
            "import_target_kw": tier.import_target_kw,
        }
        return command


def _net_samples(load: Samples, pv: Samples) -> tuple[Floats, Floats]:
    """The net load in kW by sample and tick, and the samples' weights.

    Samples of load and PV are paired if there are equally many. If both have several, but not
    equally many, PV is taken at its mean.
    """
    if len(load.weights) == len(pv.weights) or len(pv.weights) == 1:
        return load.values - pv.values, load.weights
    if len(load.weights) == 1:
        return load.values - pv.values, pv.weights
    return load.values - pv.weights @ pv.values, load.weights


@compiled
def _in_stages(
    net_kw: Floats,
    weights: Floats,
    edges: Ints,
    now_kw: float,
    step_hours: float,
    tail: float,
    ticks_per_step: int,
) -> Floats:
    """Turn the net load by sample and tick into one by stage and sample.

    The first stage is the measured `now_kw`. Later, each sample uses one tick from each hour, since
    a mean of all ticks would hide the spikes. In every third sample, the excess over the samples'
    mean is multiplied by `tail`. The samples are constant over `ticks_per_step`.
    """
    stages = np.empty((len(edges) - 1, len(weights)))
    ticks_per_hour = round(1 / step_hours)
    stages[0] = now_kw
    for k in range(1, len(stages)):
        first = edges[k]
        last = edges[k + 1]
        mean_kw = 0.0
        stride = min(ticks_per_hour, last - first)
        for i in range(len(weights)):
            total_kw = 0.0
            count = 0
            for t in range(first + i * ticks_per_step % stride, last, stride):
                total_kw += net_kw[i, t]
                count += 1
            stages[k, i] = total_kw / count
            mean_kw += weights[i] * stages[k, i]
        for i in range(0, len(weights), 3):
            stages[k, i] += (tail - 1) * max(stages[k, i] - mean_kw, 0.0)
    return stages


@compiled
def _add_stress_sample(net_kw: Floats, weights: Floats, edges: Ints, reach: int) -> None:
    """In place, replace the least likely sample by a worst case with a small weight.

    In each stage, that is a little above the highest net load of any sample within `reach` ticks.
    It makes the plan keep a reserve, which is cheap, for a peak higher than any seen so far.
    """
    highest_kw = np.full(len(net_kw), -np.inf)
    rarest = 0
    for i in range(len(weights)):
        if weights[i] <= weights[rarest]:
            rarest = i
        for k in range(len(net_kw)):
            highest_kw[k] = max(highest_kw[k], net_kw[k, i])
    for k in range(1, len(net_kw)):
        worst_kw = highest_kw[k]
        for j in range(len(net_kw)):
            if abs(edges[j] - edges[k]) <= reach:
                worst_kw = max(worst_kw, highest_kw[j])
        net_kw[k, rarest] = max(worst_kw, _STRESS_FACTOR * worst_kw)
    scale = (1 - _STRESS_WEIGHT) / (1 - weights[rarest])
    for i in range(len(weights)):
        weights[i] = _STRESS_WEIGHT if i == rarest else scale * weights[i]
