"""Solving a program with HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.interrupts import interruptible
from homewatt.core.program import Matrices
from homewatt.engine.control.controller import PlanFailed

_QUICK_COLUMNS = 5000  # a linear program this small solves too quickly to need Ctrl-C
_OPTIONS = {
    "output_flag": False,
    "presolve": "on",
    "mip_rel_gap": 1e-7,
    "mip_allow_restart": False,
    # Each of these heuristics takes as long as a whole solve, and seldom helps on these programs.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_QUICK_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}  # Devex
# For a second try, where prices of very different sizes have left the first in doubt.
_CAREFUL_OPTIONS = {"presolve": "on", "simplex_strategy": 4}  # primal simplex


class Solution(NamedTuple):
    """The best solution that HiGHS found."""

    x: Floats  # the variables' values
    cost: float
    bound: float  # a proven lower bound on the cost
    duals: Floats  # of the rows, in a linear program


def solve(program: Matrices, start: Floats | None = None, **options: Any) -> Solution:
    """Solve with HiGHS's `options`, from the solution `start` if one is given.

    A mixed-integer search that stops at a limit returns its best solution so far. If there is no
    solution, it raises `PlanFailed`.
    """
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    has_binaries = program.is_binary.any()
    is_quick = len(program.cost) <= _QUICK_COLUMNS and not has_binaries
    defaults = _OPTIONS | _QUICK_OPTIONS if is_quick else _OPTIONS
    for name, value in (defaults | options).items():
        highs.setOptionValue(name, value)
    _pass_model(highs, program)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if is_quick:
        highs.run()
    else:
        highs.HandleUserInterrupt = True
        interruptible(highs.run, highs.cancelSolve)
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kUnknown and "simplex_strategy" not in options:
        return solve(program, start, **options | _CAREFUL_OPTIONS)
    info = highs.getInfo()
    has_plan = has_binaries and info.primal_solution_status == highspy.kSolutionStatusFeasible
    if status != highspy.HighsModelStatus.kOptimal and not has_plan:
        raise PlanFailed(f"HiGHS ended with the status {highs.modelStatusToString(status)}")
    cost = info.objective_function_value
    found = highs.getSolution()
    bound = info.mip_dual_bound if has_plan else cost
    return Solution(np.array(found.col_value), cost, bound, np.array(found.row_dual))


def _pass_model(highs: Any, program: Matrices) -> None:
    matrix = program.matrix
    highs.passModel(
        len(program.cost),  # columns
        len(program.row_lower),  # rows
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        1,  # minimise
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.is_binary.astype(np.int32),
    )
