"""Small homes in which two features meet. Each bound is worked out by hand."""

import numpy as np
import pytest
from support.homes import TOU, home, ideal, noisy_days
from support.tanks import Tank

import homewatt as hw

CAUSAL = ["mpc", "stochastic"]
PLANNERS = [*CAUSAL, "perfect_foresight"]
PERFECT = hw.Forecasters(load="perfect", pv="perfect")
LOSSY = ideal(charge_efficiency=0.95, discharge_efficiency=0.95)


def days(count, usual=0.0, **hours):
    """`h9_15=4` is 4 from 09:00 to 15:00 on each day."""
    day = np.full(24, float(usual))
    for name, value in hours.items():
        start, end = name.removeprefix("h").split("_")
        day[int(start) : int(end)] = value
    return np.tile(day, count)


def car(away, trip_kwh, **settings):
    return hw.Vehicle(**{"capacity_kwh": 50, "away": away, "trip_kwh": trip_kwh} | settings)


def tariff(price, hours=None, **settings):
    """Keys that begin with `then_` hold in those hours."""
    then_keys = [key for key in settings if key.startswith("then_")]
    in_period = {key.removeprefix("then_"): settings.pop(key) for key in then_keys}
    periods = [hw.Period(hours=hours, **in_period)] if hours else []
    return hw.Tariff(import_price=price, periods=periods, **settings)


def summary(scenario, name):
    return hw.simulate(scenario, name).summary


@pytest.mark.parametrize("name", PLANNERS)
def test_a_few_dear_export_hours_pay_for_charging_from_the_grid(name):
    scenario = home(
        days(10, 0), battery=ideal(), tariff=tariff(0.2, "17:00-19:00", then_export_price=0.7)
    )
    assert summary(scenario, name).bill <= -9 * 10 * 0.5 + 1e-6  # a day to learn


@pytest.mark.parametrize("name", PLANNERS)
def test_a_night_rate_below_the_export_price_is_cycled(name):
    rates = tariff(0.3, "00:00-05:00", then_import_price=0.05, export_price=0.15)
    scenario = home(days(10, 0, h18_20=1), days(10, h10_14=2), ideal(), tariff=rates)
    a_day = 10 * 0.05 - (8 + 8) * 0.15
    assert summary(scenario, name).bill <= 9 * a_day


@pytest.mark.parametrize("name", PLANNERS)
def test_the_battery_feeds_the_car_where_the_connection_cannot(name):
    scenario = home(
        days(5, 1),
        days(5, h9_15=4),
        ideal(16, initial_soc=0.5),
        vehicles=car("05:00-23:00", 24, initial_soc=0.8),
    ).replace(grid=hw.Grid(import_limit_kw=4))
    assert summary(scenario, "idle").ev_shortfall_kwh > 6
    assert summary(scenario, name).shortfall_kwh < 1e-3


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("order", [1, -1])
def test_the_car_that_leaves_first_is_served_first(name, order):
    cars = [car("11:00-21:00", 18), car("03:00-21:00", 18)][::order]
    scenario = home(days(5, 1), vehicles=cars, grid=hw.Grid(import_limit_kw=5))
    assert summary(scenario, name).shortfall_kwh < 1e-3


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("demand_price", [0.01, 3])
def test_a_demand_charge_leaves_the_car_on_the_night_rate(name, demand_price):
    rates = tariff(0.3, "00:00-06:00", then_import_price=0.1, demand_price_per_kw=demand_price)
    found = summary(home(days(21, 0.5)[:-17], vehicles=car("07:00-18:00", 12), tariff=rates), name)
    by_hand = 20 * (18 * 0.5 * 0.3 + 15 * 0.1) + 3 * 0.1 + 0.15 + 2.5 * demand_price
    assert 0.99 * by_hand <= found.bill <= 1.03 * by_hand


@pytest.mark.parametrize("name", PLANNERS)
def test_a_car_that_can_give_shaves_the_peak(name):
    vehicle = car("08:00-17:00", 6, bidirectional=True)
    scenario = home(
        days(20, 1, h18_20=6), vehicles=vehicle, tariff=tariff(0.3, demand_price_per_kw=10)
    )
    # 31 kWh in the 15 hours that it is at home need 2.07 kW.
    assert summary(scenario.replace(start="2024-01-08"), name).peak_import_kw < 2.6


