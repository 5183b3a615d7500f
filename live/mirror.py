"""A simulated home that is kept in step with the real one.

It gives the controller the observations that a simulation would, and applies the same limits.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.devices.heat.conditioner import Conditioner
from homewatt.devices.heat.water_heater import Tank
from homewatt.engine.control.observation import Observation
from homewatt.engine.control.setpoints import Setpoints
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.dispatch import Given
from homewatt.engine.simulator.home import Home, plain_floats
from homewatt.engine.simulator.inverter.follower import Asked
from homewatt.live.entities import Live
from homewatt.live.home_assistant.sensors import Sample

_NO_CHANGE_KWH = 1e-9


class Powers(NamedTuple):
    """The power of each store, in kW."""

    batteries: Sequence[float]
    vehicles: Sequence[float]
    devices: Mapping[str, float]


def heat_ratings_kw(home: Scenario) -> list[float]:
    """The rated power of each water heater, and then of each heat pump with its backup heater."""
    tanks_kw = [tank.power_kw for tank in home.water_heaters]
    pumps_kw = [pump.power_kw + pump.backup_kw for pump in home.heat_pumps]
    return tanks_kw + pumps_kw


def between_zero_and(limit_kw: float, kw: float) -> float:
    """Clip `kw` to the range from 0 to `limit_kw`, which may be negative."""
    return min(max(kw, min(limit_kw, 0.0)), max(limit_kw, 0.0))


def within_battery_limits(kw: float, state: BatteryState) -> float:
    """Cut a power to the battery's rating, or to 0 if the battery is too full or too empty for it.

    A real inverter stops by itself at full, but not at a lower `max_soc`, so that limit is enforced
    here.
    """
    battery = state.battery
    if kw > 0 and battery.max_soc < 1 and state.stored_kwh >= battery.max_soc * state.capacity_kwh:
        return 0.0
    stored_after_kwh = state.respond(kw)[1]
    stored_if_idle_kwh = state.respond(0.0)[1]
    if abs(stored_after_kwh - stored_if_idle_kwh) <= _NO_CHANGE_KWH:
        return 0.0
    return float(min(max(kw, -(battery.power_kw or 0.0)), battery.max_charge_kw))


def _each_within_limits(each_kw: Sequence[float], states: Sequence[BatteryState]) -> list[float]:
    return [within_battery_limits(kw, state) for kw, state in zip(each_kw, states, strict=True)]


class Mirror(Home):
    """A `Home` whose load, PV, prices and states are overwritten by measurements, tick by tick."""

    def __init__(
        self, scenario: Scenario, env: simpy.Environment, plans_stores: bool, live: Live
    ) -> None:
        super().__init__(scenario, env, plans_stores)
        # `Home` reads these four series, and `observe_as` writes them through `_measured`.
        self._measured = np.zeros((4, self.timeline.ticks))
        self._load_kw = plain_floats(self._measured[0])
        self._pv_kw = plain_floats(self._measured[1])
        self._seen_load_kw = self._load_kw
        self._seen_pv_kw = self._pv_kw
        self._import_price = plain_floats(self._measured[2])
        self._export_price = plain_floats(self._measured[3])
        self._battery_names = live.names("battery")
        self._vehicle_names = live.names("ev")
        # For each device's name in the engine, its name in a sample, such as "heat_pump_1".
        heat_names = live.names("water_heater", "heat_pump")
        self.device_channels = dict(zip(self.devices.names, heat_names, strict=True))
        self._rated_kw = heat_ratings_kw(scenario)
        self._is_plugged_in = [True] * len(self._vehicle_names)
        self._wanted_at = 0  # the tick of the last call of `wanted`

    def base_load_kw(self, sample: Sample) -> float:
        """The load without the vehicles and the heat. An inverter's draw (negative PV) is load."""
        names = (*self._vehicle_names, *self.device_channels.values())
        stores_kw = sum(sample[f"{name}_kw"] for name in names)
        return max(sample["load_kw"] - stores_kw - min(sample["pv_kw"], 0.0), 0.0)

    def take_soc(self, sample: Sample) -> None:
        """Copy the states of charge, and which vehicles are plugged in, from a sample."""
        names = (*self._battery_names, *self._vehicle_names)
        states = (*self.batteries, *self.fleet.states)
        for name, state in zip(names, states, strict=True):
            state.stored_kwh = sample[f"{name}_soc"] * state.capacity_kwh
        self._is_plugged_in = [
            sample.get(f"{name}_plugged_in", 1.0) > 0 for name in self._vehicle_names
        ]

    def take_temperatures(self, tick: int, sample: Sample) -> None:
        """Copy the temperatures of the tanks, the rooms and the outdoors from a sample."""
        for name, channel in self.device_channels.items():
            device = self.devices[name]
            if isinstance(device, Tank):
                device.take_temperature(sample[f"{channel}_c"])
            elif isinstance(device, Conditioner):
                device.take_temperatures(
                    tick, sample[f"{channel}_c"], sample[f"{channel}_outdoor_c"]
                )

    def observe_as(
        self, tick: int, load_kw: float, pv_kw: float, prices: Sequence[float]
    ) -> Observation:
        """The tick's observation, with this load, PV, and import and export price."""
        self._measured[:, tick] = [load_kw, max(pv_kw, 0.0), *prices]
        return self.observe(tick)

    def at_seen_load(self, obs: Observation, setpoints: Setpoints) -> Setpoints:
        """Setpoints whose policy, if they have one, is replaced by its powers at these readings."""
        if setpoints.policy is None:
            return setpoints
        tick = obs.tick
        heat_kw = sum(
            setpoints.device_kw.get(name, self.devices.demand_kw(tick, [name]))
            for name in self.devices.names
        )
        pv_kw = self._pv_kw[tick]
        given = Given(tick, self._load_kw[tick] + heat_kw, heat_kw, pv_kw, pv_kw)
        asked = Asked(setpoints.battery_kw, setpoints.each_battery_kw, setpoints.curtail_kw, None)
        asked = self._inverter.followed(given, asked, setpoints.ev_kw, setpoints.policy, None)
        return setpoints._replace(**asked._asdict(), policy=None)

    def wanted(self, tick: int, setpoints: Setpoints) -> Powers:
        """What the setpoints ask of each store. The heat is already within its limits."""
        load_kw = self._load_kw[tick]
        pv_kw = self._pv_kw[tick]
        devices = self.devices
        battery_kw = self._each_battery_kw(setpoints, pv_kw)
        supply_kw = self._supply_kw(tick, battery_kw, setpoints.ev_kw, False)
        granted_kw = devices.within(tick, setpoints.device_kw, supply_kw - load_kw)
        device_kw = {
            name: min(granted_kw[name], kw)
            for name, kw in zip(devices.names, self._rated_kw, strict=True)
        }
        heat_kw = sum(device_kw.values())
        given = Given(tick, load_kw + heat_kw, heat_kw, pv_kw, pv_kw)
        vehicles_kw = self._dispatcher.vehicle_requests_kw(given, battery_kw, setpoints.ev_kw)
        self._wanted_at = tick
        return Powers(battery_kw, vehicles_kw, device_kw)

    def _each_battery_kw(self, setpoints: Setpoints, pv_kw: float) -> Sequence[float]:
        if setpoints.each_battery_kw:
            return list(map(within_battery_limits, setpoints.each_battery_kw, self.batteries))
        requests_kw = self._dispatcher.shared_kw(setpoints.battery_kw, pv_kw, False)
        if len(requests_kw) < 2:
            return requests_kw
        # The simulator asks each battery in turn for all that is left, so its requests add up to
        # more than the total. A real battery is set to just the mean power that it would deliver.
        delivered_kw = (
            state.respond(kw)[0] for kw, state in zip(requests_kw, self.batteries, strict=True)
        )
        return list(map(between_zero_and, requests_kw, delivered_kw))

    def allowed(self, wanted: Powers, load_kw: float, pv_kw: float) -> Powers:
        """Cut the powers to each store's limits, the rules between stores and the connection.

        `load_kw` includes the heat.
        """
        vehicles_kw = [
            kw if is_plugged_in else 0.0
            for kw, is_plugged_in in zip(wanted.vehicles, self._is_plugged_in, strict=True)
        ]
        given = Given(self._wanted_at, load_kw, sum(wanted.devices.values()), pv_kw, pv_kw)
        allowed_kw = self._dispatcher.allowed_kw(given, [*wanted.batteries, *vehicles_kw])
        each_kw = allowed_kw[: len(self.batteries)]
        ev_kw = allowed_kw[len(self.batteries) :]
        return Powers(
            _each_within_limits(each_kw, self.batteries),
            _each_within_limits(ev_kw, self.fleet.states),
            wanted.devices,
        )

    def record(self, tick: int, mean: Sample, requested_kw: float) -> None:
        """Write a tick's measurements on the meter."""
        self.take_soc(mean)
        device_kw = {
            name: max(mean[f"{channel}_kw"], 0.0) for name, channel in self.device_channels.items()
        }
        self.devices.step(tick, device_kw, self.devices.names)
        base_kw = self.base_load_kw(mean)
        pv_kw = max(mean["pv_kw"], 0.0)
        battery_kw = sum(mean[f"{name}_kw"] for name in self._battery_names)
        grid_kw = mean["load_kw"] - mean["pv_kw"] + battery_kw
        given_kw = base_kw + sum(device_kw[name] for name in self._devices_in_load)
        self._meter.record(
            tick,
            base_kw + sum(device_kw.values()),
            pv_kw,
            0.0,  # curtailed
            0.0,  # unserved
            requested_kw,
            battery_kw,
            self._storage.stored_kwh,
            grid_kw,
            given_kw,
        )
