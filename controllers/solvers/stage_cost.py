"""The cost of one stage, against the flow at the meter or the energy taken from one store.

The marginal price of the flow y, in kW, is a step function:

    price(y) = 0                 y < -max_export_kw    the surplus is curtailed
               export_price      y < 0
               import_price + s  y < max_import_kw     s: the surcharges with from_kw <= y
               unserved_price    otherwise             load goes unserved

A surcharge with `from_kw` < 0 also adds to the export price, where from_kw <= y. The meter's cost
per hour M(y) is the integral of price(y). Curtailing c kW of PV raises the flow for free, so the
cost before curtailment is

    G(y) = min over 0 <= c <= pv_kw of  M(y + c)

A store at the power p takes the energy e from its level, and the stage then costs C(e):

    e(p) = -hours * (gain * p - lost(p))    p > 0, charging
            hours * drawn(-p)               p < 0, discharging
    C(e) = hours * G(net_kw + p) + wear_price * max(e, 0)

Power that goes to a second input has `backup_gain` in place of `gain`. lost and drawn are the
store's `chords`. They and G are piecewise linear, so C is a curve (see `curves`). `_with_no_load`
adds the no-load loss and the standby draw. The model is homewatt's own.

In the code, `stage` is a `CONNECTION` record, and `store` a `STORE` record. `knots` hold a marginal
price. Each row is (flow in kW, price per kWh from that flow upwards), and the flows rise from minus
infinity.
"""

from typing import Any

import numpy as np

from homewatt.controllers.solvers.curves import SLOPE, WIDTH, convolve, make_convex
from homewatt.controllers.solvers.records import CLIPPED, DRAWN, GIVEN, HIGHEST, LOST, LOWEST
from homewatt.core.arrays import Floats, Records
from homewatt.core.compiled import compiled, compiled_step

FLOW = 0
PRICE = 1
"""The columns of `knots`."""
_FAR_KW = 1e5  # stands for infinity, where a segment needs a finite width


@compiled
def new_knots(surcharges: Records) -> Floats:
    """An uninitialised array with enough rows for the knots of any stage."""
    return np.empty((2 * len(surcharges) + 12, 2))


@compiled_step
def _insert_step(knots: Floats, count: int, flow_kw: float, adds: float) -> None:
    """Insert a knot among the first `count`, and raise the price by `adds` from there upwards."""
    at = count
    while knots[at - 1, FLOW] > flow_kw:
        knots[at, FLOW] = knots[at - 1, FLOW]
        knots[at, PRICE] = knots[at - 1, PRICE] + adds
        at -= 1
    knots[at, FLOW] = flow_kw
    knots[at, PRICE] = knots[at - 1, PRICE] + adds


@compiled_step
def fill_meter_prices(stage: Any, surcharges: Records, shares: Floats, knots: Floats) -> int:
    """Fill `knots` with price(y), the slope of the meter's cost M. Returns their count."""
    knots[0, FLOW] = -np.inf
    knots[0, PRICE] = 0.0
    knots[1, FLOW] = -stage.max_export_kw
    knots[1, PRICE] = stage.export_price
    knots[2, FLOW] = 0.0
    knots[2, PRICE] = stage.import_price
    count = 3
    zero = 2  # the knot at which import begins
    for i in range(len(surcharges)):
        surcharge = surcharges[i]
        is_in_force = surcharge.first_tick <= stage.tick < surcharge.end_tick
        if not is_in_force or surcharge.from_kw >= stage.max_import_kw:
            continue
        adds = surcharge.adds * shares[stage.tick, surcharge.row]
        if adds == 0:
            continue
        if -stage.max_export_kw < surcharge.from_kw < 0:
            _insert_step(knots, count, surcharge.from_kw, adds)
            count += 1
            zero += 1
            continue
        # Insert a knot in order of flow, and raise the price of every knot above it.
        at = count
        while at > zero + 1 and knots[at - 1, FLOW] > surcharge.from_kw:
            knots[at, FLOW] = knots[at - 1, FLOW]
            knots[at, PRICE] = knots[at - 1, PRICE] + adds
            at -= 1
        knots[at, FLOW] = max(surcharge.from_kw, 0.0)
        knots[at, PRICE] = knots[at - 1, PRICE] + adds
        if surcharge.from_kw < 0:
            for k in range(1, zero):
                knots[k, PRICE] += adds
        count += 1
    knots[count, FLOW] = stage.max_import_kw
    knots[count, PRICE] = stage.unserved_price
    return count + 1


