"""One store's variables and constraints in a linear program.

In each stage k:

    x_k = retention * x_(k-1) + hours * (gain * c - lost(c) - drawn(d) - no_load_kw * r)
          + hours * (backup_gain - gain) * a - demand_kwh + u - w - o
    floor_kwh - b <= x_k - v <= ceiling_kwh - b
    c <= max_charge_kw - taper_per_hour * (retention * x_(k-1) + hours * gain * c - taper_from_kwh)
    min_power_kw * (r - f) <= c + d <= max(max_charge_kw, max_discharge_kw) * r

    cost = floor_price * b + unmet_price * u + wear_price * hours * drawn(d)

    x   the level at the stage's end, in kWh
    c   the charging power, from 0 to `max_charge_kw`
    a   the part of c that goes to the second input, from 0 to `backup_kw`
    d   the discharging power, from 0 to `max_discharge_kw`
    b   the kWh below the floor
    u   the kWh of demand that goes unmet
    v   the kWh above the ceiling, where a negative demand brings in more than fits
    w   the kWh that are spilt there. A plan on forecasts has these for v, since they are convex
    o   the kWh that the store which it `opposes` takes in. Only an exact plan counts them
    r   1 if the converter runs, and 0 if it takes `standby_kw` from the home (see `Switching`)
    f   1 if a charger is held below its minimum power, by a full or empty store or by the taper

lost and drawn are the store's `chords`. They are convex, so a power is a sum of one variable for
each chord, and the program uses the chords with the lowest loss first. Tiny costs on discharging,
losses and spilling break ties. The formulation is homewatt's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from homewatt.controllers.solvers.choices import ChoosingProgram, Side
from homewatt.controllers.solvers.records import DRAWN, GIVEN, LOST, is_charger
from homewatt.core.arrays import Floats, Mask, Records
from homewatt.core.program import Linear, Program, constant

_USUAL_SHARE = 0.3  # a converter's typical power, as a share of its full power
_NOISE_KWH = 1e-9
_ROUNDING_KW = 1e-5
_TRICKLE_KW = (
    1e-3  # less than this is lost in the solver's tolerance, and does not count as running
)


class Switching(NamedTuple):
    """How a program models converters that are either off or running.

    The arrays are by store and stage. Give `usual_kw` or `runs`, or neither to have a binary
    variable in each stage. A store with any stage in `chosen` follows that instead.
    """

    # Make the no-load loss proportional to the power, and right at this power.
    usual_kw: Floats | None = None
    runs: Mask | None = None  # fix the stages in which each converter runs
    chosen: Mask | None = None  # the stages with a binary; in the others it may run for a share

    def of(self, s: int) -> "Switching":
        """The part for store `s`."""
        if self.chosen is not None and self.chosen[s].any():
            return Switching(chosen=self.chosen[s])
        return Switching(
            None if self.usual_kw is None else self.usual_kw[s],
            None if self.runs is None else self.runs[s],
        )


class Penalties(NamedTuple):
    """Costs that steer a program, but are never billed."""

    tie_break: float  # a tiny price per kWh on flows that gain nothing
    unmet_weight: float  # multiplies the price of unmet demand


@dataclass(frozen=True, eq=False)
class StoreFlows:
    """One store's variables, with an entry for each stage."""

    charging_kw: Linear
    backup_kw: Linear  # the part of the charging that goes to the second input
    discharging_kw: Linear
    kept_kwh: Linear  # what self-discharge leaves of the level at the stage's start
    level_kwh: Linear  # at the stage's end
    stored_kwh: Linear  # by charging
    drawn_kwh: Linear  # by discharging
    undone_kwh: Linear  # by the store that it opposes
    unmet_kwh: Linear  # demand that it could not supply
    excess: Side  # what a negative demand has brought in beyond the ceiling, in kWh
    standby_kw: Linear

    @property
    def power_kw(self) -> Linear:
        return self.charging_kw - self.discharging_kw


class _Work(NamedTuple):
    """What decides whether a converter runs."""

    charging_kw: Linear
    discharging_kw: Linear
    with_taper_kw: Linear  # it reaches `max_charge_kw` where the taper limits the charging
    level_kwh: Linear


def usual_kw(stores: Records) -> Floats:
    """The power at which each converter is assumed to run, where no plan says otherwise."""
    full_kw = np.maximum(stores["max_charge_kw"], stores["max_discharge_kw"])
    return np.asarray(_USUAL_SHARE * full_kw)


def first_input_kw(store: Records) -> Floats:
    """The charging power above which the second input takes the rest."""
    return np.asarray(store["max_charge_kw"] - store["backup_kw"]).clip(0)


