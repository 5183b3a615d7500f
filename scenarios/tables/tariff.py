"""The `[tariff]` table of a scenario file."""

from collections.abc import Mapping
from typing import Any

from homewatt.core.errors import InputError
from homewatt.core.field_types import Number, default
from homewatt.core.settings import SettingError
from homewatt.readers.urdb import read_urdb
from homewatt.scenarios.tables.navigation import as_tables, under
from homewatt.scenarios.tables.sources import FileSource, Sources
from homewatt.tariffs.prices import PriceSeries, PriceTable, Publication


class PriceFile(FileSource):
    """The price is the file's, per kWh, times `multiply`, plus `add`."""

    multiply: Number = 1.0
    """The price per kWh is the file's value times this, plus `add`."""
    add: Number = 0.0
    """Added to each price per kWh, after `multiply`."""
    published: Publication = default("13:00")
    """The time of day when tomorrow's prices appear, or `"real_time"`, or `"in_advance"`.
    Controllers see a price only from then on."""


def read_tariff(tariff: dict[str, Any], sources: Sources, has_pv: bool = True) -> dict[str, Any]:
    """The settings of a `Tariff`, with the files that the table names read in.

    Without `has_pv`, a URDB rate gives no warnings about its rule for export.
    """
    if "charges" in tariff:
        raise SettingError(
            ("charges",),
            "a charge of your own is code, which a scenario file never names. Remove the key, and "
            "add the charge in Python, as in tariff.replace(charges=[MyCharge()]).",
        )
    if "urdb" in tariff:
        for key in ("import_price", "period", "tiers"):
            if key in tariff:
                raise SettingError((key,), "the urdb rate sets this. Remove one of the two.")
        path = sources.path(str(tariff.pop("urdb")))
        rate = read_urdb(path, tariff.get("metering"), has_pv)
        tariff = rate | tariff
    _read_prices(tariff, sources)
    for number, period in enumerate(as_tables(tariff.get("period", []), "tariff.period"), start=1):
        with under("period", str(number)):
            _read_prices(period, sources)
    return tariff


def _read_prices(table: dict[str, Any], sources: Sources) -> None:
    """Replace each price that names a file with the file's series."""
    for key in ("import_price", "export_price"):
        price = table.get(key)
        if isinstance(price, dict) and price.keys().isdisjoint(PriceTable.model_fields):
            with under(key):
                table[key] = _price(price, sources)


def _price(table: Mapping[str, Any], sources: Sources) -> PriceSeries:
    given = PriceFile(**table)
    if given.running_total or given.max_kw:
        raise InputError("running_total and max_kw do nothing for a price. Remove them.")
    # So small a factor means that the user converts from MWh, and the reader must not convert as
    # well.
    if given.unit is None and 0 < abs(given.multiply) <= 0.002:
        given = given.replace(unit="kWh")
    prices = sources.open(given).series(("price",), given) * given.multiply + given.add
    return PriceSeries(prices=prices, published=given.published, any_year=given.any_year)
