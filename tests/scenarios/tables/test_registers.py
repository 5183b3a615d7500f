"""A meter's two registers, from a user's files to the bill."""

import numpy as np
import pandas as pd
import pytest
from support.two_registers import HEAD, PRICES, meter_bill, readings, write_columns

import homewatt as hw
from homewatt.readers.records import ReadOptions
from homewatt.scenarios.data_notes import data_notes
from homewatt.scenarios.starter.scenario_text import write_starter

HOME = readings()
METER = ("import", "export")
BILL = pytest.approx(meter_bill(HOME), abs=1e-9)
NETTED_BILL = pytest.approx(
    meter_bill({"import": HOME.net.clip(lower=0), "export": (-HOME.net).clip(lower=0)}), abs=1e-9
)
BOTH = 'load = { file = "a.csv" }\npv = { file = "a.csv" }\n'


def home(folder, tables, **overrides):
    path = folder / "home.toml"
    path.write_text(HEAD + tables + PRICES)
    return hw.load_scenario(path, overrides)


def idle(scenario):
    return hw.simulate(scenario, "idle").summary


def test_the_readings_tell_the_two_bills_apart():
    assert meter_bill(HOME) > NETTED_BILL.expected + 0.1


@pytest.mark.parametrize("step", [5, 20, 30, 60])
@pytest.mark.parametrize(
    ("in_a", "in_b", "tables"),
    [
        (METER, (), BOTH),
        (["import"], ["export"], 'load = { file = "a.csv" }\npv = { file = "b.csv" }\n'),
        (
            METER,
            (),
            'load = { file = "a.csv", column = "import_kw" }\n'
            'pv = { file = "a.csv", column = "export" }\n',
        ),
        (
            METER,
            ["pv"],
            'load = { file = "a.csv", pv_behind_meter = true }\npv = { file = "b.csv" }\n',
        ),
        (["load", "pv", *METER], (), BOTH),
    ],
    ids=["one file", "two files", "by column", "behind the meter", "beside load and pv"],
)
def test_with_no_battery_the_bill_is_the_meters(tmp_path, in_a, in_b, tables, step):
    write_columns(tmp_path / "a.csv", HOME, in_a)
    write_columns(tmp_path / "b.csv", HOME, in_b)
    summary = idle(home(tmp_path, tables, step_minutes=step))
    assert summary.bill == BILL
    assert summary.import_kwh == pytest.approx(HOME["import"].sum() / 2)


def test_a_signed_column_has_both_registers_in_a_longer_tick(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, ["net"])
    assert idle(home(tmp_path, BOTH, step_minutes=60)).bill == NETTED_BILL


@pytest.mark.parametrize("step", [10, 60])
@pytest.mark.parametrize("night_kw", [0.0, -0.005])
def test_pv_that_falls_short_of_the_export_is_raised_to_it(tmp_path, night_kw, step):
    write_columns(tmp_path / "a.csv", HOME, METER)
    write_columns(tmp_path / "b.csv", HOME.assign(pv=np.where(HOME.pv > 0, 0.2, night_kw)), ["pv"])
    tables = 'load = { file = "a.csv", pv_behind_meter = true }\npv = { file = "b.csv" }\n'
    scenario = home(tmp_path, tables, step_minutes=step)
    summary = idle(scenario)
    assert summary.bill == BILL
    assert summary.pv_kwh >= summary.export_kwh - 1e-9
    assert "raised to the export" in " ".join(data_notes(scenario))


def test_a_tariff_can_net_the_registers(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, METER)
    assert idle(home(tmp_path, BOTH, **{"tariff.nets_registers": True})).bill == NETTED_BILL


def test_registers_with_a_battery_in_them_are_left_out(tmp_path):
    with_battery = HOME.assign(**{name: 0.5 * HOME[name] for name in METER})
    write_columns(tmp_path / "a.csv", with_battery, ["load", "pv", *METER])
    scenario = home(tmp_path, BOTH)
    assert scenario.registers is None
    assert idle(scenario).bill == NETTED_BILL


def test_only_the_day_with_a_battery_in_it_is_netted(tmp_path):
    is_last_day = HOME.index >= HOME.index[-48]
    metered = HOME.copy()
    metered.loc[is_last_day, list(METER)] *= 0.5
    write_columns(tmp_path / "a.csv", metered, ["load", "pv", *METER])
    expected = HOME.copy()
    expected.loc[is_last_day, "import"] = HOME.net.clip(lower=0)
    expected.loc[is_last_day, "export"] = (-HOME.net).clip(lower=0)
    assert idle(home(tmp_path, BOTH)).bill == pytest.approx(meter_bill(expected))


