"""One example on which a law is tried, and the ticks that it gives."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from homewatt.core.errors import InputError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.testing.failures import Broken, Refused

ROUNDING = 1e-9

# Settings that take one effect out of a battery, so that a law sees the others alone.
NO_CONVERTER_LOSS = {"no_load_kw": 0.0, "full_load_loss": 0.0, "standby_kw": 0.0}
NO_LEAK = {"self_discharge_per_hour": 0.0}
NO_PEUKERT = {"peukert": 1.0}
WHOLE_RANGE = {"min_soc": 0.0, "reserve_soc": 0.0, "max_soc": 1.0}

# With a declared `standby_kw`, a fan or a heater may draw up to this share of `power_kw`.
_MAX_STANDBY_SHARE = 0.3


class Tick(NamedTuple):
    """What a cell model did in one tick."""

    request_kw: float
    power_kw: float
    before_kwh: float
    idle_kwh: float  # what it would have held afterwards with no request
    after_kwh: float
    capacity_kwh: float

    def __str__(self) -> str:
        return (
            f"Asked for {self.request_kw:.6g} kW, it ran at {self.power_kw:.6g} kW, and its charge "
            f"went from {self.before_kwh:.6g} to {self.after_kwh:.6g} kWh."
        )


@dataclass(frozen=True)
class Trial:
    """A battery, the kW requested in each tick, a tick's hours, and the declared departures."""

    battery: Battery
    requests_kw: Sequence[float]
    hours: float
    departs_from: frozenset[str] = frozenset()

    def changed(self, **settings: Any) -> Self:
        """The same trial with other settings, or `Refused` if its class does not take them."""
        try:
            return replace(self, battery=self.battery.replace(**settings))
        except InputError as error:
            raise Refused(str(error)) from error

    def start(self) -> BatteryState:
        """A new state of the battery."""
        return self.battery.start(self.hours)

    def ticks(self) -> Iterator[Tick]:
        """Run the requests on a new state."""
        return run(self.start(), self.requests_kw)

    def departs(self, *settings: str) -> bool:
        """Whether the model declares that it departs from any of these settings."""
        return not self.departs_from.isdisjoint(settings)

    def derates(self, request_kw: float) -> bool:
        """Whether the model declares that it may give less power in this direction."""
        return self.departs("power_kw") or (request_kw > 0 and self.departs("charge_power_kw"))

    def rated_kw(self, request_kw: float) -> float:
        """A request, cut to the battery's two ratings."""
        return min(max(request_kw, -self.battery.power_kw), self.battery.max_charge_kw)

    @property
    def retention(self) -> float:
        """The share of the charge that the stated self-discharge leaves after a tick."""
        return float((1 - self.battery.self_discharge_per_hour) ** self.hours)

    @property
    def floor_soc(self) -> float:
        """The state of charge at which discharging stops while the grid is up."""
        return max(self.battery.min_soc, self.battery.reserve_soc)

    @property
    def max_standby_kw(self) -> float:
        """The most that it may draw from the home unasked, in kW."""
        if self.departs("standby_kw"):
            return self.battery.standby_kw + max(_MAX_STANDBY_SHARE * self.battery.power_kw, 1.0)
        return self.battery.standby_kw


def run(state: BatteryState, requests_kw: Iterable[float]) -> Iterator[Tick]:
    """Step a state through some requests."""
    for request_kw in requests_kw:
        before_kwh = state.stored_kwh
        _, idle_kwh = state.respond(0.0)
        power_kw = state.step(request_kw)
        yield Tick(request_kw, power_kw, before_kwh, idle_kwh, state.stored_kwh, state.capacity_kwh)


def departure(problem: str, *settings: str) -> Broken:
    """A failure that may be on purpose, with how to declare it."""
    return Broken(
        f"{problem}\nIf that is on purpose, say so in your BatteryState: "
        f"departs_from = {list(settings)}."
    )
