"""From the page's forms to a scenario.

Only known keys are written, and only uploads are named as files.
"""

import re
from pathlib import Path
from typing import Any

from homewatt import Period
from homewatt.readers.records import ReadOptions
from homewatt.readers.urdb import is_urdb
from homewatt.readers.weather import is_weather
from homewatt.scenarios.starter.inspection import inspect_file
from homewatt.studies.advice.verdict import CURRENT
from homewatt.web.fields import Fields
from homewatt.web.reading import HomeFiles
from homewatt.web.uploads import Uploads

_Table = dict[str, Any]
_PERCENT_RANGES = {"discount_rate": (0, 50), "price_rise": (-20, 20)}
_NO_PLACE = "Solar panels need the place, as in {}, or else a file of their output."
# Patterns that turn a scenario key into the name of the form's field, where the two differ.
_FIELDS_OF_KEYS = (
    (r"(offer\.\d+)\.pv(\.1)?\.peak_kw", r"\1.peak_kw"),
    (r"offer\.\d+\.pv(\.1)?|advice\.roof", "roof"),
    (r"roof\.weather", "roof.file"),
    (r"battery\.\d+", "battery"),
    (r"^(other_)?tariff(\.\d+)?\.currency", "currency"),
    (r"\.(urdb|import_price\.file)$", ".file"),
    (r"\.import_price\.(add|multiply)$", r".\1"),
    (r"^(load|pv|registers|start|end|step_minutes)\b.*", "files"),
)


def locate(message: str) -> dict[str, str]:
    """Turn a scenario's error "key: problem" into `{field: problem}`. Others go to the form."""
    found = re.fullmatch(r"([a-z_]+(?:\.\w+)*): (.*)", message, re.DOTALL)
    if not found:
        return {"": message}
    name = found[1]
    for key, field in _FIELDS_OF_KEYS:
        name = re.sub(key, field, name)
    return {name: found[2]}


def _given(**table: Any) -> _Table:
    """A table of those keys that have a value."""
    return {key: value for key, value in table.items() if value not in (None, "", [], {})}


