"""The laws of a model's own state: what may change it, and what it must agree with."""

import math
from collections.abc import Iterator

from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.testing.cell_models.physics import figures_of
from homewatt.testing.cell_models.trial import ROUNDING, WHOLE_RANGE, Trial, run
from homewatt.testing.failures import Broken, require
from homewatt.testing.snapshots import first_change, snapshot

_SNAPSHOT_TICKS = 3  # snapshots are slow, so later ticks are judged by their outcome alone


def respond_changes_nothing(trial: Trial) -> None:
    """`respond` and `show` leave every attribute as it was, and have no effect on later ticks."""
    state = trial.start()
    for request_kw in trial.requests_kw[:_SNAPSHOT_TICKS]:
        before = snapshot(state)
        for method, arguments in _questions(request_kw):
            getattr(state, method)(*arguments)
            changed = first_change(before, snapshot(state))
            call = f"{method}({', '.join(map(str, arguments))})"
            require(changed is None, f"{call} should change nothing, but it changed `{changed}`.")
        state.step(request_kw)

    usual = list(_outcomes(trial, trial.start()))
    if usual != list(_outcomes(trial, trial.start())):
        return  # the next law says why
    state = trial.start()
    outcomes = _outcomes(trial, state)
    for request_kw, expected in zip(trial.requests_kw, usual, strict=False):
        for method, arguments in _questions(request_kw):
            getattr(state, method)(*arguments)
        _require_same(expected, next(outcomes), "calls of respond should change no later tick")


def _questions(request_kw: float) -> list[tuple[str, tuple[float, ...]]]:
    """The calls that must change nothing: each method's name, and its arguments."""
    questions: list[tuple[str, tuple[float, ...]]] = [("show", ())]
    return questions + [("respond", (kw,)) for kw in (request_kw, -request_kw)]


def the_same_input_gives_the_same_output(trial: Trial) -> None:
    """A second run gives the same figures as the first."""
    first = list(_outcomes(trial, trial.start()))
    for expected, actual in zip(first, _outcomes(trial, trial.start()), strict=True):
        _require_same(
            expected,
            actual,
            "a second run should be like the first. Seed any randomness, and keep all state in a "
            "new BatteryState",
        )


def states_share_nothing(trial: Trial) -> None:
    """Running one state of a battery changes neither another state, nor the battery."""
    before = snapshot(trial.battery)
    alone = list(_outcomes(trial, trial.start()))
    outcomes = _outcomes(trial, trial.start())
    other = trial.battery.start(trial.hours / 2)
    for request_kw, expected in zip((*trial.requests_kw, 0.0), alone, strict=True):
        other.step(1.0 - request_kw)
        _require_same(
            expected, next(outcomes), "two states should share nothing, not even a class attribute"
        )
    changed = first_change(before, snapshot(trial.battery))
    require(changed is None, f"a run should leave the Battery as it was, but changed `{changed}`.")


def _outcomes(trial: Trial, state: BatteryState) -> Iterator[dict[str, float]]:
    """The state's figures after each tick, and at last after ageing."""
    for request_kw in trial.requests_kw:
        yield {"the power": state.step(request_kw)} | figures_of(state)
    state.age()
    yield figures_of(state)


def _require_same(expected: dict[str, float], actual: dict[str, float], rule: str) -> None:
    if actual != expected:
        name = next(name for name in expected | actual if actual.get(name) != expected.get(name))
        raise Broken(f"{rule}. But {name} was {actual.get(name)} in place of {expected.get(name)}.")


def step_does_what_respond_says(trial: Trial) -> None:
    """`step` gives the power and leaves the charge that `respond` foretold."""
    state = trial.start()
    for request_kw in trial.requests_kw:
        foretold_kw, foretold_kwh = state.respond(request_kw)
        power_kw = state.step(request_kw)
        if max(abs(power_kw - foretold_kw), abs(state.stored_kwh - foretold_kwh)) > ROUNDING:
            raise Broken(
                f"step should do what respond says. For {request_kw:g} kW, respond said "
                f"{foretold_kw:.6g} kW and {foretold_kwh:.6g} kWh, but step gave {power_kw:.6g} kW "
                f"and {state.stored_kwh:.6g} kWh."
            )


