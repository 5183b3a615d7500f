"""Warnings about a tariff that can be billed, but is probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from homewatt.core.errors import warn
from homewatt.core.timeline import Timeline
from homewatt.tariffs.prices import PriceSeries, PriceTable
from homewatt.tariffs.public_holidays import warn_of_regional_holidays
from homewatt.tariffs.tariff import Period, Tariff

# Well above any usual price of a kWh, and below most prices written in hundredths. A currency that
# is not listed, such as the yen, the won or the forint, may well ask tens or hundreds for a kWh.
_MAX_PRICE_PER_KWH = {
    **dict.fromkeys(("GBP", "£", "EUR", "€", "USD", "CHF", "AUD", "CAD", "NZD", "SGD"), 3.0),
    **dict.fromkeys(("PLN", "RON", "BRL", "ILS", "MYR", "AED", "SAR", "CNY"), 10.0),
    **dict.fromkeys(("DKK", "NOK", "SEK", "HKD", "ZAR"), 25.0),
}
_PRICE_KEYS = (
    "import_price",
    "export_price",
    "import_add",
    "export_add",
    "price_above",
    "non_bypassable_price",
    "export_fee_per_kwh",
)


def warn_if_implausible(tariff: Tariff, timeline: Timeline, charges_peaks: bool) -> None:
    """Warn of a price in the wrong unit, of missing holidays, and of ticks too long for demand."""
    if tariff.holidays and tariff.tells_days_apart:
        warn_of_regional_holidays(tariff.holidays, timeline)
    max_price = _MAX_PRICE_PER_KWH.get(tariff.currency.strip().upper(), np.inf)
    for key, price in _usual_prices(tariff):
        if price > max_price:
            warn(
                f"tariff.{key} is about {price:g} {tariff.currency} for one kWh, which is surely "
                f"another unit. From pence or cents it would be {price / 100:g}, and from a price "
                f"per MWh {price / 1000:g}."
            )
            break
    minutes = tariff.demand_interval_minutes
    if charges_peaks and minutes and minutes % timeline.step_minutes:
        warn(
            f"this tariff meters demand over {minutes} minutes, which ticks of "
            f"{timeline.step_minutes} cannot show, so its peaks may come out too low. With data "
            f"that fine, set step_minutes to a divisor of {minutes}."
        )


def _usual_prices(tariff: Tariff) -> Iterator[tuple[str, float]]:
    """Each price per kWh, with its key.

    A series or a table counts by its median, since a few hours may be very dear.
    """
    tables: dict[str, Tariff | Period] = {"": tariff}
    tables |= {f"period.{number}.": period for number, period in enumerate(tariff.periods, start=1)}
    for path, table in tables.items():
        for key in _PRICE_KEYS:
            price = getattr(table, key, None)
            if isinstance(price, PriceSeries):
                yield path + key, float(price.prices.median())
            elif isinstance(price, PriceTable):
                yield path + key, float(np.median(price.weekdays))
            elif price is not None:
                yield path + key, price
        for number, tier in enumerate(table.tiers, start=1):
            yield f"{path}tiers.{number}.import_price", tier.import_price
    if tariff.baseline_credit:
        yield "baseline_credit.price", tariff.baseline_credit.price
