"""What any device must do. Each law takes it, the run's start and the minutes of a tick."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np
import simpy

from homewatt.core.errors import InputError
from homewatt.core.timeline import Timeline
from homewatt.devices.device import Device, PlannedDevice
from homewatt.testing.failures import Broken, enforce, require
from homewatt.testing.plugins.common import (
    AUTUMN_CHANGE,
    NEW_YEAR,
    SPRING_CHANGE,
    SUMMER,
    check_kind,
    fresh,
    mismatch,
    timeline_of,
)
from homewatt.testing.plugins.device_runs import LEFT_ALONE, DeviceRun, Record, Requests
from homewatt.testing.plugins.store_laws import check_store
from homewatt.testing.snapshots import class_snapshot, first_change, snapshot

DeviceChoice = Device | type[Device]

_DAYS = 2
_ROUNDING = 1e-6
# Seven hours, so that each falls on another time of each day.
_MIXED: Requests = (0.0, 0.5, None, 1000.0, 0.0, 1.5, None)
# Long enough to fill a store, and to run it dry.
_FULL_THEN_OFF: Requests = (1000.0,) * 14 + (0.0,) * 34
_MAX_KW = 100.0  # a home's device that wants more has given watts
_NEGATIVE: Requests = (None, -1000.0)
_EXTREME: Requests = (math.inf, -1.0, 1e-12, 0.0, 1000.0)


def _run(device: DeviceChoice, start: str, step_minutes: int, requests_kw: Requests) -> DeviceRun:
    return DeviceRun(fresh(device), timeline_of(start, _DAYS, step_minutes), requests_kw)


def answers_are_finite(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """The engine accepts its answers to any request, and its own columns are filled."""
    for requests_kw in (LEFT_ALONE, _EXTREME):
        record = _run(device, start, step_minutes, requests_kw).finish()
        for name, values in record.columns.items():
            require(np.isfinite(values).all(), f"its column {name!r} should be finite, but is not.")
        peak_kw = np.abs(record.demand_kw).max()
        require(
            peak_kw < _MAX_KW, f"its power should be in kW, but its demand reaches {peak_kw:g}."
        )
        require(record.shortfall_kwh.min() >= -_ROUNDING, "shortfall_kwh should not fall, but did.")


def questions_change_nothing(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """`demand_kw`, `show`, `store` and `true_store` have no effect, however often called."""
    run = _run(device, start, step_minutes, _MIXED)
    ticks = timeline_of(start, _DAYS, step_minutes).ticks

    def ask(tick: int) -> None:
        for call, question in _questions(run.device, tick, ticks).items():
            question()  # this may fill a cache
            if tick % (ticks // 7):  # snapshots are slow
                continue
            before = snapshot(run.device)
            question()
            changed = first_change(before, snapshot(run.device))
            require(changed is None, f"{call} should change nothing, but it changed `{changed}`.")

    asked = run.finish(ask)
    usual = _run(device, start, step_minutes, _MIXED).finish()
    if _difference(usual, _run(device, start, step_minutes, _MIXED).finish()):
        return  # the next law says why
    _require_same(usual, asked, "more calls of demand_kw, show or store should change nothing")


def _questions(device: Device, tick: int, ticks: int) -> dict[str, Callable[[], object]]:
    questions: dict[str, Callable[[], object]] = {
        f"demand_kw({tick})": lambda: device.demand_kw(tick),
        f"show({tick})": lambda: device.show(tick),
    }
    if isinstance(device, PlannedDevice):
        questions[f"store({tick}, {ticks - tick})"] = lambda: device.store(tick, ticks - tick)
        if tick == 0:
            questions[f"true_store({ticks})"] = lambda: device.true_store(ticks)
    return questions


def runs_repeat(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """A second run is like the first."""
    _require_same(
        _run(device, start, step_minutes, _MIXED).finish(),
        _run(device, start, step_minutes, _MIXED).finish(),
        "a second run should be like the first. Seed any randomness, and set all state, in start",
    )


def start_resets(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """A device that has run, and is started again, runs like a new one."""
    usual = _run(device, start, step_minutes, _MIXED).finish()
    for requests_kw in (_FULL_THEN_OFF, _MIXED):
        earlier = DeviceRun(fresh(device), timeline_of(start, 1.3, step_minutes), requests_kw)
        earlier.finish()
        try:
            used = deepcopy(earlier.device)
        except TypeError:  # it holds a SimPy process, so the engine can never run it again
            return
        again = _run(used, start, step_minutes, _MIXED).finish()
        _require_same(usual, again, "start should set all state anew, also after an earlier run")


def copies_share_nothing(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """Two deep copies that run side by side do not affect each other."""
    original = fresh(device)
    alone = _run(original, start, step_minutes, _MIXED)
    # The engine has already run a copy for the baseline, which can hide the effect of shared state.
    before = class_snapshot(type(original))
    usual = alone.finish()
    changed = first_change(before, class_snapshot(type(original)))
    require(changed is None, f"copies should share nothing, but a run changed `{changed}`.")

    run = _run(original, start, step_minutes, _MIXED)
    other_ticks = _run(original, start, step_minutes, _FULL_THEN_OFF).ticks()
    _require_same(
        usual,
        run.finish(lambda tick: next(other_ticks)),
        "two copies should share nothing, such as a class attribute or a global",
    )


def it_draws_its_demand(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """Left alone, it draws what `demand_kw` says."""
    if _switches_between_ticks(device, timeline_of(start, _DAYS, step_minutes)):
        return
    for requests_kw in (LEFT_ALONE, _MIXED):
        record = _run(device, start, step_minutes, requests_kw).finish()
        differs = ~np.isclose(record.power_kw, record.demand_kw, rtol=0.01, atol=_ROUNDING)
        _require_none(differs & np.isnan(record.request_kw), record, "it should draw its demand")


def it_respects_requests(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """It may ignore a request, but it does not move away from it."""
    if _switches_between_ticks(device, timeline_of(start, _DAYS, step_minutes)):
        return
    record = _run(device, start, step_minutes, _MIXED).finish()
    wanted_kw = record.request_kw - record.demand_kw
    moved_kw = record.power_kw - record.demand_kw
    _require_none(wanted_kw * moved_kw < -0.01, record, "it should not move away from a request")
    _require_none(record.power_kw >= 1000, record, "it should have a highest power")
    record = _run(device, start, step_minutes, _NEGATIVE).finish()
    _require_none(record.power_kw <= -1000, record, "it should have a lowest power, usually 0")


def _switches_between_ticks(device: DeviceChoice, timeline: Timeline) -> bool:
    """Whether it starts a SimPy process. Its demand at a tick's start may then not last."""
    env = simpy.Environment()
    try:
        fresh(device).start(timeline, env)
    except Exception:  # the run reports it, with the device's name
        return False
    return env.peek() < math.inf


