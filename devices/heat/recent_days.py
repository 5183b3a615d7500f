"""The last days of a series, from which a device forecasts."""

import numpy as np

from homewatt.core.arrays import Floats

_USUAL_DAYS = 7  # the usual day is the mean of this many
_ANOMALY_HOURS = 36.0  # the time constant with which the weather returns to the usual day


def recent_days(values: Floats, now: int, ticks_per_day: int, max_days: int) -> Floats:
    """A row for each of up to `max_days` days before the tick `now`, oldest first.

    Each row begins at the same time of day as `now`. Days with a gap are left out.
    """
    day_count = min(now // ticks_per_day, max_days)
    days = values[now - day_count * ticks_per_day : now].reshape(-1, ticks_per_day)
    has_gap = np.isnan(days).any(axis=1)
    return np.asarray(days[~has_gap])


def like_recent_days(values: Floats, now: int, ticks: int, step_hours: float) -> Floats:
    """A forecast of the weather that drifts from the present value back to last week's usual day.

        forecast(lead) = usual(lead) + (present − usual(0)) × exp(−lead / 36 h)

    The rule is homewatt's own. Until a day has been seen, the present value stays.
    """
    days = recent_days(values, now, round(24 / step_hours), _USUAL_DAYS)
    usual = np.resize(days.mean(axis=0), ticks) if len(days) else np.full(ticks, values[now])
    anomaly = values[now] - usual[0]
    fading = np.exp(-np.arange(ticks) * step_hours / _ANOMALY_HOURS)
    return np.asarray(usual + anomaly * fading)


def with_published(forecast: Floats, published: Floats) -> Floats:
    """A forecast with the published values where they are not NaN. The present tick is measured."""
    best = np.where(np.isnan(published), forecast, published)
    best[0] = forecast[0]
    return best
