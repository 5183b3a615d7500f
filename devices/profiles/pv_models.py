"""From the weather to the DC power of one kW of modules, by pvlib."""

from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.core.disk_cache import cached_on_disk

HOURS_PER_YEAR = 8760
# The columns of `Weather`. Files mark a missing value with a number outside these ranges.
WEATHER_RANGES = {
    "ghi": (0, 1600),
    "dni": (0, 1600),
    "dhi": (0, 1600),
    "temp_air": (-90, 70),
    "wind_speed": (0, 100),
}
# The standard module of PVWatts 8, mounted on a roof.
_ROOF_NOCT_C = 49.0
_MODULE_EFFICIENCY = 0.19


@dataclass(frozen=True, eq=False)
class Weather:
    """The weather at one place, in even steps.

    Without `start`, it is a year with no 29 February, from 1 January in standard time.
    """

    latitude: float
    """Degrees north."""
    longitude: float
    """Degrees east."""
    altitude_m: float
    """Metres above the sea."""
    utc_offset_hours: float
    """The hours by which local standard time is ahead of UTC."""
    hours: pd.DataFrame
    """A row for each step, with pvlib's columns: `ghi`, `dni` and `dhi` in W/m², `temp_air` in °C,
    and `wind_speed` in m/s."""
    sample_minute: float = 30.0
    """The minute of each step that its row describes. The middle stands for the step's mean."""
    step_minutes: int = 60
    """The time from one row to the next, in minutes."""
    start: pd.Timestamp | None = None
    """When the first step begins, if the weather is for its own dates and does not repeat."""

    @property
    def zone(self) -> timezone:
        """Local standard time."""
        return timezone(timedelta(hours=self.utc_offset_hours))

    @property
    def step(self) -> pd.Timedelta:
        """The time from one row to the next."""
        return pd.Timedelta(minutes=self.step_minutes)


@dataclass(frozen=True)
class PvModel:
    """One set of assumptions for pvlib's chain from the weather to a module's DC power.

    Perez's model turns the weather's irradiance onto the plane of the panels, as direct, sky and
    ground parts in W/m². Then, for one kW of modules:

        G  = direct × passed(angle of incidence) + sky × passed_sky + ground × passed_ground
        T  = air + (direct + sky + ground) / (25 + 6.84 × wind)
        dc = G / 1000 × (1 + power_per_degree × (T − 25))

    `passed` is the share of light that the glass lets through, relative to light that meets it head
    on, by `pvlib.iam.physical`. For the sky and the ground it is 1, unless `reflects_diffuse`. T is
    the cells' temperature in °C, here by Faiman's model with the wind in m/s. With `on_roof`,
    `pvlib.temperature.noct_sam` gives T instead. The last line is the PVWatts model of a module,
    from Dobos, "PVWatts Version 5 Manual". pvlib's documentation gives the other models' sources.
    """

    albedo: float
    """The share of light that the ground reflects."""
    reflects_diffuse: bool
    """Whether the glass reflects light from the sky and the ground, as it does the sun's."""
    coating_index: float | None
    """The refractive index of an anti-reflective coating, or None without one."""
    on_roof: bool
    """Whether the cells' temperature is that on a roof, or else that in the open."""
    power_per_degree: float
    """The share by which power changes for each °C of the cells."""

    @cached_on_disk
    def dc_kw_per_kw(self, weather: Weather, tilt: float, azimuth: float) -> Floats:
        """The DC power in each step, before the system's losses. Angles in degrees."""
        import pvlib

        # Any year without 29 February would do.
        start = weather.start or pd.Timestamp("2001-01-01", tz=weather.zone)
        first = start + pd.Timedelta(seconds=round(weather.sample_minute * 60))
        times = pd.date_range(first, periods=len(weather.hours), freq=weather.step)
        hourly = weather.hours.set_axis(times)
        sun = pvlib.solarposition.get_solarposition(
            times, weather.latitude, weather.longitude, weather.altitude_m
        )

        plane = pvlib.irradiance.get_total_irradiance(
            surface_tilt=tilt,
            surface_azimuth=azimuth,
            solar_zenith=sun["apparent_zenith"],
            solar_azimuth=sun["azimuth"],
            dni=hourly["dni"],
            ghi=hourly["ghi"],
            dhi=hourly["dhi"],
            dni_extra=pvlib.irradiance.get_extra_radiation(times),
            albedo=self.albedo,
            model="perez",
        ).fillna(0.0)
        incidence = pvlib.irradiance.aoi(tilt, azimuth, sun["apparent_zenith"], sun["azimuth"])
        irradiance = self._through_glass(plane, incidence, tilt)
        cell_c = self._cell_c(plane["poa_global"], hourly["temp_air"], hourly["wind_speed"])
        sampled = pvlib.pvsystem.pvwatts_dc(irradiance, cell_c, 1.0, self.power_per_degree)

        # Each step takes the power at its middle, which keeps the year's energy.
        steps = np.arange(len(times))
        middles = steps + (weather.step_minutes / 2 - weather.sample_minute) / weather.step_minutes
        period = None if weather.start else len(steps)
        return np.asarray(np.interp(middles, steps, sampled.fillna(0.0), period=period))

    def _through_glass(self, plane: pd.DataFrame, incidence: pd.Series, tilt: float) -> pd.Series:
        """G, the irradiance that reaches the cells, in W/m²."""
        import pvlib

        direct: pd.Series = plane["poa_direct"] * pvlib.iam.physical(
            incidence, n_ar=self.coating_index
        )
        if not self.reflects_diffuse:
            return direct + plane["poa_diffuse"]
        passed = pvlib.iam.marion_diffuse("physical", tilt, n_ar=self.coating_index)
        sky: pd.Series = plane["poa_sky_diffuse"] * passed["sky"]
        ground: pd.Series = plane["poa_ground_diffuse"] * passed["ground"]
        return direct + (sky + ground)

    def _cell_c(self, irradiance: pd.Series, air_c: pd.Series, wind_speed: pd.Series) -> pd.Series:
        """T, the cells' temperature, in °C."""
        import pvlib

        cell_c: pd.Series
        if self.on_roof:
            cell_c = pvlib.temperature.noct_sam(
                irradiance, air_c, wind_speed, _ROOF_NOCT_C, _MODULE_EFFICIENCY
            )
        else:
            cell_c = pvlib.temperature.faiman(irradiance, air_c, wind_speed)
        return cell_c


PV_MODELS = {
    # pvlib's defaults, with the module of PVWatts 5.
    "simple": PvModel(
        albedo=0.25,
        reflects_diffuse=False,
        coating_index=None,
        on_roof=False,
        power_per_degree=-0.0047,
    ),
    "pvwatts8": PvModel(
        albedo=0.2,
        reflects_diffuse=True,
        coating_index=1.3,
        on_roof=True,
        power_per_degree=-0.0037,
    ),
}
