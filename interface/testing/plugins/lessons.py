"""Teaching a forecaster a synthetic series, and checking the shape of each answer."""

import numpy as np

from homewatt.core.arrays import Floats, Ints, read_only
from homewatt.forecasters.forecaster import Forecaster, ForecastTask, Quantity
from homewatt.forecasters.perfect import PerfectForecaster
from homewatt.forecasters.registry import make_forecaster
from homewatt.testing.failures import require
from homewatt.testing.plugins.common import SUMMER, engine_at_work, fresh, timeline_of
from homewatt.testing.snapshots import snapshot
from homewatt.testing.time_limit import note_progress

ForecasterChoice = str | Forecaster | type[Forecaster]

_PERIOD_START_HOURS = (7, 12, 17, 21)


class Lesson:
    """A started forecaster, and a series with a daily pattern that it learns tick by tick."""

    def __init__(
        self,
        choice: ForecasterChoice,
        quantity: Quantity,
        step_minutes: int,
        days: int,
        start: str = SUMMER,
        is_noisy: bool = True,
    ) -> None:
        timeline = timeline_of(start, days, step_minutes)
        hour = timeline.minute_of_day / 60
        self.values = _daily_pattern(quantity, hour)
        """The value of each tick, which a law may change. NaN is no measurement."""
        if is_noisy:
            self.values *= np.random.default_rng(0).uniform(0.7, 1.3, timeline.ticks)
        self.day = timeline.ticks_in(24)
        """The ticks in a day."""
        self.tick = 0
        """The first tick that it has not learnt."""
        period = np.searchsorted(_PERIOD_START_HOURS, hour, side="right")
        self.task = ForecastTask(quantity, timeline, period)
        self.task_as_given = snapshot(self.task)
        self.forecaster = make_forecaster(choice) if isinstance(choice, str) else fresh(choice)
        with engine_at_work():
            self.forecaster.start(self.task)

    def learn_until(self, tick: int) -> None:
        """Teach it the ticks before this one."""
        note_progress()
        if isinstance(self.forecaster, PerfectForecaster):
            self.forecaster.foresee(0, read_only(np.nan_to_num(self.values)))
        for past_tick in range(self.tick, tick):
            if not np.isnan(self.values[past_tick]):
                self.forecaster.learn(past_tick, self.values.item(past_tick))
        self.tick = tick

    def predict(self, count: int) -> Floats:
        """A copy of its prediction from the present tick on."""
        answer = self.forecaster.predict(self.tick, count)
        return self._checked(answer, (count,), f"predict({self.tick}, {count})")

    def samples(self, count: int) -> tuple[Floats, Floats]:
        """A copy of its samples, and of their weights."""
        call = f"predict_samples({self.tick}, {count})"
        values, weights = self.forecaster.predict_samples(self.tick, count)
        rows = max(np.size(weights), 1)
        return self._checked(values, (rows, count), call), self._checked(weights, (rows,), call)

    def period_ends(self) -> Ints:
        """The tick after each of the periods that are left of the day."""
        starts = self.task.period_starts
        midnight = (self.tick // self.day + 1) * self.day
        return starts[(starts > self.tick) & (starts <= midnight)]

    def periods(self) -> Floats:
        """A copy of its initial and its refined forecast of those periods."""
        ends = self.period_ends()
        answer = self.forecaster.predict_periods(self.tick, ends)
        call = f"predict_periods({self.tick}, {ends.tolist()})"
        return self._checked(answer, (2, len(ends), 2), call)

    def ask_everything(self) -> Floats:
        """All the figures of the three kinds of prediction, in a row."""
        answers = (self.predict(self.day), *self.samples(self.day), self.periods())
        return np.concatenate([answer.ravel() for answer in answers])

    def _checked(self, answer: object, shape: tuple[int, ...], call: str) -> Floats:
        values = np.array(answer, dtype=float)
        require(values.shape == shape, f"{call} should give the shape {shape}, not {values.shape}.")
        require(np.isfinite(values).all(), f"{call} should be finite, but gave NaN or infinity.")
        return values


def _daily_pattern(quantity: Quantity, hour: Floats) -> Floats:
    """A day with no symmetry, so that any shift of it shows."""
    if quantity == "pv":
        return np.asarray(4 * np.sin((hour - 6) / 12 * np.pi).clip(0) ** 2)
    morning = np.exp(-((hour - 7.5) ** 2) / 2)
    evening = np.exp(-((hour - 19) ** 2) / 5)
    load_kw = 0.5 + morning + 2 * evening
    return np.asarray(load_kw / 5 if quantity == "price" else load_kw)
