"""The tables of a scenario file that say where data comes from."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homewatt.core.errors import InputError, suggest, warn
from homewatt.core.field_types import NonNegative, Number, Positive
from homewatt.core.settings import SettingError, Settings
from homewatt.devices.profiles.behind_meter import BehindMeter, ToppedUpPv
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.devices.profiles.profile import Combined, Constant, Profile
from homewatt.devices.profiles.pv import PvArray
from homewatt.devices.profiles.synthetic_load import SyntheticLoad
from homewatt.engine.registers import Registers
from homewatt.readers.meaning.vocabulary import Role
from homewatt.readers.records import ReadOptions
from homewatt.readers.weather import EXAMPLE, read_weather
from homewatt.scenarios.pvgis import Place, place_and_roof, weather_file
from homewatt.scenarios.tables.navigation import under
from homewatt.scenarios.tables.registers import FilePower, registers_beside, registers_given_as

if TYPE_CHECKING:
    from homewatt.readers.data_file import DataFile


class FileSource(ReadOptions):
    """A data file, and how to read it."""

    file: str
    """The file's path, relative to the scenario."""
    any_year: bool = False
    """With true, the data is laid onto the run's dates by day and time, from its latest year:
    prices by the wall clock, and power by UTC. Weekdays are not matched."""


class PowerFile(FileSource):
    """A file of power or energy."""

    scale: Number = 1.0
    """A factor on the values."""


class PvFile(PowerFile):
    """A file with the PV's output."""

    peak_kw: NonNegative | None = None
    """Rescales the file from `file_peak_kw` to an array of so many kW."""
    file_peak_kw: Positive | None = None
    """The kW of the array that the file is from. PVGIS and PVWatts files state it."""


class LoadFile(PowerFile):
    """A file with the home's load."""

    pv_behind_meter: bool | None = None
    """With true, the file is a solar home's meter, and the load becomes import - export + PV."""


class RegisterFiles(Settings):
    """A meter's import and export, where the files of `[load]` and `[pv]` do not hold them."""

    import_kw: PowerFile
    """The file with the import, as `{ file, column }`. It takes the keys of any data file."""
    export_kw: PowerFile
    """The same for the export."""


class ScaledConstant(Settings):
    """The same power at all times."""

    constant_kw: NonNegative
    """The power, in kW."""
    scale: NonNegative = 1.0
    """A factor on it."""


# Each source, under the key that chooses it.
_LOADS: dict[str, type[Settings]] = {
    "file": LoadFile,
    "constant_kw": ScaledConstant,
    "annual_kwh": SyntheticLoad,
}
_PVS: dict[str, type[Settings]] = {
    "file": PvFile,
    "constant_kw": ScaledConstant,
    "weather": PvArray,
}


class HomePower(NamedTuple):
    """A home's load and PV, and its meter's registers if they are known."""

    load: Profile
    pv: Profile | None
    registers: Registers | None


