"""The best plan for a whole run whose future is known, by a linear or mixed-integer program."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from homewatt.controllers.solvers.choices import Choices
from homewatt.controllers.solvers.converters import Switching
from homewatt.controllers.solvers.home_program import HomeProgram
from homewatt.controllers.solvers.store_flows import StoreFlows
from homewatt.controllers.solvers.windows import solve_to_gap
from homewatt.core.arrays import Floats, Records
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.charge import BilledStages
from homewatt.tariffs.terms import Terms

GAP = 1e-3
"""The share of the amount at stake within which a mixed-integer program is solved."""
EXACT_TICKS = 120
"""Up to this length of run, binaries enforce reserves and ceilings exactly."""
_MAX_GUESSES = 6  # linearisations of the charges that have no exact form
_SELECTIVE_ROUNDS = 3  # from this round on, a violated pair gets a binary in every tick


class WholeRun(NamedTuple):
    """The inputs of a plan, with an entry for each tick. `solvers.records` describes the tables."""

    connection: Records
    net_kw: Floats  # load less PV
    stores: Records  # by store and tick
    chords: Floats
    levels_kwh: Floats  # at the start
    targets_kwh: Floats  # a store that ends below its target pays `refill_price` to get back to it
    refill_price: float

    def grid_kw(self, added_kw: Floats | float) -> Floats:
        """The flow at the meter if `added_kw` joins the net load, within the connection's
        limits."""
        lowest_kw = -self.connection["max_export_kw"]
        return np.clip(self.net_kw + added_kw, lowest_kw, self.connection["max_import_kw"])

    def bill(self, grid_kw: Floats, terms: Terms, timeline: Timeline) -> float:
        """The whole run's bill for this flow at the meter."""
        prices = (self.connection["import_price"], self.connection["export_price"])
        return total_bill(grid_kw, prices, terms, timeline)


class WholeRunPlan(NamedTuple):
    """What the stores and the PV do in each tick."""

    power_kw: Floats  # these two are by store and tick
    level_kwh: Floats
    curtail_kw: Floats
    grid_kw: Floats
    unbilled_cost: float  # of wear, shortfalls and refilling
    gap: float = 0.0  # as `solve_to_gap` returns it
    spilt_kwh: float = 0.0  # taken as lost above a ceiling, though the store will keep it


def total_bill(
    grid_kw: Floats, prices: tuple[Floats, Floats], terms: Terms, timeline: Timeline
) -> float:
    """All lines of all months' bills, added up. `prices` are those of import and export."""
    lines = terms.bill(grid_kw, *prices, timeline)
    return float(np.sum(list(lines.values())))


def plan_by_program(
    run: WholeRun, terms: Terms, timeline: Timeline, limits_by_binaries: bool, switching: Switching
) -> WholeRunPlan:
    """The best plan for any stores and tariff, by a linear or mixed-integer program.

    A charge with no exact form is linearised around the last plan's flow. That is repeated with
    drafts, and the cheapest of them is then improved. `limits_by_binaries` enforces reserves and
    ceilings as in `_keep_limits`.
    """
    # Each plan keeps the binaries of the last.
    choices = Choices(timeline.ticks, is_exact=True, spills=timeline.ticks > EXACT_TICKS)
    solve = partial(_solve, run, terms, timeline, limits_by_binaries, switching, choices)
    is_draft = switching.usual_kw is not None  # a later plan replaces it, so it needs no proof
    wanted_gap = math.inf if is_draft else GAP
    if all(charge.has_exact_form for charge in terms.charges):
        return solve(run.net_kw, wanted_gap)

    def cost_of(plan: WholeRunPlan) -> float:
        return run.bill(plan.grid_kw, terms, timeline) + plan.unbilled_cost

    drafts = [solve(run.net_kw, math.inf)]
    while len(drafts) < _MAX_GUESSES:
        draft = solve(drafts[-1].grid_kw, math.inf)
        if any(math.isclose(cost_of(draft), cost_of(other), rel_tol=1e-7) for other in drafts):
            break
        drafts.append(draft)
    best = min(drafts, key=cost_of)
    if best.gap <= wanted_gap:
        return best
    searched = solve(best.grid_kw, wanted_gap)
    return min(searched, best._replace(gap=searched.gap), key=cost_of)


