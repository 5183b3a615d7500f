"""The scenario file that `homewatt init` writes for a user's files, with each assumption marked."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import tomli_w

from homewatt.core.errors import InputError, warn
from homewatt.readers.records import ReadOptions
from homewatt.readers.series.gaps import needs_filling
from homewatt.scenarios.data_notes import data_notes
from homewatt.scenarios.scenario_file import load_scenario
from homewatt.scenarios.starter.file_roles import FileChannel, StarterFiles
from homewatt.scenarios.starter.inspection import Inspection
from homewatt.scenarios.starter.locality import machine_currency, machine_zone, zone_currency

STARTING_CONTROLLER = "stochastic"
# The reason given for each setting that the reader may guess.
_WHY_ASSUMED = {
    "unit": "the file does not state it",
    "stamps": "the times run from one step after midnight up to midnight",
    "running_total": "the readings hardly ever fall",
}
_WHOLE_YEAR = pd.Timedelta(days=365)


def setting_line(key: str, value: object, assumed: str = "") -> str:
    """One line of TOML. `assumed` is the reason for a guess, and becomes an ASSUMED comment."""
    line = tomli_w.dumps({key: value}).strip()
    return f"{line}  # ASSUMED: {assumed}" if assumed else line


def assumed_lines(text: str) -> list[str]:
    """The lines of a scenario file that mark an assumption."""
    return [line for line in text.splitlines() if "# ASSUMED:" in line]


def write_starter(
    files: Sequence[Path], out: Path, zone: str | None, options: ReadOptions
) -> list[str]:
    """Write a scenario for `files` to `out`, which must not exist.

    Returns its `assumed_lines`, and then any notes on its data.
    """
    sorted_files = StarterFiles(files, zone, options)
    folder = out.resolve().parent
    writer = _ScenarioWriter(sorted_files, folder, options, zone_is_given=zone is not None)
    text = writer.text()
    for caution in sorted_files.cautions():
        warn(caution)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{out} exists, and is never overwritten. Give another name with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write {out}: {error.strerror}. Give another place with --out."
        ) from None
    return [*assumed_lines(text), *_notes_on(out)]


def _notes_on(scenario: Path) -> list[str]:
    """The notes on a scenario's data. It warns if the scenario cannot be loaded."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(data_notes(load_scenario(scenario)))
    except InputError as error:
        warn(f"this scenario does not run as it stands. {error}")
        return []


