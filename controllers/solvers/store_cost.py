"""What a store's power in one stage costs, in wear and in the cost to go from the level it leaves.

At the power p, in kW, the level x moves to x':

    rate(p) = gain * p - lost(p) - no_load_kw    p > 0, charging
              -drawn(-p) - no_load_kw            p < 0, discharging
              0                                  p = 0
    x'(p)   = retention * x - demand_kwh + hours * rate(p)

Power that goes to a second input has `backup_gain` in place of `gain`. lost and drawn are the
store's `chords`. Per hour of the stage, and up to a constant, p then costs

    S(p) = V(x'(p)) / hours                        the cost to go
           + wear_price * max(-rate(p), 0)
           + standby_price * standby_kw            only at p = 0
           + friction * |p| - bonus * p            these steer the choice, and are never billed

The power is limited by

    -max_discharge_kw <= p <= max_charge_kw
    x' >= reserve_kwh                              when discharging
    x' <= ceiling_kwh                              when charging
    p  <= max_charge_kw - taper_per_hour * (x' - taper_from_kwh)
    p = 0 or |p| >= min_power_kw

The taper takes x' without `lost` and the no-load loss. `stage_cost` serves the later stages, whose
starting level is unknown. Here it is known, so the reserve, the taper and the minimum power need no
relaxing. The model is homewatt's own.

In the code, `store` is a `STORE` record, and `to_go` is V, as a curve in the level.
"""

from typing import Any

import numpy as np

from homewatt.controllers.solvers.curves import SLOPE, WIDTH
from homewatt.controllers.solvers.records import DRAWN, GIVEN, LOST
from homewatt.controllers.solvers.stage_cost import (
    chord_of,
    chord_slope,
    first_input_kw,
    slope_below_zero,
)
from homewatt.core.arrays import Floats
from homewatt.core.compiled import compiled_step

_NOISE_KW = 1e-9
_BARRIER = 1e6  # a slope above any price


@compiled_step
def level_after(
    store: Any, chords: Floats, level_kwh: float, power_kw: float, hours: float
) -> float:
    """The level in kWh after `hours` at this power."""
    idle_kwh = level_kwh * store.retention - store.demand_kwh
    return float(max(idle_kwh + _rate_kw(store, chords, power_kw) * hours, 0.0))


@compiled_step
def value_at(to_go: Floats, level_kwh: float) -> float:
    """The value of one more kWh at this level: minus the slope of the cost to go just above it."""
    left_kwh = level_kwh + 1e-6
    value = 0.0
    for i in range(len(to_go)):
        if left_kwh > 0:
            value = -to_go[i, SLOPE]
            left_kwh -= to_go[i, WIDTH]
    return value + 0.0  # turns -0.0 into 0.0


@compiled_step
def request_kw(store: Any, power_kw: float, lowest_kw: float, highest_kw: float) -> float:
    """The power to ask of a store, given the best mean power and the range that it was chosen in.

    A store cannot run below `min_power_kw`, so a smaller power becomes zero. The exception is a
    power at an end of the range, which fills or empties the store. It is then asked for
    `min_power_kw`, and stops by itself within the stage.
    """
    if abs(power_kw) <= _NOISE_KW:
        return 0.0
    if abs(power_kw) >= store.min_power_kw:
        return power_kw
    if abs(power_kw) <= 1e-6:
        return 0.0
    to_end_kw = min(power_kw - lowest_kw, highest_kw - power_kw)
    to_min_power_kw = store.min_power_kw - abs(power_kw)
    is_at_limit = min(to_end_kw, to_min_power_kw) < 1e-7
    size_kw = store.min_power_kw if is_at_limit else 0.0
    return float(np.sign(power_kw) * size_kw)


