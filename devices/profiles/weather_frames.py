"""`Weather` from the frames that pvlib's readers and its clear-sky models return."""

from collections.abc import Mapping
from datetime import timedelta, timezone
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from homewatt.core.arrays import Ints
from homewatt.core.errors import InputError, listed, warn
from homewatt.core.series import day_of_common_year, to_seconds
from homewatt.core.timeline import MINUTES_PER_DAY
from homewatt.devices.profiles.frame_stamps import Frame, minutes_after_stamps
from homewatt.devices.profiles.pv_models import WEATHER_RANGES, Weather
from homewatt.devices.profiles.sun_timing import minute_of_utc_day, minutes_by_daylight

GivenWeather = Weather | tuple[pd.DataFrame, Any]

_ASSUMED = {"temp_air": 20.0, "wind_speed": 0.0}  # as pvlib's ModelChain assumes
# Sensors read a little below zero at night, and PVGIS's model of the wind does in a calm.
_NOISE = {"ghi": 20.0, "dni": 20.0, "dhi": 20.0, "wind_speed": 2.0}
_MAX_ZONE_GAP_HOURS = 3  # a zone further than this from the sun's is not the place's own
_HOUR = timedelta(hours=1)


def as_weather(given: object) -> object:
    """Convert a frame and its metadata or `Location`. Anything else is left for validation."""
    if isinstance(given, pd.DataFrame):
        raise InputError(
            "a frame alone does not say where it is from. Give the pair (data, metadata) that "
            'pvlib returned, (data, location), or (data, {"latitude": 52.5, "longitude": 13.4}).'
        )
    if not isinstance(given, tuple | list):
        return given
    if len(given) != 2 or not isinstance(given[0], pd.DataFrame):
        raise InputError("expected a pair: a DataFrame, and then its metadata or its Location.")
    frame = _frame(given[0], _metadata_of(given[1]))
    if frame.source == "pvgis epw":
        frame = _with_utc_restored(frame)
    return _weather(frame, minutes_after_stamps(frame))


def _with_utc_restored(frame: Frame) -> Frame:
    """PVGIS writes an EPW's rows in UTC, and pvlib stamps them with the local zone.

    The daylight shows whether someone has since put that right.
    """
    in_utc = frame.rows.tz_localize(None).tz_localize("UTC")

    def error_minutes(rows: pd.DataFrame) -> float:
        lit_times = pd.DatetimeIndex(rows.index)[rows["ghi"] > 0]
        return abs(minutes_by_daylight(minute_of_utc_day(lit_times), frame.longitude) - 30)

    return frame._replace(rows=min(in_utc, frame.rows, key=error_minutes))


def _metadata_of(place: object) -> dict[str, Any]:
    """One flat table. PVGIS keeps the place in `inputs`, or in its `location`."""
    if not isinstance(place, Mapping):
        keys = ("latitude", "longitude", "altitude")
        return {key: getattr(place, key) for key in keys if hasattr(place, key)}
    inputs = place.get("inputs", {})
    return {**inputs.get("location", inputs), **place}


def _frame(data: pd.DataFrame, metadata: dict[str, Any]) -> Frame:
    if not isinstance(data.index, pd.DatetimeIndex) or data.index.tz is None:
        raise InputError(
            "the weather's index needs times with a time zone. Give it one, as in "
            '.tz_localize("Etc/GMT+5").'
        )
    if len(data) < 2 or data.index.hasnans:
        raise InputError("the weather needs at least two rows, each with its time. Give more.")
    step_minutes = pd.Series(np.diff(to_seconds(data.index))).mode().iloc[0] / 60
    if step_minutes not in range(1, 61) or 60 % step_minutes:
        raise InputError(
            f"the weather's rows are {step_minutes:g} minutes apart. Give them in order of time, "
            "an hour apart, or at a step of whole minutes that divides an hour."
        )
    return Frame(
        latitude=_coordinate(metadata, "latitude", 90),
        longitude=_coordinate(metadata, "longitude", 180),
        rows=_checked_rows(data),
        source=_source(data, metadata),
        metadata=metadata,
        step_minutes=int(step_minutes),
    )


def _coordinate(metadata: Mapping[str, Any], key: str, limit: float) -> float:
    degrees = metadata.get(key, metadata.get(key.title()))
    if not (isinstance(degrees, Real) and abs(float(degrees)) <= limit):
        raise InputError(
            f"the weather's {key} is {degrees!r:.60}. Give it, from −{limit} to {limit}."
        )
    return float(degrees)


def _source(data: pd.DataFrame, metadata: Mapping[str, Any]) -> str:
    """Which of pvlib's readers made the frame, by the keys and columns that only that one gives."""
    if "USAF" in metadata or "Time (HH:MM)" in data:
        return "tmy3"
    if "WMO_code" in metadata or "data_source_unct" in data:
        is_from_pvgis = str(metadata.get("data_type")).startswith("ECMWF")
        return "pvgis epw" if is_from_pvgis and metadata.get("city") == "unknown" else "epw"
    if "months_selected" in metadata:
        return "pvgis"
    return "nsrdb" if "Local Time Zone" in metadata else ""


