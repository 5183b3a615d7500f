"""Finding out how to meter each device, by running the devices alone.

`step` returns either a tick's mean, or the power of the moment. One answer cannot tell which, but
a whole run can. A device gives the power of the moment if all of these hold:

    1. Events between ticks change its demand.
    2. Nothing else does: neither `step`, nor the tick's number, nor the passing of time.
    3. `step` returns that demand, and sets no attribute.
    4. The demand takes the same course if `step` is never called.

Such a device has nowhere to keep an account of its energy, so the simulator keeps it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from homewatt.core.errors import PluginError
from homewatt.core.timeline import Timeline
from homewatt.devices.device import Device
from homewatt.engine.simulator.device_group import DeviceGroup
from homewatt.engine.simulator.processes.process_meter import Metering
from homewatt.engine.simulator.processes.watch import Watch


def find_metering(devices: Sequence[Device], timeline: Timeline) -> Metering:
    """How to meter a scenario's own devices. Only events between ticks make this necessary."""
    if all(device.switches_between_ticks is not None for device in devices):
        return Metering()
    first = _rehearse(devices, timeline)
    suspects = [name for name, watch in first.watches.items() if watch.switches and watch.is_plain]
    switching = set()
    trusted = {name for name, watch in first.watches.items() if watch.switches} - first.doubted
    for name in suspects:
        heeds_step = _heeds_step(name, first, devices, timeline)
        attributes = first.attributes[name]
        if heeds_step and attributes.keep_the_power:
            trusted.add(name)  # its process runs on the power that `step` set for the tick
        elif not (heeds_step or attributes.are_set_by_step or name in first.planned):
            switching.add(name)
    trusted -= switching
    doubted = first.doubted - switching - trusted
    return Metering(frozenset(switching), frozenset(trusted), frozenset(doubted))


class _Attributes:
    """How a device's attributes relate to the power that its `step` returns."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._before: dict[str, object] = {}
        self._ruled_out: set[str] = set()  # those that `step` has set, or failed to return
        self._returned: set[str] = set()  # all others
        self._switched: set[str] = set()  # those of them that an event between ticks has changed
        self.are_set_by_step = False
        self.keep_the_power = False  # whether `step` has set one to the power that it returned

    @property
    def hides_switching(self) -> bool:
        """Whether `step` only reads out an attribute, which changes between ticks."""
        return bool(self._returned & self._switched)

    def before_step(self) -> None:
        self._before = dict(vars(self._device))

    def after_step(self, power_kw: float) -> None:
        attributes = vars(self._device)
        for key, value in attributes.items():
            is_the_power = _is_number(value) and value == power_kw
            if self._has_changed(key, value):
                self.are_set_by_step = True
                self.keep_the_power |= is_the_power
                self._ruled_out.add(key)
            elif not is_the_power:
                self._ruled_out.add(key)
        self._returned = attributes.keys() - self._ruled_out

    def after_inner_events(self) -> None:
        for key in self._returned:
            if self._has_changed(key, vars(self._device).get(key)):
                self._switched.add(key)

    def _has_changed(self, key: str, value: object) -> bool:
        before = self._before.get(key)
        if value is before:
            return False
        return not (_is_number(value) and _is_number(before) and value == before)


@dataclass
class _Rehearsal:
    """What a run of the devices alone has shown, by their names."""

    watches: Mapping[str, Watch]
    planned: Collection[str]
    attributes: Mapping[str, _Attributes] = field(default_factory=dict)
    doubted: set[str] = field(default_factory=set)


def _rehearse(
    devices: Sequence[Device], timeline: Timeline, unstepped: str | None = None
) -> _Rehearsal:
    """Leave the devices alone for the whole run. `step` of the one `unstepped` is never called."""
    group = DeviceGroup(devices, timeline, devices, Metering())
    processes = group.processes
    rehearsal = _Rehearsal(processes.watches, group.planned_names)
    processes.is_watching = True
    stepped = {name: _Attributes(group[name]) for name in group.names if name != unstepped}

    def after_inner_events() -> None:
        for attributes in stepped.values():
            attributes.after_inner_events()

    processes.after_inner_events = after_inner_events
    for tick in range(timeline.ticks):
        processes.open(tick)
        for name, attributes in stepped.items():
            attributes.before_step()
            attributes.after_step(group.step(tick, {}, [name]))
        group.run_processes(tick, {})

    rehearsal.attributes = stepped
    rehearsal.doubted = set(group.doubted_names())
    for name in processes.watches.keys() & stepped.keys():
        if stepped[name].hides_switching and not processes.watches[name].switches:
            rehearsal.doubted.add(name)
    return rehearsal


def _heeds_step(name: str, first: _Rehearsal, devices: Sequence[Device], run: Timeline) -> bool:
    """Whether a device's demand takes another course if its `step` is never called."""
    trace = first.watches[name].trace
    try:
        if _rehearse(devices, run, unstepped=name).watches[name].trace == trace:
            return False
    except PluginError:  # it cannot do without
        return True
    # With unseeded random numbers, no two runs are alike, and the difference shows nothing.
    return _rehearse(devices, run).watches[name].trace == trace


def _is_number(value: object) -> bool:
    return isinstance(value, float | int) and not isinstance(value, bool)
