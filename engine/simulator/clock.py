"""Recurring SimPy events, and the order of those that fall together.

SimPy's clock counts minutes from the run's start.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import Any, cast

import simpy
from simpy.events import EventPriority

from homewatt.core.errors import InputError, PluginError
from homewatt.core.timeline import Timeline
from homewatt.engine.plugin_errors import fault


class Order(IntEnum):
    """Events of one moment happen in this order.

    The processes of devices come before them all, on a clock of their own (`processes/`).
    """

    AGEING = 2
    BILLING = 3
    OUTAGE = 4
    DEPARTURE = 5
    PUBLICATION = 6
    EPOCH = 7
    TICK = 8


class Recurring:
    """Calls `action(tick)` at each of some rising ticks.

    One event that is scheduled again and again costs half as much as a process that yields
    timeouts, and unlike a timeout it can have a priority.
    """

    def __init__(
        self,
        env: simpy.Environment,
        step_minutes: int,
        order: Order,
        ticks: Iterable[int],
        action: Callable[[int], object],
    ) -> None:
        self._env = env
        self._step_minutes = step_minutes
        self._priority = cast(EventPriority, order.value)
        self._ticks = iter(ticks)
        self._action = action
        self._tick = 0  # at which the event fires next
        # SimPy processes only events that have succeeded, and schedules one as it succeeds. So it
        # succeeds in an environment that never runs.
        self._event = simpy.Environment().event().succeed()
        self._event.env = env
        self._callbacks: list[Callable[[Any], None]] = [self._fire]
        self._schedule_next()

    def _fire(self, _: simpy.Event) -> None:
        self._action(self._tick)
        self._schedule_next()

    def _schedule_next(self) -> None:
        next_tick = next(self._ticks, None)
        if next_tick is None:
            return
        delay_minutes = (next_tick - self._tick) * self._step_minutes
        self._tick = next_tick
        self._event.callbacks = self._callbacks  # SimPy clears them as it processes the event
        self._env.schedule(self._event, self._priority, delay_minutes)


class Ticker:
    """Calls `action(tick)` at every tick.

    Nothing can add an event or read this clock between two known events. So all the ticks between
    them run as one event, which is quicker.
    """

    def __init__(
        self,
        env: simpy.Environment,
        timeline: Timeline,
        action: Callable[[int], object],
    ) -> None:
        self._env = env
        self._timeline = timeline
        self._action = action
        self._next_tick = 0  # the first that has not run

    def run(self) -> None:
        """Run the environment to the timeline's end."""
        step_minutes = self._timeline.step_minutes
        Recurring(self._env, step_minutes, Order.TICK, self._first_ticks(), self._run_from)
        run_to_end(self._env, self._timeline)

    def _first_ticks(self) -> Iterator[int]:
        while self._next_tick < self._timeline.ticks:
            yield self._next_tick

    def _run_from(self, first: int) -> None:
        # There is always a next event, since the run's end is one too.
        next_event_tick = math.ceil(self._env.peek() / self._timeline.step_minutes)
        self._next_tick = max(next_event_tick, first + 1)
        action = self._action
        try:
            for tick in range(first, self._next_tick):
                action(tick)
        except (PluginError, InputError):
            raise
        except Exception as error:  # the other plug-ins' errors are caught where they are called
            raise fault("a cell model", self._timeline, tick, error) from error


def run_up_to(env: simpy.Environment, timeline: Timeline, tick: int) -> None:
    """Process every event up to the start of this tick."""
    while env.peek() <= tick * timeline.step_minutes:
        env.step()


def run_to_end(env: simpy.Environment, timeline: Timeline) -> None:
    """Process the remaining events within the timeline."""
    end_minute = timeline.ticks * timeline.step_minutes
    if env.now >= end_minute:
        return
    try:
        env.run(until=end_minute)
    except (PluginError, InputError):
        raise
    except Exception as error:
        tick = int(env.now // timeline.step_minutes)
        raise fault("a cell model", timeline, tick, error) from error
