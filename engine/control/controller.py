"""The contract between the engine and a controller.

The engine calls a controller in this order:

    start(site)          once, before the run
    epochs(site)         once, to learn when to call `plan`
    plan(obs, forecast)  at the first tick and at each epoch: the global tier, which looks ahead
    act(obs)             at every tick: the local tier, which asks for power
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import ClassVar

from homewatt.core.arrays import Floats, Mask
from homewatt.devices.store import Store
from homewatt.engine.control.epochs import Epochs
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site


@dataclass(slots=True)
class Command:
    """What `act` returns to ask for more than a battery's power.

    Physics and the connection may grant less.
    """

    battery_kw: float | Sequence[float] = 0.0
    """The kW for each battery, or one figure that the batteries share in their order. Charging is
    positive."""
    curtail_kw: float = 0.0
    """The kW of PV to leave unused."""
    device_kw: Mapping[str, float] = field(default_factory=dict)
    """The kW for each device, by its name. A device that is left out draws its own demand."""
    ev_kw: float | Sequence[float] | None = None
    """The kW for each vehicle. Charging is positive. By default they charge on arrival."""
    load_share: float = 1.0
    """The share of the load to use, within the limits of the scenario's `FlexibleLoad`."""
    notes: Mapping[str, float] = field(default_factory=dict)
    """Figures to record for this tick. Each name becomes a column of `result.ticks`. The summary
    adds up a note named "utility"."""
    grid_kw: float | None = None
    """A target for the grid's flow, such as 0. The inverter then follows the true load, and
    `battery_kw` only says how several batteries share the work. PV is curtailed only as far as the
    target needs."""
    min_battery_kw: float = -math.inf
    """With `grid_kw`, the lowest power of all batteries together. At 0 they do not discharge."""
    max_battery_kw: float = math.inf
    """With `grid_kw`, their highest power. At 0 they do not charge."""
    max_import_kw: float = math.inf
    """An import above which the batteries charge less or discharge, whatever else is asked."""
    covers_swings: bool | None = None
    """Whether the batteries also work on a meter's import and export within the tick. By default
    they do if they are asked to balance the home."""


class PlanFailed(Exception):
    """Raise this in `plan` when a solver gives up.

    Until a later plan succeeds, the batteries run on self-consumption. The summary counts it.
    """


class Controller(ABC):
    """The base class of controllers. Define `act`, and to plan ahead, `plan` and `epochs`."""

    site: Site
    """What is known of the home before the run. The engine sets it before it calls `start`."""

    default_forecasters: Mapping[str, str] = MappingProxyType({})
    """The forecasters to use for "load", "pv" and "price" where the scenario names none. Any that
    is left out is "daily_profile"."""

    plans_stores: ClassVar[bool] = False
    """Set this if it drives every store itself. The load that it observes, and that is forecast for
    it, then leaves out the planned devices. Its `Command` also holds in an outage, as if the
    connection's limits were 0."""

    keeps_intent: ClassVar[bool] = False
    """Set this if it returns bare powers, and should still follow the load under `readings =
    "previous"`. A request that balances the readings then balances the true load, and one that
    covers the import above some level goes on doing so."""

    @property
    def name(self) -> str:
        """Its name in results and messages. By default the name of its class."""
        return type(self).__name__

    def start(self, site: Site) -> None:  # noqa: B027
        """Set the initial state here, not in `__init__`, so that one object can serve many runs."""

    def cannot_plan_for(self, site: Site) -> Iterable[str]:
        """The parts of this home that it ignores, such as "vehicles". The run warns of them."""
        return ()

    def epochs(self, site: Site) -> Iterable[Epochs]:
        """When `plan` runs, besides the first tick: a list such as `[At("13:00"), Every(60)]`."""
        return ()

    def forecast_minutes(self, site: Site) -> int:
        """The step at which its load and PV are learnt and forecast. By default that of a tick.

        A longer one that divides an hour is quicker. Each tick then gets the mean of its step.
        """
        return site.timeline.step_minutes

    def plan(self, obs: Observation, forecast: Forecast) -> None:  # noqa: B027
        """The global tier: runs at each epoch, before `act`."""

    @abstractmethod
    def act(self, obs: Observation) -> float | Command:
        """The local tier: runs at every tick, and returns the battery's power in kW.

        Charging is positive. Return a `Command` to drive anything else.
        """


@dataclass(frozen=True, eq=False)
class Future:
    """The whole run's true data, tick by tick, which a `Clairvoyant` controller gets."""

    load_kw: Floats
    """The load in kW. It includes the devices as if left alone, but see
    `Controller.plans_stores`."""
    pv_kw: Floats
    """The PV's power in kW, before any curtailing."""
    import_price: Floats
    """The price of a kWh from the grid, with any price of carbon."""
    export_price: Floats
    """What a kWh sent to the grid earns."""
    grid_up: Mask
    """False in an outage."""
    shortfall_price: float = 0.0
    """What the cost counts for each kWh of `shortfall_kwh`."""
    refill_price: float = 0.0
    """What the cost counts for each kWh needed to bring a store back to its initial level at the
    run's end."""
    device_stores: dict[str, Store] = field(default_factory=dict)
    """Each planned device's whole run, by its name."""
    sold_pv_income: float = 0.0
    """What PV on a meter of its own earns in the run. No controller can change it."""
    battery_air_c: Sequence[Floats | None] = ()
    """The air around each battery in °C. None for one without `ambient_c`."""


class Clairvoyant(Controller):
    """A controller that is given the future, to serve as a bound. Its result says so."""

    future: Future
    """The whole run's true data. The engine sets it before it calls `start`."""
