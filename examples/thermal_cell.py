"""A cell model with a state of its own: it warms as it works, and slows down when it is hot."""

import math
from collections.abc import Mapping

from hypothesis import given, settings

import homewatt as hw
from homewatt.testing import batteries, check_battery, power_requests

SLOWS_FROM_C = 35.0
STOPS_AT_C = 50.0


class ThermalState(hw.BatteryState):
    battery: "ThermalBattery"
    # It gives less than its rating when hot, and ages at its own temperature.
    departs_from = ("power_kw", "temperature_c")

    def power_share(self) -> float:
        """The share of its rating that the heat leaves."""
        share = (STOPS_AT_C - self.temperature_c) / (STOPS_AT_C - SLOWS_FROM_C)
        return min(max(share, 0.0), 1.0)

    def respond(self, request_kw: float) -> tuple[float, float]:
        lowest_kw = -self.power_share() * self.battery.power_kw
        highest_kw = self.power_share() * self.battery.max_charge_kw
        return super().respond(min(max(request_kw, lowest_kw), highest_kw))

    def step(self, request_kw: float) -> float:
        """Move towards the temperature at which the cooling would carry off this tick's loss."""
        _, idle_kwh = self.respond(0.0)
        start_c = self.temperature_c
        power_kw = super().step(request_kw)
        loss_kw = power_kw - (self.stored_kwh - idle_kwh) / self.step_hours
        settled_c = self.air_c + loss_kw / self.battery.cooling_kw_per_k
        decay = math.exp(-self.step_hours / self.battery.lag_hours)
        self.temperature_c = settled_c + (start_c - settled_c) * decay
        return power_kw

    def show(self) -> Mapping[str, float]:
        return {"temperature_c": self.temperature_c, "power_share": self.power_share()}


class ThermalBattery(hw.Battery):
    cooling_kw_per_k: float = 0.01
    lag_hours: float = 3.0

    def start(self, step_hours: float) -> hw.BatteryState:
        return ThermalState(self, step_hours)


def test_it_keeps_the_laws() -> None:
    check_battery(ThermalBattery, examples=20)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(batteries("lfp", kind=ThermalBattery), power_requests())
def test_it_is_never_colder_than_the_air(battery: hw.Battery, requests_kw: list[float]) -> None:
    state = battery.start(step_hours=0.25)
    for request_kw in requests_kw:
        state.step(request_kw)
        assert state.temperature_c >= state.air_c - 1e-9


@settings(derandomize=True, deadline=None, max_examples=50)
@given(batteries("li_ion", kind=ThermalBattery), power_requests())
def test_at_rest_it_only_cools(battery: hw.Battery, requests_kw: list[float]) -> None:
    state = battery.start(step_hours=0.25)
    for request_kw in requests_kw:
        state.step(request_kw)
    warm_c = state.temperature_c
    state.step(0.0)
    assert state.temperature_c <= warm_c + 1e-9


if __name__ == "__main__":
    test_it_keeps_the_laws()
    test_it_is_never_colder_than_the_air()
    test_at_rest_it_only_cools()

    july = hw.load_scenario(overrides={"start": "2025-07-01", "end": "2025-08-01"})
    battery = ThermalBattery(chemistry="lfp", capacity_kwh=10, temperature_c=30)
    ticks = hw.simulate(july.replace(batteries=battery), "self_consumption").ticks
    print(f"The cells reach {ticks.battery_temperature_c.max():.1f} °C.")
    print(f"They are slowed in {(ticks.battery_power_share < 1).mean():.0%} of the ticks.")
