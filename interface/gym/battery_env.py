"""`HomeEnv`, whose agent drives the batteries as one and is paid minus the bill."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from homewatt.core.errors import UnplannedWarning, listed, warn
from homewatt.core.timeline import MINUTES_PER_DAY
from homewatt.devices.device import PlannedDevice
from homewatt.engine.control.controller import Controller
from homewatt.engine.control.observation import Observation, Site
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.gym.episodes import check_episode_days, draw_episode
from homewatt.gym.rewards import energy_cost
from homewatt.studies.stepping import Stepper
from homewatt.tariffs.rates import Rates

Vector = NDArray[np.float32]

_HOURS_AHEAD = (1, 3, 6)
FEATURES = (
    "load",
    "pv",
    "import_price",
    "export_price",
    *(f"import_price_in_{hours}_h" for hours in _HOURS_AHEAD),
    "soc",
    "time_sin",
    "time_cos",
    "weekend",
)
"""The names of an observation's entries, in order. Each lies within ±1.

A power is divided by `HomeEnv.power_kw` and a price by `HomeEnv.price_unit`, and then squashed as
x / (1 + |x|). A price that is not yet published shows as the present one. `soc` is the batteries'
state of charge, `time_sin` and `time_cos` give the time of day, and `weekend` is 0 or 1.
"""


class HomeEnv(gymnasium.Env[Vector, Vector]):
    """The home of `scenario` as a Gymnasium environment, with one step for each tick.

    The action is the batteries' power as a share of `power_kw`, from -1 (full discharge) to 1 (full
    charge). The observation is a vector of `FEATURES`. A tick's reward is minus its energy cost, in
    the tariff's currency. A month's last tick also bears the month's other charges, so an episode's
    rewards add up to minus its bill.

    An episode is the whole scenario. With `episode_days`, it is that many days, from a day drawn at
    each `reset`. It warns of the stores and the costs that it ignores, which `WholeHomeEnv` covers.
    """

    # The episode under way, set by `reset`.
    _stepper: Stepper
    _rates: Rates
    _encode: "_Encoder"
    _grid_kw: NDArray[np.float64]  # in each tick, and zero in those still to come
    _overlap_kw: NDArray[np.float64]  # what the meter counted both ways, likewise
    _paid: float  # minus the rewards so far
    _month_ending_at: dict[int, int]  # each month's number, by its last tick

    def __init__(self, scenario: Scenario, episode_days: int | None = None) -> None:
        check_episode_days(scenario, episode_days)
        if ignored := list(_ignored_in(scenario)):
            warn(
                f"HomeEnv ignores {listed(ignored)}, which the run still counts. For every store "
                'and the whole cost, use gymnasium.make("homewatt/Home-v0", scenario=...).',
                UnplannedWarning,
            )
        self.scenario = scenario
        self.episode_days = episode_days
        self.power_kw = sum(battery.power_kw for battery in scenario.batteries) or 1.0
        """The batteries' total power in kW, or 1 with no battery. It scales actions and observed
        powers."""
        self.price_unit = float(np.abs(scenario.inputs.rates.imports.price).mean()) or 1.0
        """The mean absolute import price of a kWh, or 1 if that is zero. It scales observed
        prices."""
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (1,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(FEATURES),), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode. Returns the first observation, and its time as `{"start": ...}`.

        `options` is unused.
        """
        super().reset(seed=seed)
        episode = draw_episode(self.scenario, self.episode_days, self.np_random)
        self._stepper = Stepper(episode)
        self._rates = episode.inputs.rates
        self._encode = _Encoder(self._stepper.site, self.power_kw, self.price_unit)
        self._grid_kw = np.zeros(episode.timeline.ticks)
        self._overlap_kw = np.zeros(episode.timeline.ticks)
        self._paid = 0.0
        self._month_ending_at = {
            end - 1: month for month, end in enumerate(episode.timeline.month_ends.tolist())
        }
        info = {"start": episode.timeline.start.isoformat()}
        return self._encode(self._stepper.observation), info

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Run one tick. Returns the observation, the reward, whether it is over, False and `{}`."""
        stepper = self._stepper
        obs = stepper.observation
        grid_kw = stepper.step(_battery_kw(action, self.power_kw))
        self._grid_kw[obs.tick] = grid_kw
        overlap_kw = stepper.overlap_kw
        self._overlap_kw[obs.tick] = overlap_kw
        # At the tariff's own prices, since those in `obs` may include a price on carbon.
        cost = energy_cost(self._rates, obs.tick, grid_kw, overlap_kw)
        month = self._month_ending_at.get(obs.tick)
        if month is not None:  # a month's last tick pays what is left of the bills so far
            monthly_bills = self._rates.bill(self._grid_kw, self._overlap_kw).to_numpy()
            cost = float(monthly_bills[: month + 1].sum()) - self._paid
        self._paid += cost
        return self._encode(stepper.observation), -cost, stepper.done, False, {}

    def result(self) -> Result:
        """The `Result` of the episode that has just ended."""
        return self._stepper.result()

    def as_controller(
        self, policy: Callable[[Vector], ArrayLike], name: str = "policy"
    ) -> Controller:
        """Wrap `policy` as a controller called `name`, for `simulate` and `compare`.

        `policy` is a function from this environment's observation to its action.
        """
        return _Policy(policy, name, self.power_kw, self.price_unit)


def _ignored_in(scenario: Scenario) -> Iterator[str]:
    """The parts of the home that the agent cannot drive, and the costs that it is not paid."""
    inputs = scenario.inputs
    batteries = scenario.batteries
    if scenario.vehicles:
        yield "vehicles"
    if any(isinstance(device, PlannedDevice) for device in inputs.devices):
        yield "planned devices"
    if len(batteries) > 1:
        yield "that the batteries are separate"
    if any(battery.wear_price for battery in batteries):
        yield "the cost of wear"
    if scenario.carbon and scenario.carbon.price_per_tonne:
        yield "the price of carbon"
    run = slice(inputs.history_ticks, None)
    net_kw = inputs.load_kw[run] - np.minimum(inputs.pv_kw[run], scenario.inverter_kw)
    has_limit = np.isfinite(inputs.max_import_kw).any()
    if (net_kw > inputs.max_import_kw).any() or (has_limit and inputs.devices):
        yield "the cost of unserved load"
    if any(one.initial_soc > max(one.min_soc, one.reserve_soc) for one in batteries):
        yield "the cost of refilling the batteries"


def _battery_kw(action: ArrayLike, power_kw: float) -> float:
    return float(np.asarray(action).item()) * power_kw


class _Encoder:
    """Turns an `Observation` into the vector of `FEATURES`."""

    def __init__(self, site: Site, power_kw: float, price_unit: float) -> None:
        timeline = site.timeline
        self._power_kw = power_kw
        self._price_unit = price_unit
        self._ticks_ahead = [timeline.ticks_in(hours) for hours in _HOURS_AHEAD]
        angle = 2 * np.pi * timeline.minute_of_day / MINUTES_PER_DAY
        self._clock = np.column_stack((np.sin(angle), np.cos(angle), timeline.weekday >= 5))

    def __call__(self, obs: Observation) -> Vector:
        unit = self._price_unit
        now = obs.import_price
        published = obs.prices.import_price(self._ticks_ahead[-1] + 1)
        prices = [now, obs.export_price]
        for ahead in self._ticks_ahead:
            price = published.item(ahead) if ahead < len(published) else math.nan
            prices.append(now if math.isnan(price) else price)
        powers = [kw / (self._power_kw + abs(kw)) for kw in (obs.load_kw, obs.pv_kw)]
        prices = [price / (unit + abs(price)) for price in prices]
        soc = obs.stored_kwh / obs.capacity_kwh if obs.capacity_kwh else 0.0
        return np.array([*powers, *prices, soc, *self._clock[obs.tick].tolist()], np.float32)


class _Policy(Controller):
    """A policy of `HomeEnv`, as a controller."""

    _encode: _Encoder

    def __init__(
        self, policy: Callable[[Vector], ArrayLike], name: str, power_kw: float, price_unit: float
    ) -> None:
        self._policy = policy
        self._name = name
        self._power_kw = power_kw
        self._price_unit = price_unit

    @property
    def name(self) -> str:
        return self._name

    def start(self, site: Site) -> None:
        self._encode = _Encoder(site, self._power_kw, self._price_unit)

    def act(self, obs: Observation) -> float:
        return _battery_kw(self._policy(self._encode(obs)), self._power_kw)
