"""Planning several stores together, in two steps.

First, one program on the mean forecast decides which store does what. For the next day, it also
chooses when appliances start and chargers run. Then each store in turn gets its cost to go by
dynamic programming on the samples, with the other stores' planned powers counted as part of the
load.
"""

from typing import NamedTuple

import numpy as np

from homewatt.controllers.planning.rules import charges_on_pv, flows_of, limits_of
from homewatt.controllers.planning.stores import PROGRAM_CHORDS, coarse_chords
from homewatt.controllers.solvers.choices import POSITIVE_PART, Choices
from homewatt.controllers.solvers.converters import Switching, usual_kw
from homewatt.controllers.solvers.curves import SLOPE, WIDTH
from homewatt.controllers.solvers.decision import follow
from homewatt.controllers.solvers.exact_values import exact_values
from homewatt.controllers.solvers.home_program import HomeProgram
from homewatt.controllers.solvers.records import (
    HIGHEST,
    NO_RULES,
    StoreProblem,
    Values,
    is_charger,
    wiring_of,
)
from homewatt.controllers.solvers.sampled_values import group_samples, sampled_values
from homewatt.controllers.solvers.windows import solve_quickly
from homewatt.core.arrays import Floats, Ints, Records
from homewatt.core.program import Linear

# With three or more stores, later stages keep the linear program's powers, to save time.
_FOLLOWED_HOURS = 32
_CHOSEN_HOURS = 26  # a little longer than a full plan lasts. Later choices are relaxed.
_MAX_ROUNDS = 3
_NOISE_KW = 1e-6
_NO_PLAN = np.empty(0)


class Outlook(NamedTuple):
    """The inputs of one plan, stage by stage. `solvers.records` describes the tables."""

    connection: Records
    net_kw: Floats  # load less PV, by stage and sample
    pv_kw: Floats | None  # by stage and sample; None if no store needs `limits`
    weights: Floats  # of the samples
    surcharges: Records
    shares: Floats  # scales the surcharges, tick by tick
    stores: Records  # by store and stage
    chords: Floats
    levels_kwh: Floats  # at the start
    at_end: list[Floats]  # each store's cost to go after the last stage


class JointPlan(NamedTuple):
    """What each store is expected to do."""

    power_kw: Floats  # by store, stage and sample
    level_kwh: Floats  # by store and stage, on the mean forecast

    def in_stages(self, edges: Ints, new_edges: Ints, samples: int) -> "JointPlan":
        """A copy for other stages and so many samples. Both sets of edges count from one tick."""
        stage = edges.searchsorted(new_edges[:-1], "right") - 1
        power_kw = self.power_kw[:, stage]
        if power_kw.shape[2] != samples:
            power_kw = np.repeat(power_kw.mean(axis=2, keepdims=True), samples, axis=2)
        level_kwh = np.array([np.interp(new_edges[1:], edges[1:], kwh) for kwh in self.level_kwh])
        return JointPlan(np.ascontiguousarray(power_kw), level_kwh)


def plan_on_the_mean(outlook: Outlook) -> JointPlan:
    """Solve one program on the samples' mean. Each sample gets the same powers."""
    program, solution = solve_on_the_mean(outlook)
    power_kw = np.array([flows.power_kw.at(solution) for flows in program.stores])
    level_kwh = np.array([flows.level_kwh.at(solution) for flows in program.stores])
    return JointPlan(np.repeat(power_kw[:, :, None], len(outlook.weights), axis=2), level_kwh)


def solve_on_the_mean(outlook: Outlook) -> tuple[HomeProgram, Floats]:
    """The program and its solution.

    The rules and the chargers are relaxed at first. Only if the solution then could not come true
    do they get their binaries.
    """
    choices = Choices(chosen_stages(outlook.connection))
    switches_chargers = False
    for _ in range(_MAX_ROUNDS):
        program = _program(outlook, choices, switches_chargers)
        solution = solve_quickly(program.matrices())
        pairs = program.broken_pairs(solution)
        rules = {name: broken for name, broken in pairs.items() if name.startswith(POSITIVE_PART)}
        needs_binaries = choices.add(rules, everywhere=True)
        if not switches_chargers and _has_stalled_charger(outlook, program, solution):
            switches_chargers = True
        elif not needs_binaries:
            break
    return program, solution