def _checked_rows(data: pd.DataFrame) -> pd.DataFrame:
    """A copy with the five columns of `Weather`, as numbers within their ranges."""
    missing = [name for name in WEATHER_RANGES if name not in data]
    missing_light = [name for name in missing if name not in _ASSUMED]
    if missing_light:
        raise InputError(
            f"the weather has no column {listed(missing_light, 'or')}. Read it with "
            "map_variables=True. From ghi alone, pvlib.irradiance.erbs estimates dni and dhi."
        )
    if missing:
        assumed = listed([f"{name} = {_ASSUMED[name]:g}" for name in missing])
        warn(
            f"the weather has no {listed(missing, 'or')}, so it is given {assumed} at all times. "
            "Add the column to choose another value, as in data.assign(temp_air=10)."
        )

    filled = data.assign(**{name: _ASSUMED[name] for name in missing})
    columns = {}
    for name, (low, high) in WEATHER_RANGES.items():
        values = pd.to_numeric(filled[name], errors="coerce").astype(float).to_numpy()
        is_good = (values >= low - _NOISE.get(name, 0.0)) & (values <= high)
        if not is_good.all():
            time = data.index[int(is_good.argmin())]
            raise InputError(
                f"at {time:%Y-%m-%d %H:%M}, {name} is missing or out of range. Fill it in."
            )
        columns[name] = values.clip(low)
    return pd.DataFrame(columns, data.index)


def _weather(frame: Frame, minutes_after: float) -> Weather:
    """A year that repeats, if the rows are one. Otherwise weather for their own dates."""
    rows_hours, local_hours = _utc_offsets_hours(frame)
    step_minutes = frame.step_minutes
    stamps = pd.DatetimeIndex(frame.rows.index).tz_convert(timezone(rows_hours * _HOUR))
    moments = stamps.as_unit("ns") + pd.Timedelta(minutes=minutes_after)
    starts = moments.floor(f"{step_minutes}min")
    sample_minute = (moments[0] - starts[0]) / pd.Timedelta(minutes=1)
    shift_hours = round(local_hours - rows_hours)
    altitude_m = frame.metadata.get("altitude", frame.metadata.get("elevation"))

    values = frame.rows.to_numpy()
    order = _order_in_year(starts, step_minutes, drops_leap_day=bool(frame.source))
    if order is None:
        _refuse_gaps(stamps, step_minutes)
    else:
        values = np.roll(values[order], shift_hours * 60 // step_minutes, axis=0)
        if frame.source == "nsrdb":  # averaged to hours, as `read_weather` does with its files
            values = values.reshape(-1, 60 // step_minutes, values.shape[1]).mean(axis=1)
            sample_minute += (60 - step_minutes) / 2
            step_minutes = 60
    return Weather(
        latitude=frame.latitude,
        longitude=frame.longitude,
        altitude_m=float(altitude_m or 0.0),
        utc_offset_hours=rows_hours + shift_hours,
        hours=pd.DataFrame(values, columns=frame.rows.columns),
        sample_minute=sample_minute,
        step_minutes=step_minutes,
        start=starts[0] if order is None else None,
    )


def _utc_offsets_hours(frame: Frame) -> tuple[float, float]:
    """The offsets from UTC of the clock by which the rows' year runs, and of standard time."""
    first = frame.rows.index[0]
    index_hours = (first.utcoffset() - (first.dst() or timedelta())) / _HOUR
    sun_hours = round(frame.longitude / 15)
    if "TZ" in frame.metadata:
        local_hours = float(frame.metadata["TZ"])
        return index_hours if frame.source == "pvgis epw" else local_hours, local_hours
    if frame.source == "nsrdb":
        return float(frame.metadata["Time Zone"]), float(frame.metadata["Local Time Zone"])
    gap_hours = abs((index_hours - sun_hours + 12) % 24 - 12)
    is_local = index_hours != 0 and gap_hours <= _MAX_ZONE_GAP_HOURS
    return index_hours, index_hours if is_local else sun_hours


def _order_in_year(
    starts: pd.DatetimeIndex, step_minutes: int, drops_leap_day: bool
) -> Ints | None:
    """The rows from 1 January on, if they have each moment of a year once. Otherwise None.

    A typical year's months come from different years, so only the date and the time count.
    """
    per_day = MINUTES_PER_DAY // step_minutes
    kept = np.arange(len(starts))
    is_leap_day = np.asarray((starts.month == 2) & (starts.day == 29))
    if drops_leap_day and len(starts) == 366 * per_day:
        kept = kept[~is_leap_day]
    minute = np.asarray(starts.hour * 60 + starts.minute)
    slots = (day_of_common_year(starts) * per_day + minute // step_minutes)[kept]
    if len(slots) != 365 * per_day or len(np.unique(slots)) != len(slots):
        return None
    return np.asarray(kept[slots.argsort()])


def _refuse_gaps(stamps: pd.DatetimeIndex, step_minutes: int) -> None:
    is_uneven = np.diff(to_seconds(stamps)) != step_minutes * 60
    if is_uneven.any():
        before, after = stamps[int(is_uneven.argmax()) :][:2]
        raise InputError(
            f"the weather goes from {before:%Y-%m-%d %H:%M} to {after:%Y-%m-%d %H:%M}, and not in "
            f"a step of {step_minutes} minutes. Give one whole year, or rows with no gap or repeat."
        )
