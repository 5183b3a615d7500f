"""Runs, comparisons, files and findings, printed as tables on the terminal."""

import textwrap
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from homewatt.engine.results.result import Result
from homewatt.engine.results.summary import Summary
from homewatt.reports.cells import figure, holds_words, table_cells
from homewatt.reports.sentences import (
    CONTROLLER_MEANINGS,
    answer,
    any_scheduled,
    bound_caveats,
    caveats,
    cost_explained,
    meaning_of,
    without_control,
)
from homewatt.studies.comparing import Comparison
from homewatt.studies.findings import Findings

if TYPE_CHECKING:
    from homewatt.scenarios.starter.inspection import Inspection

_MAX_WORDS_WIDTH = 44


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], word_columns: Container[int] = ()
) -> None:
    """Print a table. No cell is cut, or read as markup.

    The first column names each row. The others hold figures, unless their index is in
    `word_columns`.
    """
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        show_header=any(headers),
    )
    for index, header in enumerate(headers):
        if index in word_columns:
            table.add_column(Text(header), max_width=_MAX_WORDS_WIDTH, overflow="fold")
        else:
            table.add_column(Text(header), justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    full_width = Console(width=10_000).measure(table).maximum
    console.width = max(console.width, full_width)
    console.print("", table, "")


def print_run(result: Result) -> None:
    """What `homewatt run` prints."""
    summary = result.summary
    print(f"{summary.controller}, {_dates(result)}")
    print(answer(result).replace(". ", ".\n"))
    bills = result.bills
    bills.loc["total"] = bills.sum()
    bills["bill"] = bills.sum(axis=1)
    print_table(
        ["month", *bills.columns],
        ([str(month), *map(figure, row)] for month, row in bills.iterrows()),
    )
    print_table(["", ""], _run_figures(result))
    _print_caveats({summary.controller: result})


def _run_figures(result: Result) -> list[tuple[str, str]]:
    """A label and a value for each figure that applies to this home."""
    summary = result.summary
    rows = [
        ("load, kWh", figure(summary.load_kwh, ",.1f")),
        ("PV, kWh", figure(summary.pv_kwh, ",.1f")),
        ("import, kWh", figure(summary.import_kwh, ",.1f")),
        ("export, kWh", figure(summary.export_kwh, ",.1f")),
        ("curtailed, kWh", figure(summary.curtailed_kwh, ",.1f")),
        ("unserved, kWh", figure(summary.unserved_kwh, ",.1f")),
        ("peak import, kW", figure(summary.peak_import_kw)),
        ("peak to average", figure(summary.peak_to_average)),
    ]
    if summary.batteries or summary.stored_change_kwh:
        rows.append(("change in stored energy, kWh", figure(summary.stored_change_kwh, "+,.2f")))
    if summary.batteries:
        rows += [
            ("internal discharge, kWh", figure(summary.internal_discharge_kwh, ",.1f")),
            ("external discharge, kWh", figure(summary.external_discharge_kwh, ",.1f")),
            ("operational efficiency", figure(summary.operational_efficiency, ".1%")),
        ]
    if result.scenario.vehicles:
        rows += [
            ("vehicles, kWh", figure(summary.ev_kwh, ",.1f")),
            ("their shortfall, kWh", figure(summary.ev_shortfall_kwh, ",.1f")),
        ]
    if summary.outage_hours:
        rows.append(
            ("outage hours survived", f"{summary.hours_survived:g} of {summary.outage_hours:g}")
        )
    if summary.utility is not None:
        rows.append(("utility", figure(summary.utility)))
    for number, battery in enumerate(summary.batteries, start=1):
        name = f"battery {number} ({battery.chemistry})"
        rows.append((f"{name}, cycles", figure(battery.cycles, ",.1f")))
        rows.append((f"{name}, capacity left", figure(battery.capacity_left, ".1%")))
    return rows


def print_comparison(comparison: Comparison) -> None:
    """What `homewatt compare` prints."""
    results = comparison.with_bound()
    best = comparison.perfect_foresight
    currency = f", in {best.summary.currency}" if best.summary.currency else ""
    is_scheduled = any_scheduled(results.values())
    print(f"{_dates(best)}{currency}.")
    print(
        f"{without_control(is_scheduled).capitalize()} the bill is "
        f"{figure(best.summary.bill_without_battery)}, and the cost "
        f"{figure(best.summary.cost_without_battery)}."
    )
    has_carbon = best.summary.emissions_kg is not None
    money_rows = []
    energy_rows = []
    for name, result in results.items():
        score = comparison.score_of(result)
        money_rows.append({"controller": name} | _money_cells(result.summary, score, is_scheduled))
        energy_rows.append({"controller": name} | _energy_cells(result.summary, has_carbon))
    for rows in (money_rows, energy_rows):
        print_table(list(rows[0]), [list(row.values()) for row in rows])
    for name in dict.fromkeys(result.summary.controller for result in results.values()):
        if name in CONTROLLER_MEANINGS:
            meaning = meaning_of(comparison.perfect_foresight, name)
            print(textwrap.fill(f"The controller {name} {meaning}.", 80))
    print(cost_explained(results.values()))
    print("The score is the cost saved, as a share of what perfect foresight saves.")
    for caveat in bound_caveats(comparison):
        print(textwrap.fill(caveat, 80))
    _print_caveats(results)


def _money_cells(summary: Summary, score: float | None, is_scheduled: bool) -> dict[str, str]:
    """A run's row in the comparison's first table, by header."""
    cells = {"bill": figure(summary.bill)}
    if is_scheduled:
        cells["saved by\nbatteries"] = figure(summary.battery_savings)
        cells["saved by\nscheduling"] = figure(summary.scheduling_savings)
    else:
        cells["savings"] = figure(summary.savings)
    cells["cost"] = figure(summary.cost)
    cells["score"] = figure(score, ",.3f")
    return cells


def _energy_cells(summary: Summary, has_carbon: bool) -> dict[str, str]:
    """A run's row in the comparison's second table, by header."""
    cycles = [figure(battery.cycles, ",.0f") for battery in summary.batteries]
    capacities = [figure(battery.capacity_left, ".1%") for battery in summary.batteries]
    cells = {
        "peak\nkW": figure(summary.peak_import_kw),
        "cycles": " / ".join(cycles),
        "capacity\nleft": " / ".join(capacities),
        "stored\nkWh, +/-": figure(summary.stored_change_kwh, "+,.2f"),
        "shortfall\nkWh": figure(summary.shortfall_kwh),
    }
    if has_carbon:
        cells["CO2\nkg"] = figure(summary.emissions_kg, ",.1f")
    return cells


def print_inspection(inspection: "Inspection") -> None:
    """What `homewatt inspect` prints."""
    found = inspection.to_dict()
    print(f"{inspection.file.path}: {found['format']}")
    print(
        f"{found['intervals']:,} intervals of {found['step_minutes']} min, from {inspection.span} "
        f"({found['timezone']})"
    )
    rows = []
    for name, sums in found["channels"].items():
        if "kwh" in sums:
            measured = f"{figure(sums['kwh'], ',.3f')} kWh"
        else:
            measured = f"mean {sums['mean']:.6g} a kWh"
        rows.append((name, str(inspection.channels[name].values.name), measured))
    print_table(["channel", "column", "measured"], rows)
    gaps = inspection.gaps
    if gaps:
        longest = max(gaps, key=lambda gap: gap.length)
        print(f"{len(gaps)} gap(s). The longest is {longest}.")
    else:
        print("No gaps.")
    if found["column_fates"]:
        print("\nWhat became of each column:")
    for column, fate in found["column_fates"].items():
        print(f"  {column}: {fate}")
    if found["dropped_rows"]:
        print("\nLeft out:")
    for dropped in found["dropped_rows"]:
        lines = ", ".join(map(str, dropped["first_lines"]))
        if dropped["count"] > len(dropped["first_lines"]):
            lines += ", ..."
        where = f" (line {lines})" if dropped["first_lines"] else ""
        print(f"  {dropped['count']:,} row(s) that {dropped['reason']}{where}")


def print_findings(findings: Findings) -> None:
    """Print the answer, and each section's figures and table. Charts are left out."""
    if not findings.sections:
        print(findings.answer)
        return
    print(f"{findings.title}\n\n{textwrap.fill(findings.answer, 100)}\n")
    for section in findings.sections:
        if section.table is not None or section.figures:
            print(f"{section.title}\n{textwrap.fill(section.text, 100)}")
        if section.figures:
            print_table(["", ""], section.figures.items())
        if section.table is not None:
            headers, rows = table_cells(section.table)
            word_columns = [
                index
                for index, (_, column) in enumerate(section.table.items(), start=1)
                if holds_words(column)
            ]
            print_table(headers, rows, word_columns)


def _print_caveats(results: dict[str, Result]) -> None:
    for name, result in results.items():
        for caveat in caveats(name, result):
            print(caveat)


def _dates(result: Result) -> str:
    timeline = result.scenario.timeline
    dates = f"{timeline.start:%Y-%m-%d} to {timeline.end:%Y-%m-%d}"
    return f"{dates}, {timeline.ticks:,} ticks of {timeline.step_minutes} min"