def chosen_stages(connection: Records) -> int:
    """The number of stages in which a plan chooses starts, and whether chargers are on."""
    return int(connection["hours"].cumsum().searchsorted(_CHOSEN_HOURS)) + 1


def _has_stalled_charger(outlook: Outlook, program: HomeProgram, solution: Floats) -> bool:
    """Whether a charger is to run, in a chosen stage, where there is no room for its least
    power."""
    chosen = slice(program.choices.stages)
    for s in np.flatnonzero(is_charger(outlook.stores[:, 0])):
        store = outlook.stores[s]
        power_kw = np.abs(program.stores[s].power_kw.at(solution))
        spare_kw = (program.curtail_kw - program.grid_kw).at(solution)
        if not store["is_dc"][0]:
            spare_kw = spare_kw - np.minimum(program.curtail_kw.at(solution), program.over_kw)
        if not store["on_surplus"][0]:
            spare_kw = spare_kw + outlook.connection["max_import_kw"]
        is_stalled = power_kw + spare_kw.clip(0) < store["min_power_kw"] - _NOISE_KW
        if (is_stalled & (power_kw > _NOISE_KW))[chosen].any():
            return True
    return False


def _program(outlook: Outlook, choices: Choices, switches_chargers: bool) -> HomeProgram:
    connection = outlook.connection.copy()
    surcharges = outlook.surcharges
    stores = outlook.stores
    stage = np.arange(len(connection))
    if outlook.pv_kw is not None:
        connection["pv_kw"] = outlook.pv_kw @ outlook.weights
    tick = connection["tick"][:, None]
    in_force = (surcharges["first_tick"] <= tick) & (tick < surcharges["end_tick"])
    adds = outlook.shares[tick, surcharges["row"]] * surcharges["adds"] * in_force
    # A surcharge from zero or below changes the price itself. The others become a rising cost of
    # import.
    connection["import_price"] += adds @ (surcharges["from_kw"] <= 0)
    connection["export_price"] += adds @ (surcharges["from_kw"] < 0)

    chosen = is_charger(stores) & (stage < choices.stages) & switches_chargers
    chords = coarse_chords(outlook.chords, PROGRAM_CHORDS)
    if len(stage) == 1:  # its powers are acted on as they are, so the losses must be right
        chosen |= (stores["no_load_kw"] > 0) | (is_charger(stores) & (stores["on_surplus"] > 0))
        chords = outlook.chords
    switching = Switching(usual_kw(stores), chosen=chosen)
    mean_kw = outlook.net_kw @ outlook.weights
    program = HomeProgram(
        connection, mean_kw, stores, chords, outlook.levels_kwh, choices, switching
    )

    program.pay(program.energy_cost(connection["hours"]))
    rising = np.flatnonzero((surcharges["from_kw"] > 0) & adds.any(axis=0))
    if rising.size:
        rising = rising[surcharges["from_kw"][rising].argsort()]
        from_kw = surcharges["from_kw"][rising]
        hourly = program.rising_cost(program.import_kw, stage, from_kw, adds[:, rising].T)
        program.pay(hourly * connection["hours"])
    # A step within the export raises the price of only its first kW, so the rest pays that back.
    from_kw = surcharges["from_kw"]
    capped = np.flatnonzero((from_kw < 0) & np.isfinite(from_kw) & adds.any(axis=0))
    if capped.size:
        capped = capped[(-from_kw[capped]).argsort()]
        hourly = program.rising_cost(program.export_kw, stage, -from_kw[capped], adds[:, capped].T)
        program.pay(hourly * connection["hours"])
    for flows, at_end in zip(program.stores, outlook.at_end, strict=True):
        _pay_cost_to_go(program, flows.level_kwh[-1:], at_end)
    return program


def _pay_cost_to_go(program: HomeProgram, level_kwh: Linear, to_go: Floats) -> None:
    """Add a store's cost to go, which is a curve in its final level, to the program."""
    corners_kwh = to_go[:, WIDTH].cumsum()
    rises = np.diff(to_go[:, SLOPE], prepend=0.0, append=0.0)  # of the slope, from a level of zero
    bends = program.rising_cost(level_kwh, np.zeros(1, int), corners_kwh, rises[1:, None])
    program.pay(level_kwh * rises[0] + bends)


