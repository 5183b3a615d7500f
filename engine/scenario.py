"""The settings that define a run. `inputs.py` turns them into the arrays that the run reads."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, model_validator

from homewatt.core.errors import InputError, warn
from homewatt.core.field_types import Converted, OneOrMore, Positive, default
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.appliance import Appliance
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import Device
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.water_heater import WaterHeater
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.devices.profiles.profile import AnyProfile, Constant
from homewatt.devices.vehicle import Vehicle
from homewatt.engine.battery_air import air_of
from homewatt.engine.built_in_devices import errors_located_at
from homewatt.engine.carbon import Carbon
from homewatt.engine.dates import OptionalMoment, StepMinutes, ZoneName
from homewatt.engine.forecast_settings import Forecasters
from homewatt.engine.grid import Grid, Inverter
from homewatt.engine.inputs import Inputs as Inputs
from homewatt.engine.inputs import build_inputs
from homewatt.engine.offers import Assumptions, Offer, OtherTariff
from homewatt.engine.registers import Registers
from homewatt.engine.rules import DEFAULT_SURPLUS_ORDER, Role
from homewatt.engine.sizing_settings import Sizing
from homewatt.tariffs.tariff import Tariff


def _all_roles(order: tuple[Role, ...]) -> tuple[Role, ...]:
    if len(set(order)) < len(order):
        raise InputError("it names one of them twice. Name each once.")
    return (*order, *(role for role in DEFAULT_SURPLUS_ORDER if role not in order))


class ControllerSettings(Settings):
    """A controller's name. Any further keys are its parameters."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    """The controller to run, by default `self_consumption`. The other keys are its parameters
    (docs/controllers.md)."""

    @property
    def parameters(self) -> dict[str, Any]:
        """All the keys but `name`."""
        return dict(self.model_extra or {})


class Scenario(Settings):
    """A home, its tariff and its dates.

    `load` and `pv` take a pandas Series in kW, a number or a profile.
    """

    load: AnyProfile
    """What the home uses, in kW, without the vehicles and devices that the scenario lists."""
    pv: AnyProfile = default(Constant(constant_kw=0))
    """What the solar panels give, in kW. By default nothing."""
    registers: Registers | None = None
    """The meter's import and export, where the load and the PV come from them. A scenario file
    sets this by itself."""
    batteries: OneOrMore[Battery] = default((), key="battery")
    """The home's batteries."""
    vehicles: OneOrMore[Vehicle] = default((), key="ev")
    """Electric vehicles that charge at home."""
    water_heaters: OneOrMore[WaterHeater] = default((), key="water_heater")
    """Hot-water tanks."""
    heat_pumps: OneOrMore[HeatPump] = default((), key="heat_pump")
    """Heat pumps, each with the house that it heats."""
    appliances: OneOrMore[Appliance] = default((), key="appliance")
    """Appliances whose start can be moved."""
    devices: OneOrMore[Device] = default(())
    """Devices of your own, in Python only (docs/python.md)."""
    flexible_load: FlexibleLoad = FlexibleLoad()
    """How far a controller may lower or raise the load. In a scenario, its keys go in `[load]`."""
    grid: Grid = Grid()
    """The limits and outages of the grid connection."""
    inverter: Inverter | None = None
    """A hybrid inverter, which the PV and the `dc` stores share."""
    surplus_order: Annotated[OneOrMore[Role], AfterValidator(_all_roles)] = default(
        DEFAULT_SURPLUS_ORDER
    )
    """Which of `"heat"`, `"car"` and `"battery"` gets the PV's surplus first. Those that are left
    out follow in the default's order. Heat stands for all planned devices, and car for the vehicles
    with `surplus_only`."""
    tariff: Tariff
    """What import costs and export earns."""
    carbon: Carbon | None = None
    """The grid's emissions, and a price on them."""
    forecast: Forecasters = Forecasters()
    """How the load, the PV and the prices are forecast."""
    controller: Converted[ControllerSettings, ControllerSettings | Mapping[str, Any]] = default(
        ControllerSettings()
    )
    """The controller and its parameters."""
    readings: Literal["present", "previous"] = "present"
    """Which load and PV a controller sees: the mean of the coming tick, or that of the last one, as
    in a real home."""
    sizing: Sizing = Sizing()
    """The prices and limits for `homewatt size`."""
    offers: OneOrMore[Offer] = default((), key="offer")
    """Quotes for `homewatt advise` to weigh."""
    other_tariffs: OneOrMore[OtherTariff] = default((), key="other_tariff")
    """Tariffs for `homewatt advise` to try."""
    advice: Assumptions = Assumptions()
    """What `homewatt advise` assumes."""
    timezone: ZoneName | None = None
    """An IANA name. Tariffs, schedules and epochs follow its wall clock, so a day has 23, 24 or 25
    hours. By default UTC, with a warning."""
    step_minutes: StepMinutes | None = None
    """The length of a tick in minutes: any divisor of 60. By default the load's step, or else
    15."""
    start: OptionalMoment = default(None)
    """A date, or a date and time. By default where the data begins. Data before it is history for
    the forecasters."""
    end: OptionalMoment = default(None)
    """A date, or a date and time, which is itself left out. By default where the data ends."""
    shortfall_price: Positive | None = None
    """What the cost (docs/command-line.md) counts for each kWh of load unserved, or lacking in a
    vehicle or a device. By default ten times the run's highest import price. If import never costs
    anything, the default is ten times the largest price of either sign, or else 1."""

    @cached_property
    def inputs(self) -> Inputs:
        """The load, PV, prices and limits as arrays, for the ticks of the history and the run."""
        return build_inputs(self)

    @property
    def timeline(self) -> Timeline:
        """The run's ticks, and where they fall on the wall clock."""
        return self.inputs.timeline

    @property
    def inverter_kw(self) -> float:
        """The limit in kW that the PV and the `dc` stores share. Infinite with no `inverter`."""
        return self.inverter.power_kw if self.inverter else math.inf

    def with_batteries(self, batteries: Sequence[Battery]) -> Self:
        """A copy with other batteries. It is quicker than `replace`, which resamples the data."""
        return self.model_copy(update={"batteries": tuple(batteries)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        timeline = self.inputs.timeline  # built now, so that bad data fails before any run
        self._warn_of_implausible_stores()
        for number, battery in enumerate(self.batteries, start=1):
            with errors_located_at("battery", number):
                air_of(battery, self)
        if self.carbon:
            self.carbon.check_covers(timeline)
        self._refuse_unsupported_wiring()
        return self

    def _warn_of_implausible_stores(self) -> None:
        for table, stores in (("battery", self.batteries), ("ev", self.vehicles)):
            for number, store in enumerate(stores, start=1):
                for problem in store.implausible():
                    warn(f"{table}.{number}.{problem}")

    def _refuse_unsupported_wiring(self) -> None:
        has_dc_vehicle = any(vehicle.coupling == "dc" for vehicle in self.vehicles)
        has_barred_vehicle = any(not vehicle.from_battery for vehicle in self.vehicles)
        restricts_batteries = has_barred_vehicle or not self.grid.battery_import
        if self.inverter and self.batteries and has_dc_vehicle and restricts_batteries:
            raise InputError(
                "a dc vehicle cannot be run beside battery_import = false or from_battery = false. "
                'Give it coupling = "ac".'
            )
