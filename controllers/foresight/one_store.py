"""The best plan for one store over a whole run whose future is known, by the compiled solver."""

import numpy as np

from homewatt.controllers.foresight.whole_run import WholeRun, WholeRunPlan
from homewatt.controllers.planning.rules import flows_of, has_rules, limits_of
from homewatt.controllers.solvers.decision import TIE, curtailments_kw, follow
from homewatt.controllers.solvers.exact_values import exact_values
from homewatt.controllers.solvers.levelling import level_import
from homewatt.controllers.solvers.records import (
    CLIPPED,
    DRAWN,
    GIVEN,
    HIGHEST,
    LOST,
    LOWEST,
    NO_RULES,
    SURCHARGE,
    StoreProblem,
    Values,
    wiring_of,
)
from homewatt.core.arrays import Floats

_BLOCK_TICKS = 256
_NO_SURCHARGES = np.empty(0, SURCHARGE)
_NO_SHARES = np.empty((0, 0))


def plan_one_store(run: WholeRun) -> WholeRunPlan:
    """The best plan for one store under prices on energy alone, by exact dynamic programming.

    It works in blocks of ticks, so that memory stays small and Ctrl-C is noticed. The backward pass
    keeps the cost to go only at the end of each block, and the forward pass computes the rest
    again.
    """
    store = run.stores[0]
    connection = run.connection
    net_kw = run.net_kw[:, None]  # as a single sample
    ticks = len(net_kw)
    limits = NO_RULES
    wiring = wiring_of(connection, run.stores)
    if has_rules(wiring):
        flows = flows_of(net_kw, connection["pv_kw"][:, None], np.zeros((1, ticks, 1)), 0.0)
        net_kw, limits = limits_of(0, wiring, flows, store, connection["max_import_kw"])
    tie = TIE * (np.abs(connection["import_price"]).mean() or 1.0)

    def problem_in(block: slice) -> StoreProblem:
        return StoreProblem(
            connection[block],
            net_kw[block],
            limits[block],
            _NO_SURCHARGES,
            _NO_SHARES,
            store[block],
            run.chords[0],
        )

    # Backwards. Each block is solved with the tick before it, to get the cost to go after that.
    firsts = range(0, ticks, _BLOCK_TICKS)
    refill_slope = -(run.refill_price + 10 * tie) / store["gain"][-1]
    at_ends = [np.array([[run.targets_kwh[0], refill_slope], [1e6, 0.0]])]
    for first in reversed(firsts[1:]):
        problem = problem_in(slice(first - 1, first + _BLOCK_TICKS))
        values = Values(*exact_values(problem, at_ends[-1]))
        at_ends.append(values.after(0).copy())

    # Forwards. Among equal plans, the one nearest to self-consumption is taken.
    power_kw = -net_kw
    level_kwh = np.empty((ticks, 1))
    for first in firsts:
        block = slice(first, first + _BLOCK_TICKS)
        problem = problem_in(block)
        values = Values(*exact_values(problem, at_ends.pop()))
        start_kwh = level_kwh[first - 1, 0] if first else run.levels_kwh[0]
        level_kwh[block] = follow(problem, start_kwh, values, tie, power_kw[block])
    power_kw = power_kw[:, 0]
    level_kwh = level_kwh[:, 0]
    if _has_ties(run):
        before_kw = power_kw.copy()
        _lower_peaks(run, net_kw[:, 0], limits, power_kw)
        level_kwh += np.cumsum(_stored_kwh(run, power_kw) - _stored_kwh(run, before_kw))

    curtail_kw = _curtail_kw(run, power_kw)
    flow_kw = run.net_kw + power_kw + curtail_kw
    unserved_kwh = (flow_kw - connection["max_import_kw"]).clip(0) * connection["hours"]
    wear_cost = store["wear_price"] @ (-_stored_kwh(run, power_kw)).clip(0)
    refill_kwh = max(run.targets_kwh[0] - level_kwh[-1], 0.0) / store["gain"][-1]
    unbilled = wear_cost + connection["unserved_price"] @ unserved_kwh
    unbilled += run.refill_price * refill_kwh
    grid_kw = run.grid_kw(power_kw + curtail_kw)
    return WholeRunPlan(power_kw[None], level_kwh[None], curtail_kw, grid_kw, float(unbilled))


def _has_ties(run: WholeRun) -> bool:
    """Whether the only store loses the same, whenever and however fast it charges or discharges."""
    store = run.stores[0]
    is_linear = len(run.chords[0]) == 2 and not run.chords[0, -1, LOST]
    return is_linear and not store["no_load_kw"].any() and bool((store["retention"] == 1).all())


def _lower_peaks(run: WholeRun, net_kw: Floats, limits: Floats, power_kw: Floats) -> None:
    """In place, level the import where that costs nothing. Export and curtailment stay as they
    are."""
    connection = run.connection
    store = run.stores[0]
    lowest_kw = np.maximum(-store["max_discharge_kw"], -net_kw)
    highest_kw = store["max_charge_kw"].copy()
    is_fixed = (net_kw + power_kw < -1e-9) | (net_kw > connection["max_import_kw"])
    is_fixed |= connection["import_price"] <= 0
    if len(limits):
        lowest_kw = np.maximum(lowest_kw, limits[:, 0, LOWEST])
        highest_kw = np.minimum(highest_kw, limits[:, 0, HIGHEST])
        is_fixed |= limits[:, 0, CLIPPED] > 0
    highest_kw = np.minimum(highest_kw, connection["max_import_kw"] - net_kw)
    lowest_kw[is_fixed] = power_kw[is_fixed]
    highest_kw[is_fixed] = power_kw[is_fixed]
    # A change of the reserve ends a spell as a change of the price does.
    is_new = np.diff(connection["import_price"], prepend=0.0) != 0
    is_new |= np.diff(store["floor_kwh"], prepend=0.0) != 0
    level_import(power_kw, net_kw.copy(), is_new, lowest_kw, highest_kw)


def _stored_kwh(run: WholeRun, power_kw: Floats) -> Floats:
    """What these powers add to the only store's level in each tick, without no-load loss."""
    chords = run.chords[0]
    lost_kw = np.interp(power_kw, chords[:, GIVEN], chords[:, LOST])
    drawn_kw = np.interp(-power_kw, chords[:, GIVEN], chords[:, DRAWN])
    rate_kw = power_kw.clip(0) * run.stores[0]["gain"] - lost_kw - drawn_kw
    return np.asarray(rate_kw * run.connection["hours"])


def _curtail_kw(run: WholeRun, power_kw: Floats) -> Floats:
    """The PV to curtail in each tick, if the run's only store has these powers."""
    connection = run.connection
    dc_kw = np.where(run.stores[0]["is_dc"], power_kw, 0.0)
    clipped_kw = (connection["pv_kw"] - dc_kw - connection["inverter_kw"]).clip(0)
    unclipped = connection.copy()
    unclipped["pv_kw"] -= clipped_kw
    flow_kw = run.net_kw + clipped_kw + power_kw
    curtail_kw = curtailments_kw(unclipped, flow_kw, _NO_SURCHARGES, _NO_SHARES)
    return np.asarray(curtail_kw + clipped_kw)
