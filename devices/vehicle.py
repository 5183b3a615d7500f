"""An electric vehicle: a battery that is sometimes away."""

from datetime import datetime
from typing import Self

from pydantic import AwareDatetime, model_validator

from homewatt.core.errors import InputError
from homewatt.core.field_types import (
    Converted,
    Fraction,
    NonNegative,
    OneOrMore,
    Positive,
    Several,
    default,
)
from homewatt.core.schedule import Schedule, minute_of_day
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.vehicle_calendar import VehicleCalendar, build_calendar


class Trip(Settings):
    """One absence of a vehicle from home."""

    departure: Converted[AwareDatetime, datetime | str]
    """When it leaves, with a time zone."""
    arrival: Converted[AwareDatetime, datetime | str]
    """When it is back, with a time zone."""
    kwh: NonNegative
    """The energy that the trip takes, in kWh."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.arrival <= self.departure:
            raise InputError("a trip must arrive after it departs. Correct its times.")
        return self


class Vehicle(Battery):
    """An electric vehicle: a battery that is away on a weekly schedule or on `trips`.

    At home it follows the equations of `Battery`. A trip's energy is drawn at once, as it departs.
    It should then hold

        wanted_kwh = max(departure_soc × capacity, the trip's kWh)
    """

    chemistry: str = "ideal"
    """As for a battery. `ideal` has no losses and does not age."""
    power_kw: Positive = 7.0
    """The charger's limit, in kW."""
    departure_soc: Fraction = 0.8
    """The state of charge that it should leave with, or the trip's energy if that is more. Any
    missing energy counts in `ev_shortfall_kwh`."""
    initial_soc: Fraction = 0.8
    """The state of charge at the start, as a fraction."""
    bidirectional: bool = False
    """Whether it may discharge, down to `min_soc`."""
    away: OneOrMore[str] = default(())
    """The hours in which it is away, as in `["08:00-18:00"]`. By default it stays at home."""
    days: OneOrMore[str | int] = default(("mon-sun",))
    """The days on which `away` holds, as in `"weekdays"`."""
    trip_kwh: NonNegative = 0.0
    """The kWh that each trip takes. They are drawn as it departs."""
    trips: Several[Trip] = default(())
    """Single trips, in place of `away`, `days` and `trip_kwh`. In a scenario, a CSV file with the
    columns `departure`, `arrival` and `kwh`."""
    from_battery: bool = True
    """Whether the home's batteries may charge it. With `false`, the batteries serve only the rest
    of the home while it charges on more than the PV's surplus."""
    surplus_only: bool = False
    """It charges only on PV that the load leaves over. Left alone, it then takes all of that, up to
    `max_soc`."""
    min_power_kw: NonNegative = 0.0
    """The charger's lowest power, in kW. A smaller request leaves it off."""
    plugged_in_soc: Fraction = 0.0
    """A state of charge to reach at full power whenever it is plugged in, from the grid if need be,
    even with `surplus_only`. It never discharges below this."""
    ready_soc: Fraction = 0.0
    """A state of charge to reach by `ready_by` without leaving, from the grid if need be, even with
    `surplus_only`. Any missing energy counts in `ev_shortfall_kwh`."""
    ready_by: str | None = None
    """The time of day by which it should hold `ready_soc`, as in `"07:00"`, if it is at home."""
    ready_days: OneOrMore[str | int] = default(("mon-sun",))
    """The days on which `ready_by` holds, as in `"weekdays"`."""

    @property
    def min_running_kw(self) -> float:
        return max(self.no_load_kw, self.min_power_kw)

    @model_validator(mode="after")
    def _check_cells(self) -> Self:
        if self.ambient_c is not None or CHEMISTRIES[self.chemistry].kinetics:
            raise InputError(
                "ambient_c, agm and flooded are for the home's batteries. Give a vehicle "
                "temperature_c, and another chemistry."
            )
        return self

    @model_validator(mode="after")
    def _check_trips_and_limits(self) -> Self:
        if self.trips and self.away:
            raise InputError("give a vehicle either away with trip_kwh, or trips.")
        if self.trip_kwh and not self.away:
            raise InputError("trip_kwh is for the hours in away. Give a vehicle those too.")
        if self.reserve_soc:
            raise InputError("a vehicle has no reserve_soc. Its reserve is min_soc.")
        if (self.ready_by is None) != (self.ready_soc == 0):
            raise InputError("ready_soc is the charge to have by ready_by. Give both.")
        if self.ready_by is not None:
            minute_of_day(self.ready_by)  # each raises if its text is malformed
            Schedule(days=self.ready_days)
        for key in ("departure_soc", "plugged_in_soc", "ready_soc"):
            soc = getattr(self, key)
            if soc > self.max_soc:
                raise InputError(f"{key} ({soc}) is above max_soc ({self.max_soc}). Lower it.")
        if self.min_power_kw > self.max_charge_kw:
            raise InputError(
                f"min_power_kw is above the {self.max_charge_kw:g} kW that it charges at. Lower it."
            )
        if self.away:
            Schedule(hours=self.away, days=self.days)  # raises if either is malformed
        return self

    def calendar(self, timeline: Timeline) -> VehicleCalendar:
        """When it is at home in a timeline, and what its trips take.

        It counts as away for the whole of a tick if it is away for any part of it.
        """
        return build_calendar(self, timeline)


def drive(state: BatteryState, trip_kwh: float) -> float:
    """Draw a trip's energy from the cells, as far as they hold it, and return the kWh drawn."""
    used_kwh = min(trip_kwh, state.stored_kwh)
    state.stored_kwh -= used_kwh
    state.drawn_kwh += used_kwh
    return used_kwh
