"""The air around each battery through a run, and what planners expect of it."""

from typing import TYPE_CHECKING

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.ambient import PLACES, Place
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.heat.recent_days import like_recent_days, with_published
from homewatt.devices.readings import Readings, resample_setting
from homewatt.engine.built_in_devices import pv_arrays

if TYPE_CHECKING:
    from homewatt.engine.scenario import Scenario


class BatteryAir:
    """One battery's `ambient_c` in each tick. No controller may reach this future."""

    def __init__(self, ambient_c: float | Readings | str, scenario: "Scenario") -> None:
        timeline = scenario.inputs.timeline_with_history
        self._history_ticks = scenario.inputs.history_ticks
        self._step_hours = timeline.step_hours
        self._place: Place | None = None
        # What is forecast: the weather for a place, and else the air itself.
        if isinstance(ambient_c, str):
            self._place = PLACES[ambient_c]
            self._source_c = _outdoor_c(ambient_c, scenario, timeline)
            self.with_history_c = self._place.air_c(self._source_c, self._step_hours)
        else:
            self._source_c = resample_setting(ambient_c, timeline, self._history_ticks, "ambient_c")
            self.with_history_c = self._source_c
        self.run_c = np.ascontiguousarray(self.with_history_c[self._history_ticks :])

    def expected_c(self, tick: int, published_c: Floats) -> Floats:
        """The air from this tick on, given the published outdoor temperatures, which may be NaN."""
        now = self._history_ticks + tick
        source_c = like_recent_days(self._source_c, now, len(published_c), self._step_hours)
        if self._place is None:
            return source_c
        outdoor_c = with_published(source_c, published_c)
        return self._place.air_c(outdoor_c, self._step_hours, first_c=self.run_c[tick])


def air_of(battery: Battery, scenario: "Scenario") -> BatteryAir | None:
    """The air around a battery in this scenario. None if it has no `ambient_c`."""
    if battery.ambient_c is None:
        return None
    return BatteryAir(battery.ambient_c, scenario)


def air_c_of(battery: Battery, scenario: "Scenario") -> Floats | None:
    """The temperature of that air in each tick of the run."""
    air = air_of(battery, scenario)
    return air.run_c if air else None


def _outdoor_c(place: str, scenario: "Scenario", timeline: Timeline) -> Floats:
    """The outdoor temperature: that of a heat pump, or else of the PV's weather."""
    for pump in scenario.heat_pumps:
        if pump.outdoor_c is not None:
            history_ticks = scenario.inputs.history_ticks
            return resample_setting(pump.outdoor_c, timeline, history_ticks, "outdoor_c")
    for array in pv_arrays(scenario.pv):
        return array.outdoor_c(timeline)
    raise InputError(
        f'ambient_c = "{place}" follows the weather, and this home has none. Model its PV from a '
        "weather file, or give ambient_c a file of temperatures."
    )
