"""Working out a run's `Summary` from its ticks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats, true_runs
from homewatt.engine.results.cost import StoreAccount, carbon_cost, unbilled
from homewatt.engine.results.result import overlap_kw
from homewatt.engine.results.summary import BatterySummary, Summary
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.baseline import Baseline
from homewatt.engine.simulator.home import GENERATED, Home
from homewatt.tariffs.settlement import LAPSED

_ROUNDING_KW = 1e-9

_Columns = dict[str, Floats]
_Fields = dict[str, Any]  # some fields of `Summary`, by their names


class ControlRecord(NamedTuple):
    """The summary's fields that come from the controller's side."""

    controller: str
    saw_future: bool
    failed_plans: int
    fallback_ticks: int


def summarise(
    scenario: Scenario,
    ticks: pd.DataFrame,
    home: Home,
    accounts: Sequence[StoreAccount],
    baseline: Baseline,
    control: ControlRecord,
) -> Summary:
    """Sum up a finished run. `accounts` are in the order of `Home.accounts`."""
    columns = {str(name): values.to_numpy() for name, values in ticks.items()}
    rates = scenario.inputs.rates
    bill_table = rates.bill(columns["grid_kw"], _overlap_kw(scenario, ticks))
    bill = _total(bill_table)
    bill_without_battery = _total(rates.bill(baseline.grid_kw, baseline.overlap_kw))
    utility = float(np.nansum(columns["utility"])) if "utility" in columns else None
    return Summary(
        ticks=len(ticks),
        currency=rates.terms.currency,
        metering=scenario.tariff.metering,
        bill=bill,
        bill_without_battery=bill_without_battery,
        savings=bill_without_battery - bill,
        utility=utility,
        stored_change_kwh=stored_change_kwh(accounts),
        **control._asdict(),
        **cost_fields(scenario, ticks, accounts, baseline, bill, bill_without_battery),
        **_bill_fields(bill_table),
        **_energy_fields(scenario, columns),
        **_battery_fields(home, columns),
        **_outage_fields(scenario, columns),
        **_shortfall_fields(home, accounts),
    )


def stored_change_kwh(accounts: Sequence[StoreAccount]) -> float:
    """The energy in all stores at the run's end, less that at its start."""
    return sum((account.final_kwh - account.initial_kwh for account in accounts), 0.0)


def cost_fields(
    scenario: Scenario,
    ticks: pd.DataFrame,
    accounts: Sequence[StoreAccount],
    baseline: Baseline,
    bill: float,
    bill_without_battery: float,
) -> _Fields:
    """The summary's fields on the cost and the emissions, and on where the savings came from.

    `results/cost.py` defines the cost. The savings are split by billing the same run once more,
    with the batteries' power taken out:

        battery_savings    = that bill − bill
        scheduling_savings = bill_without_battery − that bill
    """
    grid_kw = ticks["grid_kw"].to_numpy()
    unbilled_costs = unbilled(scenario, ticks["unserved_kw"].to_numpy(), accounts)
    import_kw = _import_kw(grid_kw, _overlap_kw(scenario, ticks))
    baseline_import_kw = _import_kw(baseline.grid_kw, baseline.overlap_kw)
    run_carbon_cost = carbon_cost(scenario, import_kw)
    baseline_carbon_cost = carbon_cost(scenario, baseline_import_kw)
    cost_without_battery = bill_without_battery + baseline.unbilled_cost + baseline_carbon_cost
    scheduled_grid_kw = _grid_without_battery_kw(scenario, ticks, baseline.grid_kw)
    scheduled_overlap_kw = scenario.inputs.overlap_kw(scheduled_grid_kw)
    scheduled_bill = _total(scenario.inputs.rates.bill(scheduled_grid_kw, scheduled_overlap_kw))
    return unbilled_costs._asdict() | {
        "emissions_kg": _emissions_kg(scenario, import_kw),
        "emissions_without_battery_kg": _emissions_kg(scenario, baseline_import_kw),
        "carbon_cost": run_carbon_cost,
        "cost": bill + unbilled_costs.total + run_carbon_cost,
        "cost_without_battery": cost_without_battery,
        "battery_savings": scheduled_bill - bill,
        "scheduling_savings": bill_without_battery - scheduled_bill,
    }


def _bill_fields(table: pd.DataFrame) -> _Fields:
    """The bill in detail, from a table with a row for each month and a column for each charge."""
    by_month = {}
    for month, amounts in zip(table.index, table.to_numpy().tolist(), strict=True):
        by_month[month] = dict(zip(table.columns, amounts, strict=True))
    return {
        "bill_by_charge": {str(name): float(amount) for name, amount in table.sum().items()},
        "bill_by_month": by_month,
        "lapsed_credit": float(table[LAPSED].sum()) if LAPSED in table else 0.0,
    }


