import math
import random
import runpy
from pathlib import Path

import pytest
from hypothesis import strategies as st
from support.planted import assert_caught

import homewatt as hw
from homewatt.testing import LAWS, batteries, check_battery, check_law, time_limit

EXAMPLES = Path(__file__).parents[3] / "examples"
usual = hw.BatteryState.respond


def battery_with(state_class=hw.BatteryState, **members):
    """A class of battery whose state has these members."""
    state_class = type("State", (state_class,), members)

    class Cell(hw.Battery):
        def start(self, step_hours):
            return state_class(self, step_hours)

    return Cell


def misreading(change, **members):
    """A class of battery whose state runs on other settings than those stated."""

    def start(state, battery, step_hours):
        misread = hw.Battery(**dict(battery) | change(battery))
        hw.BatteryState.__init__(state, misread, step_hours)

    return battery_with(__init__=start, **members)


def after(method, action, **members):
    """A class of battery whose state does something more at the end of a method."""

    def extended(state, *arguments):
        answer = getattr(hw.BatteryState, method)(state, *arguments)
        action(state, *arguments)
        return answer

    return battery_with(**{method: extended}, **members)


def keeping(name, method):
    """A class of battery whose state forgets to update an attribute in a method."""

    def forgetful(state, *arguments):
        owner = state if hasattr(state, name) else state._converter
        kept = getattr(owner, name, 0.0)
        answer = getattr(hw.BatteryState, method)(state, *arguments)
        setattr(owner, name, kept)
        return answer

    return battery_with(**{method: forgetful})


def ageing_as(change):
    class Cell(hw.Battery):
        def ageing_model(self):
            return hw.Battery(**dict(self) | change(self)).ageing_model()

    return Cell


def soc(state):
    return state.stored_kwh / state.capacity_kwh if state.capacity_kwh else 0.0


def add(name, amount):
    return lambda state, *_: setattr(state, name, getattr(state, name, 0) + amount)


def no_leak_at_work(state, kw):
    retention = state._retention
    state._retention = 1.0 if kw else retention
    answer = usual(state, kw)
    state._retention = retention
    return answer


def fades_per_call(state):
    if state.battery.ageing and state._stored_since_aged_kwh:
        state._stored_since_aged_kwh = []
        state.capacity_kwh *= 1 - 1e-5 * state.battery.temperature_c
        state.stored_kwh *= 1 - 1e-5 * state.battery.temperature_c


class FromScratch(hw.BatteryState):
    """Has the basic equations, and knows nothing of a converter's losses or a taper."""

    departs_from = ("peukert",)

    def respond(self, request_kw):
        battery = self.battery
        stored_kwh = self.stored_kwh * battery.retention(self.step_hours)
        if request_kw > 0:
            kwh_per_kw = battery.charge_efficiency * self.step_hours
            room_kwh = max(battery.max_soc * self.capacity_kwh - stored_kwh, 0.0)
            power_kw = min(request_kw, battery.max_charge_kw, room_kwh / kwh_per_kw)
        else:
            kwh_per_kw = self.step_hours / battery.discharge_efficiency
            left_kwh = max(stored_kwh - self._converter.floor_kwh, 0.0)
            power_kw = max(request_kw, -battery.power_kw, -left_kwh / kwh_per_kw)
        return power_kw, stored_kwh + power_kw * kwh_per_kw


class Thermal(hw.BatteryState):
    """Its losses warm it, and warmth lowers its power and speeds its ageing."""

    departs_from = ("power_kw", "temperature_c")

    def __init__(self, battery, step_hours):
        super().__init__(battery, step_hours)
        self.temperature_c = battery.temperature_c
        self.cooling = 1 - math.exp(-step_hours / 2)

    def show(self):
        return {"temperature_c": self.temperature_c}

    def respond(self, request_kw):
        limit_kw = self.battery.power_kw * min(max((60 - self.temperature_c) / 30, 0.0), 1.0)
        return super().respond(min(max(request_kw, -limit_kw), limit_kw))

    def step(self, request_kw):
        before_kwh = self.stored_kwh
        power_kw = super().step(request_kw)
        loss_kw = power_kw - (self.stored_kwh - before_kwh) / self.step_hours
        settled_c = self.battery.temperature_c + getattr(self.battery, "k_per_kw", 30) * loss_kw
        self.temperature_c += self.cooling * (settled_c - self.temperature_c)
        return power_kw


