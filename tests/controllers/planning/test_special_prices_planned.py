"""The planners under daily caps, export fees, means of peaks and yearly netting."""

import itertools

import numpy as np
import pytest
from support.homes import home, ideal, noisy_days, series

import homewatt as hw

LOSSY = ideal(charge_efficiency=0.95, discharge_efficiency=0.95)
FREE_NIGHTS = hw.Period(hours="00:00-03:00", import_price=0, import_cap_kwh_per_day=3)
BONUS = hw.Period(hours="18:00-21:00", export_add=0.4, export_cap_kwh_per_day=3)
SIX_HOURS = series([0.2, 0.5, 0.1, 0.3, 0.6, 0.2], start="2024-01-01 21:00")


def tariff(**keys):
    return hw.Tariff(**{"import_price": 0.25, "export_price": 0.05} | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"periods": hw.Period(import_price=0, import_cap_kwh_per_day=2)},
        {"periods": hw.Period(export_add=0.5, export_cap_kwh_per_day=1)},
        {"export_fee_per_kwh": 0.1},
        {"demand_price_per_kw": 2, "daily_peaks": 2},
        {"metering": "yearly_netting", "export_price": SIX_HOURS - 0.1},
        {"metering": "yearly_netting"},
    ],
)
def test_perfect_foresight_finds_the_best_of_all_schedules(keys):
    net_kw = np.array([1.0, 3, -4, -4, 3, 1])
    flows = {"load": net_kw.clip(0), "pv": (-net_kw).clip(0)}
    scenario = hw.Scenario(
        **{name: series(kw, start="2024-01-01 21:00") for name, kw in flows.items()},
        batteries=ideal(2, power_kw=2, initial_soc=0),
        tariff=tariff(import_price=SIX_HOURS, **keys),
    )
    rates = scenario.inputs.rates

    def bill(levels_kwh):
        grid_kw = net_kw + np.diff([0, *levels_kwh])
        lines = rates.terms.bill(grid_kw, rates.imports.price, rates.exports.price, rates.timeline)
        return np.sum(list(lines.values()))

    best = min(map(bill, itertools.product(range(3), repeat=6)))
    cost = hw.simulate(scenario, "perfect_foresight").summary.cost
    if "export_fee_per_kwh" in keys:  # the schedules curtail nothing, and the plan all export
        best -= 6 * (0.1 - 0.05)
    assert cost == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
@pytest.mark.parametrize(("period", "hours", "sign"), [(FREE_NIGHTS, 0, 1), (BONUS, 18, -1)])
def test_a_planner_uses_a_cap_and_no_more(controller, period, hours, sign):
    load, _, _ = noisy_days(5)
    scenario = home(load, 0, LOSSY, tariff=tariff(periods=period))
    grid_kw = hw.simulate(scenario, controller).ticks.grid_kw.to_numpy().reshape(5, 24)
    daily_kwh = (sign * grid_kw[2:, hours : hours + 3]).clip(0).sum(axis=1)
    assert daily_kwh == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
@pytest.mark.parametrize(("sun", "export_price"), [(0.5, 0.05), (3, 0.05), (3, 0)])
def test_under_yearly_netting_at_one_price_the_battery_rests(controller, sun, export_price):
    load, pv, _ = noisy_days(4)
    netted = tariff(metering="yearly_netting", export_price=export_price)
    ticks = hw.simulate(home(load, sun * pv, LOSSY, tariff=netted), controller).ticks
    assert ticks.battery_kw.abs().sum() < 1e-6
