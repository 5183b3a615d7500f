"""Write scenario-keys.md and python-reference.md from the docstrings. `make docs` runs this.

mkdocstrings does not fit. It fills in a page only as a site is built, and these pages are read in
the repository. It also shows Python's names and expressions, where a scenario file needs its own
keys (`[[battery]]` for `batteries`) and its defaults as TOML.
"""

import ast
import inspect
import json
import re
import sys
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import homewatt as hw
from homewatt import testing
from homewatt.core.descriptions import descriptions, docstring_in, shown_default
from homewatt.core.settings import Settings
from homewatt.devices.profiles.profile import Profile
from homewatt.devices.profiles.pv_models import Weather
from homewatt.devices.vehicle import Trip
from homewatt.devices.vehicle_calendar import VehicleCalendar
from homewatt.engine.control.controller import Future
from homewatt.engine.control.meter import Past
from homewatt.engine.control.observation import BatteryStatus
from homewatt.engine.control.price_board import PublishedPrices
from homewatt.engine.results.summary import BatterySummary
from homewatt.engine.scenario import ControllerSettings
from homewatt.forecasters.forecaster import PeriodForecast
from homewatt.gym import HomeEnv, WholeHomeEnv
from homewatt.live import entities
from homewatt.scenarios.pvgis import Place
from homewatt.scenarios.tables.forecast import ForecastFile
from homewatt.scenarios.tables.series import SeriesFile
from homewatt.scenarios.tables.sources import (
    FileSource,
    LoadFile,
    PvFile,
    RegisterFiles,
    ScaledConstant,
)
from homewatt.scenarios.tables.tariff import PriceFile
from homewatt.tariffs.terms import Terms

NOTICE = "<!-- Written by docs/generate_reference.py. Change the docstrings, and run it again. -->"
PYTHON_ONLY = {
    (hw.Scenario, "devices"),
    (hw.Scenario, "flexible_load"),
    (hw.Tariff, "charges"),
    (hw.OtherTariff, "charges"),
}
TABLES: dict[str, type[Settings]] = {
    "Top level": hw.Scenario,
    "Any data file": FileSource,
    "`[load]` from a file": LoadFile,
    "`[load]` of a synthetic household": hw.SyntheticLoad,
    "`[load]` that is flexible": hw.FlexibleLoad,
    "`[load]` or `[pv]` that is constant": ScaledConstant,
    "`[pv]` from a file": PvFile,
    "`[pv]` from weather": hw.PvArray,
    "`[pv]` from a place": Place,
    "`[registers]`": RegisterFiles,
    "`[[battery]]`": hw.Battery,
    "`[[ev]]`": hw.Vehicle,
    "A row of `trips`": Trip,
    "`[[water_heater]]`": hw.WaterHeater,
    "`[[heat_pump]]`": hw.HeatPump,
    "`[[heat_pump.period]]`": hw.HeatPeriod,
    "A series from a file": SeriesFile,
    "`[[appliance]]`": hw.Appliance,
    "`[inverter]`": hw.Inverter,
    "`[grid]`": hw.Grid,
    "`[[grid.period]]`": hw.GridPeriod,
    "`[[grid.outage]]`": hw.Outage,
    "`[tariff]`": hw.Tariff,
    "A price file": PriceFile,
    "A price table": hw.PriceTable,
    "`[[tariff.period]]`": hw.Period,
    "`[[tariff.tiers]]`": hw.Tier,
    "`[[tariff.demand_tiers]]`": hw.DemandTier,
    "`[[tariff.ratchet]]`": hw.Ratchet,
    "`[tariff.baseline_credit]`": hw.BaselineCredit,
    "`[tariff.capacity_steps]`": hw.CapacitySteps,
    "`[carbon]`": hw.Carbon,
    "`[forecast]`": hw.Forecasters,
    "A forecast file": ForecastFile,
    "`[controller]`": ControllerSettings,
    "`[sizing]`": hw.Sizing,
    "`[[offer]]`": hw.Offer,
    "`[[other_tariff]]`": hw.OtherTariff,
    "`[advice]`": hw.Assumptions,
    "`[live]`": entities.Live,
    "A live price": entities.PriceEntities,
    "`[[live.battery]]`": entities.BatteryEntities,
    "`[live.battery.modes]`": entities.Modes,
    "`[[live.ev]]`": entities.VehicleEntities,
    "`[[live.water_heater]]`": entities.TankEntities,
    "`[[live.heat_pump]]`": entities.PumpEntities,
}
HEADINGS = {cls: heading for heading, cls in TABLES.items()}