@compiled_step
def fill_power_cost(
    store: Any,
    chords: Floats,
    level_kwh: float,
    hours: float,
    to_go: Floats,
    standby_price: float,
    bonus: float,
    friction: float,
    out: Floats,
) -> tuple[float, float, int]:
    """Fill `out` with S, as a curve in the store's power.

    Returns the lowest power, the highest power, and the count of segments.

    The store cannot run between zero and its minimum power. The curve has a tall spike there, so no
    minimum falls in that gap.
    """
    idle_kwh = level_kwh * store.retention - store.demand_kwh
    lowest_kw, highest_kw = _power_range_kw(store, chords, idle_kwh, hours)
    # Charging must at least cover the no-load loss, or the level would fall.
    min_charge_kw = min(max(store.min_power_kw, 1.1 * store.no_load_kw / store.gain), highest_kw)
    # Raise the power step by step, and follow the resulting level along `to_go`.
    kw = lowest_kw
    at_kwh = idle_kwh + _rate_kw(store, chords, lowest_kw) * hours
    j = -1  # the segment of `to_go` that the level is in, or -1 below a level of zero
    end_kwh = 0.0  # where that segment ends
    count = 0
    chord = chord_of(chords, -kw)
    while kw < highest_kw:
        steering = friction - bonus if kw >= 0 else -friction - bonus
        wear_price = 0.0 if kw >= 0 else store.wear_price
        if store.min_power_kw and -store.min_power_kw <= kw < min_charge_kw:
            # Cross the gap: up to zero, where the standby draw begins, or from zero, where it ends.
            next_kw = 0.0 if kw < 0 else min_charge_kw
            standby_kw = store.standby_kw if kw < 0 else -store.standby_kw
            next_kwh = max(idle_kwh + _rate_kw(store, chords, next_kw) * hours, at_kwh)
            rise = _rise(store, to_go, at_kwh, next_kwh) - wear_price * (next_kwh - at_kwh)
            slope = (rise / hours + standby_price * standby_kw) / (next_kw - kw) + steering
            out[count, WIDTH] = (next_kw - kw) / 2
            out[count, SLOPE] = slope + _BARRIER
            out[count + 1, WIDTH] = (next_kw - kw) / 2
            out[count + 1, SLOPE] = slope - _BARRIER
            count += 2
            kw = next_kw
            at_kwh = next_kwh
            chord = chord_of(chords, next_kw)
            continue

        while end_kwh <= at_kwh:
            j += 1
            end_kwh = end_kwh + to_go[j, WIDTH] if j < len(to_go) else np.inf
        slope = to_go[max(j, 0), SLOPE] if max(j, 0) < len(to_go) else 0.0
        slope = slope_below_zero(store, slope) if j < 0 else slope
        # `per_kw` is the slope of rate(p), which holds up to `next_kw`.
        if kw < 0:
            if -kw <= chords[chord - 1, GIVEN]:
                chord -= 1
            per_kw = chord_slope(chords, chord, DRAWN)
            next_kw = -max(chords[chord - 1, GIVEN], store.min_power_kw)
        else:
            per_kw, next_kw = _charging_slope(store, chords, kw)
            next_kw = min(next_kw, highest_kw)
        # The power at which the level reaches the end of segment j.
        reach_kw = kw + (end_kwh - at_kwh) / (per_kw * hours)
        at_kwh = end_kwh if reach_kw <= next_kw else at_kwh + (next_kw - kw) * per_kw * hours
        next_kw = min(reach_kw, next_kw)
        if next_kw - kw > 1e-12:
            out[count, WIDTH] = next_kw - kw
            out[count, SLOPE] = (slope - wear_price) * per_kw + steering
            count += 1
        kw = next_kw
    return lowest_kw, highest_kw, count


@compiled_step
def _charging_slope(store: Any, chords: Floats, power_kw: float) -> tuple[float, float]:
    """The slope of rate(p) just above this charging power, and the power up to which it holds."""
    slope = store.gain
    until_kw = np.inf
    if store.backup_kw and power_kw >= first_input_kw(store):
        slope = store.backup_gain
    elif store.backup_kw:
        until_kw = first_input_kw(store)
    if chords[-1, LOST]:
        chord = chord_of(chords, np.nextafter(power_kw, np.inf))
        slope -= chord_slope(chords, chord, LOST)
        if chord < len(chords) - 1:  # the last chord has no end
            until_kw = min(until_kw, chords[chord, GIVEN])
    return slope, until_kw


