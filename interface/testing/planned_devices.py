"""Hypothesis strategies for water heaters, heat pumps, appliances and devices with a process."""

from collections.abc import Generator
from typing import Any

import pandas as pd
import simpy
from hypothesis import strategies as st

from homewatt.core.timeline import Timeline
from homewatt.devices.appliance import Appliance
from homewatt.devices.device import Device
from homewatt.devices.heat.heat_pump import HeatPeriod, HeatPump
from homewatt.devices.heat.water_heater import WaterHeater
from homewatt.testing.strategies import Keys, chance, hundredths, some_of
from homewatt.testing.times import DAYS, DAYS_AND_MONTHS, HOURS, series, sunny_days

_WINDOWS = ("00:00-24:00", "01:00-06:00", "10:30-20:00", "15:00-20:00", "21:00-02:00")


@st.composite
def water_heaters(draw: st.DrawFn, times: pd.DatetimeIndex) -> WaterHeater:
    """A strategy for a tank, with draws at `times` or synthetic ones."""
    keys: dict[str, Any] = {"litres": draw(hundredths(50, 300))}
    if draw(chance(3)):
        keys["litres_per_day"] = draw(hundredths(50, 300))
        keys["seed"] = draw(st.integers(0, 9))
    else:
        keys["draws"] = draw(series(times, st.just(0.0) | hundredths(0, 60)))
    optional: Keys = {
        "name": st.just("tank"),
        "power_kw": hundredths(0.5, 4),
        "cop": hundredths(1, 3),
        "hot_c": hundredths(50, 75),
        "inlet_c": hundredths(5, 15),
        "tap_c": hundredths(35, 50),
        "loss_per_hour": hundredths(0, 0.03),
    }
    return WaterHeater(**keys, **draw(some_of(optional, one_in=3)))


@st.composite
def heat_pumps(draw: st.DrawFn, times: pd.DatetimeIndex) -> HeatPump:
    """A strategy for a heat pump and its house, with weather at `times`. Some also cool."""
    keys: dict[str, Any] = {
        "power_kw": draw(hundredths(1, 3)),
        "loss_kw_per_k": draw(hundredths(0.05, 0.25)),
    }
    if draw(chance(3)):
        keys["cop"] = draw(hundredths(1.5, 4))
    else:
        carnot: Keys = {"flow_c": hundredths(30, 55), "carnot_share": hundredths(0.3, 0.5)}
        keys |= draw(some_of(carnot, one_in=2))

    mean_outdoor_c = draw(st.integers(-8, 18))
    if draw(chance(4)):
        mean_outdoor_c = draw(st.integers(15, 32))
        keys["cool_above_c"] = draw(hundredths(24, 27))
        cooling: Keys = {"min_c": hundredths(22, 24), "cooling_cop": hundredths(2, 5)}
        keys |= draw(some_of(cooling, one_in=2))
    keys["outdoor_c"] = mean_outdoor_c + draw(series(times, hundredths(-5, 5)))

    optional: Keys = {
        "name": st.just("heating"),
        "backup_kw": hundredths(1, 6),
        "capacity_kwh_per_k": hundredths(2, 15),
        "gains_kw": hundredths(0.1, 1) | sunny_days(times, max_kw=3),
        "setpoint_c": hundredths(18, 21) | series(times, st.sampled_from([18.0, 20.0, 21.0])),
        "periods": _heat_periods(),
        "max_c": hundredths(21, 23),
    }
    return HeatPump(**keys, **draw(some_of(optional, one_in=3)))


@st.composite
def appliances(draw: st.DrawFn, name: str) -> Appliance:
    """A strategy for an appliance. Some runs end within a tick."""
    optional: Keys = {"days": DAYS, "interruptible": st.just(True)}
    return Appliance(
        name=name,
        power_kw=draw(hundredths(0.5, 3)),
        hours=draw(st.sampled_from([1.0, 1.75, 3.0])),
        window=draw(st.sampled_from(_WINDOWS)),
        **draw(some_of(optional, one_in=3)),
    )


class CyclingDevice(Device):
    """Switches on and off by a SimPy process, whatever the ticks. It generates if `on_kw` < 0."""

    name = "cycling"

    def __init__(self, on_kw: float, on_minutes: float, off_minutes: float) -> None:
        self.on_kw = on_kw
        self.on_minutes = on_minutes
        self.off_minutes = off_minutes
        self._power_kw = 0.0

    def __repr__(self) -> str:
        return f"CyclingDevice({self.on_kw}, {self.on_minutes}, {self.off_minutes})"

    def start(self, timeline: Timeline, env: simpy.Environment) -> None:
        env.process(self._cycle(env))

    def demand_kw(self, tick: int) -> float:
        return self._power_kw

    def step(self, tick: int, request_kw: float) -> float:
        return self._power_kw

    def _cycle(self, env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        while True:
            yield env.timeout(self.off_minutes)
            self._power_kw = self.on_kw
            yield env.timeout(self.on_minutes)
            self._power_kw = 0.0


def cycling_devices(may_generate: bool) -> st.SearchStrategy[CyclingDevice]:
    """A strategy for a device that switches between ticks."""
    minutes = hundredths(3, 200)
    return st.builds(CyclingDevice, hundredths(-3 if may_generate else 0, 3), minutes, minutes)


@st.composite
def _heat_periods(draw: st.DrawFn) -> HeatPeriod:
    return HeatPeriod(
        hours=draw(HOURS),
        setpoint_c=draw(hundredths(16, 21)),
        **draw(some_of(DAYS_AND_MONTHS, one_in=3)),
    )
