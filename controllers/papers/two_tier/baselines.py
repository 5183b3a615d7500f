"""The paper's three baselines (§V-B).

Off peak, all charge at the constant power that fills the battery as the peak begins. They differ in
how they discharge.
"""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from homewatt.controllers.papers.omissions import omissions
from homewatt.controllers.papers.pooling import pooled, usable_kwh
from homewatt.controllers.papers.two_tier.periods import PeriodCalendar, Periods
from homewatt.core.arrays import Floats
from homewatt.engine.control.controller import Controller
from homewatt.engine.control.epochs import At, Epochs, PeriodStart
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site


class _Baseline(Controller):
    """Charges off peak, and leaves the peak periods to a subclass's `plan_peak`."""

    keeps_intent = True

    _calendar: PeriodCalendar
    _battery_kw: float  # the constant power for the current period
    _hold_kw: float  # the import to hold instead; infinite except under `PeakHolding`

    @abstractmethod
    def plan_peak(self, obs: Observation, peak: Periods, energy_kwh: float) -> None:
        """Set the discharge for the current period, which is the first of `peak`.

        `peak` holds the periods left before the next off-peak one, and `energy_kwh` is what the
        battery can deliver.
        """

    def start(self, site: Site) -> None:
        self._calendar = PeriodCalendar(site)

    def cannot_plan_for(self, site: Site) -> Iterable[str]:
        return omissions(site, plans_peaks=True)

    def epochs(self, site: Site) -> list[Epochs]:
        return [PeriodStart(), At("00:00")]

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        periods = self._calendar.ahead(obs.tick, forecast)
        pool = pooled(self.site, obs)
        stored_kwh = usable_kwh(self.site, obs)
        # The periods up to the next change between peak and off peak.
        this_phase = np.logical_and.accumulate(periods.off_peak == periods.off_peak[0])
        self._battery_kw = 0.0
        self._hold_kw = np.inf
        if periods.off_peak[0]:
            needed_kwh = (pool.full_kwh - stored_kwh) / pool.charge_efficiency
            self._battery_kw = needed_kwh / float(periods.hours[this_phase].sum())
        else:
            peak = Periods._make(column[this_phase] for column in periods)
            self.plan_peak(obs, peak, stored_kwh * pool.discharge_efficiency)

    def act(self, obs: Observation) -> float:
        return self._battery_kw

    def _spread(self, peak: Periods, energy_kwh: float, weights: Floats) -> None:
        """Deliver `energy_kwh` over the periods of `peak`, at powers in proportion to `weights`."""
        self._battery_kw = -float(energy_kwh * weights[0] / (weights @ peak.hours))


class EvenDischarge(_Baseline):
    """Baseline 1 of Wang, Lin and Pedram (2014), §V-B: one constant discharge through the peak.

    Off peak it charges at constant power, so as to be full when the peak begins.
    """

    name = "even_discharge"

    def plan_peak(self, obs: Observation, peak: Periods, energy_kwh: float) -> None:
        self._spread(peak, energy_kwh, np.ones(len(peak.hours)))


class WeightedDischarge(_Baseline):
    """Baseline 2 of Wang, Lin and Pedram (2014), §V-B: a constant discharge in each peak period.

    The power is in proportion to the period's own demand price (Eq 22), or to its energy price if
    no period has one. Off peak it charges at constant power, so as to be full when the peak begins.
    """

    name = "weighted_discharge"

    def plan_peak(self, obs: Observation, peak: Periods, energy_kwh: float) -> None:
        # A demand charge that applies at all hours favours no period.
        period_prices = np.where(self._calendar.is_overall, 0.0, self._calendar.demand_prices)
        weights = np.asarray(peak.charged @ period_prices, dtype=float)
        if not weights.any():
            weights = np.maximum(peak.import_price, 1e-9)
        self._spread(peak, energy_kwh, weights)


class PeakHolding(_Baseline):
    """Baseline 3 of Wang, Lin and Pedram (2014), §V-B: discharges only to hold the month's peaks.

    It does so in the peak periods. Off peak it charges at constant power, so as to be full when the
    peak begins.
    """

    name = "peak_holding"

    _planned_at: int  # the tick of the latest plan for a peak period

    def plan_peak(self, obs: Observation, peak: Periods, energy_kwh: float) -> None:
        peaks_kw = self._calendar.peaks_so_far_kw(obs)
        self._hold_kw = peaks_kw.min(where=peak.charged[0], initial=np.inf)
        self._planned_at = obs.tick

    def act(self, obs: Observation) -> float:
        if self._hold_kw == np.inf:
            return self._battery_kw
        if obs.tick > self._planned_at:  # the last tick may have set a new peak
            self._hold_kw = max(self._hold_kw, obs.past.grid_kw.item(-1))
        return min(float(self._hold_kw) - obs.load_kw + obs.pv_kw, 0.0)