def _solve(
    run: WholeRun,
    terms: Terms,
    timeline: Timeline,
    limits_by_binaries: bool,
    switching: Switching,
    choices: Choices,
    guess_kw: Floats,
    wanted_gap: float,
) -> WholeRunPlan:
    """The plan with the charges linearised around `guess_kw`.

    Binaries are added lazily. Where the optimum does two things that exclude each other, a binary
    forbids that in those ticks, and it solves again. After a few rounds, a pair that is still
    violated gets a binary in every tick.
    """
    connection = run.connection
    rounds = 0
    edges = np.arange(timeline.ticks + 1)
    month = timeline.month - timeline.month[0]
    billed = BilledStages(
        timeline, 0, np.empty(0), edges, connection["hours"], month, is_certain=True
    )
    table = run.stores.copy()
    if limits_by_binaries:
        lifted_kwh = np.where(table["pair"] > 0, 0.0, run.levels_kwh[:, None])
        table["ceiling_kwh"] = np.maximum(table["ceiling_kwh"], lifted_kwh)

    while True:
        program = HomeProgram(
            connection, run.net_kw, table, run.chords, run.levels_kwh, choices, switching
        )
        program.pay_to_refill(run.targets_kwh, run.refill_price)
        if limits_by_binaries:
            for s, flows in enumerate(program.stores):
                _keep_limits(program, flows, run.stores[s], run.levels_kwh[s])
        besides_bill = program.matrices()
        program.prefer_a_low_peak()
        metered = program.flows(billed, run.net_kw, guess_kw)
        terms.in_program(program, metered, program.energy_cost(billed.hours), settled=True)
        idle_bill = run.bill(run.grid_kw(0.0), terms, timeline)
        solution, gap = solve_to_gap(program.matrices(), wanted_gap, idle_bill, program.keeps_pairs)
        rounds += 1
        if not choices.add(program.broken_pairs(solution.x), rounds >= _SELECTIVE_ROUNDS):
            break

    x = solution.x
    power_kw = np.reshape([flows.power_kw.at(x) for flows in program.stores], table.shape)
    level_kwh = np.reshape([flows.level_kwh.at(x) for flows in program.stores], table.shape)
    curtail_kw = program.curtail_kw.at(x).clip(0)
    unbilled_cost = float(besides_bill.cost @ x[: len(besides_bill.cost)]) + besides_bill.offset
    unbilled_cost -= program.steering_cost(x)
    spilt_kwh = 0.0
    if choices.spills:
        spilt_kwh = sum(float(flows.excess.amount.at(x).sum()) for flows in program.stores)
    grid_kw = program.grid_kw.at(x)
    return WholeRunPlan(power_kw, level_kwh, curtail_kw, grid_kw, unbilled_cost, gap, spilt_kwh)


def _keep_limits(program: HomeProgram, flows: StoreFlows, store: Records, start_kwh: float) -> None:
    """Forbid discharging below the reserve and charging above the ceiling, but not being there."""
    at = np.flatnonzero((store["reserve_kwh"] > 0) & (store["max_discharge_kw"] > 0))
    discharges = program.variables(at, 1.0, binary=True)
    program.at_most(flows.discharging_kw[at], discharges * store["max_discharge_kw"][at])
    program.at_most(discharges * store["reserve_kwh"][at], flows.level_kwh[at])
    at = np.flatnonzero((store["ceiling_kwh"] < start_kwh) & (store["pair"] == 0))
    charges = program.variables(at, 1.0, binary=True)
    program.at_most(flows.charging_kw[at], charges * store["max_charge_kw"][at])
    excess_kwh = start_kwh - store["ceiling_kwh"][at]
    program.at_most(flows.level_kwh[at] + charges * excess_kwh, start_kwh)
