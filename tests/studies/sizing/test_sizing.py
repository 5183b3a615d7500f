from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.command import homewatt, homewatt_json
from support.homes import FIVE_PERIODS, TOU, hundredths, sunny_home

import homewatt as hw
from homewatt.devices.batteries.ageing.choice import OWN_MODELS, LiIonAgeing, StatedLives
from homewatt.studies.sizing.economics import BankDesign, appraise, cost_of, volume_of
from homewatt.studies.sizing.sampling import Sample
from homewatt.studies.sizing.search import LIMITS, candidates, most_profitable, search
from homewatt.studies.sizing.tables import SAVING, SeasonTable

pytestmark = pytest.mark.filterwarnings("ignore:the run has only")
AGEING = {"li_ion": LiIonAgeing(), "lead_acid": StatedLives(650, 10)}
TOPS = {"li_ion": 6.0, "lead_acid": 6.0}


def table(high, low):
    """Savings that level off, with a cycle a day."""
    axis = [0.0, 1.0, 3.0, 6.0]
    li, lead = np.meshgrid(axis, axis, indexing="ij")
    kwh = 5 * (1 - np.exp(-(li + 0.8 * lead) / 5))
    seasons = [
        np.stack([days * price * kwh, days * li, days * lead], -1)
        for days, price in ((120, high), (245, low))
    ]
    return SeasonTable((axis, axis), np.stack(seasons, 2), (120, 245))


def test_a_bank_that_never_ages_earns_its_saving_less_an_annuity():
    design = appraise(
        (BankDesign("li_ion", 3),), table(0.5, 0.5), hw.Sizing(years=10), {"li_ion": None}
    )
    saving = 365 * 0.5 * 5 * (1 - np.exp(-0.6))
    cost = 3 * 560 + 50
    assert design.annual_profit == pytest.approx(saving - cost * 0.02 / (1 - 1.02**-10))
    assert design.payback_years == pytest.approx(cost / saving)


def test_replacements_come_as_the_ageing_models_say():
    sizing = hw.Sizing(discount_rate=0)
    idle = appraise((BankDesign("li_ion", 1),), table(0, 0), sizing, AGEING)
    assert idle.lifetime_years[0] == pytest.approx(2580 / 365, rel=0.01)
    assert idle.annual_profit == pytest.approx(-610 / (2580 / 365), rel=0.01)
    cycled = appraise((BankDesign("lead_acid", 1),), table(0, 0), sizing, AGEING)
    assert 650 / 365 < cycled.lifetime_years[0] < 650 / 365 / 0.9


@pytest.mark.parametrize("prices", [(0.9, 0.1), (0.6, 0.5)])
def test_the_search_finds_what_brute_force_finds(prices):
    sizing = hw.Sizing(budget=2000, years=8)
    value = partial(appraise, table=table(*prices), sizing=sizing, ageing=AGEING)
    everything = [
        value((li._replace(limits=limits[:2]), lead._replace(limits=limits[2:])))
        for li, lead in candidates(TOPS, sizing, 3)
        for limits in product(LIMITS, repeat=4)
    ]
    best = max(design.annual_profit for design in everything)
    assert most_profitable(search(TOPS, sizing, value, 3)).annual_profit == pytest.approx(best)


@given(
    hundredths(0, 5000),
    hundredths(0, 80),
    st.sampled_from([TOPS, {"li_ion": 6.0}, {"lead_acid": 6.0}]),
)
def test_budget_and_volume_are_never_passed(budget, litres, tops):
    sizing = hw.Sizing(budget=budget, volume_litres=litres)
    assert all(
        cost_of(banks, sizing) <= budget and volume_of(banks, sizing) <= litres
        for banks in candidates(tops, sizing, 6)
    )


@pytest.mark.parametrize("tariff", [TOU, FIVE_PERIODS])
def test_a_sample_of_days_comes_near_the_whole(tariff):
    scenario = sunny_home(60, tariff=tariff)
    whole = Sample(scenario, max_ticks=2000).figures((4.0, 0.0))[1, SAVING]
    some = Sample(scenario, max_ticks=400).figures((4.0, 0.0))[1, SAVING]
    assert some == pytest.approx(whole, rel=0.2)


def test_the_best_design_is_checked_against_a_plain_run():
    scenario = sunny_home(20, sizing=hw.Sizing(li_ion_price_per_kwh=150, budget=1500))
    result = hw.size(scenario, controller="mpc")
    (bank,) = result.best.banks
    assert 0 < result.closed_loop.annual_profit < result.best.annual_profit
    battery = hw.Battery(capacity_kwh=bank.capacity_kwh, max_soc=bank.limits[1])
    savings = hw.compare(scenario.replace(batteries=battery), ["mpc"])
    assert result.closed_loop.annual_saving == pytest.approx(
        savings.results["mpc"].summary.savings * 365 / 20
    )
    assert result.best.annual_saving == pytest.approx(
        savings.perfect_foresight.summary.savings * 365 / 20, rel=0.05
    )


