"""The cost, the score, and where savings came from, on homes small enough to work out by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.command import homewatt
from support.homes import Script, batteries, grids, home, hundredths, ideal, steady, sunny_home
from support.tanks import Tank

import homewatt as hw
from homewatt.reports.runs import comparison_findings, runs_findings
from homewatt.reports.sentences import answer

OUTAGE = hw.Outage(start="2024-01-01T02:00", end="2024-01-01T04:00")


def parts(summary):
    return summary.bill, summary.wear_cost, summary.shortfall_cost, summary.refill_cost


def test_a_battery_pays_for_wear_and_for_ending_emptier():
    battery = ideal(
        initial_soc=0.8, charge_efficiency=0.5, discharge_efficiency=0.8, wear_price=0.1
    )
    scenario = home([3, 3], battery=battery, buy=[1, 2], sell=[3, 0])
    summary = hw.simulate(scenario, Script([-2.0, 1.0])).summary
    # 2.5 kWh leave the cells and 0.5 come back. The missing 2 take 4 from the home, at the export
    # price of 3.
    assert parts(summary) == pytest.approx((9, 0.25, 0, 12))
    assert (summary.cost, summary.cost_without_battery) == pytest.approx((21.25, 9))
    assert summary.stored_change_kwh == pytest.approx(-2)


def test_a_trip_is_no_wear_and_what_a_car_lacks_is_priced():
    car = hw.Vehicle(
        capacity_kwh=10, bidirectional=True, wear_price=0.5, away="01:00-02:00", trip_kwh=3
    )
    commands = [hw.Command(ev_kw=kw) for kw in (-2, 0, 1)]
    scenario = home([2] * 3, buy=1, vehicles=car, shortfall_price=7)
    summary = hw.simulate(scenario, Script(commands)).summary
    assert parts(summary) == pytest.approx((5, 1, 14, 4))
    assert (summary.shortfall_kwh, summary.stored_change_kwh) == (2, -4)
    assert summary.cost_without_battery == 9


def test_a_device_that_is_never_heated_pays_for_what_it_lacked_and_for_refilling():
    result = hw.simulate(
        home([0] * 3, buy=1, devices=[Tank([3, 3, 0])]),
        Script([hw.Command(device_kw={"tank": 0})] * 3),
    )
    summary = result.summary
    assert parts(summary) == (0, 0, 20, 2)
    # Left alone it buys 2 kWh, and ends 2 kWh of heat short, which 1 kWh would make up.
    assert (summary.shortfall_kwh, summary.stored_change_kwh) == (2, -4)
    assert summary.cost_without_battery == 3
    assert "With 20.00 for shortfall and 2.00 for refilling, the cost is 22.00." in answer(result)
    assert "devices lacked 2.00 kWh" in result._repr_html_()


@pytest.mark.parametrize(
    ("grid", "lacking_kwh"), [(hw.Grid(import_limit_kw=1.5), 2), (hw.Grid(outages=[OUTAGE]), 4)]
)
def test_unserved_load_is_priced_with_and_without_a_battery(grid, lacking_kwh):
    summary = hw.simulate(home([2] * 4, buy=1, grid=grid), "idle").summary
    assert summary.shortfall_kwh == lacking_kwh
    assert summary.cost == summary.cost_without_battery == 8 - lacking_kwh + 10 * lacking_kwh


def test_capacity_that_has_faded_need_not_be_refilled():
    battery = hw.Battery(capacity_kwh=10, initial_soc=1, self_discharge_per_hour=0)
    summary = hw.simulate(home([1] * 96, battery=battery), "idle").summary
    assert summary.stored_change_kwh < -0.001
    assert summary.refill_cost == pytest.approx(0, abs=1e-12)


def test_emptying_the_battery_lowers_the_bill_but_earns_no_score():
    scenario = home([2] * 3, battery=ideal(4, initial_soc=1), buy=[3, 1, 2])
    comparison = hw.compare(
        scenario, {"drain": Script([-2.0, 0.0, -2.0]), "half": Script([-1.0, 1.0, 0.0])}
    )
    assert comparison.results["drain"].summary.bill < comparison.perfect_foresight.summary.bill
    # The best is to move 2 kWh from the price of 3 to that of 1. Draining saves 10, and refilling
    # costs 12.
    assert comparison.score("drain") == pytest.approx(-0.5, abs=1e-4)
    assert comparison.score("half") == pytest.approx(0.5, abs=1e-4)
    assert comparison.no_bound_because == []
    assert runs_findings(comparison.results).answer.startswith("half saves most")


def test_savings_are_split_between_the_battery_and_the_car():
    car = hw.Vehicle(capacity_kwh=10, initial_soc=0.5)
    commands = [hw.Command(0, ev_kw=0), hw.Command(1, ev_kw=3), hw.Command(-1, ev_kw=0)]
    scenario = home([1] * 3, battery=ideal(), buy=[3, 1, 2], vehicles=car)
    result = hw.simulate(scenario, Script(commands))
    summary = result.summary
    assert (summary.battery_savings, summary.scheduling_savings, summary.savings) == (1, 6, 7)
    assert "The battery saved 1.00, and scheduling other things saved 6.00." in answer(result)


def test_a_battery_of_no_size_saves_nothing():
    car = (
        "ev.capacity_kwh=50",
        "ev.away=08:00-18:00",
        "ev.trip_kwh=9",
        "battery.capacity_kwh=0",
        "end=2025-01-04",
    )
    settings = [word for setting in car for word in ("--set", setting)]
    printed = homewatt("run", "-c", "mpc", *settings).stdout
    assert "The battery saved 0.00 USD, and scheduling" in printed
    table = homewatt("compare", "-c", "mpc", *settings).stdout
    assert "scheduling" in table
    assert max(map(len, table.splitlines())) <= 80


@given(st.lists(batteries(), max_size=2), grids(), st.data())
def test_each_share_of_the_savings_is_exactly_nothing_where_nothing_was_done(bank, grid, data):
    def hours(element):
        return data.draw(st.lists(element, min_size=6, max_size=6))

    grid = grid.replace(outages=data.draw(st.sampled_from([[], [OUTAGE]])))
    if not bank:  # the ban would have nothing to act on
        grid = grid.replace(battery_export=True)
    scenario = home(hours(hundredths(0, 6)), hours(hundredths(0, 9)), bank, sell=0.07, grid=grid)
    summary = hw.simulate(scenario, Script(hours(hundredths(-9, 9)))).summary
    assert (summary.battery_savings, summary.scheduling_savings) == (summary.savings, 0)
    commands = hours(st.builds(hw.Command, hundredths(-9, 9), hundredths(0, 4)))
    summary = hw.simulate(scenario.replace(batteries=ideal(0)), Script(commands)).summary
    assert (summary.battery_savings, summary.scheduling_savings) == (0, summary.savings)


class Pump(hw.Device):
    def demand_kw(self, tick):
        return 1.0

    def step(self, tick, request_kw):
        return request_kw


class OwnCells(hw.Battery):
    def start(self, step_hours):
        return hw.BatteryState(self, step_hours)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"devices": [Pump()]}, "the device Pump"),
        ({"flexible_load": hw.FlexibleLoad(min_share=0.5)}, "flexible load"),
        ({"battery": OwnCells(capacity_kwh=5)}, "cell model of OwnCells"),
    ],
)
def test_the_comparison_says_when_perfect_foresight_is_no_bound(settings, reason):
    comparison = hw.compare(sunny_home(1, **settings), ["idle"])
    (given_reason,) = comparison.to_dict()["no_bound_because"]
    assert reason in given_reason
    assert reason in comparison_findings(comparison).answer


def test_a_controller_that_costs_less_is_named():
    scenario = steady("2024-01-01", "2024-01-01T02:00", step_minutes=60, devices=[Pump()])
    comparison = hw.compare(scenario, {"off": Script([hw.Command(device_kw={"Pump": 0})] * 2)})
    assert comparison.no_bound_because[-1] == "off cost 2 less"
    flexible = ("--set", "load.min_share=0.5", "--set", "end=2025-01-02")
    assert "perfect_foresight is no bound" in homewatt("compare", "-c", "idle", *flexible).stdout


def test_the_new_prices_are_stored_and_swept(tmp_path):
    prices = {
        "shortfall_price": 3.0,
        "battery.wear_price": 0.05,
        "grid.import_limit_kw": 0.5,
        "end": "2025-01-03",
    }
    result = hw.simulate(hw.load_scenario(overrides=prices))
    assert min(result.summary.wear_cost, result.summary.shortfall_cost) > 0
    hw.save_result(result, tmp_path / "run")
    table = hw.sweep(
        [tmp_path / "run" / "scenario.toml"], tmp_path / "sweep", {"shortfall_price": [3.0, 6.0]}
    )
    assert table.cost.tolist() == pytest.approx(
        [result.summary.cost + n * result.summary.shortfall_cost for n in (0, 1)]
    )
    assert hw.simulate(hw.load_result(tmp_path / "run").scenario).summary == result.summary
