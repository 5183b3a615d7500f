"""What a tank tells planners to expect, against plain loops and the draws that then come."""

import numpy as np
import pandas as pd
import pytest
from support.homes import series

import homewatt as hw
from homewatt.devices.heat.water_heater import _needed_kwh

KWH_PER_LITRE = 0.001163 * 30


def tank(days, start="2024-01-01", zone="UTC", minutes=60, **settings):
    timeline = hw.Timeline(pd.Timestamp(start, tz=zone), minutes, days * 1440 // minutes)
    device = hw.WaterHeater(litres=400, **settings).device("tank", timeline, 0)
    device.start(timeline, None)
    return device


def test_the_level_needed_is_the_lowest_that_never_runs_out():
    days_kwh = np.random.default_rng(0).gamma(0.3, 2, size=(3, 24))
    draws_kwh = np.append(days_kwh, days_kwh[-1])

    def runs_out(level_kwh, after):
        for draw_kwh in draws_kwh[after + 1 :]:
            level_kwh += 1.0 - draw_kwh
            if level_kwh < 0:
                return True
        return False

    for tick, needed_kwh in enumerate(_needed_kwh(days_kwh, 1.0).ravel()):
        assert runs_out(needed_kwh - 1e-6, tick)
        assert not runs_out(needed_kwh + 1e-6, tick)


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_cushion_meets_nearly_all_draws_that_it_has_not_seen(minutes):
    device = tank(400, minutes=minutes, litres_per_day=200)
    day = 1440 // minutes
    cushion_kwh = device.store(60 * day, 340 * day).cushion_kwh
    draws_kwh = device.true_store(400 * day).demand_kwh[60 * day :]
    runs_out = draws_kwh[1:] > cushion_kwh[:-1] + 3 * minutes / 60
    assert 0 < runs_out.mean() < 0.004


def test_days_that_are_all_alike_need_little_more_than_their_draw():
    litres = np.tile(np.where(np.arange(24) == 7, 200, 0), 61)
    cushion_kwh = tank(61, draws=series(litres)).store(60 * 24, 24).cushion_kwh
    assert cushion_kwh[6] == pytest.approx(200 * KWH_PER_LITRE - 3, abs=0.5)
    assert cushion_kwh[8:].max() < 0.5  # the draw might come an hour late


@pytest.mark.parametrize("start", ["2024-03-21", "2024-10-17"])
def test_habits_follow_the_wall_clock_when_it_changes(start):
    draws = series(np.zeros(20 * 24), start, zone="Europe/Berlin")
    draws[draws.index.hour == 7] = 100
    device = tank(20, start, "Europe/Berlin", draws=draws)
    for tick in (8 * 24, 14 * 24):  # before the change, and after it
        expected_kwh = device.store(tick, 5 * 24).demand_kwh
        np.testing.assert_allclose(expected_kwh, draws.iloc[tick : tick + 5 * 24] * KWH_PER_LITRE)
