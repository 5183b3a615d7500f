"""One store's variables and constraints in a linear program.

In each stage k:

    x_k = retention * x_(k-1) + hours * (gain * c - lost(c) - drawn(d) - no_load_kw * r)
          + hours * (backup_gain - gain) * a - demand_kwh + u - w - o
    floor_kwh - b <= x_k - v <= ceiling_kwh - b
    c <= max_charge_kw - taper_per_hour * (retention * x_(k-1) + hours * gain * c - taper_from_kwh)

    cost = floor_price * b + unmet_price * u + wear_price * hours * drawn(d)

    x   the level at the stage's end, in kWh
    c   the charging power, from 0 to `max_charge_kw`
    a   the part of c that goes to the second input, from 0 to `backup_kw`
    d   the discharging power, from 0 to `max_discharge_kw`
    b   the kWh below the floor
    u   the kWh of demand that goes unmet
    v   the kWh above the ceiling, where a negative demand brings in more than fits
    w   the kWh that are spilt there. Long plans, and those on forecasts, have w in place of v
    o   the kWh that the store which it `opposes` takes in. Only an exact plan counts them
    r   1 if the converter runs (see `converters`)

lost and drawn are the store's `chords`. They are convex, so a power is a sum of one variable for
each chord, and the program uses the chords with the lowest loss first. Tiny costs on discharging,
losses and spilling break ties. The formulation is homewatt's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from homewatt.controllers.solvers.choices import ChoosingProgram, Side
from homewatt.controllers.solvers.converters import Switching, Work, add_converter
from homewatt.controllers.solvers.records import DRAWN, GIVEN, LOST
from homewatt.core.arrays import Floats, Records
from homewatt.core.program import Linear, Program, constant

_NOISE_KWH = 1e-9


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
    stops: Linear  # 1 or more where a charger is held below its minimum power

    @property
    def power_kw(self) -> Linear:
        return self.charging_kw - self.discharging_kw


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
    is_opposed = (store["pair"] > 0) & program.choices.is_exact
    undone_kwh = up_to(np.where(is_opposed, np.inf, 0.0))
    if not program.choices.spills and level_kwh is not None:
        max_excess_kwh = _max_excess_kwh(store, level_kwh)
        excess_kwh = up_to(max_excess_kwh)
        after_kwh += excess_kwh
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
    work = Work(charging_kw, discharging_kw, with_taper_kw, after_kwh)
    no_load_kw, standby_kw, stops = add_converter(
        program, store, work, switching, penalties.tie_break
    )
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
        stops,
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
