"""Any number of batteries, stepped as one."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.devices.batteries.shown import ShownRecord, shows_own


class BatteryGroup:
    """A home's batteries, or those of its vehicles.

    A list of requests always has one for each battery, in kW, with charging positive. `members`
    picks some batteries by their positions, and by default means all. Only `step`, `step_each` and
    `shed_standby` change anything.
    """

    def __init__(self, states: Sequence[BatteryState], prefix: str) -> None:
        """`prefix` begins the names of their columns."""
        self.states = states
        self.positions = range(len(states))
        self._record = array("d")  # for each tick and battery: its kW, and then its stored kWh
        self._last_requests_kw: Sequence[float] = ()
        self._prefixes = [prefix]
        if len(states) != 1:
            self._prefixes = [f"{prefix}_{i + 1}" for i in self.positions]
        self._shown = {i: ShownRecord(state) for i, state in enumerate(states) if shows_own(state)}
        self.records_own_state = bool(self._shown)

    @property
    def stored_kwh(self) -> float:
        """The energy in all the batteries."""
        return sum([state.stored_kwh for state in self.states], 0.0)

    @property
    def capacity_kwh(self) -> float:
        """The capacity that ageing has left in all the batteries."""
        return sum([state.capacity_kwh for state in self.states], 0.0)

    def step(self, request_kw: float) -> float:
        """Run one tick with a request that the batteries share, and return their total power."""
        return self.step_each(self.in_turn(request_kw, self.positions))

    def step_each(self, requests_kw: Sequence[float]) -> float:
        """Run one tick with a request for each battery, and return their total power."""
        self._last_requests_kw = requests_kw
        total_kw = 0.0
        for state, request_kw in zip(self.states, requests_kw, strict=True):
            power_kw = state.step(request_kw)
            total_kw += power_kw
            self._record.extend((power_kw, state.stored_kwh))
        if self.records_own_state:
            for record in self._shown.values():
                record.add_tick()
        return total_kw

    def in_turn(self, request_kw: float, members: Iterable[int]) -> list[float]:
        """Split one request: each member is asked for all that those before it leave."""
        requests_kw = [0.0] * len(self.states)
        left_kw = request_kw
        for i in members:
            if left_kw * request_kw > 0:  # what is left still has the request's sign
                requests_kw[i] = left_kw
            power_kw, _ = self.states[i].respond(requests_kw[i])
            left_kw -= power_kw
        return requests_kw

    def total_kw(self, requests_kw: Sequence[float], members: Iterable[int] | None = None) -> float:
        """The members' total power, if they were given these requests."""
        if members is None:
            members = self.positions
        return sum([self.states[i].respond(requests_kw[i])[0] for i in members], 0.0)

    def shed_standby(self, max_kw: float) -> float:
        """Drop up to `max_kw` of the last tick's standby draw, and return how much was dropped."""
        last_tick = len(self._record) - 2 * len(self.states)
        left_kw = max_kw
        for i, state in enumerate(self.states):
            index = last_tick + 2 * i
            power_kw = self._record[index]
            if self._last_requests_kw[i] > 0 and power_kw != state.standby_kw:
                continue  # it charged, and has stored that power
            shed_kw = min(max(power_kw, 0.0), state.standby_kw, left_kw)
            self._record[index] -= shed_kw
            left_kw -= shed_kw
        return max_kw - left_kw

    def add_draw(self, i: int, draw_kw: float) -> None:
        """Add to the power that one of several batteries took in the last tick."""
        if len(self.states) > 1:
            self._record[len(self._record) - 2 * (len(self.states) - i)] += draw_kw

    def columns(self) -> dict[str, Floats]:
        """Each battery's power and stored energy at every tick, where there are several."""
        if len(self.states) < 2:
            return {}
        names = []
        for number in range(1, len(self.states) + 1):
            names += [f"battery_{number}_kw", f"battery_{number}_stored_kwh"]
        table = np.array(self._record).reshape(-1, len(names))
        return dict(zip(names, table.T, strict=True))

    def cell_columns(self) -> dict[str, Floats]:
        """What each battery showed of its cells at the end of every tick."""
        columns = {}
        for i, state in enumerate(self.states):
            recorded = state.recorded()
            if i in self._shown:
                recorded |= self._shown[i].columns()
            for name, values in recorded.items():
                columns[f"{self._prefixes[i]}_{name}"] = values
        return columns
