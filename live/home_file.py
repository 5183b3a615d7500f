"""Loading a scenario for a live run, in which entities take the place of data files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from homewatt.core.errors import InputError, warn
from homewatt.engine.scenario import Scenario
from homewatt.live.entities import PRICE_SIDES, STORE_KINDS, Live
from homewatt.scenarios.overrides import with_overrides
from homewatt.scenarios.scenario_file import from_document, read_document
from homewatt.scenarios.tables.navigation import as_table, as_tables, under
from homewatt.tariffs.prices import PriceSeries

_ANY_DATES = {"start": "2025-01-01", "end": "2025-01-02"}
_PLACEHOLDER_PRICES = {"import_price": 0.2, "export_price": 0.0}


def load_live(path: Path, overrides: Mapping[str, Any] | None = None) -> tuple[Scenario, Live]:
    """Load the scenario and its `[live]` table.

    The scenario's load, PV and dates are placeholders, and so is each price that an entity gives.
    """
    document = with_overrides(read_document(path), dict(overrides or {}))
    if "live" not in document:
        raise InputError(
            f"{path} has no [live] table. Add one that names your entities, as docs/live.md shows."
        )
    with under("live"):
        live = Live(**as_table(document["live"], "live"))
    _keep_what_is_measured(document, live)
    published = _replace_entity_prices(document, live)
    document.setdefault("step_minutes", 15)
    home = from_document(document | _ANY_DATES | {"load": {"constant_kw": 0}}, path)
    _check_can_run(home)
    times = home.timeline.times
    series = {
        side: PriceSeries(prices=pd.Series(getattr(home.tariff, side), times), published=when)
        for side, when in published.items()
    }
    return home.replace(tariff=home.tariff.replace(**series)), live


def _replace_entity_prices(document: dict[str, Any], live: Live) -> dict[str, Any]:
    """Put a placeholder for each price that an entity gives. Returns when each is published."""
    tariff = as_table(document.setdefault("tariff", {}), "tariff")
    published: dict[str, Any] = {}
    for side in PRICE_SIDES:
        table = tariff[side] if isinstance(tariff.get(side), dict) else {}
        if side in live.prices:
            published[side] = table.get("published", "13:00")
            tariff[side] = _PLACEHOLDER_PRICES[side]
        elif "file" in table:
            raise InputError(
                f"tariff.{side} is a file, which has no future prices. Name an entity in "
                f"[live.{side}]."
            )
    return published


def _keep_what_is_measured(document: dict[str, Any], live: Live) -> None:
    """Remove from the document all that no entity measures, or that a live run cannot plan."""
    for kind in STORE_KINDS:
        tables = as_tables(document.get(kind, []), kind)
        named = len(getattr(live, kind))
        if named > len(tables) or (kind == "battery" and named < len(tables)):
            raise InputError(
                f"there are {len(tables)} [[{kind}]] and {named} [[live.{kind}]]. Give one for "
                "each."
            )
        if named < len(tables):
            warn(
                f"a [[{kind}]] has no [[live.{kind}]], so its use counts as load, and is not "
                "planned."
            )
        document[kind] = tables[:named]
    for table in document["battery"] + document["ev"]:
        _leave_cells_to_the_hardware(table)
    for table in document["heat_pump"]:
        table["outdoor_c"] = 10.0  # a placeholder, which the sensor replaces
    for key in ("appliance", "device", "carbon"):
        if document.pop(key, None):
            warn(f"a live run leaves [{key}] out of its plans.")
    if "pv" in document and not live.pv:
        raise InputError("the home has [pv], but [live] names no sensor of its power. Set live.pv.")
    for key in ("pv", "registers", "readings", "offer", "other_tariff", "advice"):
        document.pop(key, None)
    forecast = as_table(document.get("forecast", {}), "forecast")
    document["forecast"] = {
        quantity: forecaster
        for quantity, forecaster in forecast.items()
        if quantity in ("load", "pv", "price") and forecaster != "outside_blend"
    }
    as_table(document.get("grid", {}), "grid").pop("outage", None)


def _leave_cells_to_the_hardware(table: dict[str, Any]) -> None:
    # The state of charge that a sensor shows is taken as a share of `capacity_kwh`.
    table["ageing"] = False
    if table.pop("ambient_c", None) is not None:
        warn("a live run leaves ambient_c out of its plans. The battery guards its own cells.")


def _check_can_run(home: Scenario) -> None:
    """Refuse what a live run cannot do, and warn of what it does only in part."""
    if home.tariff.metering == "buy_all_sell_all":
        raise InputError(
            'under "buy_all_sell_all" the PV never reaches the home. Use "instant", with no PV.'
        )
    if any(pump.cool_above_c is not None for pump in home.heat_pumps):
        raise InputError(
            "a live run cannot plan cooling. Remove [[live.heat_pump]], or cool_above_c."
        )
    if home.tariff.ratchets or home.tariff.metering != "instant" or home.tariff.minimum_per_year:
        warn(
            "a live run plans from this billing month's start, so it does not know earlier "
            "months' peaks or credit."
        )