def it_follows_its_store(device: DeviceChoice, start: str, step_minutes: int) -> None:
    """A planned device does what its `Store` says."""
    for requests_kw in (LEFT_ALONE, _MIXED, _FULL_THEN_OFF):
        planned = fresh(device)
        if isinstance(planned, PlannedDevice):
            check_store(planned, timeline_of(start, _DAYS, step_minutes), requests_kw)


def the_step_hardly_matters(
    device: DeviceChoice, start: str, step_minutes: int, other_minutes: int
) -> None:
    """In other ticks it uses about the same energy, at about the same times of day."""
    steps_minutes = (step_minutes, other_minutes)
    days = 7  # so that random use evens out
    by_time_kwh = []
    for minutes in steps_minutes:
        timeline = timeline_of(start, days, minutes)
        power_kw = DeviceRun(fresh(device), timeline, LEFT_ALONE).finish().power_kw
        by_time_kwh.append(6 * power_kw.reshape(days, 4, -1).mean(axis=(0, 2)))
    first_kwh, second_kwh = by_time_kwh
    is_alike = math.isclose(first_kwh.sum(), second_kwh.sum(), rel_tol=0.3, abs_tol=0.01)
    require(
        is_alike and mismatch(first_kwh, second_kwh) <= 0.4,
        "left alone, it should use about the same at any step. The mean day's four quarters took "
        f"{first_kwh.round(2).tolist()} kWh in ticks of {step_minutes} minutes, and "
        f"{second_kwh.round(2).tolist()} kWh in ticks of {other_minutes}. Look for ticks taken as "
        "hours, or kWh as kW.",
    )

    rates = [_hourly_figures(device, start, minutes) for minutes in steps_minutes]
    for name in rates[0]:
        require(
            math.isclose(rates[0][name], rates[1][name], rel_tol=0.15, abs_tol=_ROUNDING),
            f"its store's {name} should be the same at any step. It is {rates[0][name]:.4g} in "
            f"ticks of {step_minutes} minutes, and {rates[1][name]:.4g} in ticks of "
            f"{other_minutes}.",
        )


