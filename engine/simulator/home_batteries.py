"""A home's batteries in one run: their air, and what controllers may know of them."""

import weakref

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.engine.battery_air import BatteryAir, air_of
from homewatt.engine.control.instruments import AirForecast
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.battery_group import BatteryGroup


class HomeBatteries(BatteryGroup):
    """The started batteries of a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        hours = scenario.timeline.step_hours
        super().__init__([battery.start(hours) for battery in scenario.batteries], "battery")
        self._batteries = scenario.batteries
        self._air = [air_of(battery, scenario) for battery in scenario.batteries]
        for state, air in zip(self.states, self._air, strict=True):
            if air:
                state.follow_air(air.run_c.tolist())

    @property
    def as_one(self) -> BatteryState | BatteryGroup:
        """What to step for all batteries. A single one is quicker without its group."""
        if len(self.states) == 1 and not self.records_own_state:
            return self.states[0]
        return self

    def readings(self) -> list[BatteryState]:
        """The states for the controller's side. Those that know the coming air are weakly held."""
        return [
            weakref.proxy(state) if air else state
            for state, air in zip(self.states, self._air, strict=True)
        ]

    def air_forecasts(self) -> list[AirForecast | None]:
        """For each battery with `ambient_c`, a function that forecasts it. Weakly held too."""
        return [_air_forecast(weakref.proxy(air)) if air else None for air in self._air]

    def true_air_c(self) -> list[Floats | None]:
        """The air around each battery in each tick, for a `Clairvoyant` controller."""
        return [air.run_c if air else None for air in self._air]

    def as_known_at_the_start(self) -> tuple[Battery, ...]:
        """The batteries for `Site`, as a controller may use them while the grid is up."""
        known = []
        for battery, air in zip(self._batteries, self._air, strict=True):
            if battery.reserve_soc > battery.min_soc:
                battery = battery.replace(min_soc=battery.reserve_soc)
            if air:
                battery = battery.replace(ambient_c=air.run_c.item(0))
            known.append(battery)
        return tuple(known)


def _air_forecast(air: BatteryAir) -> AirForecast:
    def forecast(tick: int, published_c: Floats, is_perfect: bool) -> Floats:
        if is_perfect:
            return air.run_c[tick : tick + len(published_c)].copy()
        return air.expected_c(tick, published_c)

    return forecast
