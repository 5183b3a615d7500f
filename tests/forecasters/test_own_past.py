"""What `similar_days` learns from a series' own past, and how this tick's measurement moves the
samples."""

import numpy as np
import pandas as pd
import pytest

import homewatt as hw
from homewatt.controllers.stochastic import _add_stress_sample
from homewatt.forecasters.forecaster import ForecastTask
from homewatt.forecasters.nowcast import nudge_load, nudge_pv
from homewatt.forecasters.weekly_pattern import WeeklyPattern

SUN = np.sin((np.arange(24) - 6) / 12 * np.pi).clip(0).round(9)


def taught(quantity, values, timezone="UTC"):
    index = pd.date_range("2023-01-01", periods=len(values) + 48, freq="h", tz=timezone)
    timeline = hw.Scenario(load=pd.Series(1.0, index), tariff=hw.Tariff(import_price=0.2)).timeline
    forecaster = hw.SimilarDays()
    forecaster.start(ForecastTask(quantity, timeline, np.zeros(timeline.ticks, int)))
    for tick, value in enumerate(values):
        forecaster.learn(tick, value)
    return forecaster


@pytest.mark.parametrize("kept", [0.0, 0.6, 0.9])
def test_it_learns_how_long_a_departure_lasts(kept):
    """In an autoregression of order one, a shock is worth `kept ** hours` so many hours later."""
    values = np.random.default_rng(0).normal(size=24 * 200 + 5)
    for t in range(1, len(values)):
        values[t] += kept * values[t - 1]
    shocked = np.append(values[:-1], values[-1] + 1)
    response = taught("price", shocked).predict(len(values), 6) - taught("price", values).predict(
        len(values), 6
    )
    assert response == pytest.approx(kept ** np.arange(1, 7), abs=0.2)


@pytest.mark.parametrize("cheap_day", [0, 3])
def test_a_price_that_is_low_on_one_day_of_the_week_is_foreseen_on_that_day_alone(cheap_day):
    week = np.tile(0.3 + 0.05 * SUN, (7, 1))
    week[cheap_day] -= 0.2 * SUN
    prices = np.tile(week.ravel(), 8)
    seen = 24 * 48  # the forecast begins on the day before day 0
    predicted = taught("price", prices[:seen]).predict(seen, 7 * 24)
    np.testing.assert_allclose(predicted, prices[seen : seen + 7 * 24], atol=0.005)


def test_days_of_the_week_that_differ_by_chance_get_next_to_no_effect():
    prices = np.random.default_rng(2).normal(size=24 * 7 * 6 + 1)
    pattern = WeeklyPattern(hw.Timeline(pd.Timestamp("2024-01-01", tz="UTC"), 60, len(prices)))
    for tick, price in enumerate(prices):
        pattern.learn(tick, price)
    plain_means = prices[:-1].reshape(6, -1).mean(axis=0)
    assert pattern.effects(0, 7 * 24).std() < 0.3 * plain_means.std()


def test_asking_more_often_changes_nothing():
    values = np.random.default_rng(1).gamma(2, size=24 * 20)
    once = taught("load", values)
    often = taught("load", values)
    for tick in range(1, len(values), 7):
        often.predict(tick, 3)
    assert np.array_equal(once.predict(len(values), 48), often.predict(len(values), 48))


def test_the_sun_ignores_a_change_of_the_clocks():
    values = np.tile(SUN, 87)  # to two days after it
    assert taught("pv", values, "Europe/Berlin").predict(len(values), 24) == pytest.approx(SUN)


def test_a_bright_morning_lifts_no_sample_far_above_the_clearest_day():
    values = np.append(np.outer(np.random.default_rng(2).uniform(0.2, 1, 40), SUN), 2 * SUN[:10])
    assert (taught("pv", values).predict_samples(len(values), 14).values <= 1.03 * SUN[10:]).all()


def test_a_spike_after_a_steady_past_stays_in_bounds():
    values = np.append(np.ones(24 * 30), [5.0, 5.0])
    assert taught("load", values).predict_samples(len(values), 20).values.max() <= 5


def test_a_dull_noon_dims_the_afternoon_and_leaves_the_night():
    clear = np.roll(SUN, -12)
    pv_kw = np.outer([1.0, 0.8], clear)
    nudge_pv(pv_kw, 0.2, 1.0)
    assert (pv_kw[:, 1:5] < np.outer([1.0, 0.8], clear[1:5])).all()
    assert (pv_kw >= 0).all()
    assert not pv_kw[:, 6:18].any()


def test_a_high_load_raises_and_widens_the_samples():
    load_kw = np.array([[1.0, 0.5, 0.5], [1.0, 2.0, 2.0]])
    nudge_load(load_kw, 4.0, 1.0)
    assert load_kw[0, 1] > load_kw[0, 2] > 0.5
    assert load_kw[1, 1] - load_kw[0, 1] > 1.5


def test_the_stress_sample_spreads_a_spike_to_the_hours_around_it():
    net_kw = np.zeros((12, 3))
    weights = np.array([0.5, 0.2, 0.3])
    net_kw[6, 0] = 4.0
    _add_stress_sample(net_kw, weights, np.arange(13), 2)
    assert (net_kw[4:9, 1] > 4).all()
    assert not net_kw[:4, 1].any()
    assert not net_kw[9:, 1].any()
    assert weights.sum() == pytest.approx(1)
    assert weights[1] < 0.02


@pytest.mark.parametrize("quantity", ["load", "pv", "price"])
@pytest.mark.parametrize("missed", [range(200, 230), range(235, 240)])
def test_ticks_that_were_never_measured_do_not_count_as_zero(quantity, missed):
    timeline = hw.Timeline(pd.Timestamp("2024-01-01", tz="UTC"), 60, 264)
    day = 2 + np.sin(np.arange(24))
    forecaster = hw.SimilarDays()
    forecaster.start(hw.ForecastTask(quantity, timeline, np.zeros(timeline.ticks, int)))
    for tick in range(240):
        if tick not in missed:
            forecaster.learn(tick, day[tick % 24])
    np.testing.assert_allclose(forecaster.predict(240, 24), day)
