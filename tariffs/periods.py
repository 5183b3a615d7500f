"""Which of a tariff's periods, and which price, holds in each tick."""

from collections.abc import Sequence

import numpy as np

from homewatt.core.arrays import Floats, Ints, read_only
from homewatt.core.schedule import share_of_tick, split_ticks
from homewatt.core.timeline import Timeline
from homewatt.tariffs.metering import NETTED
from homewatt.tariffs.prices import TickPrices, tick_prices
from homewatt.tariffs.public_holidays import billed_weekday
from homewatt.tariffs.tariff import Direction, Period, Tariff


def tick_periods(tariff: Tariff, timeline: Timeline) -> Ints:
    """The number of the period in which each tick starts, from 1, or 0 for none."""
    return named_periods(tariff, timeline)[1]


def period_names(tariff: Tariff) -> tuple[str, ...]:
    """The name of each of the tariff's periods."""
    return tuple(period.name or f"period {i}" for i, period in enumerate(tariff.periods, start=1))


def named_periods(tariff: Tariff, timeline: Timeline) -> tuple[tuple[str, ...], Ints]:
    """The periods as controllers see them: their names, and each tick's index into those.

    Where periods overlap, the last one holds. One that only adds hides no other: their overlap gets
    a name of its own, such as "night + grid fee". Announced periods never hold, since their days
    must not be known ahead.
    """
    names = ["base", *period_names(tariff)]
    numbers = np.zeros(timeline.ticks, dtype=np.int64)
    weekday = billed_weekday(tariff.holidays, timeline)
    known = [pair for pair in enumerate(tariff.periods, start=1) if not pair[1].is_announced]
    for number, period in known:
        if not period.only_adds:
            numbers[period.holds_at(timeline, weekday)] = number
    for number, period in known:
        if period.only_adds:
            inside = period.holds_at(timeline, weekday)
            for other in np.unique(numbers[inside & (numbers > 0)]):
                numbers[inside & (numbers == other)] = len(names)
                names.append(f"{names[other]} + {names[number]}")
            numbers[inside & (numbers == 0)] = number
    return tuple(names), read_only(numbers)


def with_periods(tariff: Tariff, periods: Sequence[Period]) -> Tariff:
    """The tariff with only some of its periods."""
    return tariff.model_copy(update={"periods": tuple(periods)})


def in_force(periods: Sequence[Period], holidays: tuple[str, ...], timeline: Timeline) -> Ints:
    """The number of the last of `periods` in which each tick starts, from 1, or 0 for none."""
    numbers = np.zeros(timeline.ticks, dtype=np.int64)
    weekday = billed_weekday(holidays, timeline)
    for number, period in enumerate(periods, start=1):
        numbers[period.holds_at(timeline, weekday)] = number
    return read_only(numbers)


def shares_in_force(
    periods: Sequence[Period], holidays: tuple[str, ...], timeline: Timeline
) -> list[Floats]:
    """For each period, the share of each tick in which it is in force.

    The list is indexed by the period's number. Entry 0 is the share that lies in no period.
    """
    numbers = in_force(periods, holidays, split_ticks(timeline, tuple(periods)))
    shares = [share_of_tick(numbers == number, timeline) for number in range(len(periods) + 1)]
    return [read_only(share) for share in shares]


def share_inside(period: Period, holidays: tuple[str, ...], timeline: Timeline) -> Floats:
    """The share of each tick that lies in the period, whatever others overlap it."""
    return shares_in_force([period], holidays, timeline)[1]


def tariff_prices(tariff: Tariff, direction: Direction, timeline: Timeline) -> TickPrices:
    """The price per kWh of import or export in each tick, and when it becomes known.

    A tick that straddles periods pays each one's price for its share of the time. What
    periods add comes on top. Announced days count as known: see `announcements.py`.
    """
    if tariff.metering in NETTED:  # the meter runs backwards
        direction = "import_price"
    periods = [period for period in tariff.periods if getattr(period, direction) is not None]
    shares = shares_in_force(periods, tariff.holidays, timeline)
    weekday = billed_weekday(tariff.holidays, timeline)
    price = np.zeros(timeline.ticks)
    known_at = np.zeros(timeline.ticks, dtype=np.int64)
    for table, share in zip((tariff, *periods), shares, strict=True):
        table_prices = tick_prices(getattr(table, direction), timeline, weekday)
        used = share > 0
        price[used] += (share * table_prices.price)[used]
        known_at[used] = np.maximum(known_at, table_prices.known_at)[used]
    for period in tariff.periods:
        if period.add(direction):
            price += period.add(direction) * share_inside(period, tariff.holidays, timeline)
    return TickPrices(read_only(price), read_only(known_at))


def stated_export_prices(tariff: Tariff, timeline: Timeline) -> Floats:
    """Each tick's `export_price`, even under net metering, where export earns the import price."""
    return tariff_prices(tariff.replace(metering="instant"), "export_price", timeline).price