class _ScenarioWriter:
    """Composes the TOML. Paths in it are relative to `folder`."""

    def __init__(
        self, files: StarterFiles, folder: Path, options: ReadOptions, zone_is_given: bool
    ) -> None:
        self._files = files
        self._folder = folder
        # The options that the user set, which are repeated for every data file.
        self._given = options.model_dump(exclude_none=True, exclude_defaults=True)
        self._zone_is_given = zone_is_given

    def text(self) -> str:
        zone_note = "" if self._zone_is_given else "the tariff's hours follow this zone"
        dates = []
        if self._files.span is None:
            dates = ["start = 2025-01-01  # ASSUMED: no file sets the dates", "end = 2026-01-01"]
        lines = [
            "# A homewatt scenario. Check each line marked ASSUMED, then run `homewatt compare` "
            "on this file.",
            "version = 1",
            setting_line("timezone", self._files.zone, zone_note),
            setting_line("step_minutes", self._step_minutes()),
            *dates,
            "",
            "[load]",
            *self._load_lines(),
            "",
            *self._pv_lines(),
            "",
            *self._register_lines(),
            "[[battery]]",
            'chemistry = "lfp"',
            setting_line("capacity_kwh", 10, "`homewatt size` finds the best"),
            "power_kw = 5",
            "",
            "[tariff]",
            *self._currency_lines(),
            *self._tariff_lines(),
            "",
            "[controller]",
            setting_line("name", STARTING_CONTROLLER),
        ]
        return "\n".join(lines) + "\n"

    def _step_minutes(self) -> int:
        """60 or 30 if the meter's readings are at least that far apart, or else 15."""
        meter = self._files.load or self._files.export
        for minutes in (60, 30):
            if meter and meter.inspection.step >= pd.Timedelta(minutes=minutes):
                return minutes
        return 15

    def _path(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self._folder)).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def _source_lines(self, source: FileChannel) -> list[str]:
        """The keys that read a channel: the user's options, and each guess made explicit."""
        inspection, name = source
        channel = inspection.channels[name]
        lines = [setting_line("file", self._path(inspection.file.path))]
        if "column" not in self._given:
            lines += self._column_lines(source)
        for key, value in self._given.items():
            lines.append(setting_line(key, value))
        for key, value in channel.assumed.items():
            lines.append(setting_line(key, value, _WHY_ASSUMED.get(key, "the file does not say")))
        long_gaps = needs_filling(channel, inspection.roles[name])
        if long_gaps and "fill_gaps" not in self._given:
            why = f"{len(long_gaps)} long gap(s) are filled from the days before"
            lines.append(setting_line("fill_gaps", True, why))
        if self._needs_any_year(inspection):
            why = "the file's own dates differ, so it is laid onto the home's"
            lines.append(setting_line("any_year", True, why))
        return lines

    def _column_lines(self, source: FileChannel) -> list[str]:
        """The key `column`, if the file has more than one that could be meant."""
        inspection, name = source
        file = inspection.file
        role = inspection.roles[name]
        header = str(inspection.channels[name].values.name)
        registers = file.contents.registers

        prices = [register.name for register in registers if register.role == "price"]
        import_prices = [price for price in prices if "export" not in price.lower()]
        if name == "price" and len(import_prices) > 1:
            count = len(import_prices)
            why = f"the file has {count} columns of prices; choose that of your country or zone"
            return [setting_line("column", header, why)]
        if file.meters:
            why = f"the file holds {len(file.meters)} meters"
            return [setting_line("column", file.meters[0], why)]

        column = name if len(inspection.channels) > 1 else None
        channels_of_role = list(inspection.roles.values()).count(role)
        columns_of_role = [register.role for register in registers].count(role)
        if channels_of_role > 1:
            column = header
        elif columns_of_role > 1 and not self._given:
            chosen = file.chosen((role,), ReadOptions(column=column))
            if len(chosen) == 1:
                # Fixed here, or the settings that follow might select another column.
                column = header
        return [setting_line("column", column)] if column else []

    def _needs_any_year(self, inspection: Inspection) -> bool:
        """Whether a file misses the run's dates, or holds a year of which less would be used."""
        run = self._files.span
        if run is None or inspection.file.contents.typical_year:
            return False
        span = inspection.span
        if span.start <= run.start and span.end >= run.end:
            return False
        overlap = min(span.end, run.end) - max(span.start, run.start)
        holds_a_year = span.end - span.start >= _WHOLE_YEAR
        return overlap <= pd.Timedelta(0) or (holds_a_year and overlap < _WHOLE_YEAR)

    def _load_lines(self) -> list[str]:
        load = self._files.load
        if self._files.is_export_only:
            why = "the file shows only the surplus; give the import's file too"
            return [setting_line("constant_kw", 0, why)]
        if load is None:
            why = "a synthetic household, since no file holds a load"
            return [setting_line("annual_kwh", 4500, why)]
        lines = self._source_lines(load)
        if self._files.is_pv_behind_meter:
            why = "the PV below is what this meter sees, so load = import - export + PV"
            lines.append(setting_line("pv_behind_meter", True, why))
        return lines

    def _pv_lines(self) -> list[str]:
        """The `[pv]` table: from the PV's own output, or a meter's export, or else the weather."""
        files = self._files
        if files.pv:
            lines = ["[pv]", *self._source_lines(files.pv)]
            peak_kw = files.pv.inspection.file.contents.peak_kw
            if peak_kw:
                why = "the size that the file states; another rescales it"
                lines.append(setting_line("peak_kw", peak_kw, why))
            return lines
        if files.export:
            note = "# The meter sees only the PV's surplus. That is all that a battery could store."
            return ["[pv]", note, *self._source_lines(files.export)]
        if files.weather:
            return [
                "[pv]",
                setting_line("weather", self._path(files.weather[0])),
                setting_line("peak_kw", 5, "put in your own, with tilt and azimuth"),
                'model = "pvwatts8"',
            ]
        return ["# [pv]", '# weather = "your-town.epw"', "# peak_kw = 5", '# model = "pvwatts8"']

    def _register_lines(self) -> list[str]:
        """The `[registers]` table, where the scenario would not find them by itself."""
        if not self._files.separate_registers:
            return []
        imported, exported = self._files.separate_registers
        import_table = ["[registers.import_kw]", *self._source_lines(imported)]
        export_table = ["[registers.export_kw]", *self._source_lines(exported)]
        return [*import_table, "", *export_table, ""]

    def _currency_lines(self) -> list[str]:
        """The currency that a file shows, or else that of the time zone, or of this computer."""
        files = self._files
        if files.rates:
            return []
        inspections = list(files.data)
        if files.price:
            inspections.insert(0, files.price.inspection)
        guesses = []
        for inspection in inspections:
            file = inspection.file
            guesses.append((file.contents.currency, f"{file.path.name} shows it"))
        if files.zone != machine_zone():
            guesses.append((zone_currency(files.zone), "that of the time zone"))
        guesses.append((machine_currency() or zone_currency(files.zone), "that of this computer"))
        for currency, why in guesses:
            if currency:
                return [setting_line("currency", currency, why)]
        return []

    def _tariff_lines(self) -> list[str]:
        """The prices: from a URDB rate, or a price file, or else examples for the user to edit."""
        if self._files.rates:
            return [setting_line("urdb", self._path(self._files.rates[0]))]
        example_export = setting_line("export_price", 0.05, "put in your own")
        price = self._files.price
        if price is None:
            return [
                setting_line("import_price", 0.20, "put in your own"),
                example_export,
                "",
                "[[tariff.period]]",
                'name = "peak"',
                'hours = ["16:00-21:00"]',
                setting_line("import_price", 0.40, "put in your own, or remove this period"),
            ]
        published = setting_line("published", "13:00", "when tomorrow's prices appear")
        import_table = ["[tariff.import_price]", *self._source_lines(price), published]
        export_price = _export_price(price.inspection)
        if export_price is None:
            fees = setting_line("add", 0.15, "taxes and grid fees on top of a market price")
            return [example_export, "", *import_table, fees]
        export_table = ["[tariff.export_price]", *self._source_lines(export_price), published]
        return [*import_table, "", *export_table]


def _export_price(inspection: Inspection) -> FileChannel | None:
    """The file's first channel of prices whose header says "export", if it has one."""
    for name, channel in inspection.channels.items():
        if inspection.roles[name] == "price" and "export" in str(channel.values.name).lower():
            return FileChannel(inspection, name)
    return None