@pytest.mark.parametrize("name", PLANNERS)
def test_a_car_banks_the_weekends_sun(name):
    vehicle = car("08:00-18:00", 4, days="weekdays", departure_soc=0.4, initial_soc=0.4)
    scenario = home(days(28, 0), days(28, h10_15=4), vehicles=vehicle, sell=0.05)
    assert summary(scenario, name).import_kwh <= 16 + 1e-3  # only until the first weekend


@pytest.mark.parametrize("name", PLANNERS)
def test_a_lossy_battery_rests_while_a_good_one_cycles(name):
    pair = [ideal(4, charge_efficiency=share, discharge_efficiency=share) for share in (0.7, 0.98)]
    scenario = home(
        days(8, 0.5), battery=pair, tariff=tariff(0.3, "00:00-08:00", then_import_price=0.2)
    )
    lossy, good = summary(scenario, name).batteries
    assert lossy.cycles == pytest.approx(0, abs=1e-6)
    assert good.cycles > 6.9


@pytest.mark.parametrize("name", PLANNERS)
def test_a_negative_price_sets_no_peak_that_costs_more(name):
    rates = tariff(
        0.3, "11:00-14:00", then_import_price=-0.02, then_export_price=-0.1, demand_price_per_kw=20
    )
    scenario = home(days(10, 1), days(10, h9_16=3), LOSSY, tariff=rates)
    assert summary(scenario, name).peak_import_kw <= 1.01


@pytest.mark.parametrize("name", PLANNERS)
def test_a_tier_that_makes_the_night_dear_is_not_filled(name):
    tiers = [hw.Tier(above_kwh=80, import_price=0.45)]
    scenario = home(
        days(28, 1),
        battery=LOSSY,
        tariff=tariff(0.2, "00:00-06:00", then_import_price=0.1, then_tiers=tiers),
    )
    assert summary(scenario, name).savings > 0


@pytest.mark.parametrize("name", PLANNERS)
def test_the_battery_stays_empty_for_the_sun_above_an_export_limit(name):
    scenario = home(
        days(10, 0.5),
        days(10, h8_16=2.5, h11_13=5.5),
        ideal(4),
        sell=0.08,
        grid=hw.Grid(export_limit_kw=3),
    )
    assert summary(scenario, name).curtailed_kwh <= 4.5  # 4 kWh on the first day, out of 40


@pytest.mark.parametrize("name", PLANNERS)
def test_charging_stays_below_where_the_price_rises(name):
    rates = tariff(
        0.25, "00:00-06:00", then_import_price=0.15, then_above_kw=2, then_price_above=0.4
    )
    scenario = home(days(6, 1), battery=ideal(), tariff=rates)
    ticks = hw.simulate(scenario, name).ticks["2024-01-03":"2024-01-05"]
    np.testing.assert_allclose(ticks.between_time("00:00", "05:00").grid_kw, 2, atol=1e-3)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_reserve_is_refilled_after_an_outage(name):
    outages = [{"start": f"2024-01-0{day} 18:00", "end": f"2024-01-0{day} 22:00"} for day in (2, 4)]
    scenario = home(days(5, 1), battery=ideal(reserve_soc=0.4), grid=hw.Grid(outages=outages))
    assert summary(scenario, name).unserved_kwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", CAUSAL)
@pytest.mark.parametrize("chemistry", ["li_ion", "lead_acid"])
def test_under_a_flat_price_they_match_self_consumption(name, chemistry):
    load, pv, _ = noisy_days(50)
    scenario = home(
        load,
        1.5 * pv,
        hw.Battery(chemistry=chemistry, capacity_kwh=10),
        0.25,
        0.12,
        start="2024-01-29",
    )
    comparison = hw.compare(scenario, ["self_consumption", name])
    assert comparison.score(name) >= comparison.score("self_consumption") - 0.02


@pytest.mark.parametrize("name", PLANNERS)
def test_credit_that_would_lapse_is_not_worth_wear(name):
    battery = ideal(wear_price=0.05)
    rates = TOU.replace(metering="net_metering", export_price=0)
    scenario = home(days(12, 0.5), days(12, h8_18=5), battery, tariff=rates, start="2024-01-04")
    assert summary(scenario, name).wear_cost == pytest.approx(0, abs=1e-6)
    assert summary(scenario.replace(pv=0), name).wear_cost > 1


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(("wear_price", "cycles"), [(0.25, 3), (0.31, 0)])
def test_a_batterys_own_wear_price_decides_whether_it_cycles(name, wear_price, cycles):
    scenario = home(days(3, 2), battery=ideal(wear_price=wear_price), tariff=TOU, forecast=PERFECT)
    assert summary(scenario, name).batteries[0].cycles == pytest.approx(cycles, abs=1e-6)


