"""Periods whose days are announced at short notice, such as critical-peak days.

A gap in the published prices would give such a day away. So its usual prices are published like
any other day's, and the announcement replaces them.
"""

import numpy as np

from homewatt.core.arrays import Ints, read_only
from homewatt.core.schedule import hour_range
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline
from homewatt.tariffs.periods import period_names, tariff_prices, with_periods
from homewatt.tariffs.prices import Provisional, TickPrices
from homewatt.tariffs.tariff import Direction, Period, Tariff


def without_announced(tariff: Tariff) -> Tariff:
    """The tariff as it is known before any announcement. Its periods keep their names."""
    named = zip(period_names(tariff), tariff.periods, strict=True)
    known = [period.replace(name=name) for name, period in named if not period.is_announced]
    return with_periods(tariff, known)


def published_prices(tariff: Tariff, direction: Direction, timeline: Timeline) -> TickPrices:
    """Each tick's final price and when it is known, with the prices that are shown before that."""
    pending = sorted((one for one in tariff.periods if one.is_announced), key=_announced_minute)
    if not pending:
        return tariff_prices(tariff, direction, timeline)

    price, known_at, _ = tariff_prices(without_announced(tariff), direction, timeline)
    replaced = []
    while pending:
        announced_at = _announced_at(pending.pop(0), timeline)
        periods = [one for one in tariff.periods if not any(one is other for other in pending)]
        new = tariff_prices(with_periods(tariff, periods), direction, timeline)
        changes = new.price != price
        shown = np.flatnonzero(changes & (known_at < announced_at))
        replaced.append((shown, price[shown], known_at[shown]))
        known_at = np.where(changes, np.maximum(announced_at, new.known_at), known_at)
        price = new.price
    ticks, earlier_price, shown_at = map(np.concatenate, zip(*replaced, strict=True))
    return TickPrices(price, read_only(known_at), Provisional(ticks, earlier_price, shown_at))


def _announced_minute(period: Period) -> int:
    """When a day is announced, in minutes of the wall clock from that day's midnight."""
    # Hours that run past midnight belong to the new day, which they therefore open.
    starts = [0 if 0 < last < first else first for first, last in map(hour_range, period.hours)]
    return min(starts) - round(60 * (period.announced_hours_ahead or 0.0))


def _announced_at(period: Period, timeline: Timeline) -> Ints:
    """For each tick: the tick at which its day would be announced, and at the latest itself."""
    wall_minute = timeline.date * MINUTES_PER_DAY + _announced_minute(period)
    return np.minimum(timeline.first_tick_from(wall_minute), np.arange(timeline.ticks))