def drawn_energy_adds_up(trial: Trial) -> None:
    """`drawn_kwh` counts what discharging takes from the cells, and `cycles` follows from it."""
    state = trial.changed(ageing=False).start()
    counted_kwh = state.drawn_kwh
    require(counted_kwh == 0, f"drawn_kwh should start at 0, not {counted_kwh:g}.")
    for tick in run(state, trial.requests_kw):
        added_kwh = state.drawn_kwh - counted_kwh
        counted_kwh = state.drawn_kwh
        drawn_kwh = 0.0
        slack_kwh = 1e-6
        if tick.request_kw < 0:
            drawn_kwh = tick.idle_kwh - tick.after_kwh
        if tick.request_kw < 0 and trial.departs("self_discharge_per_hour"):
            slack_kwh += tick.before_kwh * (2 - trial.retention) - tick.idle_kwh
        slack_kwh += abs(drawn_kwh) * (1 - trial.retention) * 2
        if trial.departs("charge_efficiency", "standby_kw"):
            slack_kwh += trial.max_standby_kw * trial.hours
        if abs(added_kwh - drawn_kwh) > slack_kwh:
            raise Broken(f"drawn_kwh should rise by {drawn_kwh:.6g}, not {added_kwh:.6g}. {tick}")
    check_cycles(state)


def check_cycles(state: BatteryState) -> None:
    """`cycles` is `drawn_kwh` in nameplate capacities."""
    nameplate_kwh = state.battery.capacity_kwh
    cycles = state.drawn_kwh / nameplate_kwh if nameplate_kwh else 0.0
    require(
        math.isclose(state.cycles, cycles, abs_tol=1e-6),
        f"cycles should be drawn_kwh over the nameplate capacity, which is {cycles:.6g}, but it is "
        f"{state.cycles:.6g}.",
    )


def the_tick_length_does_not_matter(trial: Trial) -> None:
    """The same hours of rest or of work end alike in long ticks and in short ones."""
    trial = trial.changed(initial_soc=0.5, standby_kw=0.0, ageing=False, **WHOLE_RANGE)
    _check_rest(trial)
    battery = trial.battery
    power_kw = min(battery.power_kw, battery.max_charge_kw, battery.capacity_kwh / 2)
    if power_kw > 3 * battery.min_running_kw:
        _check_work(trial, power_kw)


def _check_rest(trial: Trial) -> None:
    lost_kwh = []
    for ticks_an_hour in (1, 12):
        state = trial.battery.start(1 / ticks_an_hour)
        start_kwh = state.stored_kwh
        for _ in range(6 * ticks_an_hour):
            state.step(0.0)
        lost_kwh.append(start_kwh - state.stored_kwh)
    tolerance = 0.1 if trial.departs("self_discharge_per_hour") else 0.0
    require(
        math.isclose(*lost_kwh, rel_tol=tolerance, abs_tol=1e-6),
        f"six idle hours should lose the same in any ticks. They lost {lost_kwh[0]:.6g} kWh in "
        f"ticks of 60 minutes, and {lost_kwh[1]:.6g} kWh in ticks of 5.",
    )


def _check_work(trial: Trial, power_kw: float) -> None:
    # Both ticks are short, so that a model's own state may be stepped by Euler's method.
    coarse = _work(trial, power_kw, minutes=4)
    fine = _work(trial, power_kw, minutes=1)
    flow_kwh = power_kw * 2 / 3
    slacks = {"kWh moved": 0.08 * flow_kwh, "kWh lost": 0.005 * flow_kwh, "K gained": 0.1}
    for name, slack in slacks.items():
        tolerance = 0.0 if name == "kWh moved" else 0.3
        require(
            math.isclose(coarse[name], fine[name], rel_tol=tolerance, abs_tol=slack),
            f"20 minutes each way at {power_kw:g} kW should end alike in any ticks. The {name} "
            f"were {coarse[name]:.4g} in ticks of 4 minutes, and {fine[name]:.4g} in ticks of 1.",
        )


def _work(trial: Trial, power_kw: float, minutes: int) -> dict[str, float]:
    """The outcome of charging for 20 minutes, and then discharging for as long."""
    hours = minutes / 60
    state = trial.battery.start(hours)
    start_kwh = state.stored_kwh
    start_c = state.temperature_c
    requests_kw = [power_kw] * (20 // minutes) + [-power_kw] * (20 // minutes)
    powers_kw = [state.step(request_kw) for request_kw in requests_kw]
    return {
        "kWh moved": hours * sum(map(abs, powers_kw)),
        "kWh lost": hours * sum(powers_kw) - (state.stored_kwh - start_kwh),
        "K gained": state.temperature_c - start_c,
    }
