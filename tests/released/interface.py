"""All that a user's program can rely on, as lists of words by the name of their owner."""

import dataclasses
import inspect
import re
import tempfile
from pathlib import Path

import pydantic
import typer
from released.bills import HOMES
from support.command import homewatt, homewatt_json
from support.live_home import SimulatedHome, StatesInMemory

import homewatt as hw
from homewatt import cli, gym, testing
from homewatt.controllers.built_in import BUILT_IN
from homewatt.web.routes import Routes

MADE_BY_THE_ENGINE = ("Forecast", "Observation")
DAYS = ("--set", "end=2025-01-03", "--set", "step_minutes=60")


def without_modules(text):
    """A class that is a default keeps its name, and may move to another module."""
    return re.sub(r"<class 'homewatt\.[\w.]+\.(\w+)'>", r"<class '\1'>", text)


def parameters(function):
    """Each with its default, and with its position unless it is given by keyword only."""
    words = []
    for position, own in enumerate(inspect.signature(function).parameters.values()):
        if own.name != "self" and own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
            place = "" if own.kind == own.KEYWORD_ONLY else f"{position}:"
            words.append(
                place + own.name + ("" if own.default is own.empty else f"={own.default!r}")
            )
    return [without_modules(word) for word in words]


def with_former_names(kind, words):
    """A signature shows only present names. `test_former_names.py` checks that the others work."""
    for former, present in getattr(kind, "__former_names__", {}).items():
        words = words + [
            word.replace(present, former) for word in words if word.split("=")[0] == present
        ]
    return words


def settings_keys(kind):
    for name, field in kind.model_fields.items():
        is_plain = isinstance(field.default, str | int | float | tuple | None)
        yield f"{name}={field.default!r}" if is_plain else name
        if field.validation_alias:
            yield field.validation_alias


def members(kind):
    """Its own public attributes, and its methods with their parameters."""
    for base in kind.__mro__:
        if not base.__module__.startswith("homewatt"):
            continue
        names = {*vars(base), *getattr(base, "__annotations__", ())}
        for name in sorted(name for name in names if not name.startswith(("_", "model_"))):
            yield name
            if inspect.isfunction(method := inspect.getattr_static(kind, name, None)):
                yield from (f"{name}({word})" for word in parameters(method))


def described(name, thing):
    if not inspect.isclass(thing):
        return parameters(thing) if inspect.isfunction(thing) else []
    words = [
        f"is {base.__name__}"
        for base in thing.__mro__[1:]
        if base.__name__ in (*hw.__all__, "ValueError")
    ]
    if issubclass(thing, pydantic.BaseModel):
        return [
            *words,
            *settings_keys(thing),
            *(word for word in members(thing) if word not in thing.model_fields),
        ]
    if not issubclass(thing, Exception) and name not in MADE_BY_THE_ENGINE:
        words += with_former_names(thing, parameters(thing))
    return [*words, *members(thing)]


def python_names():
    found = {}
    for module in (hw, gym, testing):
        found |= {
            f"{module.__name__}.{name}": described(name, getattr(module, name))
            for name in module.__all__
        }
    for name in BUILT_IN:
        kind = hw.controller_class(name)
        found[f"controller {name}"] = [
            *parameters(kind),
            *(key for key in vars(kind()) if not key.startswith("_")),
        ]
    found["homewatt.cli"] = [name for name in ("app", "main") if callable(getattr(cli, name))]
    found["homewatt.gym.FEATURES"] = [
        f"{position}:{name}" for position, name in enumerate(gym.FEATURES)
    ]
    return found


class Inspector(hw.Clairvoyant):
    def plan(self, obs, forecast):
        handed = {"obs.past": obs.past, "obs.prices": obs.prices, "obs.batteries": obs.batteries[0]}
        handed |= {"site.vehicles": self.site.vehicles[0], "future": self.future}
        handed |= {
            "terms": self.site.tariff,
            "period forecast": forecast.load_by_period([obs.tick + 1]),
        }
        self.found = {name: list(members(type(thing))) for name, thing in handed.items()}
        self.found["future"] += parameters(type(self.future))
        self.found["forecast"] = [name for name in ("tick",) if hasattr(forecast, name)]
        documented = ("currency", "period", "period_names", "demand_charges", "capacity_charge")
        self.found["site.tariff"] = [name for name in documented if hasattr(self.site.tariff, name)]

    def act(self, obs):
        return 0.0