def value_each(outlook: Outlook, plan: JointPlan | None, friction: float) -> list[Values]:
    """Each store's cost to go, given the other stores' powers in `plan`.

    A single store needs no plan. `plan` is updated in place: once a store has its cost to go, its
    powers become what it would then do on each sample, so that the next store is planned around
    those. `friction` is as in `follow`.
    """
    count = len(outlook.stores)
    followed_stages = None
    if count > 2:
        end_hours = outlook.connection["hours"].cumsum()
        followed_stages = int(end_hours.searchsorted(_FOLLOWED_HOURS)) + 1
    values = []
    for s, store in enumerate(outlook.stores):
        problem = _beside_others(outlook, plan, s)
        planned_kwh = plan.level_kwh[s] if plan else _NO_PLAN
        tapered = problem._replace(store=_tapered(store, planned_kwh))
        values.append(_values(outlook, tapered, outlook.at_end[s], planned_kwh))
        if plan and s < count - 1:
            followed = problem._replace(store=store[:followed_stages])
            follow(followed, outlook.levels_kwh[s], values[s], friction, plan.power_kw[s])
    return values


def _beside_others(outlook: Outlook, plan: JointPlan | None, s: int) -> StoreProblem:
    """The problem of store `s`, with the other stores' powers as part of the load."""
    connection = outlook.connection
    store = outlook.stores[s]
    net_kw = outlook.net_kw
    if plan and outlook.stores["standby_kw"].any():
        standby_kw = outlook.stores["standby_kw"][:, :, None] * (np.abs(plan.power_kw) < _NOISE_KW)
        net_kw = net_kw + standby_kw.sum(axis=0) - standby_kw[s]
    limits = NO_RULES
    if outlook.pv_kw is not None:
        wiring = wiring_of(connection, outlook.stores)
        powers_kw = plan.power_kw if plan else np.zeros((1, *net_kw.shape))
        flows = flows_of(net_kw, outlook.pv_kw, powers_kw, _exempt_kw(outlook, plan))
        net_kw, limits = limits_of(s, wiring, flows, store, connection["max_import_kw"])
        is_paid = connection["import_price"] < 0
        if plan and is_paid.any() and s in charges_on_pv(wiring):
            # It can charge, or the home can be paid to import, but not both. The plan has chosen.
            charges = plan.power_kw[s].mean(axis=1) > _NOISE_KW
            limits[is_paid & ~charges, :, HIGHEST] = 0.0
            connection = connection.copy()
            connection["import_price"][is_paid & charges] = 0.0
    elif plan:
        net_kw = net_kw + plan.power_kw.sum(axis=0) - plan.power_kw[s]
    surcharges = outlook.surcharges
    chords = outlook.chords[s]
    return StoreProblem(connection, net_kw, limits, surcharges, outlook.shares, store, chords)


def _exempt_kw(outlook: Outlook, plan: JointPlan | None) -> Floats | float:
    """What the stores that charge on surplus may take beyond it, at their planned levels."""
    stores = outlook.stores
    if plan is None or not stores["grid_up_to_kwh"].any():
        return 0.0
    before_kwh = np.column_stack((outlook.levels_kwh, plan.level_kwh[:, :-1]))
    room_kwh = (stores["grid_up_to_kwh"] - before_kwh * stores["retention"]).clip(0)
    exempt_kw = (room_kwh / stores["gain"]).sum(axis=0) / outlook.connection["hours"]
    return np.asarray(exempt_kw[:, None])


def _tapered(store: Records, planned_kwh: Floats) -> Records:
    """The store with its taper as a fixed limit on charging, taken at the planned level.

    The dynamic programs cannot handle a limit that depends on the level.
    """
    if not (len(planned_kwh) and store[0]["taper_per_hour"]):
        return store
    beyond_kwh = (planned_kwh - store["taper_from_kwh"]).clip(0)
    store = store.copy()
    store["max_charge_kw"] = (store["max_charge_kw"] - store["taper_per_hour"] * beyond_kwh).clip(0)
    return store


def _values(outlook: Outlook, problem: StoreProblem, at_end: Floats, planned_kwh: Floats) -> Values:
    """One store's cost to go: exact for one sample, and on a grid of levels for several."""
    weights = outlook.weights
    if len(weights) == 1:
        segments, spans = exact_values(problem, at_end)
    else:
        groups = group_samples(outlook.net_kw, weights, outlook.connection)
        segments, spans = sampled_values(problem, weights, groups, at_end, planned_kwh)
    return Values(segments, spans)
