"""No controller learns of an announced day, or of an unpublished price, before its time."""

import pickle

import numpy as np
import pytest
from support.homes import home, ideal, noisy_days, series

import homewatt as hw

LOAD, _, SPOT = noisy_days(4)
BEGINS = 2 * 24 + 17  # the tick at which the event begins


class Watcher(hw.Controller):
    """Records all that it can learn of the tariff."""

    def start(self, site):
        self.log(pickle.dumps(site.tariff))

    def epochs(self, site):
        return [hw.PricePublication(), hw.PeriodStart()]

    def plan(self, obs, forecast):
        self.log((obs.tick, "plan", forecast.import_price(96).tobytes()))

    def act(self, obs):
        prices = obs.prices
        self.log(
            (obs.tick, prices.import_price(96).tobytes(), prices.known_ticks, prices.revisions)
        )
        return 0.0


def seen(scenario):
    entries = []
    hw.simulate(scenario, type("Logged", (Watcher,), {"log": staticmethod(entries.append)}))
    return entries


def with_event(date, notice, price=0.2, **settings):
    event = hw.Period(hours="17:00-20:00", dates=date, announced_hours_ahead=notice, import_price=2)
    night = hw.Period(hours="00:00-06:00", import_add=-0.01)
    tiers = hw.Tier(above_kwh=20, import_price=0.3) if np.isscalar(price) else ()
    tariff = hw.Tariff(import_price=price, periods=[event, night], tiers=tiers)
    return home(LOAD, 0, ideal(charge_efficiency=0.9), tariff=tariff, **settings)


@pytest.mark.parametrize("notice", [0, 5, 40])
@pytest.mark.parametrize("price", [0.2, series(SPOT)], ids=["flat", "spot"])
@pytest.mark.parametrize("carbon", [None, hw.Carbon(intensity_g_per_kwh=300, price_per_tonne=50)])
def test_the_first_news_of_a_day_is_a_plan_at_its_announcement(notice, price, carbon):
    with_it = seen(with_event("2024-01-03", notice, price, carbon=carbon))
    without = seen(with_event("2025-01-03", notice, price, carbon=carbon))
    first = next(one for one, other in zip(with_it, without, strict=False) if one != other)
    assert first[:2] == (BEGINS - notice, "plan")


def test_overlapping_announcements_come_one_by_one():
    day = {"hours": "17:00-20:00", "dates": "2024-01-03"}
    late = hw.Period(**day, announced_hours_ahead=2, import_price=2)
    early = hw.Period(**day, announced_hours_ahead=10, import_add=1)
    log = seen(home(LOAD, tariff=hw.Tariff(import_price=0.5, periods=[late, early])))
    shown = {one[0]: np.frombuffer(one[1]) for one in log[1:] if one[1] != "plan"}
    prices = [shown[BEGINS - hours][hours] for hours in (11, 10, 3, 2)]
    assert prices == [0.5, 1.5, 1.5, 3]


@pytest.mark.parametrize(
    "keys",
    [
        {"metering": "yearly_netting"},
        {"periods": hw.Period(hours="11:00-14:00", import_price=0, import_cap_kwh_per_day=1)},
    ],
)
def test_no_charge_shows_a_price_before_it_is_published(keys):
    def terms(later_price):
        spot = series(np.where(np.arange(96) < 24, SPOT, later_price))
        return seen(home(LOAD, tariff=hw.Tariff(import_price=spot, **keys)))[0]

    assert terms(0.3) == terms(0.7)


@pytest.mark.parametrize("controller", ["mpc", "stochastic"])
def test_a_planner_fills_the_battery_between_the_announcement_and_the_event(controller):
    ticks = hw.simulate(with_event("2024-01-03", 3), controller).ticks
    usual = hw.simulate(with_event("2025-01-03", 3), controller).ticks
    assert ticks.battery_kw.iloc[: BEGINS - 3].equals(usual.battery_kw.iloc[: BEGINS - 3])
    assert ticks.stored_kwh.iloc[BEGINS - 1] > usual.stored_kwh.iloc[BEGINS - 1] + 3
