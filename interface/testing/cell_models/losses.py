"""The laws that hold a model to its stated losses: no more and no less.

The equations are those of `Battery`, written again so that a subclass cannot change both sides.
Each law adds one loss to those before it, so the law that fails names the loss that is wrong.
"""

import math
from collections.abc import Iterable

from homewatt.testing.cell_models.trial import (
    NO_CONVERTER_LOSS,
    NO_LEAK,
    NO_PEUKERT,
    ROUNDING,
    Tick,
    Trial,
    departure,
)
from homewatt.testing.failures import Broken

_TOLERANCE = 0.001  # as a share of a tick's flow
_LEAK_TOLERANCE = 0.02  # as a share of the self-discharge

# How far a declared loss may exceed the stated one.
_MAX_NO_LOAD_SHARE = 0.1  # of `power_kw`
_MAX_FULL_LOAD_LOSS = 0.3
_MAX_PEUKERT = 2.0


def efficiencies_are_as_stated(trial: Trial) -> None:
    """With no other loss, the charge changes by the power and the two efficiencies."""
    plain = trial.changed(ageing=False, **NO_LEAK, **NO_PEUKERT, **NO_CONVERTER_LOSS)
    check_flows(plain, plain.ticks())


def peukerts_law_is_as_stated(trial: Trial) -> None:
    """Above the 20-hour rate, discharging draws what Peukert's law says."""
    if trial.battery.peukert > 1:
        plain = trial.changed(ageing=False, **NO_LEAK, **NO_CONVERTER_LOSS)
        check_flows(plain, plain.ticks(), "peukert")


def a_converter_loses_what_it_states(trial: Trial) -> None:
    """A running converter has its stated losses. Off, it draws its standby and stores nothing."""
    battery = trial.battery
    stated = [name for name in NO_CONVERTER_LOSS if getattr(battery, name)]
    if not stated:
        return
    plain = trial.changed(ageing=False, **NO_LEAK)
    ticks = list(plain.ticks())
    min_kw = 0.0 if trial.departs("no_load_kw") else battery.min_running_kw
    for tick in ticks:
        is_off = abs(tick.request_kw) < min_kw or not tick.request_kw
        is_wrong = abs(tick.power_kw - battery.standby_kw) > ROUNDING
        if is_off and is_wrong and not trial.departs("standby_kw"):
            problem = f"it should be off, and draw its {battery.standby_kw:g} kW of standby. {tick}"
            raise departure(problem, "no_load_kw" if tick.request_kw else "standby_kw")
    check_flows(plain, ticks, *stated)


def self_discharge_is_as_stated(trial: Trial) -> None:
    """It leaks what it states, at rest and at work."""
    trial = trial.changed(ageing=False)
    ticks = list(trial.ticks())
    if not trial.departs("self_discharge_per_hour"):
        for tick in ticks:
            _check_leak(trial, tick)
    check_flows(trial, ticks, "self_discharge_per_hour")


def _check_leak(trial: Trial, tick: Tick) -> None:
    stated_kwh = tick.before_kwh * (1 - trial.retention)
    lost_kwh = tick.before_kwh - tick.idle_kwh
    slack_kwh = _LEAK_TOLERANCE * stated_kwh + ROUNDING
    if trial.departs("charge_efficiency"):  # its extra loss may also act on the standby power
        slack_kwh += trial.battery.standby_kw * trial.hours / 2
    if abs(lost_kwh - stated_kwh) > slack_kwh:
        raise departure(
            f"an idle tick should lose {stated_kwh:.6g} of {tick.before_kwh:.6g} kWh, but it loses "
            f"{lost_kwh:.6g} kWh.",
            "self_discharge_per_hour",
        )


def check_flows(trial: Trial, ticks: Iterable[Tick], *suspects: str) -> None:
    """In each tick, the charge differs from an idle tick's by what the power explains.

    `suspects` are the settings to name in a failure. By default it is the efficiency.
    """
    for tick in ticks:
        if tick.request_kw > 0:
            efficiency = "charge_efficiency"
            low_kw, high_kw = _stored_range_kw(trial, tick)
        else:
            efficiency = "discharge_efficiency"
            low_kw, high_kw = _drawn_range_kw(trial, tick)
        change_kwh = tick.after_kwh - tick.idle_kwh

        # Self-discharge may act before the flow or after it, and so on the flow itself.
        leak_share = 1 - trial.retention
        if trial.departs("self_discharge_per_hour") and tick.before_kwh:
            leak_share = max(leak_share, 1 - tick.idle_kwh / tick.before_kwh, 0.01)
        slack_kwh = (_TOLERANCE + leak_share) * abs(change_kwh) + ROUNDING
        if trial.departs("charge_efficiency"):
            slack_kwh += trial.battery.standby_kw * trial.hours / 2

        loses_less = change_kwh > high_kw * trial.hours + slack_kwh
        loses_more = change_kwh < low_kw * trial.hours - slack_kwh and not trial.departs(efficiency)
        if not (loses_less or loses_more):
            continue
        expected_kwh = tick.idle_kwh + trial.hours * (high_kw if loses_less else low_kw)
        problem = (
            f"it loses {'less' if loses_less else 'more'} than it states. {tick} "
            f"That should be {expected_kwh:.6g} kWh."
        )
        if loses_less and not suspects:
            raise Broken(f"{problem} No model may do better than its {efficiency}.")
        raise departure(problem, *(suspects or [efficiency]))


