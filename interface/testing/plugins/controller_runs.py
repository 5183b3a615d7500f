"""Running a controller, with a record of all that it asks for."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.observation import Observation
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.studies.running import simulate
from homewatt.testing.plugins.common import engine_at_work
from homewatt.testing.time_limit import note_progress

Act = Callable[[Observation], float | Command]


class Run(NamedTuple):
    """A run's result, and the figures of each tick's command by their names."""

    result: Result
    requests: dict[int, dict[str, float]]

    def column(self, name: str) -> Floats:
        """One column of the ticks."""
        return self.result.ticks[name].to_numpy(dtype=float)


def run(
    controller: Controller,
    scenario: Scenario,
    around_act: Callable[[Act, Observation], float | Command] | None = None,
) -> Run:
    """Simulate. `around_act` is called in place of `act`, and is handed it."""
    act = controller.act
    requests = {}

    def recorded_act(obs: Observation) -> float | Command:
        note_progress()
        tick = obs.tick
        answer = around_act(act, obs) if around_act else act(obs)
        requests[tick] = _figures(answer)
        return answer

    # The engine asks a controller for its class, so the object itself must be the one that runs.
    attributes = vars(controller)
    own_act = {"act": attributes["act"]} if "act" in attributes else {}
    attributes["act"] = recorded_act
    try:
        with engine_at_work():
            return Run(simulate(scenario, controller), requests)
    finally:
        del attributes["act"]
        attributes |= own_act


def _figures(answer: float | Command) -> dict[str, float]:
    """Each number of an answer. Whatever is no number is left for the engine to refuse."""
    command = answer if isinstance(answer, Command) else Command(answer)
    fields: dict[str, object] = {
        "battery_kw": command.battery_kw,
        "ev_kw": command.ev_kw,
        "curtail_kw": command.curtail_kw,
        "load_share": command.load_share,
        "grid_kw": command.grid_kw,
    }
    for name in ("min_battery_kw", "max_battery_kw", "max_import_kw"):
        if getattr(command, name) not in (math.inf, -math.inf):  # which stand for no limit
            fields[name] = getattr(command, name)
    fields |= {f"device_kw[{name!r}]": kw for name, kw in command.device_kw.items()}
    figures = {}
    for name, value in fields.items():
        items = {name: value}
        if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1:
            items = {f"{name}[{index}]": item for index, item in enumerate(value)}
        for key, item in items.items():
            if isinstance(item, int | float | np.integer | np.floating):
                figures[key] = float(item)
    return figures