class ThermalBattery(hw.Battery):
    k_per_kw: float

    def start(self, step_hours):
        return Thermal(self, step_hours)


class WarmsPerTick(Thermal):
    def __init__(self, battery, step_hours):
        super().__init__(battery, step_hours)
        self.cooling = 0.02


class Kinetic(FromScratch):
    """Only part of the charge is available at once, and the rest follows with a lag."""

    departs_from = ("peukert", "power_kw")

    def __init__(self, battery, step_hours):
        super().__init__(battery, step_hours)
        self.unavailable_kwh = 0.0

    def respond(self, request_kw):
        available_kwh = max(self.stored_kwh - self._converter.floor_kwh - self.unavailable_kwh, 0.0)
        limit_kw = available_kwh * self.battery.discharge_efficiency / self.step_hours / 1.5
        return super().respond(max(request_kw, -limit_kw))

    def step(self, request_kw):
        power_kw = super().step(request_kw)
        self.unavailable_kwh *= math.exp(-self.step_hours / 2)
        self.unavailable_kwh += 0.5 * max(-power_kw, 0.0) * self.step_hours
        return power_kw


class SquareRootAgeing:
    def advance(self, fade, use):
        days = fade.days + use.days
        return hw.SummedFade(days, 0.001 * math.sqrt(days), fade.cycling + 1e-4 * use.cycles)


class OwnAgeing(hw.Battery):
    def ageing_model(self):
        return SquareRootAgeing() if self.ageing else None


def with_resistance(state, kw):
    power_kw, stored_kwh = usual(state, kw)
    gain_kwh = stored_kwh - usual(state, 0.0)[1]
    if gain_kwh <= 0:
        return power_kw, stored_kwh
    return power_kw, stored_kwh - gain_kwh * 0.05 * power_kw / state.battery.max_charge_kw


def derated_near_empty(state, kw):
    usable = max(soc(state) - state._floor_soc, 0.0)
    return usual(state, max(kw, -state.battery.power_kw * min(usable / 0.1, 1.0)))


SHARED = {"kwh": 0.0}

