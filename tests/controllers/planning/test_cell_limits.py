"""The planners know the limits of cold cells, and of lead-acid's two wells."""

import numpy as np
import pandas as pd
import pytest
from support.foreseen import foreseen

import homewatt as hw

TIMES = pd.date_range("2024-01-01", periods=8 * 24, freq="h", tz="UTC")
HOUR = TIMES.hour.to_numpy()
PLANNERS = ["mpc", "stochastic", "perfect_foresight"]


def home(periods, **battery):
    """6 kWh of load each evening. The last three days are the run."""
    return hw.Scenario(
        load=pd.Series(np.where((HOUR >= 18) & (HOUR < 21), 2.0, 0.0), TIMES),
        batteries=hw.Battery(capacity_kwh=10, **battery),
        tariff=hw.Tariff(import_price=0.5, periods=periods),
        start=TIMES[5 * 24],
    )


def cheap(hours, price):
    return hw.Period(hours=hours, import_price=price)


@pytest.mark.parametrize("planner", PLANNERS)
def test_it_charges_in_the_warm_afternoon_when_the_cheaper_night_is_too_cold(planner):
    air_c = pd.Series(np.where((HOUR >= 6) & (HOUR < 17), 20.0, -35.0), TIMES)
    periods = [cheap("03:00-06:00", 0.1), cheap("14:00-18:00", 0.2)]
    frosty = hw.simulate(home(periods, chemistry="lfp", ambient_c=air_c), planner).ticks
    mild = hw.simulate(home(periods, chemistry="lfp", ambient_c=20), planner).ticks
    assert frosty.between_time("14:00", "17:00").battery_kw.sum() > 12
    assert mild.between_time("14:00", "17:00").battery_kw.sum() < 1


@pytest.mark.parametrize("planner", PLANNERS)
def test_it_charges_before_a_frost_that_it_foresees(planner):
    air_c = pd.Series(np.where(TIMES[5 * 24 + 4] > TIMES, 15.0, -10.0), TIMES)
    scenario = home([cheap("00:00-04:00", 0.2), cheap("14:00-18:00", 0.1)], ambient_c=air_c)
    ticks = hw.simulate(foreseen(scenario), planner).ticks
    assert ticks.stored_kwh.iloc[4] > 6


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    "battery",
    [{"chemistry": "agm", "min_soc": 0.3}, {"chemistry": "lfp", "ambient_c": -8, "heater_kw": 0.4}],
    ids=["wells", "heater"],
)
def test_it_begins_early_where_cells_fill_slowly(planner, battery):
    ticks = hw.simulate(home([cheap("00:00-07:00", 0.1)], **battery), planner).ticks
    last_evenings = ticks.iloc[24:].between_time("18:00", "20:00")
    assert -last_evenings.battery_kw.sum() > 0.85 * 12


def test_cells_that_take_more_than_was_planned_do_not_stall_the_local_tier():
    air_c = pd.Series(np.where(HOUR < 12, 12.0, -12.0), TIMES)
    scenario = home([cheap("00:00-07:00", 0.1)], chemistry="lfp", ambient_c=air_c, power_kw=1)
    scenario = scenario.replace(batteries=scenario.batteries[0].replace(charge_power_kw=5))
    assert hw.simulate(scenario, "mpc").summary.savings > 0


@pytest.mark.parametrize("battery", [{"chemistry": "agm"}, {"chemistry": "lfp", "ambient_c": 3}])
def test_at_flat_prices_perfect_foresight_comes_within_a_hundredth_of_self_consumption(battery):
    scenario = hw.load_scenario(overrides={"start": "2025-04-01", "end": "2025-04-15"}).replace(
        tariff=hw.Tariff(import_price=0.3, export_price=0.08),
        batteries=hw.Battery(capacity_kwh=10, **battery),
    )
    rule = hw.simulate(scenario, "self_consumption").summary
    best = hw.simulate(scenario, "perfect_foresight").summary
    assert best.cost <= rule.cost + 0.01 * rule.savings


def test_a_controller_is_not_told_the_coming_air():
    def seen(later_c):
        class Watching(hw.Controller):
            def plan(self, obs, forecast):
                self.seen = (self.site.batteries[0].ambient_c, *forecast.battery_air_c(48)[0])

            def act(self, obs):
                return 0.0

        watching = Watching()
        air_c = pd.Series(np.where(TIMES[5 * 24] >= TIMES, HOUR, later_c), TIMES)
        assert not hw.simulate(home([], ambient_c=air_c), watching).summary.saw_future
        return watching.seen

    assert seen(-10.0) == seen(30.0)
    assert seen(30.0)[1:25] == pytest.approx(range(24))


def test_a_papers_method_says_that_it_ignores_them():
    with pytest.warns(hw.UnplannedWarning, match="limits from the cold"):
        hw.simulate(home([cheap("00:00-07:00", 0.1)], ambient_c=3), "cost_minimizing")
