"""The experiments of Kang and Moon (2017), §IV.

The model is in `controllers.papers.utility.model`. As there, α is the weight of comfort, η a
store's round-trip efficiency, and δ the share of its energy that it loses in an hour.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.controllers.foresight.one_store import plan_one_store
from homewatt.controllers.foresight.whole_run import WholeRun
from homewatt.controllers.papers.utility.comfort import estimate_alpha
from homewatt.controllers.papers.utility.controller import Utility
from homewatt.controllers.planning.stores import gather
from homewatt.controllers.solvers.records import CONNECTION, records
from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.engine.scenario import Scenario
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

_ALPHAS = (0, 0.5, 0.75, 1, 1.5, 2, 3)  # multiples of the home's own α
_SMALL_STORE_KW = 2.0
_LARGE_STORE_KW = 20.0  # also the store of Tables 6, 8 and 11
_STORE_HOURS = range(2, 9)
_TENTHS = [i / 10 for i in range(11)]

# Labels of the tables.
_DELTA = "self-discharge δ, share an hour"
_ETA = "round trip η, share"
_HOURS = "capacity, hours"
_EFFICIENCY = "operational efficiency, %"


class _Store(NamedTuple):
    """A store as the paper describes one."""

    eta: float
    delta: float
    capacity_hours: int = 4  # at full power
    power_kw: float = _LARGE_STORE_KW


class _Trade(NamedTuple):
    """What a store achieves over the run."""

    efficiency_percent: float  # energy discharged over energy charged; NaN if it is never used
    revenue: float


class _Market:
    """A scenario's import prices, all known in advance, at which a store both buys and sells."""

    def __init__(self, scenario: Scenario) -> None:
        self.price = scenario.inputs.rates.imports.price.copy()
        self.step_hours = scenario.timeline.step_hours
        self.currency = scenario.tariff.currency or "money"
        self._trades: dict[_Store, _Trade] = {}  # the tables share many stores

    def best_power_kw(self, store: _Store) -> Floats:
        """The best plan of a store that starts empty. Charging is positive.

        At one price that plan does not depend on α, so the compiled solver can stand in for the
        paper's model.
        """
        ticks = len(self.price)
        connection = records(
            CONNECTION,
            ticks,
            hours=self.step_hours,
            import_price=self.price,
            export_price=self.price,
            max_import_kw=np.inf,
            max_export_kw=np.inf,
            inverter_kw=np.inf,
            stores_may_export=True,
            batteries_may_import=True,
        )
        battery = Battery(
            chemistry="ideal",
            capacity_kwh=store.power_kw * store.capacity_hours,
            power_kw=store.power_kw,
            charge_efficiency=store.eta,
            self_discharge_per_hour=store.delta,
        )
        as_store = battery.as_store(battery.capacity_kwh, self.step_hours)
        stores = gather([as_store], [0.0], ticks, 0.0)
        no_load_kw = np.zeros(ticks)
        empty_kwh = np.zeros(1)
        problem = WholeRun(
            connection,
            no_load_kw,
            stores.table,
            stores.chords,
            levels_kwh=empty_kwh,
            targets_kwh=empty_kwh,
            refill_price=0.0,
        )
        return np.asarray(plan_one_store(problem).power_kw[0])

    def trade(self, store: _Store) -> _Trade:
        """What the store's best plan achieves."""
        if store.eta == 0 or store.delta == 1:
            return _Trade(np.nan, 0.0)
        if store not in self._trades:
            power_kw = self.best_power_kw(store)
            charged = power_kw[power_kw > 0].sum()
            discharged = -power_kw[power_kw < 0].sum()
            revenue = -float(self.price @ power_kw) * self.step_hours
            self._trades[store] = _Trade(100 * discharged / (charged or np.nan), revenue)
        return self._trades[store]


def study(scenario: Scenario, progress: NamedProgress | None = None) -> Findings:
    """Repeat Fig 5 to 14, and their tables, on this scenario."""
    if not scenario.batteries:
        raise InputError("this study needs a battery. Add [[battery]].")
    if not scenario.flexible_load.is_flexible:
        scenario = scenario.replace(flexible_load=FlexibleLoad(min_share=0.5, max_share=1.5))
    market = _Market(scenario)
    flexible = scenario.flexible_load
    load_kw = scenario.inputs.load_kw[scenario.inputs.history_ticks :]
    home_alpha = estimate_alpha(market.price, load_kw, flexible.min_share, flexible.max_share)
    alphas = [multiple * home_alpha for multiple in _ALPHAS]

    by_alpha = _closed_loop_results(scenario, alphas, progress)
    sections = [
        _against_alpha(by_alpha, flexible, market.currency),
        *_two_stores(scenario, market, alphas),
        *_efficiency_tables(market, progress),
        _revenue_by_capacity(market),
    ]
    lowest = by_alpha.iloc[0]
    highest = by_alpha.iloc[-1]
    answer = (
        f"This home's own α is {home_alpha:.3g}. From no α to three times that, it uses "
        f"{lowest['consumed, kWh']:,.0f} to {highest['consumed, kWh']:,.0f} kWh, and pays "
        f"{lowest['bill']:,.2f} to {highest['bill']:,.2f}."
    )
    return Findings("Consumer utility (Kang and Moon, 2017)", answer, sections)


