"""The commands `sweep` and `report`."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import homewatt as hw
from homewatt.cli.console import (
    BAD_INPUT,
    SOME_RUNS_FAILED,
    note_written,
    plain_messages,
    print_json,
    working,
)
from homewatt.cli.extras import require_extra
from homewatt.cli.options import (
    AsJson,
    Assignments,
    Controllers,
    Scheduler,
    Workers,
    parse_assignments,
)
from homewatt.core.errors import InputError

_MAX_PRINTED_RUNS = 40


def sweep(
    scenarios: Annotated[list[Path], typer.Argument(help="Scenario files.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder for the results. Runs already there are not repeated."
        ),
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C", help="A scenario key and the values to try. Repeat for each key."
        ),
    ] = None,
    controllers: Controllers = None,
    score: Annotated[
        bool, typer.Option("--score", help="Also score each run against perfect foresight.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Run every combination of scenarios, settings and controllers.

    By default it starts one worker process for each core.
    """
    from homewatt.cli.tables import print_findings
    from homewatt.reports.sweep import sweep_findings
    from homewatt.scenarios.overrides import parse_variations

    with working() as progress:
        varied = parse_variations(vary or [])
        overrides = parse_assignments(assignments)
        with hw.cluster(workers, scheduler):
            table = hw.sweep(
                scenarios,
                out,
                varied,
                controllers or (),
                overrides=overrides,
                progress=progress,
                score=score,
            )
    errors = table["error"].dropna()
    all_failed = len(errors) == len(table)
    file = out / "summary.parquet"
    if as_json:
        print_json({"runs": len(table), "failed": len(errors), "summary": str(file)})
    else:
        findings = sweep_findings(table, _MAX_PRINTED_RUNS)
        # Print only the table of finished runs. Warnings and failures go to standard error.
        sections = () if all_failed else findings.sections[:1]
        print_findings(replace(findings, sections=sections))
        print(
            f"Their figures are in {file}. For charts, run: homewatt report {shlex.quote(str(out))}"
        )
    if len(errors):
        print(f"Error: {len(errors)} run(s) failed. The first: {errors.iloc[0]}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT if all_failed else SOME_RUNS_FAILED)


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR",
            help="The folders of one or more `run --out`, or of one sweep or live run.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write an HTML report on stored runs, or on a sweep. The page works offline."""
    from homewatt.live.journal import is_live_folder
    from homewatt.reports.pages import check_can_write, write_page
    from homewatt.reports.runs import comparison_findings, run_findings, runs_findings
    from homewatt.reports.sweep import sweep_findings
    from homewatt.studies.sweeps.folder import is_sweep, read_sweep

    with plain_messages():
        check_can_write(out)
        sweeps = [folder for folder in folders if is_sweep(folder)]
        if sweeps:
            if len(folders) > 1:
                raise InputError(
                    f"{sweeps[0]} is a sweep, which gets a page of its own. Give that folder alone."
                )
            findings = sweep_findings(read_sweep(sweeps[0]))
        elif len(folders) == 1 and is_live_folder(folders[0]):
            require_extra("live")
            from homewatt.controllers.perfect_foresight import PerfectForesight
            from homewatt.live.record import load_record
            from homewatt.studies.running import run

            record = load_record(folders[0])
            # A live run changes the home's settings, so `simulate` could blame the user for them.
            best = run(record.scenario, PerfectForesight(), warns=True)
            findings = comparison_findings(hw.Comparison({"as measured": record}, best))
        else:
            results = {str(folder): hw.load_result(folder) for folder in folders}
            if len(results) > 1:
                findings = runs_findings(results)
            else:
                findings = run_findings(results[str(folders[0])])
        write_page(findings, out)
        note_written(out)