class Sources:
    """Turns the tables of load, PV and registers into profiles, and opens each file only once."""

    def __init__(self, folder: Path, zone: str) -> None:
        self._folder = folder
        self._zone = zone
        self._files: dict[tuple[object, ...], DataFile] = {}
        self._weather = cache(read_weather)

    def home(
        self,
        load: Mapping[str, Any],
        pv: list[dict[str, Any]] | None,
        registers: Mapping[str, Any] | None,
    ) -> HomePower:
        """Read the tables of these names. Without `registers`, they are sought in the others."""
        with under("pv"):
            arrays = self._arrays(pv or [])
            pv_profile = None if pv is None else _summed(arrays)
        with under("registers"):
            stated = None if registers is None else self._registers(RegisterFiles(**registers))
        with under("load"):
            source = _choose(_LOADS, load)
            if source == "annual_kwh":
                return HomePower(SyntheticLoad(**load), pv_profile, stated)
            if source == "constant_kw":
                return HomePower(_constant(load), pv_profile, stated)
            pv_files = [array for array in arrays if isinstance(array, FilePower)]
            return self._home_from_file(LoadFile(**load), pv_profile, pv_files, stated)

    def pv(self, tables: list[dict[str, Any]]) -> Profile:
        """The summed output of the arrays, of which each table describes one."""
        return _summed(self._arrays(tables))

    def _arrays(self, tables: list[dict[str, Any]]) -> list[Profile | FilePower]:
        if len(tables) == 1:
            return [self._array(tables[0])]
        arrays = []
        for number, table in enumerate(tables, start=1):
            with under(str(number)):
                arrays.append(self._array(table))
        return arrays

    def _array(self, table: dict[str, Any]) -> Profile | FilePower:
        if table.keys() & Place.model_fields:
            return self._array_at_place(table)
        source = _choose(_PVS, table, Place)
        if source == "weather":
            file = str(table["weather"])
            weather = self._weather(file if file == EXAMPLE else self.path(file))
            return PvArray(**{**table, "weather": weather})
        if source == "constant_kw":
            return _constant(table)
        given = PvFile(**table)
        register = self.open(given).chosen(("pv", "export"), given)[0]
        is_export = register.role == "export"
        if given.peak_kw is not None:
            file_peak_kw = self._file_peak_kw(given, is_export)
            given = given.replace(scale=given.scale * given.peak_kw / file_peak_kw)
        elif given.file_peak_kw is not None:  # said here, since a `Scenario` does not keep the key
            warn(
                f"file_peak_kw has no effect on {given.file} without peak_kw. Give peak_kw to "
                "rescale the file, or remove file_peak_kw."
            )
        return self._power(given, ("pv", "export"))

    def _array_at_place(self, table: dict[str, Any]) -> PvArray:
        """An array given by latitude and longitude, whose weather comes from PVGIS."""
        other_sources = table.keys() & _PVS
        if other_sources:
            raise SettingError(
                (min(other_sources),),
                "latitude and longitude already say where the PV comes from. Keep one source.",
            )
        place, roof = place_and_roof(table)
        path = weather_file(place, self._folder)
        try:
            weather = self._weather(path)
        except InputError:
            raise InputError(
                f"the weather kept in {path} cannot be read. Delete it, to ask PVGIS again."
            ) from None
        return PvArray(**{**roof, "weather": weather})

    def _file_peak_kw(self, given: PvFile, is_export: bool) -> float:
        """The size of the array that a file is from, which is needed to rescale it."""
        file = self.open(given)
        if is_export:
            raise SettingError(
                ("peak_kw",),
                f"{file.path} holds a meter's export, which does not grow in step with the array. "
                "Use the PV's own output.",
            )
        peak_kw = given.file_peak_kw or file.contents.peak_kw
        if not peak_kw:
            raise SettingError(
                ("peak_kw",),
                f"{file.path} does not state the size of its array. Give that as file_peak_kw, or "
                "use scale instead.",
            )
        return peak_kw

    def _registers(self, given: RegisterFiles) -> Registers:
        with under("import_kw"):
            imported = self._power(given.import_kw, ("import", "load"))
        with under("export_kw"):
            exported = self._power(given.export_kw, ("export", "pv"))
        return Registers(import_kw=imported.profile, export_kw=exported.profile)

    def _home_from_file(
        self,
        given: LoadFile,
        pv: Profile | None,
        pv_files: list[FilePower],
        stated: Registers | None,
    ) -> HomePower:
        """The home whose `[load]` is a file's load or import."""
        load = self._power(given, ("load", "import"))
        exports = [array for array in pv_files if array.role == "export"]
        if given.pv_behind_meter:
            return self._behind_meter(given, load, None if exports else pv, stated)
        if exports:
            return HomePower(load.profile, pv, stated or registers_given_as(load, exports))
        if _is_two_way_meter(load):
            _check_export_is_left_out(given, load, has_pv=pv is not None)
        elif stated is None and (found := registers_beside(load, pv_files)):
            balanced_load, registers = found
            return HomePower(balanced_load, pv, registers)
        return HomePower(load.profile, pv, stated)

    def _behind_meter(
        self, given: LoadFile, imported: FilePower, pv: Profile | None, stated: Registers | None
    ) -> HomePower:
        """The home whose load is import − export + PV. `pv` is the PV's own output."""
        exported = stated.export_kw if stated else None
        if _is_two_way_meter(imported):
            column = imported.options_for("export").column
            exported = self._power(given.replace(column=column), ("export",)).profile
        if pv is None or exported is None:
            raise SettingError(
                ("pv_behind_meter",),
                "this needs a meter's import and export, and the PV's own output.",
            )
        load = BehindMeter(imported=imported.profile, exported=exported, pv=pv)
        arrays = pv.parts if isinstance(pv, Combined) else (pv,)
        registers = stated or Registers(import_kw=load.imported, export_kw=exported)
        return HomePower(load, ToppedUpPv(parts=arrays, meter=load), registers)

    def path(self, file: str) -> Path:
        """The path of a file that the scenario names."""
        return resolve_path(self._folder, file)

    def _power(self, given: PowerFile, roles: tuple[Role, ...]) -> FilePower:
        """The power in a file, from the first of `roles` that it has."""
        file = self.open(given)
        readings_kw = file.series(roles, given)
        role = file.chosen(roles, given)[0].role
        any_year = given.any_year or file.contents.typical_year
        return FilePower(file, given, role, readings_kw, given.scale, any_year)

    def open(self, given: FileSource) -> "DataFile":
        """The data file. Tables that read a file's times in the same way share one."""
        # late: a home without files needs no reader.
        from homewatt.readers.data_file import DataFile

        path = self.path(given.file)
        key = (path, given.file_timezone, given.day_first)
        if key not in self._files:
            self._files[key] = DataFile(path, self._zone, given)
        return self._files[key]


