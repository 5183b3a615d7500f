"""What the stamps of a pvlib frame mean. Its source says, or the user, and the sun checks it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from homewatt.core.errors import InputError, warn
from homewatt.devices.profiles.sun_timing import (
    SunFit,
    daylight_minutes,
    fit_to_the_sun,
    minute_of_utc_day,
    minutes_by_daylight,
)

# The moment that a row describes, in steps after its stamp.
_LABELS = {"start": 0.5, "instant": 0.0, "end": -0.5}
_ASK = 'Put "label": "start", "end" or "instant" in the metadata, for what each stamp marks.'
_TOLERANCE_MINUTES = 12.0
_DAYLIGHT_TOLERANCE_MINUTES = 20.0
_MAX_MISFIT = 0.15


class Frame(NamedTuple):
    """A frame's checked rows, with what is known of them."""

    rows: pd.DataFrame  # with the five columns of `Weather`
    source: str  # "tmy3", "epw", "pvgis", "pvgis epw" or "nsrdb"; empty if it is not known
    metadata: Mapping[str, Any]
    latitude: float
    longitude: float
    step_minutes: int


def minutes_after_stamps(frame: Frame) -> float:
    """How long after its stamp lies the moment that a row describes. A mean's is its middle."""
    fit = fit_to_the_sun(frame.rows, frame.latitude, frame.longitude, frame.step_minutes)
    if fit and fit.misfit > _MAX_MISFIT:
        raise InputError(
            f"the light does not fit the sun at latitude {frame.latitude:g} and longitude "
            f"{frame.longitude:g}: ghi is {fit.misfit:.0%} off dhi + dni × cos(zenith). Check the "
            "place's signs (north and east are positive), the index's time zone, and the columns."
        )
    by_daylight = daylight_minutes(frame.rows, frame.longitude, frame.step_minutes)
    seen = fit.minutes if fit else by_daylight

    def sun_agrees(minutes: float) -> bool:
        # Where dni was derived from ghi at the stamps, only the daylight shows a mistake.
        if by_daylight is not None and abs(minutes - by_daylight) > _DAYLIGHT_TOLERANCE_MINUTES:
            return False
        return fit is None or abs(minutes - fit.minutes) <= _TOLERANCE_MINUTES

    if "label" in frame.metadata:
        stated = _by_label(frame.metadata["label"], frame.step_minutes)
        if not sun_agrees(stated):
            warn(
                f"the weather's label puts each row {_from_stamp(stated)}, which does not fit the "
                "sun. Check the label, the index's time zone and the longitude."
            )
        return stated

    usual = _usual_minutes(frame, fit)
    if usual is not None and sun_agrees(usual):
        return usual
    if seen is None:
        raise InputError(f"this weather has too little sun to show what its stamps mean. {_ASK}")
    options = [share * frame.step_minutes for share in _LABELS.values()]
    nearest = min(options, key=lambda minutes: abs(minutes - seen))
    if not sun_agrees(nearest):
        worst = max(seen, by_daylight or seen, key=lambda minutes: abs(minutes - nearest))
        raise InputError(
            f"by the sun, each row describes a moment about {_from_stamp(worst)}, and no meaning "
            f"of the stamps fits all of it. Check the index's time zone and the longitude. {_ASK}"
        )
    return nearest


def _by_label(label: object, step_minutes: int) -> float:
    if not isinstance(label, str) or label not in _LABELS:
        raise InputError(f"the label is {label!r:.60}. {_ASK}")
    return _LABELS[label] * step_minutes


def _from_stamp(minutes: float) -> str:
    return f"{abs(minutes):.0f} minutes {'before' if minutes < 0 else 'after'} its stamp"


def _usual_minutes(frame: Frame, fit: SunFit | None) -> float | None:
    """`minutes_after_stamps` as pvlib's reader of the source leaves them, if it is known."""
    if frame.source == "tmy3":
        return -30.0
    if frame.source == "epw":  # the file has the hour's end, and pvlib moves it to the start
        return 30.0
    if frame.source == "nsrdb":
        return 0.0
    if frame.source == "pvgis":
        return _pvgis_minutes(frame)
    if frame.source == "pvgis epw" and fit:
        return fit.minutes  # pvlib drops the line that says when in each hour PVGIS sampled
    return None


def _pvgis_minutes(frame: Frame) -> float:
    """PVGIS has a satellite's sample from within each hour. Its older files do not say when."""
    for key in ("irradiance_time_offset", "irradiance time offset"):
        if key in frame.metadata:
            return float(frame.metadata[key]) % 1 * 60

    lit_times = pd.DatetimeIndex(frame.rows.index)[frame.rows["ghi"] > 0]
    minutes = minutes_by_daylight(minute_of_utc_day(lit_times), frame.longitude)
    return float(np.clip(minutes, 0.0, 60.0 - 1e-6))  # within the stamp's hour
