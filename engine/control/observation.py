"""What a controller sees. No reference leads from here to the future."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, NamedTuple

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.devices.vehicle_calendar import VehicleCalendar
from homewatt.engine.control.instruments import Instruments
from homewatt.engine.control.meter import Past
from homewatt.engine.control.policy import balancing_kw
from homewatt.engine.control.price_board import PublishedPrices
from homewatt.engine.grid import Grid
from homewatt.engine.rules import DEFAULT_SURPLUS_ORDER, Role
from homewatt.tariffs.terms import Terms


@dataclass(frozen=True, eq=False)
class Site:
    """What a controller knows of the home before the run begins."""

    timeline: Timeline
    """The run's ticks, and where they fall on the wall clock."""
    batteries: tuple[Battery, ...]
    """Each battery's parameters. Its `min_soc` here includes any reserve for outages, and its
    `ambient_c` is that of the first tick."""
    grid: Grid
    """The connection's limits. Its outages are left out, since they come unannounced."""
    tariff: Terms
    """The tariff's periods and charges. The prices are in the observation and the forecast."""
    device_names: tuple[str, ...]
    """The names of all devices, as `Command.device_kw` takes them."""
    flexible_load: FlexibleLoad
    """How far `Command.load_share` may move the load."""
    vehicles: tuple[VehicleCalendar, ...]
    """Each vehicle's parameters, and when it is at home."""
    shortfall_price: float | None = None
    """The price of a kWh of shortfall, if the scenario states it. The default depends on future
    prices, so it is not given here."""
    outage_min_soc: tuple[float, ...] = ()
    """How far each battery may fall in an outage: its own `min_soc`, without the reserve."""
    planned_device_names: tuple[str, ...] = ()
    """Those of `device_names` that describe themselves as stores."""
    inverter_kw: float = math.inf
    """The limit in kW that the PV and the `dc` stores share. `obs.pv_kw` is the PV's power before
    this limit."""
    surplus_order: tuple[Role, ...] = DEFAULT_SURPLUS_ORDER
    """Which of "heat", "car" and "battery" gets the PV's surplus first."""
    readings: Literal["present", "previous"] = "present"
    """Whether an observation has the coming tick's load and PV, or the last one's."""
    has_swings: bool = False
    """Whether the meter can count both import and export in one tick."""

    def self_consumption_kw(self, load_kw: float, pv_kw: float) -> float:
        """The batteries' power in kW that brings the grid's flow to zero.

        With `dc` batteries, it also stores what the inverter would clip.
        """
        if pv_kw <= self.inverter_kw:
            return pv_kw - load_kw
        return balancing_kw(load_kw, pv_kw, self.inverter_kw, self.batteries)

    @cached_property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The most kW of import and of export in each tick."""
        return self.grid.limits_kw(self.timeline)


class BatteryStatus(NamedTuple):
    """The present charge of one battery or vehicle."""

    stored_kwh: float
    """The energy that it holds, in kWh."""
    capacity_kwh: float
    """The capacity that ageing has left, in kWh."""

    @property
    def soc(self) -> float:
        """The state of charge, from 0 to 1."""
        return self.stored_kwh / self.capacity_kwh if self.capacity_kwh else 0.0


@dataclass(slots=True, eq=False)
class Observation:
    """This tick's measurements. Changing them changes nothing in the run.

    Under `readings = "previous"`, the load and the PV are those of the last tick.
    """

    tick: int
    """The number of this tick, from 0 at the run's start."""
    load_kw: float
    """The home's load in kW. It includes what the devices would draw if left alone, but see
    `Controller.plans_stores`. It leaves out the vehicles."""
    pv_kw: float
    """The PV's power in kW, before any curtailing. It includes what devices generate, except beside
    a hybrid inverter, where that lowers `load_kw`."""
    import_price: float
    """The price of a kWh from the grid, with any price of carbon."""
    export_price: float
    """What a kWh sent to the grid earns."""
    stored_kwh: float
    """The kWh in all batteries at the tick's start."""
    capacity_kwh: float
    """The capacity that ageing has left in all batteries, in kWh."""
    _instruments: Instruments = field(repr=False)

    @property
    def time(self) -> datetime:
        """The tick's start, on the home's wall clock."""
        return self._instruments.timeline.time_of(self.tick)

    @property
    def soc(self) -> float:
        """The state of charge of all batteries together, from 0 to 1."""
        return BatteryStatus(self.stored_kwh, self.capacity_kwh).soc

    @property
    def batteries(self) -> list[BatteryStatus]:
        """Each battery's present charge, in the scenario's order."""
        return [
            BatteryStatus(state.stored_kwh, state.capacity_kwh)
            for state in self._instruments.batteries
        ]

    @property
    def cells(self) -> list[dict[str, float]]:
        """What each battery shows of its cells, such as `temperature_c`: see `BatteryState.show`.

        The vehicles follow the batteries.
        """
        states = (*self._instruments.batteries, *self._instruments.vehicles)
        return [dict(state.show()) for state in states]

    @property
    def battery_limits_kw(self) -> list[tuple[float, float]]:
        """The lowest and the highest kW that each battery's cells would deliver in this tick."""
        return [
            (state.respond(-math.inf)[0], state.respond(math.inf)[0])
            for state in self._instruments.batteries
        ]

    @property
    def vehicles(self) -> list[BatteryStatus]:
        """Each vehicle's present charge, in the scenario's order."""
        return [
            BatteryStatus(state.stored_kwh, state.capacity_kwh)
            for state in self._instruments.vehicles
        ]

    @property
    def ev_kw(self) -> float:
        """The kW that the vehicles would draw in this tick if left alone. `load_kw` omits it."""
        return self._instruments.left_alone_ev_kw(self.tick)

    @property
    def planned_devices_kw(self) -> float:
        """The kW that the planned devices would draw in this tick if left alone.

        `load_kw` includes it, but see `Controller.plans_stores`.
        """
        return self._instruments.left_alone_devices_kw(self.tick)

    @property
    def grid_up(self) -> bool:
        """False in an outage."""
        return self._instruments.grid_up

    @property
    def devices(self) -> Mapping[str, Any]:
        """What each device's `show` returned for this tick, by its name."""
        return self._instruments.devices

    @property
    def device_levels_kwh(self) -> dict[str, float]:
        """The energy that each planned device holds at the tick's start, by its name."""
        return dict(self._instruments.device_levels_kwh)

    @property
    def past(self) -> Past:
        """The load, PV, battery and grid flows of the earlier ticks."""
        return Past(self._instruments.meter, self.tick)

    @property
    def prices(self) -> PublishedPrices:
        """The prices that have been published so far, past and coming."""
        return PublishedPrices(self._instruments.imports, self._instruments.exports, self.tick)