@compiled
def fill_prices(stage: Any, surcharges: Records, shares: Floats, knots: Floats) -> int:
    """Fill `knots` with the slope of G, the cost before curtailment. Returns their count.

    G differs from M only at a negative price. It is M convolved with a flat segment of the width
    `pv_kw`.
    """
    count = fill_meter_prices(stage, surcharges, shares, knots)
    zero = 2  # the knot at which import begins
    while knots[zero, FLOW] < 0:
        zero += 1
    if stage.pv_kw <= 0 or min(knots[1, PRICE], knots[zero, PRICE]) >= 0:
        return count
    meter = np.empty((count - 1, 2))
    curtailing = np.zeros((1, 2))
    curtailing[0, WIDTH] = stage.pv_kw
    flow_kw = max(knots[1, FLOW], -_FAR_KW)
    segments = 0
    for k in range(1, count):
        end_kw = min(knots[k + 1, FLOW], _FAR_KW) if k + 1 < count else _FAR_KW
        width = end_kw - max(knots[k, FLOW], flow_kw)
        if width > 0:
            meter[segments, WIDTH] = width
            meter[segments, SLOPE] = knots[k, PRICE]
            segments += 1
    both = convolve(meter[:segments], curtailing)
    flow_kw -= stage.pv_kw
    for k in range(len(both)):
        knots[k + 1, FLOW] = flow_kw
        knots[k + 1, PRICE] = both[k, SLOPE]
        flow_kw += both[k, WIDTH]
    return len(both) + 1


@compiled_step
def curtailed_kw(
    stage: Any, flow_kw: float, surcharges: Records, shares: Floats, knots: Floats
) -> float:
    """The PV to curtail at this flow: what the export limit requires, and more if that pays.

    `knots` is scratch space.
    """
    if stage.pv_kw <= 0:
        return 0.0
    count = fill_meter_prices(stage, surcharges, shares, knots)
    at_kw = max(flow_kw, -stage.max_export_kw)
    best_kw = at_kw
    cost = 0.0  # above that of `best_kw`
    for k in range(1, count - 1):
        end_kw = min(knots[k + 1, FLOW], flow_kw + stage.pv_kw)
        if end_kw > at_kw:
            cost += (end_kw - at_kw) * knots[k, PRICE]
            at_kw = end_kw
            if cost < 0:
                best_kw = at_kw
                cost = 0.0
    return float(best_kw - flow_kw)


@compiled_step
def power_range_kw(stage: Any, net_kw: float) -> tuple[float, float]:
    """The lowest and the highest power that the connection allows the stores together."""
    if stage.stores_may_export:
        max_discharge_kw = net_kw + stage.pv_kw + stage.max_export_kw
    else:
        max_discharge_kw = net_kw
    max_charge_kw = stage.max_import_kw - net_kw
    return -max(max_discharge_kw, 0.0), max(max_charge_kw, 0.0)


@compiled_step
def power_limits_kw(
    stage: Any, net_kw: float, limits: Floats, k: int, i: int
) -> tuple[float, float, float]:
    """One store's (`LOWEST`, `HIGHEST`, `CLIPPED`) in stage `k` of sample `i`.

    They keep to both the rules between stores, which are in `limits`, and the connection's limits.
    """
    lowest_kw, highest_kw = power_range_kw(stage, net_kw)
    if len(limits) == 0:
        return lowest_kw, highest_kw, 0.0
    clipped_kw = limits[k, i, CLIPPED]
    lowest_kw = max(lowest_kw, limits[k, i, LOWEST])
    highest_kw = min(max(highest_kw, clipped_kw), limits[k, i, HIGHEST])
    return lowest_kw, highest_kw, clipped_kw


@compiled_step
def price_at(knots: Floats, count: int, flow_kw: float) -> float:
    """The marginal price per kWh just above this flow."""
    while count > 1 and knots[count - 1, FLOW] > flow_kw:
        count -= 1
    return float(knots[count - 1, PRICE])


