"""Bills that were computed without homewatt, on measured homes."""

import json

import numpy as np
import pytest

import homewatt as hw

pytestmark = pytest.mark.slow

HOMES = [
    "fontana_01",
    "fontana_02",
    "fontana_09",
    "fontana_11",
    "central_europe",
    "netherlands",
    "sydney",
    "wisconsin",
]
# The reference's files give both even for a car that never feeds the home.
CARS_STATE_BOTH_EFFICIENCIES = pytest.mark.filterwarnings(
    "ignore:ev.*discharge_efficiency has no effect:homewatt.InputWarning"
)


def load(shared, case, **overrides):
    return hw.load_scenario(shared / "reference" / f"{case}.toml", overrides)


def expected(shared, case):
    return json.loads((shared / "reference" / "expected.json").read_text())[case]


def mean_score(shared, tariff, controller):
    scores = []
    for home in HOMES:
        bills = expected(shared, f"{home}_{tariff}")
        bill = hw.simulate(load(shared, f"{home}_{tariff}"), controller).summary.bill
        scores.append((bills["idle"] - bill) / (bills["idle"] - bills["perfect_foresight"]))
    return np.mean(scores)


@pytest.mark.parametrize("tariff", ["tou", "dynamic", "demand"])
@pytest.mark.parametrize("home", HOMES)
def test_bills(shared, home, tariff):
    bills = expected(shared, f"{home}_{tariff}")
    results = hw.compare(load(shared, f"{home}_{tariff}"), list(bills)).results
    for name, bill in bills.items():
        tolerance = {"rel": 1e-4} if name == "perfect_foresight" else {"abs": 0.01}
        assert results[name].summary.bill == pytest.approx(bill, **tolerance)
        assert results[name].summary.bill_without_battery == pytest.approx(bills["idle"], abs=0.01)


@pytest.mark.parametrize("case", ["netherlands_tou", "fontana_01_dynamic"])
def test_the_program_gives_the_bill_that_the_compiled_solver_gives(shared, case):
    result = hw.simulate(load(shared, case, **{"controller.solver": "cvxpy"}), "perfect_foresight")
    assert result.summary.bill == pytest.approx(
        expected(shared, case)["perfect_foresight"], rel=1e-4
    )


@pytest.mark.parametrize(("tariff", "least"), [("tou", 0.92), ("dynamic", 0.91)])
def test_mpc_score(shared, tariff, least):
    assert mean_score(shared, tariff, "mpc") >= least


@pytest.mark.parametrize(("tariff", "least"), [("tou", 0.98), ("dynamic", 0.94), ("demand", 0.79)])
def test_stochastic_keeps_its_score(shared, tariff, least):
    assert mean_score(shared, tariff, "stochastic") >= least


def test_stochastic_on_the_published_cases(shared):
    assert hw.simulate(load(shared, "trondheim"), "stochastic").summary.bill <= 21_500
    summary = hw.simulate(load(shared, "solarhome_bench"), "stochastic").summary
    assert summary.unserved_kwh == 0
    assert summary.bill < 16.8992  # self-consumption's


@CARS_STATE_BOTH_EFFICIENCIES
def test_the_mixed_homes(shared):
    scores = []
    for case, bills in json.loads((shared / "reference/mixed/expected.json").read_text()).items():
        comparison = hw.compare(load(shared, f"mixed/{case}"), ["stochastic"])
        assert comparison.perfect_foresight.summary.bill == pytest.approx(
            bills["perfect_foresight"], abs=0.02
        )
        assert comparison.results["stochastic"].summary.shortfall_kwh < 1e-3
        scores.append(comparison.score("stochastic"))
    assert np.mean(scores) >= 0.97
    assert min(scores) >= 0.88