@compiled_step
def _power_range_kw(
    store: Any, chords: Floats, idle_kwh: float, hours: float
) -> tuple[float, float]:
    """The lowest and the highest power, for a store whose level would be `idle_kwh` at rest."""
    spare_kw = (idle_kwh - store.reserve_kwh) / hours - store.no_load_kw
    drawn_kw = min(_interpolate(chords, store.max_discharge_kw, GIVEN, DRAWN), spare_kw)
    lowest_kw = -_interpolate(chords, drawn_kw, DRAWN, GIVEN) if drawn_kw > _NOISE_KW else 0.0
    tapered_kw = store.max_charge_kw + store.taper_per_hour * (store.taper_from_kwh - idle_kwh)
    tapered_kw /= 1 + store.taper_per_hour * store.gain * hours
    highest_kw = min(store.max_charge_kw, tapered_kw)
    room_kw = (store.ceiling_kwh - idle_kwh) / hours
    if min(room_kw, highest_kw) <= _NOISE_KW or _rate_kw(store, chords, highest_kw) <= 0:
        return lowest_kw, 0.0
    if _rate_kw(store, chords, highest_kw) > room_kw:
        # Find the power that just fills the store, by inverting rate(p).
        room_kw += store.no_load_kw
        chord = 1
        while (
            chord < len(chords) - 1
            and store.gain * chords[chord, GIVEN] - chords[chord, LOST] < room_kw
        ):
            chord += 1
        left_kw = room_kw - store.gain * chords[chord - 1, GIVEN] + chords[chord - 1, LOST]
        per_kw = store.gain - chord_slope(chords, chord, LOST)
        highest_kw = chords[chord - 1, GIVEN] + left_kw / per_kw
        second_kw = highest_kw - first_input_kw(store)
        if store.backup_kw and second_kw > 0:
            highest_kw += second_kw * (store.gain / store.backup_gain - 1)
    return lowest_kw, highest_kw


@compiled_step
def _rate_kw(store: Any, chords: Floats, power_kw: float) -> float:
    """The rate at which this power changes the level, after all conversion losses."""
    if power_kw > 0:
        lost_kw = _interpolate(chords, power_kw, GIVEN, LOST) if chords[-1, LOST] else 0.0
        if store.backup_kw:
            lost_kw += max(power_kw - first_input_kw(store), 0.0) * (store.gain - store.backup_gain)
        return float(power_kw * store.gain - lost_kw - store.no_load_kw)
    if power_kw == 0:
        return 0.0
    return float(-_interpolate(chords, -power_kw, GIVEN, DRAWN) - store.no_load_kw)


@compiled_step
def _rise(store: Any, to_go: Floats, from_kwh: float, to_kwh: float) -> float:
    """The change in the cost to go from one level to a higher one."""
    first_slope = slope_below_zero(store, to_go[0, SLOPE] if len(to_go) else 0.0)
    rise = first_slope * (min(to_kwh, 0.0) - min(from_kwh, 0.0))
    left_kwh = 0.0
    for i in range(len(to_go)):
        if left_kwh >= to_kwh:
            break
        overlap_kwh = min(left_kwh + to_go[i, WIDTH], to_kwh) - max(left_kwh, from_kwh)
        rise += to_go[i, SLOPE] * max(overlap_kwh, 0.0)
        left_kwh += to_go[i, WIDTH]
    return float(rise)


@compiled_step
def _interpolate(chords: Floats, x: float, known: int, wanted: int) -> float:
    """The column `wanted` of `chords`, where the column `known` equals x."""
    i = 1
    while i < len(chords) - 1 and chords[i, known] < x:
        i += 1
    share = (x - chords[i - 1, known]) / (chords[i, known] - chords[i - 1, known])
    return float(chords[i - 1, wanted] + share * (chords[i, wanted] - chords[i - 1, wanted]))