PUBLIC = [
    getattr(hw, name) for name in sorted(hw.__all__, key=str.lower) if callable(getattr(hw, name))
]
UNEXPORTED = (
    BatteryStatus,
    BatterySummary,
    Future,
    Past,
    PeriodForecast,
    Profile,
    PublishedPrices,
    Terms,
    VehicleCalendar,
    Weather,
)
LISTED = {*PUBLIC, *UNEXPORTED}
# A name goes under the longest of these beginnings of its module's name.
TOPICS = {
    "Running and results": (
        "readers",
        "scenarios",
        "studies.running",
        "studies.stepping",
        "studies.comparing",
        "engine.results",
        "engine.simulator",
    ),
    "The home": ("engine", "devices"),
    "Tariffs": ("tariffs",),
    "Writing a controller": (
        "engine.control.controller",
        "engine.control.observation",
        "engine.control.epochs",
        "engine.control.forecast",
        "core.timeline",
    ),
    "Writing a cell model": ("devices.batteries.battery_state", "devices.batteries.ageing"),
    "Writing a device": ("devices.device", "devices.store"),
    "Writing a charge": ("tariffs.own_charge",),
    "Built-in controllers, and the papers' models": ("controllers",),
    "Forecasters": (
        "forecasters",
        "engine.forecast_settings",
        "studies.backtesting",
        "studies.calibration",
    ),
    "Advice, sizing and sweeps": ("studies", "engine.offers", "engine.sizing_settings"),
    "Errors and warnings": ("core.errors",),
}


def linked(text: str) -> str:
    return re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](\1)", text)


