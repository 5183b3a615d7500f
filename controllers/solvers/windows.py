"""Solving a long mixed-integer program in windows of time.

The program is

    minimise c @ x,    with x and A @ x within their bounds, and some of x binary

Its binaries come in clusters, such as the cheap hours of each night, which hardly affect each
other. One branch-and-bound search over all of them would explore every combination of the clusters'
choices. Instead, `solve_to_gap` takes these steps, and stops once the gap is narrow enough:

1. Relax the binaries that belong to stages. That gives a lower bound, a solution x_r and duals u.
2. Fix them window by window. That gives a solution.
3. Drop the rows L that link windows, and price them at their duals. The program then falls apart
   into windows w, and their optima add up to a Lagrangian lower bound:

       bound = u_L @ A_L @ x_r + sum over w of  min (c - u_L @ A_L)_w @ x_w

   The windows' choices together may also be a better solution. It tries single windows, then pairs.
4. Search the whole program from the best solution, within a limit on work.

The gap is how much the solution may cost above the optimum, as a share of the amount at stake:

    gap = (cost - bound) / max(|relaxed cost|, |relaxed cost - reference_cost|)

Steps 2 and 3 are the standard relax-and-fix heuristic and Lagrangian relaxation. The windows and
the order of the steps are homewatt's own.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from homewatt.controllers.solvers.highs import Solution, solve
from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.program import WHOLE_RUN, Matrices
from homewatt.engine.control.controller import PlanFailed

# A program with no more than these is cheap to search, and is solved to a tighter gap.
_FEW_BINARIES = 60
# The number of stages with binaries in one window.
_MIN_STAGES = 4
_MAX_STAGES = 14
_CROWDED = 20  # so many binaries in one stage, as for the starts of an appliance, fill a window
_WINDOW_NODES = 300
_WINDOWS_SHARE = 0.1  # of the gap, which the windows' searches may leave open between them
_DRAFT_GAP = 3e-3  # the windows' gap where no proof is wanted
# Nodes times rows. Work is limited, not time, so that every machine gives the same plan.
_SEARCH_WORK = 1e6
_ANY_SOLUTION: dict[str, Any] = {
    "mip_max_nodes": 20 * _WINDOW_NODES,
    "mip_max_improving_sols": 1,
    "mip_heuristic_run_feasibility_jump": True,
    "mip_heuristic_run_rens": True,
}
_SMALL_COLUMNS = 5000
_NO_GAP = 1e-4  # in money. Costs that only break ties can leave this much.


def solve_to_gap(
    program: Matrices, gap: float, reference_cost: float, is_usable: Callable[[Floats], bool]
) -> tuple[Solution, float]:
    """A solution, and the gap proven for it, which exceeds `gap` if the work ran out first.

    Unless its first solution `is_usable`, it returns that at once, with an infinite gap.
    """
    if not program.is_binary.any():
        return solve(program), 0.0
    by_stage = program.is_binary & (program.stage != WHOLE_RUN)
    stageless = program.is_binary & ~by_stage
    relaxed = solve(program._replace(is_binary=stageless))
    at_stake = max(abs(relaxed.cost), abs(relaxed.cost - reference_cost), 1e-9)
    ends = _window_ends(program.stage, by_stage)
    window_gap = _WINDOWS_SHARE * min(gap, _DRAFT_GAP) * at_stake / len(ends)
    best = _first_solution(program, by_stage, relaxed, ends, window_gap)
    bound = relaxed.bound
    if not is_usable(best.x):
        return best, math.inf
    allowed = gap * at_stake
    if by_stage.sum() <= _FEW_BINARIES:
        allowed *= 0.02

    # A binary that belongs to no stage cannot be given to a window.
    if not stageless.any():
        for joined in (1, 2):
            if best.cost - bound > allowed and len(ends) > joined:
                joined_ends = ends[::-joined][::-1]  # counted from the last, which must stay
                with suppress(PlanFailed):  # the windows' choices may be infeasible together
                    lagrangian_bound, x = _solve_apart(
                        program, relaxed, joined_ends, joined * window_gap
                    )
                    bound = max(bound, lagrangian_bound)
                    candidate = solve(_fixed(program, by_stage, x))
                    if candidate.cost < best.cost:
                        best = candidate

    difficulty = math.sqrt(max(by_stage.sum() / _FEW_BINARIES, 1))
    nodes = int(_SEARCH_WORK / len(program.row_lower) / difficulty)
    if best.cost - bound > allowed and nodes >= 100:
        best = _search(program, allowed, best.x, mip_max_nodes=nodes)
        bound = max(bound, best.bound)
    if best.cost - bound < _NO_GAP:
        return best, 0.0
    return best, (best.cost - bound) / at_stake


def _first_solution(
    program: Matrices, by_stage: Mask, relaxed: Solution, ends: list[int], window_gap: float
) -> Solution:
    """A solution with whole binaries, near to the relaxed one."""
    if not _is_fractional(relaxed.x[by_stage]):
        return relaxed
    try:
        x = _rounded_for_free(program, relaxed.x)
        return _decide_in_turn(program, by_stage, x, ends, window_gap)
    except PlanFailed:  # an early window's choices have left a later one none
        return _search(program, len(ends) * window_gap, **_ANY_SOLUTION)


def solve_quickly(program: Matrices) -> Floats:
    """A good solution of a small program. It searches only if the relaxed one cannot be rounded."""
    if not program.is_binary.any():
        return solve(program).x
    relaxed = solve(program._replace(is_binary=np.zeros_like(program.is_binary)))
    x = _rounded_for_free(program, relaxed.x)
    if _is_fractional(x[program.is_binary]):
        return solve(program, mip_rel_gap=1e-4, mip_max_nodes=_WINDOW_NODES).x
    return x


def _rounded_for_free(program: Matrices, relaxed_x: Floats) -> Floats:
    """The solution with each binary rounded, if that breaks no row and adds no cost."""
    x = relaxed_x.copy()
    matrix = program.matrix
    activity = matrix @ x
    fractional = np.flatnonzero(program.is_binary & (np.abs(x - x.round()) > 1e-9))
    for column in [*fractional, *fractional]:  # rounding one can make room for another
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        rows = matrix.indices[entries]
        for value in (np.floor(x[column]), np.ceil(x[column])):
            change = value - x[column]
            moved = activity[rows] + change * matrix.data[entries]
            excess = np.maximum(program.row_lower[rows] - moved, moved - program.row_upper[rows])
            if change * program.cost[column] <= 0 and (excess <= 1e-8).all():
                activity[rows] = moved
                x[column] = value
                break
    return x


def _is_fractional(x: Floats) -> bool:
    return bool((np.abs(x - x.round()) > 1e-9).any())


def _window_ends(stage: Ints, by_stage: Mask) -> list[int]:
    """The stage before which each window ends: if possible, midway between two clusters."""
    ends: list[int] = []
    count = 0
    binaries = np.bincount(stage[by_stage])
    for earlier, later in pairwise(np.flatnonzero(binaries).tolist()):
        count += _MIN_STAGES if binaries[earlier] >= _CROWDED else 1
        cluster_ends = later > earlier + 1
        if count >= (_MIN_STAGES if cluster_ends else _MAX_STAGES):
            ends.append((earlier + later + 1) // 2)
            count = 0
    return [*ends, int(stage.max()) + 1]


def _decide_in_turn(
    program: Matrices, by_stage: Mask, relaxed_x: Floats, ends: list[int], window_gap: float
) -> Solution:
    """Fix the binaries window by window.

    Each window is solved with its neighbours, as far as its binaries reach, and with the variables
    that belong to no stage. All others are fixed.
    """
    x = relaxed_x.copy()
    stage = program.stage
    starts = [0, *ends]
    entries = program.matrix.tocoo()
    stageless = program.is_binary & ~by_stage
    last_stage = np.zeros(len(program.row_lower), np.int64)  # of each row
    np.maximum.at(last_stage, entries.row, stage[entries.col])
    for i, end in enumerate(ends):
        in_window = by_stage & (stage >= starts[i]) & (stage < end)
        if not _is_fractional(x[in_window]):
            continue
        near_start = starts[max(i - 1, 0)]
        reach = max(last_stage[program.matrix[:, in_window].indices].max(), end - 1)
        near_end = ends[min(bisect_right(ends, reach) + 1, len(ends) - 1)]
        near = ((stage >= near_start) & (stage < near_end)) | (stage == WHOLE_RUN)
        decided = by_stage & (stage < starts[i])
        bounded = _fixed(program, decided, x)._replace(is_binary=in_window | stageless)
        try:
            part = _part(bounded, near, x)
            x[near] = _search(part, window_gap).x
        except PlanFailed:  # infeasible with the other windows fixed, so free them
            x = _search(bounded, window_gap).x
    return solve(_fixed(program, by_stage, x))


def _solve_apart(
    program: Matrices, relaxed: Solution, ends: list[int], window_gap: float
) -> tuple[float, Floats]:
    """Solve each window alone, with the rows that link windows priced at their duals.

    Returns the Lagrangian lower bound on the cost, and the windows' solutions put together.
    """
    window = np.searchsorted(ends, program.stage, "right")  # of each variable
    window[program.stage == WHOLE_RUN] = len(ends)
    # Give each row the window of any one of its variables. It is a link if another one differs.
    entries = program.matrix.tocoo()
    row_window = np.zeros(len(program.row_lower), int)
    row_window[entries.row] = window[entries.col]
    differs = window[entries.col] != row_window[entries.row]
    links = np.isin(np.arange(len(row_window)), entries.row[differs])
    prices = relaxed.duals * links
    loose = program._replace(
        cost=program.cost - prices @ program.matrix,
        row_lower=np.where(links, -np.inf, program.row_lower),
        row_upper=np.where(links, np.inf, program.row_upper),
    )
    x = relaxed.x.copy()
    bound = program.offset + prices @ (program.matrix @ relaxed.x)
    for number in np.unique(window):
        in_window = window == number
        alone = _search(_part(loose, in_window, relaxed.x), window_gap)
        x[in_window] = alone.x
        bound += alone.bound
    return float(bound), x


def _search(program: Matrices, gap: float, start: Floats | None = None, **options: Any) -> Solution:
    """A search that ends once the solution is within `gap`, in money, of the best.

    HiGHS's presolve can cut off the best solutions of these programs. Small ones do without it.
    """
    presolve = "off" if len(program.cost) <= _SMALL_COLUMNS else "on"
    usual = {"mip_abs_gap": gap, "mip_max_nodes": _WINDOW_NODES, "presolve": presolve}
    return solve(program, start, **usual | options)


def _fixed(program: Matrices, decided: Mask, x: Floats) -> Matrices:
    """The program with the `decided` binaries fixed at their rounded values in `x`."""
    lower = np.where(decided, x.round(), program.lower)
    upper = np.where(decided, x.round(), program.upper)
    return program._replace(lower=lower, upper=upper, is_binary=program.is_binary & ~decided)


def _part(program: Matrices, free: Mask, x: Floats) -> Matrices:
    """The program in some of its variables, with the others at `x`."""
    columns = program.matrix[:, free]
    rows = np.unique(columns.indices)
    fixed_part = (program.matrix @ (x * ~free))[rows]
    return Matrices(
        cost=program.cost[free],
        offset=0.0,
        lower=program.lower[free],
        upper=program.upper[free],
        is_binary=program.is_binary[free],
        stage=program.stage[free],
        matrix=columns[rows].tocsc(),
        row_lower=program.row_lower[rows] - fixed_part,
        row_upper=program.row_upper[rows] - fixed_part,
    )
