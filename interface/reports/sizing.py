"""A `SizingResult` as a verdict, tables and JSON."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from homewatt.engine.sizing_settings import price_source
from homewatt.scenarios.data_notes import data_notes
from homewatt.studies.findings import Chart, Findings, Section
from homewatt.studies.sizing.economics import BankDesign, Design, cost_of, design_row, volume_of
from homewatt.studies.sizing.search import MIN_CAPACITY_KWH
from homewatt.studies.sizing.sizing import SizingResult
from homewatt.studies.sizing.tables import chemistries_of

_SHOWN_OF_A_KIND = 3


def verdict(result: SizingResult) -> str:
    """The best design and what it earns, or why there is none."""
    sizing = result.scenario.sizing
    currency = f" {result.scenario.tariff.currency}".rstrip()
    if result.closed_loop is None:
        smallest = [
            (BankDesign(name, MIN_CAPACITY_KWH),) for name in chemistries_of(result.scenario)
        ]
        options = " or ".join(
            f"{cost_of(banks, sizing):,.0f}{currency} and {volume_of(banks, sizing):g} litres for "
            f"{banks[0].chemistry}"
            for banks in smallest
        )
        return (
            f"The budget or the volume is too small for any battery: {MIN_CAPACITY_KWH} kWh takes "
            f"{options}."
        )
    design = result.designs[0]
    profit = result.closed_loop.annual_profit
    if not result.best.banks:
        return (
            f"No battery pays at these prices. The nearest, {design}, loses "
            f"{-design.annual_profit:,.2f}{currency} a year even with perfect foresight."
        )
    if profit > 0:
        outcome = f"it earns {profit:,.2f}"
    else:
        outcome = f"it does not pay: it loses {-profit:,.2f} a year"
    return (
        f"The best design is {design}, for {design.cost:,.0f}{currency}. With perfect foresight "
        f"it earns {design.annual_profit:,.2f} a year after all costs. Run by "
        f"{result.controller}, which cannot see the future, {outcome}."
    )


def sizing_findings(result: SizingResult) -> Findings:
    """The report on a search. If no battery fits the limits, it is the verdict alone."""
    sections = []
    if result.closed_loop:
        sections = [
            _best_designs(result),
            _closed_loop_check(result, result.closed_loop),
            _assumptions(result),
        ]
    answer = " ".join([verdict(result), *data_notes(result.scenario)])
    return Findings("Which battery pays?", answer, sections)


def _design_table(designs: dict[str, Design]) -> pd.DataFrame:
    rows = {}
    for name, design in designs.items():
        row = {key: value for key, value in design_row(design).items() if key != "limits"}
        shares = [f"{bank.limits[0]:.0%}, {bank.limits[1]:.0%}" for bank in design.banks]
        rows[name] = row | {"usable share": " / ".join(shares)}
    return pd.DataFrame(rows).T.infer_objects()


def _best_designs(result: SizingResult) -> Section:
    by_kind: dict[str, list[Design]] = {}  # a kind is one chemistry, or a pair
    for design in result.designs:
        kind = " + ".join(bank.chemistry for bank in design.banks)
        by_kind.setdefault(kind, []).append(design)
    leaders = [design for designs in by_kind.values() for design in designs[:_SHOWN_OF_A_KIND]]
    shown = {str(design): design for design in result.designs if design in leaders}
    table = _design_table(shown).rename_axis("design")

    chemistries = chemistries_of(result.scenario)
    profits = {}
    for kind, designs in by_kind.items():
        if kind in chemistries:  # a pair has two capacities, so no place on the chart
            by_capacity = {design.banks[0].capacity_kwh: design.annual_profit for design in designs}
            profits[kind] = pd.Series(by_capacity)
    curves = pd.DataFrame(profits).sort_index().interpolate("index", limit_area="inside")
    currency = result.scenario.tariff.currency or "money"
    chart = Chart(curves, "capacity, kWh", f"profit, {currency} a year")

    text = (
        "Each bank's usable share is given for the high and the low season. The saving "
        "is the first year's. Life and payback are in years, the net present value is "
        f"over {result.scenario.sizing.years} years, and the profit is that as a yearly amount."
    )
    if result.sampled:
        text += " The savings rest on some days of each month."
    return Section("The best designs of each kind, with perfect foresight", text, table, [chart])


def _closed_loop_check(result: SizingResult, closed_loop: Design) -> Section:
    best = result.designs[0]
    table = _design_table({"perfect foresight": best, f"run by {result.controller}": closed_loop})
    text = "The controller runs the whole scenario with ageing, and sees no future."
    return Section(f"The check of {best}", text, table)


def _assumptions(result: SizingResult) -> Section:
    sizing = result.scenario.sizing
    tried = chemistries_of(result.scenario)
    values = {}
    origins = {}
    for key, value in sizing:
        is_of_untried_chemistry = key.endswith("_per_kwh") and not key.startswith(tried)
        if value is None or is_of_untried_chemistry:
            continue
        values[key] = ", ".join(map(str, value)) if isinstance(value, tuple) else f"{value:g}"
        origins[key] = "you" if key in sizing.model_fields_set else "default"
    table = pd.DataFrame({"value": values, "from": origins}).rename_axis("setting")
    text = (
        f"Default prices are {price_source(tried)}. "
        f"Set your own under [sizing], or as in --set sizing.{tried[0]}_price_per_kwh=300."
    )
    return Section("Assumptions", text, table)


def sizing_json(result: SizingResult) -> dict[str, Any]:
    """What `homewatt size --json` prints."""

    def plain(design: Design) -> dict[str, Any]:
        return asdict(design) | {"banks": [bank._asdict() for bank in design.banks]}

    closed_loop = None
    if result.closed_loop:
        closed_loop = plain(result.closed_loop) | {"controller": result.controller}
    assumptions = result.scenario.sizing.model_dump()
    assumptions["source_of_defaults"] = price_source(chemistries_of(result.scenario))
    return {
        "verdict": verdict(result),
        "pays": bool(result.best.banks),
        "best": plain(result.best),
        "closed_loop": closed_loop,
        "designs": [plain(design) for design in result.designs],
        "assumptions": assumptions,
    }
