"""A year of weather, read by pvlib: TMY3, EPW, the CSV of NSRDB and SAM, and PVGIS's years."""

import csv
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from homewatt.core.disk_cache import cached_on_disk, pvlib_folder
from homewatt.core.errors import InputError
from homewatt.devices.profiles.pv_models import HOURS_PER_YEAR, WEATHER_RANGES, Weather
from homewatt.devices.profiles.sun_timing import minutes_by_daylight
from homewatt.readers.records import line_error
from homewatt.readers.text import decode, read_text

EXAMPLE = "pvlib:greensboro"
"""Stands for the typical year of Greensboro, North Carolina, that pvlib ships."""

_HEAD_LENGTH = 8000
_PVGIS_OFFSET = re.compile(r'irradiance.time.offset(?: \(h\)|"): *(-?[\d.]+)', re.IGNORECASE)
# The spellings that SAM accepts, by NSRDB's own.
_SAM_NAMES = {
    "Latitude": "lat",
    "Longitude": "lon|long|lng",
    "Time Zone": "tz|timezone",
    "Local Time Zone": "local timezone",
    "Elevation": "el|elev|altitude|site elevation",
    "Year": "yr",
    "Month": "mo",
    "Day": "dy",
    "Hour": "hr",
    "Minute": "min",
    "GHI": "gh|global|global horizontal( irradiance)?",
    "DNI": "dn|beam|direct normal( irradiance)?",
    "DHI": "df|diffuse|diffuse horizontal( irradiance)?",
    "Temperature": "tdry|temp|dry bulb( temp(erature)?)?|ambient( temp)?",
    "Wind Speed": "wspd|windspeed|ws",
}


@dataclass(frozen=True)
class _Year:
    """Rows from midnight on 1 January, by the clock of `rows_offset_hours`."""

    rows: pd.DataFrame
    latitude: float
    longitude: float
    altitude_m: float
    rows_offset_hours: float  # how far the rows' clock is ahead of UTC
    local_offset_hours: float  # how far local standard time is ahead of UTC
    first_line: int  # of the rows; 0 where the format has no lines
    sample_minute: float = 30.0  # the minute of its hour that a row describes


def is_weather(path: Path) -> bool:
    """Whether the file begins as a weather file does."""
    try:
        with path.open("rb") as file:
            return _reader_of(decode(file.read(_HEAD_LENGTH), path).lstrip()) is not None
    except (OSError, InputError):
        return False


def read_weather(file: str | Path) -> Weather:
    """Read a year of weather from a TMY3 or an EPW file, the CSV of NSRDB or SAM, or a typical year
    of PVGIS.

    `file` is a path, or `"pvlib:greensboro"` for the typical year that pvlib ships. The format is
    recognised from the content.

    Returns what `PvArray` takes as `weather`: the site's position, and 8,760 hours in local
    standard time of `ghi`, `dni` and `dhi` in W/m², `temp_air` in °C and `wind_speed` in m/s.
    Shorter steps are averaged to hours, and 29 February is left out. A value that is missing or out
    of range raises `InputError`.
    """
    path = pvlib_folder() / "data" / "723170TYA.CSV" if file == EXAMPLE else Path(file)
    return _weather_in(read_text(path).strip(), path)


