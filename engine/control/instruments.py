"""All that the controller's side knows of a home."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from homewatt.core.arrays import Floats, Ints
from homewatt.core.timeline import Timeline
from homewatt.devices.store import Store
from homewatt.engine.control.forecast_board import ForecastBoard
from homewatt.engine.control.meter import Meter
from homewatt.engine.control.price_board import PriceBoard


class History(NamedTuple):
    """What was measured before the first tick."""

    timeline: Timeline  # of the history and the run together
    period: Ints  # the price period of each of those ticks
    load_kw: Floats
    pv_kw: Floats
    import_price: Floats  # NaN where it is not known
    export_price: Floats


AirForecast = Callable[[int, Floats, bool], Floats]
"""The air around a battery from a tick on, given the published outdoor temperatures, and whether
forecasts are perfect."""


class ChargeReading(Protocol):
    """The present state of a battery or a vehicle, as `BatteryState` gives it."""

    @property
    def stored_kwh(self) -> float: ...

    @property
    def capacity_kwh(self) -> float: ...

    @property
    def temperature_c(self) -> float: ...

    def respond(self, request_kw: float) -> tuple[float, float]: ...

    def show(self) -> Mapping[str, float]: ...


class Instruments:
    """The meter, the published prices and forecasts, and the present readings.

    Whatever runs the home, simulated or real, keeps them up to date. The readings begin as those of
    a home with no stores and no devices.
    """

    def __init__(self, timeline: Timeline, history: History) -> None:
        self.timeline = timeline
        self.history = history
        self.meter = Meter(timeline.ticks, history.load_kw, history.pv_kw)
        self.imports = PriceBoard(history.import_price, timeline.ticks)
        self.exports = PriceBoard(history.export_price, timeline.ticks)
        self.outside: dict[str, ForecastBoard] = {}
        """For "pv", "irradiance" and "temperature", where the home has such a forecast. Add them
        before the run."""

        self.grid_up = True
        self.batteries: Sequence[ChargeReading] = ()
        self.battery_air: Sequence[AirForecast | None] = ()
        """For each battery. None for one without `ambient_c`."""
        self.vehicles: Sequence[ChargeReading] = ()
        self.left_alone_ev_kw: Callable[[int], float] = lambda tick: 0.0
        """What the vehicles would draw in a tick."""
        self.devices: Mapping[str, Any] = {}
        """What each device shows in this tick, by its name."""
        self.device_levels_kwh: Mapping[str, float] = {}
        """The energy that each planned device holds, by its name."""
        self.left_alone_devices_kw: Callable[[int], float] = lambda tick: 0.0
        """What the planned devices would draw in the present tick if left alone."""
        self.describe_devices: Callable[[int, int], dict[str, Store]] = _no_stores
        """What each planned device expects, given the first tick and the number of ticks."""


def _no_stores(tick: int, ticks: int) -> dict[str, Store]:
    return {}
