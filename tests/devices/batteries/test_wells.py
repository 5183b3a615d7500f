"""`agm` and `flooded`: charge that rest brings back, and wear by each cycle's depth."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import homewatt as hw
from homewatt.devices.batteries.ageing.rainflow import Rainflow
from homewatt.devices.batteries.chemistries import CHEMISTRIES

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "self_discharge_per_hour": 0}


def cells(chemistry="agm", **settings):
    keys = {"capacity_kwh": 10, "power_kw": 100, "initial_soc": 1} | LOSSLESS | settings
    return hw.Battery(chemistry=chemistry, **keys)


def hours_at(battery, power_kw, step_hours=0.005):
    state = battery.start(step_hours)
    ticks = 0
    while state.step(-power_kw) == -power_kw:
        ticks += 1
    return ticks * step_hours


@pytest.mark.parametrize(
    ("chemistry", "hours", "share"),
    [
        ("agm", 20, 1.0),
        ("agm", 10, 0.93),
        ("agm", 5, 0.85),
        ("agm", 1, 0.60),
        ("flooded", 10, 0.92),
        ("flooded", 5, 0.822),
    ],
)
def test_a_steady_discharge_lasts_as_long_as_the_datasheet_says(chemistry, hours, share):
    assert hours_at(cells(chemistry), 10 * share / hours) == pytest.approx(hours, rel=0.02)


@pytest.mark.parametrize(("air_c", "share"), [(10, 0.90), (-10, 0.74)])
def test_the_cold_holds_back_what_the_datasheet_says(air_c, share):
    assert hours_at(cells(ambient_c=air_c), 0.5, 0.05) / 20 == pytest.approx(share, abs=0.01)


def test_the_wells_follow_their_differential_equations():
    c, k = CHEMISTRIES["agm"].kinetics
    state = cells(initial_soc=0.6).start(0.5)
    wells_kwh = np.array([c, 1 - c]) * state.stored_kwh

    def flows(_, kwh, power_kw):
        across_kw = k * ((1 - c) * kwh[0] - c * kwh[1])
        return [power_kw - across_kw, across_kw]

    for request_kw in np.random.default_rng(1).uniform(-3, 3, 40):
        power_kw = state.step(request_kw)
        wells_kwh = solve_ivp(flows, (0, 0.5), wells_kwh, args=(power_kw,), rtol=1e-9).y[:, -1]
        level_kwh = state.stored_kwh - state.show()["unavailable_kwh"]
        assert level_kwh == pytest.approx(wells_kwh[0] / c, abs=1e-4)
        assert level_kwh <= 10 + 1e-9


def test_rest_brings_back_what_a_fast_discharge_left_and_peukerts_law_destroys():
    def given_kwh(battery):
        state = battery.start(0.1)
        fast_kwh = -0.1 * sum(state.step(-10) for _ in range(10))
        for _ in range(100):
            state.step(0)
        return fast_kwh, fast_kwh - 0.1 * sum(state.step(-0.4) for _ in range(300))

    fast_kwh, all_kwh = given_kwh(cells())
    assert fast_kwh < 7
    assert all_kwh == pytest.approx(10)
    assert given_kwh(cells("lead_acid"))[1] < 5


def test_a_converters_losses_never_run_the_first_well_dry():
    state = cells(power_kw=8, no_load_kw=0.2, full_load_loss=0.1, peukert=1.1).start(0.25)
    spare_kwh = 10 * (1 - 0.46) / (0.46 * 0.88) / 20
    for _ in range(40):
        state.step(-8)
        assert state.stored_kwh - state.show()["unavailable_kwh"] >= -spare_kwh - 1e-9
    assert state.stored_kwh < 1


@pytest.mark.parametrize(("depth", "cycles"), [(1.0, 200), (0.5, 600), (0.3, 1500)])
def test_the_cycle_life_is_the_datasheets_at_each_depth(depth, cycles):
    state = cells(min_soc=1 - depth).start(1.0)
    for _ in range(20):
        for request_kw in [-depth / 2] * 24 + [10] * 24:
            state.step(request_kw)
        state.age()
    assert 20 * 0.2 / state.fade.cycling == pytest.approx(cycles, rel=0.06)


def ranges_by_the_four_point_rule(socs):
    """The cycles of a series that begins and ends at its highest value."""
    points = [socs[0]]
    ranges = []
    for soc in socs[1:]:
        if len(points) > 1 and (soc - points[-1]) * (points[-1] - points[-2]) >= 0:
            points.pop()
        points.append(soc)
        while len(points) > 3:
            before, inner, after = (abs(b - a) for a, b in pairwise(points[-4:]))
            if inner > min(before, after):
                break
            ranges.append(inner)
            del points[-3:-1]
    return [*ranges, points[0] - points[1]]


@pytest.mark.parametrize("seed", range(5))
def test_cycles_are_those_of_the_rainflow_method_however_they_are_split(seed):
    socs = [1.0, *np.random.default_rng(seed).uniform(0, 1, 200).tolist(), 1.0]
    counter = Rainflow(socs[0])
    depths = [pair for day in np.array_split(socs[1:], 17) for pair in counter.depths(day)]
    wear = sum(end**1.65 - start**1.65 for start, end in depths)
    assert wear == pytest.approx(sum(depth**1.65 for depth in ranges_by_the_four_point_rule(socs)))
