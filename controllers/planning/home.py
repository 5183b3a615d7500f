"""Turning a site, an observation and a forecast into the solvers' tables."""

from dataclasses import replace

import numpy as np

from homewatt.controllers.planning.cells import (
    at_temperatures,
    never_refilled_for_the_cold,
    with_wells,
)
from homewatt.controllers.planning.stores import Stores, gather
from homewatt.controllers.solvers.records import CONNECTION, records
from homewatt.core.arrays import Floats, Ints, Records
from homewatt.core.compiled import compiled
from homewatt.core.errors import warn
from homewatt.devices.batteries.temperature import CellTemperature
from homewatt.devices.store import Store
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site


def home_levels_kwh(site: Site, obs: Observation) -> list[float]:
    """Each store's level before this tick, in the home's order: batteries, vehicles, devices.

    A trip that begins in this tick is added back, because the plan takes it out again as the tick's
    demand.
    """
    if len(site.batteries) == 1:
        levels_kwh = [obs.stored_kwh]
    else:
        levels_kwh = [status.stored_kwh for status in obs.batteries]
    if site.vehicles:
        for calendar, vehicle in zip(site.vehicles, obs.vehicles, strict=True):
            levels_kwh.append(vehicle.stored_kwh + calendar.trip_kwh.item(obs.tick))
    if site.planned_device_names:
        levels_kwh += obs.device_levels_kwh.values()
    return levels_kwh


def warn_of_rewarded_peaks(site: Site, controller: str) -> None:
    """Say so if the tariff pays for a higher peak, since no plan seeks one."""
    tiers = site.tariff.tier_charge
    if tiers and tiers.rewards_peaks:
        warn(
            "a tier in kWh per kW raises the price, so a higher peak can lower the bill. "
            f"{controller} never seeks a peak, and another controller may cost less. Check the "
            "tier's import_price."
        )


def swings_are_worth_covering(site: Site, obs: Observation) -> bool:
    """Whether it pays to store what this tick would export, and give it back to its own import."""
    tariff = site.tariff
    if not site.batteries or tariff.netting_charge or tariff.nets_yearly:  # the bill nets them
        return False
    battery = site.batteries[0]
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    wear_price = battery.wear_price / battery.discharge_efficiency
    return round_trip * (obs.import_price - wear_price) > obs.export_price


def describe_stores(
    site: Site,
    obs: Observation,
    forecast: Forecast,
    ticks: int,
    shortfall_price: float,
    wear_price: float,
) -> Stores:
    """All stores for so many `ticks` from this one on. `wear_price` is added to each battery's."""
    hours = site.timeline.step_hours
    ahead = slice(obs.tick, obs.tick + ticks)
    stores = [
        replace(store, wear_price=store.wear_price + wear_price)
        for store in _battery_stores(site, obs, forecast, ticks)
    ]
    for calendar, vehicle in zip(site.vehicles, obs.vehicles, strict=True):
        stores.append(calendar.as_store(vehicle.capacity_kwh, hours, ahead))
    stores += forecast.device_stores(ticks).values()
    return gather(stores, home_levels_kwh(site, obs), ticks, shortfall_price, site)


def _battery_stores(site: Site, obs: Observation, forecast: Forecast, ticks: int) -> list[Store]:
    """The batteries, with the limits that their cells are expected to have."""
    hours = site.timeline.step_hours
    stores = []
    for battery, status in zip(site.batteries, obs.batteries, strict=True):
        store = battery.as_store(status.capacity_kwh, hours)
        stores.append(with_wells(store, battery, status.capacity_kwh))
    for i, air_c in enumerate(forecast.battery_air_c(ticks)):
        if air_c is None:
            continue
        battery = site.batteries[i]
        status = obs.batteries[i]
        present_c = obs.cells[i].get("temperature_c", air_c[0])
        temperatures_c = CellTemperature(battery, hours).at_rest_c(present_c, air_c)
        cold = at_temperatures(stores[i], battery, status.capacity_kwh, temperatures_c, hours)
        stores[i] = never_refilled_for_the_cold(cold, stores[i], status.stored_kwh)
    return stores


def describe_connection(
    site: Site,
    first_tick: int,
    prices: tuple[Floats, Floats],
    pv_kw: Floats | float,
    unserved_price: float,
) -> Records:
    """A `CONNECTION` record for each tick from `first_tick` on, as far as the `prices` reach."""
    import_price, export_price = prices
    max_import_kw, max_export_kw = site.limits_kw
    ticks = len(import_price)
    ahead = slice(first_tick, first_tick + ticks)
    return records(
        CONNECTION,
        ticks,
        tick=np.arange(first_tick, first_tick + ticks),
        hours=site.timeline.step_hours,
        import_price=import_price,
        export_price=export_price,
        max_import_kw=max_import_kw[ahead],
        max_export_kw=max_export_kw[ahead],
        stores_may_export=site.grid.battery_export,
        batteries_may_import=site.grid.battery_import,
        inverter_kw=site.inverter_kw,
        unserved_price=unserved_price,
        pv_kw=pv_kw,
    )


@compiled
def connection_in_stages(
    table: Records, edges: Ints, import_price: Floats, export_price: Floats, pv_kw: Floats
) -> Records:
    """Merge a table of ticks into stages, with the mean of these prices and the tightest limits.

    `pv_kw` is by sample and tick, and a stage gets the highest of the samples' means. All arrays
    begin at the same tick, from which `edges` count.
    """
    stages = np.empty(len(edges) - 1, CONNECTION)
    for k in range(len(stages)):
        stages[k] = table[edges[k]]
        stage = stages[k]
        ticks = edges[k + 1] - edges[k]
        stage.import_price = 0.0
        stage.export_price = 0.0
        stage.pv_kw = 0.0
        for t in range(edges[k], edges[k + 1]):
            stage.import_price += import_price[t]
            stage.export_price += export_price[t]
            stage.max_import_kw = min(stage.max_import_kw, table[t].max_import_kw)
            stage.max_export_kw = min(stage.max_export_kw, table[t].max_export_kw)
        stage.hours *= ticks
        stage.import_price /= ticks
        stage.export_price /= ticks
        for i in range(len(pv_kw)):
            total_kw = 0.0
            for t in range(edges[k], edges[k + 1]):
                total_kw += pv_kw[i, t]
            stage.pv_kw = max(stage.pv_kw, total_kw / ticks)
    return stages
