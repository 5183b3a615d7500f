"""A scenario written out in full: every default filled in, and its data in one Parquet file."""

from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from homewatt.core.arrays import Floats
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.profiles.profile import Profile
from homewatt.devices.readings import Readings, as_series, resample_setting
from homewatt.engine.battery_air import BatteryAir
from homewatt.engine.scenario import Scenario
from homewatt.scenarios.own_controller import USER_CONTROLLER_PREFIX
from homewatt.scenarios.scenario_file import FORMAT_VERSION
from homewatt.scenarios.tables.forecast import write_forecasts
from homewatt.tariffs.prices import PriceSeries, tick_prices

DATA_FILE = "inputs.parquet"


def resolve(scenario: Scenario) -> tuple[str, pd.DataFrame]:
    """The text of a scenario file that repeats the run, and the data for its `DATA_FILE`."""
    document, data = settings_of(scenario)
    return _heading(scenario) + tomli_w.dumps(document), data


def settings_of(scenario: Scenario) -> tuple[dict[str, Any], pd.DataFrame]:
    """The scenario as a TOML document, and the table of the series to which it refers."""
    inputs = scenario.inputs
    timeline = scenario.timeline
    data_timeline = inputs.timeline_with_history
    pv_kw = inputs.pv_kw
    if inputs.rates.sold_pv_kw is not None:  # on a meter of its own, it is not in `inputs.pv_kw`
        pv_kw = np.append(np.zeros(inputs.history_ticks), inputs.rates.sold_pv_kw)
    columns = {"load_kw": inputs.load_kw, "pv_kw": pv_kw}
    to_toml = _TomlConverter(data_timeline, columns).convert

    document: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "timezone": str(timeline.start.tz),
        "step_minutes": timeline.step_minutes,
        "start": timeline.start.to_pydatetime(),
        "end": timeline.end.to_pydatetime(),
    }
    if scenario.shortfall_price is not None:
        document["shortfall_price"] = scenario.shortfall_price
    document["surplus_order"] = list(scenario.surplus_order)
    document["readings"] = scenario.readings
    document["load"] = _power_table("load_kw", inputs.load_kw) | to_toml(scenario.flexible_load)
    document["pv"] = _power_table("pv_kw", pv_kw)
    if scenario.registers:
        registers_kw = {name: _register_kw(one, scenario) for name, one in scenario.registers}
        columns.update(registers_kw)
        document["registers"] = {name: _power_table(name, kw) for name, kw in registers_kw.items()}
    document["battery"] = to_toml(tuple(_with_its_air(one, scenario) for one in scenario.batteries))
    document["ev"] = to_toml(scenario.vehicles)
    if scenario.water_heaters:
        document["water_heater"] = to_toml(scenario.water_heaters)
    if inputs.heat_pumps:
        document["heat_pump"] = to_toml(inputs.heat_pumps)
    if scenario.appliances:
        document["appliance"] = to_toml(scenario.appliances)
    document["grid"] = to_toml(scenario.grid)
    if scenario.inverter:
        document["inverter"] = to_toml(scenario.inverter)
    document["tariff"] = to_toml(scenario.tariff)
    del document["tariff"]["charges"]  # they are code, so the heading names them
    document["forecast"] = write_forecasts(scenario.forecast, data_timeline, DATA_FILE, columns)
    if scenario.carbon:
        document["carbon"] = to_toml(scenario.carbon)
    document["controller"] = to_toml(scenario.controller)
    document["sizing"] = to_toml(scenario.sizing)

    data = pd.DataFrame(columns, index=data_timeline.times)
    if len(data) == 1:  # a series needs two readings to show its step
        second_row = data.set_axis(pd.DatetimeIndex([data_timeline.end], name="time"))
        data = pd.concat([data, second_row])
    return document, data


