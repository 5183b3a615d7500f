"""The experiments of Wang, Lin and Pedram (2014), §V.

The controller and its baselines are in `controllers.papers.two_tier`.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from homewatt.controllers.papers.two_tier.baselines import (
    EvenDischarge,
    PeakHolding,
    WeightedDischarge,
)
from homewatt.controllers.papers.two_tier.controller import ETA_LOAD, TwoTier
from homewatt.controllers.rules import Idle
from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.devices.batteries.battery import Battery
from homewatt.engine.control.controller import Controller
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.studies.backtesting import PAPERS_PERIODS, backtest
from homewatt.studies.findings import (
    Chart,
    Findings,
    NamedProgress,
    Section,
    charted_section,
    with_progress,
)
from homewatt.studies.running import run
from homewatt.studies.workers import map_tasks

_Form = Literal["mended", "printed"]

_BASELINES: dict[str, Callable[[], Controller]] = {
    "even_discharge": EvenDischarge,
    "weighted_discharge": WeightedDischarge,
    "peak_holding": PeakHolding,
}
_CONTROLLERS: dict[str, Callable[[], Controller]] = {
    "two_tier": TwoTier,
    "as printed": partial(TwoTier, "printed"),
    **_BASELINES,
}
_SIZES = (0.2, 0.5, 1.0, 1.5)  # multiples of the scenario's battery
# §V-C: lead-acid at 50 a kWh, bought eight times in the PV's 20 years.
_STORAGE_COST_PER_KWH = 50 * 8
_PV_BREAK_EVEN_YEARS = (10, 15, 20)
# Table I: the savings in percent of the best, from the lowest η_load to the highest.
_PAPERS_SAVINGS_BY_ETA = [68.2, 76.3, 87.3, 93.5, 99.3, 100, 99.1, 92.2, 80.0, 65.4]


class _ForecastTest(NamedTuple):
    """One of the paper's two tests of a forecaster."""

    title: str
    forecaster: str
    warm_up_days: int
    papers_result: str


_LOAD_TEST = _ForecastTest(
    title="Load forecast errors (Fig 4)",
    forecaster="sgd",
    warm_up_days=120,
    papers_result="8%, then 4%, on a utility's average load",
)
_PV_TEST = _ForecastTest(
    title="PV forecast errors (Fig 5)",
    forecaster="exponential_average",
    warm_up_days=90,
    papers_result="12 to 14% after refinement",
)


def study(scenario: Scenario, progress: NamedProgress | None = None) -> Findings:
    """Repeat Fig 4 to 7 and Table I on this scenario."""
    capacity_kwh = sum(battery.capacity_kwh for battery in scenario.batteries)
    if not capacity_kwh or len(scenario.timeline.day_starts) < 3:
        raise InputError(
            "this study needs a battery and at least three days. Add [[battery]], or move end."
        )
    savings_by_kwh = {}
    results_as_given = {}
    for size in with_progress("sizes", _SIZES, progress):
        results = _run_controllers(scenario, size)
        savings_by_kwh[round(size * capacity_kwh, 3)] = _savings(results)
        if size == 1:
            results_as_given = results

    currency = scenario.tariff.currency
    sections = [
        *_forecast_errors(scenario, _LOAD_TEST, scenario.inputs.load_kw),
        *_forecast_errors(scenario, _PV_TEST, scenario.inputs.pv_kw),
        _one_day(results_as_given),
        charted_section(
            "Savings by capacity (Fig 6)",
            "The paper's method saves 58.6%, 33.2% and 89.8% more than its three baselines, in "
            "this order.",
            pd.DataFrame(savings_by_kwh).T.rename_axis("capacity, kWh"),
            f"savings, {currency or 'money'}",
        ),
        _correction_factor(scenario, progress),
        *_break_even(scenario, progress),
    ]
    savings = _savings(results_as_given)
    best_baseline = max(_BASELINES, key=lambda name: savings[name])
    mended_saving = f"{savings['two_tier']:,.2f} {currency}".strip()
    answer = (
        f"With {capacity_kwh:g} kWh, two_tier saves {mended_saving}. "
        f"As printed it saves {savings['as printed']:,.2f}, "
        f"and the best baseline, {best_baseline}, {savings[best_baseline]:,.2f}."
    )
    return Findings("Two-tier adaptive control (Wang, Lin and Pedram, 2014)", answer, sections)


def _run_controllers(scenario: Scenario, size: float) -> dict[str, Result]:
    """Run every controller, with the batteries' capacity and power multiplied by `size`."""
    batteries = [
        battery.replace(capacity_kwh=battery.capacity_kwh * size, power_kw=battery.power_kw * size)
        for battery in scenario.batteries
    ]
    resized = scenario.replace(batteries=batteries)
    controllers = [make() for make in _CONTROLLERS.values()]
    results = map_tasks("sizes", partial(run, resized), controllers, progress=None)
    return dict(zip(_CONTROLLERS, results, strict=True))


def _savings(results: dict[str, Result]) -> dict[str, float]:
    return {name: result.summary.savings for name, result in results.items()}