def _three_digits(alpha: float) -> float:
    return float(f"{alpha:.3g}")


def _closed_loop_results(
    scenario: Scenario, alphas: list[float], progress: NamedProgress | None
) -> pd.DataFrame:
    """Run the scenario under `Utility`, and return a row of its totals for each α."""
    summaries = map_tasks(
        "α", lambda alpha: run(scenario, Utility(alpha)).summary, alphas, progress
    )
    rows = {}
    for alpha, summary in zip(alphas, summaries, strict=True):
        rows[_three_digits(alpha)] = {
            "bill": summary.bill,
            "consumed, kWh": summary.load_kwh,
            "charged, kWh": summary.charged_kwh,
            "internal, kWh": summary.internal_discharge_kwh,
            "external, kWh": summary.external_discharge_kwh,
            "utility": summary.utility,
        }
    return pd.DataFrame(rows).T.rename_axis("α")


def _against_alpha(table: pd.DataFrame, flexible: FlexibleLoad, currency: str) -> Section:
    x_label = f"α, {currency} an hour"
    store_flows = table[["charged, kWh", "internal, kWh", "external, kWh"]]
    charts = [
        Chart(table[["bill"]], x_label, f"bill, {currency}"),
        Chart(table[["consumed, kWh"]], x_label, "consumption, kWh"),
        Chart(store_flows, x_label, "the store's flows, kWh"),
    ]
    text = (
        f"In closed loop, with the load between {flexible.min_share:g} and {flexible.max_share:g} "
        "times its own. Discharge is internal where it serves the home, and external where it is "
        "sold."
    )
    return Section("The results against α (Fig 7 to 9)", text, table, charts)


def _two_stores(scenario: Scenario, market: _Market, alphas: list[float]) -> list[Section]:
    """The small and the large store of Tables 3 and 5, with all prices known and without PV."""
    price = market.price
    flexible = scenario.flexible_load
    load_kw = scenario.inputs.load_kw[scenario.inputs.history_ticks :]
    stores_kw = pd.DataFrame({"no store": np.zeros(len(price))}, scenario.timeline.times)
    for power_kw in (_SMALL_STORE_KW, _LARGE_STORE_KW):
        store = _Store(eta=0.8, delta=0.1, power_kw=power_kw)
        label = f"{power_kw:g} kW, {store.capacity_hours * power_kw:g} kWh"
        stores_kw[label] = market.best_power_kw(store)

    def fees(alpha: float) -> pd.DataFrame:
        """The fee by tick and store, for a home that consumes α / price within its limits."""
        wanted_kw = np.divide(alpha, price, out=np.full(len(price), np.inf), where=price > 0)
        consumed_kw = wanted_kw.clip(flexible.min_share * load_kw, flexible.max_share * load_kw)
        grid_kw = stores_kw.add(consumed_kw, axis=0)
        return grid_kw.mul(price * market.step_hours, axis=0)

    small_store_kw = stores_kw.iloc[:, [1]]
    by_alpha = pd.DataFrame({_three_digits(alpha): fees(alpha).sum() for alpha in alphas}).T
    return [
        _fees_by_store(fees(0.0), market.currency),
        _schedules(scenario, market, small_store_kw),
        charted_section(
            "Fees by α and store (Fig 8)",
            "With all prices known. At one price for buying and selling, a store saves the same "
            "at every α.",
            by_alpha.rename_axis(f"α, {market.currency} an hour"),
            f"fee, {market.currency}",
        ),
    ]


def _fees_by_store(fees: pd.DataFrame, currency: str) -> Section:
    fee = fees.sum()
    saving = fee["no store"] - fee
    saving_percent = 100 * saving / (fee["no store"] or np.nan)
    table = pd.DataFrame({"fee": fee, "saving": saving, "saving, %": saving_percent})
    return Section(
        "Fees with and without a store (Table 4, Fig 5)",
        "With α = 0, η = 0.8, δ = 0.1 and all prices known. The paper's stores save 1.286% "
        "and 12.86%.",
        table.rename_axis("store"),
        [Chart(fees.cumsum(), "time", f"fee so far, {currency}")],
    )


