import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import weather_files
from support.homes import home, series, steady

import homewatt as hw

steps = st.sampled_from([1, 5, 10, 12, 15, 20, 30, 60])


@given(data_step=steps, run_step=steps, seed=st.integers(0, 99))
def test_resampling_keeps_each_hours_energy(data_step, run_step, seed):
    load = np.random.default_rng(seed).uniform(0, 5, 180 // data_step)
    ticks = hw.simulate(home(load, minutes=data_step, step_minutes=run_step)).ticks
    np.testing.assert_allclose(ticks.load_kw.resample("h").mean(), load.reshape(3, -1).mean(axis=1))


def test_readings_that_straddle_ticks_are_shared_by_time():
    load = series([2, 4, 6], start="2024-01-01 00:30")
    scenario = hw.Scenario(load=load, tariff=hw.Tariff(import_price=1))
    assert hw.simulate(scenario).ticks.load_kw.tolist() == pytest.approx([3, 5])


def synthetic(start, end, step=60, **settings):
    scenario = steady(
        start, end, load=hw.SyntheticLoad(**settings), step_minutes=step, timezone="Europe/Berlin"
    )
    return hw.simulate(scenario).ticks.load_kw


def test_the_synthetic_household_uses_its_annual_energy_mostly_in_the_evening():
    load = synthetic("2024-01-01", "2025-01-01", annual_kwh=3000)
    assert load.sum() == pytest.approx(3000)
    by_hour = load.groupby(load.index.hour).mean()
    assert 17 <= by_hour.idxmax() <= 20
    assert by_hour.max() > 4 * by_hour.min()


def test_the_synthetic_household_follows_its_seed_not_the_dates():
    long = synthetic("2023-12-30", "2024-01-03", 1)
    short = synthetic("2024-01-01", "2024-01-02", 1)
    pd.testing.assert_series_equal(long[short.index], short, check_freq=False)
    assert short.max() > 10 * short.min() > 0
    assert not short.equals(synthetic("2024-01-01", "2024-01-02", 1, seed=1))
    assert not short.equals(synthetic("2024-01-01", "2024-01-02", 1, southern_hemisphere=True))


@pytest.fixture(scope="module")
def weather():
    return hw.read_weather("pvlib:greensboro")


def pv_year(weather, year=2023, zone="Etc/GMT+5", **array):
    pv = hw.PvArray(weather=weather, peak_kw=1, **array)
    return hw.simulate(
        steady(f"{year}-01-01", f"{year + 1}-01-01", pv=pv, timezone=zone, step_minutes=60)
    ).ticks.pv_kw


def test_a_flat_array_follows_the_horizontal_irradiance(weather):
    pv = pv_year(weather, tilt=0)
    assert 0.72 < pv.sum() / (weather.hours.ghi.sum() / 1000) < 0.83  # a usual performance ratio
    assert np.corrcoef(pv, weather.hours.ghi)[0, 1] > 0.99


def test_each_setting_of_the_array_acts_as_it_should(weather):
    usual = pv_year(weather)

    def noon(pv):
        return np.average(pv.index.hour + 0.5, weights=pv)

    assert noon(usual) == pytest.approx(12.33, abs=0.15)  # at 80° W, in the time of 75° W
    assert noon(pv_year(weather, azimuth=90)) < noon(usual) < noon(pv_year(weather, azimuth=270))
    assert pv_year(weather, tilt=90).sum() < usual.sum() < pv_year(weather, losses=0).sum()
    assert pv_year(weather, dc_ac_ratio=2).max() == pytest.approx(0.5)


def test_29_february_repeats_the_28th(weather):
    leap = pv_year(weather, 2024)
    plain = pv_year(weather)
    assert leap["2024-02-29"].tolist() == plain["2023-02-28"].tolist()
    assert leap["2024-03-01"].tolist() == plain["2023-03-01"].tolist()


def test_weather_from_another_part_of_the_world_gives_a_warning(weather):
    with pytest.warns(hw.InputWarning, match="odd hours"):
        pv_year(weather, zone="Europe/Berlin")


def test_an_epw_file_gives_what_the_same_tmy3_does(weather, write):
    lines = weather_files.epw(weather)
    epw = hw.read_weather(write("g.epw", "\r\n".join(lines)))
    np.testing.assert_allclose(pv_year(epw), pv_year(weather))
    with pytest.raises(hw.InputError, match="one whole year"):
        hw.read_weather(write("short.epw", "\n".join(lines[:100])))
    with pytest.raises(hw.InputError, match="neither a TMY3 nor an EPW"):
        hw.read_weather(write("other.csv", "a,b\n1,2\n"))


def test_what_an_inverter_draws_at_night_counts_as_load():
    ticks = hw.simulate(home([1, 1], pv=[-0.01, 2])).ticks
    assert (ticks.load_kw.tolist(), ticks.pv_kw.tolist()) == ([1.01, 1], [0, 2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"load": series([1, -1])}, "load is -1 kW at 2024-01-01 01:00"),
        ({"pv": series([0, -3])}, "scale = -1"),
        ({"load": series([1, np.nan])}, "01:00, the value is missing"),
        ({"load": series([1, 1]).tz_localize(None)}, "tz_localize"),
        ({"load": series([1, 1, 1, 65535])}, "03:00, 65535 kW is a wild reading"),
        ({"load": [1, 2]}, "pandas Series"),
    ],
)
def test_bad_series_are_refused(settings, message):
    with pytest.raises(hw.InputError, match=message):
        hw.Scenario(**{"load": series([1, 1]), "tariff": hw.Tariff(import_price=1)} | settings)


def test_a_synthetic_load_does_not_depend_on_the_billing_day():
    home = hw.load_scenario(overrides={"tariff.billing_day": 15, "end": "2025-01-20"})
    assert home.timeline.billing_day == 15
    assert home.load.power_kw(home.timeline).tolist() == hw.simulate(home).ticks.load_kw.tolist()