def resolve_path(folder: Path, file: str) -> Path:
    """The path of `file`, from `folder` if it is relative. Backslashes and `~` are understood."""
    return folder / Path(file.replace("\\", "/")).expanduser()


def _summed(arrays: list[Profile | FilePower]) -> Profile:
    parts = [array.profile if isinstance(array, FilePower) else array for array in arrays]
    if not parts:
        return Constant(constant_kw=0)
    return parts[0] if len(parts) == 1 else Combined(parts=tuple(parts))


def _is_two_way_meter(load: FilePower) -> bool:
    return load.role == "import" and "export" in load.file.roles


def _check_export_is_left_out(given: LoadFile, load: FilePower, has_pv: bool) -> None:
    """Make sure that the user means to take a solar home's import as its whole load."""
    if not has_pv and not given.column:
        warn(
            f"{load.file.path} also holds export, which is left out. To count it, give [pv] the "
            "same file."
        )
    if has_pv and given.pv_behind_meter is None:
        raise SettingError(
            ("pv_behind_meter",),
            "the meter shows export, so it has PV behind it. Set true if [pv] is that PV, or "
            "else false.",
        )


def _constant(table: Mapping[str, Any]) -> Constant:
    constant = ScaledConstant(**table)
    return Constant(constant_kw=constant.constant_kw * constant.scale)


def _choose(
    sources: dict[str, type[Settings]], table: Mapping[str, Any], *others: type[Settings]
) -> str:
    """The one key of `sources` that the table sets. Keys of any other source are refused.

    `others` are sources that the caller handles itself. They are only named in messages.
    """
    known_keys = {key for source in (*sources.values(), *others) for key in source.model_fields}
    unknown_keys = table.keys() - known_keys
    if unknown_keys:
        key = min(unknown_keys)
        advice = suggest(key, [*known_keys, *FlexibleLoad.model_fields])
        raise SettingError((key,), f"unknown key. {advice}")

    chosen = [key for key in sources if key in table]
    if len(chosen) != 1:
        choices = ", ".join(sources)
        for other in others:
            choices += ", or " + " and ".join(other.model_fields)
        raise InputError(f"set exactly one of {choices}.")

    source = chosen[0]
    stray_keys = table.keys() - sources[source].model_fields.keys()
    if stray_keys:
        raise SettingError((min(stray_keys),), f"this does nothing beside {source}. Remove it.")
    return source
