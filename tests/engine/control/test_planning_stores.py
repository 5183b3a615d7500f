"""What the engine offers a controller that plans every store."""

import numpy as np
import pytest
from support.homes import TOU, Script, assert_balanced, home, ideal
from support.tanks import Tank

import homewatt as hw

DRAWS = [3, 0, 0, 0]  # so that, left alone, the tank takes 0, 1, 0.5 and 0 kW


class Fan(hw.Device):
    def demand_kw(self, tick):
        return 0.25

    def step(self, tick, request_kw):
        return 0.25


class Parrot(hw.Forecaster):
    def learn(self, tick, value):
        self.heard = [*getattr(self, "heard", []), value]

    def predict(self, tick, count):
        return [sum(getattr(self, "heard", []))] * count


class Watcher(hw.Clairvoyant):
    def start(self, site):
        self.loads = []
        self.levels = []
        self.forecasts = []
        self.stores = []

    def epochs(self, site):
        return [hw.Every(60)]

    def plan(self, obs, forecast):
        self.forecasts.append(forecast.load_kw(1)[0])
        self.stores.append(forecast.device_stores(3))

    def act(self, obs):
        self.loads.append(obs.load_kw)
        self.levels.append(obs.device_levels_kwh)
        self.past = obs.past.load_kw.tolist()
        return 0.0


class Planner(Watcher):
    plans_stores = True


@pytest.mark.parametrize(
    ("kind", "seen"), [(Watcher, [1.25, 2.25, 1.75, 1.25]), (Planner, [1.25] * 4)]
)
def test_planned_devices_are_left_out_of_the_load_only_for_a_controller_that_plans_them(kind, seen):
    scenario = home(
        [1] * 4, devices=[Tank(DRAWS), Fan()], flexible_load=hw.FlexibleLoad(min_share=0.5)
    )
    watcher = kind()
    ticks = hw.simulate(scenario.replace(forecast={"load": "perfect"}), watcher).ticks
    assert watcher.loads == watcher.forecasts == watcher.future.load_kw.tolist() == seen
    assert watcher.past == seen[:3]
    assert ticks.load_kw.tolist() == ticks.given_load_kw.tolist() == [1.25, 2.25, 1.75, 1.25]
    hw.simulate(scenario.replace(forecast={"load": Parrot()}), watcher)
    assert watcher.forecasts == np.cumsum([0, *seen[:3]]).tolist()


def test_a_planned_device_shows_its_level_what_it_expects_and_to_foresight_the_truth():
    watcher = Planner()
    hw.simulate(home([1] * 4, devices=[Fan(), Tank(DRAWS)]), watcher)
    assert (watcher.site.device_names, watcher.site.planned_device_names) == (
        ("Fan", "tank"),
        ("tank",),
    )
    assert watcher.levels == [{"tank": kwh} for kwh in (4, 1, 3, 4)]
    demands_kwh = [stores["tank"].demand_kwh.tolist() for stores in watcher.stores]
    assert demands_kwh == [[0] * n for n in (3, 3, 2, 1)]
    assert watcher.future.device_stores["tank"].demand_kwh.tolist() == DRAWS


def test_the_true_store_is_not_asked_for_a_causal_controller():
    secretive = type("Secretive", (Tank,), {"true_store": lambda *_: 1 / 0})(DRAWS)
    hw.simulate(home([1] * 4, devices=[secretive]), "idle")
    with pytest.raises(hw.PluginError, match="device tank failed.*ZeroDivisionError"):
        hw.simulate(home([1] * 4, devices=[secretive]), Planner)


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        ({"store": lambda *_: None}, "Return a homewatt.Store"),
        (
            {"store": lambda *_: hw.Store(ceiling_kwh=[1, 2], max_charge_kw=1)},
            "ceiling_kwh has the shape",
        ),
        (
            {"store": lambda *_: hw.Store(ceiling_kwh=1, max_charge_kw=1, max_discharge_kw=1)},
            "only draws",
        ),
        ({"start": lambda *_: None}, "level_kwh"),
        ({"shortfall_kwh": float("nan")}, "shortfall_kwh is nan"),
    ],
)
def test_a_bad_description_names_the_device(broken, message):
    with pytest.raises(hw.PluginError, match=f"^the device tank failed.*{message}"):
        hw.simulate(home([1] * 4, devices=[type("Broken", (Tank,), broken)(DRAWS)]), Planner)


