"""What must hold in any home, whatever it has and whatever its tariff.

`make fresh-homes` checks the same `PROPERTIES` on many more homes.
"""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from support.drawn_homes import draw_home
from support.foreseen import foreseen
from support.home_properties import PROPERTIES, Runs
from support.homes import assert_balanced
from support.settings_keys import keys_of, settings_in

import homewatt as hw
from homewatt.testing import homes

PLANNERS = ["mpc", "stochastic", "perfect_foresight"]
CHECKED_HOMES = 12
# Shrinking takes minutes.
UNSHRUNK = settings(phases=[Phase.generate], max_examples=settings().max_examples // 2)
NOT_DRAWN = {
    "Vehicle.reserve_soc": "a vehicle refuses it",
    "Vehicle.ambient_c": "a vehicle refuses it",
    "Vehicle.min_charge_c": "it needs ambient_c",
    "Vehicle.heater_kw": "it needs ambient_c",
    "Scenario.flexible_load": "only `utility` uses it, and the cost does not count load forgone",
    "FlexibleLoad.min_share": "as for Scenario.flexible_load",
    "FlexibleLoad.max_share": "as for Scenario.flexible_load",
    "Scenario.timezone": "the drawn series set it",
    "Scenario.step_minutes": "the drawn series set it",
    "Scenario.end": "the drawn series set it",
    "PriceSeries.any_year": "it only chooses the rows that are read, before any run",
    "Readings.any_year": "it only chooses the rows that are read, before any run",
}
pytestmark = pytest.mark.filterwarnings("ignore::homewatt.InputWarning")


def keys_set_in(scenario, required_values):
    """Those that are away from their default. One with no default needs a second value."""
    for part in settings_in(scenario):
        for name in part.model_fields_set:
            key = f"{type(part).__name__}.{name}"
            field = type(part).model_fields[name]
            value = getattr(part, name)
            if field.is_required():
                is_set = repr(value) != required_values.setdefault(key, repr(value))
            else:
                default = field.get_default(call_default_factory=True, validated_data=dict(part))
                is_set = value != default
            if is_set:
                yield key


def test_every_key_is_drawn_or_has_a_reason():
    unseen = keys_of()
    required_values = {}
    for number in range(1000):
        unseen -= set(keys_set_in(draw_home(0, number), required_values))
        if unseen <= NOT_DRAWN.keys():
            break
    assert unseen == NOT_DRAWN.keys()


@pytest.fixture(scope="module")
def runs_of_homes():
    return [Runs(draw_home(0, number)) for number in range(CHECKED_HOMES)]


@pytest.mark.slow
@pytest.mark.parametrize("check", PROPERTIES)
def test_in_any_home(check, runs_of_homes):
    """`make fresh-homes ARGS="--seed 0 --count 12"` saves the homes that fail here."""
    failures = []
    for number, runs in enumerate(runs_of_homes):
        try:
            check(runs)
        except AssertionError as error:
            failures.append(f"home {number}: {error}")
    assert not failures, "\n".join(failures)


def cost(scenario, controller):
    return hw.simulate(scenario, controller).summary.cost


def min_shortfall_kwh(scenario):
    """By a program that shares nothing with the planners."""
    inputs = scenario.inputs
    load_kw = inputs.load_kw[inputs.history_ticks :]
    pv_kw = inputs.pv_kw[inputs.history_ticks :]
    hours = scenario.timeline.step_hours
    ticks = scenario.timeline.ticks
    unserved = cp.Variable(ticks, nonneg=True)
    curtailed = cp.Variable(ticks, nonneg=True)
    lacking = hours * cp.sum(unserved)
    stores_kw = cp.Constant(np.zeros(ticks))
    rules = [curtailed <= pv_kw]
    is_short = cp.Variable(ticks, boolean=True)  # while load goes unserved, no vehicle may charge
    rules += [unserved <= cp.multiply(load_kw, is_short)]
    for store in (*scenario.batteries, *scenario.vehicles):
        into = cp.Variable(ticks, nonneg=True)
        out = cp.Variable(ticks, nonneg=True)
        level = cp.Variable(ticks + 1, nonneg=True)
        first = store.initial_soc * store.capacity_kwh
        full = store.max_soc * store.capacity_kwh
        takes = cp.Variable(ticks, boolean=True)
        gives = cp.Variable(ticks, boolean=True)
        change = hours * (store.charge_efficiency * into - out / store.discharge_efficiency)
        if isinstance(store, hw.Vehicle):
            calendar = store.calendar(scenario.timeline)
            used = cp.Variable(ticks)
            empties = cp.Variable(ticks, boolean=True)
            change -= used
            rules += [takes + is_short <= 1]
            rules += [
                takes + gives <= calendar.at_home,
                gives <= store.bidirectional,
                used <= calendar.trip_kwh,
                used >= 0,
            ]
            rules += [
                used >= cp.multiply(calendar.trip_kwh, 1 - empties),
                level[:-1] - used <= full * (1 - empties),
            ]
            for tick in calendar.departures:
                lacking += cp.pos(calendar.wanted_kwh(tick, store.capacity_kwh) - level[tick])
        min_soc = np.where(inputs.grid_up, max(store.min_soc, store.reserve_soc), store.min_soc)
        kept = min_soc * store.capacity_kwh
        rules += [level[0] == first, cp.diff(level) == change, takes + gives <= 1]
        rules += [into <= store.power_kw * takes, out <= store.power_kw * gives]
        rules += [
            level[1:] >= cp.multiply(kept, gives),
            level[1:] <= full + store.capacity_kwh * (1 - takes),
        ]
        stores_kw += into - out
    net_kw = load_kw - pv_kw
    grid = scenario.grid
    max_import_kw = np.where(inputs.grid_up, min(grid.max_import_kw, 1e3), 0.0)
    max_export_kw = np.where(inputs.grid_up, min(grid.max_export_kw, 1e3), 0.0)
    grid_kw = net_kw - unserved + curtailed + stores_kw
    rules += [
        grid_kw <= max_import_kw,
        grid_kw >= -max_export_kw,
        stores_kw <= (max_import_kw - net_kw).clip(0),
    ]
    return cp.Problem(cp.Minimize(lacking), rules).solve(solver=cp.HIGHS, mip_rel_gap=1e-7)


@pytest.mark.slow
@UNSHRUNK
@given(homes(most_ticks=16))
def test_perfect_foresight_leaves_nothing_short_that_could_be_met(scenario):
    summary = hw.simulate(scenario.replace(shortfall_price=1e4), "perfect_foresight").summary
    assert summary.shortfall_kwh == pytest.approx(min_shortfall_kwh(scenario), abs=0.01)


@pytest.mark.slow
@UNSHRUNK
@given(homes(outages=False, most_ticks=16))
def test_nor_do_the_planners_given_the_load(scenario):
    if min_shortfall_kwh(scenario) < 1e-6:
        for name in ("mpc", "stochastic"):
            summary = hw.simulate(foreseen(scenario), name).summary
            assert summary.shortfall_kwh < 0.01, name


# In an outage the planners leave the home to balance itself, and its batteries then take turns in
# their tables' order. So these two tests have none.
@pytest.mark.slow
@UNSHRUNK
@given(homes(most_ticks=16, outages=False))
def test_the_order_of_the_tables_changes_no_planners_cost(scenario):
    turned = scenario.replace(batteries=scenario.batteries[::-1], vehicles=scenario.vehicles[::-1])
    for name in PLANNERS:
        assert cost(turned, name) == pytest.approx(cost(scenario, name), abs=1e-6), name


@pytest.mark.slow
@UNSHRUNK
@given(
    homes(most_batteries=1, most_ticks=16, outages=False).filter(
        lambda scenario: scenario.batteries
    )
)
def test_two_equal_halves_do_as_one_whole(scenario):
    (whole,) = scenario.batteries
    half = whole.replace(capacity_kwh=whole.capacity_kwh / 2, power_kw=whole.power_kw / 2)
    for name in PLANNERS:
        assert cost(scenario.replace(batteries=[half, half]), name) == pytest.approx(
            cost(scenario, name), abs=1e-6
        )


def assert_keeps_the_rules(scenario, ticks):
    inputs = scenario.inputs
    count = len(scenario.batteries)
    each_kw = [ticks.get(f"battery_{number + 1}_kw", ticks.battery_kw) for number in range(count)]
    standby_kw = sum(store.standby_kw for store in (*scenario.batteries, *scenario.vehicles)) + 1e-6
    dc_kw = sum(
        kw
        for kw, battery in zip(each_kw, scenario.batteries, strict=True)
        if battery.coupling == "dc"
    )
    assert_balanced(ticks)
    np.testing.assert_allclose(sum(each_kw), ticks.battery_kw, atol=1e-9)
    assert (
        (ticks.grid_kw <= inputs.max_import_kw + 1e-9)
        & (ticks.grid_kw >= -inputs.max_export_kw - 1e-9)
    ).all()
    couplings = {car.coupling for car in scenario.vehicles}
    if len(couplings) < 2:  # the ticks hold only the vehicles' total
        cars_kw = ticks.ev_kw if "dc" in couplings else 0.0
        inverted_kw = ticks.pv_kw - ticks.curtailed_kw - dc_kw - cars_kw
        assert (abs(inverted_kw) <= scenario.inverter_kw + standby_kw).all()
    assert ticks.curtailed_kw.between(-1e-9, ticks.pv_kw + standby_kw).all()
    assert ticks.unserved_kw.between(0, ticks.load_kw + 1e-9).all()
    # A battery that comes first takes the surplus even while the others import.
    if not scenario.grid.battery_import and scenario.surplus_order[-1] == "battery":
        unclipped_kw = (ticks.pv_kw - scenario.inverter_kw).clip(0)
        assert (ticks.grid_kw[ticks.battery_kw > unclipped_kw + standby_kw] <= standby_kw).all()
    if scenario.vehicles and not any(
        car.from_battery or car.bidirectional for car in scenario.vehicles
    ):
        surplus_kw = (
            np.minimum(ticks.pv_kw - ticks.curtailed_kw, scenario.inverter_kw) - ticks.load_kw
        )
        charges = ticks.ev_kw > surplus_kw.clip(0) + standby_kw
        assert (ticks.battery_kw[charges] >= surplus_kw[charges].clip(upper=0) - standby_kw).all()


@pytest.mark.slow
@UNSHRUNK
@given(homes(hardware=True, most_ticks=14))
def test_with_any_hardware_the_rules_hold(scenario):
    for name in ("idle", "self_consumption", "two_tier", *PLANNERS):
        assert_keeps_the_rules(scenario, hw.simulate(scenario, name).ticks)
