"""The cells' temperature under `ambient_c`, and what it does."""

import math

import numpy as np
import pytest
from support.homes import assert_balanced

import homewatt as hw


def lfp(**settings):
    return hw.Battery(chemistry="lfp", capacity_kwh=10, **settings)


def january(**battery):
    return hw.load_scenario(overrides={"end": "2025-01-22"}).replace(batteries=lfp(**battery))


@pytest.mark.parametrize(
    ("air_c", "settings", "kw"),
    [(-20, {}, 0), (0, {}, 0), (2, {}, 1), (10, {}, 5), (4, {"min_charge_c": 5}, 0), (55, {}, 2.5)],
)
def test_lithium_charges_slowly_just_above_freezing_and_not_below(air_c, settings, kw):
    state = lfp(ambient_c=air_c, standby_kw=0, **settings).start(0.25)
    assert state.step(5) == pytest.approx(kw)


@pytest.mark.parametrize("step_hours", [1 / 60, 1])
def test_cells_at_rest_follow_the_air_with_a_lag_at_any_step(step_hours):
    state = lfp(ambient_c=20).start(step_hours)
    state.follow_air([20, 0])
    for _ in range(1 + round(8 / step_hours)):
        state.step(0)
    assert state.temperature_c == pytest.approx(20 / math.e)


def test_cells_warm_by_their_losses_and_by_no_more():
    def warmth_k(**settings):
        state = hw.Battery(capacity_kwh=10, ambient_c=20, **settings).start(0.01)
        state.step(5)
        return state.temperature_c - 20

    assert warmth_k(chemistry="ideal") == 0
    stored_kwh = 0.01 * (5 * 0.97 - 0.035 - 0.03 * 5)
    assert warmth_k(chemistry="lfp") == pytest.approx(0.025 * stored_kwh / 0.03, rel=1e-3)


def test_charge_that_the_cold_holds_back_returns_with_the_warmth():
    state = lfp(ambient_c=-20, initial_soc=1, self_discharge_per_hour=0).start(1.0)
    for _ in range(100):
        state.step(-0.2)
    assert state.stored_kwh == pytest.approx(5, abs=0.25)  # its own losses warm it a little
    state.follow_air([20])
    for _ in range(100):
        state.step(-0.2)
    assert state.stored_kwh == 0


@pytest.mark.parametrize(("air_c", "share"), [(20, 0.03), (10, 0.015)])
def test_self_discharge_halves_in_ten_degrees(air_c, share):
    state = hw.Battery(chemistry="agm", capacity_kwh=1, initial_soc=1, ambient_c=air_c).start(24)
    for _ in range(30):
        state.step(0)
    assert 1 - state.stored_kwh == pytest.approx(share, rel=0.02)


def test_a_heater_takes_only_what_the_cells_refuse_and_all_of_it_becomes_heat():
    state = lfp(ambient_c=-10, heater_kw=0.3, standby_kw=0).start(0.01)
    assert state.step(0) == state.step(-1) == 0
    assert state.step(0.1) == pytest.approx(0.1)
    assert state.step(5) == pytest.approx(0.3)
    assert state.stored_kwh == 0
    assert state.temperature_c == pytest.approx(-10 + 0.01 * 0.4 / 0.03, abs=1e-3)
    assert lfp(ambient_c=4, heater_kw=0.3).start(0.01).step(1) == 1
    assert lfp(ambient_c=-10, heater_kw=0.3, initial_soc=1).start(0.01).step(5) == 0.012


def test_a_frost_takes_the_saving_and_a_heater_buys_most_of_it_back():
    def run(**battery):
        result = hw.simulate(january(**battery), "self_consumption")
        assert_balanced(result.ticks)
        return result

    warm = run().summary.savings
    heated = run(ambient_c=-5, heater_kw=0.3)
    assert run(ambient_c=-5).summary.savings < 0
    assert 0.6 * warm < heated.summary.savings < 0.95 * warm
    assert heated.ticks.battery_heater_kw.max() == 0.3
    assert run(ambient_c=25).summary.savings == pytest.approx(warm, rel=1e-3)


def test_a_garage_follows_the_weather_late_and_a_little_warmer():
    def idle_c(place):
        return hw.simulate(january(ambient_c=place), "idle").ticks.battery_temperature_c

    outdoors_c = idle_c("outdoors")
    garage_c = idle_c("garage")
    assert garage_c.mean() - outdoors_c.mean() == pytest.approx(3, abs=1)
    assert garage_c.std() < outdoors_c.std()
    lags = [garage_c.corr(outdoors_c.shift(4 * hours)) for hours in (0, 10)]
    assert lags[0] < lags[1]


@pytest.mark.parametrize("place", ["garage", "outdoors"])
def test_a_stored_result_repeats_the_run_without_the_weather(place, tmp_path):
    result = hw.simulate(january(ambient_c=place, heater_kw=0.2), "self_consumption")
    hw.save_result(result, tmp_path)
    again = hw.simulate(hw.load_result(tmp_path).scenario, "self_consumption")
    np.testing.assert_allclose(again.ticks, result.ticks, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ambient_c": "garge"}, "garage"),
        ({"ambient_c": 283}, "kelvin"),
        ({"ambient_c": True}, "should be a number"),
        ({"ambient_c": "garage"}, "battery.1: .*follows the weather"),
        ({"ageing": "lab"}, 'ageing: should be true, false or "field"'),
        ({"ageing": "field", "chemistry": "agm"}, "lfp and nmc"),
    ],
)
def test_bad_settings_are_explained(settings, words):
    keys = {"chemistry": "lfp", "capacity_kwh": 5} | settings
    with pytest.raises(hw.InputError, match=words):
        january().replace(pv=0, batteries=hw.Battery(**keys))


def test_a_frosty_temperature_c_is_warned_of_since_it_sets_no_limits():
    with pytest.warns(hw.InputWarning, match="ageing alone.*ambient_c"):
        january(temperature_c=-20)


def test_a_place_cannot_be_stepped_without_its_weather():
    with pytest.raises(hw.InputError, match="follow_air"):
        lfp(ambient_c="garage").start(1.0).step(1)
