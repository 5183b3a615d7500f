"""A sweep's table: a row for each run, with its labels, its figures and its score."""

import math
from collections.abc import Sequence

import pandas as pd

from homewatt.core.errors import listed
from homewatt.engine.results.summary import Summary
from homewatt.studies.comparing import score_from_savings
from homewatt.studies.sweeps.combinations import Row
from homewatt.studies.sweeps.folder import Outcome, SweepFolder

UNSEEN = "unseen_charges"
"""In an outcome, the charges that planners do not see, if there are any. It is no column."""


def flattened(summary: Summary) -> Outcome:
    """A summary with one figure in each column. The bill by month is left out."""
    figures = summary.to_dict()
    del figures["bill_by_month"]
    for name, amount in figures.pop("bill_by_charge").items():
        figures[f"bill.{name}"] = amount
    for name, kwh in figures.pop("shortfall_kwh_by_device").items():
        figures[f"shortfall_kwh.{name}"] = kwh
    for number, battery in enumerate(figures.pop("batteries"), start=1):
        figures |= {f"battery_{number}.{key}": value for key, value in battery.items()}
    return figures


def sweep_table(rows: Sequence[Row], folder: SweepFolder, varied_keys: list[str]) -> pd.DataFrame:
    """The table of these rows, from the outcomes that are stored in `folder`."""
    table = pd.DataFrame([_filled(row, folder) for row in rows])
    if "controller" in table:
        # It goes right after the varied keys, even if the first run failed.
        labels_before = {"scenario", *varied_keys} - {"controller"}
        table.insert(len(labels_before), "controller", table.pop("controller"))
    for key in varied_keys:
        if not _fits_parquet(table[key]):
            table[key] = table[key].map(str)
    for key in ("warnings", "error"):
        # These come last, and are typed as text even if they are empty.
        table[key] = table.pop(key).astype("string") if key in table else pd.Series(dtype="string")
    return table


def _filled(row: Row, folder: SweepFolder) -> Outcome:
    figures = row.labels | (folder.outcome(row.run.key) or {})
    if row.bound:
        figures |= _score(figures, folder.outcome(row.bound.key) or {})
    figures.pop(UNSEEN, None)
    return figures


def _score(outcome: Outcome, best: Outcome) -> Outcome:
    if "cost" not in outcome:
        return {"score": math.nan}
    if "cost" not in best or best["failed_plans"]:
        cause = best.get("error") or "it found no plan."
        return _no_score(outcome, f"failed: {cause}")
    if UNSEEN in best:
        names = listed([repr(name) for name in best[UNSEEN]])
        return _no_score(outcome, f"does not see what {names} bills.")
    saved = outcome["cost_without_battery"] - outcome["cost"]
    best_saved = best["cost_without_battery"] - best["cost"]
    score = score_from_savings(saved, best_saved, best["cost_without_battery"])
    return {"score": math.nan if score is None else score}


def _no_score(outcome: Outcome, cause: str) -> Outcome:
    note = f"there is no score, since perfect foresight {cause}"
    earlier = outcome.get("warnings")
    return {"score": math.nan, "warnings": f"{earlier} {note}" if earlier else note}


def _fits_parquet(column: pd.Series) -> bool:
    """Whether the values are all of one plain type."""
    types = {type(value) for value in column}
    first = column.iloc[0]
    parts = first if isinstance(first, tuple) else (first,)
    return len(types) == 1 and all(pd.api.types.is_scalar(part) for part in parts)
