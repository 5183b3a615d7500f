"""A setting that is one number, or a series over time."""

import math
from numbers import Real
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.field_types import Converted, optional
from homewatt.core.series import SteadySeries, checked, resample, resample_any_year, step_of
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline


class Readings(Settings):
    """A series, such as a temperature. With `any_year`, it serves a run in any year."""

    values: SteadySeries
    """A value for each interval, at even steps, in the unit of the setting that takes them."""
    any_year: bool = False
    """With true, each tick takes the value of the same date and time, from the data's latest year
    that has one. Weekdays are not matched."""


def as_number_or_series(value: object) -> float | Readings:
    if isinstance(value, Readings):
        return value
    if isinstance(value, pd.Series):
        return Readings(values=checked(value))
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"should be a number, a table with a file, or a series, but is {value!r:.60}.")


_Stored = float | Readings
_Given = float | Readings | pd.Series
NumberOrSeries = Annotated[Converted[_Stored, _Given], PlainValidator(as_number_or_series)]
OptionalNumberOrSeries = Annotated[
    Converted[_Stored | None, _Given | None], optional(as_number_or_series)
]


def as_series(values: Floats, timeline: Timeline) -> pd.Series:
    """A value for each tick, as a setting takes it. A gap at the start is left out."""
    # The last value is repeated at the timeline's end, so that even a single tick has a step.
    times = timeline.times.append(pd.DatetimeIndex([timeline.end]))
    series = pd.Series(np.append(values, values[-1]), times)
    return series.loc[series.first_valid_index() :]


def resample_setting(
    setting: float | Readings,
    timeline: Timeline,
    history_ticks: int,
    what: str,
    is_amount: bool = False,
) -> Floats:
    """A setting's value in each tick of `timeline`, which is the history and then the run.

    A tick takes the mean of its rows. With `is_amount`, as for litres, it takes their sum. The
    first `history_ticks` may be NaN, and a later gap is an error that names the setting as `what`.
    """
    if not isinstance(setting, Readings):
        return np.full(timeline.ticks, setting)

    if setting.any_year:
        values = resample_any_year(setting.values, timeline, by_wall_clock=is_amount)
    else:
        values = resample(setting.values, timeline)

    is_missing = np.isnan(values[history_ticks:])
    if is_missing.any():
        time = timeline.time_of(history_ticks + int(is_missing.argmax()))
        raise InputError(
            f"{what} has no value at {time:%Y-%m-%d %H:%M}. "
            "Shorten the run, or set any_year = true."
        )

    if is_amount:
        rows_per_tick = timeline.step / step_of(setting.values)
        return np.asarray(values * rows_per_tick)
    return values
