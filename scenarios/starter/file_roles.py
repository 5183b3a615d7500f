"""Which of the files given to `homewatt init` supplies each part of the scenario."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from homewatt.core.errors import InputError
from homewatt.core.series import Span
from homewatt.readers.meaning.vocabulary import Role
from homewatt.readers.records import ReadOptions
from homewatt.readers.urdb import is_urdb
from homewatt.readers.weather import is_weather
from homewatt.scenarios.starter.inspection import Inspection, guess_zone, inspect_file
from homewatt.scenarios.starter.locality import machine_zone
from homewatt.scenarios.tables.registers import balanced_flows

_MOST_OF_A_YEAR = pd.Timedelta(days=300)


class FileChannel(NamedTuple):
    """One series of a data file."""

    inspection: Inspection
    name: str  # a key of its `channels`

    @property
    def values(self) -> pd.Series:
        """Its readings, with NaN in the gaps."""
        return self.inspection.channels[self.name].values


class StarterFiles:
    """A user's files, sorted into URDB rates, weather and data.

    `load`, `pv`, `imported`, `export` and `price` each come from the first data file that has them,
    or are None. `zone` is the home's time zone, which is guessed if it is not given. `span` is that
    of the first of these with real dates.
    """

    def __init__(self, paths: Sequence[Path], zone: str | None, options: ReadOptions) -> None:
        self.rates = [path for path in paths if is_urdb(path)]
        self.weather = [path for path in paths if path not in self.rates and is_weather(path)]
        data_paths = [path for path in paths if path not in (*self.rates, *self.weather)]
        self.zone = zone or _guess_home_zone(data_paths, options)
        self.data = [inspect_file(path, self.zone, options) for path in data_paths]
        self.load = self._find("load", "import")
        self.pv = self._find("pv")
        self.imported = self._find("import")
        self.export = self._find("export")
        if self.imported and self.export and not self.pv:
            self.load = self.imported  # the export is what is left after the load
        self.price = self._find("price")

        channels = (self.load, self.pv, self.export, self.price, *self.separate_registers)
        used = [channel.inspection for channel in channels if channel]
        for inspection in self.data:
            if inspection not in used:
                raise InputError(
                    f"{inspection.file.path} holds the same as an earlier file. Join the two, or "
                    "leave one out."
                )
        dated = [inspection for inspection in used if not inspection.file.contents.typical_year]
        self.span: Span | None = dated[0].span if dated else None

    @property
    def is_export_only(self) -> bool:
        """Whether the files show a meter's export, but neither the load nor the PV."""
        return bool(self.export and not (self.load or self.pv))

    @property
    def is_pv_behind_meter(self) -> bool:
        """Whether the load must be worked out from a meter's import and export and the PV."""
        return bool(self.pv and self.export and self.load and self.load.name == "import")

    @cached_property
    def separate_registers(self) -> tuple[FileChannel, ...]:
        """The import and the export, if they fit the load and the PV but are not in its file."""
        if not (self.load and self.pv and self.imported and self.export):
            return ()
        registers = (self.imported, self.export)
        if all(register.inspection is self.load.inspection for register in registers):
            return ()
        if self.is_pv_behind_meter:
            return registers
        flows_kw = balanced_flows(
            self.load.values, [self.pv.values], self.imported.values, self.export.values
        )
        return () if flows_kw is None else registers

    def cautions(self) -> list[str]:
        """What the user should know before trusting any figure from the scenario."""
        cautions = [warning for inspection in self.data for warning in inspection.warnings]
        if any("import" in inspection.channels for inspection in self.data):
            # One file may lack the import that another holds.
            cautions = [caution for caution in cautions if "no import" not in caution]
        if self.load is None and self.data and not self.is_export_only:
            cautions.append(
                "none of these files holds the home's load or import, so a synthetic household "
                "takes its place. `homewatt inspect FILE` shows what became of each column."
            )
        if self.span:
            length = self.span.end - self.span.start
            if length < _MOST_OF_A_YEAR:
                cautions.append(
                    f"the data covers only {length / pd.Timedelta(days=1):.0f} day(s). Savings "
                    "change with the seasons, so use a whole year before you decide on a battery."
                )
        return cautions

    def _find(self, *roles: Role) -> FileChannel | None:
        """The first of `roles` that any file has, from the first file that has it."""
        for role in roles:
            for inspection in self.data:
                if role in inspection.channels:
                    return FileChannel(inspection, role)
        return None


def _guess_home_zone(paths: Sequence[Path], options: ReadOptions) -> str:
    """The first file's zone that differs from this computer's, or else this computer's."""
    local_zone = machine_zone()
    for path in paths:
        zone = guess_zone(path, options)
        if zone != local_zone:
            return zone
    return local_zone
