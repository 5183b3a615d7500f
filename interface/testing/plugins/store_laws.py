"""The laws that hold a planned device to the `Store` with which it describes itself."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.device import PlannedDevice, StoreStatus
from homewatt.devices.store import Store
from homewatt.testing.failures import Broken, require
from homewatt.testing.plugins.device_runs import DeviceRun, Record, Requests

# The error of a whole run, as a share of all the energy that passes through the store.
_TOLERANCE = 0.02
_LIMIT_TOLERANCE = 0.05
_NOISE_KWH = 1e-6


def check_store(device: PlannedDevice, timeline: Timeline, requests_kw: Requests) -> None:
    """`store` foretells each tick, but for a demand that only `show` or `true_store` knows."""
    run = DeviceRun(device, timeline, requests_kw)
    running = run.device
    assert isinstance(running, PlannedDevice)
    true_store = _copied(running.true_store(timeline.ticks), timeline.ticks)
    has_true_store = type(running).true_store is not PlannedDevice.true_store
    stores = []
    expected_kwh = []
    for tick in run.ticks():
        store = _copied(running.store(tick, 1), 1)
        _check_horizon(running, store, tick, min(6, timeline.ticks - tick))
        expected_kwh.append(store.demand_kwh[0])
        shown = running.show(tick)
        if isinstance(shown, StoreStatus):
            _check_shown_level(shown, running.level_kwh, tick)
            store = replace(store, demand_kwh=[shown.demand_kwh], gain=[shown.gain])
        elif has_true_store:
            store = replace(store, demand_kwh=true_store.demand_kwh[tick : tick + 1])
        stores.append(store)

    record = run.record()
    store = stores[0].with_arrays(lambda name: np.array([getattr(it, name)[0] for it in stores]))
    _check_equation(store, record, timeline.step_hours, "store")
    _check_limits(store, record, timeline.step_hours)
    _check_equation(true_store, record, timeline.step_hours, "true_store")
    _check_expected_demand(np.array(expected_kwh), store.demand_kwh)


def _copied(store: Store, ticks: int) -> Store:
    """A checked store that the device cannot change any more."""
    require(isinstance(store, Store), f"it should describe itself as a Store, not {store!r:.60}.")
    return deepcopy(store).over(ticks)


def _check_shown_level(shown: StoreStatus, level_kwh: float, tick: int) -> None:
    require(
        abs(shown.level_kwh - level_kwh) <= _NOISE_KWH,
        f"show should give its level_kwh of {level_kwh:.4g} in tick {tick}, not "
        f"{shown.level_kwh:.4g}.",
    )


def _check_horizon(device: PlannedDevice, store: Store, tick: int, ticks: int) -> None:
    longer = _copied(device.store(tick, ticks), ticks)
    for name in ("demand_kwh", "max_charge_kw", "gain", "retention"):
        alone = getattr(store, name)[0]
        first = getattr(longer, name)[0]
        if abs(alone - first) > _LIMIT_TOLERANCE * abs(alone) + _NOISE_KWH:
            raise Broken(
                f"{name} of tick {tick} should not depend on how far a planner looks. It is "
                f"{alone:.4g} in a store of one tick, and {first:.4g} in one of {ticks}."
            )


def _end_kwh(store: Store, level_kwh: Floats, power_kw: Floats, hours: float) -> Floats:
    """Where each tick ends by the equation of `Store`, before the level is cut at zero."""
    second_kw = np.maximum(power_kw - (store.max_charge_kw - store.backup_kw), 0.0)
    second_kw = np.minimum(second_kw, store.backup_kw)
    inflow_kw = store.gain * (power_kw - second_kw) + store.backup_gain * second_kw
    inflow_kw -= store.charge_loss_per_kw * power_kw**2 + store.no_load_kw
    is_charging = (power_kw > 0) & ~np.isclose(power_kw, store.standby_kw)
    kept_kwh = store.retention * level_kwh - store.demand_kwh
    return np.asarray(kept_kwh + hours * np.where(is_charging, inflow_kw, 0.0))


def _check_equation(store: Store, record: Record, hours: float, method: str) -> None:
    before_kwh = record.level_kwh[:-1]
    after_kwh = record.level_kwh[1:]
    end_kwh = _end_kwh(store, before_kwh, record.power_kw, hours)
    flow_kwh = hours * store.gain * np.abs(record.power_kw) + np.abs(store.demand_kwh)
    flow_kwh += (1 - store.retention) * np.abs(before_kwh)
    slack_kwh = _TOLERANCE * flow_kwh.sum() + _NOISE_KWH

    shortfall_kwh = np.maximum(store.floor_kwh - end_kwh, 0.0)
    outcomes = (
        ("level_kwh should be", np.maximum(end_kwh, 0.0), after_kwh),
        ("shortfall_kwh should rise by", shortfall_kwh, record.shortfall_kwh),
    )
    for subject, expected_kwh, actual_kwh in outcomes:
        error_kwh = np.abs(expected_kwh - actual_kwh)
        tick = int(np.argmax(error_kwh >= error_kwh.max() / 2))
        require(
            error_kwh.sum() <= slack_kwh + _TOLERANCE * shortfall_kwh.sum(),
            f"step should do what {method} says. From {before_kwh[tick]:.4g} kWh at "
            f"{record.power_kw[tick]:.4g} kW in tick {tick}, {subject} {expected_kwh[tick]:.4g}, "
            f"not {actual_kwh[tick]:.4g}. Over the run, it is {error_kwh.sum():.3g} kWh off. If "
            "its demand is not known ahead, give the real one in true_store.",
        )


def _check_limits(store: Store, record: Record, hours: float) -> None:
    """It takes what it is asked for, as far as its store allows, and no more."""
    power_kw = record.power_kw
    before_kwh = record.level_kwh[:-1]
    after_kwh = record.level_kwh[1:]
    idle_kwh = _end_kwh(store, before_kwh, np.zeros_like(power_kw), hours)
    slack_kw = _LIMIT_TOLERANCE * store.max_charge_kw.max() + _NOISE_KWH
    slack_kwh = _LIMIT_TOLERANCE * store.ceiling_kwh.max() + _NOISE_KWH
    taper_kw = store.taper_per_hour * np.maximum(after_kwh - store.taper_from_kwh, 0.0)
    limit_kw = np.maximum(store.max_charge_kw - taper_kw, 0.0)
    due_kw = np.minimum(record.request_kw, limit_kw)  # NaN where it is left alone
    is_on = power_kw > store.standby_kw + slack_kw

    # It may stop at the ceiling before the tick's demand is taken out, or after.
    is_full = after_kwh + np.maximum(store.demand_kwh, 0.0) >= store.ceiling_kwh - slack_kwh
    if store.min_power_kw:  # even its lowest power may be too much
        lowest_kw = np.full_like(power_kw, store.min_power_kw)
        is_full |= _end_kwh(store, before_kwh, lowest_kw, hours) > store.ceiling_kwh
    may_rest = is_full | (due_kw < store.min_power_kw)
    # A thermostat of its own may overrule a controller that lets it run low.
    low_kwh = np.maximum(np.maximum(store.floor_kwh, store.cushion_kwh), store.ceiling_kwh / 4)
    may_run = (idle_kwh < low_kwh) | (power_kw <= store.min_power_kw + slack_kw)
    if store.is_uninterruptible:
        may_rest |= due_kw < limit_kw
        may_run |= (before_kwh > 0) | (due_kw > 0)

    faults = {
        "take no more than its max_charge_kw": is_on & (power_kw > limit_kw + slack_kw),
        "stop at its ceiling_kwh": is_on & (after_kwh > store.ceiling_kwh + slack_kwh),
        "take no more than it is asked for": is_on & (power_kw > due_kw + slack_kw) & ~may_run,
        "take what its store has room for": (power_kw < due_kw - slack_kw) & ~may_rest,
    }
    for rule, is_faulty in faults.items():
        for tick in np.flatnonzero(is_faulty)[:1]:
            asked = f"asked for {record.request_kw[tick]:.4g} kW"
            raise Broken(
                f"it should {rule}. In tick {tick} it was "
                f"{'left alone' if np.isnan(due_kw[tick]) else asked}, took {power_kw[tick]:.4g} "
                f"kW, and went from {before_kwh[tick]:.4g} to {after_kwh[tick]:.4g} kWh. Its store "
                f"allows {limit_kw[tick]:.4g} kW and {store.ceiling_kwh[tick]:.4g} kWh."
            )


def _check_expected_demand(expected_kwh: Floats, true_kwh: Floats) -> None:
    """Once it has had half the run to learn, it expects a demand of about the right size."""
    half = len(true_kwh) // 2
    expected = float(np.abs(expected_kwh[half:]).sum())
    true = float(np.abs(true_kwh[half:]).sum())
    require(
        not true or true / 3 <= expected <= 3 * true,
        f"store should expect about the demand that comes. For the second half of the run it "
        f"expected {expected:.3g} kWh, and {true:.3g} kWh came.",
    )
