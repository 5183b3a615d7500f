"""What plans count on from cells that the cold or two wells hold back.

A `Store` cannot state these limits exactly, since they depend on how the battery is used. So a plan
has estimates, and each tick then goes by what the cells can really do: see `LocalTier`, and
`foresight/tracking.py`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.batteries.temperature import CellTemperature
from homewatt.devices.store import Store

_HEATED_HOURS = (0.0, 1.0, 2.0)  # a usual charge, for the mean limit while a heater runs
_MIN_GAIN_SHARE = 0.5
_FADE_MARGIN = 0.995  # more than a week's ageing takes of the charge


def has_cell_limits(battery: Battery) -> bool:
    """Whether its temperature or its wells can hold it below its stated limits."""
    return battery.ambient_c is not None or CHEMISTRIES[battery.chemistry].kinetics is not None


def with_wells(store: Store, battery: Battery, capacity_kwh: Any) -> Store:
    """The store of a battery whose wells, if it has two, fill ever more slowly.

    That is a taper to nothing. A store has only one taper, so it keeps a stated one that leaves
    less power at the ceiling.
    """
    kinetics = CHEMISTRIES[battery.chemistry].kinetics
    if kinetics is None:
        return store
    per_hour = kinetics.acceptance_per_hour() / battery.charge_efficiency
    tapered_kwh = np.maximum(store.ceiling_kwh - store.taper_from_kwh, 0.0)
    stated_kw = store.max_charge_kw - store.taper_per_hour * tapered_kwh
    if np.all(stated_kw < per_hour * (capacity_kwh - store.ceiling_kwh)):
        return store
    max_charge_kw = np.minimum(store.max_charge_kw, per_hour * capacity_kwh)
    from_kwh = np.maximum(capacity_kwh - max_charge_kw / per_hour, 0.0)
    return replace(
        store, max_charge_kw=max_charge_kw, taper_from_kwh=from_kwh, taper_per_hour=per_hour
    )


def at_temperatures(
    store: Store, battery: Battery, capacity_kwh: Any, temperatures_c: Floats, step_hours: float
) -> Store:
    """The store of a battery whose cells begin each tick at these temperatures, unheated."""
    warmth = CellTemperature(battery, step_hours)
    retention, max_charge_kw, max_discharge_kw, frozen_soc = warmth.limits_by_tick(temperatures_c)
    gain = store.gain
    if battery.heater_kw and battery.capacity_kwh:
        # The heater runs only while it is asked to charge, so each charge begins with a warm-up.
        k_per_hour = battery.heater_kw / warmth.kwh_per_k
        to_warm_k = np.maximum(warmth.warm_c - temperatures_c, 0.0)
        heated_c = [temperatures_c + np.minimum(h * k_per_hour, to_warm_k) for h in _HEATED_HOURS]
        max_charge_kw = np.mean([warmth.limits_by_tick(c)[1] for c in heated_c], axis=0)
        warm_up_share = to_warm_k * warmth.kwh_per_k / battery.capacity_kwh
        gain = gain * np.maximum(1 - warm_up_share, _MIN_GAIN_SHARE)

    max_charge_kw = np.minimum(max_charge_kw, store.max_charge_kw)
    max_charge_kw[max_charge_kw < battery.min_running_kw] = 0.0
    max_discharge_kw[max_discharge_kw < battery.min_running_kw] = 0.0
    # A taper counts from `max_charge_kw`, and must shrink with it or it would fall below zero.
    charge_share = max_charge_kw / np.maximum(store.max_charge_kw, np.finfo(float).tiny)
    return replace(
        store,
        max_charge_kw=max_charge_kw,
        max_discharge_kw=max_discharge_kw,
        gain=gain,
        retention=retention,
        reserve_kwh=np.maximum(store.reserve_kwh, frozen_soc * capacity_kwh),
        taper_per_hour=store.taper_per_hour * charge_share,
    )


def never_refilled_for_the_cold(cold: Store, warm: Store, level_kwh: float) -> Store:
    """`cold`, with the charge that the cold holds back counted only where it is there already.

    A plan keeps each reserve, and buys energy to do so. But the cold is no reason to buy any.
    """
    idle_kwh = _FADE_MARGIN * level_kwh * np.cumprod(cold.retention)
    held_kwh = np.minimum(np.minimum.accumulate(cold.reserve_kwh), idle_kwh)
    return replace(cold, reserve_kwh=np.maximum(warm.reserve_kwh, held_kwh))
