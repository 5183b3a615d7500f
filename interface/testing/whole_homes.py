"""Hypothesis strategies for whole homes."""

from typing import Any

import pandas as pd
from hypothesis import strategies as st

from homewatt.core.settings import Settings
from homewatt.devices.batteries.battery import Battery
from homewatt.engine.grid import Grid, GridPeriod, Inverter, Outage
from homewatt.engine.registers import Registers
from homewatt.engine.scenario import Scenario
from homewatt.engine.unused_settings import unused_in_run
from homewatt.testing.cells import home_batteries, vehicles
from homewatt.testing.planned_devices import appliances, cycling_devices, heat_pumps, water_heaters
from homewatt.testing.strategies import Keys, chance, hundredths, some_of
from homewatt.testing.tariffs import tariffs
from homewatt.testing.times import DAYS_AND_MONTHS, HOURS, series, sunny_days

_STARTS = (
    "2024-01-10 00:00",
    "2024-01-31 14:00",  # a month ends
    "2024-03-30 20:00",  # the clocks go forward, and a month ends
    "2024-06-14 06:00",  # a weekend begins
    "2024-10-26 12:00",  # the clocks go back
    "2024-12-31 00:00",  # a year ends
)
_ZONE = "Europe/Berlin"


@st.composite
def homes(
    draw: st.DrawFn,
    *,
    battery: st.SearchStrategy[Battery] | None = None,
    most_batteries: int = 2,
    most_vehicles: int = 2,
    outages: bool = True,
    hardware: bool = False,
    heat: bool = False,
    most_ticks: int = 30,
    processes: bool = False,
) -> Scenario:
    """A strategy for short scenarios with batteries, vehicles, grid limits and any kind of tariff.

    Most last about a day, and none more than `most_ticks` ticks. Most ticks are of 60 minutes, and
    the rest of 30. Each home has up to `most_batteries` batteries and `most_vehicles` vehicles, and
    with `outages` up to one outage. Some have two days of history.

    `battery` is the strategy for each battery. By default it is `ideal` with losses, for which
    `perfect_foresight` is exact. `hardware` adds all other keys of batteries, vehicles and the
    grid, a hybrid inverter, `surplus_order`, `readings` and `registers`. `heat` adds up to one water heater, one heat pump
    and two appliances. With both, every key of the devices, the grid and the tariff is drawn.
    `processes` adds up to one device that switches between ticks, and may generate.
    """
    step_minutes = 30 if draw(chance(6)) else 60
    step = pd.Timedelta(minutes=step_minutes)
    ticks_per_day = 24 * 60 // step_minutes
    start = pd.Timestamp(draw(st.sampled_from(_STARTS)), tz=_ZONE)
    max_ticks = most_ticks if draw(chance(4)) else min(ticks_per_day + 6, most_ticks)
    ticks = draw(st.integers(min(ticks_per_day, most_ticks), max_ticks))
    history_ticks = 2 * ticks_per_day if draw(chance(3)) else 0
    edges = pd.date_range(start, periods=ticks + 1, freq=step)
    times = pd.date_range(start - history_ticks * step, periods=history_ticks + ticks, freq=step)

    if battery is None:
        battery = home_batteries(hardware)
    vehicle = vehicles(edges, hardware)
    keys: dict[str, Any] = {
        "start": start,
        "load": draw(series(times, hundredths(0, 2) | hundredths(0, 5))),
        "pv": draw(sunny_days(times, max_kw=9) | series(times, st.just(0.0) | hundredths(0, 6))),
        "batteries": [draw(battery) for _ in range(draw(_counts(most_batteries)))],
        "vehicles": [draw(vehicle) for _ in range(draw(_counts(most_vehicles)))],
        "grid": draw(_grids(edges, outages, hardware)),
        "tariff": draw(tariffs(times)),
    }
    keys |= draw(some_of({"shortfall_price": hundredths(1, 20)}, one_in=8))
    if heat:
        keys |= draw(_planned_devices(times))
    if hardware:
        wiring: Keys = {
            "inverter": st.builds(Inverter, power_kw=hundredths(1, 6)),
            "surplus_order": st.permutations(["heat", "car", "battery"]),
        }
        keys |= draw(some_of(wiring, one_in=3))
        meter: Keys = {"readings": st.just("previous"), "registers": _registers(times)}
        keys |= draw(some_of(meter, one_in=6))
        if "registers" in keys and draw(chance(4)):
            keys["tariff"] = keys["tariff"].replace(nets_registers=True)
    if "inverter" in keys and _restricts_batteries(keys):  # a dc vehicle would be refused
        keys["vehicles"] = [vehicle.replace(coupling="ac") for vehicle in keys["vehicles"]]
    if processes and draw(chance(3)):
        # Planners do not count on generation beside a hybrid inverter.
        keys["devices"] = [draw(cycling_devices(may_generate="inverter" not in keys))]
    return _without_unused(Scenario(**keys))


