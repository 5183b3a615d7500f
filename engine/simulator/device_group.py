"""The devices of one run. A device may be a user's code, so each of its answers is checked."""

import math
import weakref
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, PluginError
from homewatt.core.timeline import Timeline
from homewatt.devices.appliance import RunningAppliance
from homewatt.devices.device import NO_POWER, Device, PlannedDevice
from homewatt.devices.heat.conditioner import Conditioner
from homewatt.devices.store import Store
from homewatt.engine.control.meter import COLUMNS
from homewatt.engine.plugin_errors import as_power, fault
from homewatt.engine.results.cost import StoreAccount
from homewatt.engine.simulator.processes.device_clock import DeviceClock
from homewatt.engine.simulator.processes.process_meter import Metering, ProcessMeter
from homewatt.engine.simulator.processes.watch import Watch

_Answer = TypeVar("_Answer")


class DeviceGroup:
    """Started copies of a scenario's devices, by their names.

    An exception or a bad answer from a device becomes a `PluginError` with its name and the time.

    Where users' own devices are among them, each tick needs `processes.open` before anything else,
    and `run_processes` after `step`.
    """

    def __init__(
        self,
        devices: Sequence[Device],
        timeline: Timeline,
        own_devices: Sequence[Device],
        metering: Metering,
    ) -> None:
        self._timeline = timeline
        self._devices: dict[str, Device] = {}
        self._planned: dict[str, PlannedDevice] = {}
        self._clock = DeviceClock(timeline)
        self.has_generated = False
        """Whether any device has given a negative power so far."""
        self._with_processes: set[str] = set()
        for device in deepcopy(devices):  # a run never changes its scenario
            self._add(device)
        self.names = tuple(self._devices)
        self.planned_names = tuple(self._planned)
        self.unplanned_names = tuple(name for name in self.names if name not in self._planned)
        self._metering = metering
        self.switching_names = tuple(name for name in self.names if self._switches(name))
        """Those whose power is integrated from event to event."""
        self.late_names = tuple(name for name in self._planned if name not in self._with_processes)
        """The planned devices with no process, which can be stepped after `run_processes`."""
        watches = {
            name: Watch()
            for name in map(_name_of, own_devices)
            if self._devices[name].switches_between_ticks is None
            and name not in metering.switching | metering.trusted
        }
        self.processes = ProcessMeter(self._clock, watches, self._demand_kw, self._step_kw)
        self.columns = self._make_columns()
        """Each device's power at every tick, and whatever else the devices record."""
        self._powers_kw = {name: self.columns[f"{name}_kw"] for name in self.names}
        self._initial_kwh = self.levels_kwh(0)

    def __getitem__(self, name: str) -> Device:
        return self._devices[name]

    def run_processes(self, tick: int, requests_kw: Mapping[str, float]) -> None:
        """Run the processes to this tick's end, and record each switching device's mean power."""
        processes = self.processes
        if not self.switching_names and processes.skip_quiet_tick(tick):
            return
        if not processes.is_watching:
            stepped_kw = {name: self.drawn_kw(tick, [name]) for name in processes.watches}
            processes.start_watching(tick, stepped_kw)
        start_kw = {name: self.drawn_kw(tick, [name]) for name in self.switching_names}
        for name, mean_kw in processes.run(tick, start_kw, requests_kw).items():
            self._powers_kw[name][tick] = mean_kw

    def doubted_names(self) -> list[str]:
        """The devices that switched between ticks in a way that may have gone unmetered."""
        return [
            name
            for name, watch in self.processes.watches.items()
            if name in self._metering.doubted or watch.is_in_doubt(name in self._planned)
        ]

    def follow_weather(self, forecast_c: Callable[[int], Floats]) -> None:
        """Let each house expect the temperatures of an outside forecast, where there are any."""
        for device in self._planned.values():
            if isinstance(device, Conditioner):
                device.house.outside_forecast_c = forecast_c

    def show(self, tick: int) -> dict[str, Any]:
        """What each device shows the controller in this tick."""
        return {
            name: self._call(name, tick, device.show, tick)
            for name, device in self._devices.items()
        }

    def levels_kwh(self, tick: int) -> dict[str, float]:
        """The energy that each planned device holds now."""
        return {name: self._energy_kwh(name, tick, "level_kwh") for name in self._planned}

    def demand_kw(self, tick: int, names: Sequence[str]) -> float:
        """What these devices would draw in all, if left alone."""
        demands_kw = [self._power_kw(name, self._devices[name].demand_kw, tick) for name in names]
        return sum(demands_kw, 0.0)

    def generating_kw(self, tick: int) -> float:
        """What the devices would generate in all, if left alone."""
        return sum([max(-self._demand_kw(name, tick), 0.0) for name in self.unplanned_names], 0.0)

    def generated_kw(self, tick: int) -> float:
        """What the devices generated in a tick that they have run."""
        powers_kw = [self._powers_kw[name].item(tick) for name in self.unplanned_names]
        return sum([max(-power_kw, 0.0) for power_kw in powers_kw], 0.0)

    def within(
        self,
        tick: int,
        requests_kw: Mapping[str, float],
        room_kw: float,
        stepped: Sequence[str] = (),
    ) -> Mapping[str, float]:
        """Cut the planned devices' requests so that all devices fit into `room_kw`.

        The unplanned devices are served first, then the appliances that are under way, and then the
        other planned devices in their order. Those that are `stepped` already keep what they drew.
        """
        if stepped:
            room_kw -= self.drawn_kw(tick, stepped)
        else:
            room_kw -= self.demand_kw(tick, self.unplanned_names)
        granted_kw = dict(requests_kw)
        for name in sorted(self._planned, key=self._can_wait):
            if name in stepped:
                continue
            device = self._planned[name]
            wanted_kw = requests_kw[name] if name in requests_kw else self.demand_kw(tick, [name])
            if isinstance(device, RunningAppliance):
                granted_kw[name] = device.power_kw(tick, wanted_kw, room_kw) or NO_POWER
            else:
                granted_kw[name] = max(min(wanted_kw, room_kw), 0.0)
            room_kw -= granted_kw[name]
        return granted_kw

    def drawn_kw(self, tick: int, names: Sequence[str]) -> float:
        """What these devices drew in a tick that they have run."""
        return sum([self._powers_kw[name].item(tick) for name in names], 0.0)

    def shortfall_kwh(self, tick: int) -> float:
        """What the planned devices have lacked so far."""
        return sum([self._energy_kwh(name, tick, "shortfall_kwh") for name in self._planned], 0.0)

    def step(self, tick: int, requests_kw: Mapping[str, float], names: Sequence[str]) -> float:
        """Run one tick of these devices, and return their total power.

        A device with no request is asked for its own demand.
        """
        total_kw = 0.0
        for name in names:
            device = self._devices[name]
            if name in requests_kw:
                request_kw = requests_kw[name]
            else:
                request_kw = self._power_kw(name, device.demand_kw, tick)
            power_kw = self._power_kw(name, device.step, tick, request_kw)
            self._powers_kw[name][tick] = power_kw
            total_kw += power_kw
            if self.processes.is_watching:
                self.processes.stepped(name, tick, power_kw)
        return total_kw

    def stores(self, tick: int, ticks: int) -> dict[str, Store]:
        """What each planned device expects of so many ticks from this one on."""
        stores = {}
        for name, device in self._planned.items():
            answer = self._call(name, tick, device.store, tick, ticks)
            stores[name] = self._checked_store(name, tick, answer, ticks)
        return stores

    def true_stores(self) -> dict[str, Store]:
        """Each planned device's whole run as it will be, for a `Clairvoyant` controller."""
        ticks = self._timeline.ticks
        stores = {}
        for name, device in self._planned.items():
            answer = self._call(name, 0, device.true_store, ticks)
            stores[name] = self._checked_store(name, 0, answer, ticks)
        return stores

    def describer(self) -> Callable[[int, int], dict[str, Store]]:
        """`stores` as a function for the controller's side.

        Devices know their own future, so it refers to them only weakly.
        """
        group = weakref.proxy(self)
        return lambda tick, ticks: dict(group.stores(tick, ticks))

    def planned_demand(self) -> Callable[[int], float]:
        """What the planned devices would draw in a tick if left alone, as a weak function too."""
        group = weakref.proxy(self)
        return lambda tick: float(group.demand_kw(tick, group.planned_names))

    def accounts(self) -> list[StoreAccount]:
        """The planned devices' accounts, once the run is over."""
        last_tick = self._timeline.ticks - 1
        return [
            StoreAccount(
                initial_kwh=self._initial_kwh[name],
                final_kwh=self._energy_kwh(name, last_tick, "level_kwh"),
                final_capacity_kwh=float(store.ceiling_kwh[0]),
                gain=float(store.gain[0]),
                shortfall_kwh=self._energy_kwh(name, last_tick, "shortfall_kwh"),
            )
            for name, store in self.stores(last_tick, 1).items()
        ]

    def _switches(self, name: str) -> bool:
        stated = self._devices[name].switches_between_ticks
        if stated and name in self._planned:
            raise InputError(
                f"the device {name} is planned by whole ticks, so it cannot set "
                "switches_between_ticks. Let its step return each tick's mean power."
            )
        return bool(stated) or name in self._metering.switching

    def _demand_kw(self, name: str, tick: int) -> float:
        return self._power_kw(name, self._devices[name].demand_kw, tick)

    def _step_kw(self, name: str, tick: int, request_kw: float) -> float:
        return self._power_kw(name, self._devices[name].step, tick, request_kw)

    def _can_wait(self, name: str) -> bool:
        device = self._planned[name]
        return not (isinstance(device, RunningAppliance) and device.is_under_way)

    def _add(self, device: Device) -> None:
        name = _name_of(device)
        if name in self._devices or f"{name}_kw" in (*COLUMNS, "ev_kw"):
            raise InputError(
                f"the device name {name!r} is taken. Give each device a name of its own."
            )
        self._devices[name] = device
        if isinstance(device, PlannedDevice):
            self._planned[name] = device
        events_before = self._clock.pending_events
        self._call(name, 0, device.start, self._timeline, self._clock)
        if self._clock.pending_events > events_before:
            self._with_processes.add(name)

    def _make_columns(self) -> dict[str, Floats]:
        columns = {f"{name}_kw": np.zeros(self._timeline.ticks) for name in self._devices}
        for name, device in self._devices.items():
            for column in device.columns:
                if column in COLUMNS or column in columns:
                    raise InputError(
                        f"the device {name} records {column!r}, which is taken. "
                        "Give it another name."
                    )
            columns |= device.columns
        return columns

    def _checked_store(self, name: str, tick: int, answer: object, ticks: int) -> Store:
        """A device's description of itself, with an array of `ticks` in each per-tick field."""
        if not isinstance(answer, Store):
            problem = f"it described itself as {answer!r:.60}. Return a homewatt.Store."
            raise self._fault(name, tick, problem)
        try:
            store = answer.over(ticks)
        except (ValueError, TypeError) as error:
            raise self._fault(name, tick, str(error)) from None
        if store.max_discharge_kw.any():
            problem = "its store has a max_discharge_kw, but a device only draws power"
            raise self._fault(name, tick, f"{problem}. Leave it at 0.")
        return store

    def _energy_kwh(self, name: str, tick: int, attribute: str) -> float:
        """Read an attribute of a planned device, and check that it is a finite number."""
        energy_kwh = self._call(name, tick, getattr, self._planned[name], attribute)
        is_number = type(energy_kwh) is float or isinstance(energy_kwh, Real)
        if not (is_number and math.isfinite(energy_kwh)):
            problem = f"its {attribute} is {energy_kwh!r:.60}. Keep it a finite number."
            raise self._fault(name, tick, problem)
        return float(energy_kwh)

    def _power_kw(self, name: str, method: Callable[..., float], tick: int, *more: float) -> float:
        """Call `method(tick, *more)`, and check that the device can have that power."""
        try:
            power_kw = method(tick, *more)
            if type(power_kw) is not float or power_kw != power_kw:  # no plain float, or NaN
                power_kw = as_power(power_kw)
        except Exception as error:
            raise self._fault(name, tick, error) from error
        if not 0 <= power_kw < math.inf:
            if math.isinf(power_kw):
                raise self._fault(name, tick, f"it drew {power_kw} kW. Return a finite power.")
            if name in self._planned:
                problem = f"it drew {power_kw} kW, and a planned device cannot generate"
                raise self._fault(name, tick, f"{problem}. Return 0 or more.")
            self.has_generated = True
        return power_kw

    def _call(
        self, name: str, tick: int, method: Callable[..., _Answer], *arguments: object
    ) -> _Answer:
        """Call `method(*arguments)`, and blame any exception on the device `name` at `tick`."""
        try:
            return method(*arguments)
        except Exception as error:
            raise self._fault(name, tick, error) from error

    def _fault(self, name: str, tick: int, problem: object) -> PluginError:
        return fault(f"the device {name}", self._timeline, tick, problem)


def _name_of(device: Device) -> str:
    return getattr(device, "name", type(device).__name__)
