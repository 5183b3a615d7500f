import io

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib import iotools
from pvlib.location import Location
from support import weather_files

import homewatt as hw
from homewatt.core.disk_cache import pvlib_folder

BERLIN = Location(52.5, 13.4, altitude=40)
PLACE = {"latitude": 52.5, "longitude": 13.4}


def year_kw(weather):
    array = hw.PvArray(weather=weather, peak_kw=5, azimuth=110)
    start = pd.Timestamp("2023-01-01", tz=array.weather.zone)
    return array.power_kw(hw.Timeline(start, 60, 8760))


@pytest.fixture(scope="module")
def greensboro():
    return iotools.read_tmy3(pvlib_folder() / "data" / "723170TYA.CSV")


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
@pytest.mark.parametrize("year", [None, 2020, 2021])
def test_a_tmy3_frame_gives_what_its_file_does(name, year):
    path = pvlib_folder() / "data" / name
    pair = iotools.read_tmy3(path, coerce_year=year)
    np.testing.assert_array_equal(year_kw(pair), year_kw(hw.read_weather(path)))


@pytest.mark.parametrize(
    ("lines", "read", "tolerance_kw"),
    [
        (weather_files.pvgis_csv, lambda path: iotools.read_pvgis_tmy(path, "csv"), 1e-6),
        (weather_files.pvgis_json, lambda path: iotools.read_pvgis_tmy(path, "json"), 1e-6),
        (weather_files.nsrdb, iotools.read_nsrdb_psm4, 1e-6),
        # pvlib drops the line that says at which minute PVGIS sampled, so the sun must show it.
        (weather_files.pvgis_epw, iotools.read_epw, 0.02),
    ],
    ids=["pvgis csv", "pvgis json", "nsrdb", "pvgis epw"],
)
def test_another_readers_frame_gives_what_its_file_does(lines, read, tolerance_kw, write):
    path = write("weather.txt", "\n".join(lines()))
    expected_kw = year_kw(hw.read_weather(path))
    np.testing.assert_allclose(year_kw(read(path)), expected_kw, atol=tolerance_kw)


def test_an_epw_frame_gives_what_the_tmy3_of_the_same_hours_does(greensboro):
    lines = weather_files.epw(hw.read_weather("pvlib:greensboro"))
    pair = iotools.read_epw(io.StringIO("\n".join(lines)))
    np.testing.assert_allclose(year_kw(pair), year_kw(greensboro))


@pytest.mark.parametrize("hours", [0, 1, -3])
def test_a_pvgis_year_may_be_rolled_to_a_zone_as_get_pvgis_tmy_does(hours, write):
    path = write("weather.csv", "\n".join(weather_files.pvgis_csv()))
    data, metadata = iotools.read_pvgis_tmy(path)
    times = pd.date_range("1990", periods=8760, freq="h", tz=f"Etc/GMT{-hours:+d}")
    rolled = pd.DataFrame(np.roll(data, hours, axis=0), times, data.columns)
    array = hw.PvArray(weather=(rolled, metadata), peak_kw=5)
    timeline = hw.Timeline(pd.Timestamp("2023-01-01", tz="Etc/GMT-1"), 60, 8760)
    expected_kw = array.replace(weather=hw.read_weather(path)).power_kw(timeline)
    np.testing.assert_allclose(array.power_kw(timeline), expected_kw, atol=1e-6)


@pytest.mark.parametrize("minutes", [0, -60])
def test_the_sun_shows_what_the_stamps_mean_whatever_was_done_to_them(greensboro, minutes):
    data, metadata = greensboro
    data = data.set_axis(data.index + pd.Timedelta(minutes=minutes))
    bare = data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    expected_kw = year_kw(greensboro)
    np.testing.assert_allclose(year_kw((data, metadata)), expected_kw)
    np.testing.assert_allclose(year_kw((bare, Location.from_tmy(metadata))), expected_kw)


def clear_sky(start, end, minutes):
    times = pd.date_range(start, end, freq=f"{minutes}min", tz="Europe/Berlin", inclusive="left")
    return BERLIN.get_clearsky(times).assign(temp_air=15.0, wind_speed=2.0)


def by_pvlib_kw(sky):
    """The `simple` model's chain, at the frame's own times."""
    sun = BERLIN.get_solarposition(sky.index)
    angles = (30, 110, sun.apparent_zenith, sun.azimuth)
    extra = pvlib.irradiance.get_extra_radiation(sky.index)
    plane = pvlib.irradiance.get_total_irradiance(
        *angles, sky.dni, sky.ghi, sky.dhi, extra, model="perez"
    ).fillna(0)
    passed = pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    cell_c = pvlib.temperature.faiman(plane.poa_global, 15, 2)
    dc_kw = pvlib.pvsystem.pvwatts_dc(
        plane.poa_direct * passed + plane.poa_diffuse, cell_c, 5, -0.0047
    )
    return pvlib.inverter.pvwatts(dc_kw * 0.86, 5 / 1.2 / 0.96)