BUGS = {
    "NaN when asked for infinity": (
        "finite",
        battery_with(
            respond=lambda s, kw: (
                usual(s, kw * 1.0) if math.isfinite(kw) else (kw - kw, s.stored_kwh)
            )
        ),
    ),
    "divides by no capacity": ("finite", after("step", lambda s, kw: 1 / s.battery.capacity_kwh)),
    "step returns nothing": ("finite", battery_with(step=lambda s, kw: None)),
    "respond counts its calls": ("pure", after("respond", add("calls", 1))),
    "show warms it": ("pure", battery_with(show=lambda s: add("warmth", 1)(s) or {})),
    "random power": (
        "repeatable",
        battery_with(respond=lambda s, kw: usual(s, kw * random.uniform(0.999, 1))),
    ),
    "state in a global": (
        "independent",
        battery_with(
            stored_kwh=property(lambda s: SHARED["kwh"], lambda s, kwh: SHARED.update(kwh=kwh))
        ),
    ),
    "step loses more than respond": (
        "respond",
        after("step", lambda s, kw: setattr(s, "stored_kwh", s.stored_kwh * 0.999)),
    ),
    "starts empty": ("start", misreading(lambda b: {"initial_soc": 0.0})),
    "starts within its limits": (
        "start",
        misreading(lambda b: {"initial_soc": max(b.initial_soc, b.min_soc)}),
    ),
    "doubles the request": ("limits", battery_with(respond=lambda s, kw: usual(s, 2 * kw))),
    "ignores charge_power_kw": (
        "limits",
        misreading(lambda b: {"charge_power_kw": b.power_kw * 1.5}),
    ),
    "ignores the reserve": ("limits", misreading(lambda b: {"reserve_soc": 0.0})),
    "ignores max_soc": ("limits", misreading(lambda b: {"max_soc": 1.0})),
    "charges for free": (
        "energy",
        battery_with(respond=lambda s, kw: (min(usual(s, kw)[0], 0), usual(s, kw)[1])),
    ),
    "never acts": ("acts", battery_with(respond=lambda s, kw: usual(s, 0.0))),
    "never acts, and declares it": (
        "acts",
        battery_with(respond=lambda s, kw: usual(s, 0.0), departs_from=["power_kw"]),
    ),
    "stores nothing, and declares it": (
        "acts",
        misreading(lambda b: {"charge_efficiency": 0.01}, departs_from=["charge_efficiency"]),
    ),
    "efficiency twice": (
        "efficiency",
        misreading(lambda b: {"charge_efficiency": b.charge_efficiency**2}),
    ),
    "no efficiency": ("efficiency", misreading(lambda b: {"discharge_efficiency": 1.0})),
    "no efficiency, and declares it": (
        "efficiency",
        misreading(lambda b: {"charge_efficiency": 1.0}, departs_from=["charge_efficiency"]),
    ),
    "undeclared resistance": ("efficiency", battery_with(respond=with_resistance)),
    "no Peukert": ("peukert", misreading(lambda b: {"peukert": 1.0})),
    "Peukert twice": ("peukert", misreading(lambda b: {"peukert": b.peukert**2})),
    "no standby": ("converter", misreading(lambda b: {"standby_kw": 0.0})),
    "half the full-load loss": (
        "converter",
        misreading(lambda b: {"full_load_loss": b.full_load_loss / 2}),
    ),
    "never leaks": ("self-discharge", misreading(lambda b: {"self_discharge_per_hour": 0.0})),
    "leaks per tick": (
        "self-discharge",
        after("__init__", lambda s, b, h: setattr(s, "_retention", b.retention(1))),
    ),
    "leaks only at rest": ("self-discharge", battery_with(respond=no_leak_at_work)),
    "half the power": ("power", misreading(lambda b: {"power_kw": b.power_kw / 2})),
    "ignores small requests": (
        "power",
        battery_with(respond=lambda s, kw: usual(s, kw * (abs(kw) > 0.1))),
    ),
    "never fills": ("range", misreading(lambda b: {"max_soc": b.max_soc * 0.95})),
    "never empties": ("range", misreading(lambda b: {"min_soc": b.min_soc + 0.05})),
    "keeps its reserve in an outage": (
        "range",
        battery_with(hold_reserve=lambda s, holds: hw.BatteryState.hold_reserve(s, True)),
    ),
    "no taper": ("taper", misreading(lambda b: {"taper_soc": 1.0})),
    "counts no energy drawn": ("cycles", keeping("drawn_kwh", "step")),
    "counts half cycles": ("cycles", battery_with(cycles=property(lambda s: s.drawn_kwh / 20))),
    "warms per tick": ("step", battery_with(WarmsPerTick)),
    "never ages": ("ageing", battery_with(age=lambda s: None)),
    "always ages": ("ageing", ageing_as(lambda b: {"ageing": True})),
    "grows": ("ageing", after("age", add("capacity_kwh", 0.001))),
    "ages per call": ("ageing", battery_with(age=fades_per_call)),
    "keeps its energy as it fades": ("ageing", keeping("stored_kwh", "age")),
    "ignores heat": ("ageing", ageing_as(lambda b: {"temperature_c": 25.0})),
    "lasts twice its cycles": (
        "ageing",
        ageing_as(lambda b: {"cycle_life": b.cycle_life and 2 * b.cycle_life}),
    ),
    "lasts half its years": (
        "life",
        ageing_as(lambda b: {"float_life_years": b.float_life_years and b.float_life_years / 2}),
    ),
    "ceiling stays as new": ("fade", keeping("ceiling_kwh", "age")),
    "taper stays as new": ("fade", keeping("_taper_from_kwh", "age")),
    "ages as if warmer": ("ageing", ageing_as(lambda b: {"temperature_c": b.temperature_c + 10})),
    "floor stays as new": ("fade", keeping("floor_kwh", "age")),
}

