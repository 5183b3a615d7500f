"""The laws that hold a model to its stated size, power and range of charge."""

import math
from collections.abc import Iterable
from itertools import pairwise

from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.testing.cell_models.physics import with_small_losses
from homewatt.testing.cell_models.trial import (
    NO_LEAK,
    ROUNDING,
    WHOLE_RANGE,
    Tick,
    Trial,
    departure,
    run,
)
from homewatt.testing.failures import Broken, require

_POWER_TOLERANCE = 0.01
# A model may taper or derate towards either end without saying so. So full power is due only in a
# tick that starts in the first of these spans of the charge, and stays within the second.
_MIDDLE = (0.4, 0.55)
_AWAY_FROM_THE_ENDS = (0.3, 0.7)
_REACH_TOLERANCE = 0.015  # as a share of the capacity: a taper to zero never quite arrives


def it_starts_as_stated(trial: Trial) -> None:
    """A new state has the stated capacity and `initial_soc`."""
    battery = trial.battery
    state = trial.start()
    figures = (
        ("capacity_kwh", state.capacity_kwh, battery.capacity_kwh),
        ("initial_soc", state.stored_kwh, battery.initial_soc * state.capacity_kwh),
    )
    for setting, actual_kwh, stated_kwh in figures:
        problem = f"by its {setting} it should start with {stated_kwh:g} kWh, not {actual_kwh:g}."
        require(0 <= actual_kwh <= stated_kwh + ROUNDING, problem)
        if actual_kwh < stated_kwh - ROUNDING and not trial.departs(setting):
            raise departure(problem, setting)


def power_is_as_stated(trial: Trial) -> None:
    """Away from the ends of the charge, it gives what is asked, up to its ratings."""
    check_power(trial, trial.ticks())
    half_full = trial.changed(initial_soc=0.5, **WHOLE_RANGE)
    for request_kw in dict.fromkeys(trial.requests_kw):
        check_power(half_full, run(half_full.start(), [request_kw]))


def check_power(trial: Trial, ticks: Iterable[Tick]) -> None:
    """`power_is_as_stated` for ticks that were run elsewhere."""
    for tick in ticks:
        due_kw = trial.rated_kw(tick.request_kw)
        tolerance = _POWER_TOLERANCE
        if due_kw < 0 and trial.departs("discharge_efficiency"):
            tolerance = 0.1  # its extra loss may come out of the power that it gives
        is_short = abs(tick.power_kw - due_kw) > tolerance * abs(due_kw) + ROUNDING
        if is_short and _owes_full_power(trial, tick):
            raise departure(f"it should run at {due_kw:g} kW. {tick}", "power_kw")


def _owes_full_power(trial: Trial, tick: Tick) -> bool:
    battery = trial.battery
    due_kw = trial.rated_kw(tick.request_kw)
    min_kw = max(battery.min_running_kw, 1.5 * battery.no_load_kw / battery.charge_efficiency)
    if trial.departs("no_load_kw", "standby_kw"):
        min_kw = max(min_kw, trial.max_standby_kw, 0.1 * battery.power_kw)
    usable_soc = battery.max_soc - trial.floor_soc
    if trial.derates(due_kw) or abs(due_kw) <= min_kw or not tick.capacity_kwh or usable_soc <= 0:
        return False

    change_kw = due_kw if due_kw > 0 else -battery.drawn_kw(-due_kw)
    start_soc = tick.before_kwh / tick.capacity_kwh
    end_soc = start_soc + change_kw * trial.hours / tick.capacity_kwh
    if due_kw > 0 and end_soc > battery.taper_soc:
        return False
    usable_shares = [(soc - trial.floor_soc) / usable_soc for soc in (start_soc, end_soc)]
    low, high = _AWAY_FROM_THE_ENDS
    is_clear = all(low <= share <= high for share in (end_soc, *usable_shares))
    return is_clear and _MIDDLE[0] <= start_soc <= _MIDDLE[1]


def it_fills_and_empties(trial: Trial) -> None:
    """Given time, it fills to `max_soc`, and empties to its reserve, or `min_soc` in an outage."""
    battery = trial.battery
    if not battery.capacity_kwh or min(battery.power_kw, battery.max_charge_kw) < 0.5:
        return
    two_hours_kwh = 2 * min(battery.power_kw, battery.max_charge_kw)
    trial = with_small_losses(trial).changed(capacity_kwh=two_hours_kwh, ageing=False)
    check_range(trial, trial.battery.start(1.0))


