"""The SimPy environment of a run's devices."""

import math

import simpy

from homewatt.core.errors import InputError, PluginError
from homewatt.core.timeline import Timeline
from homewatt.engine.plugin_errors import fault


class DeviceClock(simpy.Environment):
    """Counts minutes from the run's start, and runs the devices' processes.

    It is apart from the simulation's own environment, so that the processes can run through a tick
    before the stores and the meter settle that tick.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self._timeline = timeline
        self.step_minutes = timeline.step_minutes

    @property
    def pending_events(self) -> int:
        """How many events are scheduled."""
        return len(self._queue)

    def peek(self) -> float:
        """The minute of the next event. SimPy's own is slow where there is none."""
        return self._queue[0][0] if self._queue else math.inf

    def move_to(self, minute: float) -> None:
        """Let time pass, up to the next event at most."""
        self._now = minute

    def run_due(self) -> None:
        """Process every event of the present moment, and those that they set off at once."""
        try:
            while self.peek() <= self._now:
                self.step()
        except (PluginError, InputError):
            raise
        except Exception as error:
            tick = int(self.now // self.step_minutes)
            raise fault("a device's process", self._timeline, tick, error) from error