def link_to(cls: type[Settings], page: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", HEADINGS[cls]).lower().replace(" ", "-")
    return f"[{HEADINGS[cls]}]({page}#{anchor})"


def table(cls: type[Settings], keys: dict[str, str], write: Callable[[object], str]) -> str:
    """A row for each field in `keys`, which gives the name that it is shown under."""
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    meanings = descriptions(cls)
    for name, key in keys.items():
        field = cls.model_fields[name]
        default = shown_default(field)
        shown = "" if default is None else f"`{write(default)}`"
        if field.is_required():
            shown = "required"
        rows.append(f"| `{key}` | {shown} | {linked(meanings[name])} |")
    return "\n".join(rows)


def file_keys(cls: type[Settings]) -> dict[str, str]:
    fields = cls.model_fields.items()
    return {
        name: str(field.validation_alias or name)
        for name, field in fields
        if (cls, name) not in PYTHON_ONLY
    }


def nearest_base(cls: type, among: Container[type]) -> Any:
    return next((base for base in cls.__mro__[1:] if base in among), None)


def scenario_keys() -> Iterator[str]:
    yield "# Scenario keys"
    yield NOTICE
    yield (
        "The keys of a scenario file, table by table. [Scenarios](scenarios.md) explains "
        "how they fit together. Money\nis in the tariff's currency. With no default shown, a key "
        "is off or empty, unless its meaning says otherwise."
    )
    for heading, cls in TABLES.items():
        yield f"## {heading}"
        keys = file_keys(cls)
        if base := nearest_base(cls, among=HEADINGS):
            inherited = descriptions(base)
            meanings = descriptions(cls)
            keys = {
                name: key for name, key in keys.items() if inherited.get(name) != meanings[name]
            }
            yield f"It also takes the keys of {link_to(base)}."
        yield table(cls, keys, json.dumps)


def source_of(thing: Any) -> Any:
    """Found by its name in its module, since a decorator may hide its own source."""
    module = ast.parse(inspect.getsource(sys.modules[thing.__module__]))
    return next(node for node in module.body if getattr(node, "name", None) == thing.__name__)


def call(name: str, function: ast.FunctionDef) -> str:
    """How a function is called, as its source has it, which every version of Python shares."""
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    arguments = re.sub(r"^(self|cls|draw)(, /)?(, |$)", "", ast.unparse(function.args))
    return f"{name}({arguments})"


def described_values(body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    """A class's fields, or the attributes that `__init__` sets, with their docstrings."""
    for node, following in pairwise([*body, None]):
        text = docstring_in(following)
        match node:
            case ast.AnnAssign(target=ast.Name(id=name)):
                yield name, text
            case (
                ast.Assign(targets=[ast.Attribute(attr=name)])
                | ast.AnnAssign(target=ast.Attribute(attr=name))
            ) if text:
                yield name, text


class Member(NamedTuple):
    name: str
    shown: str  # a method's name with its arguments
    text: str


def members_of(cls: type, node: ast.ClassDef) -> Iterator[Member]:
    if not issubclass(cls, Settings):  # whose fields are in a table
        yield from (Member(name, name, text) for name, text in described_values(node.body))
    for method in node.body:
        if not isinstance(method, ast.FunctionDef):
            continue
        if method.name == "__init__":
            yield from (Member(name, name, text) for name, text in described_values(method.body))
        marks = [ast.unparse(mark) for mark in method.decorator_list]
        if any(mark.endswith(".setter") for mark in marks):
            continue
        is_property = any(mark.endswith("property") for mark in marks)
        shown = method.name if is_property else call(method.name, method)
        yield Member(method.name, shown, ast.get_docstring(method) or "")


def member_lines(cls: type, node: ast.ClassDef) -> Iterator[str]:
    """A line for each public member. An override with nothing of its own to say is left out."""
    for name, shown, text in members_of(cls, node):
        if name.startswith("_"):
            continue
        if text:
            yield f"- `{shown}`: {linked(' '.join(text.split()))}"
        elif not any(hasattr(base, name) for base in cls.__mro__[1:]):
            yield f"- `{shown}`"


def class_entry(cls: type, node: ast.ClassDef) -> Iterator[str]:
    is_made_by_users = cls not in (*UNEXPORTED, hw.Forecast)
    constructor = {getattr(part, "name", ""): part for part in node.body}.get("__init__")
    if isinstance(constructor, ast.FunctionDef) and is_made_by_users:
        yield f"`{call(node.name, constructor)}`"
        yield linked(ast.get_docstring(node) or "")
        yield linked(ast.get_docstring(constructor) or "")
    else:
        yield linked(ast.get_docstring(node) or "")
    if base := nearest_base(cls, among=LISTED):
        yield f"It derives from [`{base.__name__}`](#{base.__name__.lower()})."
    if cls in HEADINGS and cls is not hw.Scenario:
        sentences = [f"Its settings are the keys of {link_to(cls, 'scenario-keys.md')}."]
        for field, key in file_keys(cls).items():
            if key != field:
                sentences.append(f"`{key}` is `{field}` here.")
        yield " ".join(sentences)
    elif issubclass(cls, Settings) and cls.model_fields:
        yield table(cls, {field: field for field in cls.model_fields}, repr)
    yield "\n".join(member_lines(cls, node))


def entries(things: Iterable[Any]) -> Iterator[str]:
    for thing in things:
        node = source_of(thing)
        yield f"### `{node.name}`"
        if isinstance(node, ast.ClassDef):
            yield from class_entry(thing, node)
        else:
            yield f"`{call(node.name, node)}`"
            yield linked(ast.get_docstring(node) or "")


def python_reference() -> Iterator[str]:
    yield "# Python reference"
    yield NOTICE
    yield (
        "The classes and functions of `import homewatt`, by topic. "
        "[Python](python.md) shows them at work.\n"
        "Power is in kW, energy in kWh, and money in the tariff's currency. "
        "A class also has its base class's methods."
    )
    for title, layers in TOPICS.items():
        yield f"## {title}"
        yield from entries(thing for thing in PUBLIC if topic_of(thing) in layers)
    yield "## Objects that you are handed"
    yield "These come from the classes and functions above. There is no need to import them."
    yield from entries(UNEXPORTED)
    yield "## `homewatt.testing`"
    yield from entries(
        getattr(testing, name) for name in testing.__all__ if callable(getattr(testing, name))
    )
    yield "## `homewatt.gym`"
    yield from entries([WholeHomeEnv, HomeEnv])


def topic_of(thing: Any) -> str:
    module = thing.__module__.removeprefix("homewatt.")
    keys = [key for keys in TOPICS.values() for key in keys]
    return max((key for key in keys if module.startswith(key)), key=len)


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    parts = {"scenario-keys.md": scenario_keys(), "python-reference.md": python_reference()}
    return {name: "\n\n".join(filter(None, blocks)) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")