def check_range(trial: Trial, state: BatteryState) -> None:
    """`it_fills_and_empties` for a state with ticks of an hour."""
    battery = trial.battery
    floor = "reserve_soc" if battery.reserve_soc > battery.min_soc else "min_soc"
    _check_reaches(trial, state, math.inf, "max_soc")
    _check_reaches(trial, state, -math.inf, floor)
    if floor == "reserve_soc" and not trial.departs("reserve_soc"):
        state.hold_reserve(False)
        _check_reaches(trial, state, -math.inf, "min_soc", " in an outage")
        state.hold_reserve(True)
    _check_reaches(trial, state, math.inf, "max_soc", " a second time")
    _check_reaches(trial, state, -math.inf, floor, " a second time")


def _check_reaches(
    trial: Trial, state: BatteryState, request_kw: float, limit: str, when: str = ""
) -> None:
    battery = trial.battery
    direction = math.copysign(1.0, request_kw)
    limit_soc = getattr(battery, limit)
    hours = 24
    slack_soc = _REACH_TOLERANCE
    if trial.derates(request_kw) or trial.departs("peukert"):
        hours = 120
        slack_soc = 0.05
    if trial.departs(limit, "capacity_kwh"):
        slack_soc = max(0.4 * (battery.max_soc - battery.min_soc), slack_soc)

    start_soc = state.stored_kwh / state.capacity_kwh
    for _ in range(hours):
        state.step(request_kw)
        soc = state.stored_kwh / state.capacity_kwh
        if direction * (limit_soc - soc) <= ROUNDING:
            break
    problem = (
        f"it should stop at its {limit} of {limit_soc:g}{when}. After up to {hours} hours of "
        f"{'charging' if direction > 0 else 'discharging'}, its state of charge is {soc:.4g}."
    )
    if direction * (limit_soc - soc) > slack_soc:
        raise Broken(problem) if trial.departs(limit) else departure(problem, limit)
    has_own_leak = trial.departs("self_discharge_per_hour", "reserve_soc") and direction < 0
    has_crossed = direction * (limit_soc - start_soc) >= 0 > direction * (limit_soc - soc) + 1e-6
    require(has_own_leak or not has_crossed, problem)

    if direction > 0 and not trial.departs(limit):
        power_kw, _ = state.respond(request_kw)
        require(
            power_kw <= trial.max_standby_kw + battery.max_charge_kw / 4,
            f"it should stop taking power when it is full, but still takes {power_kw:g} kW.",
        )


def the_taper_is_as_stated(trial: Trial) -> None:
    """Above `taper_soc`, the limit on charging follows its straight line, and never rises."""
    battery = trial.battery
    if battery.taper_soc == 1 or not battery.capacity_kwh:
        return
    taken_kw = []
    for share in (0.1, 0.5, 0.9):
        soc = battery.taper_soc + share * (1 - battery.taper_soc)
        tapered = trial.changed(initial_soc=soc, no_load_kw=0.0, **NO_LEAK, **WHOLE_RANGE)
        [tick] = run(tapered.battery.start(1 / 60), [math.inf])
        taken_kw.append(max(tick.power_kw, battery.standby_kw))
        if not trial.departs("taper_soc", "taper_share"):
            _check_taper(tapered, tick)
    require(
        all(fuller <= emptier + ROUNDING for emptier, fuller in pairwise(taken_kw)),
        f"a fuller battery should charge no faster. As it fills, it takes {taken_kw} kW.",
    )


def _check_taper(trial: Trial, tick: Tick) -> None:
    battery = trial.battery

    def limit_kw(stored_kwh: float) -> float:
        share = (stored_kwh / tick.capacity_kwh - battery.taper_soc) / (1 - battery.taper_soc)
        return battery.max_charge_kw * (1 - (1 - battery.taper_share) * share)

    # The limit may be that of the tick's start or its end, and a taper of its own may be lower.
    untapered_kw = trial.changed(taper_soc=1.0).battery.start(1 / 60).step(math.inf)
    highest_kw = max(limit_kw(tick.before_kwh), trial.max_standby_kw)
    lowest_kw = min(limit_kw(tick.after_kwh), untapered_kw)
    may_fill = tick.before_kwh + highest_kw / 60 >= tick.capacity_kwh - ROUNDING
    if trial.derates(math.inf) or may_fill:
        lowest_kw = 0.0
    slack_kw = _POWER_TOLERANCE * battery.max_charge_kw + ROUNDING
    if not lowest_kw - slack_kw <= tick.power_kw <= highest_kw + slack_kw:
        raise departure(f"the taper allows {highest_kw:.4g} kW here. {tick}", "taper_soc")
