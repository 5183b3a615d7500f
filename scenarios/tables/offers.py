"""The tables of a scenario file that only `advise` uses."""

from typing import Any

from homewatt.scenarios.tables.navigation import as_table, as_tables, under
from homewatt.scenarios.tables.series import read_series
from homewatt.scenarios.tables.sources import Sources
from homewatt.scenarios.tables.tariff import read_tariff


def read_offers(document: dict[str, Any], sources: Sources) -> None:
    """Read the files that `[[offer]]`, `[[other_tariff]]` and `[advice]` name into `document`."""
    for number, offer in enumerate(as_tables(document.get("offer", []), "offer"), start=1):
        if "pv" in offer:
            with under("offer", str(number), "pv"):
                offer["pv"] = sources.pv(as_tables(offer["pv"], "offer.pv"))
        for place, battery in enumerate(as_tables(offer.get("battery", []), "battery"), start=1):
            with under("offer", str(number), "battery", str(place)):
                read_series(battery, ("ambient_c",), sources)
    others = as_tables(document.get("other_tariff", []), "other_tariff")
    for number, table in enumerate(others, start=1):
        with under("other_tariff", str(number)):
            others[number - 1] = read_tariff(table, sources)
    document["other_tariff"] = others
    advice = as_table(document.get("advice", {}), "advice")
    if "roof" in advice:
        with under("advice", "roof"):
            one_kwp = as_table(advice["roof"], "advice.roof") | {"peak_kw": 1}
            advice["roof"] = sources.pv([one_kwp])