def _stored_range_kw(trial: Trial, tick: Tick) -> tuple[float, float]:
    """The least and the most kW that the cells may gain in a tick of charging."""
    efficiency = trial.battery.charge_efficiency
    least_kw, most_kw, peak_kw = _running_range_kw(trial, tick)
    low_kw = efficiency * least_kw - _most_converter_loss_kw(trial, most_kw, peak_kw)
    high_kw = efficiency * most_kw - _least_converter_loss_kw(trial, least_kw, peak_kw)
    if not trial.departs("no_load_kw"):
        high_kw = max(high_kw, 0.0)  # a power below its own loss may be drawn and wasted
    return low_kw, high_kw


def _drawn_range_kw(trial: Trial, tick: Tick) -> tuple[float, float]:
    """The same for a tick of discharging, in which both are negative."""
    battery = trial.battery
    least_kw, most_kw, peak_kw = _running_range_kw(trial, tick)
    least_exponent = battery.peukert
    most_exponent = battery.peukert
    own_loss_kw = 0.0
    if trial.departs("peukert", "capacity_kwh"):  # the capacity sets the rated power
        least_exponent = 1.0
        most_exponent = _MAX_PEUKERT
        own_loss_kw = _MAX_FULL_LOAD_LOSS * most_kw * _load_share(trial, peak_kw)

    least_drawn_kw = least_kw * _drawn_per_kw(trial, least_kw, least_exponent)
    least_drawn_kw += _least_converter_loss_kw(trial, least_kw, peak_kw)
    most_drawn_kw = most_kw * _drawn_per_kw(trial, peak_kw, most_exponent)
    most_drawn_kw += _most_converter_loss_kw(trial, most_kw, peak_kw) + own_loss_kw
    return -most_drawn_kw, -least_drawn_kw


def _running_range_kw(trial: Trial, tick: Tick) -> tuple[float, float, float]:
    """The least and the most mean power of the converter in a tick, and its highest at any moment.

    A tick that falls short of its request may have run lower throughout, or run for a part and
    stood by for the rest.
    """
    peak_kw = abs(trial.rated_kw(tick.request_kw))
    mean_kw = tick.power_kw if tick.request_kw > 0 else -tick.power_kw
    standby_kw = trial.max_standby_kw
    may_stand_by = trial.departs("standby_kw") or abs(tick.power_kw - standby_kw) <= ROUNDING
    if abs(mean_kw - peak_kw) <= ROUNDING and not may_stand_by:
        return peak_kw, peak_kw, peak_kw
    if tick.request_kw > 0:
        return max(mean_kw - standby_kw, 0.0), max(mean_kw, 0.0), peak_kw
    return max(mean_kw, 0.0), min(max(mean_kw + standby_kw, 0.0), peak_kw), peak_kw


def _drawn_per_kw(trial: Trial, power_kw: float, exponent: float) -> float:
    """The kW drawn for each kW given, by the efficiency and Peukert's law."""
    battery = trial.battery
    factor = 1.0
    if battery.capacity_kwh:
        rate = power_kw / battery.discharge_efficiency / battery.rated_kw
        factor = math.pow(max(rate, 1.0), exponent - 1)
    return factor / battery.discharge_efficiency


def _least_converter_loss_kw(trial: Trial, mean_kw: float, peak_kw: float) -> float:
    loss_kw = 0.0
    if peak_kw and not trial.departs("no_load_kw"):
        loss_kw += trial.battery.no_load_kw * mean_kw / peak_kw
    if not trial.departs("full_load_loss"):
        loss_kw += trial.battery.full_load_loss * mean_kw * _load_share(trial, mean_kw)
    return loss_kw


def _most_converter_loss_kw(trial: Trial, mean_kw: float, peak_kw: float) -> float:
    no_load_kw = trial.battery.no_load_kw if peak_kw else 0.0
    full_load_loss = trial.battery.full_load_loss
    if trial.departs("no_load_kw"):
        no_load_kw += _MAX_NO_LOAD_SHARE * max(trial.battery.power_kw, 1.0)
    if trial.departs("full_load_loss"):
        full_load_loss += _MAX_FULL_LOAD_LOSS
    return no_load_kw + full_load_loss * mean_kw * _load_share(trial, peak_kw)


def _load_share(trial: Trial, power_kw: float) -> float:
    return power_kw / trial.battery.power_kw if trial.battery.power_kw else 0.0
