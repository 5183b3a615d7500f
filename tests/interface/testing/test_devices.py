import dataclasses
import random
import runpy
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from support.planted import assert_caught

import homewatt as hw
from homewatt.devices.appliance import RunningAppliance
from homewatt.testing import check_device

EXAMPLES = Path(__file__).parents[3] / "examples"


class Pump(hw.Device):
    """Runs until it has used 3 kWh in the day."""

    name = "pump"

    def __init__(self, power_kw=0.8):
        self.power_kw = power_kw

    def start(self, timeline, env):
        self.timeline = timeline
        self.hours = timeline.step_hours
        self.used_kwh = {}

    def demand_kw(self, tick):
        left_kwh = max(3.0 - self.used_kwh.get(self.timeline.date[tick], 0.0), 0.0)
        return min(left_kwh / self.hours, self.power_kw)

    def step(self, tick, request_kw):
        power_kw = min(max(request_kw, 0.0), self.power_kw)
        date = self.timeline.date[tick]
        self.used_kwh[date] = self.used_kwh.get(date, 0.0) + power_kw * self.hours
        return power_kw


class Boiler(hw.PlannedDevice):
    """A leaky tank with a heat pump, whose draws are random and known only to `true_store`."""

    name = "boiler"
    gain = 2.0

    def start(self, timeline, env):
        self.hours = timeline.step_hours
        self.retention = 0.98**self.hours
        self.level_kwh = 4.0
        self.shortfall_kwh = 0.0
        self.draws_kwh = np.random.default_rng(0).uniform(0, 0.6, timeline.ticks) * self.hours

    def store(self, tick, ticks):
        return hw.Store(
            ceiling_kwh=8.0,
            max_charge_kw=1.0,
            gain=2.0,
            retention=0.98**self.hours,
            demand_kwh=0.3 * self.hours,
        )

    def true_store(self, ticks):
        return dataclasses.replace(self.store(0, ticks), demand_kwh=self.draws_kwh)

    def power_to(self, level_kwh):
        return min(max(level_kwh - self.level_kwh, 0.0) / self.gain / self.hours, 1.0)

    def demand_kw(self, tick):
        return self.power_to(5.0)

    def step(self, tick, request_kw):
        power_kw = min(max(request_kw, 0.0), self.power_to(8.0))
        end_kwh = self.retention * self.level_kwh + self.gain * power_kw * self.hours
        end_kwh -= self.draws_kwh[tick]
        self.level_kwh = max(end_kwh, 0.0)
        self.shortfall_kwh += max(-end_kwh, 0.0)
        return power_kw


class Lamp(hw.Device):
    """A SimPy process switches it every six hours, and no controller can."""

    name = "lamp"

    def start(self, timeline, env):
        self.is_on = False
        self.process = env.process(self.switch(env))

    def switch(self, env):
        while True:
            yield env.timeout(360)
            self.is_on = not self.is_on

    def demand_kw(self, tick):
        return 0.1 * self.is_on

    def step(self, tick, request_kw):
        return self.demand_kw(tick)


class SharedPump(Pump):
    used_kwh: ClassVar = {}

    def start(self, timeline, env):
        self.timeline = timeline
        self.hours = timeline.step_hours
        self.used_kwh.clear()


def changed(base, **members):
    return type("Changed", (base,), members)


def starting(base, action):
    return changed(base, start=lambda self, *given: base.start(self, *given) or action(self))


def describing(**changes):
    return changed(
        Boiler,
        store=lambda self, *given: dataclasses.replace(Boiler.store(self, *given), **changes),
    )


def forgets_its_shortfall(self, tick, request_kw):
    power_kw = Boiler.step(self, tick, request_kw)
    self.shortfall_kwh = 0.0
    return power_kw


def keeps_its_level(self, timeline, env):
    level_kwh = getattr(self, "level_kwh", 4.0)
    Boiler.start(self, timeline, env)
    self.level_kwh = level_kwh


class LeaksPerTick(Boiler):
    def start(self, timeline, env):
        super().start(timeline, env)
        self.retention = 0.99

    def store(self, tick, ticks):
        return dataclasses.replace(super().store(tick, ticks), retention=0.99)


def counts_calls(self, tick):
    self.calls = getattr(self, "calls", 0) + 1


BUGS = {
    "no highest power": ("finite", changed(Pump, step=lambda self, tick, kw: max(kw, 0.0))),
    "no lowest power": ("requests", changed(Pump, step=lambda self, tick, kw: min(kw, 0.8))),
    "watts": ("finite", changed(Pump, demand_kw=lambda self, tick: 800.0)),
    "a day of 24 ticks": ("finite", changed(Pump, demand_kw=lambda self, tick: ([0.5] * 48)[tick])),
    "show counts its calls": ("pure", changed(Pump, show=counts_calls)),
    "unseeded": ("repeatable", starting(Boiler, lambda self: random.shuffle(self.draws_kwh))),
    "state in its class": ("independent", SharedPump),
    "start keeps the level": ("reset", changed(Boiler, start=keeps_its_level)),
    "draws half its demand": (
        "demand",
        changed(Pump, step=lambda self, tick, kw: Pump.step(self, tick, kw / 2)),
    ),
    "runs when told to stop": (
        "requests",
        changed(
            Pump,
            demand_kw=lambda *_: 0.4,
            step=lambda self, tick, kw: min(kw or 0.8, 0.8) if kw >= 0 else 0.0,
        ),
    ),
    "another gain": ("store", changed(Boiler, gain=2.2)),
    "an unstated leak": ("store", describing(retention=1.0)),
    "overstates its power": ("store", describing(max_charge_kw=2.0)),
    "understates its power": ("store", describing(max_charge_kw=0.5)),
    "overstates its size": ("store", describing(ceiling_kwh=12.0)),
    "understates its size": ("store", describing(ceiling_kwh=6.0)),
    "expects no demand": ("store", describing(demand_kwh=0.0)),
    "no true store": ("store", changed(Boiler, true_store=hw.PlannedDevice.true_store)),
    "counts no shortfall": ("store", changed(Boiler, step=forgets_its_shortfall)),
    "ignores requests": (
        "store",
        changed(Boiler, step=lambda self, tick, kw: Boiler.step(self, tick, self.demand_kw(tick))),
    ),
    "leaks per tick": ("step", LeaksPerTick),
    "kW for kWh": ("step", starting(Pump, lambda self: setattr(self, "hours", 1.0))),
    "ticks for hours": ("step", changed(Pump, demand_kw=lambda self, tick: 0.8 * (tick % 24 < 4))),
}

SOUND = {
    "a pump": Pump(power_kw=1.1),
    "a boiler": Boiler,
    "a process": Lamp,
    "the example's tank": runpy.run_path(str(EXAMPLES / "hot_water_tank.py"))["Tank"],
    "an appliance": RunningAppliance(hw.Appliance(name="dryer", power_kw=2, hours=1.75)),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug):
    law, kind = BUGS[bug]
    assert_caught(law, check_device, kind, start="2024-06-07", steps_minutes=(60, 20))


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_device_passes(name):
    assert check_device(SOUND[name], start="2024-06-07", steps_minutes=(60, 30)) is None


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_device_passes_in_every_season(name):
    assert check_device(SOUND[name]) is None


def test_the_printed_code_makes_the_object_with_its_arguments():
    message = assert_caught("independent", check_device, SharedPump(power_kw=0.7))
    assert "plugin = SharedPump(power_kw=0.7)" in message


def test_a_step_that_divides_no_hour_is_refused():
    with pytest.raises(hw.InputError, match="divisors of 60"):
        check_device(Pump, steps_minutes=[7])
