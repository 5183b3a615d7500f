"""The meter's two registers in a run, and what the batteries do about the swings within a tick.

A tick with swings has a part that imports and a part that exports: see `Swings`. A battery that
follows the load stores the one and covers the other. Its cell model takes one power in each tick,
so that work is counted in two steps:

1. The cells take the tick's mean power, as in any tick.
2. What the meter would still count both ways passes through the battery. That leaves its charge as
   it was, costs the losses of a round trip, and counts towards its cycles and its wear.

The flow is taken to change direction often within the tick, so an empty battery can do this too.
"""

import math
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.engine.registers import Swings
from homewatt.engine.simulator.battery_group import BatteryGroup
from homewatt.engine.simulator.connection import Connection

_ROUNDING = 1e-9


class _Parts(NamedTuple):
    """The share of a tick's time that imports, and the mean kW of both of its parts."""

    up_share: float
    import_kw: float
    export_kw: float


class SwingMeter:
    """Meters both registers in each tick. Call `close` once the stores have run."""

    def __init__(
        self, swings: Swings, batteries: BatteryGroup, connection: Connection, step_hours: float
    ) -> None:
        self._up_kw = swings.up_kw.tolist()
        self._down_kw = swings.down_kw.tolist()
        self._batteries = batteries
        self._connection = connection
        self._hours = step_hours
        self.overlap_kw = np.zeros(len(self._up_kw))
        """What the meter counted as both import and export, in each tick."""
        self.passed_kwh = 0.0
        """What the batteries gave of energy that they took in the same tick."""

    def has_swings(self, tick: int) -> bool:
        return bool(self._up_kw[tick])

    def expected_loss_kw(self, tick: int) -> float:
        """What passing this tick's swings would lose, if the mean flow were zero."""
        parts = self._parts(tick, 0.0)
        for state in self._batteries.states:
            if state.capacity_kwh and state.battery.power_kw:
                return parts.export_kw * (1 - _round_trip(state.battery, parts))
        return 0.0

    def close(self, tick: int, grid_kw: float, covers: bool, battery_kw: float) -> float:
        """Meter a tick with this mean flow. Returns the kW that the batteries drew on top of it.

        With `covers`, they work against its swings. `battery_kw` is their mean power so far.
        """
        connection = self._connection
        parts = self._parts(tick, grid_kw)
        lost_kw = 0.0
        if covers and connection.is_up:
            for i, state in enumerate(self._batteries.states):
                taken_kw, given_kw = self._pass_through(state, parts, battery_kw)
                parts = _Parts(
                    parts.up_share, parts.import_kw - given_kw, parts.export_kw - taken_kw
                )
                self._batteries.add_draw(i, taken_kw - given_kw)
                lost_kw += taken_kw - given_kw

        # Neither register can pass the connection's limit.
        grid_kw += lost_kw
        import_room_kw = connection.max_import_kw - max(grid_kw, 0.0)
        export_room_kw = connection.max_export_kw - max(-grid_kw, 0.0)
        overlap_kw = min(parts.import_kw, parts.export_kw, import_room_kw, export_room_kw)
        self.overlap_kw[tick] = overlap_kw if overlap_kw > _ROUNDING else 0.0
        return lost_kw

    def columns(self, grid_kw: Floats) -> dict[str, Floats]:
        """The two registers at every tick, by their names in `result.ticks`."""
        return {
            "import_kw": grid_kw.clip(0) + self.overlap_kw,
            "export_kw": (-grid_kw).clip(0) + self.overlap_kw,
        }

    def _parts(self, tick: int, grid_kw: float) -> _Parts:
        up_kw = self._up_kw[tick]
        down_kw = self._down_kw[tick]
        up_share = down_kw / (up_kw + down_kw)
        return _Parts(up_share, up_share * (grid_kw + up_kw), (1 - up_share) * (down_kw - grid_kw))

    def _pass_through(
        self, state: BatteryState, parts: _Parts, battery_kw: float
    ) -> tuple[float, float]:
        """Let one battery store export and cover import. Returns the mean kW of each."""
        battery = state.battery
        if min(parts.import_kw, parts.export_kw) <= _ROUNDING or not battery.power_kw:
            return 0.0, 0.0
        round_trip = _round_trip(battery, parts)
        lowest_kw, highest_kw = _working_range_kw(state)
        usable_kwh = (
            battery.max_soc - max(battery.min_soc, battery.reserve_soc)
        ) * state.capacity_kwh
        # In each part, it has only the power that its mean leaves.
        taken_kw = min(parts.export_kw, (1 - parts.up_share) * (highest_kw - battery_kw))
        given_kw = min(parts.import_kw, parts.up_share * (battery_kw - lowest_kw))
        given_kw = min(given_kw, taken_kw * round_trip, usable_kwh / self._hours)
        if given_kw <= 0:
            return 0.0, 0.0
        state.drawn_kwh += given_kw * self._hours / battery.discharge_efficiency
        self.passed_kwh += given_kw * self._hours
        return given_kw / round_trip, given_kw


def _round_trip(battery: Battery, parts: _Parts) -> float:
    """The share of the energy that comes back, at the powers of these two parts."""
    charging_kw = min(parts.export_kw / (1 - parts.up_share), battery.max_charge_kw)
    discharging_kw = min(parts.import_kw / parts.up_share, battery.power_kw)
    if min(charging_kw, discharging_kw) <= battery.min_running_kw:
        return 0.0
    stored_share = battery.charge_efficiency - battery.converter_loss_kw(charging_kw) / charging_kw
    return max(stored_share, 0.0) * discharging_kw / battery.drawn_kw(discharging_kw)


def _working_range_kw(state: BatteryState) -> tuple[float, float]:
    """Its lowest and highest power. Being full or empty is no limit here, but the cold is."""
    battery = state.battery
    lowest_kw, emptied_kwh = state.respond(-math.inf)
    highest_kw, filled_kwh = state.respond(math.inf)
    if emptied_kwh <= max(battery.min_soc, battery.reserve_soc) * state.capacity_kwh + _ROUNDING:
        lowest_kw = -battery.power_kw
    if filled_kwh >= battery.max_soc * state.capacity_kwh - _ROUNDING:
        highest_kw = battery.max_charge_kw
    return lowest_kw, highest_kw
