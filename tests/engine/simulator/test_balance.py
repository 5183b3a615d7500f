import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.homes import Script, assert_balanced, batteries, grids, home, hundredths, ideal

import homewatt as hw

TICKS = 8
powers = st.lists(hundredths(0, 8), min_size=TICKS, max_size=TICKS)


@given(load=powers, pv=powers, bank=st.lists(batteries(), max_size=3), grid=grids(), data=st.data())
def test_power_balances_within_the_limits_under_any_request(load, pv, bank, grid, data):
    if not bank:  # the ban would have nothing to act on
        grid = grid.replace(battery_export=True)
    power = hundredths(-12, 12) | st.sampled_from([np.inf, -np.inf])
    each = st.lists(hundredths(-12, 12), min_size=len(bank), max_size=len(bank))
    request = power | st.builds(hw.Command, battery_kw=power | each, curtail_kw=hundredths(-1, 9))
    script = Script(data.draw(st.lists(request, min_size=TICKS, max_size=TICKS)))
    ticks = hw.simulate(home(load, pv, bank, grid=grid), script).ticks
    assert_balanced(ticks)
    assert ticks.grid_kw.between(-grid.max_export_kw, grid.max_import_kw).all()
    assert ticks.curtailed_kw.between(0, ticks.pv_kw + 1e-9).all()
    assert ticks.unserved_kw.between(0, ticks.load_kw + 1e-9).all()
    has_power_to_spare = (ticks.battery_kw > 1e-9) | (ticks.curtailed_kw > 1e-9)
    assert not ((ticks.unserved_kw > 1e-9) & has_power_to_spare).any()
    if not grid.battery_export:
        assert (-ticks.grid_kw <= np.maximum(ticks.pv_kw - ticks.load_kw, 0) + 1e-9).all()
    if len(bank) > 1:
        total_kw = ticks.filter(regex=r"battery_\d_kw").sum(axis=1)
        np.testing.assert_allclose(total_kw, ticks.battery_kw, atol=1e-9)


def test_too_much_export_cuts_discharge_and_then_pv():
    scenario = home([1, 1], [2, 6], ideal(initial_soc=1), grid=hw.Grid(export_limit_kw=2))
    ticks = hw.simulate(scenario, Script([-5, -5])).ticks
    assert ticks[["battery_kw", "curtailed_kw", "grid_kw"]].to_numpy().tolist() == [
        [-1, 0, -2],
        [0, 3, -2],
    ]
    assert ticks.battery_requested_kw.tolist() == [-5, -5]


def test_too_much_import_cuts_charging_and_then_load():
    scenario = home([2, 5], battery=ideal(), grid=hw.Grid(import_limit_kw=3))
    result = hw.simulate(scenario, Script([5, 5]))
    assert result.ticks[["battery_kw", "unserved_kw", "grid_kw"]].to_numpy().tolist() == [
        [1, 0, 3],
        [0, 2, 3],
    ]
    assert result.summary.unserved_kwh == 2


def test_an_export_limit_of_zero_means_none():
    summary = hw.simulate(home([1, 1], [4, 4], grid=hw.Grid(export_limit_kw=0))).summary
    assert (summary.export_kwh, summary.curtailed_kwh) == (0, 6)


def test_batteries_take_one_request_in_their_order():
    result = hw.simulate(home([0, 0], battery=[ideal(2), ideal(10)]), Script([3, -2.5]))
    assert result.ticks.battery_1_kw.tolist() == [2, -2]
    assert result.ticks.battery_2_stored_kwh.tolist() == [1, 0.5]
    assert [battery.cycles for battery in result.summary.batteries] == [1, 0.05]


def test_one_battery_can_charge_another_behind_a_closed_meter():
    scenario = home(
        [0, 0], battery=[ideal(initial_soc=1), ideal(1)], grid=hw.Grid(export_limit_kw=0)
    )
    ticks = hw.simulate(scenario, Script([hw.Command([-3, 3])] * 2)).ticks
    assert ticks[["battery_1_kw", "battery_2_kw", "grid_kw"]].to_numpy().tolist() == [
        [-1, 1, 0],
        [0, 0, 0],
    ]
