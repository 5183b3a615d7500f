"""Hypothesis strategies for tariffs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from homewatt.core.timeline import Timeline
from homewatt.tariffs.metering import BY_PERIOD, NETTED, Metering
from homewatt.tariffs.own_charge import Charge, EnergyPrice, PeakPrice
from homewatt.tariffs.prices import PriceSeries, PriceTable
from homewatt.tariffs.tariff import CapacitySteps, Period, Tariff
from homewatt.tariffs.tiers import BaselineCredit, DemandTier, Ratchet, Tier
from homewatt.testing.strategies import Keys, chance, hundredths, some_of
from homewatt.testing.times import DAYS_AND_MONTHS, HOURS, MONTHS, series

_PRICE = hundredths(0.05, 0.5)
_SPOT_PRICE = hundredths(-0.15, 0.6)
_TIERS = st.one_of(
    st.builds(Tier, import_price=_PRICE, above_kwh=hundredths(1, 30)),
    st.builds(Tier, import_price=_PRICE, above_kwh_per_day=hundredths(0.1, 10)),
    st.builds(Tier, import_price=_PRICE, above_kwh_per_kw=hundredths(1, 10)),
    st.builds(Tier, import_price=_PRICE, above_kwh_per_kw_per_day=hundredths(0.1, 3)),
)
_DEMAND_PRICE = hundredths(0.1, 5)
_DEMAND_TIERS = st.builds(DemandTier, above_kw=hundredths(1, 5), price_per_kw=hundredths(0, 5))
_OTHER_CHARGES: Keys = {
    "currency": st.just("EUR"),
    "fixed_per_day": hundredths(0.1, 1),
    "fixed_per_month": hundredths(1, 30),
    "minimum_per_day": hundredths(0.1, 5),
    "minimum_per_month": hundredths(1, 150),
    "minimum_per_year": hundredths(10, 1800),
    "non_bypassable_price": hundredths(0.01, 0.1),
    "export_fee_per_kwh": hundredths(0.01, 0.15),
    "baseline_credit": st.builds(
        BaselineCredit, price=hundredths(0, 0.05), kwh_per_day=hundredths(1, 30)
    ),
}
_OWN_PRICES = st.one_of(
    st.builds(
        EnergyPrice, per_kwh=hundredths(-0.2, 0.4), flow=st.sampled_from(["import", "export"])
    ),
    st.builds(EnergyPrice, per_kwh=_PRICE, above_kw=hundredths(0.5, 4)),
    st.builds(
        EnergyPrice,
        per_kwh=_PRICE,
        flow=st.sampled_from(["import", "export"]),
        above_kwh=hundredths(1, 30),
    ),
    st.builds(
        PeakPrice,
        per_kw=_DEMAND_PRICE,
        each=st.sampled_from(["month", "day"]),
        above_kw=st.sampled_from([0.0, 1.5]),
        interval_minutes=st.sampled_from([None, 120]),
    ),
)


@dataclass
class OwnCharge(Charge):
    """A user's charge: one price, which applies from an hour of each day until midnight."""

    price: EnergyPrice | PeakPrice
    from_hour: int

    def prices(self, timeline: Timeline) -> Sequence[EnergyPrice | PeakPrice]:
        return [replace(self.price, where=timeline.minute_of_day >= 60 * self.from_hour)]


@st.composite
def tariffs(draw: st.DrawFn, times: pd.DatetimeIndex) -> Tariff:
    """A strategy for tariffs with any of their keys, for a run whose data is at `times`."""
    keys = draw(_settlement()) if draw(chance(3)) else {}
    if keys.get("metering") in BY_PERIOD:  # each period needs one import price
        keys |= draw(_fixed_prices())
    else:
        keys |= draw(st.one_of(_fixed_prices(), _spot_prices(times), _price_tables()))
    if draw(chance(2)):
        keys["periods"] = draw(st.lists(_periods(), min_size=1, max_size=2))
    if draw(chance(3)):
        keys["periods"] = [*keys.get("periods", []), draw(_special_periods(times, keys))]
    if draw(chance(4)):
        keys |= draw(_peak_charges())
    keys |= draw(some_of(_OTHER_CHARGES, one_in=12))
    if draw(chance(8)):
        keys["charges"] = OwnCharge(draw(_OWN_PRICES), draw(st.sampled_from([0, 12, 17])))
    if keys.get("metering") == "yearly_netting":
        keys = _without_tiers(keys)

    last_date = times[-1].date()
    calendar: Keys = {
        "billing_day": st.sampled_from([last_date.day, 31]),
        "holidays": st.just(last_date),
    }
    return Tariff(**keys, **draw(some_of(calendar, one_in=5)))


