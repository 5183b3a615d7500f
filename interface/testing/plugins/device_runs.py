"""Running a device in the engine, with a record of each tick."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.device import Device
from homewatt.engine.control.controller import Command
from homewatt.engine.scenario import Scenario
from homewatt.studies.stepping import Stepper
from homewatt.tariffs.tariff import Tariff
from homewatt.testing.plugins.common import engine_at_work
from homewatt.testing.time_limit import note_progress

Requests = Sequence[float | None]
"""A request in kW for each hour, repeated to the run's end. None leaves the device alone."""

LEFT_ALONE: Requests = (None,)


class _Window(Device):
    """Shows the copy of a device that the engine runs, since the two are copied together."""

    name = "window_of_the_test_kit"

    def __init__(self, device: Device) -> None:
        self._device = device

    def show(self, tick: int) -> Device:
        return self._device

    def demand_kw(self, tick: int) -> float:
        return 0.0

    def step(self, tick: int, request_kw: float) -> float:
        return 0.0


class Record(NamedTuple):
    """What a device did. The levels and shortfalls are zero unless it is a planned one."""

    request_kw: Floats  # NaN where it was left alone
    demand_kw: Floats
    power_kw: Floats
    level_kwh: Floats  # at each tick's start, and at the run's end
    shortfall_kwh: Floats  # added in each tick
    columns: pd.DataFrame


class DeviceRun:
    """A home that has only this device."""

    def __init__(self, device: Device, timeline: Timeline, requests_kw: Requests) -> None:
        with engine_at_work():
            scenario = Scenario(
                load=pd.Series(0.0, timeline.times),
                tariff=Tariff(import_price=0.3),
                devices=[device, _Window(device)],
            )
            self._stepper = Stepper(scenario)
        self._name = self._stepper.site.device_names[0]
        self._timeline = timeline
        self._requests_kw = requests_kw
        self._rows: list[tuple[float, float, float, float]] = []
        self.device: Device = self._stepper.observation.devices[_Window.name]
        """The copy that runs."""

    def ticks(self) -> Iterator[int]:
        """Yield each tick just before it runs."""
        for tick in range(self._timeline.ticks):
            note_progress()
            yield tick
            hour = tick * self._timeline.step_minutes // 60
            request_kw = self._requests_kw[hour % len(self._requests_kw)]
            asked_kw = np.nan if request_kw is None else request_kw
            self._rows.append((asked_kw, self.device.demand_kw(tick), *self._energies_kwh()))
            device_kw = {} if request_kw is None else {self._name: request_kw}
            self._stepper.step(Command(device_kw=device_kw))

    def record(self) -> Record:
        """The record, once every tick has run."""
        request_kw, demand_kw, level_kwh, shortfall_kwh = np.array(self._rows, dtype=float).T
        last_level_kwh, last_shortfall_kwh = self._energies_kwh()
        with engine_at_work():
            ticks = self._stepper.result().ticks
        return Record(
            request_kw=request_kw,
            demand_kw=demand_kw,
            power_kw=ticks[f"{self._name}_kw"].to_numpy(dtype=float),
            level_kwh=np.append(level_kwh, last_level_kwh),
            shortfall_kwh=np.diff(shortfall_kwh, append=last_shortfall_kwh),
            columns=ticks[list(self.device.columns)],
        )

    def finish(self, before_tick: Callable[[int], object] | None = None) -> Record:
        """Run every tick, and return the record."""
        for tick in self.ticks():
            if before_tick:
                before_tick(tick)
        return self.record()

    def _energies_kwh(self) -> tuple[float, float]:
        if self._name not in self._stepper.site.planned_device_names:
            return 0.0, 0.0
        return getattr(self.device, "level_kwh", 0.0), getattr(self.device, "shortfall_kwh", 0.0)