class ForewarnedTank(Tank):
    def store(self, tick, ticks):
        store = self.true_store(len(self.draws_kwh))
        return hw.Store(**vars(store) | {"demand_kwh": self.draws_kwh[tick : tick + ticks]})


@pytest.mark.parametrize("name", PLANNERS)
def test_a_users_device_is_planned_with_the_rest(name):
    scenario = home(
        days(4, 1),
        devices=[ForewarnedTank(days(4, h17_19=2))],
        vehicles=car("08:00-17:00", 6),
        tariff=TOU,
    ).replace(grid=hw.Grid(import_limit_kw=3))
    result = hw.simulate(scenario, name)
    assert result.summary.shortfall_kwh < 1e-6
    np.testing.assert_allclose(result.ticks.between_time("16:00", "20:00").grid_kw, 1, atol=1e-6)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_trip_that_begins_as_a_plan_is_made_is_counted_once(name):
    trip = hw.Trip(departure="2024-01-01 00:00Z", arrival="2024-01-01 06:00Z", kwh=10)
    scenario = home(days(1, 0), vehicles=hw.Vehicle(capacity_kwh=50, trips=[trip]), tariff=TOU)
    assert summary(scenario, name).cost == pytest.approx(10 * 0.15)


def test_a_burst_of_sun_under_a_ban_on_export_leaves_every_plan_feasible():
    pv = days(3, 0)
    pv[60] = 6
    scenario = home(
        days(3, 0.1), pv, ideal(1), vehicles=car("08:00-18:00", 5), grid=hw.Grid(export_limit_kw=0)
    )
    assert summary(scenario, "stochastic").failed_plans == 0


class LateWarnedTank(ForewarnedTank):
    """It learns of its draws at 03:00, after the day's full plan."""

    def store(self, tick, ticks):
        return super().store(tick, ticks) if tick >= 3 else Tank.store(self, tick, ticks)


@pytest.mark.parametrize("name", ["mpc", "stochastic"])
def test_a_replan_takes_in_what_a_device_has_learned_since_the_full_plan(name):
    draws_kwh = np.zeros(24)
    draws_kwh[[0, 11]] = 4  # the first empties it, and the heater gives 2 kWh an hour
    prices = np.full(24, 0.3)
    prices[[7, 8]] = 0.2
    prices[20:] = 0.1
    scenario = home([0] * 24, buy=prices, devices=[LateWarnedTank(draws_kwh)])
    result = hw.simulate(scenario, name)
    assert result.summary.shortfall_kwh < 1e-6
    assert result.ticks.tank_kw.iloc[:12].tolist() == pytest.approx([0] * 7 + [1, 1] + [0] * 3)


class CushionedTank(ForewarnedTank):
    def store(self, tick, ticks):
        cushion_kwh = np.where(np.arange(tick, tick + ticks) == 7 * 24 + 6, 3.5, 0.0)
        return hw.Store(**vars(super().store(tick, ticks)) | {"cushion_kwh": cushion_kwh})


@pytest.mark.parametrize("name", ["mpc", "stochastic"])
def test_a_cushion_that_is_dear_is_not_kept_even_just_before_a_large_draw(name):
    """The draw needs 1 kWh in the tank. Each further kWh costs 0.15, and spares about 0.06."""
    draws_kwh = np.zeros(9 * 24)
    draws_kwh[7 * 24 - 1] = 6  # empties it, with the heater at full power
    draws_kwh[7 * 24 + 7] = 3
    prices = np.full(9 * 24, 0.1)
    prices[7 * 24 : 7 * 24 + 7] = 0.3
    scenario = home([0.5] * 9 * 24, buy=prices, devices=[CushionedTank(draws_kwh)])
    heater_kw = hw.simulate(scenario, name).ticks.tank_kw
    assert 2 * heater_kw.iloc[7 * 24 : 7 * 24 + 7].sum() == pytest.approx(1, abs=0.4)
