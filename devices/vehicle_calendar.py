"""A vehicle's days on the ticks of a run: when it is at home, and the charge that it must have."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats, Ints, Mask, read_only, true_runs
from homewatt.core.schedule import Schedule, minute_of_day
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline
from homewatt.devices.store import Store

if TYPE_CHECKING:
    from homewatt.devices.vehicle import Vehicle

DISCHARGE_KEYS = ("min_soc", "wear_price", "discharge_efficiency", "peukert")
"""The keys of a vehicle that matter only while it feeds the home."""


@dataclass(frozen=True, eq=False)
class VehicleCalendar:
    """When a vehicle is at home, and what its trips take. Controllers know all of it in advance."""

    vehicle: "Vehicle"
    """Its parameters."""
    at_home: Mask
    """For each tick, whether it is plugged in."""
    trip_kwh: Floats
    """For each tick, the kWh of the trips that depart then. They are drawn at once."""
    due_soc: Floats = field(default_factory=lambda: np.empty(0))
    """For each tick, the state of charge that `plugged_in_soc` or `ready_soc` asks for at its end.
    It is 0 in most."""

    def __post_init__(self) -> None:
        if not len(self.due_soc):
            object.__setattr__(self, "due_soc", read_only(np.zeros(len(self.at_home))))

    @cached_property
    def departures(self) -> Ints:
        """The ticks at which it leaves."""
        return np.flatnonzero(self._leaves_home | (self.trip_kwh > 0))

    def next_departure(self, tick: int) -> int:
        """The first departure after this tick, or the run's number of ticks if there is none."""
        stay_ends = self._stay_ends
        return stay_ends[bisect_right(stay_ends, tick, hi=len(stay_ends) - 1)]

    def wanted_kwh(self, departure: int, capacity_kwh: float) -> float:
        """The kWh to hold at a departure: max(`departure_soc` × `capacity_kwh`, the trip's kWh).

        If it has not been at home for a whole tick since its last trip, only the trip counts.
        """
        if departure >= len(self.trip_kwh):
            return self.vehicle.departure_soc * capacity_kwh
        departure_soc = self.vehicle.departure_soc if self._has_charged[departure] else 0.0
        return max(departure_soc * capacity_kwh, float(self.trip_kwh[departure]))

    def as_store(
        self, capacity_kwh: Floats | float, step_hours: float, ticks: slice = slice(None)
    ) -> Store:
        """The vehicle as a `Store` for planners.

        A trip is a demand. At a departure, the floor is what should be left once the trip's energy
        is drawn.
        """
        vehicle = self._planned_vehicle
        store = vehicle.as_store(capacity_kwh, step_hours)
        at_home = self.at_home[ticks]
        trip_kwh = self.trip_kwh[ticks]
        after_trip_kwh = np.maximum(vehicle.departure_soc * capacity_kwh - trip_kwh, 0.0)
        # A trip is drawn before the tick's self-discharge, and a store's demand after it.
        floor_kwh = np.where(self._departs_charged[ticks], after_trip_kwh * store.retention, 0.0)
        max_discharge_kw = store.max_discharge_kw if vehicle.bidirectional else 0.0
        return replace(
            store,
            max_charge_kw=np.where(at_home, store.max_charge_kw, 0.0),
            max_discharge_kw=np.where(at_home, max_discharge_kw, 0.0),
            standby_kw=np.where(at_home, store.standby_kw, 0.0),
            reserve_kwh=max(vehicle.min_soc, vehicle.plugged_in_soc) * capacity_kwh,
            on_surplus=vehicle.surplus_only,
            grid_up_to_kwh=self.grid_up_to_kwh(capacity_kwh, step_hours, ticks),
            from_battery=vehicle.from_battery,
            demand_kwh=trip_kwh * store.retention,
            floor_kwh=floor_kwh + self.due_soc[ticks] * capacity_kwh,
        )

    def grid_up_to_kwh(
        self, capacity_kwh: Floats | float, step_hours: float, ticks: slice = slice(None)
    ) -> Floats:
        """For each tick, the kWh up to which it may charge from the grid in spite of
        `surplus_only`.

        That is the charge that is due before it next leaves, and one tick at its minimum power.
        """
        vehicle = self.vehicle
        soc = self.coming_soc[ticks] if vehicle.surplus_only else np.zeros(len(self.due_soc[ticks]))
        margin_kwh = vehicle.min_running_kw * vehicle.charge_efficiency * step_hours
        return np.where(soc > 0, soc * capacity_kwh + margin_kwh, 0.0)

    @cached_property
    def coming_soc(self) -> Floats:
        """For each tick at home, the highest state of charge that is due before it next leaves."""
        coming_soc = np.where(self.at_home, self.vehicle.plugged_in_soc, 0.0)
        if self.vehicle.ready_soc:
            for first, end in true_runs(self.at_home):
                latest_first = np.maximum.accumulate(self.due_soc[first:end][::-1])
                coming_soc[first:end] = np.maximum(coming_soc[first:end], latest_first[::-1])
        return read_only(coming_soc)

    @cached_property
    def _planned_vehicle(self) -> "Vehicle":
        """The vehicle, with `DISCHARGE_KEYS` at their defaults if it never feeds the home.

        Planners sort and merge stores by all their fields, so even unused ones would sway a plan.
        """
        vehicle = self.vehicle
        if vehicle.bidirectional or vehicle.model_fields_set.isdisjoint(DISCHARGE_KEYS):
            return vehicle
        kept = vehicle.model_fields_set.difference(DISCHARGE_KEYS)
        return type(vehicle)(**{name: getattr(vehicle, name) for name in kept})

    @cached_property
    def _stay_ends(self) -> list[int]:
        """The departures, and then the run's end."""
        return [*self.departures.tolist(), len(self.at_home)]

    @cached_property
    def _has_charged(self) -> Mask:
        """For each tick, whether it was at home in the one before. It was before the first."""
        return np.append(True, self.at_home[:-1])

    @cached_property
    def _leaves_home(self) -> Mask:
        return np.append(False, self.at_home[:-1] & ~self.at_home[1:])

    @cached_property
    def _departs_charged(self) -> Mask:
        """For each tick, whether it is a departure at which `departure_soc` counts."""
        return self._has_charged & (self._leaves_home | (self.trip_kwh > 0))


