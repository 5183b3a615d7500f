import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.homes import Script, batteries, home, hundredths, ideal, steady

import homewatt as hw
from homewatt.devices.batteries.chemistries import CHEMISTRIES

WITHOUT_FIXED_LOSSES = [name for name, chemistry in CHEMISTRIES.items() if not chemistry.no_load_kw]

every_chemistry = pytest.mark.parametrize("chemistry", WITHOUT_FIXED_LOSSES)
requests = st.lists(st.floats(-30, 30) | st.floats(allow_nan=False), min_size=1, max_size=60)
step_hours = st.sampled_from([1 / 60, 0.25, 1.0])


def empty_it(state, power_kw, hours):
    """The energy that comes out."""
    total_kwh = 0.0
    delivered_kw = -state.step(-power_kw)
    while delivered_kw > 0:
        total_kwh += delivered_kw * hours
        delivered_kw = -state.step(-power_kw)
    return total_kwh


@every_chemistry
@given(data=st.data(), requests=requests, hours=step_hours)
def test_energy_is_conserved_and_limits_hold(chemistry, data, requests, hours):
    battery = data.draw(batteries(chemistry))
    state = battery.start(hours)
    for tick, request in enumerate(requests):
        before = state.stored_kwh * (1 - battery.self_discharge_per_hour) ** hours
        power = state.step(request)
        dc = -power / battery.discharge_efficiency
        peukert = (
            max(1, dc / (battery.capacity_kwh / 20)) ** (battery.peukert - 1) if power < 0 else 1
        )
        change = power * battery.charge_efficiency if power > 0 else -dc * peukert
        assert state.stored_kwh == pytest.approx(before + change * hours, abs=1e-9)
        assert min(request, 0) - 1e-9 <= power <= max(request, 0) + 1e-9
        assert abs(power) <= battery.power_kw + 1e-9
        assert min(battery.min_soc * state.capacity_kwh, before) - 1e-9 <= state.stored_kwh
        assert state.stored_kwh <= max(battery.max_soc * state.capacity_kwh, before) + 1e-9
        if tick % 10 == 0:
            state.age()


@every_chemistry
@given(data=st.data(), requests=requests, hours=step_hours)
def test_no_cycle_gains_energy(chemistry, data, requests, hours):
    state = data.draw(batteries(chemistry, initial_soc=st.just(0))).start(hours)
    assert np.cumsum([state.step(request) for request in requests]).min() >= -1e-9


@every_chemistry
@given(slow=hundredths(0.05, 5), extra=hundredths(0, 5), capacity=hundredths(1, 10))
def test_a_faster_discharge_never_yields_more(chemistry, slow, extra, capacity):
    """Self-discharge is off: it favours haste. The last, partial tick runs slower, so it is allowed
    for."""
    full = hw.Battery(
        chemistry=chemistry,
        capacity_kwh=capacity,
        power_kw=10,
        initial_soc=1,
        self_discharge_per_hour=0,
    )
    fast_kwh = empty_it(full.start(1 / 60), slow + extra, 1 / 60)
    slow_kwh = empty_it(full.start(1 / 60), slow, 1 / 60)
    assert fast_kwh <= slow_kwh + 1e-9
    assert slow_kwh <= capacity * full.discharge_efficiency + 1e-9


@every_chemistry
@given(requests=requests, cool=st.integers(15, 40), warmer=st.integers(5, 30))
def test_capacity_never_grows_and_fades_faster_when_hot(chemistry, requests, cool, warmer):
    capacities = []
    for temperature in (cool, cool + warmer):
        state = hw.Battery(chemistry=chemistry, capacity_kwh=10, temperature_c=temperature).start(
            1.0
        )
        trace = [state.capacity_kwh]
        for tick, request in enumerate(requests):
            state.step(request)
            if tick % 24 == 0:
                state.age()
                trace.append(state.capacity_kwh)
        assert np.all(np.diff(trace) <= 0)
        capacities.append(trace[-1])
    assert capacities == [10, 10] if chemistry == "ideal" else capacities[1] < capacities[0] < 10


@every_chemistry
@given(soc=hundredths(0, 1), minutes=st.sampled_from([2, 5, 15, 30]))
def test_idle_loss_does_not_depend_on_the_step(chemistry, soc, minutes):
    battery = hw.Battery(chemistry=chemistry, capacity_kwh=10, initial_soc=soc)

    def idle_summary(step_minutes):
        scenario = steady("2024-01-01", "2024-01-03", batteries=battery, step_minutes=step_minutes)
        return hw.simulate(scenario, "idle").summary

    fine = idle_summary(minutes)
    coarse = idle_summary(60)
    assert fine.stored_change_kwh == pytest.approx(coarse.stored_change_kwh, abs=1e-9)


@pytest.mark.parametrize("minutes", [1, 15, 60])
def test_one_percent_an_hour_leaves_78_57_after_a_day(minutes):
    battery = ideal(100, initial_soc=1, self_discharge_per_hour=0.01)
    ticks = hw.simulate(
        steady("2024-01-01", "2024-01-02", batteries=battery, step_minutes=minutes), "idle"
    ).ticks
    assert ticks.stored_kwh.iloc[-1] == pytest.approx(78.57, abs=0.005)


def test_nine_tenths_each_way_returns_0_81():
    scenario = home([0, 0], battery=ideal(charge_efficiency=0.9, discharge_efficiency=0.9))
    result = hw.simulate(scenario, Script([1, -5]))
    assert result.ticks.battery_kw.tolist() == pytest.approx([1, -0.81])
    assert result.summary.operational_efficiency == pytest.approx(0.81)
    assert result.summary.batteries[0].cycles == pytest.approx(0.09)


@pytest.mark.parametrize(("power_kw", "expected_kwh"), [(0.01, 10), (0.5, 10), (2, 10 / 4**0.3)])
def test_peukert_costs_above_the_rated_current_and_gives_nothing_below(power_kw, expected_kwh):
    state = ideal(peukert=1.3, initial_soc=1).start(1 / 60)
    assert empty_it(state, power_kw, 1 / 60) == pytest.approx(expected_kwh, rel=2e-3)


def test_a_start_below_the_limit_gives_no_discharge_and_no_free_energy():
    scenario = home([1] * 5, battery=ideal(initial_soc=0.05, min_soc=0.2))
    ticks = hw.simulate(scenario, Script([-1, 1, -1, 1, -1])).ticks
    assert ticks.stored_kwh.tolist() == pytest.approx([0.5, 1.5, 1.5, 2.5, 2.0])


@pytest.mark.parametrize(
    ("chemistry", "least", "most"),
    [("li_ion", 0.9, 1), ("lead_acid", 0.7, 0.9), ("nimh", 0.659, 0.661), ("metal_air", 0.3, 0.5)],
)
def test_default_cycle_efficiency_lies_in_the_range_of_table_1(chemistry, least, most):
    battery = hw.Battery(chemistry=chemistry, capacity_kwh=10, self_discharge_per_hour=0)
    state = battery.start(0.1)
    charged_kwh = sum(state.step(5) for _ in range(100)) * 0.1
    assert least < empty_it(state, 1, 0.1) / charged_kwh / 0.96**2 < most
