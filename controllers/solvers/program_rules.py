"""The rules of `engine/rules.py` as constraints of a program."""

from collections.abc import Sequence

import numpy as np

from homewatt.controllers.solvers.choices import ChoosingProgram
from homewatt.controllers.solvers.records import is_charger
from homewatt.controllers.solvers.store_flows import StoreFlows
from homewatt.core.arrays import Floats, Records
from homewatt.core.program import Linear, constant
from homewatt.engine.rules import Flows, Wiring


def add_rules(
    program: ChoosingProgram, wiring: Wiring, flows: Flows, stores: Sequence[StoreFlows]
) -> None:
    """Require every rule between the stores, as the simulator keeps them."""
    for rule in wiring.rules:
        first, *others = [stores[s].power_kw for s in rule.stores]
        program.at_most(sum(others, first) * rule.direction, rule.limit_kw(flows))


def add_exempt_kw(
    program: ChoosingProgram, store: Records, flows: StoreFlows, hours: Floats, surplus_kw: Floats
) -> Linear:
    """What a store that charges on surplus takes beyond it, up to `grid_up_to_kwh`.

    Its discharging counts against that, so that it cannot feed another such store. `surplus_kw` is
    the most surplus that there can be.
    """
    stage = np.arange(len(store))
    used_kw = constant(np.zeros(len(store)))
    if store["grid_up_to_kwh"].any():
        room_kwh = program.positive(store["grid_up_to_kwh"] - flows.kept_kwh)
        used_kw = program.variables(stage, store["max_charge_kw"])
        used_kwh = used_kw * (store["gain"] * hours)
        program.at_most(used_kwh, room_kwh)
        program.at_most(used_kw, flows.charging_kw)
        _limit_by_stay(program, store, flows, hours, used_kwh, room_kwh)
    _limit_by_min_power(program, store, flows, used_kw, surplus_kw)
    return used_kw - flows.discharging_kw


def _limit_by_min_power(
    program: ChoosingProgram, store: Records, flows: StoreFlows, used_kw: Linear, surplus_kw: Floats
) -> None:
    """Where the surplus is below a charger's minimum power, the grid must give its share.

    That follows from the charger's binaries, but holds also where they are relaxed.
    """
    is_chosen = np.arange(len(store)) < program.choices.stages
    at = np.flatnonzero(is_chosen & is_charger(store) & (surplus_kw < store["min_power_kw"]))
    min_power_kw = store["min_power_kw"][at]
    from_grid_kw = flows.charging_kw[at] * (1 - surplus_kw[at] / min_power_kw)
    program.at_most(from_grid_kw, used_kw[at] + flows.stops[at] * min_power_kw)


def _limit_by_stay(
    program: ChoosingProgram,
    store: Records,
    flows: StoreFlows,
    hours: Floats,
    used_kwh: Linear,
    room_kwh: Linear | Floats,
) -> None:
    """Over each stay at home, a store can use only the room that it began with, and what it loses.

    That follows from the limit in each stage, but holds also where that one is relaxed. Only an
    exact plan counts on making more room by discharging.
    """
    up_to_kwh = store["grid_up_to_kwh"]
    begins = np.diff(up_to_kwh, prepend=0.0) > 0
    stay = begins.cumsum()
    leaked_kwh = (1 - store["retention"]) * up_to_kwh + store["no_load_kw"] * hours
    lost_kwh = flows.charging_kw * (store["gain"] * hours) - flows.stored_kwh + leaked_kwh
    if program.choices.is_exact:
        lost_kwh += flows.drawn_kwh
    excess_kwh = (used_kwh - room_kwh * begins - lost_kwh) * (up_to_kwh > 0)
    program.at_most(program.totals(excess_kwh, stay, int(stay[-1]) + 1), 0.0)
