"""Running a sweep: the runs that its folder lacks, here or on a cluster."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from homewatt.core.errors import InputError, InputWarning, warn
from homewatt.engine.scenario import Scenario
from homewatt.studies.findings import NamedProgress
from homewatt.studies.running import simulate
from homewatt.studies.sweeps.combinations import Combinations, ControllerChoice, Run, ScenarioChoice
from homewatt.studies.sweeps.data_files import DataFiles
from homewatt.studies.sweeps.fingerprints import source_digest
from homewatt.studies.sweeps.folder import Outcome, SweepFolder
from homewatt.studies.sweeps.table import UNSEEN, flattened, sweep_table
from homewatt.studies.workers import WorkerLost, as_finished

_MAX_WARNINGS = 5


class _Job(NamedTuple):
    """All that a worker needs for one run."""

    run: Run
    contents: dict[str, bytes | InputError]  # of each data file, by its name in the scenario
    source_digest: str  # of the homewatt that asks for the run


def sweep(
    scenarios: Sequence[ScenarioChoice] | Mapping[str, ScenarioChoice] | ScenarioChoice,
    out: str | PathLike[str],
    vary: Mapping[str, Sequence[Any]] | None = None,
    controllers: Sequence[ControllerChoice] = (),
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: NamedProgress | None = None,
    score: bool = False,
) -> pd.DataFrame:
    """Run every combination of scenarios, settings and controllers.

    `scenarios` lists files and `Scenario` objects, or is a mapping whose keys name them. In a list,
    an object is named by its place, as "scenario 2".

    `vary` maps dotted keys to the values to try, as in
    `{"battery.capacity_kwh": [5, 10]}`, and `overrides` maps keys to one value for all runs.
    `controllers` lists names or classes; by default each scenario runs its own. A varied
    `controller.KEY` goes only to the controllers that have that parameter. `score` also runs
    perfect foresight on each home, and adds the column `score`. `progress` is called with a
    description and the share of the runs that is done, 0 to 1. Inside `cluster`, the runs go to its
    workers.

    Each run is stored in the folder `out`, and is not repeated while its inputs and the code stay
    the same. A run that fails has its cause in the column `error`, and is tried again next time.
    Returns a row for each run, as written to `out/summary.parquet`.
    """
    # A lone string is one item, and not a sequence of letters.
    if isinstance(controllers, str):
        controllers = [controllers]
    varied = {}
    for key, values in (vary or {}).items():
        varied[key] = [values] if isinstance(values, str) else values

    files = DataFiles()
    combinations = Combinations(varied, controllers, overrides or {}, files, score)
    rows = combinations.rows(_named(scenarios))
    folder = SweepFolder(Path(out))
    runs = {run.key: run for row in rows for run in (row.run, row.bound) if run}
    _run_missing(list(runs.values()), folder, files, progress)

    table = sweep_table(rows, folder, list(varied))
    folder.write_table(table)
    for message in table["warnings"].dropna().unique()[:_MAX_WARNINGS]:
        warn(message)
    return table


def _named(
    scenarios: Sequence[ScenarioChoice] | Mapping[str, ScenarioChoice] | ScenarioChoice,
) -> list[tuple[str, ScenarioChoice]]:
    """Each scenario, with its name in the table."""
    if isinstance(scenarios, Scenario | str | PathLike):
        scenarios = [scenarios]
    choices = list(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    names = []
    for number, choice in enumerate(choices, start=1):
        if not isinstance(choice, Scenario | str | PathLike):
            raise InputError(
                f"scenario {number} is a {type(choice).__name__}. Give a Scenario or a path."
            )
        names.append(f"scenario {number}" if isinstance(choice, Scenario) else str(Path(choice)))
    if isinstance(scenarios, Mapping):
        names = [str(name) for name in scenarios]
    return list(zip(names, choices, strict=True))


def _run_missing(
    runs: list[Run], folder: SweepFolder, files: DataFiles, progress: NamedProgress | None
) -> None:
    missing = [run for run in runs if not folder.is_done(run.key)]
    jobs = (_Job(run, files.contents(run.bundle.files), source_digest()) for run in missing)
    for done, (position, outcome) in enumerate(as_finished(_carry_out, jobs), start=1):
        if isinstance(outcome, WorkerLost):
            outcome = {"error": str(outcome)}
        folder.record(missing[position].key, outcome)
        if progress:
            progress(f"{len(missing)} of {len(runs)} runs", done / len(missing))


def _carry_out(job: _Job) -> Outcome:
    """Do one run, and return its figures with its warnings, or else its error."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            outcome = _simulate(job)
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}
    messages = [str(one.message) for one in caught if issubclass(one.category, InputWarning)]
    return outcome | {"warnings": " ".join(messages) or None, "error": None}


def _simulate(job: _Job) -> Outcome:
    if job.source_digest != source_digest():
        raise InputError(
            "the worker's homewatt has other code than yours, so its result could differ. "
            "Install the same homewatt on the workers, and start them again."
        )
    contents = {}
    for name, content in job.contents.items():
        if isinstance(content, InputError):
            raise content
        contents[name] = content
    scenario = job.run.bundle.open(contents)
    outcome = flattened(simulate(scenario, job.run.controller).summary)
    if unseen := scenario.inputs.rates.terms.unseen_charges:
        outcome[UNSEEN] = list(unseen)
    return outcome