def add_store(
    program: ChoosingProgram,
    store: Records,
    chords: Floats,
    hours: Floats,
    level_kwh: float | None,
    switching: Switching,
    penalties: Penalties,
) -> StoreFlows:
    """Add one store to the program, with the cost of its wear and shortfalls.

    If `level_kwh` is None, the program chooses the starting level, and the store must end at least
    that full.
    """
    stage = np.arange(len(store))
    nothing = constant(np.zeros(len(store)))

    def up_to(max_kwh: Floats) -> Linear:
        return program.variables(stage, max_kwh) if max_kwh.any() else nothing

    # The powers.
    if chords[-1, LOST]:
        charging_kw, lost_kw = _in_pieces(program, first_input_kw(store), chords, LOST)
    else:
        charging_kw = program.variables(stage, first_input_kw(store))
        lost_kw = nothing
    backup_kw = up_to(store["max_charge_kw"] - first_input_kw(store))
    charging_kw = charging_kw + backup_kw
    discharging_kw, drawn_kw = _in_pieces(program, store["max_discharge_kw"], chords, DRAWN)

    # The level.
    floor_kwh = np.minimum(store["floor_kwh"], store["ceiling_kwh"])
    below_kwh = up_to(floor_kwh)
    unmet_kwh = up_to(store["demand_kwh"].clip(0))
    after_kwh = program.variables(stage, store["ceiling_kwh"], floor_kwh) - below_kwh
    spilt_kwh = nothing
    undone_kwh = nothing
    if program.choices.is_exact and level_kwh is not None:
        max_excess_kwh = _max_excess_kwh(store, level_kwh)
        excess_kwh = up_to(max_excess_kwh)
        after_kwh += excess_kwh
        undone_kwh = up_to(np.where(store["pair"] > 0, np.inf, 0.0))
    else:
        max_excess_kwh = _max_spilt_kwh(store, level_kwh)
        excess_kwh = up_to(max_excess_kwh)
        spilt_kwh = excess_kwh
    start_kwh = program.variables(1, store["ceiling_kwh"][-1]) if level_kwh is None else level_kwh
    if level_kwh is None:
        program.at_most(after_kwh[-1:] * -1.0 + start_kwh, 0.0)
    kept_kwh = after_kwh.previous(start_kwh) * store["retention"]
    beyond_kwh = kept_kwh + charging_kw * (store["gain"] * hours) - store["taper_from_kwh"]
    with_taper_kw = charging_kw + beyond_kwh * store["taper_per_hour"]
    work = _Work(charging_kw, discharging_kw, with_taper_kw, after_kwh)
    no_load_kw, standby_kw = _running(program, store, work, switching, penalties.tie_break)
    stored_kw = charging_kw * store["gain"] + backup_kw * (store["backup_gain"] - store["gain"])
    stored_kw -= lost_kw
    rate_kw = stored_kw - drawn_kw - no_load_kw
    taken_kwh = spilt_kwh + undone_kwh + store["demand_kwh"] - unmet_kwh
    program.equal(after_kwh, kept_kwh + rate_kw * hours - taken_kwh)

    tapers = (store["taper_per_hour"] > 0) & (store["max_charge_kw"] > 0)
    if tapers.any():
        program.at_most(with_taper_kw[tapers], store["max_charge_kw"][tapers])

    # The costs.
    unmet_price = penalties.unmet_weight * store["unmet_price"]
    program.pay(below_kwh * store["floor_price"] + unmet_kwh * unmet_price)
    program.steer(spilt_kwh * (10 * penalties.tie_break))
    program.steer((excess_kwh - spilt_kwh) * (0.01 * penalties.tie_break))
    program.pay(drawn_kw * (store["wear_price"] * hours))
    program.steer((discharging_kw + lost_kw) * (2 * penalties.tie_break * hours))
    return StoreFlows(
        charging_kw,
        backup_kw,
        discharging_kw,
        kept_kwh,
        after_kwh,
        stored_kw * hours,
        drawn_kw * hours,
        undone_kwh,
        unmet_kwh,
        Side(excess_kwh, max_excess_kwh),
        standby_kw,
    )


def _max_spilt_kwh(store: Records, level_kwh: float | None) -> Floats:
    """What each stage spills, if the store begins it as full as it can be."""
    ceiling_kwh = store["ceiling_kwh"]
    before_kwh = np.append(ceiling_kwh[-1] if level_kwh is None else level_kwh, ceiling_kwh[:-1])
    spilt_kwh = before_kwh * store["retention"] - store["demand_kwh"] - ceiling_kwh
    return np.where(spilt_kwh > _NOISE_KWH, spilt_kwh, 0.0)


def _max_excess_kwh(store: Records, level_kwh: float) -> Floats:
    """How far above its ceiling a store can end each stage, since charging stops there."""
    excess_kwh = np.zeros(len(store))
    if not (store["demand_kwh"] < 0).any() and not store["pair"].any():
        return excess_kwh
    fields = store[["retention", "demand_kwh", "ceiling_kwh"]].tolist()
    for k, (retention, demand_kwh, ceiling_kwh) in enumerate(fields):
        level_kwh = max(level_kwh * retention - demand_kwh, ceiling_kwh)
        excess_kwh[k] = level_kwh - ceiling_kwh
    return excess_kwh


