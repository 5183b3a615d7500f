"""A price per kWh: a number, a table of months by hours, or a series published over time."""

import math
from collections.abc import Sequence
from datetime import time
from numbers import Real
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PlainValidator, field_validator

from homewatt.core.arrays import Floats, Ints
from homewatt.core.errors import InputError
from homewatt.core.field_types import Converted, Number, default, optional
from homewatt.core.schedule import minute_of_day
from homewatt.core.series import SteadySeries, checked, resample, resample_any_year
from homewatt.core.settings import Settings
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline


def _publication(value: object) -> str:
    """Check a `published` setting, and return it as text."""
    text = value.isoformat("minutes") if isinstance(value, time) else str(value)
    if text not in ("real_time", "in_advance"):
        try:
            minute_of_day(text)
        except InputError:
            raise InputError(
                f'cannot read {text!r}. Write a time such as "13:00", or "real_time" or '
                '"in_advance".'
            ) from None
    return text


Publication = Annotated[Converted[str, str | time], PlainValidator(_publication)]

# Settings are given in any of several types, and kept in one that cannot change.
_KeptRows = tuple[tuple[Number, ...], ...]
_GivenRows = Sequence[Sequence[float]] | Floats | pd.DataFrame


class PriceSeries(Settings):
    """Prices that change over time, such as spot prices, and when each becomes known."""

    prices: SteadySeries
    """The price per kWh in each interval, at even steps."""
    published: Publication = default("13:00")
    """The time of day when tomorrow's prices appear, or `"real_time"`, or `"in_advance"`.
    Controllers see a price only from then on."""
    any_year: bool = False
    """With true, the data is laid onto the run's dates by day and time, from its latest year:
    prices by the wall clock, and power by UTC. Weekdays are not matched."""


class PriceTable(Settings):
    """Prices per kWh by month and hour, for weekdays and for weekends."""

    weekdays: Converted[_KeptRows, _GivenRows]
    """12 rows from January, each with 24 prices per kWh from midnight."""
    weekends: Converted[_KeptRows | None, _GivenRows | None] = default(None)
    """The same for weekends and holidays. By default the same as `weekdays`."""

    @field_validator("weekdays", "weekends", mode="before")
    @classmethod
    def _months_by_hours(cls, rows: object) -> object:
        if isinstance(rows, np.ndarray | pd.DataFrame):
            rows = np.asarray(rows, dtype=float).tolist()
        if isinstance(rows, list | tuple):
            if len(rows) != 12:
                raise InputError(
                    f"it has {len(rows)} rows. Give 12, one for each month, each with 24 prices."
                )
            for month, row in enumerate(rows, start=1):
                if isinstance(row, list | tuple) and len(row) != 24:
                    raise InputError(
                        f"month {month} has {len(row)} prices. Give 24, one for each hour."
                    )
        return rows


def _as_price(value: object) -> float | PriceSeries | PriceTable:
    """Check a price in any form that a user may give, and convert it to one that is kept."""
    if isinstance(value, PriceSeries | PriceTable):
        return value
    if isinstance(value, dict) and value.keys() & PriceTable.model_fields:
        return PriceTable(**value)
    if isinstance(value, pd.Series):
        return PriceSeries(prices=checked(value))
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"should be a number, a table with a file, or a series, but is {value!r:.60}.")


_Kept = float | PriceSeries | PriceTable
_Given = _Kept | pd.Series
Price = Annotated[Converted[_Kept, _Given], PlainValidator(_as_price)]
OptionalPrice = Annotated[Converted[_Kept | None, _Given | None], optional(_as_price)]


class Provisional(NamedTuple):
    """Prices that are published for some `ticks`, and that an announcement later replaces."""

    ticks: Ints  # a tick may come several times, in the order of publication
    price: Floats
    known_at: Ints


class TickPrices(NamedTuple):
    """Each tick's price, and the tick at which it becomes known."""

    price: Floats
    known_at: Ints
    provisional: Provisional | None = None  # None if the tariff announces no days

    def as_known_at_start(self) -> Floats:
        """The prices, with the mean of those known at the start in place of all others."""
        is_known = self.known_at == 0
        return np.where(is_known, self.price, self.price[is_known].mean())


def tick_prices(
    price: float | PriceSeries | PriceTable, timeline: Timeline, weekday: Ints | None = None
) -> TickPrices:
    """A price in each tick of a timeline, and the tick at which it becomes known.

    `weekday` overrides each tick's day of the week, so that holidays can count as Sundays.
    """
    from_the_start = np.zeros(timeline.ticks, dtype=np.int64)
    if isinstance(price, PriceTable):
        if weekday is None:
            weekday = timeline.weekday
        table = np.array([price.weekdays, price.weekends or price.weekdays])
        kind_of_day = np.where(weekday >= 5, 1, 0)  # 1 for weekends
        month = timeline.calendar_month % 12
        hour = timeline.minute_of_day // 60
        return TickPrices(table[kind_of_day, month, hour], from_the_start)
    if not isinstance(price, PriceSeries):
        return TickPrices(np.full(timeline.ticks, price), from_the_start)
    if price.published == "in_advance":
        known_at = from_the_start
    elif price.published == "real_time":
        known_at = np.arange(timeline.ticks)
    else:
        day_before = (timeline.date - 1) * MINUTES_PER_DAY
        known_at = timeline.first_tick_from(day_before + minute_of_day(price.published))
    if price.any_year:
        return TickPrices(resample_any_year(price.prices, timeline, by_wall_clock=True), known_at)
    return TickPrices(resample(price.prices, timeline), known_at)