@compiled_step
def fill_cost(
    stage: Any,
    net_kw: float,
    allowed: tuple[float, float, float],
    knots: Floats,
    knot_count: int,
    store: Any,
    chords: Floats,
    out: Floats,
) -> tuple[float, int]:
    """Fill `out` with the stage's cost C, as a curve in the energy taken from the store's level.

    The curve runs from the fastest charging, where that energy is negative, to the fastest
    discharging. `allowed` comes from `power_limits_kw`. Returns the energy at the curve's start in
    kWh, and its count of segments.
    """
    lowest_kw, highest_kw, clipped_kw = allowed
    lowest_kw = max(lowest_kw, -store.max_discharge_kw)
    kw = min(highest_kw, store.max_charge_kw)
    start_kwh = 0.0
    knot = knot_count - 1
    segments = 0
    charging_segments = 0
    has_loss = chords[-1, LOST] > 0
    chord = chord_of(chords, kw) if has_loss else 1
    # Lower the power step by step. A segment ends at each change of the price or of the loss per
    # kW.
    while kw > lowest_kw:
        while knots[knot, FLOW] - net_kw >= kw:
            knot -= 1
        next_kw = max(knots[knot, FLOW] - net_kw, lowest_kw)
        price = knots[knot, PRICE]
        if kw > 0:
            if kw <= chords[chord - 1, GIVEN]:
                chord -= 1
            next_kw = max(next_kw, chords[chord - 1, GIVEN])
            if kw > clipped_kw:
                next_kw = max(next_kw, clipped_kw)
            else:  # PV that the inverter would clip is free
                price = 0.0
            wear_price = 0.0
            drawn_per_kw = store.gain - chord_slope(chords, chord, LOST) if has_loss else store.gain
            is_backup = kw > first_input_kw(store)
            next_kw = max(next_kw, first_input_kw(store) if is_backup else 0.0)
            drawn_per_kw += store.backup_gain - store.gain if is_backup else 0.0
        else:
            if -kw >= chords[chord, GIVEN]:
                chord += 1
            next_kw = max(next_kw, -chords[chord, GIVEN])
            wear_price = store.wear_price
            drawn_per_kw = chord_slope(chords, chord, DRAWN)
        if kw - next_kw > 1e-12:
            width_kwh = (kw - next_kw) * drawn_per_kw * stage.hours
            out[segments, WIDTH] = width_kwh
            out[segments, SLOPE] = wear_price - price / drawn_per_kw
            segments += 1
            if kw > 0:
                start_kwh -= width_kwh
                charging_segments += 1
        kw = next_kw
    if store.no_load_kw:
        standby_price = price_at(knots, knot_count, net_kw + clipped_kw)
        standby_cost = store.standby_kw * stage.hours * standby_price
        no_load_kwh = store.no_load_kw * stage.hours
        return _with_no_load(out, charging_segments, segments, start_kwh, no_load_kwh, standby_cost)
    return start_kwh, segments


@compiled_step
def _with_no_load(
    curve: Floats,
    charging: int,
    count: int,
    start_kwh: float,
    no_load_kwh: float,
    standby_cost: float,
) -> tuple[float, int]:
    """Add the no-load loss to a curve from `fill_cost`. Returns the new start and count.

    The curve's first `charging` segments are those of charging.

    A converter that runs at any power loses `no_load_kwh` and saves `standby_cost`, so the true
    cost jumps at zero. Each side is replaced by its convex hull, which is the cost of running for
    only part of the stage.
    """
    # Charging: one straight segment to zero replaces those that lie above it.
    kept = charging
    width = -no_load_kwh
    rise = standby_cost
    while kept and (width <= 0 or curve[kept - 1, SLOPE] > rise / width):
        kept -= 1
        width += curve[kept, WIDTH]
        rise += curve[kept, WIDTH] * curve[kept, SLOPE]
    if width > 0:
        curve[kept, WIDTH] = width
        curve[kept, SLOPE] = rise / width
        kept += 1
    # Discharging: the first segment takes the jump.
    for i in range(charging, count):
        width = curve[i, WIDTH]
        slope = curve[i, SLOPE]
        if i == charging:
            slope = (width * slope - standby_cost) / (width + no_load_kwh)
            width += no_load_kwh
        curve[kept + i - charging, WIDTH] = width
        curve[kept + i - charging, SLOPE] = slope
    discharging = make_convex(curve[kept:], count - charging)
    return min(start_kwh + no_load_kwh, 0.0), kept + discharging


@compiled_step
def first_input_kw(store: Any) -> float:
    """The charging power above which the store's second input takes the rest."""
    return float(max(store.max_charge_kw - store.backup_kw, 0.0))


@compiled_step
def chord_of(chords: Floats, power_kw: float) -> int:
    """The row of `chords` at which the chord that contains this power ends."""
    chord = 1
    while chord < len(chords) - 1 and chords[chord, GIVEN] < power_kw:
        chord += 1
    return chord


@compiled_step
def chord_slope(chords: Floats, chord: int, column: int) -> float:
    """The slope of one column against the power, between the rows `chord - 1` and `chord`."""
    rise = chords[chord, column] - chords[chord - 1, column]
    return float(rise / (chords[chord, GIVEN] - chords[chord - 1, GIVEN]))


@compiled_step
def slope_below_zero(store: Any, first_slope: float) -> float:
    """The slope of the cost to go below a level of zero, where the missing energy is unmet demand.

    It is at most `first_slope`, the slope just above zero, so that a convex curve stays convex.
    """
    return float(min(first_slope, -store.unmet_price))
