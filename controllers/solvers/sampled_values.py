"""One store's expected cost to go over samples of the future, on a grid of levels.

In each stage the store learns that stage's net load, decides, and then faces an uncertain future.
Busy hours come in runs, so the future depends on whether the recent net load was low, normal or
high. Those are three groups of samples, each with a cost to go of its own. Going backwards:

    Q_k(x, i)     = min over e of  C_k(e, i) + V_k(retention * x - demand_kwh - e, g_k(i))
    V_(k-1)(x, g) = floor_price * max(floor_kwh - x, 0) + mean of Q_k(x, i) over g_(k-1)(i) = g

    x        the level at the end of stage k - 1, in kWh
    e        the energy that stage k takes from the level, in kWh
    i        a sample; the mean is weighted with the samples' weights
    g_k(i)   the group of sample i in stage k (see `group_samples`)
    C_k      the convex hull of the stage's cost on that sample (see `stage_cost`)
    V_k      the cost to go after stage k, for each group

This is the recursion of `exact_values`, with a mean added. A mean has the corners of all its terms,
and their number would grow with every stage. So V is computed at 42 levels, and is linear between
them. Alternating between import and export within a stage can achieve the convex hull.

The caller gets the mean of V_k over the groups. The method is stochastic dynamic programming. The
groups and the grid are homewatt's own.
"""

from typing import Any

import numpy as np

from homewatt.controllers.solvers.curves import NARROW, SLOPE, WIDTH, height_at, make_convex
from homewatt.controllers.solvers.records import StoreProblem
from homewatt.controllers.solvers.stage_cost import (
    fill_cost,
    fill_prices,
    new_knots,
    power_limits_kw,
    slope_below_zero,
)
from homewatt.core.arrays import Floats, Ints, Records
from homewatt.core.compiled import compiled, compiled_step

_LEVELS = 42
_CUSHION_LEVELS = 10  # of those, below a cushion
_GROUPS = 3
_GROUP_HOURS = 3.0  # the time constant of the recent net load
_DENSE_KWH = 5.0  # levels lie closest within this distance of the joint plan


@compiled
def group_samples(net_kw: Floats, weights: Floats, connection: Records) -> Ints:
    """Each sample's group, by stage and sample: 0, 1 or 2 for a low, normal or high recent load.

        recent_k = exp(-hours / 3) * recent_(k-1) + net_kw * hours

    The samples are ranked by that, and cut into groups of about equal weight.
    """
    groups = np.zeros(net_kw.shape, np.int64)
    recent_kwh = np.zeros(len(weights))
    for k in range(1, len(net_kw)):
        decay = np.exp(-connection[k].hours / _GROUP_HOURS)
        for i in range(len(weights)):
            recent_kwh[i] = decay * recent_kwh[i] + net_kw[k, i] * connection[k].hours
        for i in range(len(weights)):
            weight_below = 0.0
            for j in range(len(weights)):
                weight = weights[j]
                weight_below += weight if recent_kwh[j] < recent_kwh[i] else 0.0
            quantile = weight_below + weights[i] / 2
            groups[k, i] = min(int(quantile * _GROUPS), _GROUPS - 1)
    return groups


