"""Finding a meter's two registers in the files that give a home's load and PV."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from homewatt.core.errors import InputError
from homewatt.core.series import step_of
from homewatt.devices.profiles.profile import Combined, Measured
from homewatt.engine.registers import Registers
from homewatt.readers.meaning.vocabulary import Role, RoleOrNet
from homewatt.readers.records import ReadOptions

if TYPE_CHECKING:
    from homewatt.readers.data_file import DataFile

# Of a day's import and export. Rounding stays below this, and a battery at work goes far above it.
_MAX_IMBALANCE = 0.05


class FilePower(NamedTuple):
    """One flow of a data file, as a table of the scenario reads it."""

    file: "DataFile"
    options: ReadOptions
    role: RoleOrNet | None  # what the file says that it is
    readings_kw: pd.Series  # before scaling
    scale: float
    any_year: bool

    @property
    def profile(self) -> Measured:
        """The scaled readings."""
        scaled_kw = self.readings_kw * self.scale
        # The reader has already checked for outliers. This max_kw keeps the scaled values from
        # being checked again.
        max_kw = float(scaled_kw.abs().max()) + 1
        return Measured(readings_kw=scaled_kw, max_kw=max_kw, any_year=self.any_year)

    def options_for(self, role: Role) -> ReadOptions:
        """The options that read another flow of the same meter."""
        column = self.options.column
        if column and role in self.file.roles_of(column):  # a signed column, or a meter's name
            return self.options
        return self.options.replace(column=None)


def registers_given_as(load: FilePower, exports: Sequence[FilePower]) -> Registers | None:
    """The registers of a home whose PV is a meter's `exports`, if its `load` is the import."""
    # Suppliers call the import "consumption" too. It is the whole load only beside PV or an import.
    is_import = load.role == "import" or {"import", "pv"}.isdisjoint(load.file.roles)
    if not is_import:
        return None
    exported = Combined(parts=tuple(export.profile for export in exports))
    return Registers(import_kw=load.profile, export_kw=exported)


def registers_beside(
    load: FilePower, arrays: Sequence[FilePower]
) -> tuple[Measured, Registers] | None:
    """The load and the registers, if the load's file has registers that agree with it and the PV.

    The load takes up what little the two sides differ by, since the meter's side is the one billed.
    """
    file = load.file
    # An array from another file is more likely planned than behind this meter.
    arrays = [array for array in arrays if array.file is file] or arrays
    if not arrays or not {"import", "export"} <= set(file.roles):
        return None
    if any(array.any_year != load.any_year for array in arrays):
        return None
    try:
        import_kw = file.intervals(("import",), load.options_for("import")).values
        export_kw = file.intervals(("export",), load.options_for("export")).values
    except InputError:  # a fault in a column that the scenario does not name must not stop it
        return None
    pv_kw = [array.readings_kw for array in arrays]
    flows_kw = balanced_flows(load.readings_kw, pv_kw, import_kw, export_kw)
    if flows_kw is None:
        return None

    # Load and PV swing against each other only as far as the smaller of the two allows.
    scale = min(abs(flow.scale) for flow in (load, *arrays))
    registers = Registers(
        import_kw=load._replace(readings_kw=flows_kw["import"], scale=scale).profile,
        export_kw=load._replace(readings_kw=flows_kw["export"], scale=scale).profile,
    )
    return load._replace(readings_kw=flows_kw["load"]).profile, registers


def balanced_flows(
    load_kw: pd.Series, pv_kw: Sequence[pd.Series], import_kw: pd.Series, export_kw: pd.Series
) -> pd.DataFrame | None:
    """The columns `load`, `import` and `export` in kW, such that import − export = load − PV.

    The registers hold on each day on which they nearly close that balance. On other days and in
    their gaps, they are the two signs of load − PV. None if most days do not close, as where the
    readings have a battery in them, or if the steps differ.
    """
    if any(step_of(flow) != step_of(load_kw) for flow in (*pv_kw, import_kw, export_kw)):
        return None
    times = pd.DatetimeIndex(load_kw.index)
    import_kw = import_kw.reindex(times)
    export_kw = export_kw.reindex(times)
    net_kw = load_kw
    for array_kw in pv_kw:
        net_kw = net_kw - array_kw.reindex(times)
    imbalance_kw = import_kw - export_kw - net_kw
    is_known = imbalance_kw.notna()

    days = times.tz_localize(None).normalize()
    daily_imbalance = imbalance_kw.abs().groupby(days).transform("sum")
    daily_flow = (import_kw + export_kw).where(is_known).groupby(days).transform("sum")
    holds = is_known & (daily_imbalance <= _MAX_IMBALANCE * daily_flow)
    if holds.sum() <= is_known.sum() / 2:
        return None

    net_kw = net_kw.fillna(0.0)
    balanced_load_kw = (load_kw + imbalance_kw.round(9)).clip(lower=0)  # not by a float's last bit
    flows_kw = {
        "load": balanced_load_kw.where(holds, load_kw),
        "import": import_kw.where(holds, net_kw.clip(lower=0)),
        "export": export_kw.where(holds, (-net_kw).clip(lower=0)),
    }
    return pd.DataFrame(flows_kw)
