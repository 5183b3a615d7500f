"""The laws that hold whatever a model declares."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from numbers import Real

from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.testing.cell_models.trial import (
    NO_CONVERTER_LOSS,
    NO_LEAK,
    NO_PEUKERT,
    ROUNDING,
    WHOLE_RANGE,
    Tick,
    Trial,
    run,
)
from homewatt.testing.failures import Broken, require

_EXTREME_TEMPERATURES_C = (-20.0, 55.0)


def numbers_are_finite(trial: Trial) -> None:
    """Every answer and every figure of the state is a finite number, also in frost and heat."""
    _check_numbers(trial)
    for temperature_c in _EXTREME_TEMPERATURES_C:
        extreme = trial.changed(temperature_c=temperature_c)
        _check_numbers(replace(extreme, requests_kw=trial.requests_kw[:6]))


def _check_numbers(trial: Trial) -> None:
    state = trial.start()
    require(isinstance(state, BatteryState), f"start should return a BatteryState, not {state!r}.")
    for request_kw in trial.requests_kw:
        power_kw, stored_kwh = state.respond(request_kw)
        figures = {
            "the power from respond": power_kw,
            "the energy from respond": stored_kwh,
            "the power from step": state.step(request_kw),
        }
        _require_finite(figures | figures_of(state), f"a request for {request_kw:g} kW")
    state.age()
    _require_finite(figures_of(state), "age()")


def figures_of(state: BatteryState) -> dict[str, float]:
    """What the engine reads of a state, with whatever the model shows of its own."""
    names = ("stored_kwh", "capacity_kwh", "drawn_kwh", "cycles", "temperature_c")
    figures = {name: getattr(state, name) for name in names}
    return figures | {f"show()[{name!r}]": value for name, value in state.show().items()}


def _require_finite(figures: dict[str, float], cause: str) -> None:
    for name, value in figures.items():
        is_number = type(value) is float or isinstance(value, Real)
        if not (is_number and math.isfinite(value)):
            raise Broken(f"{name} should be a finite number, but after {cause} it is {value!r}.")


def limits_hold(trial: Trial) -> None:
    """The power stays within the request and the ratings, and the charge within its limits."""
    check_limits(trial, trial.ticks())


def check_limits(trial: Trial, ticks: Iterable[Tick]) -> None:
    """`limits_hold` for ticks that were run elsewhere."""
    battery = trial.battery
    floor_soc = battery.min_soc if trial.departs("reserve_soc") else trial.floor_soc
    standby_kw = trial.max_standby_kw
    for tick in ticks:
        rated_kw = trial.rated_kw(tick.request_kw)
        lowest_kw = min(rated_kw, 0.0)
        highest_kw = max(rated_kw, standby_kw)
        if not lowest_kw - ROUNDING <= tick.power_kw <= highest_kw + ROUNDING:
            raise Broken(f"the power should be from {lowest_kw:g} to {highest_kw:g} kW. {tick}")

        # The floor binds only while it discharges, and the ceiling only while it charges.
        lowest_kwh = 0.0
        highest_kwh = tick.capacity_kwh
        if tick.power_kw < -ROUNDING:
            lowest_kwh = floor_soc * tick.capacity_kwh * trial.retention
        if tick.power_kw > standby_kw + ROUNDING or tick.after_kwh > tick.before_kwh + ROUNDING:
            highest_kwh = battery.max_soc * tick.capacity_kwh
        if not lowest_kwh - ROUNDING <= tick.after_kwh <= highest_kwh + ROUNDING:
            raise Broken(f"the charge should be from {lowest_kwh:g} to {highest_kwh:g} kWh. {tick}")


def no_energy_from_nowhere(trial: Trial) -> None:
    """The stored energy never rises by more than what went in, so no cycle can gain energy."""
    check_energy(trial, trial.ticks())


def check_energy(trial: Trial, ticks: Iterable[Tick]) -> None:
    """`no_energy_from_nowhere` for ticks that were run elsewhere."""
    for tick in ticks:
        gain_kwh = tick.after_kwh - tick.before_kwh - tick.power_kw * trial.hours
        if gain_kwh > ROUNDING:
            raise Broken(f"no energy should come from nowhere, but {gain_kwh:.6g} kWh did. {tick}")


def with_small_losses(trial: Trial) -> Trial:
    """The trial at 25 °C and with losses of at most a tenth, so that heat cannot stop a model."""
    battery = trial.battery
    return trial.changed(
        charge_efficiency=max(battery.charge_efficiency, 0.9),
        discharge_efficiency=max(battery.discharge_efficiency, 0.9),
        no_load_kw=0.0,
        temperature_c=25.0,
        ambient_c=None,
        **NO_LEAK,
        **NO_PEUKERT,
    )


def it_acts(trial: Trial) -> None:
    """Half full, it runs at a tenth of its rating or more, and the charge follows the power."""
    for direction in (1.0, -1.0):
        rating_kw = abs(trial.rated_kw(direction * math.inf))
        if rating_kw < 0.5 or not trial.battery.capacity_kwh:
            continue
        half_full = with_small_losses(trial).changed(
            capacity_kwh=4 * rating_kw, initial_soc=0.5, taper_soc=1.0, **WHOLE_RANGE
        )
        for request_kw in (direction * rating_kw / 2, direction * math.inf):
            ticks = list(run(half_full.battery.start(0.25), [request_kw] * 2))
            flow_kwh = 0.25 * sum(tick.power_kw for tick in ticks)
            change_kwh = ticks[-1].after_kwh - ticks[0].before_kwh
            outcome = (
                f"Half full and rated at {rating_kw:g} kW, it was asked for {request_kw:g} kW for "
                f"half an hour. {flow_kwh:.4g} kWh flowed, and its charge changed by "
                f"{change_kwh:.4g} kWh."
            )
            mean_kw = direction * flow_kwh / 0.5
            require(mean_kw >= rating_kw / 10, f"it should follow a request. {outcome}")
            require(
                1 / 3 <= change_kwh / flow_kwh <= 3, f"its charge should follow the flow. {outcome}"
            )


def a_faster_discharge_never_yields_more(trial: Trial) -> None:
    """Emptying a full battery at a higher steady power gives no more energy.

    Losses that go by time are off here, since a faster discharge suffers less of them.
    """
    by_time = ("self_discharge_per_hour", "no_load_kw", "standby_kw", "discharge_efficiency")
    capacity_kwh = trial.battery.capacity_kwh
    if trial.departs(*by_time) or not capacity_kwh:
        return
    full = trial.changed(
        initial_soc=1.0, power_kw=capacity_kwh, charge_power_kw=None, **NO_LEAK, **NO_CONVERTER_LOSS
    )
    yields_kwh = [_steady_yield_kwh(full, c_rate) for c_rate in (0.1, 0.4, 1.0)]
    slack_kwh = 0.05 * capacity_kwh  # the last tick is coarse
    require(
        all(fast <= slow + slack_kwh for slow, fast in pairwise(yields_kwh)),
        "a faster discharge should give no more energy. From slow to fast, it gave "
        f"{', '.join(f'{kwh:.4g}' for kwh in yields_kwh)} kWh.",
    )


def _steady_yield_kwh(trial: Trial, c_rate: float) -> float:
    """The energy that it gives until it can no longer hold this power, in capacities an hour."""
    hours = 0.025 / c_rate
    state = trial.battery.start(hours)
    request_kw = c_rate * trial.battery.capacity_kwh
    yield_kwh = 0.0
    for _ in range(50):
        given_kw = -state.step(-request_kw)
        yield_kwh += given_kw * hours
        if given_kw < 0.99 * request_kw:
            break
    return yield_kwh