@compiled
def sampled_values(
    problem: StoreProblem, weights: Floats, groups: Ints, at_end: Floats, planned_kwh: Floats
) -> tuple[Floats, Ints]:
    """The `segments` and `spans` of `Values`, given the cost to go `at_end` after the last stage.

    `groups` is by stage and sample. `planned_kwh` is the joint plan's level after each stage, or is
    empty if there is no joint plan.
    """
    connection, net_kw, limits, surcharges, shares, store, chords = problem
    stages = len(store)
    segments = np.empty((stages * _LEVELS, 2))
    spans = np.empty((stages, 2), np.int64)
    knots = new_knots(surcharges)
    cost = np.empty((len(knots) + 2 * len(chords) + 1, 2))  # C_k
    levels = np.empty(_LEVELS)
    # heights[group, level] is Q at each of `levels`, summed over the group's samples with their
    # weights.
    heights = np.zeros((_GROUPS, _LEVELS))
    group_weights = np.zeros(_GROUPS)
    # V_k as segments. The groups share the widths.
    widths = np.empty(_LEVELS)
    slopes = np.empty((_GROUPS, _LEVELS))

    _fill_levels(store[stages - 1], planned_kwh[stages - 1] if len(planned_kwh) else np.nan, levels)
    group_weights[0] = 1.0
    for level in range(_LEVELS):
        heights[0, level] = height_at(at_end, levels[level])
    for k in range(stages - 1, -1, -1):
        curve = segments[k * _LEVELS :]
        count = _fill_slopes(heights, group_weights, levels, store[k], widths, slopes, curve)
        spans[k, 0] = k * _LEVELS
        spans[k, 1] = k * _LEVELS + count - 1
        if k == 0:
            break

        _fill_levels(store[k - 1], planned_kwh[k - 1] if len(planned_kwh) else np.nan, levels)
        knot_count = fill_prices(connection[k], surcharges, shares, knots)
        heights.fill(0.0)
        group_weights.fill(0.0)
        for i in range(len(weights)):
            allowed = power_limits_kw(connection[k], net_kw[k, i], limits, k, i)
            start_kwh, cost_count = fill_cost(
                connection[k], net_kw[k, i], allowed, knots, knot_count, store[k], chords, cost
            )
            cost_count = make_convex(cost, cost_count)
            came_from = groups[k - 1, i]
            goes_to = groups[k, i]
            group_weights[came_from] += weights[i]
            # Merge C_k and V_k by slope, and read the result off at each level.
            corner = 0  # the next segment of C_k
            j = 0  # the next segment of V_k
            level = 0
            left = start_kwh + min(store[k].demand_kwh, 0.0)
            height = 0.0
            retention = store[k].retention
            weight = weights[i]
            while level < _LEVELS:
                if corner < cost_count and (
                    j == count or cost[corner, SLOPE] <= slopes[goes_to, j]
                ):
                    width = cost[corner, WIDTH]
                    slope = cost[corner, SLOPE]
                    corner += 1
                elif j < count:
                    width = widths[j]
                    slope = slopes[goes_to, j]
                    j += 1
                else:  # flat beyond the end of both
                    width = 1e30
                    slope = 0.0
                while level < _LEVELS and levels[level] * retention <= left + width:
                    beyond = levels[level] * retention - left
                    heights[came_from, level] += weight * (height + slope * beyond)
                    level += 1
                left += width
                height += slope * width
    return segments, spans


@compiled_step
def _fill_levels(store: Any, planned_kwh: float, levels: Floats) -> None:
    """Fill in the grid of levels: zero, then from the floor to the ceiling.

    With no planned level (NaN) they are evenly spaced. Otherwise the planned level is one of them,
    so that its cost is exact, and the spacing grows geometrically away from it.

    A plan may well go below a cushion, so there are levels there too. With a single segment, the
    high cost of running empty would be spread over all of it, and make the cushion firm.
    """
    low = min(store.floor_kwh, store.ceiling_kwh)
    high = store.ceiling_kwh
    first = _CUSHION_LEVELS if 0 < store.floor_kwh <= store.cushion_kwh else 1  # the floor's place
    last = _LEVELS - 1 - first
    for i in range(first):
        levels[i] = low * i / first
    if np.isnan(planned_kwh) or high - low < 1e-5:
        for i in range(last + 1):
            levels[first + i] = low + (high - low) * i / last
        return
    middle = min(max(planned_kwh, low), high)
    down = np.log1p((middle - low) / _DENSE_KWH)
    up = np.log1p((high - middle) / _DENSE_KWH)
    # The steps below the planned level. Each side gets at least one.
    below = min(max(round(last * down / (down + up)), 1), last - 1)
    levels[first + below] = middle
    for steps, reach, sign in ((below, down, -1), (last - below, up, 1)):
        ratio = np.exp(reach / steps)
        grown = 1.0
        for i in range(1, steps + 1):
            grown *= ratio
            levels[first + below + sign * i] = middle + sign * _DENSE_KWH * (grown - 1)
    levels[first] = low
    levels[-1] = high


@compiled_step
def _fill_slopes(
    heights: Floats,
    group_weights: Floats,
    levels: Floats,
    store: Any,
    widths: Floats,
    slopes: Floats,
    mean: Floats,
) -> int:
    """Turn `heights` into segments: `widths`, and `slopes` for each group. Returns their count.

    The first segment lies below a level of zero. `mean` gets the weighted mean of the groups'
    curves, without it.
    """
    count = 1
    for level in range(_LEVELS - 1):
        width = levels[level + 1] - levels[level]
        if width > 100 * NARROW:
            floor_price = store.floor_price if levels[level + 1] <= store.floor_kwh else 0.0
            total = 0.0
            for group in range(_GROUPS):
                total += heights[group, level + 1] - heights[group, level]
            widths[count] = width
            mean_slope = total / width - floor_price
            mean[count - 1, WIDTH] = width
            mean[count - 1, SLOPE] = mean_slope
            for group in range(_GROUPS):
                rise = heights[group, level + 1] - heights[group, level]
                weight = group_weights[group]
                if weight:
                    slopes[group, count] = rise / (width * weight) - floor_price
                else:
                    slopes[group, count] = mean_slope
            count += 1
    widths[0] = max(store.demand_kwh, 0.0)
    for group in range(_GROUPS):
        first_slope = slopes[group, 1] if count > 1 else 0.0
        slopes[group, 0] = slope_below_zero(store, first_slope)
    return count