@pytest.mark.parametrize(
    ("minutes", "label", "tolerance_kw"),
    [(5, None, 0.03), (15, None, 0.06), (30, "left", 0.1), (30, "right", 0.1), (60, "right", 0.2)],
)
def test_days_of_instants_or_of_means_follow_pvlib_minute_by_minute(minutes, label, tolerance_kw):
    """The days hold a change of the clocks."""
    fine = clear_sky("2024-03-30", "2024-04-02", 1)
    sky = fine.resample(f"{minutes}min", label=label).mean() if label else fine.iloc[::minutes]
    pv = hw.PvArray(weather=(sky, BERLIN), peak_kw=5, azimuth=110)
    tariff = hw.Tariff(import_price=1)
    home = hw.Scenario(load=0, pv=pv, tariff=tariff, timezone="Europe/Berlin", step_minutes=minutes)
    pv_kw = hw.simulate(home).ticks.pv_kw
    expected_kw = by_pvlib_kw(fine).resample(f"{minutes}min").mean()
    assert pv_kw.index.tolist() == expected_kw.index.tolist()
    np.testing.assert_allclose(pv_kw, expected_kw, atol=tolerance_kw)


def test_real_years_keep_their_own_days_and_serve_no_others():
    sky = clear_sky("2023-01-01", "2025-01-01", 60)
    sky.loc["2024-02-29", ["ghi", "dni", "dhi"]] = 0.0
    pv = hw.PvArray(weather=(sky, BERLIN), peak_kw=5)
    home = hw.Scenario(
        load=0, pv=pv, tariff=hw.Tariff(import_price=1), timezone="Europe/Berlin", step_minutes=60
    )
    daily_kwh = hw.simulate(home).ticks.pv_kw.resample("D").sum()
    assert len(daily_kwh) == 731
    assert daily_kwh.index[daily_kwh == 0].strftime("%F").tolist() == ["2024-02-29"]
    with pytest.raises(hw.InputError, match="pv covers only"):
        home.replace(start="2025-06-01", end="2025-06-02")


def test_a_whole_year_in_short_steps_repeats_in_them():
    sky = clear_sky("2022-07-01", "2023-07-01", 30)
    day = hw.Timeline(pd.Timestamp("2023-05-10", tz="Europe/Berlin"), 30, 48)
    later = hw.Timeline(pd.Timestamp("2030-05-10", tz="Europe/Berlin"), 30, 48)
    own_kw = hw.PvArray(weather=(sky.loc["2023-05"], BERLIN), peak_kw=5).power_kw(day)
    repeated_kw = hw.PvArray(weather=(sky, BERLIN), peak_kw=5).power_kw(later)
    np.testing.assert_allclose(repeated_kw, own_kw, atol=0.02)


@pytest.fixture(scope="module")
def days():
    return clear_sky("2024-06-01", "2024-06-04", 60)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda sky: sky, "does not say where"),
        (lambda sky: (PLACE, sky), "expected a pair"),
        (lambda sky: (sky, {"longitude": 13.4}), "latitude is None"),
        (lambda sky: (sky, PLACE | {"latitude": -52.5}), "does not fit the sun"),
        (lambda sky: (sky, PLACE | {"longitude": -13.4}), "time zone and the longitude"),
        (lambda sky: (sky, PLACE | {"label": "left"}), "the label is 'left'"),
        (lambda sky: (sky.tz_localize(None), PLACE), "with a time zone"),
        (lambda sky: (sky.tz_localize(None).tz_localize("UTC"), PLACE), "120 minutes before"),
        (lambda sky: (sky[["ghi"]], PLACE), "no column dni or dhi"),
        (lambda sky: (sky.iloc[::3], PLACE), "180 minutes apart"),
        (lambda sky: (sky.iloc[::-1], PLACE), "in order of time"),
        (lambda sky: (sky.drop(sky.index[30]), PLACE), "from 2024-06-02 04:00 to"),
        (lambda sky: (sky.assign(temp_air=288.0), PLACE), "temp_air is missing or out of range"),
        (lambda sky: (sky.mask(sky > 800), PLACE), "ghi is missing"),
        (lambda sky: (sky.assign(dni=0.0, ghi=sky.dhi), PLACE), "too little sun"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(days, spoil, message):
    with pytest.raises(hw.InputError, match=message):
        hw.PvArray(weather=spoil(days), peak_kw=5)


def test_a_label_holds_and_gets_a_warning_if_the_sun_says_otherwise(days):
    overcast = days.assign(dni=0.0, ghi=days.dhi)
    span = hw.PvArray(weather=(overcast, PLACE | {"label": "end"}), peak_kw=5).span
    assert span.start == days.index[0] - pd.Timedelta(hours=1)
    with pytest.warns(hw.InputWarning, match="30 minutes before its stamp, which does not fit"):
        hw.PvArray(weather=(days, PLACE | {"label": "end"}), peak_kw=5)


def test_direct_light_that_was_derived_at_the_wrong_moment_is_noticed(greensboro):
    data, metadata = greensboro
    place = Location.from_tmy(metadata)
    split = pvlib.irradiance.erbs(data.ghi, place.get_solarposition(data.index).zenith, data.index)
    derived = data[["ghi", "temp_air", "wind_speed"]].assign(
        dni=split.dni.clip(0, 1200), dhi=split.dhi
    )
    with pytest.raises(hw.InputError, match="no meaning of the stamps fits"):
        hw.PvArray(weather=(derived, place), peak_kw=5)


def test_a_clear_sky_is_given_air_with_a_warning(days):
    with pytest.warns(hw.InputWarning, match="given temp_air = 20 and wind_speed = 0"):
        array = hw.PvArray(weather=(BERLIN.get_clearsky(days.index), BERLIN), peak_kw=5)
    assert set(array.weather.hours.temp_air) == {20}
