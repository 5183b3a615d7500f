"""Settings that a user has stated, but that have no effect in this home.

Each `_reasons_in_...` function lists, for one kind of table, when a key does nothing and what it
would need. A reason must follow from the settings alone, and hold for any data and any controller.
Only a key that differs from its default is reported, since a stored scenario states every default.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from homewatt.core.errors import warn
from homewatt.core.settings import Settings
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import PlannedDevice
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.water_heater import WaterHeater
from homewatt.devices.vehicle import Vehicle
from homewatt.devices.vehicle_calendar import DISCHARGE_KEYS
from homewatt.engine.offers import Offer
from homewatt.engine.scenario import Scenario
from homewatt.tariffs.metering import CARRIES_MONEY, NETTED
from homewatt.tariffs.tariff import Period, Tariff

_Table = TypeVar("_Table", bound=Settings)

# What the reader of URDB rates fills in, whether or not the rate needs it.
_KEYS_FROM_URDB = ("ratchets", "demand_interval_minutes", "rollover_hours", "tiers_in_order")


class _Reason(NamedTuple):
    """Why a key has no effect, and how to give it one."""

    name: str  # as in Python
    cause: str  # follows "has no effect"
    remedy: str


class Unused(NamedTuple):
    """A stated setting that has no effect."""

    table: Settings
    name: str  # as in Python
    message: str


class _Equipment(NamedTuple):
    """What a home has, or gets in some run of a study."""

    has_batteries: bool
    has_inverter: bool
    has_outages: bool


def warn_of(settings: Iterable[Unused]) -> None:
    """Give one warning for each."""
    for setting in settings:
        warn(setting.message)


def unused_in_run(home: Scenario) -> Iterator[Unused]:
    """The settings that have no effect on a run of the home as it stands."""
    equipment = _equipment_of(home)
    yield from _in_batteries("battery", home.batteries, equipment)
    yield from _beside_batteries(home, equipment)


def unused_in_sizing(home: Scenario) -> Iterator[Unused]:
    """The settings that have no effect with any of the batteries that sizing puts in."""
    equipment = _equipment_of(home)._replace(has_batteries=True)
    return _beside_batteries(home, equipment)


def unused_in_advice(home: Scenario) -> Iterator[Unused]:
    """The settings that have no effect with any offer, under any of the tariffs."""
    today = _equipment_of(home)
    offers_batteries = not home.offers or any(offer.batteries for offer in home.offers)
    offers_inverter = any(offer.inverter for offer in home.offers)
    at_most = today._replace(
        has_batteries=today.has_batteries or offers_batteries,
        has_inverter=today.has_inverter or offers_inverter,
    )
    yield from _in_batteries("battery", home.batteries, at_most)
    yield from _beside_batteries(home, at_most)

    for path, tariff in _numbered("other_tariff", home.other_tariffs):
        yield from _in_tariff(path, tariff)
    for path, offer in _numbered("offer", home.offers):
        with_offer = today._replace(has_inverter=bool(offer.inverter or home.inverter))
        yield from _stated(path, offer, _reasons_in_offer(offer))
        yield from _in_batteries(f"{path}battery", offer.batteries, with_offer)
    yield from _stated("advice.", home.advice, _reasons_in_advice(home))


def _reasons_in_cells(store: Battery, equipment: _Equipment) -> Iterator[_Reason]:
    """For the keys that batteries and vehicles share."""
    if not equipment.has_inverter:
        yield _Reason("coupling", "without an inverter to share", "Add an [inverter]")
    if store.taper_soc == 1:
        yield _Reason("taper_share", "without taper_soc", "Set taper_soc below 1")
    if store.ambient_c is None:
        for name in ("min_charge_c", "heater_kw"):
            yield _Reason(name, "without ambient_c", "Give a battery that too")
    else:
        yield _Reason("temperature_c", "beside ambient_c, from which the cells start", "Give one")
        if store.min_charge_c is None:
            cause = f"here: {store.chemistry} charges at any temperature"
            yield _Reason("heater_kw", cause, "Give it a min_charge_c")
    if not store.ageing:
        for name in ("temperature_c", "cycle_life", "float_life_years"):
            yield _Reason(name, "with ageing = false", "Set ageing = true")
    elif store.ageing_model() is None:
        cause = f"here: it acts on ageing alone, and {store.chemistry} does not age"
        yield _Reason("temperature_c", cause, "Give another chemistry or a cycle_life")


def _reasons_in_battery(battery: Battery, equipment: _Equipment) -> Iterator[_Reason]:
    yield from _reasons_in_cells(battery, equipment)
    if battery.reserve_soc <= battery.min_soc:
        yield _Reason("reserve_soc", "unless it is above min_soc", "Raise it")
    elif not equipment.has_outages:
        yield _Reason("min_soc", "below reserve_soc, except in an outage", "Add a [[grid.outage]]")


def _reasons_in_vehicle(vehicle: Vehicle, equipment: _Equipment) -> Iterator[_Reason]:
    yield from _reasons_in_cells(vehicle, equipment)
    if vehicle.trips:
        yield _Reason("days", "beside trips", "Give away in place of trips")
    elif not vehicle.away:
        yield _Reason("days", "without away", "Give the hours in which it is away")
    if vehicle.ready_by is None:
        yield _Reason("ready_days", "without ready_by", "Give ready_by and ready_soc")
    if not equipment.has_batteries:
        yield _Reason("from_battery", "without a battery", "Add a [[battery]]")
    if not vehicle.bidirectional:
        cause = "on a vehicle that never feeds the home"
        for name in DISCHARGE_KEYS:
            yield _Reason(name, cause, "Set bidirectional = true")
        # The converter's losses are sized by `power_kw`, whichever way it runs.
        has_losses = vehicle.no_load_kw or vehicle.full_load_loss or vehicle.standby_kw
        if vehicle.charge_power_kw is not None and not has_losses:
            yield _Reason("power_kw", f"beside charge_power_kw {cause}", "Set bidirectional = true")
    elif vehicle.min_soc <= vehicle.plugged_in_soc:
        yield _Reason("min_soc", "unless it is above plugged_in_soc", "Raise it")


def _reasons_in_water_heater(heater: WaterHeater) -> Iterator[_Reason]:
    if heater.draws is not None:
        yield _Reason("seed", "beside draws", "Give litres_per_day in place of draws")


def _reasons_in_heat_pump(pump: HeatPump) -> Iterator[_Reason]:
    if pump.cop is not None:
        yield _Reason("flow_c", "beside a fixed cop", "Leave cop out")
    if pump.cool_above_c is None:
        yield _Reason("cooling_cop", "on a pump that does not cool", "Give cool_above_c")


def _reasons_in_grid(home: Scenario, equipment: _Equipment) -> Iterator[_Reason]:
    if equipment.has_batteries:
        return
    yield _Reason("battery_import", "without a battery", "Add a [[battery]]")
    if not any(vehicle.bidirectional for vehicle in home.vehicles):
        cause = "without a battery or a bidirectional vehicle"
        yield _Reason("battery_export", cause, "Use export_limit_kw to limit the PV")


def _reasons_at_top_level(home: Scenario, equipment: _Equipment) -> Iterator[_Reason]:
    has_heat = any(isinstance(device, PlannedDevice) for device in home.inputs.devices)
    has_surplus_car = any(vehicle.surplus_only for vehicle in home.vehicles)
    if sum([has_heat, has_surplus_car, equipment.has_batteries]) < 2:
        cause = "without two of these: a battery, an ev with surplus_only, a heater or appliance"
        yield _Reason("surplus_order", cause, "Add what is missing")


def _reasons_in_charges(tariff: Tariff) -> Iterator[_Reason]:
    """For the keys of a tariff that adjust its prices and charges."""
    tables: list[Tariff | Period] = [tariff, *tariff.periods]
    tiers = [tier for table in tables for tier in table.tiers]

    has_demand_price = any(table.demand_price_per_kw or table.demand_tiers for table in tables)
    if not (has_demand_price or any(tier.follows_demand for tier in tiers)):
        yield _Reason("ratchets", "without a demand charge", "Set demand_price_per_kw")
        remedy = "Set demand_price_per_kw, or move it to capacity_steps"
        yield _Reason("daily_peaks", "without a demand charge", remedy)
        if not tariff.capacity_steps:
            cause = "without a demand charge or capacity_steps"
            yield _Reason("demand_interval_minutes", cause, "Set demand_price_per_kw")

    if tariff.metering in NETTED:
        yield _Reason("tiers_in_order", _under(tariff), 'Choose "instant" or "net_billing"')
    elif not tiers:
        yield _Reason("tiers_in_order", "without tiers", "Give tiers")
    elif all(period.import_price is None for period in tariff.periods):
        cause = "where all hours have the same tiers"
        yield _Reason("tiers_in_order", cause, "Add a period with its own import_price")

    if not tariff.tells_days_apart:
        yield _Reason("holidays", "where Sundays cost the same as other days", "Give a period days")


def _reasons_in_metering(tariff: Tariff) -> Iterator[_Reason]:
    """For the keys of a tariff that adjust its rule for export."""
    cause = _under(tariff)
    if tariff.metering not in CARRIES_MONEY:
        remedy = 'Choose a rule that carries money over, such as "net_billing"'
        yield _Reason("pays_credit", cause, remedy)
    if tariff.metering not in (*CARRIES_MONEY, "net_metering_kwh", "yearly_netting"):
        remedy = 'Choose a rule that carries credit over, such as "net_billing"'
        yield _Reason("settlement_month", cause, remedy)
    if tariff.metering != "net_billing":
        yield _Reason("delays_credit", cause, 'Choose "net_billing"')
    if tariff.metering != "net_metering_kwh":
        yield _Reason("rollover_hours", cause, 'Choose "net_metering_kwh"')
    yield from _reasons_in_export_price(tariff)


def _reasons_in_period(period: Period, tariff: Tariff) -> Iterator[_Reason]:
    if period.dates is None:
        yield _Reason("announced_hours_ahead", "without dates", "Give the period dates")
    if tariff.metering == "net_metering_kwh":
        cause = f"{_under(tariff)}, where a surplus earns the tariff's own export_price"
        for name in ("export_price", "export_add"):
            yield _Reason(name, cause, 'Choose "net_metering_money"')
    for reason in _reasons_in_export_price(tariff):
        yield reason
        yield reason._replace(name="export_add")


def _reasons_in_export_price(tariff: Tariff) -> Iterator[_Reason]:
    if tariff.metering == "net_metering" and tariff.pays_credit is not None:
        cause = f"{_under(tariff)} with pays_credit, where credit is paid in full or not at all"
        yield _Reason("export_price", cause, "Leave pays_credit out")


def _reasons_in_offer(offer: Offer) -> Iterator[_Reason]:
    if not offer.batteries:
        yield _Reason("replacement_price", "in an offer without a battery", "Give it a battery")


def _reasons_in_advice(home: Scenario) -> Iterator[_Reason]:
    pv_prices = ("pv_fixed_price", "pv_price_per_kw")
    if home.offers:
        cause = "beside an [[offer]], since it is for the default offers"
        for name in ("roof", *pv_prices, "battery_fixed_price", "battery_price_per_kwh"):
            yield _Reason(name, cause, "Leave the offers out")
    elif home.advice.roof is None:
        for name in pv_prices:
            yield _Reason(name, "without a roof for new PV", "Give advice.roof")


def _under(tariff: Tariff) -> str:
    return f'under metering = "{tariff.metering}"'


def _equipment_of(home: Scenario) -> _Equipment:
    return _Equipment(
        has_batteries=bool(home.batteries),
        has_inverter=bool(home.inverter),
        has_outages=bool(home.grid.outages),
    )


def _in_batteries(
    key: str, batteries: Sequence[Battery], equipment: _Equipment
) -> Iterator[Unused]:
    for path, battery in _numbered(key, batteries):
        yield from _stated(path, battery, _reasons_in_battery(battery, equipment))


def _beside_batteries(home: Scenario, equipment: _Equipment) -> Iterator[Unused]:
    for path, vehicle in _numbered("ev", home.vehicles):
        yield from _stated(path, vehicle, _reasons_in_vehicle(vehicle, equipment))
    for path, heater in _numbered("water_heater", home.water_heaters):
        yield from _stated(path, heater, _reasons_in_water_heater(heater))
    for path, pump in _numbered("heat_pump", home.heat_pumps):
        yield from _stated(path, pump, _reasons_in_heat_pump(pump))
    yield from _stated("grid.", home.grid, _reasons_in_grid(home, equipment))
    yield from _stated("", home, _reasons_at_top_level(home, equipment))
    yield from _in_tariff("tariff.", home.tariff)


def _in_tariff(path: str, tariff: Tariff) -> Iterator[Unused]:
    reasons = [*_reasons_in_charges(tariff), *_reasons_in_metering(tariff)]
    if _is_urdb_rate(tariff):  # its periods are the reader's work too
        yield from _stated(path, tariff, [r for r in reasons if r.name not in _KEYS_FROM_URDB])
        return
    yield from _stated(path, tariff, reasons)
    for period_path, period in _numbered(f"{path}period", tariff.periods):
        yield from _stated(period_path, period, _reasons_in_period(period, tariff))


def _is_urdb_rate(tariff: Tariff) -> bool:
    """Known by how the reader lays out a rate, since a stored scenario does not name the file."""
    has_its_names = any(re.fullmatch(r"energy \d+", period.name or "") for period in tariff.periods)
    return has_its_names and tariff.import_price == 0


def _stated(path: str, table: Settings, reasons: Iterable[_Reason]) -> Iterator[Unused]:
    """The keys among `reasons` that differ from their defaults. `path` goes before each."""
    kind = type(table)
    if not kind.__module__.startswith("homewatt."):  # a user's own model may read any key
        return
    for name, cause, remedy in reasons:
        field = kind.model_fields[name]
        # Some defaults follow from other keys, such as the chemistry.
        default = field.get_default(call_default_factory=True, validated_data=dict(table))
        if getattr(table, name) != default:
            key = field.validation_alias or name
            message = f"{path}{key} has no effect {cause}. {remedy}, or remove {key}."
            yield Unused(table, name, message)


def _numbered(key: str, tables: Sequence[_Table]) -> Iterator[tuple[str, _Table]]:
    """Each table of a list, with its path in a scenario file, such as `battery.2.`."""
    for number, table in enumerate(tables, start=1):
        yield f"{key}.{number}.", table