def _register_kw(register: Profile, scenario: Scenario) -> Floats:
    """A register in each tick of the history and the run."""
    inputs = scenario.inputs
    history_kw = register.power_kw(inputs.timeline_with_history)[: inputs.history_ticks]
    # The run's ticks are resampled apart, as the run does it, so that they round alike.
    run_kw = register.power_kw(scenario.timeline)
    return np.asarray(np.nan_to_num(np.append(history_kw, run_kw)).clip(0))


def _with_its_air(battery: Battery, scenario: Scenario) -> Battery:
    """The battery with a place's temperatures as a series, since the weather is not stored."""
    if not isinstance(battery.ambient_c, str):
        return battery
    air_c = BatteryAir(battery.ambient_c, scenario).with_history_c
    return battery.replace(ambient_c=as_series(air_c, scenario.inputs.timeline_with_history))


def _power_table(column: str, power_kw: Floats) -> dict[str, Any]:
    """The keys that read a column of `DATA_FILE`. With this `max_kw`, no value is an outlier."""
    return {"file": DATA_FILE, "column": column, "max_kw": float(power_kw.max()) + 1}


class _TomlConverter:
    """Turns settings into values that TOML can hold. Each series becomes one more of `columns`."""

    def __init__(self, timeline: Timeline, columns: dict[str, Floats]) -> None:
        self._timeline = timeline
        self._columns = columns

    def convert(self, value: Any, key: str = "") -> Any:
        """`key` is the name of the setting that holds `value`."""
        timeline = self._timeline
        if isinstance(value, Readings):
            is_amount = key == "draws"
            values = resample_setting(value, timeline, timeline.ticks, key, is_amount=is_amount)
            return self._add_column(key, values)
        if isinstance(value, PriceSeries):
            prices = tick_prices(value, timeline).price
            return self._add_column("price", prices) | {"published": value.published}
        if isinstance(value, pd.Timestamp):
            return value.to_pydatetime()
        if isinstance(value, Settings):
            return self._table(value)
        if isinstance(value, tuple):
            return [self.convert(item) for item in value]
        return value

    def _table(self, settings: Settings) -> dict[str, Any]:
        """The settings under their keys in a scenario file. TOML holds neither None nor code.

        The fields that a user's subclass adds are left out, since no file may name them.
        """
        fields = _built_in_class(settings).model_fields
        keys = {name: str(field.validation_alias or name) for name, field in fields.items()}
        table = {}
        for name, value in settings:
            is_users = name in type(settings).model_fields and name not in fields
            if value is not None and not callable(value) and not is_users:
                table[keys.get(name, name)] = self.convert(value, name)
        return table

    def _add_column(self, prefix: str, values: Floats) -> dict[str, Any]:
        """Add a series to the data. Returns the keys that read it."""
        name = f"{prefix}_{len(self._columns) - 1}"
        self._columns[name] = values
        return {"file": DATA_FILE, "column": name}


def _built_in_class(settings: Settings) -> type[Settings]:
    """The class of `settings`, or the nearest of its bases that is homewatt's own."""
    return next(base for base in type(settings).__mro__ if base.__module__.startswith("homewatt."))


def _heading(scenario: Scenario) -> str:
    """The comment at the top of the file, which also says what the file cannot hold."""
    python_parts: list[object] = list(scenario.devices)
    for _, forecaster in scenario.forecast:
        if not isinstance(forecaster, str | tuple | None):
            python_parts.append(forecaster)
    for battery in (*scenario.batteries, *scenario.vehicles):
        if type(battery) is not _built_in_class(battery):
            python_parts.append(battery)
    python_parts += scenario.tariff.charges

    heading = "# The scenario of the run stored here, with every default filled in.\n"
    if python_parts:
        names = ", ".join(type(part).__name__ for part in python_parts)
        heading += (
            f"# The run also used Python classes, which a scenario file cannot hold: {names}.\n"
        )
    if (scenario.controller.name or "").startswith(USER_CONTROLLER_PREFIX):
        heading += (
            "# Its controller was a class of your own. To repeat the run, add -c file.py:Class.\n"
        )
    return heading