def test_the_command_says_when_nothing_pays_or_fits():
    week = ("--set", "end=2025-01-08", "--set", "step_minutes=60", "--banks", 1)
    flat = homewatt_json("size", *week, "--set", "tariff.period.import_price=0.14")
    assert (flat["pays"], flat["best"]["cost"], flat["best"]["annual_profit"]) == (False, 0, 0)
    assert "No battery pays" in flat["verdict"]
    (sentence,) = homewatt("size", *week, "--budget", 60).stdout.splitlines()
    assert "too small for any battery" in sentence
    assert "run by stochastic" in homewatt("size", *week, "--volume-litres", 20).stdout


def sized(controller, **overrides):
    week = {"end": "2025-01-08", "step_minutes": 60, "sizing.lfp_price_per_kwh": 100}
    with pytest.warns(hw.InputWarning) as caught:
        result = hw.size(
            hw.load_scenario(overrides=week | overrides), banks=1, controller=controller
        )
    return result, [warning.category for warning in caught].count(hw.UnplannedWarning)


def test_a_price_on_wear_is_not_counted_on_top_of_replacements():
    plain, _ = sized("mpc", **{"battery.wear_price": 0})
    priced, _ = sized("mpc", **{"battery.wear_price": 0.5})
    assert plain.best.annual_saving > 0
    assert (priced.best, priced.closed_loop) == (plain.best, plain.closed_loop)


class ChargesTheCarAtNight(hw.Controller):
    def cannot_plan_for(self, site):
        return ["batteries"]

    def act(self, obs):
        return hw.Command(ev_kw=obs.ev_kw * (obs.time.hour < 6))


def test_the_closed_loop_credits_the_battery_with_none_of_the_cars_savings_and_warns_once():
    result, warnings = sized(
        ChargesTheCarAtNight,
        **{
            "battery.standby_kw": 0,
            "ev.capacity_kwh": 50,
            "ev.away": "08:00-18:00",
            "ev.trip_kwh": 9,
        },
    )
    assert (result.closed_loop.annual_saving, warnings) == (pytest.approx(0, abs=1e-6), 1)


def todays_home(**sizing):
    battery = hw.Battery(chemistry="lfp", capacity_kwh=10, power_kw=5, charge_power_kw=4)
    return sunny_home(7, sizing=hw.Sizing(**sizing)).replace(batteries=battery)


@pytest.mark.parametrize(("cheap", "dear"), [("lfp", "nmc"), ("nmc", "lfp")])
def test_a_home_with_lfp_is_offered_lfp_and_nmc(cheap, dear):
    scenario = todays_home(**{f"{cheap}_price_per_kwh": 100})
    result = hw.size(scenario, controller="self_consumption")
    assert {str(design).split(" kWh ", 1)[1] for design in result.designs} == {cheap, dear}
    ((chemistry, kwh, limits),) = result.best.banks
    assert (chemistry, result.best.cost) == (cheap, pytest.approx(100 * kwh + 50))
    battery = hw.Battery(
        chemistry=cheap, capacity_kwh=kwh, charge_power_kw=0.4 * kwh, max_soc=limits[1]
    )
    plain = hw.compare(scenario.replace(batteries=battery), ["self_consumption"]).results[
        "self_consumption"
    ]
    assert result.closed_loop.annual_saving == pytest.approx(plain.summary.savings * 365 / 7)


def test_the_chemistries_to_try_can_be_named():
    scenario = todays_home(chemistries=["lead_acid", "nmc"], lfp_price_per_kwh=1)
    with pytest.warns(hw.InputWarning, match="lfp_price_per_kwh does nothing"):
        result = hw.size(scenario, controller="self_consumption")
    assert {str(design).split(" kWh ", 1)[1] for design in result.designs} == {"lead_acid", "nmc"}
    with pytest.raises(hw.InputError, match="chemistries"):
        hw.Sizing(chemistries="nimh")


def test_lfp_outlasts_nmc():
    def lifetime_years(chemistry):
        ageing = {chemistry: OWN_MODELS[chemistry]}
        design = appraise((BankDesign(chemistry, 1),), table(0, 0), hw.Sizing(), ageing)
        return design.lifetime_years[0]

    lfp = lifetime_years("lfp")
    nmc = lifetime_years("nmc")
    assert 7 < nmc < 12 < 15 < lfp < 22  # cycled daily, they keep about 78% and 87% after ten years