@pytest.mark.parametrize(
    ("plans_stores", "answer", "first_second_car"),
    [
        (True, hw.Command([0, -9], ev_kw=1), [0, -3, 1]),
        (True, hw.Command([-0.5, 0], ev_kw=-1), [-0.5, 0, -1]),
        (True, 0.0, [-2, 0, 0]),
        (True, 0, [-2, 0, 0]),
        (False, hw.Command([0, -9], ev_kw=1), [-2, 0, 0]),
    ],
)
def test_in_an_outage_only_the_command_of_a_controller_that_plans_stores_holds(
    plans_stores, answer, first_second_car
):
    scenario = home(
        [2, 2],
        battery=[ideal(initial_soc=1)] * 2,
        vehicles=hw.Vehicle(capacity_kwh=20, bidirectional=True),
        grid=hw.Grid(outages=[hw.Outage(start="2024-01-01", end="2024-01-02")]),
    )
    script = Script([answer] * 2)
    script.plans_stores = plans_stores
    ticks = hw.simulate(scenario, script).ticks
    assert ticks[["battery_1_kw", "battery_2_kw", "ev_kw"]].iloc[0].tolist() == first_second_car
    assert (ticks.grid_kw == 0).all()
    assert_balanced(ticks)


def test_the_fallback_covers_planned_devices_too():
    class GivesUp(Planner):
        def plan(self, obs, forecast):
            raise hw.PlanFailed

    scenario = home([1] * 4, battery=ideal(initial_soc=1), devices=[Tank(DRAWS)])
    with pytest.warns(hw.InputWarning, match="could not plan"):
        ticks = hw.simulate(scenario, GivesUp).ticks
    assert ticks.battery_kw.tolist() == [-1, -2, -1.5, -1]


@pytest.mark.parametrize(
    ("settings", "shortfall", "refill"),
    [
        ({"buy": [0.1, 0.3], "sell": [0.5, 0]}, 3, 0.5),
        ({"buy": [0.1, 0.3], "shortfall_price": 7}, 7, 0.3),
        ({"buy": -0.1, "sell": -0.2}, 2, 0),
        ({"buy": 0}, 1, 0),
    ],
)
def test_the_site_has_only_a_stated_price_of_shortfall_and_foresight_has_the_default(
    settings, shortfall, refill
):
    watcher = Planner()
    battery = ideal(min_soc=0.1, reserve_soc=0.4)
    grid = hw.Grid(outages=hw.Outage(start="2024-01-01 01:00", end="2024-01-01 02:00"))
    hw.simulate(home([1, 1], battery=battery, grid=grid, **settings), watcher)
    assert watcher.future.shortfall_price == pytest.approx(shortfall)
    assert watcher.future.refill_price == pytest.approx(refill)
    assert watcher.site.shortfall_price == settings.get("shortfall_price")
    assert (watcher.site.batteries[0].min_soc, watcher.site.outage_min_soc) == (0.4, (0.1,))


def test_listed_prices_leave_out_what_tiers_add():
    class Reader(Watcher):
        def plan(self, obs, forecast):
            if obs.tick == 46:
                self.listed = forecast.listed_prices(9)
                self.marginal = forecast.import_price(9)

    tariff = TOU.replace(tiers=[hw.Tier(above_kwh=5, import_price=0.25)])
    watcher = Reader()
    hw.simulate(home([1] * 48, tariff=tariff), watcher)
    assert [prices.tolist() for prices in watcher.listed] == [[0.15, 0.15], [0.05, 0.05]]
    assert (watcher.marginal > 0.2).all()
