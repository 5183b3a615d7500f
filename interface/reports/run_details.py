"""The technical sections of a run's report: charges, flows, peaks, ageing and forecasts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.controllers.built_in import BUILT_IN
from homewatt.controllers.registry import controller_class
from homewatt.devices.batteries.replay import capacities_kwh
from homewatt.engine.battery_air import air_c_of
from homewatt.engine.results.result import Result
from homewatt.reports.household import monthly_table
from homewatt.scenarios.resolved import settings_of
from homewatt.studies.backtesting import backtest
from homewatt.studies.findings import Chart, Section

_USUAL_LINES = 8  # a chart with more lines than this gets fewer points in each
_MAX_HEAT_MAP_DAYS = 732
_MAX_LISTED_TABLES = 20
_HIDDEN_SETTINGS = ("version", "load", "pv", "registers", "sizing")
_POWER_LINES = {
    "grid_kw": "grid",
    "load_kw": "home",
    "pv_kw": "solar",
    "battery_kw": "battery",
    "ev_kw": "car",
}


class _Panel(NamedTuple):
    """One of the charts that share a time axis."""

    y_label: str
    lines: dict[str, str]  # each line's label, by its column in the ticks


def detail_sections(result: Result, max_points: int) -> list[Section]:
    """The sections, in order. A line over time is averaged down to about `max_points` points."""
    ticks = result.ticks.tz_localize(None)  # on the wall clock
    currency = result.summary.currency or "money"
    return [
        _bill_by_charge(result, currency),
        _flows(result, ticks, currency, max_points),
        _import_by_hour(ticks),
        _peaks(ticks),
        *_battery_health(result),
        *_forecast_errors(result),
        _assumptions(result),
    ]


def _bill_by_charge(result: Result, currency: str) -> Section:
    bills = result.bills
    table = monthly_table(bills.assign(bill=bills.sum(axis=1)))
    chart = Chart(bills, "month", f"amount, {currency}", "stacked")
    text = "Earnings, as from export, are below zero."
    return Section("The bill by month and charge", text, table, [chart], folded=True)


def _flows(result: Result, ticks: pd.DataFrame, currency: str, max_points: int) -> Section:
    devices = [getattr(device, "name", type(device).__name__) for device in result.scenario.devices]
    devices += result.summary.shortfall_kwh_by_device.keys()
    panels = _panels(ticks, devices, currency)

    drawn = [column for panel in panels for column in panel.lines if column in ticks]
    points = len(ticks) * max(len(drawn) / _USUAL_LINES, 1)
    minutes = result.scenario.timeline.step_minutes * math.ceil(points / max_points)
    means = ticks.resample(f"{minutes}min").mean()
    opens_on = _week_of_highest_import(means)

    charts = []
    for panel in panels:
        if any(column in means for column in panel.lines):
            data = means.filter(list(panel.lines)).rename(columns=panel.lines)
            charts.append(Chart(data, "time", panel.y_label, "steps", opens_on=opens_on))
    text = (
        f"Averages over {minutes} minutes, opening on the week of the highest import. Above zero, "
        "the grid supplies the home and the battery charges. Below zero, the home exports and "
        "the battery discharges. Use the buttons, or drag, to zoom."
    )
    if devices:
        text += " The home includes the devices."
    return Section("Flows, charge and price", text, charts=charts, zooms_together=True)


def _panels(ticks: pd.DataFrame, devices: list[str], currency: str) -> list[_Panel]:
    """Every panel that a run may have. Some name columns that this run lacks."""
    powers = _POWER_LINES | {f"{name}_kw": name.replace("_", " ") for name in devices}
    # Air and stores stand apart, since a tank's range would flatten a room's few degrees.
    air = {}
    stores = {}
    for column in map(str, ticks.columns):
        label = column.removesuffix("_c").replace("_", " ")
        if column.endswith(("indoor_c", "outdoor_c", "setpoint_c")):
            air[column] = label
        elif column.endswith("_c"):
            stores[column] = f"{label}, °C"
    carbon_varies = "carbon_g_per_kwh" in ticks and np.ptp(ticks["carbon_g_per_kwh"].to_numpy()) > 0
    carbon = {"carbon_g_per_kwh": "carbon"} if carbon_varies else {}
    prices = {"import_price": "import price", "export_price": "export price"}
    return [
        _Panel("power, kW", powers),
        _Panel("charge, kWh", {"stored_kwh": "stored"}),
        _Panel("air, °C", air),
        _Panel("stores, °C", stores),
        _Panel("CO2, g a kWh", carbon),
        _Panel(f"{currency} a kWh", prices),
    ]


def _week_of_highest_import(means: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The seven days around the peak, moved or cut so that they lie within the run."""
    run_start = means.index[0]
    run_end = means.index[-1]
    week = pd.Timedelta(days=7)
    peak_day = means.index[int(means["grid_kw"].argmax())].normalize()
    start = min(peak_day - pd.Timedelta(days=3), run_end - week)
    start = max(start, run_start)
    return start, min(start + week, run_end)


