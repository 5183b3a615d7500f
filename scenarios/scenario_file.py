"""Reading a scenario from TOML."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from homewatt.core.errors import InputError, suggest, warn
from homewatt.core.plugins import installed, load_installed
from homewatt.core.settings import SettingError
from homewatt.devices.device import Device
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.engine.dates import known_zone
from homewatt.engine.scenario import Scenario
from homewatt.readers.text import read_text
from homewatt.readers.trips import read_trips
from homewatt.scenarios.overrides import with_overrides
from homewatt.scenarios.own_controller import recall_own_controller
from homewatt.scenarios.tables.carbon import read_carbon
from homewatt.scenarios.tables.forecast import read_forecasts
from homewatt.scenarios.tables.navigation import as_table, as_tables, under
from homewatt.scenarios.tables.offers import read_offers
from homewatt.scenarios.tables.series import read_series
from homewatt.scenarios.tables.sources import Sources
from homewatt.scenarios.tables.tariff import read_tariff

FORMAT_VERSION = 1
MAX_SCENARIO_MB = 1

_TOP_KEYS = {
    # The run.
    "version",
    "timezone",
    "step_minutes",
    "start",
    "end",
    # The home.
    "load",
    "pv",
    "registers",
    "battery",
    "ev",
    "water_heater",
    "heat_pump",
    "appliance",
    "device",
    "grid",
    "inverter",
    "surplus_order",
    # What things cost, and what decides.
    "tariff",
    "shortfall_price",
    "carbon",
    "forecast",
    "controller",
    "readings",
    # For sizing, advice and live control.
    "sizing",
    "offer",
    "other_tariff",
    "advice",
    "live",
}

# For each table of a device, the keys that may name a file with a series.
_SERIES_KEYS = {
    "battery": ("ambient_c",),
    "water_heater": ("draws",),
    "heat_pump": ("outdoor_c", "gains_kw", "setpoint_c"),
}


def example(name: str) -> Path:
    """The path of a bundled scenario."""
    return Path(str(files("homewatt.scenarios") / "bundled" / f"{name}.toml"))


def load_scenario(
    path: str | PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario file and the data files that it names, and return the `Scenario`.

    `path` is the TOML file, by default the bundled demo. Paths inside it are relative to its
    folder. `overrides` replaces settings by their dotted keys, as in
    `{"battery.capacity_kwh": 13.5}`. Tables in a list count from 1, as in `"battery.2.power_kw"`.
    Bad input raises `InputError`.

    PV given by `latitude` and `longitude` downloads its weather from PVGIS the first time, and
    keeps it beside the scenario.
    """
    file = example("demo") if path is None else Path(path)
    document = read_document(file)
    recall_own_controller(document, file)
    return from_document(with_overrides(document, dict(overrides or {})), file)


def from_document(document: dict[str, Any], file: Path) -> Scenario:
    """Build a scenario from parsed TOML, which is changed in the process.

    Paths are relative to the folder of `file`, and errors begin with its name.
    """
    try:
        return _build(document, file)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """Parse a scenario file, without checking its keys."""
    text = read_text(path, MAX_SCENARIO_MB)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_advice(text)}") from None


def _toml_advice(text: str) -> str:
    """The likeliest remedy for text that does not parse."""
    if any(quote in text for quote in "“”„‘’"):
        return 'Use straight quotes ("), not curly ones.'
    if "\N{NO-BREAK SPACE}" in text:
        return "It has no-break spaces, as text copied from a web page does. Type plain ones there."
    if "\\" in text:
        return "Write paths with / rather than \\."
    return "Text needs quotes, numbers a decimal point, and each key may appear once."


def _build(document: dict[str, Any], path: Path) -> Scenario:
    """Read the files that `document` names into it, until it holds the arguments of `Scenario`."""
    _check_version(document.pop("version", FORMAT_VERSION))
    unknown_keys = document.keys() - _TOP_KEYS
    if unknown_keys:
        key = min(unknown_keys)
        raise SettingError((key,), f"unknown key. {suggest(key, _TOP_KEYS)}")
    document.pop("live", None)  # only `homewatt live` reads it

    if "timezone" not in document:
        warn(
            f"{path} sets no timezone, so its hours and days are UTC's. Set one, as in "
            'timezone = "Europe/Berlin".'
        )
        document["timezone"] = "UTC"
    with under("timezone"):
        sources = Sources(path.parent, known_zone(str(document["timezone"])))

    _read_load_and_pv(document, sources)
    with under("tariff"):
        tariff = as_table(document.get("tariff", {}), "tariff")
        document["tariff"] = read_tariff(tariff, sources, has_pv="pv" in document)
    read_carbon(document, sources)
    _read_device_files(document, sources)
    with under("forecast"):
        forecast = as_table(document.get("forecast", {}), "forecast")
        read_forecasts(forecast, sources, document["timezone"])
    read_offers(document, sources)
    with under("device"):
        devices = as_tables(document.pop("device", []), "device")
        document["devices"] = [_installed_device(table) for table in devices]
    return Scenario(**document)


def _check_version(version: object) -> None:
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        problem = f"this homewatt reads version {FORMAT_VERSION}, not {version!r}. Upgrade it."
        raise SettingError(("version",), problem)


def _read_load_and_pv(document: dict[str, Any], sources: Sources) -> None:
    """Replace `[load]` and `[pv]` with profiles, and set the registers if the files have them."""
    with under("load"):
        load = as_table(document.get("load", {}), "load")
        flexibility = {key: load.pop(key) for key in FlexibleLoad.model_fields if key in load}
        document["flexible_load"] = FlexibleLoad(**flexibility)
    with under("pv"):
        pv = as_tables(document["pv"], "pv") if "pv" in document else None
    with under("registers"):
        stated = as_table(document["registers"], "registers") if "registers" in document else None
    home = sources.home(load, pv, stated)
    document["load"] = home.load
    document["registers"] = home.registers
    if home.pv is not None:
        document["pv"] = home.pv


def _read_device_files(document: dict[str, Any], sources: Sources) -> None:
    """Read the files of trips, draws and temperatures that batteries, cars and heaters name."""
    for number, vehicle in enumerate(as_tables(document.get("ev", []), "ev"), start=1):
        if isinstance(vehicle.get("trips"), str):
            with under("ev", str(number), "trips"):
                vehicle["trips"] = read_trips(sources.path(vehicle["trips"]), document["timezone"])
    for name, keys in _SERIES_KEYS.items():
        for number, table in enumerate(as_tables(document.get(name, []), name), start=1):
            with under(name, str(number)):
                read_series(table, keys, sources, is_amount=name == "water_heater")


def _installed_device(table: dict[str, Any]) -> Device:
    """The device of a `[[device]]` table.

    `kind` must be an installed plug-in, so that a scenario brings no code to run.
    """
    kind = str(table.pop("kind", ""))
    if kind not in installed("devices"):
        advice = suggest(kind, installed("devices"), "Install the package that offers it.")
        raise SettingError(("kind",), f"no installed device is named {kind!r}. {advice}")
    device_class = load_installed("devices", kind, Device)  # type: ignore[type-abstract]
    try:
        return device_class(**table)
    except TypeError as error:
        raise InputError(f"{error}. Give the parameters that {kind} takes.") from None
