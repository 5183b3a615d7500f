"""Whether a store's converter runs in each stage, in a linear or mixed-integer program.

    min_power_kw * (r - f - t) <= p <= max(max_charge_kw, max_discharge_kw) * r

    no-load loss = no_load_kw * r
    standby draw = standby_kw * (1 - r + f * (1 - p / min_power_kw))

    p   the charging power plus the discharging power
    r   1 if the converter runs (see `Switching`)
    f   1 if a charger stops within the stage, because the store is full or down to its reserve
    t   1 if the taper holds a charger below its minimum power

The formulation is homewatt's own.
"""

from typing import NamedTuple

import numpy as np

from homewatt.controllers.solvers.choices import ChoosingProgram
from homewatt.controllers.solvers.records import is_charger
from homewatt.core.arrays import Floats, Mask, Records
from homewatt.core.program import Linear, Program, constant

_USUAL_SHARE = 0.3  # a converter's typical power, as a share of its full power
_ROUNDING_KW = 1e-5
# Less than this is lost in the solver's tolerance, and does not count as running.
_TRICKLE_KW = 1e-3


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


class Work(NamedTuple):
    """What decides whether a converter runs."""

    charging_kw: Linear
    discharging_kw: Linear
    with_taper_kw: Linear  # it reaches `max_charge_kw` where the taper limits the charging
    level_kwh: Linear


def usual_kw(stores: Records) -> Floats:
    """The power at which each converter is assumed to run, where no plan says otherwise."""
    return _USUAL_SHARE * _full_kw(stores)


def _full_kw(stores: Records) -> Floats:
    """The highest power, in either direction."""
    return np.asarray(np.maximum(stores["max_charge_kw"], stores["max_discharge_kw"]))


def add_converter(
    program: ChoosingProgram,
    store: Records,
    work: Work,
    switching: Switching,
    tie_break: float,
) -> tuple[Linear, Linear, Linear]:
    """The no-load loss from the level and the standby draw from the home, in kW, and `stops`."""
    nothing = constant(np.zeros(len(store)))
    power_kw = work.charging_kw + work.discharging_kw
    if not (store["min_power_kw"].any() or store["standby_kw"].any()):
        return nothing, nothing, nothing
    if switching.usual_kw is not None:
        # The standby draw never stops here, so only the loss beyond it goes with the power.
        extra_kw = (store["no_load_kw"] - store["standby_kw"]).clip(0)
        per_kw = np.minimum(extra_kw / switching.usual_kw.clip(1e-9), 0.5 * store["gain"])
        return power_kw * per_kw, constant(store["standby_kw"].copy()), nothing
    max_kw = _full_kw(store)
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
    at_limit = _reaches_limit(program, store, work, may_stop)
    stops = at_limit + _is_tapered(program, store, work, may_stop)
    min_power_kw = np.maximum(min_power_kw + _ROUNDING_KW, _TRICKLE_KW)
    program.at_most((runs - stops) * np.minimum(min_power_kw, max_kw), power_kw)
    if switching.runs is not None:  # a price rather than a rule, so that the program stays feasible
        resting_price = 1e8 * tie_break * store["min_power_kw"].clip(0.1)
        program.steer((may_run - runs) * resting_price)
    rests = 1.0 - runs + _share_at_rest(program, store, power_kw, at_limit, may_stop)
    program.at_most(rests[may_stop & (store["standby_kw"] > 0)], 1.0)
    return runs * store["no_load_kw"], rests * store["standby_kw"], stops


def _share_at_rest(
    program: Program, store: Records, power_kw: Linear, at_limit: Linear, where: Mask
) -> Linear:
    """The share of a stage that is left once a charger, at its minimum power, reaches a limit."""
    at = np.flatnonzero(where & (store["standby_kw"] > 0))
    min_power_kw = store["min_power_kw"][at]
    max_kw = _full_kw(store)[at]
    # These three make it the power times `at_limit`.
    until_limit_kw = program.variables(at, min_power_kw)
    program.at_most(until_limit_kw, at_limit[at] * min_power_kw)
    program.at_most(until_limit_kw, power_kw[at])
    program.at_most(power_kw[at] - (1.0 - at_limit[at]) * max_kw, until_limit_kw)
    share: Linear = at_limit[at] - until_limit_kw * (1 / min_power_kw)
    return share.placed(at, len(store))


def _reaches_limit(program: Program, store: Records, work: Work, where: Mask) -> Linear:
    """Binaries that can be 1 only where a stage ends at the store's ceiling, or at its reserve."""
    at = np.flatnonzero(where)
    fills = program.variables(at, 1.0, binary=True)
    program.at_most(fills * store["ceiling_kwh"][at], work.level_kwh[at])
    is_full = fills.placed(at, len(store))

    at = np.flatnonzero(where & (store["max_discharge_kw"] > 0))
    empties = program.variables(at, 1.0, binary=True)
    above_kwh = work.level_kwh[at] - store["reserve_kwh"][at]
    program.at_most(above_kwh, (1.0 - empties) * store["ceiling_kwh"][at])
    program.at_most(work.charging_kw[at], (1.0 - empties) * store["max_charge_kw"][at])
    return is_full + empties.placed(at, len(store))


def _is_tapered(program: Program, store: Records, work: Work, where: Mask) -> Linear:
    """Binaries that can be 1 only where a store charges as fast as its taper allows."""
    tapered_kw = store["taper_per_hour"] * (store["ceiling_kwh"] - store["taper_from_kwh"])
    falls_below = (tapered_kw > 0) & (store["max_charge_kw"] - tapered_kw < store["min_power_kw"])
    at = np.flatnonzero(where & falls_below)
    tapers = program.variables(at, 1.0, binary=True)
    below_limit_kw = store["max_charge_kw"][at] - work.with_taper_kw[at]
    max_below_kw = store["max_charge_kw"] + store["taper_per_hour"] * store["taper_from_kwh"]
    program.at_most(below_limit_kw, (1.0 - tapers) * max_below_kw[at])
    program.at_most(work.discharging_kw[at], (1.0 - tapers) * store["max_discharge_kw"][at])
    return tapers.placed(at, len(store))
