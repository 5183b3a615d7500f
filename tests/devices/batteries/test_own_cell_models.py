"""A user's cell model: its own state, its temperature and its own ageing."""

import pandas as pd
import pytest
from support.homes import Script, steady

import homewatt as hw


class CountingState(hw.BatteryState):
    ticks = 0

    def step(self, request_kw):
        power_kw = super().step(request_kw)
        self.ticks += 1
        self.temperature_c = self.battery.working_c
        return power_kw

    def show(self):
        return {"ticks": self.ticks}


class Counting(hw.Battery):
    working_c: float = 25.0

    def start(self, step_hours):
        return CountingState(self, step_hours)


class CountingCar(hw.Vehicle):
    working_c: float = 25.0

    def start(self, step_hours):
        return CountingState(self, step_hours)


def home(**keys):
    return steady("2001-01-01", "2001-01-11", step_minutes=60, **keys)


def test_its_state_reaches_the_controller_and_the_ticks():
    seen = []

    class Watching(hw.Controller):
        def act(self, obs):
            seen.append(obs.cells)
            return 0.0

    batteries = [hw.Battery(capacity_kwh=5), Counting(capacity_kwh=5)]
    several = home(batteries=batteries, vehicles=CountingCar(capacity_kwh=40))
    ticks = hw.simulate(several, Watching()).ticks
    assert seen[3] == [{}, {"ticks": 3}, {"ticks": 3}]
    assert ticks.battery_2_ticks.tolist() == ticks.ev_ticks.tolist() == list(range(1, 241))
    assert hw.simulate(home(batteries=batteries[1])).ticks.battery_ticks.iloc[-1] == 240


def test_it_ages_at_the_temperature_that_it_sets():
    def loss(battery):
        return 1 - hw.simulate(home(batteries=battery), "idle").summary.batteries[0].capacity_left

    keys = {"chemistry": "lead_acid", "capacity_kwh": 5}
    stated = loss(hw.Battery(temperature_c=45, **keys))
    assert loss(Counting(working_c=45, **keys)) == pytest.approx(stated, rel=0.01)


def test_it_can_bring_its_own_ageing_and_is_told_each_cycles_depth():
    class ByDepth:
        def advance(self, fade, use):
            wear = sum(end**2 - start**2 for start, end in use.depths)
            return hw.SummedFade(fade.days + use.days, 0.01, fade.cycling + 1e-5 * wear)

    class Worn(hw.Battery):
        def ageing_model(self):
            return ByDepth()

    battery = Worn(chemistry="ideal", capacity_kwh=10, max_soc=0.5)
    result = hw.simulate(home(batteries=battery), Script(([5] * 12 + [-5] * 12) * 10))
    assert 1 - result.summary.batteries[0].capacity_left == pytest.approx(0.01 + 1e-5 * 10 * 0.25)


def test_an_ageing_model_that_returns_no_fade_is_blamed():
    class Broken(hw.Battery):
        def ageing_model(self):
            return self

        def advance(self, fade, use):
            return 0.01

    with pytest.raises(hw.PluginError, match="ageing model returned 0.01"):
        hw.simulate(home(batteries=Broken(capacity_kwh=5)))


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        (lambda ticks: 3.0, "Return a dict"),
        (lambda ticks: {"kw": 1.0}, "the name 'kw'"),
        (lambda ticks: {"volts": float("nan")}, "finite"),
        (lambda ticks: {f"cell_{ticks}": 1.0}, "Keep them the same"),
    ],
)
def test_a_bad_show_is_explained(shown, words, monkeypatch):
    monkeypatch.setattr(CountingState, "show", lambda self: shown(self.ticks))
    with pytest.raises(hw.PluginError, match=words):
        hw.simulate(home(batteries=Counting(capacity_kwh=5)))


def test_its_result_is_saved_and_opens_again(tmp_path):
    battery = Counting(capacity_kwh=5, working_c=40)
    result = hw.simulate(home(batteries=battery, vehicles=CountingCar(capacity_kwh=40)))
    hw.save_result(result, tmp_path)
    opened = hw.load_result(tmp_path)
    assert opened.summary == result.summary
    pd.testing.assert_frame_equal(opened.ticks, result.ticks)
    assert "Counting, CountingCar" in (tmp_path / "scenario.toml").read_text()
