"""Who warns of a setting without effect, and how often.

tests/scenarios/test_settings_without_effect.py checks each warning's claim.
"""

import json
import warnings
from contextlib import contextmanager

import pytest
from support.command import homewatt
from support.drawn_homes import draw_home
from support.homes import ideal, sunny_home

import homewatt as hw
from homewatt.engine.unused_settings import unused_in_advice, unused_in_run, unused_in_sizing
from homewatt.scenarios.scenario_file import example

HOME = """
timezone = "UTC"
start = 2024-01-01
end = 2024-01-03
step_minutes = 60
load.constant_kw = 1
"""
WITH_DC_BATTERY = f"""{HOME}
tariff.import_price = 0.3
[[battery]]
capacity_kwh = 5
coupling = "dc"
"""
NO_INVERTER = (
    "battery.1.coupling has no effect without an inverter to share. Add an [inverter], or remove "
    "coupling."
)


@contextmanager
def keys_warned_of():
    """Yields a list, which afterwards holds the key of each such warning."""
    keys = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield keys
    messages = [str(warning.message) for warning in caught]
    keys += [message.split()[0] for message in messages if "has no effect" in message]


def keys_in(settings):
    return [setting.message.split()[0] for setting in settings]


@pytest.mark.parametrize("command", [["run"], ["compare", "-c", "idle", "-c", "self_consumption"]])
def test_a_command_warns_once(command, write):
    result = homewatt(*command, write("home.toml", WITH_DC_BATTERY))
    assert result.exit_code == 0
    assert result.stderr == f"Warning: {NO_INVERTER}\n"


def test_a_comparison_warns_once(write):
    home = hw.load_scenario(write("home.toml", WITH_DC_BATTERY))
    with keys_warned_of() as keys:
        hw.compare(home, ["idle", "self_consumption"])
    assert keys == ["battery.1.coupling"]


def test_a_sweep_warns_once(write, tmp_path):
    path = write("home.toml", WITH_DC_BATTERY)
    with keys_warned_of() as keys:
        hw.sweep(path, tmp_path / "out", {"battery.capacity_kwh": [5, 10]})
    assert keys == ["battery.1.coupling"]


def test_a_stored_result_opens_without_a_warning(write, tmp_path):
    with pytest.warns(hw.InputWarning):
        result = hw.simulate(hw.load_scenario(write("home.toml", WITH_DC_BATTERY)))
    with keys_warned_of() as keys:
        hw.save_result(result, tmp_path / "out")
        hw.load_result(tmp_path / "out")
    assert keys == []


def test_the_defaults_of_a_stored_scenario_do_not_count_as_stated(tmp_path):
    home = sunny_home(
        days=1,
        battery=hw.Battery(chemistry="lead_acid", capacity_kwh=5, ageing=False),
        vehicles=hw.Vehicle(chemistry="li_ion", capacity_kwh=40),
        heat_pumps=hw.HeatPump(power_kw=1, cop=3, loss_kw_per_k=0.1, outdoor_c=5),
        water_heaters=hw.WaterHeater(litres=100, draws=5),
    )
    hw.save_result(hw.simulate(home), tmp_path)
    assert keys_in(unused_in_run(hw.load_result(tmp_path).scenario)) == []


@pytest.mark.parametrize(
    "rule", ["Net Metering", "Net Billing Instantaneous", "Net Billing Hourly"]
)
def test_only_the_users_keys_count_beside_a_urdb_rate(rule, write, tmp_path):
    always = [[0] * 24] * 12
    rate = {
        "energyweekdayschedule": always,
        "energyweekendschedule": always,
        "energyratestructure": [[{"rate": 0.2, "sell": 0.05}]],
        "demandwindow": 60,
        "demandratchetpercentage": [60] * 12,
        "dgrules": rule,
    }
    write("rate.json", json.dumps(rate))
    path = write("home.toml", f'{HOME}tariff.urdb = "rate.json"')
    hw.save_result(hw.simulate(hw.load_scenario(path)), tmp_path / "out")
    assert keys_in(unused_in_run(hw.load_result(tmp_path / "out").scenario)) == []

    with_own_key = hw.load_scenario(
        path, {"tariff.metering": "instant", "tariff.pays_credit": True}
    )
    assert keys_in(unused_in_run(with_own_key)) == ["tariff.pays_credit"]


