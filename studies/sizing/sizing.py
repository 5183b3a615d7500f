"""Sizing a scenario's storage: fill the tables, search them, and check the winner."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import get_args

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, warn
from homewatt.engine.scenario import Scenario
from homewatt.engine.sizing_settings import SizedChemistry, Sizing
from homewatt.engine.unused_settings import unused_in_sizing, warn_of
from homewatt.studies.findings import NamedProgress, with_progress
from homewatt.studies.running import ControllerChoice, controller_for, warn_of_unseen_charges
from homewatt.studies.sizing.closed_loop import appraise_in_closed_loop
from homewatt.studies.sizing.economics import Design, appraise
from homewatt.studies.sizing.sampling import Sample
from homewatt.studies.sizing.search import MIN_CAPACITY_KWH, largest_kwh, most_profitable, search
from homewatt.studies.sizing.tables import (
    CHEMISTRIES,
    DAYS_PER_YEAR,
    FIGURES,
    SEASONS,
    SeasonTable,
    ageing_models,
    axis_of,
    chemistries_of,
    season_days,
)
from homewatt.studies.workers import map_tasks

# The largest bank tried holds this many days of the load, or of the PV if that is more.
_DAYS_OF_LOAD = 2.0
# The most ticks to plan for one entry of a table: by the compiled solver, and by CVXPY for one bank
# and for two.
_COMPILED_TICKS = 36_000
_ONE_BANK_TICKS = 4_700
_TWO_BANK_TICKS = 2_400

# A table for each chemistry and for the pair, by the chemistries of its banks.
_Tables = dict[tuple[str, ...], SeasonTable]


@dataclass(frozen=True, eq=False)
class SizingResult:
    """What `size` found. All figures assume perfect foresight, except those of `closed_loop`.

    A design has `banks`, each with its `chemistry`, its `capacity_kwh` and its `limits`: the usable
    share of the capacity in the high and the low season. It also has `cost`, `volume_litres`, the
    first year's `annual_saving`, each bank's `lifetime_years`, `payback_years`,
    `net_present_value`, and `annual_profit`, which is the net present value as a yearly amount.
    Money is in the tariff's currency.
    """

    scenario: Scenario
    """The scenario that was sized."""
    best: Design
    """The design with the highest annual profit. If none pays, it has no banks and its amounts are
    zero."""
    designs: list[Design]
    """Each size tried, at its best limits, from the most profitable down. Empty if none fits the
    budget and volume."""
    closed_loop: Design | None
    """The first of `designs`, with the figures that it reaches under `controller`. None if there
    are no designs."""
    controller: str | None
    """The name of the controller that ran `closed_loop`."""
    sampled: bool
    """Whether the savings of single banks come from a few days of each month, and not from the
    whole run. Those of pairs may do so even if this is false."""


def size(
    scenario: Scenario,
    *,
    banks: int = 2,
    controller: ControllerChoice | None = None,
    progress: NamedProgress | None = None,
) -> SizingResult:
    """Find the battery with the highest annual profit, after §5 of Zhu and others (2013).

    `scenario.sizing` gives the prices, the budget, the volume and the chemistries. By default it
    tries `lfp` and `nmc` if the scenario has either, and else Li-ion, lead-acid and pairs of those
    two. `banks=1` leaves out the pairs.

    The search assumes perfect foresight. The winner is then run in closed loop under `controller`,
    by default `stochastic`. `progress` is called with a step's name and the share of that step that
    is done, 0 to 1.

    Returns a `SizingResult`.
    """
    if banks not in (1, 2):
        raise InputError(f"banks is {banks}. Give 1 or 2.")
    if controller:
        controller = controller_for(controller, scenario.controller)  # a bad name fails early
    max_kwh = _max_capacities_kwh(scenario)
    warn_of(unused_in_sizing(scenario))
    warn_of_unseen_charges(scenario)
    _warn_of_unused_prices(scenario.sizing, chemistries_of(scenario))
    if not max_kwh:
        return SizingResult(
            scenario, best=Design(), designs=[], closed_loop=None, controller=None, sampled=False
        )
    days = scenario.timeline.ticks * scenario.timeline.step_hours / 24
    if days < 0.9 * DAYS_PER_YEAR:
        warn(f"the run has only {days:.0f} days, and they are taken to stand for the whole year.")

    # Under prices on energy alone the compiled solver plans, so a table can afford more.
    is_compiled = scenario.inputs.rates.terms.prices_energy_only
    sample = _sample(scenario, _COMPILED_TICKS if is_compiled else _ONE_BANK_TICKS)
    intervals = 8 if is_compiled else 5
    tables: _Tables = {}
    for chemistry, kwh in max_kwh.items():
        axes = [[0.0], [0.0]]
        axes[axis_of(chemistry)] = _axis(kwh, intervals)
        figures = partial(sample.figures, lithium=chemistry)
        entries = map_tasks(chemistry, figures, product(*axes), progress)
        tables[(chemistry,)] = _table(scenario, axes, entries)
    if banks == 2 and all(chemistry in max_kwh for chemistry in CHEMISTRIES):
        tables[CHEMISTRIES] = _pair_table(scenario, max_kwh, tables, progress)

    designs = _ranked_designs(scenario, max_kwh, tables, progress)
    winner = designs[0]
    table = tables[tuple(bank.chemistry for bank in winner.banks)]
    checker = controller_for(controller or "stochastic", scenario.controller)
    return SizingResult(
        scenario,
        best=most_profitable([Design(), winner]),
        designs=designs,
        closed_loop=appraise_in_closed_loop(scenario, winner, table, checker, progress),
        controller=checker.name,
        sampled=not sample.is_whole_run,
    )


def _sample(scenario: Scenario, max_ticks: int) -> Sample:
    """All days are used under yearly netting, or a charge that only its own code can bill.

    Neither can be scaled to a few days.
    """
    terms = scenario.inputs.rates.terms
    if terms.unseen_charges or terms.nets_yearly:
        return Sample(scenario, scenario.timeline.ticks)
    return Sample(scenario, max_ticks)


def _max_capacities_kwh(scenario: Scenario) -> dict[str, float]:
    """The largest bank worth trying, for each chemistry of which one fits the budget and volume."""
    inputs = scenario.inputs
    mean_kw = float(max(inputs.load_kw.mean(), inputs.pv_kw.mean()))
    useful_kwh = max(round(_DAYS_OF_LOAD * 24 * mean_kw, 1), 2.0)
    max_kwh = {}
    for chemistry in chemistries_of(scenario):
        kwh = min(useful_kwh, largest_kwh(chemistry, scenario.sizing))
        if kwh >= MIN_CAPACITY_KWH:
            max_kwh[chemistry] = kwh
    return max_kwh


def _warn_of_unused_prices(sizing: Sizing, tried: tuple[str, ...]) -> None:
    for name in get_args(SizedChemistry):
        if name not in tried and sizing.price_per_kwh(name) != Sizing().price_per_kwh(name):
            warn(
                f"sizing.{name}_price_per_kwh does nothing, since sizing tries "
                f"{' and '.join(tried)} here. Set sizing.{tried[0]}_price_per_kwh, or name {name} "
                "in sizing.chemistries."
            )


def _axis(max_kwh: float, intervals: int) -> list[float]:
    """Capacities from 0 to `max_kwh`, closer near zero, where the curve of savings bends most."""
    shares = np.linspace(0, 1, intervals + 1) ** 2
    return list((max_kwh * shares).tolist())


def _table(
    scenario: Scenario, axes: Sequence[list[float]], entries: Sequence[Floats]
) -> SeasonTable:
    """Build a table from its entries, which are in the order of `product(*axes)`."""
    figures = np.reshape(entries, (len(axes[0]), len(axes[1]), SEASONS, FIGURES))
    # Take off the entry with no battery, since a planner may also save by curtailing PV.
    return SeasonTable((axes[0], axes[1]), figures - figures[0, 0], season_days(scenario))


def _pair_table(
    scenario: Scenario, max_kwh: dict[str, float], tables: _Tables, progress: NamedProgress | None
) -> SeasonTable:
    """The table for two banks together, which is slow to solve and so is filled from a few days.

    To correct for the choice of days, each entry is multiplied by what its two banks achieve apart
    in their own `tables`, over what they achieve apart on those days.
    """
    sample = _sample(scenario, _TWO_BANK_TICKS)
    axes = [_axis(max_kwh[chemistry], 4) for chemistry in CHEMISTRIES]
    entries = map_tasks("both banks", sample.figures, product(*axes), progress)
    table = _table(scenario, axes, entries)

    # The first column and the first row are those of one bank alone.
    apart_on_sample = table.figures[:, :1] + table.figures[:1, :]
    apart_all_year = np.zeros_like(apart_on_sample)
    for i, j, season in np.ndindex(len(axes[0]), len(axes[1]), SEASONS):
        kwh = (axes[0][i], axes[1][j])
        for chemistry in CHEMISTRIES:
            apart_all_year[i, j, season] += tables[(chemistry,)].at(season, kwh)
    return table.corrected(apart_all_year, apart_on_sample)


def _ranked_designs(
    scenario: Scenario, max_kwh: dict[str, float], tables: _Tables, progress: NamedProgress | None
) -> list[Design]:
    """Search every table, and return all the designs from the most profitable down."""
    ageing = ageing_models(scenario)
    designs: list[Design] = []
    for chemistries, table in with_progress("searching", tables.items(), progress):
        appraise_banks = partial(appraise, table=table, sizing=scenario.sizing, ageing=ageing)
        banks_max_kwh = {chemistry: max_kwh[chemistry] for chemistry in chemistries}
        steps = 30 if len(chemistries) == 1 else 9
        designs += search(banks_max_kwh, scenario.sizing, appraise_banks, steps)
    return sorted(designs, key=lambda design: -design.annual_profit)
