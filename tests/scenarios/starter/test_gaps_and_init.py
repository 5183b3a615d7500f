import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from support.command import homewatt, homewatt_json

import homewatt as hw

TIMES = pd.date_range("2024-06-01", periods=72, freq="h", tz="UTC")
SUN_KW = np.tile(np.r_[np.zeros(8), 1, 2, 3, 4, 4, 3, 2, 1, np.zeros(8)], 3)


def csv(times=TIMES, **columns):
    return pd.DataFrame(columns, index=times.rename("time")).to_csv(na_rep="--")


def loaded(write, text, table):
    write("data.csv", text)
    keys = {"step_minutes": 60, "load": {"constant_kw": 1}, "tariff": {"import_price": 0.1}} | table
    return hw.load_scenario(write("s.toml", 'timezone = "UTC"'), keys).inputs


def test_pv_that_sleeps_at_night_is_dark_there(write):
    inputs = loaded(
        write, csv(pv_kw=np.where(SUN_KW > 0, SUN_KW, np.nan)), {"pv": {"file": "data.csv"}}
    )
    assert inputs.pv_kw.sum() == 60


def test_a_gap_by_day_is_filled_and_its_energy_reported(write):
    pv_kw = SUN_KW.copy()
    pv_kw[26:36] = np.nan
    with pytest.raises(hw.InputError, match="gap of 4 h from 2024-06-02 08:00"):
        loaded(write, csv(pv_kw=pv_kw), {"pv": {"file": "data.csv"}})
    with pytest.warns(hw.InputWarning, match="10.00 kWh"):
        inputs = loaded(write, csv(pv_kw=pv_kw), {"pv": {"file": "data.csv", "fill_gaps": True}})
    np.testing.assert_array_equal(inputs.pv_kw, SUN_KW)


def test_a_price_holds_until_the_next(write):
    kept = np.r_[0:30, 35:72]
    with pytest.warns(hw.InputWarning, match="the price before"):
        inputs = loaded(
            write,
            csv(TIMES[kept], price=kept / 100),
            {"tariff": {"import_price": {"file": "data.csv"}}},
        )
    assert inputs.import_price[29:36].tolist() == [0.29] * 6 + [0.35]


def initialised(write, tmp_path, text, *options):
    outcome = homewatt("init", write("meter.csv", text), "--out", tmp_path / "home.toml", *options)
    assert outcome.exit_code == 0, outcome.stderr
    return outcome, tmp_path / "home.toml"


def idle(scenario):
    return homewatt_json("compare", scenario, "-c", "idle")["controllers"]["idle"]


def test_empty_rows_at_the_end_invent_nothing(write, tmp_path):
    known = np.where(np.arange(24) < 12, 1, np.nan)
    _, scenario = initialised(
        write, tmp_path, csv(TIMES[:24], pv_kw=SUN_KW[:24] * known, load_kw=known)
    )
    assert [idle(scenario)[key] for key in ("pv_kwh", "load_kwh")] == [10, 12]


def test_export_alone_keeps_its_dates_and_gets_no_synthetic_load(write, tmp_path):
    outcome, scenario = initialised(write, tmp_path, csv(export_kwh=SUN_KW))
    assert "export but no import" in outcome.stderr
    assert "covers only 3 day(s)" in outcome.stderr
    assert [idle(scenario)[key] for key in ("pv_kwh", "load_kwh", "ticks")] == [60, 0, 72]


def test_import_export_and_pv_may_each_have_a_file(write, tmp_path):
    export = write("export.csv", csv(export_kwh=(SUN_KW - 1).clip(0)))
    pv = write("pv.csv", csv(pv_kwh=SUN_KW))
    _, scenario = initialised(write, tmp_path, csv(import_kwh=(1 - SUN_KW).clip(0)), export, pv)
    assert [idle(scenario)[key] for key in ("pv_kwh", "load_kwh")] == [60, 72]


def test_a_synthetic_load_is_announced(write, tmp_path):
    assert (
        "a synthetic household takes its place"
        in initialised(write, tmp_path, csv(pv_kw=SUN_KW))[0].stderr
    )


@pytest.mark.parametrize(
    ("options", "language", "currency"),
    [((), "en_GB.UTF-8", "GBP"), (("--timezone", "Europe/Zurich"), "C", "CHF")],
)
def test_the_currency_is_guessed_and_marked(
    write, tmp_path, monkeypatch, options, language, currency
):
    for name, value in {"LC_MONETARY": language, "TZ": "UTC"}.items():
        monkeypatch.setenv(name, value)
    outcome, _ = initialised(write, tmp_path, csv(load_kw=SUN_KW + 1), *options)
    assert f'currency = "{currency}"  # ASSUMED' in outcome.stdout


def test_the_chosen_column_of_prices_is_marked(write, tmp_path):
    text = csv(**{"Price DK1 (EUR/MWh)": SUN_KW + 50, "Price DK2 (EUR/MWh)": SUN_KW + 60})
    outcome, scenario = initialised(write, tmp_path, text)
    assert 'column = "Price DK1 (EUR/MWh)"  # ASSUMED' in outcome.stdout
    assert tomllib.loads(scenario.read_text())["tariff"]["currency"] == "EUR"


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"pv_kw": np.roll(SUN_KW, 10)}, "between 23:00 and 03:00"),
        ({"load_w": SUN_KW}, "7 kWh a year"),
    ],
)
def test_inspect_doubts_what_is_unlike_a_home(write, columns, doubt):
    assert (
        doubt in homewatt("inspect", write("data.csv", csv(**columns)), "--timezone", "UTC").stderr
    )


def test_inspect_accounts_for_each_column_and_row(write):
    text = csv(load_kw=SUN_KW + 1, meter_id=7, cost_eur=SUN_KW) + "Total,132,,\n"
    found = homewatt_json("inspect", write("data.csv", text), "--timezone", "UTC")
    assert {"load_kw", "meter_id", "cost_eur"} <= found["column_fates"].keys()
    assert [rows["first_lines"] for rows in found["dropped_rows"]] == [[74]]


def test_each_known_fault_in_a_table_reads_right(shared):
    folder = shared / "faults/files"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        if "channels" in case and "note" not in case:
            given = [
                part
                for key, value in case.get("settings", {}).items()
                for part in ("--set", f"{key}={value}")
            ]
            found = homewatt_json("inspect", folder / name, "--timezone", case["timezone"], *given)
            assert (found["start"], found["step_minutes"]) == (
                case["start"],
                case["step_minutes"],
            ), name
            for role, sums in case["channels"].items():
                other = {"import": "load", "export": "pv"}.get(role)
                assert found["channels"].get(role, found["channels"].get(other)) == pytest.approx(
                    sums, abs=2e-3
                ), name