@cached_on_disk
def _weather_in(text: str, path: Path) -> Weather:
    try:
        read = _reader_of(text[:_HEAD_LENGTH]) or _tmy3
        year = read(text)
        numbers = year.rows[list(WEATHER_RANGES)].apply(pd.to_numeric, errors="coerce")
        rows = numbers.reset_index(drop=True)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is neither a TMY3 nor an EPW file as published, nor a year of weather from "
            f"NSRDB, SAM or PVGIS ({error!s:.80}). Download it again, with GHI, DNI, DHI, "
            "temperature and wind speed."
        ) from None
    per_hour = max(len(rows) // HOURS_PER_YEAR, 1)
    if len(rows) == (HOURS_PER_YEAR + 24) * per_hour:
        rows = rows.drop(range(59 * 24 * per_hour, 60 * 24 * per_hour))  # 29 February
    is_several_years = per_hour > 1 and not _is_finer_than_hourly(year.rows)
    if len(rows) != HOURS_PER_YEAR * per_hour or is_several_years:
        raise InputError(
            f"{path} has {len(rows)} hours of weather. Use a file with one whole year, hour by "
            "hour."
        )
    _check_ranges(rows, year.first_line, path)
    means = rows.to_numpy(dtype=float).reshape(HOURS_PER_YEAR, per_hour, -1).mean(axis=1)
    shift_hours = round(year.local_offset_hours - year.rows_offset_hours)
    return Weather(
        latitude=year.latitude,
        longitude=year.longitude,
        altitude_m=year.altitude_m,
        utc_offset_hours=year.rows_offset_hours + shift_hours,
        hours=pd.DataFrame(np.roll(means, shift_hours, axis=0), columns=rows.columns),
        sample_minute=year.sample_minute,
    )


def _check_ranges(rows: pd.DataFrame, first_line: int, path: Path) -> None:
    for name, (low, high) in WEATHER_RANGES.items():
        is_bad = ~rows[name].between(low, high).to_numpy()
        if is_bad.any():
            line = rows.index[int(is_bad.argmax())] + first_line if first_line else 0
            raise line_error(path, line, f"{name} is missing or out of range. Fill it in.")


def _is_finer_than_hourly(rows: pd.DataFrame) -> bool:
    return "Minute" in rows and rows["Minute"].nunique() > 1


def _reader_of(head: str) -> Callable[[str], _Year] | None:
    """The reader of the format that a file's beginning shows, if it shows one."""
    lines = [*head.lower().split("\n", 3), "", ""]
    first, second, third = lines[:3]
    if first.startswith("location,") and "design conditions" in second:
        return _epw
    if first.startswith("latitude (decimal") and "time(UTC)" in head:
        return _pvgis
    if head.startswith("{") and ('"tmy_hourly"' in head or '"months_selected"' in head):
        return _pvgis
    has_place = {"Latitude", "Longitude"} <= set(_sam_names(first))
    if has_place and {"GHI", "DNI"} & set(_sam_names(third)):
        return _sam
    if first.startswith("location") and first.count(",") >= 9 and re.search(r"\d", first):
        return _epw
    return _tmy3 if "ghi (w/m" in second and "mm/dd" in second else None


def _tmy3(text: str) -> _Year:
    from pvlib import iotools

    rows, place = iotools.read_tmy3(io.StringIO(text))
    return _in_local_time(rows, place, first_line=3)


def _in_local_time(rows: pd.DataFrame, place: Mapping[str, float], first_line: int) -> _Year:
    """A year from the rows and the metadata that pvlib reads from a TMY3 or an EPW file."""
    return _Year(
        rows,
        latitude=place["latitude"],
        longitude=place["longitude"],
        altitude_m=place["altitude"],
        rows_offset_hours=place["TZ"],
        local_offset_hours=place["TZ"],
        first_line=first_line,
    )


def _epw(text: str) -> _Year:
    from pvlib import iotools

    rows, place = iotools.read_epw(io.StringIO(text))
    year = _in_local_time(rows, place, first_line=9)
    states_offset = _PVGIS_OFFSET.search(text, 0, _HEAD_LENGTH)
    if not states_offset and not text.startswith("LOCATION,unknown,-,unknown,ECMWF"):
        return year
    # PVGIS writes rows in UTC under the local zone. The daylight shows whether someone has since
    # moved them.
    in_utc = replace(year, rows_offset_hours=0.0)
    best_fit = min(in_utc, year, key=lambda option: abs(_minute_by_daylight(option) - 30))
    return _as_pvgis_samples(best_fit, text)


def _pvgis(text: str) -> _Year:
    from pvlib import iotools

    kind = "json" if text.startswith("{") else "csv"
    rows, stated = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format=kind)
    place = stated["inputs"].get("location", stated["inputs"])
    first_line = 0 if kind == "json" else text.count("\n", 0, text.index("time(UTC)")) + 2
    year = _Year(
        rows,
        latitude=place["latitude"],
        longitude=place["longitude"],
        altitude_m=place["elevation"],
        rows_offset_hours=0.0,
        local_offset_hours=round(place["longitude"] / 15),  # the file names no zone
        first_line=first_line,
    )
    return _as_pvgis_samples(year, text)


