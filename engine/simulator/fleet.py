"""The vehicles of one run."""

from collections.abc import Sequence

import numpy as np

from homewatt.core.arrays import Floats, true_runs
from homewatt.devices.vehicle import Vehicle, drive
from homewatt.devices.vehicle_calendar import VehicleCalendar, sure_charging_kw
from homewatt.engine.results.cost import StoreAccount, account_of
from homewatt.engine.simulator.battery_group import BatteryGroup

_ROUNDING_KWH = 1e-9
_MIN_SHORTFALL_KWH = 1e-6  # anything less counts as none
# A vehicle that waits for surplus turns to the grid once it needs this share of the time left.
_LATEST_SHARE = 0.8


class Fleet:
    """The vehicles' batteries, when each is at home, and what they lacked as they left."""

    def __init__(self, calendars: Sequence[VehicleCalendar], step_hours: float, ticks: int) -> None:
        self.calendars = calendars
        self.states = [_with_reserve(calendar.vehicle).start(step_hours) for calendar in calendars]
        self.group = BatteryGroup(self.states, "ev")
        self.surplus_kw = 0.0
        """The PV that is left over for them in this tick. Set it before calling `requests_kw`."""
        self.shortfalls_kwh = [0.0] * len(calendars)
        """What each vehicle has lacked so far, at its departures and when a charge was due."""
        self._driven_kwh = [0.0] * len(calendars)
        self._step_hours = step_hours

        # Plain lists, since these are read at every tick.
        self._at_home = [calendar.at_home.tolist() for calendar in calendars]
        self._standby_kw = [calendar.vehicle.standby_kw for calendar in calendars]
        self._surplus_only = [calendar.vehicle.surplus_only for calendar in calendars]
        self._absence_kwh = [_next_absence_kwh(calendar) for calendar in calendars]
        self._with_due_charge = [i for i, one in enumerate(calendars) if one.coming_soc.any()]

        recorded_ticks = ticks if calendars else 0
        self._power_kw = np.zeros(recorded_ticks)
        self._stored_kwh = np.zeros(recorded_ticks)
        self.columns: dict[str, Floats] = {}
        """The totals of all vehicles at every tick, by their names in `result.ticks`."""
        if calendars:
            self.columns = {"ev_kw": self._power_kw, "ev_stored_kwh": self._stored_kwh}

    @property
    def departures(self) -> list[int]:
        """The ticks at which any vehicle leaves."""
        return sorted({int(tick) for calendar in self.calendars for tick in calendar.departures})

    def depart(self, tick: int) -> None:
        """For each vehicle that leaves now, count what it lacks and draw its whole trip."""
        for i, calendar in enumerate(self.calendars):
            if tick not in calendar.departures:
                continue
            state = self.states[i]
            self._count_shortfall(i, calendar.wanted_kwh(tick, state.capacity_kwh))
            self._driven_kwh[i] += drive(state, float(calendar.trip_kwh[tick]))

    def accounts(self) -> list[StoreAccount]:
        """Each vehicle's account, once the run is over."""
        return [
            account_of(state, self._driven_kwh[i], self.shortfalls_kwh[i])
            for i, state in enumerate(self.states)
        ]

    def exempt_kw(self, tick: int) -> float:
        """What the vehicles that charge on surplus may take beyond it, to reach a due charge."""
        return sum([self._exempt_kw(i, tick) for i in self._with_due_charge], 0.0)

    def left_alone_kw(self, tick: int) -> float:
        """What the vehicles would draw in this tick if no controller drove them."""
        return self.group.total_kw(self.requests_kw(tick))

    def requests_kw(self, tick: int, asked_kw: Sequence[float] | None = None) -> Sequence[float]:
        """The request that reaches each vehicle, given where it is and what it allows.

        With no `asked_kw`, each charges at full power until it holds what it should leave with, and
        one that charges only on surplus takes all there is, or more if a charge is due. This also
        switches the standby draw of each vehicle: on at home, and off while it is away.
        """
        requests_kw = [0.0] * len(self.states)
        surplus_kw = self.surplus_kw
        for i, state in enumerate(self.states):
            if not self._at_home[i][tick]:
                state.standby_kw = 0.0
                continue
            state.standby_kw = self._standby_kw[i]

            if self._surplus_only[i]:
                request_kw, taken_kw = self._on_surplus_kw(i, tick, surplus_kw, asked_kw)
                surplus_kw -= taken_kw
            elif asked_kw is None:
                request_kw = self._on_arrival_kw(i, tick)
            else:
                request_kw = asked_kw[i]

            if request_kw > 0 or self.calendars[i].vehicle.bidirectional:
                requests_kw[i] = request_kw
        return requests_kw

    def step(self, tick: int, requests_kw: Sequence[float], max_kw: float) -> float:
        """Run one tick, and return the total power. Standby draw beyond `max_kw` is dropped."""
        total_kw = self.group.step_each(requests_kw)
        if total_kw > max_kw:
            total_kw -= self.group.shed_standby(total_kw - max_kw)
        for i in self._with_due_charge:
            due_soc = self.calendars[i].due_soc.item(tick)
            self._count_shortfall(i, due_soc * self.states[i].capacity_kwh)
        self._power_kw[tick] = total_kw
        self._stored_kwh[tick] = self.group.stored_kwh
        return total_kw

    def _count_shortfall(self, i: int, wanted_kwh: float) -> None:
        missing_kwh = wanted_kwh - self.states[i].stored_kwh
        if missing_kwh > _MIN_SHORTFALL_KWH:
            self.shortfalls_kwh[i] += missing_kwh

    def _on_surplus_kw(
        self, i: int, tick: int, surplus_kw: float, asked_kw: Sequence[float] | None
    ) -> tuple[float, float]:
        """The request for a vehicle that charges on surplus, and how much surplus that takes."""
        state = self.states[i]
        left_kw = max(surplus_kw, 0.0)
        exempt_kw = self._exempt_kw(i, tick) if self._with_due_charge else 0.0
        if asked_kw is None:
            request_kw = max(left_kw, self._urgent_kw(i, tick)) if exempt_kw else left_kw
            return request_kw, max(state.respond(request_kw)[0], 0.0)

        request_kw = asked_kw[i]
        if request_kw <= 0:  # as in the rule, a standby draw takes none of the surplus
            return request_kw, 0.0
        if state.respond(request_kw)[0] > left_kw + exempt_kw + _ROUNDING_KWH:
            request_kw = left_kw + exempt_kw
        return request_kw, max(state.respond(request_kw)[0] - exempt_kw, 0.0)

    def _on_arrival_kw(self, i: int, tick: int) -> float:
        """The power that would give vehicle `i` all that it still needs within this tick."""
        calendar = self.calendars[i]
        capacity_kwh = self.states[i].capacity_kwh
        departure = calendar.next_departure(tick)
        wanted_kwh = max(calendar.wanted_kwh(departure, capacity_kwh), self._absence_kwh[i][tick])
        if self._with_due_charge:
            wanted_kwh = max(wanted_kwh, calendar.coming_soc.item(tick) * capacity_kwh)
        return self._power_to_reach_kw(i, wanted_kwh)

    def _urgent_kw(self, i: int, tick: int) -> float:
        """The power that vehicle `i` needs now, if it is to wait for surplus as long as it can."""
        calendar = self.calendars[i]
        vehicle = calendar.vehicle
        state = self.states[i]
        wanted_kwh = vehicle.plugged_in_soc * state.capacity_kwh
        coming_soc = calendar.coming_soc.item(tick)
        if coming_soc > vehicle.plugged_in_soc:
            later_ticks = int(np.argmax(calendar.due_soc[tick:] == coming_soc))
            stored_kw = sure_charging_kw(vehicle, coming_soc)
            later_kwh = _LATEST_SHARE * stored_kw * later_ticks * self._step_hours
            wanted_kwh = max(wanted_kwh, coming_soc * state.capacity_kwh - later_kwh)
        return self._power_to_reach_kw(i, wanted_kwh)

    def _exempt_kw(self, i: int, tick: int) -> float:
        state = self.states[i]
        calendar = self.calendars[i]
        hours = self._step_hours
        up_to_kwh = calendar.grid_up_to_kwh(state.capacity_kwh, hours, slice(tick, tick + 1)).item()
        _, idle_kwh = state.respond(0.0)
        return max(up_to_kwh - idle_kwh, 0.0) / (calendar.vehicle.charge_efficiency * hours)

    def _power_to_reach_kw(self, i: int, wanted_kwh: float) -> float:
        _, idle_kwh = self.states[i].respond(0.0)  # what self-discharge would leave
        missing_kwh = wanted_kwh - idle_kwh
        if missing_kwh <= _ROUNDING_KWH:
            return 0.0
        vehicle = self.calendars[i].vehicle
        return max(vehicle.taken_kw(missing_kwh / self._step_hours), vehicle.min_running_kw)


def _with_reserve(vehicle: Vehicle) -> Vehicle:
    """The vehicle with `plugged_in_soc` as the reserve below which it does not discharge."""
    if not vehicle.plugged_in_soc:
        return vehicle
    return vehicle.model_copy(update={"reserve_soc": vehicle.plugged_in_soc})


def _next_absence_kwh(calendar: VehicleCalendar) -> list[float]:
    """For each tick at home, what the trips take until it is next at home."""
    absence_kwh = np.zeros(len(calendar.at_home))
    arrival = 0
    for first, end in true_runs(~calendar.at_home).tolist():
        absence_kwh[arrival:first] = calendar.trip_kwh[first:end].sum()
        arrival = end
    return list(absence_kwh.tolist())