def _without_unused(home: Scenario) -> Scenario:
    """The same home without the keys that have no effect in it, of which a run would warn."""
    unused = {(id(setting.table), setting.name) for setting in unused_in_run(home)}

    def pruned(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(pruned(item) for item in value)
        if not isinstance(value, Settings):
            return value
        kept = [name for name in value.model_fields_set if (id(value), name) not in unused]
        return type(value)(**{name: pruned(getattr(value, name)) for name in kept})

    return pruned(home) if unused else home


def _registers(times: pd.DatetimeIndex) -> st.SearchStrategy[Registers]:
    flows = series(times, st.just(0.0) | hundredths(0, 1))
    return st.builds(Registers, import_kw=flows, export_kw=flows)


def _counts(max_count: int) -> st.SearchStrategy[int]:
    """A strategy for how many a home has of something. One is twice as likely as any other."""
    return st.sampled_from([*range(max_count + 1), min(max_count, 1)])


def _restricts_batteries(keys: dict[str, Any]) -> bool:
    has_barred_vehicle = any(not vehicle.from_battery for vehicle in keys["vehicles"])
    return has_barred_vehicle or not keys["grid"].battery_import


@st.composite
def _planned_devices(draw: st.DrawFn, times: pd.DatetimeIndex) -> dict[str, Any]:
    """The scenario's keys that hold heaters and appliances."""
    heaters: Keys = {"water_heaters": water_heaters(times), "heat_pumps": heat_pumps(times)}
    names = [name for name in ("dishwasher", "dryer") if draw(chance(3))]
    keys = {"appliances": [draw(appliances(name)) for name in names]}
    return keys | draw(some_of(heaters, one_in=3))


@st.composite
def _grids(draw: st.DrawFn, edges: pd.DatetimeIndex, outages: bool, hardware: bool) -> Grid:
    limits: Keys = {
        "import_limit_kw": hundredths(1, 10),
        "export_limit_kw": hundredths(0, 4),
        "battery_export": st.just(False),
    }
    keys = draw(some_of(limits, one_in=3))
    if hardware:
        keys |= draw(some_of({"battery_import": st.just(False), "periods": _periods()}, one_in=4))
    if outages and draw(chance(4)):
        first, end = sorted(draw(st.sets(st.integers(0, len(edges) - 1), min_size=2, max_size=2)))
        keys["outages"] = Outage(start=edges[first], end=edges[end])
    return Grid(**keys)


@st.composite
def _periods(draw: st.DrawFn) -> GridPeriod:
    limits: Keys = {"import_limit_kw": hundredths(0.5, 5), "export_limit_kw": hundredths(0, 2)}
    limited = sorted(draw(st.sets(st.sampled_from(list(limits)), min_size=1)))
    keys: dict[str, Any] = {key: draw(limits[key]) for key in limited}
    return GridPeriod(hours=draw(HOURS), **keys, **draw(some_of(DAYS_AND_MONTHS, one_in=3)))
