"""Where a run's energy came from and where it went."""

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.engine.results.result import Result, overlap_kw

_Flows = dict[str, Floats]  # kW in each tick, by name


def flows_kw(result: Result) -> pd.DataFrame:
    """The kW on each path, such as `solar_to_home`, in each tick. None is negative.

    Meters cannot tell these apart, so the rule is that of inverters' apps: solar serves the home
    first, then the battery, and the rest is exported. The home includes its devices and its cars'
    charging. Devices that generate follow solar, as `generator`. What the meter counted both ways
    in one tick was exported and bought, so it is kept off the paths within the home.
    """
    ticks = result.ticks
    battery_kw = ticks["battery_kw"].to_numpy()
    grid_kw = ticks["grid_kw"].to_numpy()
    car_kw = ticks["ev_kw"].to_numpy() if "ev_kw" in ticks else np.zeros(len(ticks))
    generated_kw = np.zeros(len(ticks))
    if result.summary.generated_kwh:
        generated_kw = ticks["generated_kw"].to_numpy()
    used_pv_kw = (ticks["pv_kw"] - ticks["curtailed_kw"]).to_numpy()  # PV is curtailed first
    served_kw = (ticks["load_kw"] - ticks["unserved_kw"]).to_numpy() + generated_kw
    given_kw = {
        "solar": used_pv_kw.clip(0),
        "generator": (generated_kw + used_pv_kw.clip(max=0)).clip(0),
        "battery": (-battery_kw).clip(0),
        "car": (-car_kw).clip(0),
        "grid": grid_kw.clip(0),
    }
    taken_kw = {
        "home": served_kw.clip(0) + car_kw.clip(0),
        "battery": battery_kw.clip(0),
        "grid": (-grid_kw).clip(0),
    }
    both_ways_kw = overlap_kw(ticks)
    if both_ways_kw is None:
        paths = _routed(given_kw, taken_kw)
    else:
        paths = _routed_with_overlap(given_kw, taken_kw, both_ways_kw)
    sold_kw = result.scenario.inputs.rates.sold_pv_kw  # PV on a meter of its own
    if sold_kw is not None:
        paths["solar_to_grid"] = paths["solar_to_grid"] + sold_kw
    return pd.DataFrame(paths, ticks.index)


def _routed(given_kw: _Flows, taken_kw: _Flows) -> _Flows:
    """The paths on which each source in turn fills each sink in turn."""
    open_kw = dict(taken_kw)
    paths = {}
    for source, left_kw in given_kw.items():
        for sink in open_kw:
            path_kw = np.minimum(left_kw, open_kw[sink])
            paths[f"{source}_to_{sink}"] = path_kw
            left_kw = left_kw - path_kw
            open_kw[sink] = open_kw[sink] - path_kw
    return paths


def _routed_with_overlap(given_kw: _Flows, taken_kw: _Flows, both_ways_kw: Floats) -> _Flows:
    """As `_routed`, after the home has exported `both_ways_kw` and bought as much."""
    own_sources = {source: kw for source, kw in given_kw.items() if source != "grid"}
    own_sinks = {sink: kw for sink, kw in taken_kw.items() if sink != "grid"}
    exported = _routed(own_sources, {"grid": both_ways_kw})
    bought = _routed({"grid": both_ways_kw}, own_sinks)
    sources_left = {name: kw - exported[f"{name}_to_grid"] for name, kw in own_sources.items()}
    sinks_left = {name: kw - bought[f"grid_to_{name}"] for name, kw in own_sinks.items()}

    paths = _routed(given_kw | sources_left, taken_kw | sinks_left)
    for name, path_kw in (exported | bought).items():
        paths[name] = paths[name] + path_kw
    return paths


def self_sufficiency(flows: pd.DataFrame) -> float | None:
    """The share of the home's use that its own generation met, at once or through the battery.

    What the battery took from the grid stays bought energy. None if the home used nothing.
    """
    total = flows.sum()
    used = float(total.filter(like="_to_home").sum())
    if not used:
        return None
    charged = float(total.filter(like="_to_battery").sum())
    own_to_battery = total["solar_to_battery"] + total["generator_to_battery"]
    own_share = own_to_battery / charged if charged else 0.0
    own_to_home = total["solar_to_home"] + total["generator_to_home"]
    return float((own_to_home + own_share * total["battery_to_home"]) / used)
