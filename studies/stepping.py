"""A run that is stepped from outside, one tick at a time."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from numbers import Real

from homewatt.core.errors import InputError, PluginError
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation
from homewatt.engine.control.setpoints import Setpoints
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.simulation import Simulation
from homewatt.engine.unused_settings import unused_in_run, warn_of
from homewatt.studies.running import ControllerChoice, choose_controller, warn_of_unplanned


class _Absent(Controller):
    """Stands in where the caller of `Stepper.step` gives every request."""

    name = "stepped"

    def act(self, obs: Observation) -> float:
        return 0.0


class Stepper:
    """A run that you step yourself. Read `observation`, call `step`, and repeat until `done`.

    It can host a `controller`, given as for `simulate`. That controller plans at its epochs, and
    is asked once in every tick. Left to act, it gives the very result of `simulate`. Without one,
    you give every request, and the scenario's own `controller` is not used.
    """

    def __init__(self, scenario: Scenario, controller: ControllerChoice | None = None) -> None:
        self._is_hosting = controller is not None
        self._controller: Controller = _Absent()
        self._record: Callable[[Result], Result] | None = None
        if self._is_hosting:
            self._controller, self._record = choose_controller(scenario, controller)
        else:
            warn_of(unused_in_run(scenario))
        self._simulation = Simulation(scenario, self._controller)
        warn_of_unplanned(self._simulation, scenario, self._controller)
        self._ticks = scenario.timeline.ticks
        self._tick = 0
        self._answers: list[float | Command] = []  # the controller's in this tick, once asked
        self.site = self._controller.site
        """What a controller would know of the home before the run."""
        self.observation = self._simulation.open_tick(0)
        """The observation of the tick to come, or of the last one once the run is done."""

    @property
    def done(self) -> bool:
        """Whether the last tick is over."""
        return self._tick == self._ticks

    @property
    def overlap_kw(self) -> float:
        """The kW that the meter counted as both import and export in the last tick that ran.

        It comes on top of the flow that `step` returned, and is 0 unless there are `registers`.
        """
        return self._simulation.overlap_kw(self._tick - 1) if self._tick else 0.0

    @property
    def forecast(self) -> Forecast:
        """The forecasts from the coming tick on. Reading them never sways a hosted controller."""
        self._refuse_if_done()
        return self._simulation.leader_forecast(self._tick)

    def propose(self) -> Command:
        """What the hosted controller asks for in the coming tick. The tick does not run.

        The `Command` is a copy, which you may amend and pass to `step`.
        """
        self._refuse_if_done()
        answer = self._answer()
        if not isinstance(answer, Command):
            return Command(answer)
        return replace(
            answer,
            battery_kw=copy(answer.battery_kw),
            device_kw=dict(answer.device_kw),
            ev_kw=copy(answer.ev_kw),
            notes=dict(answer.notes),
        )

    def step(
        self,
        request: float | Command | None = None,
        *,
        import_limit_kw: float | None = None,
        export_limit_kw: float | None = None,
    ) -> float:
        """Run one tick, and return the grid's flow in kW. Import is positive.

        `request` is as from `Controller.act`. By default it is the hosted controller's.
        `import_limit_kw` and `export_limit_kw` tighten the connection for this tick alone. They
        hold as its own limits do: stores are cut first, then load goes unserved or PV is curtailed.
        """
        self._refuse_if_done()
        max_import_kw = _checked_limit_kw("import_limit_kw", import_limit_kw)
        max_export_kw = _checked_limit_kw("export_limit_kw", export_limit_kw)
        checked = self._checked(request)
        simulation = self._simulation
        grid_kw = simulation.close_tick(self._tick, checked, max_import_kw, max_export_kw)
        self._answers.clear()
        self._tick += 1
        if not self.done:
            self.observation = simulation.open_tick(self._tick)
        return grid_kw

    def result(self) -> Result:
        """The run's result, once it is `done`."""
        if not self.done:
            raise InputError(
                f"the run is at tick {self._tick} of {self._ticks}. Step it to its end first."
            )
        result = self._simulation.result
        return self._record(result) if self._record else result

    def _checked(self, request: float | Command | None) -> float | Setpoints:
        """The request, or else the controller's, as the home takes it."""
        answer = self._answer() if self._is_hosting or request is None else 0.0
        chosen = answer if request is None else request
        if type(chosen) is float and not math.isnan(chosen):
            return chosen
        # A bare number leaves an outage to the inverter, also once it is amended as a `Command`.
        holds_in_outage = isinstance(answer, Command) and self._controller.plans_stores
        try:
            return self._simulation.loop.check(self._tick, chosen, holds_in_outage)
        except PluginError as error:
            if self._is_hosting and request is not None:
                error.add_note("The request was the one given to Stepper.step.")
            raise

    def _answer(self) -> float | Command:
        """The controller's answer. It may keep state, so it is asked exactly once in a tick."""
        if not self._is_hosting:
            raise InputError(
                "this Stepper hosts no controller. Give step a request, or start it as "
                "Stepper(scenario, controller)."
            )
        if not self._answers:
            obs = self._simulation.open_tick(self._tick)  # the caller may have changed its own
            self._answers.append(self._simulation.loop.ask(obs))
        return self._answers[0]

    def _refuse_if_done(self) -> None:
        if self.done:
            raise InputError("the run is over. Call result(), or start another.")


def _checked_limit_kw(name: str, limit_kw: float | None) -> float:
    if limit_kw is None:
        return math.inf
    if not (isinstance(limit_kw, Real) and limit_kw >= 0):
        raise InputError(f"{name} is {limit_kw!r}. Give kW of 0 or more, or None for no limit.")
    return float(limit_kw)
