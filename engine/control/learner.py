"""A forecaster at work: fed the past, and checked, since it may be a user's code."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from homewatt.core.arrays import Floats, Ints
from homewatt.core.errors import PluginError
from homewatt.engine.plugin_errors import fault
from homewatt.forecasters.forecaster import Forecaster, ForecastTask, PeriodForecast, Samples
from homewatt.forecasters.perfect import PerfectForecaster


class Learner:
    """Feeds a forecaster the values in `record`, and checks its answers.

    Ticks count from the history's start. The values are fed only when a prediction is asked for.
    The result is the same, and an unused forecaster costs no time.
    """

    def __init__(self, forecaster: Forecaster, task: ForecastTask, record: Floats) -> None:
        self.forecaster = forecaster
        self._task = task
        self._record = record  # a view that fills as the run goes on; NaN where nothing is known
        self._is_started = False
        self._learned_ticks = 0

    @property
    def is_perfect(self) -> bool:
        """Whether the forecaster is given the future."""
        return isinstance(self.forecaster, PerfectForecaster)

    @property
    def saw_future(self) -> bool:
        """Whether it is given the future, and has been asked for anything."""
        return self.is_perfect and self._is_started

    def predict(self, tick: int, count: int) -> Floats:
        """The expected values of `count` ticks from `tick` on."""
        return self._ask(self.forecaster.predict, tick, count, shape=(count,))

    def predict_periods(self, tick: int, ends: Ints) -> PeriodForecast:
        """The peak and the mean of each period from `tick` on. None is below 0."""
        answer = self._ask(self.forecaster.predict_periods, tick, ends, shape=(2, len(ends), 2))
        initial, refined = np.maximum(answer, 0)
        return PeriodForecast(initial, refined)

    def predict_samples(self, tick: int, count: int) -> Samples:
        """Possible futures of `count` ticks, with no value below 0 and weights that add up to 1."""
        try:
            self._learn_up_to(tick)
            raw_values, raw_weights = self.forecaster.predict_samples(tick, count)
            values = np.array(raw_values, dtype=float)
            weights = np.array(raw_weights, dtype=float)
        except Exception as error:
            raise self._fault(tick, error) from error
        total_weight = float(weights.sum())
        is_sound = (
            values.shape == (weights.size, count)
            and 0 < total_weight < math.inf
            and weights.min() >= 0
            and math.isfinite(np.vdot(values, values))
        )
        if not is_sound:
            remedy = f"Return {count} finite values and a weight for each."
            raise self._fault(tick, f"its samples are unsound. {remedy}")
        return Samples(np.maximum(values, 0.0, out=values), weights / total_weight)

    def _ask(
        self,
        method: Callable[[int, Any], object],
        tick: int,
        extent: int | Ints,
        shape: tuple[int, ...],
    ) -> Floats:
        """Call `method(tick, extent)`, and check that it returns finite values of this shape."""
        try:
            self._learn_up_to(tick)
            values = np.array(method(tick, extent), dtype=float)
        except Exception as error:
            raise self._fault(tick, error) from error
        if values.shape != shape:
            problem = f"it gave values of the shape {values.shape}. Return the shape {shape}."
            raise self._fault(tick, problem)
        if not math.isfinite(np.vdot(values, values)):  # quicker than testing each value
            problem = "it predicted NaN or infinity. Return finite values, also with no history."
            raise self._fault(tick, problem)
        return values

    def _learn_up_to(self, tick: int) -> None:
        if not self._is_started:
            self.forecaster.start(self._task)
            self._is_started = True
        for past_tick in range(self._learned_ticks, tick):
            value = self._record.item(past_tick)
            if not math.isnan(value):
                self.forecaster.learn(past_tick, value)
            self._learned_ticks = past_tick + 1

    def _fault(self, tick: int, problem: object) -> PluginError:
        culprit = f"the {self._task.quantity} forecaster {type(self.forecaster).__name__}"
        return fault(culprit, self._task.timeline, tick, problem)


class CoarseLearner(Learner):
    """A `Learner` whose forecaster sees the means of several ticks, aligned to the wall clock.

    It is asked and answers in ticks, and gives each the value of its step.
    """

    def __init__(
        self, forecaster: Forecaster, task: ForecastTask, record: Floats, ticks_per_step: int
    ) -> None:
        timeline = task.timeline
        # The first step may have begun before the record did. It is then not learnt.
        self._lead = int(timeline.minute_of_day[0]) // timeline.step_minutes % ticks_per_step
        self._ticks_per_step = ticks_per_step
        self._fine_record = record
        self._averaged_steps = 1 if self._lead else 0
        steps = math.ceil((self._lead + timeline.ticks) / ticks_per_step)
        coarse = replace(
            timeline,
            start=timeline.start - self._lead * timeline.step,
            step_minutes=timeline.step_minutes * ticks_per_step,
            ticks=steps,
        )
        first_ticks = np.maximum(np.arange(steps) * ticks_per_step - self._lead, 0)
        coarse_task = ForecastTask(task.quantity, coarse, task.period[first_ticks], {})
        super().__init__(forecaster, coarse_task, np.full(steps, np.nan))

    def predict(self, tick: int, count: int) -> Floats:
        first, places = self._steps_of(tick, count)
        return super().predict(first, _count_of(places))[places]

    def predict_samples(self, tick: int, count: int) -> Samples:
        first, places = self._steps_of(tick, count)
        values, weights = super().predict_samples(first, _count_of(places))
        return Samples(values.take(places, axis=1), weights)

    def predict_periods(self, tick: int, ends: Ints) -> PeriodForecast:
        first, places = self._steps_of(tick, int(ends[-1]) - tick)
        return super().predict_periods(first, first + places[ends - tick - 1] + 1)

    def _steps_of(self, tick: int, count: int) -> tuple[int, Ints]:
        """The step that holds `tick`, and each coming tick's place after it.

        The means of all earlier steps are worked out on the way.
        """
        size = self._ticks_per_step
        first, into = divmod(tick + self._lead, size)
        if first > self._averaged_steps:
            ticks = slice(self._averaged_steps * size - self._lead, first * size - self._lead)
            means = self._fine_record[ticks].reshape(-1, size).mean(axis=1)
            self._record[self._averaged_steps : first] = means
            self._averaged_steps = first
        return first, np.arange(into, into + count) // size


def _count_of(places: Ints) -> int:
    return int(places[-1]) + 1 if len(places) else 0