def _without_tiers(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys without those that count a month's use."""
    monthly = ("tiers", "tiers_in_order", "baseline_credit")
    periods = [period.replace(tiers=()) for period in keys.get("periods", [])]
    return {key: value for key, value in keys.items() if key not in monthly} | {"periods": periods}


@st.composite
def _fixed_prices(draw: st.DrawFn) -> dict[str, Any]:
    """One price each way, with or without a tier. Export seldom earns more than import costs."""
    max_export_price = 0.5 if draw(chance(6)) else 0.05
    keys: dict[str, Any] = {
        "import_price": draw(_PRICE),
        "export_price": draw(hundredths(0, max_export_price)),
    }
    if draw(chance(3)):
        keys["tiers"] = draw(_TIERS)
        keys["tiers_in_order"] = draw(chance(3))
    return keys


@st.composite
def _spot_prices(draw: st.DrawFn, times: pd.DatetimeIndex) -> dict[str, Any]:
    """Prices that may be negative. Export earns a margin less than import costs, or its own."""
    imports = draw(series(times, _SPOT_PRICE))
    exports = imports - draw(hundredths(0, 0.2))
    if draw(chance(4)):
        exports = draw(series(times, _SPOT_PRICE))
    published = draw(st.sampled_from(["in_advance", "13:00", "real_time"]))
    return {
        "import_price": PriceSeries(prices=imports, published=published),
        "export_price": PriceSeries(prices=exports, published=published),
    }


@st.composite
def _price_tables(draw: st.DrawFn) -> dict[str, Any]:
    """An import price for each quarter of the day, which rises by 0.01 from month to month."""

    def months_by_hours(prices: list[float]) -> list[list[float]]:
        return [(np.repeat(prices, 6) + month / 100).round(2).tolist() for month in range(12)]

    rows = st.lists(_PRICE, min_size=4, max_size=4).map(months_by_hours)
    table = PriceTable(weekdays=draw(rows), weekends=draw(st.none() | rows))
    return {"import_price": table, "export_price": draw(hundredths(0, 0.05))}


@st.composite
def _periods(draw: st.DrawFn) -> Period:
    """Hours with an import price of their own, and at most one other kind of price."""
    kinds: list[Keys] = [
        {},
        {"import_price": hundredths(-0.2, 0), "export_price": hundredths(-0.3, 0)},
        {"export_price": hundredths(0, 0.9)},
        {"demand_price_per_kw": _DEMAND_PRICE},
        {"demand_tiers": _DEMAND_TIERS},
        {"tiers": _TIERS},
        {"above_kw": hundredths(1, 4), "price_above": hundredths(0.5, 1)},
        {"above_kw": hundredths(1, 4), "exponent": hundredths(1.1, 2)},
    ]
    keys: Keys = {"hours": HOURS, "import_price": _PRICE, **draw(st.sampled_from(kinds))}
    optional: Keys = {"name": st.just("peak"), **DAYS_AND_MONTHS}
    return Period(**draw(st.fixed_dictionaries(keys)), **draw(some_of(optional, one_in=4)))


@st.composite
def _special_periods(draw: st.DrawFn, times: pd.DatetimeIndex, tariff: dict[str, Any]) -> Period:
    """A period that adds to a price, has a daily cap, or has dates. It suits the `tariff` keys."""
    metering = tariff.get("metering")
    dates = st.lists(st.sampled_from(sorted(set(times.date))), min_size=1, max_size=2, unique=True)
    notice = st.sampled_from([None, 0.0, 2.0, 24.0])
    add = hundredths(-0.1, 0.3)
    cap_kwh = hundredths(0.5, 8)
    kinds: list[Keys] = [
        {"export_add": add},
        {"import_price": hundredths(0.5, 2), "dates": dates, "announced_hours_ahead": notice},
    ]
    if metering not in BY_PERIOD:
        kinds.append({"import_add": add})
        kinds.append({"import_add": add, "dates": dates, "announced_hours_ahead": notice})
    if metering not in NETTED:
        kinds.append({"import_price": hundredths(0, 0.1), "import_cap_kwh_per_day": cap_kwh})
        if metering != "buy_all_sell_all" and not tariff.get("delays_credit"):
            kinds.append({"export_add": _PRICE, "export_cap_kwh_per_day": cap_kwh})
    keys: Keys = {"hours": HOURS, **draw(st.sampled_from(kinds))}
    return Period(**draw(st.fixed_dictionaries(keys)))


@st.composite
def _peak_charges(draw: st.DrawFn) -> dict[str, Any]:
    """A demand charge, on one peak or on the mean of several, or capacity steps."""
    keys = draw(some_of({"demand_interval_minutes": st.sampled_from([60, 120])}, one_in=3))
    if draw(chance(3)):
        first_kw = draw(hundredths(1, 4))
        first_fee = draw(hundredths(0.5, 2))
        keys["capacity_steps"] = CapacitySteps(
            daily_peaks=draw(st.integers(1, 3)),
            up_to_kw=(first_kw, 5, 10),
            fee=(first_fee, 3, 6),
        )
        return keys
    keys["demand_price_per_kw"] = draw(_DEMAND_PRICE)
    if draw(chance(3)):
        keys["daily_peaks"] = draw(st.integers(2, 3))
        return keys | draw(some_of({"demand_tiers": _DEMAND_TIERS}, one_in=2))
    return keys | draw(some_of({"demand_tiers": _DEMAND_TIERS, "ratchets": _ratchets()}, one_in=2))


@st.composite
def _ratchets(draw: st.DrawFn) -> Ratchet:
    optional: Keys = {"lookback_months": st.integers(1, 3), "months": MONTHS}
    return Ratchet(share=draw(hundredths(0.5, 1)), **draw(some_of(optional, one_in=2)))


@st.composite
def _settlement(draw: st.DrawFn) -> dict[str, Any]:
    """A rule for export other than the default, with the keys that adjust it."""
    metering = draw(st.sampled_from([rule for rule in get_args(Metering) if rule != "instant"]))
    optional: Keys = {}
    if metering != "buy_all_sell_all":
        optional["settlement_month"] = st.sampled_from([1, 3, 6])
    if metering in ("net_billing", "net_metering", "net_metering_money"):
        optional["pays_credit"] = st.booleans()
    if metering == "net_billing":
        optional["delays_credit"] = st.just(True)
    if metering == "net_metering_kwh":
        optional["rollover_hours"] = st.sampled_from([(0, 5, 11, 17), (17,)])
    return {"metering": metering} | draw(some_of(optional, one_in=2))
