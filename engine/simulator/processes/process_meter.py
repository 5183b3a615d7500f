"""Running the devices' processes through a tick, and metering the power that they switch.

mean_kw = the power at the tick's start + Σ change of power × share of the tick that is left
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from homewatt.engine.simulator.processes.device_clock import DeviceClock
from homewatt.engine.simulator.processes.watch import Watch

_ROUNDING_KW = 1e-12


class Metering(NamedTuple):
    """What a rehearsal found of devices that do not state `switches_between_ticks`, by name."""

    switching: frozenset[str] = frozenset()  # they give the power of the moment
    trusted: frozenset[str] = frozenset()  # their `step` gives the tick's mean
    doubted: frozenset[str] = frozenset()  # they switch between ticks, and it cannot tell


class ProcessMeter:
    """At each tick, call `open`, then `stepped` for each device, and then `run`.
    `skip_quiet_tick` may take the place of `run` if no device is known to switch.

    `demand_kw(name, tick)` and `step(name, tick, request_kw)` ask a device.
    """

    def __init__(
        self,
        clock: DeviceClock,
        watches: Mapping[str, Watch],
        demand_kw: Callable[[str, int], float],
        step: Callable[[str, int, float], float],
    ) -> None:
        self._clock = clock
        self._demand_kw = demand_kw
        self._step = step
        self._opened_tick = -1
        self.watches = watches
        """For each device that might yet turn out to switch between ticks."""
        self.is_watching = False
        """Whether the watches are at work. That is slow, so they wait for an event between two
        ticks."""
        self.after_inner_events: Callable[[], None] = lambda: None
        """Is called after the events of each moment between two ticks."""

    def open(self, tick: int) -> None:
        """Process the events at this tick's start, unless that is done."""
        if tick == self._opened_tick:
            return
        self._opened_tick = tick
        if not self.is_watching:
            self._clock.run_due()
            return
        if tick > 0:
            for name, watch in self.watches.items():
                watch.unchanged(self._demand_kw(name, tick))
        self._clock.run_due()
        for name, watch in self.watches.items():
            watch.opened(self._demand_kw(name, tick))

    def stepped(self, name: str, tick: int, power_kw: float) -> None:
        """Note what a device's `step` returned."""
        if name in self.watches:
            minutes = self._clock.step_minutes
            self.watches[name].stepped(power_kw, minutes, self._demand_kw(name, tick))

    def skip_quiet_tick(self, tick: int) -> bool:
        """Move to the tick's end, if no event lies before it and nothing is watched."""
        if self.is_watching:
            return False
        clock = self._clock
        end_minute = (tick + 1) * clock.step_minutes
        if clock.peek() < end_minute:
            clock.run_due()  # those that `step` has just set off
            if clock.peek() < end_minute:
                return False
        clock.move_to(end_minute)
        return True

    def start_watching(self, tick: int, stepped_kw: Mapping[str, float]) -> None:
        """Begin within a tick, given what `step` has returned for each watched device."""
        self.is_watching = True
        for name, watch in self.watches.items():
            watch.opened(self._demand_kw(name, tick))
            self.stepped(name, tick, stepped_kw[name])

    def run(
        self, tick: int, start_kw: Mapping[str, float], requests_kw: Mapping[str, float]
    ) -> Mapping[str, float]:
        """Run to the tick's end. Returns the mean power of the devices that are in `start_kw`."""
        clock = self._clock
        end_minute = (tick + 1) * clock.step_minutes
        means_kw = dict(start_kw)
        powers_kw = dict(start_kw)
        demands_kw = {name: self._demand_kw(name, tick) for name in start_kw}
        while clock.now < end_minute:
            clock.run_due()
            share_left = (end_minute - clock.now) / clock.step_minutes
            for name in start_kw:
                power_kw = self._demand_kw(name, tick)
                if power_kw == demands_kw[name]:
                    continue
                demands_kw[name] = power_kw
                if name in requests_kw:  # only the device knows what it makes of a request
                    power_kw = self._step(name, tick, requests_kw[name])
                means_kw[name] += (power_kw - powers_kw[name]) * share_left
                powers_kw[name] = power_kw
            self._pass_to_next_event(tick, end_minute)
        # A sum of changes may miss 0 by rounding, which must not count as generation.
        return {name: kw if abs(kw) > _ROUNDING_KW else 0.0 for name, kw in means_kw.items()}

    def _pass_to_next_event(self, tick: int, end_minute: int) -> None:
        """Move the clock to the next event or to the tick's end, and let the watches see it."""
        clock = self._clock
        minute = clock.now
        is_between_ticks = minute > tick * clock.step_minutes
        if is_between_ticks:
            self.after_inner_events()
        for name, watch in self.watches.items():
            watch.after_events(minute, self._demand_kw(name, tick), is_between_ticks)
        clock.move_to(min(clock.peek(), end_minute))
        for name, watch in self.watches.items():
            watch.held(clock.now - minute, self._demand_kw(name, tick))