def _energy_fields(scenario: Scenario, columns: _Columns) -> _Fields:
    hours = scenario.timeline.step_hours
    import_kw = np.maximum(columns["grid_kw"], 0.0)
    export_kw = -columns["grid_kw"]
    if scenario.inputs.swings:
        import_kw = columns["import_kw"]
        export_kw = columns["export_kw"]
    # PV that is sold on a meter of its own never reaches the home, so the ticks leave it out.
    sold_pv_kw = scenario.inputs.rates.sold_pv_kw
    sold_kwh = 0.0 if sold_pv_kw is None else _positive_kwh(sold_pv_kw, hours)
    generated_kw = columns.get(GENERATED, np.zeros(len(import_kw)))
    return {
        "load_kwh": _positive_kwh(columns["load_kw"] + generated_kw, hours),
        "generated_kwh": _positive_kwh(generated_kw, hours),
        "pv_kwh": _positive_kwh(columns["pv_kw"], hours) + sold_kwh,
        "import_kwh": _positive_kwh(import_kw, hours),
        "export_kwh": _positive_kwh(export_kw, hours) + sold_kwh,
        "curtailed_kwh": _positive_kwh(columns["curtailed_kw"], hours),
        "unserved_kwh": _positive_kwh(columns["unserved_kw"], hours),
        "ev_kwh": _positive_kwh(columns["ev_kw"], hours) if "ev_kw" in columns else 0.0,
        "peak_import_kw": float(import_kw.max()),
        "peak_to_average": _ratio(import_kw.max(), import_kw.mean()),
    }


def _battery_fields(home: Home, columns: _Columns) -> _Fields:
    hours = home.timeline.step_hours
    # Counted battery by battery, since one may charge another. A single one has only the total.
    numbers = range(1, len(home.batteries) + 1)
    powers_kw = [columns.get(f"battery_{number}_kw", columns["battery_kw"]) for number in numbers]
    charged_kwh = sum((_positive_kwh(power_kw, hours) for power_kw in powers_kw), 0.0)
    discharged_kwh = sum((_positive_kwh(-power_kw, hours) for power_kw in powers_kw), 0.0)
    if home.swings:  # the mean powers hide what passed through within a tick
        charged_kwh += home.swings.passed_kwh
        discharged_kwh += home.swings.passed_kwh
    exported_kwh = _positive_kwh(np.minimum(-columns["battery_kw"], -columns["grid_kw"]), hours)
    return {
        "charged_kwh": charged_kwh,
        "discharged_kwh": discharged_kwh,
        "internal_discharge_kwh": discharged_kwh - exported_kwh,
        "external_discharge_kwh": exported_kwh,
        "operational_efficiency": _ratio(discharged_kwh, charged_kwh),
        "batteries": [
            BatterySummary(
                chemistry=state.battery.chemistry,
                cycles=state.cycles,
                capacity_left=1 - state.fade.loss,
            )
            for state in home.batteries
        ],
    }


def _outage_fields(scenario: Scenario, columns: _Columns) -> _Fields:
    hours = scenario.timeline.step_hours
    is_outage = ~scenario.inputs.grid_up
    is_unserved = columns["unserved_kw"] > _ROUNDING_KW
    survived_ticks = 0
    for first, end in true_runs(is_outage).tolist():
        failures = np.flatnonzero(is_unserved[first:end])
        survived_ticks += int(failures[0]) if len(failures) else end - first
    return {
        "outage_hours": float(is_outage.sum()) * hours,
        "hours_survived": survived_ticks * hours,
    }


def _shortfall_fields(home: Home, accounts: Sequence[StoreAccount]) -> _Fields:
    names = home.devices.planned_names
    device_accounts = accounts[len(accounts) - len(names) :]  # they come last
    shortfalls_kwh = [account.shortfall_kwh for account in device_accounts]
    return {
        "ev_shortfall_kwh": sum(home.fleet.shortfalls_kwh, 0.0),
        "shortfall_kwh_by_device": dict(zip(names, shortfalls_kwh, strict=True)),
    }


def _grid_without_battery_kw(
    scenario: Scenario, ticks: pd.DataFrame, baseline_kw: Floats
) -> Floats:
    """The grid's flow with the batteries' power taken out, and all else as it ran."""
    inputs = scenario.inputs
    grid_kw = ticks["grid_kw"].to_numpy()
    battery_kw = ticks["battery_kw"].to_numpy()
    unserved_kw = ticks["unserved_kw"].to_numpy()
    used_pv_kw = ticks["pv_kw"].to_numpy() - ticks["curtailed_kw"].to_numpy()
    clipped_kw = (used_pv_kw - scenario.inverter_kw).clip(0)  # only a `dc` store could take this
    unlimited_kw = grid_kw + unserved_kw - battery_kw + clipped_kw
    without_kw = np.clip(unlimited_kw, -inputs.max_export_kw, inputs.max_import_kw)

    # Rounding must not show as a saving, either from scheduling or from the batteries.
    is_as_baseline = np.abs(without_kw - baseline_kw) < _ROUNDING_KW
    without_kw = np.where(is_as_baseline, baseline_kw, without_kw)
    return np.where(battery_kw == 0, grid_kw, without_kw)


def _overlap_kw(scenario: Scenario, ticks: pd.DataFrame) -> Floats | None:
    return overlap_kw(ticks) if scenario.inputs.swings else None


def _import_kw(grid_kw: Floats, overlap_kw: Floats | None) -> Floats:
    """A flow whose positive part is the import register."""
    return grid_kw if overlap_kw is None else grid_kw.clip(0) + overlap_kw


def _emissions_kg(scenario: Scenario, grid_kw: Floats) -> float | None:
    if scenario.carbon is None:
        return None
    return scenario.carbon.emissions_kg(grid_kw, scenario.timeline)


def _positive_kwh(power_kw: Floats, step_hours: float) -> float:
    """The energy of the ticks in which a power is positive."""
    return float(np.maximum(power_kw, 0.0).sum() * step_hours)


def _total(bill_table: pd.DataFrame) -> float:
    return float(bill_table.to_numpy().sum())


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None
