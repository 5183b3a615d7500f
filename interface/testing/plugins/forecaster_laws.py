"""What any forecaster must do. Each law takes it, the quantity and the minutes of a tick."""

from collections.abc import Callable
from typing import get_args

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, suggest
from homewatt.forecasters.forecaster import MEAN, PEAK, Forecaster, Quantity
from homewatt.forecasters.registry import make_forecaster
from homewatt.testing.failures import Broken, enforce, require
from homewatt.testing.plugins.common import AUTUMN_CHANGE, NEW_YEAR, SPRING_CHANGE, check_kind
from homewatt.testing.plugins.lessons import ForecasterChoice, Lesson
from homewatt.testing.snapshots import first_change, snapshot

_LEARNING_DAYS = 42  # enough for a slow average, and for a pattern of whole weeks
_TOLERANCE = 0.05


def answers_are_finite(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """It gives as many finite values as it is asked for: with no history, with gaps, with zeros."""
    for start in (NEW_YEAR, SPRING_CHANGE, AUTUMN_CHANGE):
        lesson = Lesson(choice, quantity, step_minutes, days=3, start=start)
        _ask_throughout(lesson)

    zeros = Lesson(choice, quantity, step_minutes, days=3)
    zeros.values[:] = 0.0
    _ask_throughout(zeros)

    gaps = Lesson(choice, quantity, step_minutes, days=4)
    gaps.values[: gaps.day // 4] = np.nan
    gaps.values[gaps.day + 3 : 5 * gaps.day // 2] = np.nan
    _ask_throughout(gaps)


def _ask_throughout(lesson: Lesson) -> None:
    ticks = len(lesson.values)
    for tick in sorted({0, 1, 2, *range(0, ticks, 5 * lesson.day // 24), ticks - 1}):
        lesson.learn_until(tick)
        for count in (1, 7, ticks - tick):
            lesson.predict(min(count, ticks - tick))


def predicting_changes_nothing(
    choice: ForecasterChoice, quantity: Quantity, step_minutes: int
) -> None:
    """A prediction changes no later one, and the task stays as it was."""
    lesson = Lesson(choice, quantity, step_minutes, days=5)
    for tick in range(0, 3 * lesson.day, 7):
        lesson.learn_until(tick)
        lesson.ask_everything()
    lesson.learn_until(3 * lesson.day + 5)
    first = lesson.ask_everything()
    before = snapshot(lesson.forecaster)
    _require_same(first, lesson.ask_everything(), "asking twice should give the same answer")
    changed = first_change(before, snapshot(lesson.forecaster))
    require(changed is None, f"predicting should change nothing, but it changed `{changed}`.")

    changed = first_change(lesson.task_as_given, snapshot(lesson.task))
    require(changed is None, f"it should only read its task, but changed `{changed}`.")
    usual_answers = _answers(choice, quantity, step_minutes)
    if np.array_equal(usual_answers, _answers(choice, quantity, step_minutes)):
        _require_same(usual_answers, first, "earlier predictions should not change a later one")


def _answers(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> Floats:
    lesson = Lesson(choice, quantity, step_minutes, days=5)
    lesson.learn_until(3 * lesson.day + 5)
    return lesson.ask_everything()


def answers_are_copies(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """An answer is no view of its memory: it stays as it was while the forecaster goes on."""
    lesson = Lesson(choice, quantity, step_minutes, days=7)
    answers = []
    for tick in (2 * lesson.day, 3 * lesson.day + 5, 3 * lesson.day + lesson.day // 2):
        lesson.learn_until(tick)
        for count in (1, 3, lesson.day):
            samples, _ = lesson.forecaster.predict_samples(tick, count)
            for answer in (samples, lesson.forecaster.predict(tick, count)):
                answers.append((answer, np.array(answer, dtype=float)))
    lesson.learn_until(5 * lesson.day)
    lesson.ask_everything()
    for answer, as_given in answers:
        rule = "an answer should not change once it is given. Return a copy"
        _require_same(as_given.ravel(), np.ravel(answer), rule)


def runs_repeat(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """The same values give the same predictions."""
    _require_same(
        _answers(choice, quantity, step_minutes),
        _answers(choice, quantity, step_minutes),
        "a second run should be like the first. Seed any randomness, and set all state, in start",
    )


def start_resets(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """After `start`, nothing that it learnt in an earlier run changes what it learns in this."""
    earlier = Lesson(choice, quantity, step_minutes, days=5)
    earlier.values += 3.0
    earlier.learn_until(4 * earlier.day)
    _require_same(
        _answers(choice, quantity, step_minutes),
        _answers(earlier.forecaster, quantity, step_minutes),
        "start should set all state anew, also after an earlier run",
    )


def copies_share_nothing(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """Two copies that learn side by side, as for load and PV, do not affect each other."""
    usual = _answers(choice, quantity, step_minutes)
    lesson = Lesson(choice, quantity, step_minutes, days=5)
    other = Lesson(choice, quantity, step_minutes, days=5)
    other.values += 3.0
    for tick in range(3 * lesson.day + 6):
        lesson.learn_until(tick)
        other.learn_until(tick)
    rule = "two copies should share nothing, such as a class attribute or a global"
    _require_same(usual, lesson.ask_everything(), rule)


def it_learns_a_constant(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """After six weeks of one value it predicts that value, and it follows a lasting change."""
    for value in (0.3, -0.05) if quantity == "price" else (2.5, 0.4):
        lesson = Lesson(choice, quantity, step_minutes, days=_LEARNING_DAYS + 3)
        lesson.values[:] = value
        # The gap shows whether it counts the ticks that it learnt, or all that have passed.
        lesson.values[8 * lesson.day : 14 * lesson.day] = np.nan
        lesson.learn_until(_LEARNING_DAYS * lesson.day + 5)
        predicted = lesson.predict(2 * lesson.day)
        worst = predicted[np.abs(predicted - value).argmax()]
        require(
            abs(worst - value) <= _TOLERANCE * abs(value),
            f"after six weeks of {value:g} it should predict about that, not {worst:.4g}.",
        )

    lesson = Lesson(choice, quantity, step_minutes, days=_LEARNING_DAYS + 1)
    lesson.values[:] = 3.0
    lesson.values[: 7 * lesson.day] = 1.0
    lesson.learn_until(_LEARNING_DAYS * lesson.day)
    mean = lesson.predict(lesson.day).mean()
    require(mean > 2, f"after a week of 1 and five of 3 it should predict over 2, not {mean:.4g}.")


def it_is_near_a_daily_pattern(
    choice: ForecasterChoice, quantity: Quantity, step_minutes: int
) -> None:
    """When all days are alike, its predictions have their size, and any shape is on time."""
    lesson = _alike_days(choice, quantity, step_minutes)
    day = lesson.day
    means = []
    for tick in range(_LEARNING_DAYS * day, (_LEARNING_DAYS + 1) * day, day // 8):
        lesson.learn_until(tick)
        predicted = lesson.predict(2 * day)
        means.append(predicted.mean())
        _check_timing(predicted[:day], lesson.values[tick : tick + day], tick)
        _check_timing(predicted[day:], lesson.values[tick : tick + day], tick + day)
        _require_same(
            predicted[:5].round(6),
            lesson.predict(5).round(6),
            "a tick's prediction should not depend on how many are asked for",
        )
    true_mean = lesson.values.mean()
    lowest = min(0.65 * true_mean, 0.9 * float(np.median(lesson.values)))  # a median is sound too
    require(
        max(lowest, 0.3 * true_mean) <= np.mean(means) <= 1.35 * true_mean,
        f"on days that all have a mean of {true_mean:.3g}, its predictions should have about that "
        f"mean, not {np.mean(means):.3g}.",
    )

    # Ticks with no measurement are skipped, so the number of values learnt is not the time.
    tick = (_LEARNING_DAYS + 2) * day
    true_values = lesson.values[tick : tick + day].copy()
    lesson.values[tick - day // 8 : tick] = np.nan
    lesson.learn_until(tick)
    _check_timing(lesson.predict(day), true_values, tick, " after three hours with no measurement")


def _alike_days(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> Lesson:
    return Lesson(choice, quantity, step_minutes, days=_LEARNING_DAYS + 4, is_noisy=False)


def _check_timing(predicted: Floats, true_values: Floats, tick: int, when: str = "") -> None:
    """No shift of the predicted day fits the true one far better than the day as it is."""
    day = len(true_values)
    errors = [np.abs(np.roll(predicted, -late) - true_values).mean() for late in range(day)]
    late = int(np.argmin(errors))
    if errors[late] < 0.4 * errors[0] - 1e-9:
        offset = f"{late} tick(s) late" if late <= day // 2 else f"{day - late} tick(s) early"
        raise Broken(
            f"each value should be that of its own tick. On days that are all alike, its "
            f"prediction from tick {tick}{when} has the right shape, but is {offset}."
        )


def the_step_hardly_matters(
    choice: ForecasterChoice, quantity: Quantity, step_minutes: int
) -> None:
    """If it learns a daily pattern in hourly ticks, it learns it in shorter ones too."""
    errors = []
    for minutes in (60, step_minutes):
        lesson = _alike_days(choice, quantity, minutes)
        lesson.learn_until(_LEARNING_DAYS * lesson.day)
        true_values = lesson.values[lesson.tick :][: lesson.day]
        flat_error = np.abs(true_values - true_values.mean()).mean()
        errors.append(np.abs(lesson.predict(lesson.day) - true_values).mean() / flat_error)
    require(
        errors[1] <= errors[0] + 0.4 or errors[0] > 0.5,
        f"it should learn a daily pattern at any step. Its error is {errors[0]:.0%} of a flat "
        f"forecast's in ticks of 60 minutes, and {errors[1]:.0%} in ticks of {step_minutes}.",
    )


def samples_are_sound(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """Samples have weights that add up to 1, and about the predicted mean."""
    lesson = Lesson(choice, quantity, step_minutes, days=17)
    for tick in (0, 1, lesson.day + 5, 15 * lesson.day + 5):
        lesson.learn_until(tick)
        for count in (1, lesson.day):
            values, weights = lesson.samples(count)
            require(
                weights.min() >= 0 and abs(weights.sum() - 1) <= 1e-6,
                f"its weights should be 0 or more, and add up to 1. In tick {tick} they are "
                f"{weights[:8].round(4).tolist()}, with a sum of {weights.sum():.6g}.",
            )
    _require_near(weights @ values, lesson.predict(lesson.day), "the mean of its samples")


def periods_are_sound(choice: ForecasterChoice, quantity: Quantity, step_minutes: int) -> None:
    """Each price period has a peak and a mean, and the means are about those predicted."""
    lesson = Lesson(choice, quantity, step_minutes, days=17)
    for tick in (0, 1, lesson.day + 5, 15 * lesson.day + 5):
        lesson.learn_until(tick)
        for table in lesson.periods():
            require(
                (table[:, PEAK] >= 0.9 * table[:, MEAN] - 1e-9).all() or table.min() < 0,
                f"each row should be a peak, and then a mean that is no higher. In tick {tick} "
                f"they are {table.round(3).tolist()}.",
            )
    lengths = np.diff(lesson.period_ends(), prepend=lesson.tick)
    by_tick = np.repeat(table[:, MEAN], lengths)
    predicted = lesson.predict(len(by_tick))
    starts = np.cumsum(lengths) - lengths
    predicted = np.repeat(np.add.reduceat(predicted, starts) / lengths, lengths)
    _require_near(by_tick, predicted, "the means of its periods")


def _require_near(values: Floats, predicted: Floats, what: str) -> None:
    error = np.abs(values - predicted).mean()
    size = np.abs(predicted).mean()
    require(
        error <= 0.3 * size + 1e-9,
        f"{what} should be near what predict gives, but differs by {error:.3g} on average, where "
        f"the values are about {size:.3g}.",
    )


def _require_same(usual: Floats, other: Floats, rule: str) -> None:
    require(usual.shape == other.shape, f"{rule}. But it gave another number of values.")
    for index in np.flatnonzero(np.abs(usual - other) > 2e-6)[:1]:
        raise Broken(f"{rule}. But it gave {other[index]:.6g} in place of {usual[index]:.6g}.")


FORECASTER_LAWS: dict[str, Callable[..., None]] = {
    "finite": answers_are_finite,
    "pure": predicting_changes_nothing,
    "repeatable": runs_repeat,
    "independent": copies_share_nothing,
    "reset": start_resets,
    "copy": answers_are_copies,
    "constant": it_learns_a_constant,
    "step": the_step_hardly_matters,
    "pattern": it_is_near_a_daily_pattern,
    "samples": samples_are_sound,
    "periods": periods_are_sound,
}


def check_forecaster(
    forecaster: str | Forecaster | type[Forecaster], quantity: Quantity = "load"
) -> None:
    """Teach a forecaster some synthetic series, and raise AssertionError if it breaks a law.

    `forecaster` is a built-in name, an object, or a class that needs no arguments. `quantity` is
    what it is for: "load", "pv" or "price". Only prices are tried below zero. docs/testing.md lists
    the laws.
    """
    __tracebackhide__ = True
    made = make_forecaster(forecaster) if isinstance(forecaster, str) else forecaster
    check_kind(made, Forecaster)
    if quantity not in get_args(Quantity):
        raise InputError(f"unknown quantity {quantity!r}. {suggest(quantity, get_args(Quantity))}")
    refusals = []
    for law in FORECASTER_LAWS:
        steps_minutes = (15,) if law == "step" else (60, 15)
        for minutes in steps_minutes:
            example = {"quantity": quantity, "step_minutes": minutes}
            refusals.append(enforce(FORECASTER_LAWS, law, forecaster, **example))
    if all(refusals):
        raise AssertionError(f"finite: it should run, but refuses: {refusals[0]}")
