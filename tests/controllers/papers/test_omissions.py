"""A run says, once, what its controller cannot plan for."""

import warnings

import pytest
from support.homes import TOU, ideal, sunny_home
from support.tanks import Tank

import homewatt as hw

BUSY = {
    "vehicles": hw.Vehicle(capacity_kwh=20, away="08:00-18:00", trip_kwh=4),
    "devices": [Tank([0.2] * 24)],
    "battery": ideal(wear_price=0.01),
    "tariff": TOU.replace(
        demand_price_per_kw=2,
        fixed_per_month=5,
        minimum_per_month=1,
        periods=[TOU.periods[0].replace(above_kw=2, price_above=0.6, demand_price_per_kw=1)],
    ),
}
ALWAYS = "vehicles, the device tank, a battery's wear_price"


def warned(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return [str(warning.message) for warning in caught if warning.category is hw.UnplannedWarning]


@pytest.mark.parametrize(
    ("name", "ignored", "planned"),
    [
        *((name, ["rise"], ["demand"]) for name in ("two_tier", "even_discharge", "peak_holding")),
        *((name, ["rise", "demand"], []) for name in ("cost_minimizing", "leveling", "utility")),
        ("buffering", ["demand"], ["rise"]),
    ],
)
def test_a_papers_method_lists_all_that_it_ignores_in_one_warning(name, ignored, planned):
    (message,) = warned(lambda: hw.simulate(sunny_home(1, **BUSY), name))
    assert message.startswith(f"{name} cannot plan for {ALWAYS}")
    assert all(message.count(word) == 1 for word in (*ignored, "minimum"))
    assert not any(word in message for word in (*planned, "fixed"))
    assert warned(lambda: hw.simulate(sunny_home(1), name)) == []


def test_the_rules_and_the_planners_give_none():
    names = ["idle", "self_consumption", "mpc", "stochastic", "two_tier"]
    messages = warned(lambda: hw.compare(sunny_home(1, **BUSY), names))
    assert [message.split()[0] for message in messages] == ["two_tier"]


def test_a_sweep_records_it_for_each_run_and_gives_it_once(write, tmp_path):
    lines = (
        'timezone="UTC"',
        "start=2024-01-01",
        "end=2024-01-02",
        "load.constant_kw=1",
        "tariff.import_price=1",
    )
    home = write("home.toml", "\n".join(lines))
    with pytest.warns(hw.InputWarning, match="cannot plan for vehicles") as caught:
        table = hw.sweep(
            [home], tmp_path / "out", {"ev.capacity_kwh": [10, 20]}, ["even_discharge"]
        )
    assert (len(caught), table.warnings.notna().sum()) == (1, 2)


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"metering": "yearly_netting"}, "yearly netting"),
        ({"export_fee_per_kwh": 0.02}, "a fee on export"),
        ({"demand_price_per_kw": 2, "daily_peaks": 3}, "a mean of daily peaks"),
        ({"periods": TOU.periods[0].replace(import_cap_kwh_per_day=2)}, "daily caps"),
    ],
)
def test_a_papers_method_names_the_rule_that_it_ignores(keys, phrase):
    (message,) = warned(lambda: hw.simulate(sunny_home(1, tariff=TOU.replace(**keys)), "two_tier"))
    assert phrase in message