@CARS_STATE_BOTH_EFFICIENCIES
def test_the_all_electric_homes(shared):
    for case, bills in json.loads(
        (shared / "reference/all_electric/expected.json").read_text()
    ).items():
        scenario = load(shared, f"all_electric/{case}")
        assert hw.simulate(scenario, "idle").summary.bill == pytest.approx(bills["idle"], abs=0.01)
        best = hw.simulate(scenario, "perfect_foresight")
        ours = hw.simulate(scenario, "stochastic")
        # The reference's tank ends empty.
        refill = 14.6 * scenario.inputs.rates.imports.price[-24:].max()
        assert (
            bills["perfect_foresight"] - 0.01
            <= best.summary.bill
            <= bills["perfect_foresight"] + refill
        )
        assert ours.summary.bill < bills["trial"]
        assert ours.ticks.indoor_c.min() > 20 - 1e-4


def test_solarhome_bench(shared):
    scenario = load(shared, "solarhome_bench")
    rule = hw.simulate(scenario, "self_consumption").summary
    assert rule.bill == pytest.approx(16.8992, abs=1e-4)
    assert rule.curtailed_kwh == pytest.approx(58.199, abs=1e-3)
    assert hw.simulate(scenario, "perfect_foresight").summary.bill == pytest.approx(
        10.6120, abs=1e-4
    )


@pytest.mark.parametrize(
    ("name", "bill", "fees"), [("idle", 25051.67, 3024), ("perfect_foresight", 21203.53, 1805)]
)
def test_trondheim(shared, name, bill, fees):
    summary = hw.simulate(load(shared, "trondheim"), name).summary
    assert summary.bill == pytest.approx(bill, abs=0.02)
    assert summary.bill_by_charge["capacity"] == fees


def test_two_tier_beats_its_baselines(shared):
    baselines = [
        mean_score(shared, "demand", name)
        for name in ("even_discharge", "weighted_discharge", "peak_holding")
    ]
    assert mean_score(shared, "demand", "two_tier") > max(0.5, *baselines)


@pytest.mark.parametrize(
    ("loss", "cheapest", "level", "peak_to_average"),
    [(0.001, 8.080, 3.145, 1.0459), (0.01, 6.241, 0.884, 1.1444)],
)
def test_new_england_day(shared, loss, cheapest, level, peak_to_average):
    scenario = load(shared, "new_england_day", **{"battery.self_discharge_per_hour": loss})
    price = scenario.inputs.import_price
    load_kwh = scenario.inputs.load_kw
    for name, utility, saving in (
        ("cost_minimizing", "weighted_minimization", cheapest),
        ("leveling", "cobb_douglas", level),
    ):
        summary = hw.simulate(scenario, name).summary
        plan = hw.intertemporal_plan(price, load_kwh, 5, loss, utility=utility)
        assert summary.bill_without_battery == pytest.approx(0.817431, abs=1e-6)
        assert [100 * summary.savings / 0.817431, 100 * plan.saving] == pytest.approx(
            [saving] * 2, abs=2e-3
        )
    assert [summary.peak_to_average, plan.peak_to_average] == pytest.approx(
        [peak_to_average] * 2, abs=2e-4
    )


def test_korea(shared):
    scenario = load(shared, "korea_utility")
    small = hw.simulate(scenario.replace(controller={}), "perfect_foresight").summary
    assert (small.savings, small.bill_without_battery) == pytest.approx(
        (871.277, 595_320.195), abs=1e-3
    )
    assert small.operational_efficiency == pytest.approx(0.5744, abs=1e-4)
    summary = hw.simulate(scenario).summary
    assert (summary.load_kwh, summary.bill) == pytest.approx((4053.906, 593_371.896), abs=1e-3)


@pytest.mark.parametrize("case", ["sydney_tou", "netherlands_dynamic", "fontana_01_demand"])
def test_leveling_costs_no_more_than_no_battery_on_a_learned_forecast(shared, case):
    summary = hw.simulate(load(shared, case), "leveling").summary
    assert summary.savings >= 0
    assert summary.failed_plans == 0
