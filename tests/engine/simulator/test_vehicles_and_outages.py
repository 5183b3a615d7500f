import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.homes import (
    CAUSAL,
    TOU,
    Script,
    assert_balanced,
    batteries,
    grids,
    home,
    hundredths,
    ideal,
    steady,
    sunny_home,
)

import homewatt as hw

CAR = hw.Vehicle(capacity_kwh=60, charge_efficiency=0.9, away="08:00-18:00", trip_kwh=12)
SCHEDULERS = ["perfect_foresight", "mpc", "stochastic"]


def commuter(car=CAR, **settings):
    settings = {"load": 0, "vehicles": car, "tariff": TOU} | settings
    return steady("2024-01-01", "2024-01-06", **settings)


@pytest.mark.parametrize(
    ("name", "a_trip"), [*((name, 2) for name in SCHEDULERS), ("idle", 6), ("self_consumption", 6)]
)
def test_what_a_trip_costs(name, a_trip):
    summary = hw.simulate(commuter(), name).summary
    assert summary.bill / 5 == pytest.approx(a_trip)
    assert summary.bill_without_battery / 5 == pytest.approx(6)
    assert summary.ev_shortfall_kwh == pytest.approx(0)


@pytest.mark.parametrize("name", [*SCHEDULERS, "idle"])
def test_a_target_out_of_reach_charges_flat_out_and_reports_the_rest(name):
    car = hw.Vehicle(capacity_kwh=50, initial_soc=0, away="02:00-12:00")
    scenario = steady("2024-01-01", "2024-01-01T06:00", vehicles=car, step_minutes=60)
    result = hw.simulate(scenario, name)
    assert result.ticks.ev_kw.tolist() == pytest.approx([7, 7, 0, 0, 0, 0])
    assert result.summary.ev_shortfall_kwh == pytest.approx(26)


@pytest.mark.parametrize("name", SCHEDULERS)
def test_vehicle_to_home_covers_the_evening_and_a_demand_charge_spreads_the_charging(name):
    one_way = hw.simulate(commuter(CAR.replace(bidirectional=False), load=2), name).summary
    two_way = hw.simulate(commuter(CAR.replace(bidirectional=True), load=2), name).summary
    assert one_way.bill - two_way.bill == pytest.approx(5 * 6 * (0.45 - 0.15 / 0.9), abs=0.3)
    assert two_way.ev_shortfall_kwh == pytest.approx(0, abs=0.3)
    charged = hw.simulate(commuter(tariff=TOU.replace(demand_price_per_kw=10)), name).summary
    assert charged.peak_import_kw < 2.5
    assert charged.ev_shortfall_kwh == 0


def test_a_file_of_trips_equals_the_schedule_and_is_stored(write, tmp_path):
    write(
        "trips.csv",
        "Departure;Arrival;kWh\n"
        + "".join(f"0{d}.01.2024 08:00;0{d}.01.2024 18:00;12,0\n" for d in range(1, 6))
        + "Total;;60",
    )
    path = write(
        "s.toml",
        'timezone="UTC"\nstart=2024-01-01\nend=2024-01-06\nload.constant_kw=0\ntariff.import_price=1',
    )
    given = {"ev.capacity_kwh": 60, "ev.charge_efficiency": 0.9, "ev.trips": "trips.csv"}
    scenario = hw.load_scenario(
        path,
        given | {"grid.outage.start": "2024-01-02T03:00", "grid.outage.end": "2024-01-02T04:00"},
    )
    result = hw.simulate(scenario)
    assert result.ticks.ev_kw.equals(hw.simulate(commuter()).ticks.ev_kw)
    hw.save_result(result, tmp_path / "run")
    assert hw.simulate(hw.load_result(tmp_path / "run").scenario).summary == result.summary


OUTAGE = hw.Outage(start="2024-01-01T06:00", end="2024-01-01T12:00")


@pytest.mark.parametrize(
    ("reserve", "name", "hours"),
    [(0, "self_consumption", 0), (0.4, "self_consumption", 4), (0, "perfect_foresight", 6)],
)
def test_a_reserve_or_foresight_carries_the_home_through_an_outage(reserve, name, hours):
    scenario = home(
        [1] * 24,
        battery=ideal(initial_soc=0.5, reserve_soc=reserve),
        grid=hw.Grid(outages=[OUTAGE]),
    )
    summary = hw.simulate(scenario, name).summary
    assert summary.outage_hours == pytest.approx(6)
    assert summary.hours_survived == pytest.approx(hours)
    assert summary.unserved_kwh == pytest.approx(6 - hours)


@pytest.mark.parametrize("name", CAUSAL)
def test_causal_controllers_get_no_warning(name):
    grid = hw.Grid(outages=[hw.Outage(start="2024-01-03T17:00", end="2024-01-04")])
    usual = hw.simulate(sunny_home(), name).ticks.iloc[:65]
    cut = hw.simulate(sunny_home(grid=grid), name).ticks.iloc[:65]
    assert usual.equals(cut)


class Heater(hw.Device):
    def demand_kw(self, tick):
        return float(tick % 3)

    def step(self, tick, request_kw):
        return self.demand_kw(tick)


@given(st.lists(batteries(), max_size=2), grids(), st.booleans(), st.data())
def test_energy_balances_with_every_kind_of_device(bank, grid, two_way, data):
    def hours(element):
        return data.draw(st.lists(element, min_size=14, max_size=14))

    if not (bank or two_way):  # the ban would have nothing to act on
        grid = grid.replace(battery_export=True)
    cars = [
        CAR.replace(away="03:00-08:00", bidirectional=two_way),
        hw.Vehicle(capacity_kwh=9, initial_soc=0.2),
    ]
    power = hundredths(-9, 9)
    command = st.builds(
        hw.Command,
        power,
        hundredths(0, 4),
        ev_kw=st.none() | st.tuples(power, power),
        load_share=hundredths(0, 2),
    )
    scenario = home(
        hours(hundredths(0, 6)),
        hours(hundredths(0, 9)),
        bank,
        grid=grid.replace(outages=[OUTAGE]),
        vehicles=cars,
        devices=[Heater()],
        flexible_load=hw.FlexibleLoad(min_share=0.5, max_share=1.5),
    )
    ticks = hw.simulate(scenario, Script(hours(command))).ticks
    assert_balanced(ticks)
    assert (ticks.grid_kw.iloc[6:12] == 0).all()
    assert ticks.grid_kw.between(-grid.max_export_kw, grid.max_import_kw).all()
    assert ticks.unserved_kw.between(0, ticks.load_kw + 1e-9).all()
    assert ticks.curtailed_kw.between(0, ticks.pv_kw + 1e-9).all()
    assert (np.diff(ticks.ev_stored_kwh) <= ticks.ev_kw.iloc[1:] + 1e-9).all()
