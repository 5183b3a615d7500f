import gc
import types

import numpy as np
import pandas as pd
import pytest
from support.homes import CAUSAL, home, ideal, noisy_days, series
from support.tanks import Tank

import homewatt as hw

SECRET = 7.654321


def changed_after(tick, change, published="13:00", **tariff):
    """Load and PV change after `tick`, and so do the prices not yet published at it."""
    load, pv, price = noisy_days(6)
    if published == "real_time":
        unpublished = tick + 1
    else:
        day, hour = divmod(tick, 24)
        known_days = day + 2 if hour >= 13 else day + 1
        unpublished = 24 * known_days
    if change:
        load[tick + 1 :] = SECRET
        pv[tick + 1 :] = SECRET
        price[unpublished:] = SECRET
    prices = hw.PriceSeries(prices=series(price), published=published)
    tariff = hw.Tariff(
        import_price=prices, export_price=prices.replace(prices=series(price / 4)), **tariff
    )
    return home(load, pv, ideal(charge_efficiency=0.9), tariff=tariff)


@pytest.mark.parametrize("controller", [*CAUSAL, "perfect_foresight"])
@pytest.mark.parametrize(
    ("tick", "published", "demand"), [(84, "13:00", 0), (85, "13:00", 5), (75, "real_time", 0)]
)
def test_only_perfect_foresight_reacts_to_a_change_in_the_future(
    controller, tick, published, demand
):
    def run(change):
        scenario = changed_after(tick, change, published, demand_price_per_kw=demand)
        return hw.simulate(scenario, controller)

    usual = run(change=False)
    changed = run(change=True)
    same = usual.ticks.iloc[: tick + 1].equals(changed.ticks.iloc[: tick + 1])
    assert same == (controller in CAUSAL) == (not usual.summary.saw_future)


def outside_after(tick, change):
    """Forecasts that are issued every six hours, each for two days.

    Those issued after `tick` change, also where they revise an earlier one.
    """
    pv = series(noisy_days(6)[1])
    issues = {}
    for first in range(0, len(pv), 6):
        values = pv.iloc[first : first + 48] * (1 + first % 5 / 10)
        if change and first > tick:
            values = pd.Series(SECRET, values.index)
        issues[first] = values
    issued = pv.index[[first for first, values in issues.items() for _ in values]]
    outside = hw.OutsideForecast(values=pd.concat(issues.values()), issued=issued)
    return hw.Forecasters(
        outside_pv=outside, outside_irradiance=outside, outside_temperature=outside
    )


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
@pytest.mark.parametrize("tick", [78, 83])
def test_an_outside_forecast_moves_nothing_before_its_time_of_issue(controller, tick):
    def run(change):
        scenario = changed_after(0, False).replace(forecast=outside_after(tick, change))
        return hw.simulate(scenario, controller).ticks

    usual = run(change=False)
    changed = run(change=True)
    assert usual.iloc[:84].equals(changed.iloc[:84])
    assert not usual.equals(changed)


def reaches_secret(*roots):
    """Follow every reference, private ones and the bases of arrays too."""
    seen = {}
    queue = list(roots)
    while queue:
        item = queue.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray):
            if item.dtype == float and (item == SECRET).any():
                return True
            queue.append(item.base)
        elif isinstance(item, types.FunctionType):
            queue += item.__closure__ or ()
        elif isinstance(item, float) and item == SECRET:
            return True
        else:
            queue += gc.get_referents(item)
    return False


class Spy(hw.Controller):
    def epochs(self, site):
        return [hw.At("12:00")]

    def plan(self, obs, forecast):
        if obs.tick == 36:
            forecast.load_kw(48)
            forecast.import_price(48)
            forecast.device_stores(48)
            forecast.pv_samples(48)
            forecast.outside_temperature_c(48)
            self.found = reaches_secret(self, obs, forecast, obs.past, obs.prices)

    def act(self, obs):
        return 0.0


def test_nothing_handed_to_a_controller_leads_to_the_future():
    scenario = changed_after(36, True).replace(devices=[Tank([0] * 37 + [SECRET] * 107)])
    spy = Spy()
    hw.simulate(scenario, spy)
    assert not spy.found
    hw.simulate(scenario.replace(forecast=hw.Forecasters(load="perfect")), spy)
    assert spy.found


@pytest.mark.parametrize(("last_unchanged", "found"), [(36, False), (35, True)])
def test_nothing_handed_to_a_controller_leads_to_an_issue_to_come(last_unchanged, found):
    scenario = changed_after(0, False).replace(forecast=outside_after(last_unchanged, True))
    spy = Spy()
    hw.simulate(scenario, spy)
    assert spy.found == found


class Vandal(hw.Controller):
    def act(self, obs):
        obs.load_kw = 0.0
        obs.import_price = 0.0
        for array in (
            obs.past.load_kw,
            obs.prices.import_price(3),
            self.site.timeline.date,
            self.site.tariff.period,
        ):
            with pytest.raises(ValueError, match="read-only"):
                array[:] = 0
        return 0.0


def test_a_controller_cannot_change_the_record():
    scenario = changed_after(0, False)
    pd.testing.assert_frame_equal(
        hw.simulate(scenario, Vandal()).ticks, hw.simulate(scenario, "idle").ticks
    )


def test_a_users_charge_does_not_lead_to_the_future():
    class Knowing(hw.Charge):
        def __init__(self):
            self.table = np.array([np.ones(144), np.full(144, SECRET)])

        def prices(self, timeline):
            return [hw.EnergyPrice(per_kwh=self.table[0]), hw.PeakPrice(per_kw=1)]

        def bill(self, month):
            self.remembered_kw = month.grid_kw
            return super().bill(month)

    scenario = changed_after(36, True, charges=[Knowing()])
    hw.simulate(scenario, "idle")
    spy = Spy()
    hw.simulate(scenario, spy)
    assert not spy.found
