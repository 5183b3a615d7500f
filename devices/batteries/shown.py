"""The record of what a user's cell model shows of itself."""

import math
from array import array
from collections.abc import Mapping
from numbers import Real

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import PluginError
from homewatt.devices.batteries.battery_state import BatteryState

_TAKEN = ("kw", "stored_kwh")  # after "battery_" or "ev_", these are columns already


def shows_own(state: BatteryState) -> bool:
    """Whether its class has a `show` of its own."""
    return type(state).show is not BatteryState.show


class ShownRecord:
    """What `show` returns at the end of each tick. It must give the same names each time."""

    def __init__(self, state: BatteryState) -> None:
        self._state = state
        self._values = {name: array("d") for name in self._checked()}

    def add_tick(self) -> None:
        shown = self._checked()
        if shown.keys() != self._values.keys():
            raise self._fault(
                f"gave the names {list(shown)} after {list(self._values)}. Keep them the same."
            )
        for name, value in shown.items():
            self._values[name].append(value)

    def columns(self) -> dict[str, Floats]:
        return {name: np.array(values) for name, values in self._values.items()}

    def _checked(self) -> Mapping[str, float]:
        try:
            shown = self._state.show()
        except Exception as error:
            raise self._fault(f"failed: {error!r}") from error
        if not isinstance(shown, Mapping):
            raise self._fault(f"returned {shown!r:.60}. Return a dict of numbers by their names.")
        for name, value in shown.items():
            if name in _TAKEN or not isinstance(name, str):
                raise self._fault(f"gave the name {name!r}, which it cannot have. Choose another.")
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise self._fault(f"gave {value!r:.60} for {name}. Keep it a finite number.")
        return shown

    def _fault(self, problem: str) -> PluginError:
        return PluginError(f"{type(self._state).__name__}.show {problem}")
