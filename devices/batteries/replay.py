"""Running a battery by itself through powers that are already known."""

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.vehicle import drive


def capacities_kwh(
    battery: Battery,
    timeline: Timeline,
    power_kw: Floats,
    air_c: Floats | None = None,
    trip_kwh: Floats | None = None,
) -> Floats:
    """The capacity that ageing leaves in each tick, if the battery is asked for `power_kw`.

    One with `ambient_c` needs `air_c`. For a vehicle, `trip_kwh` is drawn as each tick begins.
    """
    state = battery.replace(min_soc=0.0, reserve_soc=0.0).start(timeline.step_hours)
    if air_c is not None:
        state.follow_air(air_c.tolist())
    if trip_kwh is None:
        trip_kwh = np.zeros(timeline.ticks)
    days = np.split(np.column_stack((power_kw, trip_kwh)), timeline.day_starts[1:])

    daily_capacity_kwh = []
    for day in days:
        for request_kw, driven_kwh in day.tolist():
            if driven_kwh:
                drive(state, driven_kwh)
            state.step(request_kw)
        daily_capacity_kwh.append(state.capacity_kwh)
        state.age()

    ticks_per_day = np.diff(timeline.day_starts, append=timeline.ticks)
    return np.repeat(daily_capacity_kwh, ticks_per_day)
