"""What moment the rows of weather describe, worked out from the sun. The methods are homewatt's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats

_MAX_ROWS = 2000  # more add time, and no precision
_SHIFTS_MINUTES = np.arange(-180.0, 181.0)
_MIN_BEAM_W_PER_M2 = 100.0
_MIN_BEAM_HOURS = 3.0
_MIN_LIGHT_W_PER_M2 = 20.0
_MIN_DAYLIGHT_DAYS = 60


class SunFit(NamedTuple):
    """When the sun stood as the rows say."""

    minutes: float  # after each row's stamp
    misfit: float  # the share of `ghi` that the sun's position then leaves unexplained


def fit_to_the_sun(
    rows: pd.DataFrame, latitude: float, longitude: float, step_minutes: int
) -> SunFit | None:
    """The shift s of the stamps t, within three hours, that minimises

        Σ (ghi − dhi − dni × max(cos zenith(t + s), 0))²

    over the rows with light. None if too few have direct sun.
    """
    from pvlib import solarposition

    has_beam = (rows["dni"] > _MIN_BEAM_W_PER_M2) & (rows["ghi"] > _MIN_LIGHT_W_PER_M2)
    if has_beam.sum() * step_minutes < _MIN_BEAM_HOURS * 60:
        return None
    lit = rows[rows["ghi"] > _MIN_LIGHT_W_PER_M2]
    lit = lit.iloc[:: len(lit) // _MAX_ROWS + 1]
    times = pd.DatetimeIndex(lit.index).tz_convert("UTC")
    day = times.day_of_year.to_numpy()
    solar_minute = minute_of_utc_day(times) + 4 * longitude
    solar_minute += solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians((solar_minute + _SHIFTS_MINUTES[:, None]) / 4 - 180)
    declination = solarposition.declination_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(np.radians(latitude), hour_angle, declination)

    beam = lit["dni"].to_numpy() * np.cos(zenith).clip(0)
    errors = (lit["ghi"] - lit["dhi"]).to_numpy() - beam
    best = np.square(errors).sum(axis=1).argmin()
    misfit = np.abs(errors[best]).sum() / lit["ghi"].sum()
    return SunFit(float(_SHIFTS_MINUTES[best]), float(misfit))


def minute_of_utc_day(times: pd.DatetimeIndex) -> Floats:
    """Minutes since midnight in UTC."""
    utc = times.tz_convert("UTC")
    return np.asarray(utc.hour * 60 + utc.minute + utc.second / 60, dtype=float)


def minutes_by_daylight(lit_minute: Floats, longitude: float) -> float:
    """The minutes after their stamps that put the middle of the rows with light at solar noon.

    `lit_minute` has each such row's minute m of the day, in UTC:

        middle = arg(Σ exp(2πi m / 1440)) × 1440 / 2π      (the circular mean of the time of day)
        noon   = 720 − 4 × longitude

    The result is noon − middle, within ±12 hours. It holds for a whole year, over which the
    equation of time cancels.
    """
    middle = np.angle(np.exp(2j * np.pi * lit_minute / 1440).sum()) * 720 / np.pi
    noon = 720 - 4 * longitude
    return float((noon - middle + 720) % 1440 - 720)


def daylight_minutes(rows: pd.DataFrame, longitude: float, step_minutes: int) -> float | None:
    """`minutes_by_daylight` for any span of time. None for one too short to tell."""
    from pvlib import solarposition

    times = pd.DatetimeIndex(rows.index)[rows["ghi"] > _MIN_LIGHT_W_PER_M2]
    if len(rows) * step_minutes < _MIN_DAYLIGHT_DAYS * 1440 or not len(times):
        return None
    ahead_minutes = solarposition.equation_of_time_spencer71(times.day_of_year.to_numpy())
    return minutes_by_daylight(minute_of_utc_day(times) + ahead_minutes, longitude)