def _hourly_figures(device: DeviceChoice, start: str, step_minutes: int) -> dict[str, float]:
    """What a planned device says of itself, in terms that do not depend on the tick."""
    timeline = timeline_of(start, _DAYS, step_minutes)
    running = DeviceRun(fresh(device), timeline, LEFT_ALONE).device
    if not isinstance(running, PlannedDevice):
        return {}
    store = running.true_store(timeline.ticks).over(timeline.ticks)
    return {
        "loss per hour": 1 - store.retention.mean() ** (1 / timeline.step_hours),
        "highest max_charge_kw": store.max_charge_kw.max(),
        "highest gain": store.gain.max(),
    }


def _require_none(is_faulty: np.ndarray, record: Record, rule: str) -> None:
    for tick in np.flatnonzero(is_faulty)[:1]:
        request_kw = record.request_kw[tick]
        request = "no request" if np.isnan(request_kw) else f"a request for {request_kw:g} kW"
        raise Broken(
            f"{rule}. In tick {tick}, with a demand of {record.demand_kw[tick]:.4g} kW and "
            f"{request}, it drew {record.power_kw[tick]:.4g} kW."
        )


def _difference(usual: Record, other: Record) -> str | None:
    for name in ("demand_kw", "power_kw", "level_kwh", "shortfall_kwh"):
        expected = getattr(usual, name)
        actual = getattr(other, name)
        for tick in np.flatnonzero(np.abs(actual - expected) > 1e-9)[:1]:
            return f"{name} in tick {tick} was {actual[tick]:.6g} in place of {expected[tick]:.6g}"
    return None if usual.columns.equals(other.columns) else "its own columns differed"


def _require_same(usual: Record, other: Record, rule: str) -> None:
    if difference := _difference(usual, other):
        raise Broken(f"{rule}. But {difference}.")


DEVICE_LAWS: dict[str, Callable[..., None]] = {
    "finite": answers_are_finite,
    "clock changes": answers_are_finite,
    "pure": questions_change_nothing,
    "repeatable": runs_repeat,
    "independent": copies_share_nothing,
    "reset": start_resets,
    "demand": it_draws_its_demand,
    "requests": it_respects_requests,
    "store": it_follows_its_store,
    "step": the_step_hardly_matters,
}


def check_device(
    device: Device | type[Device],
    *,
    start: str | None = None,
    steps_minutes: Sequence[int] = (60, 15),
) -> None:
    """Run a device in the engine, and raise AssertionError if it breaks a law.

    `device` is an object, or a class that needs no arguments. It runs in ticks of each of
    `steps_minutes`. By default it runs on some days across 2024, in Berlin's zone. If it has
    data for certain days only, give the first of seven as `start`. docs/testing.md lists the laws.
    """
    __tracebackhide__ = True
    check_kind(device, Device)
    if not steps_minutes or any(step not in range(1, 61) or 60 % step for step in steps_minutes):
        raise InputError(f"steps_minutes is {steps_minutes}. Give one or more divisors of 60.")
    starts = [start] if start else [SUMMER, NEW_YEAR]
    examples = [{"start": day, "step_minutes": step} for step in steps_minutes for day in starts]
    refusals = [enforce(DEVICE_LAWS, "finite", device, **example) for example in examples]
    examples = [example for example, refusal in zip(examples, refusals, strict=True) if not refusal]
    if not examples:
        raise AssertionError(f"finite: it should run, but refuses: {refusals[0]}")

    first = examples[0]
    for day in () if start else (SPRING_CHANGE, AUTUMN_CHANGE):
        enforce(DEVICE_LAWS, "clock changes", device, **first | {"start": day})
    for law in ("pure", "repeatable", "independent", "reset"):
        enforce(DEVICE_LAWS, law, device, **first)
    for law in ("demand", "requests", "store"):
        for example in examples:
            enforce(DEVICE_LAWS, law, device, **example)
    for minutes in steps_minutes:
        if minutes != first["step_minutes"]:
            enforce(DEVICE_LAWS, "step", device, **first, other_minutes=minutes)
