"""Devices whose SimPy processes act between ticks."""

import random

import numpy as np
import pytest
import simpy
from support.homes import TOU, Script, assert_balanced, home, ideal

import homewatt as hw


class Kettle(hw.Device):
    """Gives the power of the moment, and keeps no account."""

    name = "kettle"
    kw = 0.0

    def __init__(self, off_minutes=67, on_minutes=5, on_kw=2.0):
        self.off_minutes = off_minutes
        self.on_minutes = on_minutes
        self.on_kw = on_kw

    def start(self, timeline, env):
        self.hours = timeline.step_hours
        self.env = env
        env.process(self.run(env))

    def run(self, env):
        while True:
            yield env.timeout(self.off_minutes)
            self.kw = self.on_kw
            yield env.timeout(self.on_minutes)
            self.kw = 0.0

    def demand_kw(self, tick):
        return self.kw

    def step(self, tick, request_kw):
        return self.kw


def by_the_second(off_minutes, on_minutes, step_minutes, ticks):
    """A kettle's mean power in each tick."""
    minute = (np.arange(ticks * step_minutes * 60) + 0.5) / 60
    return 2.0 * (minute % (off_minutes + on_minutes) > off_minutes).reshape(ticks, -1).mean(axis=1)


def day(*devices, minutes=60, **settings):
    return home([0.5] * (1440 // minutes), minutes=minutes, devices=devices, **settings)


@pytest.mark.parametrize("minutes", [1, 5, 15, 60])
@pytest.mark.parametrize("cycle", [(67, 5), (10.1, 0.35), (50, 130)])
def test_the_power_of_the_moment_is_metered_exactly(minutes, cycle):
    result = hw.simulate(day(Kettle(*cycle), minutes=minutes))
    expected_kw = by_the_second(*cycle, minutes, len(result.ticks))
    np.testing.assert_allclose(result.ticks.kettle_kw, expected_kw, atol=1e-9)
    np.testing.assert_allclose(result.ticks.grid_kw, 0.5 + expected_kw, atol=1e-9)
    assert result.summary.bill_without_battery == result.summary.bill


def test_a_controller_sees_the_ticks_start_and_then_the_metered_mean():
    stepper = hw.Stepper(day(Kettle()))
    stepper.step(0.0)
    assert stepper.observation.load_kw == 0.5
    assert stepper.step(0.0) == pytest.approx(0.5 + 2 * 5 / 60)
    assert stepper.observation.past.load_kw[-1] == pytest.approx(0.5 + 2 * 5 / 60)


def test_perfect_foresight_plans_for_the_metered_energy():
    controller = hw.PerfectForesight()
    cost = hw.simulate(day(Kettle(), battery=ideal(), tariff=TOU), controller).summary.cost
    as_load = home(0.5 + by_the_second(67, 5, 60, 24), battery=ideal(), tariff=TOU)
    assert cost == pytest.approx(controller.planned_cost)
    assert cost == pytest.approx(hw.simulate(as_load, "perfect_foresight").summary.cost)


def test_a_request_holds_for_the_whole_tick():
    class Dimmed(Kettle):
        def step(self, tick, request_kw):
            return min(request_kw, self.kw)

    script = Script([hw.Command(device_kw={"kettle": 0.5})] * 24)
    ticks = hw.simulate(day(Dimmed()), script).ticks
    np.testing.assert_allclose(ticks.kettle_kw, by_the_second(67, 5, 60, 24) / 4, atol=1e-9)


def test_planned_devices_make_room_for_what_switches_on_within_the_tick():
    dryer = hw.Appliance(name="dryer", power_kw=2, hours=3, interruptible=True)
    scenario = day(Kettle(30, 30), appliances=[dryer], grid=hw.Grid(import_limit_kw=2.5))
    ticks = hw.simulate(scenario).ticks
    assert ticks.unserved_kw.max() == pytest.approx(0)
    assert ticks.dryer_kw.max() <= 1
    assert_balanced(ticks)


def test_processes_may_share_a_resource():
    shared = {}

    class Queuing(Kettle):
        def __init__(self, name):
            self.name = name
            self.shared = shared

        def run(self, env):
            socket = self.shared.setdefault("socket", simpy.Resource(env))
            with socket.request() as turn:
                yield turn
                self.kw = 3.0
                yield env.timeout(40)
                self.kw = 0.0

    ticks = hw.simulate(day(Queuing("a"), Queuing("b"))).ticks
    assert ticks.a_kw.tolist()[:3] == pytest.approx([2, 0, 0])
    assert ticks.b_kw.tolist()[:3] == pytest.approx([1, 1, 0])


def test_a_process_that_differs_from_run_to_run_is_metered_too():
    dice = random.Random(0)  # no copy of the device resets it

    class Unseeded(Kettle):
        def run(self, env):
            yield env.timeout(dice.uniform(1, 600))
            self.kw = 2.0
            yield env.timeout(6)
            self.kw = 0.0

    assert hw.simulate(day(Unseeded())).ticks.kettle_kw.sum() == pytest.approx(0.2)


class Backlog(Kettle):
    """Its process adds up energy, which the next `step` hands over."""

    kwh = 0.0

    def run(self, env):
        while True:
            yield env.timeout(72)
            self.kwh += 1.0

    def demand_kw(self, tick):
        return self.kwh / self.hours

    def step(self, tick, request_kw):
        self.kwh = 0.0
        return request_kw


class OwnMean(Kettle):
    """Shows the power of the moment, and works out each tick's mean itself."""

    def step(self, tick, request_kw):
        return by_the_second(67, 5, 60, 24)[tick]


class Thermostat(Kettle):
    """Holds the power that `step` sets, while its process follows the temperature."""

    warmth = 0.0

    def run(self, env):
        while True:
            yield env.timeout(1)
            self.warmth += self.kw - 1

    def demand_kw(self, tick):
        return 2.0 if self.warmth < 30 else 0.0

    def step(self, tick, request_kw):
        self.kw = request_kw
        return request_kw


@pytest.mark.parametrize("kind", [Backlog, OwnMean, Thermostat])
def test_a_device_that_keeps_its_own_account_is_believed_in_silence(kind):
    believed = kind()
    believed.switches_between_ticks = False
    expected_kw = hw.simulate(day(believed)).ticks.kettle_kw
    assert expected_kw.sum() > 0
    assert hw.simulate(day(kind())).ticks.kettle_kw.equals(expected_kw)


class Counting(Kettle):
    steps = 0

    def step(self, tick, request_kw):
        self.steps += 1
        return self.kw


class OnRequest(Kettle):
    def start(self, timeline, env):
        self.env = env

    def boil(self):
        self.kw = 2.0
        yield self.env.timeout(5)
        self.kw = 0.0

    def step(self, tick, request_kw):
        if tick == 3:
            self.env.process(self.boil())
        return self.kw


@pytest.mark.parametrize(("kind", "kwh"), [(Counting, 20 / 6), (OnRequest, 1 / 6)])
def test_a_doubtful_device_is_warned_of_until_it_says_what_it_is(kind, kwh):
    device = kind()
    with pytest.warns(hw.InputWarning, match="kettle changes between ticks"):
        hw.simulate(day(device))
    device.switches_between_ticks = True
    assert hw.simulate(day(device)).ticks.kettle_kw.sum() == pytest.approx(kwh)


def test_a_switching_power_that_only_step_reveals_is_warned_of():
    class Hiding(Kettle):
        def demand_kw(self, tick):
            return 0.0

    with pytest.warns(hw.InputWarning, match="kettle changes between ticks"):
        hw.simulate(day(Hiding()))


def test_a_planned_device_cannot_be_metered_by_events():
    class Planned(Kettle, hw.PlannedDevice):
        switches_between_ticks = True

        def store(self, tick, ticks):
            return hw.Store(ceiling_kwh=1, max_charge_kw=1)

    with pytest.raises(hw.InputError, match="planned by whole ticks"):
        hw.simulate(day(Planned()))


def test_a_process_that_fails_is_reported_with_the_time():
    class Broken(Kettle):
        def run(self, env):
            yield env.timeout(130)
            raise KeyError

    with pytest.raises(hw.PluginError, match="process failed at 2024-01-01 02:00"):
        hw.simulate(day(Broken()))
