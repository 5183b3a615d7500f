"""The meter's two registers in a run, and what the batteries do about the swings within a tick.

A tick with swings has a part that imports and a part that exports: see `Swings`. A battery that
follows the load stores the one and covers the other. Its cell model takes one power in each tick,
so that work is counted in three steps:

1. The cells take the tick's mean power, as in any tick.
2. That power moves into the part of the tick that wants it, which costs nothing.
3. What the meter would still count both ways passes through the battery. That leaves its charge as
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

    def less(self, import_kw: float, export_kw: float) -> "_Parts":
        return _Parts(self.up_share, self.import_kw - import_kw, self.export_kw - export_kw)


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
        """Whether this tick has both import and export."""
        return bool(self._up_kw[tick])

    def expected_loss_kw(self, tick: int, battery_kw: float) -> float:
        """What this tick's swings would lose, if a power of `battery_kw` balanced its mean."""
        parts = self._parts(tick, 0.0)
        states = [state for state in self._batteries.states if state.capacity_kwh]
        if not states:
            return 0.0
        taken_kw, given_kw, _ = _work(states[0], parts, battery_kw, self._hours)
        return taken_kw - given_kw

    def close(self, tick: int, grid_kw: float, covers: bool, battery_kw: float) -> float:
        """Meter a tick with this mean flow. Returns the kW that the batteries drew on top of it.

        With `covers`, they work against its swings. `battery_kw` is their mean power so far.
        """
        connection = self._connection
        parts = self._parts(tick, grid_kw)
        lost_kw = 0.0
        if covers and connection.is_up:
            powers_kw = self._batteries.last_powers_kw() or [battery_kw]
            for i, state in enumerate(self._batteries.states):
                taken_kw, given_kw, moved_kw = _work(state, parts, powers_kw[i], self._hours)
                parts = parts.less(given_kw + moved_kw, taken_kw + moved_kw)
                state.drawn_kwh += given_kw * self._hours / state.battery.discharge_efficiency
                self.passed_kwh += given_kw * self._hours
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


class _Work(NamedTuple):
    """What one battery does about a tick's swings, as mean kW over the tick."""

    taken_kw: float = 0.0  # from the export, to be given back
    given_kw: float = 0.0  # of that, to the import
    moved_kw: float = 0.0  # of its mean power, from one part of the tick to the other


def _work(state: BatteryState, parts: _Parts, power_kw: float, hours: float) -> _Work:
    """Steps 2 and 3, for a battery whose mean power in the tick is `power_kw`."""
    battery = state.battery
    overlap_kw = min(parts.import_kw, parts.export_kw)
    if overlap_kw <= _ROUNDING or not battery.power_kw:
        return _Work()
    up_share = parts.up_share
    down_share = 1 - up_share
    lowest_kw, highest_kw = _working_range_kw(state)
    charging_kw = power_kw if power_kw > battery.standby_kw else 0.0
    discharging_kw = max(-power_kw, 0.0)

    moved_kw = min(up_share * charging_kw, down_share * (highest_kw - charging_kw))
    if discharging_kw:
        moved_kw = min(down_share * discharging_kw, up_share * (-lowest_kw - discharging_kw))
    moved_kw = min(max(moved_kw, 0.0), overlap_kw)
    parts = parts.less(moved_kw, moved_kw)

    # It now charges only in the exporting part, and discharges only in the importing one.
    taken_kw = min(parts.export_kw, down_share * highest_kw - charging_kw)
    given_kw = min(parts.import_kw, up_share * -lowest_kw - discharging_kw)
    if min(taken_kw, given_kw) <= _ROUNDING:
        return _Work(moved_kw=moved_kw)
    round_trip = _round_trip(
        battery, (charging_kw + taken_kw) / down_share, (discharging_kw + given_kw) / up_share
    )
    usable_kwh = (battery.max_soc - _floor_soc(battery)) * state.capacity_kwh
    given_kw = min(given_kw, taken_kw * round_trip, usable_kwh / hours)
    return _Work(given_kw / round_trip if given_kw else 0.0, given_kw, moved_kw)


def _round_trip(battery: Battery, charging_kw: float, discharging_kw: float) -> float:
    """The share of the energy that comes back, at these two powers."""
    if min(charging_kw, discharging_kw) <= battery.min_running_kw:
        return 0.0
    stored_share = battery.charge_efficiency - battery.converter_loss_kw(charging_kw) / charging_kw
    return max(stored_share, 0.0) * discharging_kw / battery.drawn_kw(discharging_kw)


def _floor_soc(battery: Battery) -> float:
    return max(battery.min_soc, battery.reserve_soc)


def _working_range_kw(state: BatteryState) -> tuple[float, float]:
    """Its lowest and highest power. Being full or empty is no limit here, but the cold is."""
    battery = state.battery
    lowest_kw, emptied_kwh = state.respond(-math.inf)
    highest_kw, filled_kwh = state.respond(math.inf)
    if emptied_kwh <= _floor_soc(battery) * state.capacity_kwh + _ROUNDING:
        lowest_kw = -battery.power_kw
    if filled_kwh >= battery.max_soc * state.capacity_kwh - _ROUNDING:
        highest_kw = battery.max_charge_kw
    return lowest_kw, highest_kw