@pytest.mark.parametrize(
    "path", sorted(example("demo").parent.glob("*.toml")), ids=lambda p: p.stem
)
def test_a_bundled_scenario_has_none(path):
    home = hw.load_scenario(path)
    assert keys_in([*unused_in_run(home), *unused_in_advice(home), *unused_in_sizing(home)]) == []


def test_the_test_kit_draws_none():
    for number in range(30):
        assert keys_in(unused_in_run(draw_home(0, number))) == []


def test_a_model_of_ones_own_may_read_any_key():
    class ColdBattery(hw.Battery):
        pass

    battery = ColdBattery(capacity_kwh=5, ageing=False, temperature_c=0)
    assert keys_in(unused_in_run(sunny_home(battery=battery))) == []


def test_what_a_study_adds_can_give_a_key_its_effect():
    banned = sunny_home(battery=(), grid=hw.Grid(battery_import=False))
    assert keys_in(unused_in_run(banned)) == ["grid.battery_import"]
    assert keys_in([*unused_in_sizing(banned), *unused_in_advice(banned)]) == []

    hybrid = hw.Offer(name="hybrid", price=1, pv=1, inverter=hw.Inverter(power_kw=3))
    waiting = sunny_home(battery=ideal(coupling="dc"), offers=hybrid)
    assert keys_in(unused_in_advice(waiting)) == []


def test_advice_warns_once_of_its_own_tables_and_is_the_same_without_them():
    plain = sunny_home(
        days=2,
        offers=[hw.Offer(name="a", price=9, batteries=ideal()), hw.Offer(name="b", price=9, pv=1)],
        other_tariffs=hw.OtherTariff(name="flat", import_price=0.2),
    )
    storage, panels = plain.offers
    stated = plain.replace(
        offers=[
            storage.replace(batteries=ideal(coupling="dc")),
            panels.replace(replacement_price=5),
        ],
        other_tariffs=plain.other_tariffs[0].replace(settlement_month=1),
        advice=plain.advice.replace(roof=1, battery_price_per_kwh=100),
    )
    with keys_warned_of() as keys:
        before = hw.advise(plain, controller="self_consumption").to_dict()
        after = hw.advise(stated, controller="self_consumption").to_dict()
    assert keys == [
        "other_tariff.1.settlement_month",
        "offer.1.battery.1.coupling",
        "offer.2.replacement_price",
        "advice.roof",
        "advice.battery_price_per_kwh",
    ]
    assert (after["options"], after["verdict"]) == (before["options"], before["verdict"])


def test_advice_without_a_roof_has_no_use_for_prices_of_pv():
    plain = sunny_home(days=2)
    stated = plain.replace(advice=plain.advice.replace(pv_fixed_price=1, pv_price_per_kw=1))
    with keys_warned_of() as keys:
        before = hw.advise(plain, controller="self_consumption").to_dict()
        after = hw.advise(stated, controller="self_consumption").to_dict()
    assert keys == ["advice.pv_fixed_price", "advice.pv_price_per_kw"]
    assert (after["options"], after["verdict"]) == (before["options"], before["verdict"])


def test_sizing_warns_once():
    home = sunny_home(days=1, tariff=hw.Tariff(import_price=0.3, delays_credit=True))
    with keys_warned_of() as keys:
        hw.size(home.replace(sizing=home.sizing.replace(budget=1)))
    assert keys == ["tariff.delays_credit"]


def test_the_size_of_a_files_array_needs_a_size_to_scale_to(write):
    rows = [f"2024-01-0{1 + hour // 24}T{hour % 24:02}:00Z,{hour % 3}" for hour in range(48)]
    write("pv.csv", "\n".join(["time,pv_kw", *rows]))
    path = write("home.toml", f'{HOME}tariff.import_price = 0.3\npv.file = "pv.csv"')
    with keys_warned_of() as keys:
        before = hw.load_scenario(path).inputs.pv_kw
        after = hw.load_scenario(path, {"pv.file_peak_kw": 4}).inputs.pv_kw
    assert keys == ["file_peak_kw"]
    assert list(after) == list(before)
