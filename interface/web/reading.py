"""The home as its files show it: its scenario's tables, and an account of how they were read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from homewatt.core.errors import InputError
from homewatt.core.series import step_of
from homewatt.engine.dates import known_zone
from homewatt.readers.meaning.vocabulary import known_unit
from homewatt.readers.records import ReadOptions
from homewatt.readers.urdb import is_urdb
from homewatt.readers.weather import is_weather
from homewatt.reports.charts import FLOW_COLOURS
from homewatt.scenarios.scenario_file import read_document
from homewatt.scenarios.starter.inspection import Inspection, inspect_file
from homewatt.scenarios.starter.scenario_text import write_starter
from homewatt.web.fields import Fields, FormError
from homewatt.web.uploads import SCENARIO_NAME, Uploads

_CHANNEL_LABELS = {
    "load": "Used by the home",
    "import": "Bought",
    "export": "Sold",
    "pv": "Made by the panels",
}
_FLOW_OF_ROLE = {"load": "home", "import": "grid", "export": "export", "pv": "solar"}
_HOME_KEYS = ("version", "timezone", "step_minutes", "start", "end", "load", "pv", "registers")


@dataclass(frozen=True, eq=False)
class HomeFiles:
    """What the files of readings say about the home."""

    tables: dict[str, Any]  # of the scenario, with no battery and no tariff
    currency: str
    files: list[Inspection]

    def to_dict(self) -> dict[str, Any]:
        """What the page shows once the files are read."""
        return {
            "timezone": self.tables["timezone"],
            "currency": self.currency,
            "columns": [name for file in self.files for name in file.column_fates],
            "files": [{"name": file.file.path.name, "facts": _facts(file)} for file in self.files],
            "curves": [curve for file in self.files for curve in _curves(file)],
        }


def read_home(fields: Fields, uploads: Uploads, folder: Path) -> HomeFiles:
    """Copy the dropped files into `folder`, and read them as `homewatt init` does."""
    zone, options = _settings(fields)
    with fields.blaming("files"):
        paths = [uploads.copy(token, folder) for token in fields.text("files").split()]
        if not paths:
            raise InputError("Drop in the file of readings from your supplier first.")
        for path in paths:
            if is_urdb(path) or is_weather(path):
                raise InputError(
                    f"{path} holds no readings. Give a rate under the tariff, and weather under "
                    "the roof."
                )
        write_starter(paths, folder / SCENARIO_NAME, zone, options)
        document = read_document(folder / SCENARIO_NAME)
        if "annual_kwh" in document["load"]:
            raise InputError(
                "No use of electricity was found in this. Add the file with your meter's readings."
            )
        return HomeFiles(
            tables={key: document[key] for key in _HOME_KEYS if key in document},
            currency=document["tariff"].get("currency", ""),
            files=[inspect_file(path, document["timezone"], options) for path in paths],
        )
    raise FormError(fields.problems)  # reached if `blaming` caught an error


def _settings(fields: Fields) -> tuple[str | None, ReadOptions]:
    zone = fields.text("timezone") or None
    unit = fields.text("unit") or None
    if zone:
        with fields.blaming("timezone"):
            known_zone(zone)
    if unit:
        with fields.blaming("unit"):
            known_unit(unit)
    fields.check()
    day_first = {"day": True, "month": False}.get(fields.text("dates"))
    return zone, ReadOptions(unit=unit, column=fields.text("column") or None, day_first=day_first)


def _facts(inspection: Inspection) -> list[tuple[str, str]]:
    """How a file was read, as labels and sentences."""
    found = inspection.to_dict()
    span = inspection.span
    first = span.start.tz_convert(inspection.file.zone)
    last = (span.end - inspection.step).tz_convert(inspection.file.zone)
    days = (span.end - span.start) / pd.Timedelta(days=1)
    gaps = {0: "no gaps", 1: "one gap"}.get(found["gaps"], f"{found['gaps']} gaps")
    facts = [
        ("Covers", f"{first.day} {first:%b %Y} to {last.day} {last:%b %Y}, {days:.0f} days"),
        ("Readings", f"every {found['step_minutes']} minutes, with {gaps}"),
    ]
    for name, channel in found["channels"].items():
        if "kwh" in channel:
            facts.append((_CHANNEL_LABELS.get(name, name), f"{channel['kwh']:,.0f} kWh"))
    facts.append(("Read as", f"{found['format']}, in the time zone {found['timezone']}"))
    for name, fate in inspection.column_fates.items():
        facts.append((f"Column “{name}”", fate))
    for dropped in found["dropped_rows"]:
        facts.append(("Left out", f"{dropped['count']} row(s): {dropped['reason']}"))
    for key, value in found["assumed"].items():
        facts.append((f"Assumed {key.replace('_', ' ')}", str(value)))
    return facts


def _curves(inspection: Inspection) -> list[dict[str, Any]]:
    """For each flow, the kWh of each day, and the mean kW in each hour of the day."""
    curves = []
    for name, channel in inspection.channels.items():
        role = inspection.roles[name]
        if role == "price":
            continue
        kw = channel.values.dropna().tz_convert(inspection.file.zone)
        times = pd.DatetimeIndex(kw.index)
        step_hours = step_of(channel.values) / pd.Timedelta(hours=1)
        daily_kwh = kw.groupby(times.date).sum() * step_hours
        hourly_kw = kw.groupby(times.hour).mean()
        curves.append(
            {
                "name": _CHANNEL_LABELS.get(name, name),
                "colour": FLOW_COLOURS[_FLOW_OF_ROLE[role]],
                "days": list(map(str, daily_kwh.index)),
                "kwh": daily_kwh.round(2).tolist(),
                "hours": hourly_kw.index.tolist(),
                "kw": hourly_kw.round(3).tolist(),
            }
        )
    return curves
