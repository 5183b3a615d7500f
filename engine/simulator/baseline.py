"""The home with no battery and everything left alone, against which savings are counted."""

from typing import NamedTuple

import numpy as np
import simpy

from homewatt.core.arrays import Floats
from homewatt.engine.results.cost import unbilled
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.clock import Ticker
from homewatt.engine.simulator.home import GENERATED, Home
from homewatt.engine.simulator.processes.process_meter import Metering
from homewatt.engine.simulator.processes.rehearsal import find_metering


class Baseline(NamedTuple):
    """The baseline's flows at every tick, and what it costs beyond its bill."""

    load_kw: Floats  # with all devices, and without the vehicles
    unplanned_load_kw: Floats  # the same without the planned devices
    grid_kw: Floats
    unbilled_cost: float
    generated_kw: Floats | None = None  # by devices, if they do. Both loads are net of it.
    metering: Metering | None = None  # of the devices, for every run of this scenario
    overlap_kw: Floats | None = None  # what the meter counts both ways, if it ever does


def left_alone(scenario: Scenario) -> Baseline:
    """Run the home without its batteries and without a controller."""
    if scenario.inputs.devices or scenario.vehicles or scenario.grid.outages:
        return _tick_by_tick(scenario)
    return _all_at_once(scenario)


def _all_at_once(scenario: Scenario) -> Baseline:
    """Where nothing has a state, the grid's flow is the net load within the connection's limits."""
    inputs = scenario.inputs
    load_kw = inputs.load_kw[inputs.history_ticks :]
    pv_kw = np.minimum(inputs.pv_kw[inputs.history_ticks :], scenario.inverter_kw)
    net_kw = load_kw - pv_kw
    grid_kw = np.clip(net_kw, -inputs.max_export_kw, inputs.max_import_kw)
    unserved_kw = (net_kw - grid_kw).clip(0)
    return Baseline(
        load_kw=load_kw,
        unplanned_load_kw=load_kw,
        grid_kw=grid_kw,
        unbilled_cost=unbilled(scenario, unserved_kw, accounts=()).total,
        overlap_kw=inputs.overlap_kw(grid_kw),
    )


def _run_home(scenario: Scenario, metering: Metering) -> Home:
    env = simpy.Environment()
    home = Home(scenario.with_batteries(()), env, metering=metering)

    def step(tick: int) -> None:
        home.step(tick, 0.0)

    Ticker(env, scenario.timeline, step).run()
    return home


def _tick_by_tick(scenario: Scenario) -> Baseline:
    metering = Metering()
    home = _run_home(scenario, metering)
    if home.devices.processes.is_watching:  # there were events between ticks
        metering = find_metering(scenario.devices, scenario.timeline)
        if metering.switching:
            home = _run_home(scenario, metering)

    columns = home.columns()
    unplanned_load_kw = scenario.inputs.load_kw[scenario.inputs.history_ticks :]
    for name in home.devices.unplanned_names:
        unplanned_load_kw = unplanned_load_kw + columns[f"{name}_kw"]
    return Baseline(
        load_kw=columns["load_kw"],
        unplanned_load_kw=unplanned_load_kw,
        grid_kw=columns["grid_kw"],
        unbilled_cost=unbilled(scenario, columns["unserved_kw"], home.accounts()).total,
        generated_kw=columns.get(GENERATED) if home.devices.has_generated else None,
        metering=metering,
        overlap_kw=scenario.inputs.overlap_kw(columns["grid_kw"]),
    )
