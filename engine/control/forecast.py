"""The forecasts that a controller's global tier is handed."""

import numpy as np

from homewatt.core.arrays import Floats, Ints
from homewatt.devices.store import Store
from homewatt.engine.control.instruments import Instruments
from homewatt.engine.control.learner import Learner
from homewatt.engine.control.price_outlook import PriceOutlook
from homewatt.engine.control.tier_outlook import TierOutlook
from homewatt.forecasters.forecaster import PeriodForecast, Samples


class Forecast:
    """The forecasts that `plan` is handed.

    Each method gives a new array for so many `ticks`, from this tick on. The array is shorter where
    the run ends sooner.
    """

    def __init__(
        self,
        load: Learner,
        pv: Learner,
        imports: PriceOutlook,
        exports: PriceOutlook,
        tiers: TierOutlook | None,
        instruments: Instruments,
    ) -> None:
        self._load = load
        self._pv = pv
        self._imports = imports
        self._exports = exports
        # A learner counts ticks from the history's start, and a controller from the run's.
        self._history_ticks = instruments.meter.history_ticks
        self._run_ticks = instruments.timeline.ticks
        self._instruments = instruments
        self._saw_true_air = False
        self.tiers = tiers
        """What tiers add to the price of a kWh, as `tiers.markup(tick)`. None without tiers."""
        self.tick = 0
        """The present tick, with which each forecast begins."""

    @property
    def is_perfect(self) -> bool:
        """Whether load and PV both come from the `perfect` forecaster."""
        return self._load.is_perfect and self._pv.is_perfect

    @property
    def saw_future(self) -> bool:
        """Whether a `perfect` forecaster has been asked for anything."""
        learners = (self._load, self._pv, self._imports.learner, self._exports.learner)
        return self._saw_true_air or any(learner.saw_future for learner in learners)

    @property
    def outside_news(self) -> int:
        """How many ticks' values the outside forecasts have added or changed so far."""
        return sum([board.news for board in self._instruments.outside.values()])

    def load_kw(self, ticks: int) -> Floats:
        """The expected load in kW, from earlier ticks alone. This tick's is `obs.load_kw`."""
        return self._power_kw(self._load, ticks)

    def pv_kw(self, ticks: int) -> Floats:
        """The expected PV power in kW, corrected by any forecast from outside."""
        return self._power_kw(self._pv, ticks)

    def load_samples(self, ticks: int) -> Samples:
        """Possible futures of the load in kW, with weights. A forecaster of means gives one."""
        count = min(ticks, self._run_ticks - self.tick)
        return self._load.predict_samples(self._history_ticks + self.tick, count)

    def pv_samples(self, ticks: int) -> Samples:
        """Possible futures of the PV's power in kW, with weights."""
        count = min(ticks, self._run_ticks - self.tick)
        return self._pv.predict_samples(self._history_ticks + self.tick, count)

    def load_by_period(self, ends: Ints) -> PeriodForecast:
        """The load's peak and mean in kW, in each period from this tick on.

        `ends` has the tick after each period's last.
        """
        offset = self._history_ticks
        return self._load.predict_periods(offset + self.tick, offset + np.asarray(ends))

    def pv_by_period(self, ends: Ints) -> PeriodForecast:
        """As `load_by_period`, for the PV."""
        offset = self._history_ticks
        return self._pv.predict_periods(offset + self.tick, offset + np.asarray(ends))

    def import_price(self, ticks: int) -> Floats:
        """The price of a kWh from the grid: as published, and predicted beyond that.

        Under tiers, it is the price of the tier in which the month is expected to end.
        """
        end = min(self.tick + ticks, self._run_ticks)
        prices = self._imports.between(self.tick, end)
        if self.tiers:
            return prices + self.tiers.markup(self.tick)
        return prices

    def export_price(self, ticks: int) -> Floats:
        """What a kWh sent to the grid earns: as published, and predicted beyond that."""
        end = min(self.tick + ticks, self._run_ticks)
        prices = self._exports.between(self.tick, end)
        if self.tiers and self.tiers.charge.net:  # export lowers the use on which tiers are counted
            return prices + self.tiers.markup(self.tick)
        return prices

    def listed_prices(self, ticks: int) -> tuple[Floats, Floats]:
        """The import and export prices per kWh, as published or predicted, without any tiers."""
        end = min(self.tick + ticks, self._run_ticks)
        return self._imports.between(self.tick, end), self._exports.between(self.tick, end)

    def outside_pv_kw(self, ticks: int) -> Floats:
        """The latest outside forecast of the PV in kW, as issued. NaN where there is none."""
        return self._outside("pv", ticks)

    def outside_irradiance_w_per_m2(self, ticks: int) -> Floats:
        """The latest outside forecast of irradiance in W/m². NaN where there is none."""
        return self._outside("irradiance", ticks)

    def outside_temperature_c(self, ticks: int) -> Floats:
        """The latest outside forecast of the outdoor temperature in °C. NaN where there is none."""
        return self._outside("temperature", ticks)

    def battery_air_c(self, ticks: int) -> list[Floats | None]:
        """The expected air around each battery in °C. None for one without `ambient_c`.

        It is the true air if `is_perfect`.
        """
        published_c = self.outside_temperature_c(ticks)
        expected_c: list[Floats | None] = []
        for air in self._instruments.battery_air:
            self._saw_true_air |= bool(air) and self.is_perfect
            expected_c.append(air(self.tick, published_c, self.is_perfect) if air else None)
        return expected_c

    def device_stores(self, ticks: int) -> dict[str, Store]:
        """The `Store` that each planned device expects, by name. Per-tick fields are arrays."""
        count = min(ticks, self._run_ticks - self.tick)
        return self._instruments.describe_devices(self.tick, count)

    def _outside(self, name: str, ticks: int) -> Floats:
        count = min(ticks, self._run_ticks - self.tick)
        board = self._instruments.outside.get(name)
        if board is None:
            return np.full(count, np.nan)
        return board.between(self.tick, self.tick + count).copy()

    def _power_kw(self, learner: Learner, ticks: int) -> Floats:
        count = min(ticks, self._run_ticks - self.tick)
        power_kw = learner.predict(self._history_ticks + self.tick, count)
        return np.maximum(power_kw, 0.0, out=power_kw)
