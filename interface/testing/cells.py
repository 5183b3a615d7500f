"""Hypothesis strategies for the batteries and the vehicles of a whole home."""

from typing import Any

import pandas as pd
from hypothesis import strategies as st

from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.vehicle import Trip, Vehicle
from homewatt.testing.strategies import Keys, chance, hundredths, some_of
from homewatt.testing.times import DAYS

_LOSSES: Keys = {
    "charge_efficiency": hundredths(0.7, 1),
    "discharge_efficiency": hundredths(0.7, 1),
    "wear_price": hundredths(0.01, 0.1),
}
_CONVERTER: Keys = {
    "charge_power_kw": hundredths(2, 5),
    "coupling": st.just("dc"),
    "self_discharge_per_hour": st.sampled_from([0.001, 0.02]),
    "standby_kw": hundredths(0.01, 0.03),
}
# Plans only approximate these. Few stores get any, so that most homes can be checked exactly.
_CURVES_AND_AGEING: Keys = {
    "chemistry": st.sampled_from([name for name, one in CHEMISTRIES.items() if not one.kinetics]),
    "peukert": hundredths(1.01, 1.3),
    "no_load_kw": hundredths(0.01, 0.2),
    "full_load_loss": hundredths(0.01, 0.05),
    "temperature_c": hundredths(5, 40),
    "ageing": st.just(False),
    "cycle_life": st.sampled_from([500.0, 6000.0]),
    "float_life_years": st.sampled_from([5.0, 15.0]),
}
_AWAY = st.sampled_from(
    [("08:00-18:00",), ("19:00-20:00",), ("22:00-05:30",), ("07:30-08:30", "09:30-12:00")]
)


@st.composite
def home_batteries(draw: st.DrawFn, hardware: bool) -> Battery:
    """A strategy for a battery. Without `hardware`, it is `ideal` with two efficiencies."""
    keys: dict[str, Any] = {"chemistry": "ideal", "capacity_kwh": draw(hundredths(0, 20))}
    keys["power_kw"] = draw(hundredths(1 if hardware else 0, 10))
    limits: Keys = {
        "min_soc": hundredths(0, 0.4),
        "max_soc": hundredths(0.6, 1),
        "initial_soc": hundredths(0, 1),
    }
    keys |= draw(some_of(limits | _LOSSES, one_in=2))
    keys |= draw(some_of({"reserve_soc": hundredths(0.1, 0.5)}, one_in=4))
    if hardware:
        keys |= draw(_hardware())
        if draw(chance(6)):
            keys |= draw(_real_cells())
    return Battery(**keys)


@st.composite
def vehicles(draw: st.DrawFn, edges: pd.DatetimeIndex, hardware: bool) -> Vehicle:
    """A strategy for a vehicle in a run whose ticks have these `edges`."""
    keys: dict[str, Any] = {
        "capacity_kwh": draw(hundredths(20, 60)),
        "power_kw": draw(hundredths(2, 11)),
        "initial_soc": draw(hundredths(0.2, 0.9)),
        "departure_soc": draw(hundredths(0.2, 0.9)),
    }
    keys |= draw(_weekly_trips() | _single_trips(edges))
    keys |= draw(some_of(_LOSSES, one_in=2))
    limits: Keys = {
        "bidirectional": st.just(True),
        "min_soc": hundredths(0.05, 0.3),
        "max_soc": hundredths(0.9, 0.99),
    }
    keys |= draw(some_of(limits, one_in=3))
    if hardware:
        keys |= draw(_hardware())
        keys |= draw(_charger(max_charge_kw=keys.get("charge_power_kw", keys["power_kw"])))
    return Vehicle(**keys)


@st.composite
def _hardware(draw: st.DrawFn) -> dict[str, Any]:
    """The keys of the cells and the converter, which batteries and vehicles share."""
    keys = draw(some_of(_CONVERTER, one_in=4))
    if draw(chance(6)):
        keys["taper_soc"] = draw(hundredths(0.5, 0.95))
        keys |= draw(some_of({"taper_share": hundredths(0.1, 0.9)}, one_in=2))
    if draw(chance(6)):
        keys |= draw(some_of(_CURVES_AND_AGEING, one_in=2))
    return keys


@st.composite
def _real_cells(draw: st.DrawFn) -> dict[str, Any]:
    """The keys that only a home's battery has: two wells, and the air around it."""
    keys: dict[str, Any] = {"chemistry": draw(st.sampled_from(["lfp", "nmc", "agm", "flooded"]))}
    if keys["chemistry"] in ("lfp", "nmc"):
        keys |= draw(some_of({"ageing": st.just("field")}, one_in=3))
    elif draw(chance(2)):
        return keys
    keys["ambient_c"] = draw(st.sampled_from([-15.0, -2.0, 3.0, 12.0, 45.0]))
    cold: Keys = {"min_charge_c": st.sampled_from([-10.0, 5.0]), "heater_kw": hundredths(0.1, 0.5)}
    return keys | draw(some_of(cold, one_in=2))


@st.composite
def _charger(draw: st.DrawFn, max_charge_kw: float) -> dict[str, Any]:
    """The keys that say when a vehicle may charge, and when it must."""
    # 6 A at 230 V, on one phase and on three.
    min_powers_kw = [kw for kw in (1.38, 4.14) if kw <= max_charge_kw]
    rules: Keys = {
        "from_battery": st.just(False),
        "surplus_only": st.just(True),
        "min_power_kw": st.sampled_from(min_powers_kw),
        "plugged_in_soc": hundredths(0.2, 0.6),
    }
    keys = draw(some_of(rules, one_in=4))
    if draw(chance(4)):
        keys["ready_soc"] = draw(hundredths(0.3, 0.9))
        keys["ready_by"] = draw(st.sampled_from(["07:00", "18:30"]))
        keys |= draw(some_of({"ready_days": DAYS}, one_in=2))
    return keys


@st.composite
def _weekly_trips(draw: st.DrawFn) -> dict[str, Any]:
    keys = {"away": draw(_AWAY), "trip_kwh": draw(hundredths(0, 15))}
    return keys | draw(some_of({"days": DAYS}, one_in=3))


@st.composite
def _single_trips(draw: st.DrawFn, edges: pd.DatetimeIndex) -> dict[str, Any]:
    """Up to two trips. With none, the vehicle stays at home."""
    ticks = sorted(draw(st.sets(st.integers(1, len(edges) - 1), min_size=1, max_size=4)))
    trips = [
        Trip(departure=edges[first], arrival=edges[end], kwh=draw(hundredths(0, 15)))
        for first, end in zip(ticks[::2], ticks[1::2], strict=False)
    ]
    return {"trips": trips}
