"""The laws of ageing. They run days of gentle use, whatever the trial requests."""

import math
from collections.abc import Sequence
from dataclasses import replace

from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.testing.cell_models.losses import check_flows
from homewatt.testing.cell_models.physics import check_energy, check_limits
from homewatt.testing.cell_models.ratings import check_power, check_range
from homewatt.testing.cell_models.state import check_cycles
from homewatt.testing.cell_models.trial import (
    NO_CONVERTER_LOSS,
    NO_LEAK,
    NO_PEUKERT,
    ROUNDING,
    WHOLE_RANGE,
    Trial,
    departure,
    run,
)
from homewatt.testing.failures import require

# A day's requests, hour by hour, in capacities an hour.
_FULL_CYCLE = (0.1,) * 12 + (-0.1,) * 12
_REST = (0.0,) * 24

_SHORT_LIFE_DAYS = 8  # a life is stated so short that a law can run all of it
_LOSS_AT_END_OF_LIFE = (0.15, 0.26)  # about a fifth
_SETTINGS = frozenset(Battery.model_fields)
_LIVES = ("cycle_life", "float_life_years")


def it_ages_soundly(trial: Trial) -> None:
    """Capacity fades if it should and only then, faster in heat, and no slower in use."""
    if not trial.battery.capacity_kwh:
        return
    trial = _lossless(trial).changed(initial_soc=0.0, **WHOLE_RANGE)
    battery = trial.battery
    if battery.chemistry == "ideal" and not (battery.cycle_life or battery.float_life_years):
        if _loss(trial, _FULL_CYCLE) and not trial.departs("ageing", *_LIVES):
            raise departure("an ideal battery with no stated life should not age.", *_LIVES)
        trial = trial.changed(cycle_life=1000.0, float_life_years=10.0)

    kept = _loss(trial.changed(ageing=False), _FULL_CYCLE)
    require(kept == 0, f"with ageing=False it should keep its capacity, but it lost {kept:.3%}.")

    used = _loss(trial, _FULL_CYCLE)
    if battery.ageing and not used and not trial.departs("ageing"):
        raise departure("it should age, but two full cycles left its capacity whole.", "ageing")
    if used:
        _check_use_and_heat(trial, used)
        _check_timing(trial, used)
        _check_chemistry(trial)


def _check_use_and_heat(trial: Trial, used: float) -> None:
    # Time ages cells most at some state of charge, so use is compared with the mildest rest.
    rested = min(_loss(trial.changed(initial_soc=soc), _REST) for soc in (0.0, 0.5, 1.0))
    require(
        used >= 0.99 * rested,
        f"use should age it no less than rest. Two days cost {used:.4%} of its capacity with a "
        f"cycle in each, and {rested:.4%} at rest.",
    )
    cool = _loss(trial.changed(temperature_c=15.0), _FULL_CYCLE)
    hot = _loss(trial.changed(temperature_c=40.0), _FULL_CYCLE)
    problem = f"heat should age it faster. It lost {cool:.4%} at 15 °C, and {hot:.4%} at 40 °C."
    least_share = 0.9 if trial.departs("power_kw") else 1.0  # derating in heat spares some use
    require(hot >= least_share * cool - ROUNDING, problem)
    if hot == cool and not trial.departs("temperature_c", "ageing", *_LIVES):
        raise departure(problem, "temperature_c")


def _check_timing(trial: Trial, used: float) -> None:
    others = {
        "with one call of age() for both days": _loss(trial, _FULL_CYCLE * 2, repeats=1),
        "in ticks of 20 minutes": _loss(trial, _FULL_CYCLE, ticks_an_hour=3),
    }
    for how, loss in others.items():
        require(
            math.isclose(loss, used, rel_tol=0.15),
            f"the same use should age it alike. Two daily cycles cost {used:.4%} of its capacity "
            f"in ticks of an hour with age() after each day, but {loss:.4%} {how}.",
        )


def _check_chemistry(trial: Trial) -> None:
    """It ages about as fast as a plain `Battery` with the same settings."""
    if trial.departs("chemistry", "ageing", "temperature_c", *_LIVES):
        return
    for temperature_c in (25.0, 35.0):
        own = trial.changed(temperature_c=temperature_c)
        given = own.battery.model_fields_set | {"chemistry", *_LIVES}
        plain = Battery(**{key: value for key, value in own.battery if key in given & _SETTINGS})
        loss = _loss(own, _FULL_CYCLE)
        stated = _loss(replace(own, battery=plain), _FULL_CYCLE)
        if not stated / 1.4 <= loss <= 1.4 * stated:
            raise departure(
                f"two daily cycles at {temperature_c:g} °C should cost about {stated:.4%} of its "
                f"capacity, but cost {loss:.4%}.",
                *_LIVES,
            )


