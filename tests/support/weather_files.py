"""The lines of weather files, in each format."""

import json
from functools import cache

import pandas as pd
from pvlib.location import Location


@cache
def clear_year(minute, per_hour=1):
    """At 45 N, 15 E, where the sun is highest at 11:00 UTC."""
    times = pd.date_range(
        "2019-01-01", periods=8760 * per_hour, freq=f"{60 // per_hour}min", tz="UTC"
    )
    sky = (
        Location(45, 15)
        .get_clearsky(times + pd.Timedelta(minutes=minute), "simplified_solis")
        .round(1)
    )
    return list(zip(times, sky["ghi"], sky["dni"], sky["dhi"], strict=True))


def pvgis_csv():
    yield from (
        "Latitude (decimal degrees): 45",
        "Longitude (decimal degrees): 15",
        "Elevation (m): 0",
    )
    yield from (
        "Irradiance Time Offset (h): 0.1667",
        "month,year",
        *(f"{month},2019" for month in range(1, 13)),
    )
    yield "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"
    yield from (f"{t:%Y%m%d:%H%M},10,{g},{b},{d},2" for t, g, b, d in clear_year(10))


def pvgis_json():
    names = ("time(UTC)", "T2m", "G(h)", "Gb(n)", "Gd(h)", "WS10m")
    rows = [
        dict(zip(names, (f"{t:%Y%m%d:%H%M}", 10, *sky, 2), strict=True))
        for t, *sky in clear_year(10)
    ]
    inputs = {"location": {"latitude": 45, "longitude": 15, "elevation": 0}}
    meta = {"inputs": {}, "outputs": {}}
    yield json.dumps(
        {"inputs": inputs, "outputs": {"months_selected": [], "tmy_hourly": rows}, "meta": meta}
    )


def pvgis_epw():
    yield from (
        "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45,15,1,0",
        "DESIGN CONDITIONS,0",
        *"abcd",
    )
    yield from ("COMMENTS 2,Irradiance Time Offset (h):-0.8333", "DATA PERIODS,1")
    for t, g, b, d in clear_year(10):
        yield (
            f"2019,{t.month},{t.day},{t.hour + 1},0,x,10,0,0,0,0,0,0,{g},{b},{d},0,0,0,0,0,2"
            + ",0" * 13
        )


def nsrdb():
    yield from (
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "NSRDB,45,15,0,0,1",
    )
    yield "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed"
    yield from (f"{t:%Y,%m,%d,%H,%M},{g},{b},{d},10,2" for t, g, b, d in clear_year(0, per_hour=2))


def sam():
    yield from (
        "Location,lat,lon,tz,elev",
        "here,45,15,0,0.5",
        "year,month,day,hour,gh,dn,df,tdry,wspd",
    )
    yield from (f"{t:%Y,%m,%d,%H},{g},{b},{d},10,2" for t, g, b, d in clear_year(30))


def epw(weather):
    lines = [
        f"LOCATION,G,NC,USA,TMY3,723170,{weather.latitude},{weather.longitude},-5,{weather.altitude_m}"
    ]
    lines += ["COMMENTS,none"] * 7
    for time, hour in zip(
        pd.date_range("2001", periods=8760, freq="h"), weather.hours.itertuples(), strict=True
    ):
        cells = [2001, time.month, time.day, time.hour + 1, 0, "?"] + [0] * 29
        cells[6] = hour.temp_air
        cells[13:16] = [hour.ghi, hour.dni, hour.dhi]
        cells[21] = hour.wind_speed
        lines.append(",".join(map(str, cells)))
    return lines
