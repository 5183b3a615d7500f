"""The environment "homewatt/Home-v0", whose agent drives every store and is paid minus the cost."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from homewatt.core.errors import InputError
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.epochs import Epochs, Every
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.simulation import Simulation
from homewatt.engine.unused_settings import unused_in_run, warn_of
from homewatt.gym.actions import action_names, command_for
from homewatt.gym.episodes import check_episode_days, draw_episode
from homewatt.gym.features import Scales, features, horizon_ticks
from homewatt.gym.rewards import RunningCost
from homewatt.scenarios.scenario_file import load_scenario

Vector = NDArray[np.float32]
Policy = Callable[[Vector], ArrayLike]


class WholeHomeEnv(gymnasium.Env[Vector, Vector]):
    """A home as a Gymnasium environment, with one step for each tick.

    `gymnasium.make("homewatt/Home-v0")` makes it. `scenario` is a `Scenario` or its file, by
    default the bundled home. An episode is the whole scenario, or `episode_days` days from a day
    drawn at each `reset`. It draws nothing, so `render_mode` stays None.

    An action has an entry for each of `action_names`: the store's power as a share of its limit,
    from -1 (full discharge) to 1 (full charge). A store that cannot discharge is off at 0 and
    below. An observation has an entry for each of `feature_names`. An episode's rewards add up to
    minus its `summary.cost`, in the tariff's currency. See docs/cosimulation.md.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] | None = None,
        episode_days: int | None = None,
        render_mode: None = None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            scenario = load_scenario(scenario)
        check_episode_days(scenario, episode_days)
        warn_of(unused_in_run(scenario))
        self.scenario = scenario
        self.episode_days = episode_days
        self._scales = _scales_of(scenario)
        self._episode: _Episode | None = None

        agent = _Episode(scenario, self._scales).agent
        self.action_names = action_names(agent.site)
        """The store that each entry of an action drives."""
        self.feature_names = agent.feature_names
        """The name of each entry of an observation. Each lies within ±1."""
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        shape = (len(self.feature_names),)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode. Returns the first observation, and its time as `{"start": ...}`.

        `options` is unused.
        """
        super().reset(seed=seed)
        scenario = draw_episode(self.scenario, self.episode_days, self.np_random)
        self._episode = _Episode(scenario, self._scales)
        return self._episode.agent.vector(), {"start": scenario.timeline.start.isoformat()}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Run one tick. Returns the observation, the reward, whether it is over, False and `{}`.

        The last step repeats the observation before it.
        """
        episode = self._episode
        if episode is None or episode.is_over:
            raise InputError("no episode is under way. Call reset() first.")
        cost = episode.step(action)
        return episode.agent.vector(), -cost, episode.is_over, False, {}

    def result(self) -> Result:
        """The `Result` of the episode that has just ended."""
        if self._episode is None or not self._episode.is_over:
            raise InputError("no episode has ended. Step one to its end first.")
        return self._episode.simulation.result

    def as_controller(self, policy: Policy, name: str = "policy") -> Controller:
        """Wrap `policy` as a controller called `name`, for `simulate` and `compare`.

        `policy` is a function from this environment's observation to its action. The controller
        runs in any home that has the same stores.
        """
        return _Trained(self._scales, policy, name, self.action_names)


class _Agent(Controller):
    """Works out the features at every tick. An episode and a trained policy both run through it."""

    name = "stepped"
    plans_stores = True

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._features: list[tuple[str, float]] = []
        self._devices: dict[str, Store] = {}

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self._features)

    def epochs(self, site: Site) -> list[Epochs]:
        return [Every(site.timeline.step_minutes)]

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        self._devices = forecast.device_stores(horizon_ticks(self.site))
        self._features = features(self.site, self._scales, obs, forecast, self._devices)

    def act(self, obs: Observation) -> Command:
        return Command()  # an episode gives its commands itself

    def vector(self) -> Vector:
        return np.array([value for _, value in self._features], np.float32).clip(-1.0, 1.0)

    def command(self, action: ArrayLike) -> Command:
        return command_for(action, self.site, self._devices)


class _Trained(_Agent):
    """A policy of `WholeHomeEnv`, as a controller."""

    def __init__(self, scales: Scales, policy: Policy, name: str, stores: tuple[str, ...]) -> None:
        super().__init__(scales)
        self.name = name
        self._policy = policy
        self._stores = stores

    def start(self, site: Site) -> None:
        if action_names(site) != self._stores:
            raise InputError(
                f"{self.name} drives {', '.join(self._stores)}, and this home has other stores. "
                "Run it in a home with the same ones."
            )

    def act(self, obs: Observation) -> Command:
        return self.command(self._policy(self.vector()))


class _Episode:
    """One run, with its first tick open."""

    def __init__(self, scenario: Scenario, scales: Scales) -> None:
        self.agent = _Agent(scales)
        self.simulation = Simulation(scenario, self.agent)
        self._running_cost = RunningCost(scenario, self.simulation)
        self._ticks = scenario.timeline.ticks
        self._tick = 0
        self.simulation.open_tick(0)

    @property
    def is_over(self) -> bool:
        return self._tick == self._ticks

    def step(self, action: ArrayLike) -> float:
        """Run one tick, and return its cost."""
        tick = self._tick
        command = self.agent.command(action)
        setpoints = self.simulation.loop.check(tick, command, holds_in_outage=True)
        self.simulation.close_tick(tick, setpoints)
        self._tick += 1
        if not self.is_over:  # first, so that a car that now leaves short counts in this step
            self.simulation.open_tick(self._tick)
        return self._running_cost.cost_of(tick)


def _scales_of(scenario: Scenario) -> Scales:
    """The stores' power and the mean import price, from what is known at the start alone."""
    imports = scenario.inputs.rates.imports
    known_prices = imports.price[imports.known_at <= 0]
    power_kw = sum(store.power_kw for store in (*scenario.batteries, *scenario.vehicles))
    return Scales(power_kw or 1.0, float(np.abs(known_prices).mean()) or 1.0)
