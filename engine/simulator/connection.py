"""The state of the grid connection during a run."""

import math

from homewatt.core.arrays import run_starts
from homewatt.engine.scenario import Scenario


class Connection:
    """The limits that hold now. Call `switch` at each of `change_ticks`."""

    def __init__(self, scenario: Scenario) -> None:
        self._inputs = scenario.inputs
        self.battery_export = scenario.grid.battery_export
        self.is_up = True
        self.max_import_kw = math.inf  # both limits are 0 in an outage
        self.max_export_kw = math.inf
        self.has_limits = False  # whether the connection could cut any request

    @property
    def change_ticks(self) -> list[int]:
        """The first tick, and those at which an outage begins or ends or a limit changes."""
        ticks: set[int] = set()
        for series in (
            self._inputs.grid_up,
            self._inputs.max_import_kw,
            self._inputs.max_export_kw,
        ):
            ticks.update(run_starts(series).tolist())
        return sorted(ticks)

    def switch(
        self, tick: int, max_import_kw: float = math.inf, max_export_kw: float = math.inf
    ) -> None:
        """Take on the limits of this tick, or those that are given if they are tighter."""
        self.is_up = bool(self._inputs.grid_up[tick])
        self.max_import_kw = min(self._inputs.max_import_kw.item(tick), max_import_kw)
        self.max_export_kw = min(self._inputs.max_export_kw.item(tick), max_export_kw)
        self.has_limits = self.max_import_kw < math.inf or self.max_export_kw < math.inf