def test_a_load_that_is_a_little_off_yields_to_the_meter(tmp_path):
    write_columns(tmp_path / "a.csv", HOME.assign(load=1.01 * HOME.load), ["load", "pv", *METER])
    assert idle(home(tmp_path, BOTH)).bill == pytest.approx(meter_bill(HOME), abs=1e-6)


@pytest.mark.parametrize("columns", [METER, ["load", "pv", *METER]])
def test_the_registers_follow_scale_and_any_year(tmp_path, columns):
    write_columns(tmp_path / "a.csv", HOME, columns)
    keys = {f"{table}.scale": 2 for table in ("load", "pv")}
    keys |= {f"{table}.any_year": True for table in ("load", "pv")}
    moved = home(tmp_path, BOTH, start="2030-06-01", end="2030-06-04", **keys)
    assert idle(moved).bill == pytest.approx(2 * meter_bill(HOME))


def test_a_home_whose_pv_is_scaled_to_nothing_exports_nothing(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, ["load", "pv", *METER])
    summary = idle(home(tmp_path, BOTH, **{"pv.peak_kw": 0, "pv.file_peak_kw": 4}))
    assert summary.export_kwh == 0
    assert summary.import_kwh == pytest.approx(HOME.load.sum() / 2)


def test_a_home_whose_pv_is_taken_away_exports_nothing(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, METER)
    assert idle(home(tmp_path, BOTH).replace(pv=0)).export_kwh == 0


def test_a_further_array_comes_on_top_of_the_registers(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, METER)
    scenario = home(tmp_path, BOTH, **{"pv.2.constant_kw": 0.1})
    assert scenario.registers.export_kw.power_kw(scenario.timeline) == pytest.approx(HOME.export)
    assert scenario.inputs.pv_kw == pytest.approx(HOME.export + 0.1)


def test_load_and_pv_alone_have_no_registers(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, ["load", "pv"])
    assert home(tmp_path, BOTH, step_minutes=60).registers is None


@pytest.mark.parametrize(
    "files",
    [
        [METER],
        [["import"], ["export"]],
        [METER, ["pv"]],
        [["import"], ["export"], ["pv"]],
        [["load", *METER]],
        [["load", "pv", *METER]],
        [["load", "pv"], METER],
    ],
    ids=str,
)
def test_init_keeps_both_registers(tmp_path, files):
    paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
    for path, columns in zip(paths, files, strict=True):
        write_columns(path, HOME, columns)
    with pytest.warns(hw.InputWarning, match="only 3 day"):
        write_starter(paths, tmp_path / "home.toml", "UTC", ReadOptions())
    scenario = hw.load_scenario(tmp_path / "home.toml")
    flat = hw.Tariff(import_price=0.3, export_price=0.08)
    assert idle(scenario.replace(tariff=flat, batteries=())).bill == BILL


@pytest.mark.parametrize("step", [10, 60])
def test_a_stored_result_repeats_its_run(tmp_path, step):
    write_columns(tmp_path / "a.csv", HOME, METER)
    keys = {"battery.capacity_kwh": 2, "start": "2024-06-02", "step_minutes": step}
    result = hw.simulate(home(tmp_path, BOTH, **keys))
    hw.save_result(result, tmp_path / "stored")
    stored = hw.load_result(tmp_path / "stored")
    again = hw.simulate(stored.scenario)
    assert again.summary == result.summary
    pd.testing.assert_frame_equal(again.ticks, result.ticks, check_exact=True)
    assert np.minimum(stored.ticks.import_kw, stored.ticks.export_kw).max() > 0


def test_a_bad_file_of_registers_is_named_by_its_key(tmp_path):
    write_columns(tmp_path / "a.csv", HOME, METER)
    tables = BOTH + 'registers = { import_kw.file = "a.csv", export_kw.file = "none.csv" }\n'
    with pytest.raises(hw.InputError, match=r"registers\.export_kw: .*none\.csv"):
        home(tmp_path, tables)


@pytest.mark.parametrize("step", [5, 60])
def test_a_real_meters_month(shared, step):
    path = shared / "faults" / "advice" / "two_registers.toml"
    summary = idle(hw.load_scenario(path, {"step_minutes": step}))
    assert summary.bill == pytest.approx(270.738 * 0.30 - 589.172 * 0.08)
