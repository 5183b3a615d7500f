"""A price on carbon reaches controllers within the import price, so none needs to know of it.

    import price shown = the tariff's import price + intensity × price_per_tonne / 1,000,000

Prices are per kWh, and the intensity is in grams of CO2 per kWh.
"""

from dataclasses import replace

import numpy as np

from homewatt.core.arrays import Floats, read_only
from homewatt.engine.scenario import Scenario
from homewatt.tariffs.prices import TickPrices
from homewatt.tariffs.rates import Rates

_GRAMS_PER_TONNE = 1e6


def with_carbon_in_prices(scenario: Scenario) -> Scenario:
    """The scenario that controllers are shown. It must never be billed."""
    carbon = scenario.carbon
    if carbon is None or not carbon.price_per_tonne:
        return scenario
    inputs = scenario.inputs
    price_per_gram = carbon.price_per_tonne / _GRAMS_PER_TONNE
    rates = _rates_with_carbon(inputs.rates, carbon.laid(inputs.timeline), price_per_gram)
    grams_with_history = carbon.laid(inputs.timeline_with_history).price
    import_price = read_only(inputs.import_price + price_per_gram * grams_with_history)

    shown = scenario.model_copy(update={"carbon": None})  # so that it is never added twice
    # `inputs` is a cached property of a frozen class, so its cache is filled directly.
    vars(shown)["inputs"] = replace(inputs, rates=rates, import_price=import_price)
    return shown


def price_columns(scenario: Scenario) -> dict[str, Floats]:
    """The columns of `result.ticks` for the tariff's own prices, and for any carbon intensity."""
    rates = scenario.inputs.rates
    columns = {"import_price": rates.imports.price, "export_price": rates.exports.price}
    if scenario.carbon:
        columns["carbon_g_per_kwh"] = scenario.carbon.laid(rates.timeline).price
    return columns


def _rates_with_carbon(rates: Rates, grams: TickPrices, price_per_gram: float) -> Rates:
    price = rates.imports.price + price_per_gram * grams.price
    # The sum and one part would reveal the other part, so the sum appears with the later part.
    known_at = np.maximum(rates.imports.known_at, grams.known_at)
    provisional = rates.imports.provisional
    if provisional is None:
        publication_ticks = np.union1d(known_at, rates.exports.known_at)
    else:  # `known_at` would give the announced days away
        publication_ticks = np.union1d(rates.shown_terms.publication_ticks, grams.known_at)
        provisional = provisional._replace(
            price=provisional.price + price_per_gram * grams.price[provisional.ticks],
            known_at=np.maximum(provisional.known_at, grams.known_at[provisional.ticks]),
        )
    return replace(
        rates,
        imports=TickPrices(read_only(price), read_only(known_at), provisional),
        terms=replace(rates.terms, publication_ticks=read_only(publication_ticks)),
        shown_terms=replace(rates.shown_terms, publication_ticks=read_only(publication_ticks)),
    )
