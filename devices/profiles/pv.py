"""PV output from an array's size and angles and the weather, by pvlib's PVWatts models."""

from datetime import timedelta
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from homewatt.core.arrays import Floats
from homewatt.core.disk_cache import cached_on_disk
from homewatt.core.errors import warn
from homewatt.core.field_types import Converted, Fraction, NonNegative, Number, Positive
from homewatt.core.series import Span, day_of_common_year, resample
from homewatt.core.timeline import Timeline
from homewatt.devices.profiles.profile import Profile
from homewatt.devices.profiles.pv_models import PV_MODELS, Weather
from homewatt.devices.profiles.weather_frames import GivenWeather, as_weather

_INVERTER_EFFICIENCY = 0.96  # the default of PVWatts
_MAX_ZONE_GAP_HOURS = 2  # between the home's clock and the weather's, before a warning


class PvArray(Profile):
    """A fixed array of solar panels, whose output comes from the weather by pvlib's models.

    In each step of the weather, by the PVWatts models of the module and of an inverter of 96%:

        dc = peak_kw × G / 1000 × (1 + γ × (T − 25)) × (1 − losses)
        ac = min(η × dc, peak_kw / dc_ac_ratio)

    G is the light that passes the panels' glass in W/m², T is the cells' temperature in °C, and η
    is the inverter's efficiency at that power. `model` chooses how G and T are found, and γ, the
    change in power for each degree. docs/models.md compares the choices.

    One whole year of weather repeats over any dates, and 29 February repeats the 28th. A frame of
    any other length serves only its own dates.
    """

    weather: Annotated[Converted[Weather, GivenWeather], BeforeValidator(as_weather)]
    """The weather. In a scenario, a weather file (docs/data-files.md) or
    `"pvlib:greensboro"`. In Python, what `read_weather` returns, or a pvlib frame paired with its
    metadata or its `Location`."""
    peak_kw: NonNegative
    """The panels' rated DC power, in kW."""
    tilt: Annotated[Number, Field(ge=0, le=90)] = 30.0
    """The panels' slope in degrees; 0 is flat."""
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Where the panels face, in degrees from north; 90 is east. By default towards the equator."""
    losses: Fraction = 0.14
    """The share of the DC power lost to dirt, shade, wiring and the like."""
    dc_ac_ratio: Positive = 1.2
    """`peak_kw` divided by the inverter's AC limit."""
    model: Literal["simple", "pvwatts8"] = "simple"
    """`"pvwatts8"` follows NREL's PVWatts 8 for a roof. `"simple"` is less accurate, and gives 1 to
    6% more."""

    def power_kw(self, timeline: Timeline) -> Floats:
        ac_per_kw = ac_kw_per_kw(self._dc_kw_per_kw, self.dc_ac_ratio)
        return self._resample(ac_per_kw * self.peak_kw, timeline)

    def unclipped_kw(self, timeline: Timeline) -> Floats:
        ac_per_kw = ac_kw_per_kw(self._dc_kw_per_kw, self.dc_ac_ratio)
        limit_per_kw = 1 / self.dc_ac_ratio
        clipped_per_kw = np.maximum(self._dc_kw_per_kw * _INVERTER_EFFICIENCY - limit_per_kw, 0.0)
        return self._resample((ac_per_kw + clipped_per_kw) * self.peak_kw, timeline)

    def outdoor_c(self, timeline: Timeline) -> Floats:
        """The weather's temperature in each tick, in °C."""
        return self._resample(self.weather.hours["temp_air"].to_numpy(dtype=float), timeline)

    @property
    def span(self) -> Span | None:
        weather = self.weather
        if weather.start is None:
            return None
        return Span(weather.start, weather.start + len(weather.hours) * weather.step)

    def _resample(self, values: Floats, timeline: Timeline) -> Floats:
        """The mean in each tick, from a value for each of the weather's steps."""
        self._warn_if_far_from(timeline)
        weather = self.weather
        if weather.start is not None:
            times = pd.date_range(weather.start, periods=len(values), freq=weather.step)
            return resample(pd.Series(values, times), timeline)
        first = timeline.start.tz_convert(weather.zone).floor("h")
        last = timeline.end.tz_convert(weather.zone) + pd.Timedelta("1h")
        times = pd.date_range(first, last, freq=weather.step)
        minute_of_year = (day_of_common_year(times) * 24 + times.hour) * 60 + times.minute
        return resample(pd.Series(values[minute_of_year // weather.step_minutes], times), timeline)

    @cached_property
    def _dc_kw_per_kw(self) -> Floats:
        """The DC power of 1 kW of panels in each of the weather's steps, after `losses`."""
        towards_equator = 180.0 if self.weather.latitude >= 0 else 0.0
        azimuth = towards_equator if self.azimuth is None else self.azimuth
        before_losses = PV_MODELS[self.model].dc_kw_per_kw(self.weather, self.tilt, azimuth)
        return before_losses * (1 - self.losses)

    def _warn_if_far_from(self, timeline: Timeline) -> None:
        home_offset = timeline.start.utcoffset() or timedelta()
        home_hours = home_offset / timedelta(hours=1)
        if abs(home_hours - self.weather.utc_offset_hours) > _MAX_ZONE_GAP_HOURS:
            warn(
                f"the weather is from UTC{self.weather.utc_offset_hours:+g} and the home is at "
                f"UTC{home_hours:+g}, so the sun shines at odd hours. Check timezone and the "
                "weather file."
            )


@cached_on_disk
def ac_kw_per_kw(dc_kw_per_kw: Floats, dc_ac_ratio: float) -> Floats:
    """The AC power that PVWatts' inverter makes of this DC power, in kW for each kW of panels.

        ac = min(η × dc, ac_limit), and at least 0
        η  = 0.96 / 0.9637 × (0.9858 − 0.0162 z − 0.0059 / z)
        z  = dc / dc_limit

    ac_limit is 1 / `dc_ac_ratio`, and dc_limit is ac_limit / 0.96. See `pvlib.inverter.pvwatts`.
    """
    import pvlib

    dc_limit = 1 / dc_ac_ratio / _INVERTER_EFFICIENCY
    return np.asarray(pvlib.inverter.pvwatts(dc_kw_per_kw, dc_limit, _INVERTER_EFFICIENCY))
