"""The base classes for a device with a state of its own, such as a hot-water tank."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import simpy

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.store import Store


class _NoPower(float):
    """A request of 0 that can be told from any other."""


NO_POWER = _NoPower(0.0)
"""The request with which the simulator stops an appliance that no controller could stop."""


class Device(ABC):
    """An appliance whose power counts as load. A negative power is generation.

    Each run works on its own deep copy.
    """

    name: str
    """Its key in `obs.devices` and `Command.device_kw`. Its column in the ticks is `<name>_kw`."""

    columns: Mapping[str, Floats] = MappingProxyType({})
    """Further columns for the ticks, such as a temperature. Make the arrays in `start`, and fill
    them in `step`."""

    switches_between_ticks: bool | None = None
    """How a device with SimPy processes is metered.

    True: `demand_kw` and `step` give the power of the moment, which is integrated from event to
    event. Under a controller's request, `step` is then called again whenever the demand changes.
    False: `step` returns the tick's mean. None: the run finds out, and warns if it cannot."""

    def start(self, timeline: Timeline, env: simpy.Environment) -> None:  # noqa: B027
        """Set the initial state for a run.

        A device may start SimPy processes on `env`, whose time is in minutes.
        """

    def show(self, tick: int) -> object:
        """The object that controllers find in `obs.devices`. It must not reveal the future."""
        return None

    @abstractmethod
    def demand_kw(self, tick: int) -> float:
        """The kW that it would draw in this tick with no controller. This must change nothing."""

    @abstractmethod
    def step(self, tick: int, request_kw: float) -> float:
        """Run one tick, and return the kW drawn. Only a device that is not planned may generate.

        `request_kw` is the controller's request, or `demand_kw` if there is none.
        """


@dataclass(slots=True)
class StoreStatus:
    """A planned device's present state.

    If `show` returns one, planners use it for this tick instead of `store`.
    """

    level_kwh: float
    """The energy that it holds at the tick's start, in kWh."""
    demand_kwh: float
    """The kWh that use takes out in this tick, such as by a shower."""
    gain: float
    """The kWh stored for each kWh taken from the home, in this tick."""


class PlannedDevice(Device):
    """A device that describes itself as a `Store`, so that planners can schedule it."""

    level_kwh: float
    """The energy that it holds now, in kWh. Set it in `start`, and keep it up to date."""

    shortfall_kwh: float = 0.0
    """The energy that it has needed and not had so far, in kWh. Add to it in `step`."""

    @abstractmethod
    def store(self, tick: int, ticks: int) -> Store:
        """A `Store` for `ticks` ticks from `tick` on, with the demand that it expects.

        It must not reveal the future.
        """

    def true_store(self, ticks: int) -> Store:
        """A `Store` for the whole run, with the true demand. Only `perfect_foresight` gets it.

        By default it is what `store` expects at the start.
        """
        return self.store(0, ticks)