class ScenarioForm:
    """Builds a scenario's tables from `fields`, and copies the uploads they name into `folder`."""

    def __init__(self, fields: Fields, home: HomeFiles, uploads: Uploads, folder: Path) -> None:
        self._fields = fields
        self._home = home
        self._uploads = uploads
        self._folder = folder

    def document(self) -> _Table:
        """The scenario's tables. Raises `FormError` with all that is missing or unreadable."""
        fields = self._fields
        others = [
            {"name": fields.text(f"{row}.name") or f"Tariff {number}", **self._tariff(row)}
            for number, row in enumerate(fields.rows("other_tariff"), start=2)
        ]
        offers = [
            self._offer(row, number) for number, row in enumerate(fields.rows("offer"), start=1)
        ]
        document = self._home.tables | _given(
            battery=self._batteries("battery"),
            tariff=self._tariff("tariff"),
            other_tariff=others,
            offer=offers,
            advice=self._advice(has_offers=bool(offers)),
        )
        self._check_names("other_tariff", others, taken={CURRENT})
        self._check_names("offer", offers, taken=set())
        fields.check()
        return document

    def _check_names(self, name: str, tables: list[_Table], taken: set[str]) -> None:
        for number, table in enumerate(tables, start=1):
            if table["name"] in taken:
                self._fields.refuse(f"{name}.{number}.name", "This name is taken. Give another.")
            taken.add(table["name"])

    def _tariff(self, name: str) -> _Table:
        fields = self._fields
        tariff = _given(
            currency=fields.text("currency").upper() or self._home.currency,
            export_price=fields.number(f"{name}.export_price"),
            fixed_per_day=fields.number(f"{name}.fixed_per_day"),
            demand_price_per_kw=fields.number(f"{name}.demand_price_per_kw"),
            metering=fields.text(f"{name}.metering"),
            period=[self._period(row) for row in fields.rows(f"{name}.period")],
        )
        token = fields.text(f"{name}.file")
        if not token:
            price = fields.number(
                f"{name}.import_price", if_missing="Give the price of a kWh, as in 0.27."
            )
            return {"import_price": price, **tariff}
        if fields.text(f"{name}.import_price"):
            fields.refuse(
                f"{name}.import_price",
                "The file of prices sets this. Clear it, or remove the file.",
            )
        with fields.blaming(f"{name}.file"):
            path = self._uploads.copy(token, self._folder)
            if is_urdb(path):
                return {"urdb": path.name, **tariff}
            extras = _given(
                multiply=fields.number(f"{name}.multiply"), add=fields.number(f"{name}.add")
            )
            tariff["import_price"] = self._series(path) | extras
        return tariff

    def _period(self, name: str) -> _Table:
        fields = self._fields
        start = self._time(f"{name}.from")
        end = self._time(f"{name}.to")
        months = [part.strip() for part in fields.text(f"{name}.months").split(",") if part.strip()]
        # The scenario's own error would name only the period.
        with fields.blaming(f"{name}.months"):
            Period(import_price=0, **_given(months=months))
        export_price = fields.number(f"{name}.export_price")
        required = "Give the price in these hours, or remove them." if export_price is None else ""
        return _given(
            hours=[f"{start}-{end}"],
            days=fields.text(f"{name}.days"),
            months=months,
            import_price=fields.number(f"{name}.import_price", if_missing=required),
            export_price=export_price,
        )

    def _time(self, name: str) -> str:
        """The field as HH:MM."""
        time = self._fields.text(name)
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", time):
            self._fields.refuse(name, "Give a time on the 24-hour clock, as in 00:30 or 16:00.")
        return time.zfill(5)

    def _offer(self, name: str, number: int) -> _Table:
        fields = self._fields
        peak_kw = fields.number(f"{name}.peak_kw")
        inverter = _given(power_kw=fields.number(f"{name}.inverter.power_kw"))
        batteries = self._batteries(f"{name}.battery")
        if inverter:
            batteries = [battery | {"coupling": "dc"} for battery in batteries]
        if not (peak_kw or batteries):
            fields.refuse(
                f"{name}.peak_kw",
                "Give the size of the panels or of the battery, or remove this quote.",
            )
        return _given(
            name=fields.text(f"{name}.name") or f"Quote {number}",
            price=fields.number(
                f"{name}.price", if_missing="Give the price, installed.", is_large=True
            ),
            subsidy=fields.number(f"{name}.subsidy", is_large=True),
            pv=self._roof() | {"peak_kw": peak_kw} if peak_kw else None,
            battery=batteries,
            inverter=inverter,
        )

    def _batteries(self, name: str) -> list[_Table]:
        power_kw = self._fields.number(f"{name}.power_kw")
        required = "Give the battery's size too." if power_kw else ""
        capacity_kwh = self._fields.number(f"{name}.capacity_kwh", if_missing=required)
        if not capacity_kwh:
            return []
        return [_given(chemistry="lfp", capacity_kwh=capacity_kwh, power_kw=power_kw)]

    def _roof(self) -> _Table:
        """A PV table with no size."""
        fields = self._fields
        angles = _given(
            tilt=fields.number("roof.tilt"), azimuth=fields.number("roof.azimuth"), model="pvwatts8"
        )
        token = fields.text("roof.file")
        if not token:
            return angles | {
                "latitude": fields.number("roof.latitude", if_missing=_NO_PLACE.format("51.5")),
                "longitude": fields.number("roof.longitude", if_missing=_NO_PLACE.format("-0.1")),
            }
        with fields.blaming("roof.file"):
            path = self._uploads.copy(token, self._folder)
            if is_weather(path):
                return {"weather": path.name, **angles}
            file = inspect_file(path, self._home.tables["timezone"], ReadOptions()).file
            required = ""
            if not file.contents.peak_kw:
                required = "The file does not state the size of its panels. Give it here."
            series = self._series(path)
            file_peak_kw = fields.number("roof.file_peak_kw", if_missing=required)
            return series | _given(file_peak_kw=file_peak_kw)
        return {}  # the file was refused

    def _series(self, path: Path) -> _Table:
        """The table that names a data file. One from other dates is moved to the home's."""
        inspection = inspect_file(path, self._home.tables["timezone"], ReadOptions())
        home = self._home.files[0].span
        covers_home = inspection.span.start <= home.start and inspection.span.end >= home.end
        if covers_home or inspection.file.contents.typical_year:
            return {"file": path.name}
        return {"file": path.name, "any_year": True}

    def _advice(self, has_offers: bool) -> _Table:
        fields = self._fields
        years = fields.number("advice.years")
        if years is not None and years.is_integer():
            years = int(years)
        advice = _given(years=years)
        # Checked here, because the scenario's own message would speak of shares.
        for key, (lowest, highest) in _PERCENT_RANGES.items():
            percent = fields.number(f"advice.{key}")
            if percent is None:
                continue
            advice[key] = percent / 100
            if not lowest <= percent <= highest:
                fields.refuse(f"advice.{key}", f"Give a percentage from {lowest} to {highest}.")
        has_roof = any(fields.text(f"roof.{key}") for key in ("latitude", "longitude", "file"))
        if has_roof and not has_offers:
            advice["roof"] = self._roof()
        return advice