def handed_and_returned():
    result = hw.simulate(HOMES["everything"](), inspector := Inspector())
    state = hw.Battery(capacity_kwh=1).start(1.0)
    return inspector.found | {
        "ticks": list(result.ticks),
        "summary.batteries": list(dataclasses.asdict(result.summary.batteries[0])),
        "battery state": [name for name in dir(state) if not name.startswith("_")],
        "comparison table": list(hw.compare(HOMES["time of use"](), ["idle"]).table()),
        "bill columns": sorted(
            {name for make in HOMES.values() for name in hw.simulate(make()).bills}
        ),
    }


def commands():
    group = typer.main.get_command(cli.app)
    return {
        f"command {name}": [
            f"{word}={None if own.default is None else str(own.default)}"
            for own in command.params
            for word in (own.opts if own.opts[0].startswith("-") else [own.name])
        ]
        for name, command in {"homewatt": group, **group.commands}.items()
    }


def paths(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            if not re.match(r"\d", key):
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")
    elif isinstance(value, list) and value:
        yield from paths(value[0], prefix)


def json_fields():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = folder / "load.csv"
        home = folder / "run" / "scenario.toml"
        data.write_text(
            "time,load_kw\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2\n2024-01-01T02:00Z,2\n"
        )
        homewatt("run", *DAYS, "--out", folder / "run")
        printed = {
            "run": homewatt_json("run", *DAYS),
            "compare": homewatt_json("compare", *DAYS, "-c", "idle"),
            "inspect": homewatt_json("inspect", data),
            "size": homewatt_json("size", *DAYS, "--banks", 1, "-c", "self_consumption"),
            "sweep": homewatt_json("sweep", home, "--out", folder / "sweep", "--workers", 0),
        }
        found = {
            f"{command} --json": list(paths(document)) for command, document in printed.items()
        }
        return found | {
            "sweep table": list(hw.sweep([home], folder / "sweep")),
            "stored files": sorted(path.name for path in (folder / "run").iterdir()),
        }


def advice_fields():
    offer = '[{name = "more", price = 900, battery = {chemistry = "lfp", capacity_kwh = 2}}]'
    settings = ("--set", "step_minutes=60", "--set", f"offer={offer}")
    return {
        "advise --json": list(paths(homewatt_json("advise", *settings, "-c", "self_consumption")))
    }


def file_keys():
    """The keys of a scenario file with their defaults, as the manual's generated page lists
    them."""
    page = (Path(__file__).parents[2] / "docs" / "scenario-keys.md").read_text(encoding="utf-8")
    found = {}
    for section in page.split("\n## ")[1:]:
        heading = section.splitlines()[0]
        rows = re.findall(r"^\| `(\w+)` \| `?(.*?)`? \|", section, re.MULTILINE)
        found[f"keys of {heading}"] = [
            key if default in ("", "required") else f"{key}={default}" for key, default in rows
        ]
    return found


def routes():
    with tempfile.TemporaryDirectory() as name:
        served = Routes(Path(name))
        served.close()
    return {
        "routes": sorted(
            f"{method} {route.path}" for route in served.app.routes for method in route.methods
        )
    }


def published_sensors():
    """The sensors that a live run publishes, with their attributes."""
    found = {}

    def note_sensors():
        for entity, state in home.client.states.items():
            if entity.startswith("sensor.homewatt_"):
                found[entity] = list(paths(state["attributes"]))

    with tempfile.TemporaryDirectory() as name:
        home = SimulatedHome(StatesInMemory(), Path(name))
        home.events[1] = note_sensors
        home.run(hw.Mpc(), 1)
    return found


PARTS = (
    python_names,
    handed_and_returned,
    commands,
    json_fields,
    advice_fields,
    file_keys,
    routes,
    published_sensors,
)


def interface():
    """The words of each owner, each once."""
    return {owner: list(dict.fromkeys(words)) for part in PARTS for owner, words in part().items()}
