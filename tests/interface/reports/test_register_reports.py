"""What is shown of a home whose meter counts both ways, and of one whose readings hide that."""

import pytest
from support.command import homewatt
from support.two_registers import HEAD, PRICES, meter_bill, metered_home, readings, write_columns

import homewatt as hw
from homewatt.reports.energy_flows import flows_kw, self_sufficiency
from homewatt.reports.runs import run_findings

HOME = readings()
NOTE = "netted within each hour"


def test_self_sufficiency_is_what_the_meter_did_not_buy():
    flows = flows_kw(hw.simulate(metered_home(HOME), "idle"))
    assert flows.grid_to_home.to_numpy() == pytest.approx(HOME["import"])
    assert flows.solar_to_grid.to_numpy() == pytest.approx(HOME["export"])
    assert self_sufficiency(flows) == pytest.approx(1 - HOME["import"].sum() / HOME.load.sum())


@pytest.mark.parametrize("power_kw", [0.3, 3])
def test_the_paths_add_up_to_both_registers_beside_a_battery(power_kw):
    home = metered_home(HOME, batteries=hw.Battery(capacity_kwh=2, power_kw=power_kw))
    result = hw.simulate(home)
    flows = flows_kw(result)
    assert flows.grid_to_grid.max() < 1e-9
    for paths, column in (("grid_to_", "import_kw"), ("_to_grid", "export_kw")):
        total_kw = flows.filter(like=paths).sum(axis=1).to_numpy()
        assert total_kw == pytest.approx(result.ticks[column], abs=1e-9)


def test_the_months_bill_before_is_the_meters():
    result = hw.simulate(metered_home(HOME, batteries=hw.Battery(capacity_kwh=2)))
    bills = next(part for part in run_findings(result).sections if "month's bill" in part.title)
    assert bills.table.loc["total", "before"] == f"{meter_bill(HOME):.2f}"


def test_a_report_says_when_the_export_stands_in_for_the_pv():
    def totals(table):
        return run_findings(hw.simulate(metered_home(table))).sections[0].text

    assert "leave out the solar" in totals(HOME.assign(load=HOME["import"], pv=HOME["export"]))
    assert "leave out the solar" not in totals(HOME)


def hourly_home(folder, columns=("load", "pv"), step="60min"):
    write_columns(folder / "a.csv", readings(step=step), columns)
    tables = 'load.file = "a.csv"\npv.file = "a.csv"\nbattery.capacity_kwh = 2\n'
    offer = "offer = { name = 'more', price = 900, battery.capacity_kwh = 1 }\n"
    (folder / "home.toml").write_text(HEAD + tables + PRICES + offer)
    return folder / "home.toml"


@pytest.mark.parametrize("command", ["init", "run", "compare", "advise"])
def test_each_command_notes_hourly_netting_once(tmp_path, command):
    arguments = [hourly_home(tmp_path), "-c", "self_consumption"]
    if command == "init":
        arguments = [tmp_path / "a.csv", "--out", tmp_path / "new.toml"]
    outcome = homewatt(command, *arguments)
    assert " ".join(outcome.stdout.split()).count(NOTE) == 1
    assert NOTE not in outcome.stderr


@pytest.mark.parametrize(
    ("file", "overrides", "is_noted"),
    [
        ({}, {}, True),
        ({}, {"step_minutes": 15}, True),
        ({"step": "30min"}, {"step_minutes": 60}, True),
        ({"step": "30min"}, {}, False),
        ({"columns": ("load", "pv", "import", "export")}, {}, False),
        ({}, {"pv.scale": 0}, False),
        ({}, {"tariff.nets_registers": True}, False),
    ],
)
def test_the_note_is_only_where_it_is_true(tmp_path, file, overrides, is_noted):
    result = hw.simulate(hw.load_scenario(hourly_home(tmp_path, **file), overrides))
    hw.save_result(result, tmp_path / "stored")
    for one in (result, hw.load_result(tmp_path / "stored")):
        assert (NOTE in run_findings(one).answer) == is_noted