def _schedules(scenario: Scenario, market: _Market, store_kw: pd.DataFrame) -> Section:
    """Show a store's power, the one column of `store_kw`, on the calmest and the wildest day."""
    days = np.split(np.arange(len(market.price)), scenario.timeline.day_starts[1:])
    days = sorted(days, key=lambda ticks: float(np.ptp(market.price[ticks])))
    rows = {}
    charts = []
    for name, ticks in (("calmest day", days[0]), ("most volatile day", days[-1])):
        price = market.price[ticks]
        day_kw = store_kw.iloc[ticks]
        revenue = -float(price @ day_kw.to_numpy()[:, 0]) * market.step_hours
        rows[name] = {"price range": float(np.ptp(price)), "revenue": revenue}
        prices = pd.DataFrame({"price": price}, day_kw.index)
        charts.append(Chart(prices, name, f"price, {market.currency} a kWh", "steps"))
        charts.append(Chart(day_kw, name, "charging, kW", "steps"))
    return Section(
        "The small store's schedule (Fig 6)",
        "On the days of the narrowest and the widest range of prices.",
        pd.DataFrame(rows).T.rename_axis("day"),
        charts,
    )


def _efficiency_tables(market: _Market, progress: NamedProgress | None) -> list[Section]:
    """The large store's operational efficiency, against δ, η and its capacity."""

    def section(title: str, text: str, label: str, stores: dict[float, _Store]) -> Section:
        """The efficiency and the revenue, with a row for each of `stores`."""
        trades = {row: market.trade(store) for row, store in stores.items()}
        table = pd.DataFrame(trades, index=[_EFFICIENCY, "revenue"]).T.rename_axis(label)
        return Section(title, text, table, [Chart(table[[_EFFICIENCY]], label, _EFFICIENCY)])

    def by_delta(label: str, stores: dict[float, _Store]) -> pd.DataFrame:
        """The efficiency, with a row for each of `stores` and a column for δ = 0.6 down to 0."""
        rows: dict[float, dict[str, float]] = {}
        for row, store in with_progress(label, stores.items(), progress):
            rows[row] = {}
            for delta in reversed(_TENTHS[:7]):
                trade = market.trade(store._replace(delta=delta))
                rows[row][f"δ = {delta:g}"] = trade.efficiency_percent
        return pd.DataFrame(rows).T.rename_axis(label)

    return [
        section(
            "By self-discharge (Table 7)",
            "A store of 20 kW and 80 kWh that buys and sells at the import price, with η = 1. "
            "n/a marks a store that is never used. The paper has 83.43% at δ = 0.1, and 40% at "
            "0.6.",
            _DELTA,
            {delta: _Store(1.0, delta) for delta in _TENTHS},
        ),
        section(
            "By round-trip efficiency (Table 9)",
            "With δ = 0. In the paper, too, the operational efficiency is η.",
            _ETA,
            {eta: _Store(eta, 0.0) for eta in _TENTHS},
        ),
        charted_section(
            "By both (Table 10)",
            "Operational efficiency in percent. The paper has 60.94% at η = 0.8 and δ = 0.1.",
            by_delta(_ETA, {eta: _Store(eta, 0.0) for eta in _TENTHS[2:]}),
            _EFFICIENCY,
        ),
        section(
            "By capacity (Table 12)",
            "With η = 0.8 and δ = 0.1. In the paper, nothing changes beyond four hours.",
            _HOURS,
            {hours: _Store(0.8, 0.1, hours) for hours in _STORE_HOURS},
        ),
        charted_section(
            "By capacity and self-discharge (Table 13)",
            "Operational efficiency in percent, with η = 1. In the paper, nothing changes beyond "
            "five hours.",
            by_delta(_HOURS, {hours: _Store(1.0, 0.0, hours) for hours in _STORE_HOURS}),
            _EFFICIENCY,
        ),
    ]


def _revenue_by_capacity(market: _Market) -> Section:
    columns = {}
    for eta in (0.2, 0.4, 0.6, 0.8, 1.0):
        revenues = {hours: market.trade(_Store(eta, 0.0, hours)).revenue for hours in _STORE_HOURS}
        columns[f"η = {eta:g}"] = revenues
    return charted_section(
        "Revenue by capacity and round trip (Fig 14)",
        "With δ = 0. In the paper, revenue rises with η.",
        pd.DataFrame(columns).rename_axis(_HOURS),
        f"revenue, {market.currency}",
    )
