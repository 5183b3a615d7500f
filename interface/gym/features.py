"""What an agent observes. It is made of what a controller is handed, so it holds no future."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from homewatt.core.timeline import MINUTES_PER_DAY
from homewatt.devices.store import Store
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.gym.actions import store_names

WINDOW_EDGES_HOURS = (0, 1, 3, 6, 12, 24)
"""Forecasts are the means between these hours, counted from the coming tick's end."""
_HOURS_PER_DAY = 24
_DEVICE_HOURS = (3, 24)  # over which a device's needs are summed up

_Features = Iterator[tuple[str, float]]


class Scales(NamedTuple):
    """The power and the price that are observed as 0.5."""

    power_kw: float
    price: float


def horizon_ticks(site: Site) -> int:
    """How many ticks the features look at, with the coming one."""
    return 1 + site.timeline.ticks_in(WINDOW_EDGES_HOURS[-1])


def features(
    site: Site, scales: Scales, obs: Observation, forecast: Forecast, devices: Mapping[str, Store]
) -> list[tuple[str, float]]:
    """Each feature's name and its value, which lies within ±1."""
    names = iter(store_names(site))
    found = [*_of_time(site, obs), *_of_connection(site, scales, obs)]
    found += _of_series(site, scales, obs, forecast)
    for battery in obs.batteries:
        found.append((f"{next(names)}_soc", battery.soc))
    for number in range(len(site.vehicles)):
        found += _of_vehicle(next(names), site, obs, number)
    for name, level_kwh in obs.device_levels_kwh.items():
        found += _of_device(name, site, scales, devices[name], level_kwh)
    return found


def _of_time(site: Site, obs: Observation) -> _Features:
    timeline = site.timeline
    tick = obs.tick
    angle = 2 * math.pi * timeline.minute_of_day.item(tick) / MINUTES_PER_DAY
    month_end = timeline.month_ends.item(timeline.month_ends.searchsorted(tick, side="right"))
    yield "time_sin", math.sin(angle)
    yield "time_cos", math.cos(angle)
    yield "weekend", float(timeline.weekday[tick] >= 5)
    yield "month_left", _squashed((month_end - tick) * timeline.step_hours, 7 * _HOURS_PER_DAY)
    yield "episode_left", _squashed((timeline.ticks - tick) * timeline.step_hours, _HOURS_PER_DAY)


def _of_connection(site: Site, scales: Scales, obs: Observation) -> _Features:
    max_import_kw, max_export_kw = site.limits_kw
    peak_kw = float(obs.past.month_grid_kw.max(initial=0.0))
    yield "grid_up", float(obs.grid_up)
    yield "import_limit", _squashed(max_import_kw.item(obs.tick), scales.power_kw)
    yield "export_limit", _squashed(max_export_kw.item(obs.tick), scales.power_kw)
    yield "month_peak", _squashed(peak_kw, scales.power_kw)


def _of_series(site: Site, scales: Scales, obs: Observation, forecast: Forecast) -> _Features:
    ticks = horizon_ticks(site)
    series = (
        ("load", obs.load_kw, forecast.load_kw(ticks), scales.power_kw),
        ("pv", obs.pv_kw, forecast.pv_kw(ticks), scales.power_kw),
        ("import_price", obs.import_price, forecast.import_price(ticks), scales.price),
        ("export_price", obs.export_price, forecast.export_price(ticks), scales.price),
    )
    ticks_in = site.timeline.ticks_in
    for name, present, expected, scale in series:
        yield name, _squashed(present, scale)
        later = expected[1:].tolist()
        for first, last in pairwise(WINDOW_EDGES_HOURS):
            window = later[ticks_in(first) if first else 0 : ticks_in(last)]
            mean = sum(window) / len(window) if window else 0.0  # none beyond the episode's end
            yield f"{name}_{first}_to_{last}_h", _squashed(mean, scale)


def _of_vehicle(name: str, site: Site, obs: Observation, number: int) -> _Features:
    calendar = site.vehicles[number]
    status = obs.vehicles[number]
    departure = calendar.next_departure(obs.tick)
    wanted_kwh = 0.0
    if departure < site.timeline.ticks:
        wanted_kwh = calendar.wanted_kwh(departure, status.capacity_kwh)
    hours = (departure - obs.tick) * site.timeline.step_hours
    yield f"{name}_soc", status.soc
    yield f"{name}_at_home", float(calendar.at_home[obs.tick])
    yield f"{name}_leaves_in", _squashed(hours, _HOURS_PER_DAY)
    yield f"{name}_departure_soc", wanted_kwh / status.capacity_kwh if status.capacity_kwh else 0.0
    yield f"{name}_due_soc", calendar.coming_soc.item(obs.tick)


def _of_device(name: str, site: Site, scales: Scales, store: Store, level_kwh: float) -> _Features:
    full_kwh = float(store.ceiling_kwh.max()) or 1.0
    yield f"{name}_level", level_kwh / full_kwh
    yield f"{name}_floor", store.floor_kwh[0] / full_kwh
    yield f"{name}_max_power", _squashed(store.max_charge_kw[0], scales.power_kw)
    yield f"{name}_gain", _squashed(store.gain[0], 1.0)
    for hours in _DEVICE_HOURS:
        ahead = slice(site.timeline.ticks_in(hours))
        yield f"{name}_demand_{hours}_h", _squashed(store.demand_kwh[ahead].sum(), full_kwh)
        yield f"{name}_floor_{hours}_h", float(np.max(store.floor_kwh[ahead])) / full_kwh


def _squashed(value: float, scale: float) -> float:
    """value / (scale + |value|), which is 1 for no limit."""
    if math.isinf(value):
        return 1.0
    return float(value / (scale + abs(value)))