def _forecast_errors(scenario: Scenario, test: _ForecastTest, power_kw: Floats) -> list[Section]:
    """Return a section on the errors in forecasting `power_kw`, or none if it is all zero."""
    timeline = scenario.inputs.timeline_with_history
    periods = [
        period.replace(import_price=None, export_price=None) for period in scenario.tariff.periods
    ]
    warm_up_days = min(test.warm_up_days, len(timeline.day_starts) // 3)
    series = pd.Series(power_kw, timeline.times)
    outcome = backtest(series, test.forecaster, periods or PAPERS_PERIODS, warm_up_days)
    peaks = outcome.predictions[outcome.predictions["statistic"] == "peak"]
    if not peaks["actual"].any():
        return []

    busiest_period = peaks.groupby("period")["actual"].sum().idxmax()
    shown = peaks[peaks["period"] == busiest_period][["actual", "at midnight", "at its start"]]
    chart = Chart(shown, "day", f"peak in {busiest_period}, kW")
    text = (
        f"The weighted error of {test.forecaster}: the summed error, in percent of the summed "
        f"values, after {warm_up_days} days of learning. The paper reports {test.papers_result}."
    )
    return [Section(test.title, text, outcome.errors(weighted=True), [chart])]


def _one_day(results: dict[str, Result]) -> Section:
    ticks = results["two_tier"].ticks
    net_kw = ticks["load_kw"] - ticks["pv_kw"]
    date = pd.DatetimeIndex(ticks.index).date
    busiest_date = net_kw.groupby(date).sum().idxmax()
    on_that_day = date == busiest_date

    grid_kw = pd.DataFrame()
    stored_kwh = pd.DataFrame()
    for name, result in results.items():
        grid_kw[name] = result.ticks["grid_kw"]
        stored_kwh[name] = result.ticks["stored_kwh"]
    grid_kw["no battery"] = net_kw
    peaks = pd.DataFrame({"peak import, kW": grid_kw[on_that_day].max()}).rename_axis("controller")
    charts = [
        Chart(grid_kw[on_that_day], "time", "import, kW", "steps"),
        Chart(stored_kwh[on_that_day], "time", "stored energy, kWh"),
    ]
    text = f"The flows on {busiest_date}."
    return Section("The day of the highest net load", text, peaks, charts)


def _correction_factor(scenario: Scenario, progress: NamedProgress | None) -> Section:
    def saving_at(eta_load: float) -> float:
        return run(scenario, TwoTier("printed", eta_load, eta_pv=0.9)).summary.savings

    etas = sorted(ETA_LOAD["printed"])
    savings = pd.Series(map_tasks("correction factors", saving_at, etas, progress), etas)
    best_saving = savings.max() if savings.max() > 0 else np.nan
    columns = {"here": 100 * savings / best_saving, "in the paper": _PAPERS_SAVINGS_BY_ETA}
    table = pd.DataFrame(columns).rename_axis("η_load")
    text = "The savings of the printed form at a fixed correction factor, in percent of the best."
    return charted_section("Savings by η_load (Table I)", text, table, "savings, % of the best")


def _break_even(scenario: Scenario, progress: NamedProgress | None) -> list[Section]:
    no_battery = scenario.replace(batteries=())
    bill_without_pv = run(no_battery.replace(pv=0, registers=None), Idle()).summary.bill
    pv_savings = bill_without_pv - run(no_battery, Idle()).summary.bill
    if pv_savings <= 0:
        text = "This home's PV saves nothing, so there is no break-even."
        return [Section("Break-even (Fig 7)", text, pd.DataFrame())]

    titles: dict[_Form, str] = {"printed": "Break-even (Fig 7)", "mended": "Break-even, mended"}
    sections = []
    for form, title in titles.items():
        table = _break_even_years(scenario, form, pv_savings, progress)
        text = (
            "The years until PV and a lead-acid store have paid for themselves under the "
            f"{form} form, at the paper's 50 a kWh, bought eight times. The paper finds that "
            "storage shortens them by up to 30%."
        )
        sections.append(charted_section(title, text, table, "break-even, years"))
    return sections


def _break_even_years(
    scenario: Scenario, form: _Form, pv_savings: float, progress: NamedProgress | None
) -> pd.DataFrame:
    """The years until PV and a store have paid for themselves, by the store's capacity.

        break-even = (PV's price + store's price) / (PV's yearly saving + store's yearly saving)

    As in the paper, the PV's price is set by the years that it takes to pay for itself alone. The
    store is lead-acid whatever the scenario's chemistry, since the paper's price and life are
    lead-acid's.
    """
    capacity_kwh = sum(battery.capacity_kwh for battery in scenario.batteries)
    power_kw = sum(battery.power_kw for battery in scenario.batteries)

    def saving_at(size: float) -> float:
        bank = Battery(
            chemistry="lead_acid", capacity_kwh=size * capacity_kwh, power_kw=size * power_kw
        )
        return run(scenario.replace(batteries=[bank]), TwoTier(form)).summary.savings

    # The first row is for PV alone.
    sizes_kwh = [round(size * capacity_kwh, 3) for size in (0.0, *_SIZES)]
    index = pd.Index(sizes_kwh, name="capacity, kWh")
    store_savings = pd.Series([0.0, *map_tasks("break-even", saving_at, _SIZES, progress)], index)
    store_price = _STORAGE_COST_PER_KWH * index.to_numpy()

    run_years = (scenario.timeline.end - scenario.timeline.start) / pd.Timedelta(days=365)
    yearly_saving = (pv_savings + store_savings) / run_years
    yearly_saving = yearly_saving.where(yearly_saving > 0)
    columns = {}
    for pv_years in _PV_BREAK_EVEN_YEARS:
        pv_price = pv_years * pv_savings / run_years
        columns[f"PV alone: {pv_years} years"] = (pv_price + store_price) / yearly_saving
    return pd.DataFrame(columns)