SOUND = {
    "the example's taper": runpy.run_path(str(EXAMPLES / "cell_model.py"))["TaperingBattery"],
    "derated near empty": battery_with(respond=derated_near_empty),
    "from scratch": battery_with(FromScratch),
    "thermal": ThermalBattery(capacity_kwh=10, k_per_kw=20),
    "kinetic": battery_with(Kinetic),
    "declared resistance": battery_with(
        respond=with_resistance, departs_from=["charge_efficiency"]
    ),
    "a buffer at the top": misreading(
        lambda b: {"max_soc": b.max_soc * 0.95}, departs_from="max_soc"
    ),
    "a leak of its own": misreading(
        lambda b: {"self_discharge_per_hour": 0.003}, departs_from=["self_discharge_per_hour"]
    ),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug):
    law, kind = BUGS[bug]
    assert_caught(law, check_battery, kind)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_model_passes(name):
    assert check_battery(SOUND[name], examples=5) is None


def test_the_built_in_cells_keep_the_laws():
    assert check_battery(hw.Battery, examples=50) is None


@pytest.mark.parametrize(
    "settings",
    [
        {"chemistry": "lfp", "ambient_c": -10, "heater_kw": 0.3},
        {"chemistry": "nmc", "ambient_c": 3, "ageing": "field"},
        {"chemistry": "flooded", "ambient_c": "garage", "min_soc": 0.2},
    ],
    ids=["heater", "field", "garage"],
)
def test_the_built_in_cells_keep_them_in_the_cold(settings):
    assert check_battery(hw.Battery(capacity_kwh=10, **settings), examples=1) is None


def test_a_departure_can_be_given_to_the_check_and_its_message_says_how():
    message = assert_caught("ageing", check_battery, OwnAgeing)
    assert "departs_from = ['cycle_life', 'float_life_years']" in message
    check_battery(OwnAgeing, 5, departs_from=["cycle_life", "float_life_years"])


def test_a_misspelt_departure_is_refused():
    with pytest.raises(hw.InputError, match="Did you mean 'peukert'"):
        check_battery(battery_with(departs_from=["peukart"]))


def test_the_example_is_the_smallest():
    message = assert_caught("efficiency", check_battery, BUGS["efficiency twice"][1])
    assert "Cell(chemistry='ideal', capacity_kwh=10.0, charge_efficiency=0.9)" in message
    assert "requests_kw=[1.0], hours=1.0)" in message


def test_a_strategy_is_searched_and_its_example_shrunk():
    kind = misreading(lambda b: {"power_kw": min(b.power_kw, 3.0)})
    drawn = batteries("ideal", kind=kind, min_soc=st.just(0.0))
    with pytest.raises(AssertionError, match=r"(?s)^power: .*requests_kw=\[[^,]*\]"):
        check_battery(drawn)


def test_each_of_the_laws_can_be_called_alone():
    broken = BUGS["doubles the request"][1](capacity_kwh=10)
    [limits_hold] = [law for law in LAWS if law.__name__ == "limits_hold"]
    for law in LAWS:
        law(hw.Battery(capacity_kwh=10), [1.0, -1.0], 0.25)
    with pytest.raises(AssertionError, match=r"^limits: "):
        limits_hold(broken, [1.0], 0.25)


def test_a_model_that_hangs_is_stopped(monkeypatch):
    def respond(state, kw):
        while kw > 1:
            kw -= 1  # infinity never gets there
        return usual(state, kw)

    monkeypatch.setattr(time_limit, "LIMIT_SECONDS", 0.2)
    assert "still busy" in assert_caught("finite", check_battery, battery_with(respond=respond))


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: check_battery(hw.BatteryState), "Give the class whose start"),
        (lambda: check_battery(ThermalBattery), "one battery of it"),
        (lambda: check_law("limit", hw.Battery(capacity_kwh=1)), "Did you mean 'limits'"),
        (lambda: check_law("limits", 3), "has no laws"),
    ],
)
def test_a_wrong_argument_gets_a_remedy(call, remedy):
    with pytest.raises(hw.InputError, match=remedy):
        call()