def _in_pieces(
    program: Program, max_kw: Floats, chords: Floats, column: int
) -> tuple[Linear, Linear]:
    """A power up to `max_kw`, with one variable for each chord, and `column` at that power."""
    power_kw = constant(np.zeros(len(max_kw)))
    column_kw = power_kw
    for corner, step in zip(chords, np.diff(chords, axis=0), strict=False):
        room_kw = (max_kw - corner[GIVEN]).clip(0, step[GIVEN])
        if room_kw.any():
            piece_kw = program.variables(np.arange(len(max_kw)), room_kw)
            power_kw = power_kw + piece_kw
            column_kw = column_kw + piece_kw * (step[column] / step[GIVEN])
    return power_kw, column_kw


def _running(
    program: ChoosingProgram,
    store: Records,
    work: _Work,
    switching: Switching,
    tie_break: float,
) -> tuple[Linear, Linear]:
    """The no-load loss from the level, and the standby draw from the home, in kW."""
    power_kw = work.charging_kw + work.discharging_kw
    if not (store["min_power_kw"].any() or store["standby_kw"].any()):
        return constant(np.zeros(len(store))), constant(np.zeros(len(store)))
    if switching.usual_kw is not None:
        # The standby draw never stops here, so only the loss beyond it goes with the power.
        extra_kw = (store["no_load_kw"] - store["standby_kw"]).clip(0)
        per_kw = np.minimum(extra_kw / switching.usual_kw.clip(1e-9), 0.5 * store["gain"])
        return power_kw * per_kw, constant(store["standby_kw"].copy())
    max_kw = np.maximum(store["max_charge_kw"], store["max_discharge_kw"])
    is_allowed = max_kw > 0 if switching.runs is None else switching.runs
    may_run = is_allowed.astype(float)
    has_binary = is_allowed & (switching.runs is None)
    if switching.chosen is not None:
        has_binary &= switching.chosen
    runs = program.variables(np.arange(len(store)), may_run, binary=has_binary)
    program.at_most(power_kw, runs * max_kw)
    # Charging must at least cover the no-load loss, or the level would fall.
    min_power_kw = np.maximum(store["min_power_kw"], 1.1 * store["no_load_kw"] / store["gain"])
    may_stop = has_binary & is_charger(store)
    runs_through = runs - _stops_early(program, store, work, may_stop)
    min_power_kw = np.maximum(min_power_kw + _ROUNDING_KW, _TRICKLE_KW)
    program.at_most(runs_through * np.minimum(min_power_kw, max_kw), power_kw)
    program.at_most(runs[may_stop] * _TRICKLE_KW, power_kw[may_stop])
    if switching.runs is not None:  # a price rather than a rule, so that the program stays feasible
        resting_price = 1e6 * tie_break * store["min_power_kw"].clip(0.1)
        program.steer((may_run - runs) * resting_price)
    return runs * store["no_load_kw"], (1.0 - runs) * store["standby_kw"]


def _stops_early(program: Program, store: Records, work: _Work, where: Mask) -> Linear:
    """Binaries that can be 1 only at the store's ceiling, at its reserve, or at its taper."""
    at = np.flatnonzero(where)
    fills = program.variables(at, 1.0, binary=True)
    program.at_most(fills * store["ceiling_kwh"][at], work.level_kwh[at])
    stops = fills.placed(at, len(store))

    at = np.flatnonzero(where & (store["max_discharge_kw"] > 0))
    empties = program.variables(at, 1.0, binary=True)
    above_kwh = work.level_kwh[at] - store["reserve_kwh"][at]
    program.at_most(above_kwh, (1.0 - empties) * store["ceiling_kwh"][at])
    program.at_most(work.charging_kw[at], (1.0 - empties) * store["max_charge_kw"][at])
    stops += empties.placed(at, len(store))

    tapered_kw = store["taper_per_hour"] * (store["ceiling_kwh"] - store["taper_from_kwh"])
    falls_below = (tapered_kw > 0) & (store["max_charge_kw"] - tapered_kw < store["min_power_kw"])
    at = np.flatnonzero(where & falls_below)
    tapers = program.variables(at, 1.0, binary=True)
    below_limit_kw = store["max_charge_kw"][at] - work.with_taper_kw[at]
    max_below_kw = store["max_charge_kw"] + store["taper_per_hour"] * store["taper_from_kwh"]
    program.at_most(below_limit_kw, (1.0 - tapers) * max_below_kw[at])
    program.at_most(work.discharging_kw[at], (1.0 - tapers) * store["max_discharge_kw"][at])
    return stops + tapers.placed(at, len(store))