class _Absence(NamedTuple):
    first: int  # the first tick that it touches
    end: int  # the tick after the last
    trip_kwh: float  # 0 if it began before the run, and so has drawn its energy already


def build_calendar(vehicle: "Vehicle", timeline: Timeline) -> VehicleCalendar:
    """The vehicle's calendar. It is away for the whole of a tick if it is for any part of it."""
    at_home = np.ones(timeline.ticks, bool)
    trip_kwh = np.zeros(timeline.ticks)
    for first, end, kwh in _scheduled(vehicle, timeline) + _listed(vehicle, timeline):
        if first < end:
            at_home[first:end] = False
            trip_kwh[first] += kwh
    due_soc = np.maximum(
        _plugged_in_soc(vehicle, timeline, at_home, trip_kwh), _ready_soc(vehicle, timeline)
    )
    due_soc[~at_home] = 0.0
    return VehicleCalendar(vehicle, read_only(at_home), read_only(trip_kwh), read_only(due_soc))


def sure_charging_kw(vehicle: "Vehicle", soc: float) -> float:
    """The kW that it stores at full power, at the least, on its way up to this state of charge."""
    full_kw = vehicle.max_charge_kw
    if soc > vehicle.taper_soc:
        full_kw *= vehicle.taper_share
    return full_kw * vehicle.charge_efficiency - vehicle.converter_loss_kw(full_kw)


def _listed(vehicle: "Vehicle", timeline: Timeline) -> list[_Absence]:
    absences = []
    for trip in vehicle.trips:
        first, end = timeline.ticks_between(trip.departure, trip.arrival)
        absences.append(_Absence(first, end, trip.kwh if trip.departure >= timeline.start else 0.0))
    return absences


def _scheduled(vehicle: "Vehicle", timeline: Timeline) -> list[_Absence]:
    """The spans of `away`, each one trip.

    They are found on a wall clock that never changes, and in steps that they all begin on. So
    neither long ticks nor a change of the clocks can merge, drop or repeat one.
    """
    if not vehicle.away:
        return []
    schedule = Schedule(hours=vehicle.away, days=vehicle.days)
    step_minutes = timeline.step_minutes
    grain_minutes = int(np.gcd(step_minutes, schedule.grain_minutes))
    first_minute = int(timeline.wall_minute[0])
    end_minute = int(timeline.wall_minute.max()) + step_minutes
    start = pd.Timestamp(first_minute, unit="m", tz="UTC")
    plain_clock = Timeline(start, grain_minutes, (end_minute - first_minute) // grain_minutes)

    spans = first_minute + grain_minutes * true_runs(schedule.holds_at(plain_clock))
    firsts = timeline.first_tick_from(spans[:, 0] - step_minutes + 1)
    ends = np.maximum(timeline.first_tick_from(spans[:, 1]), firsts + 1).clip(max=timeline.ticks)
    trips_kwh = np.where(spans[:, 0] > first_minute, vehicle.trip_kwh, 0.0)
    return list(map(_Absence, firsts.tolist(), ends.tolist(), trips_kwh.tolist()))


def _plugged_in_soc(
    vehicle: "Vehicle", timeline: Timeline, at_home: Mask, trip_kwh: Floats
) -> Floats:
    """`plugged_in_soc` is due in each stay, once full power has had the time to reach it.

    That time is counted from the lowest charge with which the vehicle should arrive.
    """
    due_soc = np.zeros(timeline.ticks)
    target_kwh = vehicle.plugged_in_soc * vehicle.capacity_kwh
    stored_kw = sure_charging_kw(vehicle, vehicle.plugged_in_soc)
    if not target_kwh or stored_kw <= 0:
        return due_soc

    missing_kwh = max(target_kwh - vehicle.initial_soc * vehicle.capacity_kwh, 0.0)
    left_at = 0
    for first, end in true_runs(at_home).tolist():
        missing_kwh = min(missing_kwh + trip_kwh[left_at:first].sum(), target_kwh)
        due = first + max(timeline.ticks_in(missing_kwh / stored_kw), 1) - 1
        if due < end:
            due_soc[due] = vehicle.plugged_in_soc
        missing_kwh = max(missing_kwh - (end - first) * timeline.step_hours * stored_kw, 0.0)
        left_at = end
    return due_soc


def _ready_soc(vehicle: "Vehicle", timeline: Timeline) -> Floats:
    """`ready_soc` is due at the end of the last tick that is over by `ready_by`."""
    due_soc = np.zeros(timeline.ticks)
    if vehicle.ready_by is None:
        return due_soc
    day_starts = timeline.day_starts
    is_ready_day = np.isin(timeline.weekday[day_starts], Schedule(days=vehicle.ready_days).weekdays)
    midnights = timeline.date[day_starts[is_ready_day]] * MINUTES_PER_DAY
    minutes = midnights + minute_of_day(vehicle.ready_by)
    minutes = minutes[minutes <= timeline.wall_minute[-1] + timeline.step_minutes]
    ticks = timeline.first_tick_from(minutes - timeline.step_minutes + 1) - 1
    due_soc[ticks[ticks >= 0]] = vehicle.ready_soc
    return due_soc