def _import_by_hour(ticks: pd.DataFrame) -> Section:
    times = pd.DatetimeIndex(ticks.index)
    by_hour = ticks["grid_kw"].groupby([times.hour, times.normalize()]).mean().unstack()
    text = "Export is below zero."
    if len(by_hour.columns) > _MAX_HEAT_MAP_DAYS:
        by_hour = by_hour.iloc[:, -_MAX_HEAT_MAP_DAYS:]
        text += " The last two years are shown."
    chart = Chart(by_hour, "day", "hour of the day, h", "heat map", z_label="kW")
    return Section("Import by day and hour", text, charts=[chart])


def _peaks(ticks: pd.DataFrame) -> Section:
    net_kw = ticks["load_kw"] - ticks["pv_kw"] + ticks.get("ev_kw", 0.0)
    grid_kw = pd.DataFrame({"before the battery": net_kw, "at the meter": ticks["grid_kw"]})
    months = pd.DatetimeIndex(ticks.index).strftime("%Y-%m")
    peaks_kw = grid_kw.clip(lower=0).groupby(months).max().rename_axis("month")
    text = "The most power that the home drew from the grid in each month."
    return Section("Peaks", text, charts=[Chart(peaks_kw, "month", "peak import, kW", "bars")])


def _battery_health(result: Result) -> Iterator[Section]:
    if not result.scenario.batteries:
        return
    timeline = result.scenario.timeline
    percent_left = {}
    for number, battery in enumerate(result.scenario.batteries, start=1):
        power_kw = result.ticks.get(f"battery_{number}_kw", result.ticks["battery_kw"]).to_numpy()
        air_c = air_c_of(battery, result.scenario)
        capacity_kwh = capacities_kwh(battery, timeline, power_kw, air_c)[timeline.day_starts]
        name = f"battery {number}, {battery.chemistry}"
        percent_left[name] = 100 * capacity_kwh / (battery.capacity_kwh or np.nan)
    rows = [
        {"cycles": figures.cycles, "capacity left, %": 100 * figures.capacity_left}
        for figures in result.summary.batteries
    ]
    days = timeline.times[timeline.day_starts]
    chart = Chart(pd.DataFrame(percent_left, days), "day", "capacity left, %")
    text = "A cycle is one full charge and discharge, or as much in parts."
    yield Section("Battery health", text, pd.DataFrame(rows, list(percent_left)), [chart])


def _forecast_errors(result: Result) -> Iterator[Section]:
    """A backtest of the run's forecasters on its first year, if it has three days or more."""
    scenario = result.scenario
    timeline = scenario.timeline
    days = len(timeline.day_starts)
    if days < 3:
        return
    controller = result.summary.controller
    defaults = controller_class(controller).default_forecasters if controller in BUILT_IN else {}
    tables = {}
    used = []
    for quantity in ("load", "pv"):
        series = result.ticks.get(f"given_{quantity}_kw", result.ticks[f"{quantity}_kw"])
        if result.summary.generated_kwh and not scenario.inverter:  # it is forecast with the PV
            series = series + result.ticks["generated_kw"]
        series = series.clip(lower=0).iloc[: timeline.ticks_in(24 * 366)]
        if not series.any():
            continue
        forecaster = getattr(scenario.forecast, quantity) or defaults.get(quantity, "daily_profile")
        test = backtest(series, forecaster, warm_up_days=min(21, days // 3), quantity=quantity)
        tables[quantity] = test.errors(weighted=True).xs("mean", level="statistic")
        name = forecaster if isinstance(forecaster, str) else type(forecaster).__name__
        used.append(f"{name} for {quantity}")
    if not tables:
        return
    table = pd.concat(tables, names=["quantity"])
    bars = table.set_axis([" ".join(labels) for labels in table.index])
    chart = Chart(bars, "period", "error, %", "bars")
    text = (
        "How far the forecast of each period's average was off, as a share of all such "
        f"averages. The forecasters are {' and '.join(used)}. A controller with no plan makes "
        "no use of them."
    )
    yield Section("Forecast errors", text, table, [chart], folded=True)


def _assumptions(result: Result) -> Section:
    settings = settings_of(result.scenario)[0]
    shown = {key: value for key, value in settings.items() if key not in _HIDDEN_SETTINGS}
    table = pd.DataFrame(_flattened("", shown), columns=["setting", "value"]).set_index("setting")
    text = "Every setting, with the defaults filled in."
    return Section("Assumptions", text, table, folded=True)


def _flattened(key: str, value: object) -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, each with its value as text. Empty values are left out."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(f"{key}.{name}".lstrip("."), item)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, item in enumerate(value[:_MAX_LISTED_TABLES], start=1):
            yield from _flattened(f"{key}.{number}", item)
    elif isinstance(value, list):
        yield from _flattened(key, ", ".join(map(str, value)))
    elif isinstance(value, float):
        yield key, f"{value:g}"
    elif value != "":
        yield key, str(value)
