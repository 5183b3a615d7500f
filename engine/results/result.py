"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from homewatt.core import rendering
from homewatt.core.arrays import Floats
from homewatt.engine.results.summary import Summary
from homewatt.engine.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of one run, as `simulate` returns it."""

    summary: Summary
    """The run's totals, such as its bill and its savings."""
    ticks: pd.DataFrame = field(repr=False)
    """A row for each tick, with its flows in kW and its prices per kWh. docs/command-line.md lists
    the columns."""
    scenario: Scenario = field(repr=False)
    """The home that was run."""

    @property
    def bills(self) -> pd.DataFrame:
        """The bill in the tariff's currency: a row for each month, a column for each charge."""
        table = pd.DataFrame.from_dict(self.summary.bill_by_month, orient="index")
        return table.rename_axis("month")

    def charts(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by title."""
        return rendering.load_renderer().charts_of(self)

    def _repr_html_(self) -> str:
        return rendering.load_renderer().notebook_html(self)


def overlap_kw(ticks: pd.DataFrame) -> Floats | None:
    """What the meter counted both ways in each of a run's ticks. None if it has one register."""
    if not {"import_kw", "export_kw"} <= set(ticks.columns):
        return None
    return np.minimum(ticks["import_kw"].to_numpy(), ticks["export_kw"].to_numpy())
