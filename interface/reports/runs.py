"""Runs and comparisons as findings: the answer first, then the charts behind it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from homewatt.engine.results.result import Result
from homewatt.reports.household import bill_figures, household_sections
from homewatt.reports.run_details import detail_sections
from homewatt.reports.sentences import (
    CONTROLLER_MEANINGS,
    answer,
    any_scheduled,
    bound_caveats,
    caveats,
    cost_explained,
    meaning_of,
    notes_on_data,
)
from homewatt.studies.comparing import Comparison
from homewatt.studies.findings import Chart, Findings, Section

_MAX_POINTS = 72_000  # per line, shared among the runs shown, to keep the page under 10 MB
_MAX_RUNS_IN_FULL = 6


def run_findings(result: Result) -> Findings:
    """The report on one run."""
    name = result.summary.controller
    timeline = result.scenario.timeline
    title = f"The home under {name}, {timeline.start:%Y-%m-%d} to {timeline.end:%Y-%m-%d}"
    sentences = [answer(result), *caveats(name, result), *notes_on_data([result])]
    if name in CONTROLLER_MEANINGS:
        sentences.append(f"The controller, {name}, {meaning_of(result, name)}.")
    sections = _run_sections(result, _MAX_POINTS)
    return Findings(title, " ".join(sentences), sections, bill_figures(result))


def runs_findings(
    results: Mapping[str, Result],
    scores: Mapping[str, float | None] | None = None,
    remarks: Sequence[str] = (),
) -> Findings:
    """The runs side by side by what they save in cost, and then the best few in full.

    A run that saw the future ranks last. `remarks` are sentences to add to the answer.
    """
    names = sorted(
        results,
        key=lambda name: (results[name].summary.saw_future, -results[name].summary.cost_savings),
    )
    ranked = {name: results[name] for name in names}
    sections = [_side_by_side(ranked, scores), *_controllers(ranked.values())]
    in_full = names[:1] if scores else names[:_MAX_RUNS_IN_FULL]
    for name in in_full:
        for section in _run_sections(results[name], _MAX_POINTS // len(in_full)):
            sections.append(replace(section, title=f"{section.title}: {name}"))
    best = results[names[0]]
    notes = notes_on_data(results.values())
    verdict = " ".join([f"{names[0]} saves most.", answer(best), *remarks, *notes])
    return Findings(f"{len(results)} runs compared", verdict, sections, bill_figures(best))


def comparison_findings(comparison: Comparison) -> Findings:
    """The report on a comparison, with each run's score."""
    results = comparison.with_bound()
    scores = {name: comparison.score_of(result) for name, result in results.items()}
    return runs_findings(results, scores, list(bound_caveats(comparison)))


def _run_sections(result: Result, max_points: int) -> list[Section]:
    return household_sections(result) + detail_sections(result, max_points)


def _side_by_side(ranked: dict[str, Result], scores: Mapping[str, float | None] | None) -> Section:
    summaries = [result.summary for result in ranked.values()]
    # Each column's title, and its field of `Summary`. A phone shows only the first few.
    savings = {"savings": "savings"}
    if any_scheduled(ranked.values()):
        savings = {
            "saved by batteries": "battery_savings",
            "saved by scheduling": "scheduling_savings",
        }
    fields = savings | {
        "bill": "bill",
        "cost": "cost",
        "shortfall, kWh": "shortfall_kwh",
        "peak import, kW": "peak_import_kw",
        "stored change, kWh": "stored_change_kwh",
    }
    if all(summary.emissions_kg is not None for summary in summaries):
        fields["CO2, kg"] = "emissions_kg"
    table = pd.DataFrame(index=list(ranked))
    for title, field in fields.items():
        table[title] = [getattr(summary, field) for summary in summaries]

    after_bill = len(savings) + 1
    notes = [cost_explained(ranked.values())]
    if any(summary.batteries for summary in summaries):
        cycles = [
            " / ".join(f"{battery.cycles:,.0f}" for battery in summary.batteries) or "n/a"
            for summary in summaries
        ]
        table.insert(after_bill, "cycles", cycles)
        notes.append(
            "A cycle is one full charge and discharge, or as much in parts. More of them age a "
            "battery sooner."
        )
    if scores:
        table.insert(after_bill, "score", pd.Series(scores, dtype=float))
        notes.append("The score is the cost saved, as a share of what perfect foresight saves.")
    for name, result in ranked.items():
        notes += caveats(name, result)
    currency = summaries[0].currency or "money"
    chart = Chart(table[list(savings)], "run", f"savings, {currency}", "bars")
    return Section("Side by side", " ".join(notes), table, [chart], table_first=True)


def _controllers(results: Iterable[Result]) -> Iterator[Section]:
    """What the built-in controllers among these runs do, if there are any."""
    meanings = {}
    for result in results:
        name = result.summary.controller
        if name in CONTROLLER_MEANINGS:
            meanings[name] = f"It {meaning_of(result, name)}."
    if meanings:
        text = "A controller decides when the battery charges and discharges."
        table = pd.Series(meanings).to_frame("what it does").rename_axis("name")
        yield Section("The controllers", text, table)
