"""A run that is stepped from outside, one tick at a time."""

from homewatt.core.errors import InputError
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.observation import Observation
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.simulation import Simulation
from homewatt.engine.unused_settings import unused_in_run, warn_of


class _Relay(Controller):
    """Answers each tick with the request that the caller of `Stepper.step` gave."""

    name = "stepped"
    request: float | Command = 0.0

    def act(self, obs: Observation) -> float | Command:
        return self.request


class Stepper:
    """A run that you step yourself. Read `observation`, call `step`, and repeat until `done`."""

    def __init__(self, scenario: Scenario) -> None:
        """Open the scenario's first tick. Its `controller` is not used."""
        warn_of(unused_in_run(scenario))
        self._relay = _Relay()
        self._ticks = scenario.timeline.ticks
        self._simulation = Simulation(scenario, self._relay)
        self.site = self._relay.site
        """What a controller would know of the home before the run."""
        self.observation = self._simulation.open_tick(0)
        """The observation of the tick to come, or of the last one once the run is done."""
        self._tick = 0

    @property
    def done(self) -> bool:
        """Whether the last tick is over."""
        return self._tick == self._ticks

    def step(self, request: float | Command) -> float:
        """Run one tick, and return the grid's flow in kW. `request` is as from `Controller.act`."""
        if self.done:
            raise InputError("the run is over. Call result(), or start another.")
        self._relay.request = request
        grid_kw = self._simulation.close_tick(self._tick)
        self._tick += 1
        if self._tick < self._ticks:
            self.observation = self._simulation.open_tick(self._tick)
        return grid_kw

    def result(self) -> Result:
        """The run's result, once it is `done`."""
        if not self.done:
            raise InputError(
                f"the run is at tick {self._tick} of {self._ticks}. Step it to its end first."
            )
        return self._simulation.result