def it_lasts_as_stated(trial: Trial) -> None:
    """About 80% of the capacity is left after `cycle_life` cycles or `float_life_years`."""
    if not trial.battery.capacity_kwh or trial.departs("ageing"):
        return
    trial = _lossless(trial).changed(ageing=True, temperature_c=25.0, **WHOLE_RANGE)
    cycled = trial.changed(cycle_life=_SHORT_LIFE_DAYS, float_life_years=1000.0, initial_soc=0.0)
    rested = trial.changed(
        cycle_life=1e6, float_life_years=_SHORT_LIFE_DAYS / 365.25, initial_soc=0.5
    )
    lives = (
        ("cycle_life", _loss(cycled, _FULL_CYCLE, _SHORT_LIFE_DAYS), "full cycles"),
        ("float_life_years", _loss(rested, _REST, _SHORT_LIFE_DAYS), "days of rest"),
    )
    for setting, loss, unit in lives:
        low, high = _LOSS_AT_END_OF_LIFE
        if trial.departs("temperature_c"):  # the cells may be warmer or cooler than stated
            low /= 3
            high *= 3
        if not low <= loss <= high and not trial.departs(setting):
            raise departure(
                f"with a {setting} of {_SHORT_LIFE_DAYS} {unit}, it should lose about 20% of its "
                f"capacity in as many, but it lost {loss:.1%}.",
                setting,
            )


def limits_follow_the_fade(trial: Trial) -> None:
    """A faded battery keeps the laws of a new one, for the capacity that is left."""
    battery = trial.battery
    if not battery.capacity_kwh:
        return
    life_years = _SHORT_LIFE_DAYS / 365.25
    short_lived = _lossless(trial).changed(
        ageing=True, cycle_life=_SHORT_LIFE_DAYS, float_life_years=life_years, temperature_c=25.0
    )
    trial = Trial(short_lived.battery, (), 1.0, trial.departs_from)
    state = trial.start()
    for _ in range(_SHORT_LIFE_DAYS):
        # Each day ends half full, so that ageing has a charge to keep.
        day = _FULL_CYCLE[5:] + _FULL_CYCLE[:5]
        ticks = list(run(state, [rate * battery.capacity_kwh for rate in day]))
        check_limits(trial, ticks)
        check_energy(trial, ticks)
        _age(state)
    check_cycles(state)
    if state.capacity_kwh < battery.capacity_kwh / 2:
        return

    ticks = list(run(state, [rate * battery.capacity_kwh for rate in _FULL_CYCLE]))
    check_power(trial, ticks)
    if all(tick.capacity_kwh == state.capacity_kwh for tick in ticks):  # it fades only in `age`
        check_flows(trial, ticks)
        check_range(trial, state)

    if battery.taper_soc < 1 and not trial.derates(math.inf):
        _check_faded_taper(trial.changed(taper_soc=battery.taper_soc, **WHOLE_RANGE))

    # Far beyond its life, a straight line would take the capacity below zero.
    _loss(trial.changed(cycle_life=0.1, float_life_years=life_years / 80), _FULL_CYCLE, repeats=3)


def _check_faded_taper(trial: Trial) -> None:
    """It tapers as a new battery of the faded capacity does."""
    soc = (1 + trial.battery.taper_soc) / 2
    trial = trial.changed(initial_soc=soc, power_kw=trial.battery.capacity_kwh / 100)
    state = trial.start()
    for _ in range(24 * _SHORT_LIFE_DAYS):
        state.step(0.0)
    state.age()
    if trial.departs("capacity_kwh", "self_discharge_per_hour") or not state.capacity_kwh:
        return
    faded_kw, _ = state.respond(math.inf)
    new_kw, _ = trial.changed(capacity_kwh=state.capacity_kwh).start().respond(math.inf)
    require(
        math.isclose(faded_kw, new_kw, rel_tol=0.05, abs_tol=ROUNDING),
        f"its taper should follow the faded capacity. At a state of charge of {soc:.3g} it takes "
        f"{faded_kw:.4g} kW, where a new battery of that size takes {new_kw:.4g} kW.",
    )


def _lossless(trial: Trial) -> Trial:
    """The trial with no loss that could warm the cells, and with the power to cycle each day."""
    return trial.changed(
        power_kw=trial.battery.capacity_kwh / 2,
        charge_power_kw=None,
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
        taper_soc=1.0,
        ambient_c=None,
        **NO_LEAK,
        **NO_PEUKERT,
        **NO_CONVERTER_LOSS,
    )


def _loss(trial: Trial, rates: Sequence[float], repeats: int = 2, ticks_an_hour: int = 1) -> float:
    """The share of the capacity lost by repeating these hourly rates, with `age` after each run."""
    state = trial.battery.start(1 / ticks_an_hour)
    new_kwh = state.capacity_kwh
    for _ in range(repeats):
        for rate in rates:
            for _ in range(ticks_an_hour):
                state.step(rate * new_kwh)
        _age(state)
    return 1 - state.capacity_kwh / new_kwh


def _age(state: BatteryState) -> None:
    """Call `age`, and check what it may change."""
    before_kwh = state.capacity_kwh
    soc = state.stored_kwh / before_kwh if before_kwh else 0.0
    state.age()
    after_kwh = state.capacity_kwh
    require(
        0 <= after_kwh <= before_kwh,
        f"capacity should only fade, and stop at 0. It went from {before_kwh} to {after_kwh} kWh.",
    )
    require(
        math.isclose(state.stored_kwh, soc * after_kwh, abs_tol=ROUNDING),
        f"age() should keep the state of charge of {soc:.6g}, but it left {state.stored_kwh:.6g} "
        f"of {after_kwh:.6g} kWh.",
    )
    state.age()
    require(
        math.isclose(state.capacity_kwh, after_kwh, rel_tol=1e-12),
        f"a second age() with no tick between should change nothing, but the capacity went from "
        f"{after_kwh} to {state.capacity_kwh} kWh.",
    )