def _as_pvgis_samples(year: _Year, text: str) -> _Year:
    """Set the minute at which PVGIS's satellite sampled the place, and mend its wind speeds."""
    stated = _PVGIS_OFFSET.search(text, 0, _HEAD_LENGTH)
    if stated:
        # Modulo an hour, because the EPW counts the offset back from the hour's end.
        minute = float(stated[1]) % 1 * 60
    else:
        minute = float(np.clip(_minute_by_daylight(year), 0, 60))
    wind = pd.to_numeric(year.rows["wind_speed"], errors="coerce")
    # Its model gives slightly negative speeds in a calm.
    rows = year.rows.assign(wind_speed=wind.mask(wind.between(-2, 0), 0.0))
    return replace(year, rows=rows, sample_minute=minute)


def _minute_by_daylight(year: _Year) -> float:
    """The minute past each row's hour that puts the middle of the year's daylight at solar noon."""
    light = pd.to_numeric(year.rows["ghi"], errors="coerce").to_numpy() > 0
    utc_hours = np.flatnonzero(light) - year.rows_offset_hours
    return minutes_by_daylight(60.0 * utc_hours, year.longitude)


def _sam_names(line: str) -> list[str]:
    """NSRDB's name for each cell of a line, or "" for one that is not known."""
    cells = [re.sub(r"\(.*", "", cell).strip(' "') for cell in line.split(",")]
    return [_sam_name(cell) for cell in cells]


def _sam_name(cell: str) -> str:
    for name, other_spellings in _SAM_NAMES.items():
        if re.fullmatch(f"(?i){name}|{other_spellings}", cell):
            return name
    return ""


def _sam(text: str) -> _Year:
    """Read SAM's CSV.

    pvlib takes only NSRDB's variant, with integer zone and elevation, so it is rewritten as that.
    """
    from pvlib import iotools

    fields, values, header, body = text.split("\n", 3)
    place = dict(zip(_sam_names(fields), next(csv.reader([values])), strict=False))
    columns = {name: position for position, name in enumerate(_sam_names(header)) if name}
    table = pd.read_csv(io.StringIO(body), header=None, usecols=list(columns.values()))
    table = table.rename(columns={position: name for name, position in columns.items()})
    table["Minute"] = table.get("Minute", 30)  # without it, a row is the mean of its hour
    table["Year"] = 2000  # a typical year mixes several, and this one has every date
    dummy_place = "Latitude,Longitude,Time Zone,Local Time Zone,Elevation\n0,0,0,0,0\n"
    plain = dummy_place + table.to_csv(index=False)
    read = getattr(iotools, "read_nsrdb_psm4", None) or iotools.read_psm3
    rows, _ = read(io.StringIO(plain), map_variables=True)
    if (rows["Month"].iloc[0], rows["Day"].iloc[0]) != (1, 1):
        raise ValueError("it does not begin on 1 January")
    zone = float(place["Time Zone"])
    return _Year(
        rows,
        latitude=float(place["Latitude"]),
        longitude=float(place["Longitude"]),
        altitude_m=float(place.get("Elevation") or 0),
        rows_offset_hours=zone,
        local_offset_hours=float(place.get("Local Time Zone") or zone),
        first_line=4,
        sample_minute=float(rows["Minute"].mean()),
    )
