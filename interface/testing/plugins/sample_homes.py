"""The homes in which a controller is tried. Each differs from the first in one way."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.devices.appliance import Appliance
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import Device
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.water_heater import WaterHeater
from homewatt.devices.profiles.flexible_load import FlexibleLoad
from homewatt.devices.vehicle import Vehicle
from homewatt.engine.grid import Grid, Inverter, Outage
from homewatt.engine.registers import Registers
from homewatt.engine.scenario import Scenario
from homewatt.tariffs.prices import PriceSeries
from homewatt.tariffs.tariff import Period, Tariff
from homewatt.testing.plugins.common import (
    AUTUMN_CHANGE,
    NEW_YEAR,
    SPRING_CHANGE,
    SUMMER,
    timeline_of,
)


class _Fridge(Device):
    """A device that planners cannot schedule."""

    name = "sample_fridge"

    def demand_kw(self, tick: int) -> float:
        return 0.1

    def step(self, tick: int, request_kw: float) -> float:
        return min(max(request_kw, 0.0), 0.1)


@dataclass(frozen=True)
class SampleHome:
    """A synthetic home with PV, a battery and hourly prices, and what is special about it."""

    start: str = SUMMER
    days: float = 2
    step_minutes: int = 60
    history_days: int = 0
    price_shift: float = 0.0  # added to every price, per kWh
    keys: Mapping[str, Any] = field(default_factory=dict)  # of the scenario
    tariff_keys: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_two_hourly_days(self) -> bool:
        """Whether it has the usual 48 ticks, which the laws that compare runs count on."""
        return self.days == 2 and self.step_minutes == 60

    def scenario(self, changed_after: int | None = None) -> Scenario:
        """The home. With `changed_after`, all that is unknown at that tick differs afterwards."""
        timeline = timeline_of(self.start, self.days, self.step_minutes)
        history_ticks = timeline.ticks_in(24 * self.history_days)
        times = timeline.extended_back(history_ticks).times
        load_kw, pv_kw, price = self._series(times)
        keys = deepcopy({"batteries": _BATTERY, **self.keys})  # a broken controller may change them
        if changed_after is not None:
            now = history_ticks + changed_after
            load_kw[now + 1 :] = 4.0
            pv_kw[now + 1 :] = 0.0
            # The next day's prices are published at 13:00.
            last_known_day = (times[now] + pd.Timedelta(hours=11)).normalize()
            price[times.normalize() > last_known_day] = 2.0

        tariff_keys: dict[str, Any] = {
            "import_price": PriceSeries(prices=pd.Series(price, times)),
            "export_price": 0.04 + self.price_shift,
            "periods": [Period(hours=("17:00-21:00",), import_price=0.5)],
        }
        usual: dict[str, Any] = {
            "start": timeline.start,
            "load": pd.Series(load_kw, times),
            "pv": pd.Series(pv_kw, times),
            "tariff": Tariff(**tariff_keys | dict(self.tariff_keys)),
        }
        return Scenario(**usual | keys)

    def _series(self, times: pd.DatetimeIndex) -> tuple[Floats, Floats, Floats]:
        """The load, the PV and the price. They change each hour, and are alike at every step."""
        elapsed_hours = np.arange(len(times)) * self.step_minutes // 60
        load_noise = np.random.default_rng(0).gamma(4, 0.25, elapsed_hours[-1] + 1)
        sunshine = np.random.default_rng(1).uniform(0.3, 1, elapsed_hours[-1] + 1)
        hour = times.hour.to_numpy()
        load_kw = np.where(hour >= 17, 1.9, 0.4) * load_noise[elapsed_hours]
        pv_kw = 4 * np.sin((hour - 6) / 12 * np.pi).clip(0) * sunshine[elapsed_hours]
        price = 0.2 + 0.1 * np.sin((hour - 13) / 12 * np.pi) + self.price_shift
        return load_kw, pv_kw, price


_BATTERY = Battery(capacity_kwh=10)
_SMALL_BATTERY = Battery(chemistry="lfp", capacity_kwh=4, min_soc=0.1, reserve_soc=0.3)
_CAR = Vehicle(capacity_kwh=50, away="08:00-18:00", trip_kwh=10)
_TWO_WAY_CAR = Vehicle(capacity_kwh=40, bidirectional=True, away="19:00-21:00", trip_kwh=4)
_DEVICES = {
    "water_heaters": WaterHeater(name="sample_tank", litres=200, litres_per_day=120),
    "appliances": Appliance(name="sample_dishwasher", power_kw=1.5, hours=2, window="10:00-20:00"),
    "devices": (_Fridge(),),
}
_HEAT_PUMP = HeatPump(name="sample_heat_pump", power_kw=3, loss_kw_per_k=0.15, outdoor_c=5.0)
_OUTAGE = Outage(start=f"{SUMMER} 11:00", end=f"{SUMMER} 22:00")
_DEMAND_CHARGE = {"demand_price_per_kw": 10.0}
_FLAT = {"import_price": 0.3, "periods": ()}


def _with(**keys: Any) -> SampleHome:
    return SampleHome(keys=keys)


HOMES: Mapping[str, SampleHome] = MappingProxyType(
    {
        "one battery": SampleHome(),
        "no battery": _with(batteries=()),
        "two batteries": _with(batteries=(_BATTERY, _SMALL_BATTERY)),
        "a battery of no size": _with(batteries=Battery(capacity_kwh=0)),
        "a full battery": _with(batteries=Battery(capacity_kwh=2, initial_soc=1, ageing=False)),
        "a car": _with(vehicles=_CAR),
        "a car and no battery": _with(vehicles=_TWO_WAY_CAR, batteries=()),
        "two cars": _with(vehicles=(_CAR, _TWO_WAY_CAR)),
        "devices": _with(**_DEVICES),
        "a heat pump": _with(heat_pumps=_HEAT_PUMP),
        "a flexible load": _with(flexible_load=FlexibleLoad(min_share=0.7, max_share=1.2)),
        "the last tick's readings": _with(readings="previous", vehicles=_CAR),
        "two registers": _with(registers=Registers(import_kw=0.2, export_kw=0.1)),
        "no PV": _with(pv=0.0),
        "no load": _with(load=0.0),
        "limits": _with(grid=Grid(import_limit_kw=2.5, export_limit_kw=0)),
        "an outage": _with(grid=Grid(outages=_OUTAGE)),
        "an inverter": _with(
            batteries=_BATTERY.replace(coupling="dc"), inverter=Inverter(power_kw=2)
        ),
        "a flat price": SampleHome(tariff_keys=_FLAT | {"export_price": 0.0}),
        "negative prices": SampleHome(price_shift=-0.2),
        "a demand charge": SampleHome(start="2024-02-29", tariff_keys=_DEMAND_CHARGE),
        "history": SampleHome(history_days=3),
        "the new year": SampleHome(start=NEW_YEAR),
        "three hours": SampleHome(start=f"{SUMMER} 15:00", days=1 / 8),
        "eight days": SampleHome(days=8),
        "ticks of 15 minutes": SampleHome(step_minutes=15),
        "ticks of 5 minutes": SampleHome(start=f"{SUMMER} 12:00", days=0.75, step_minutes=5),
        "everything": SampleHome(
            keys={
                "batteries": (_BATTERY, _SMALL_BATTERY),
                "vehicles": (_CAR, _TWO_WAY_CAR),
                "grid": Grid(import_limit_kw=9, export_limit_kw=2, outages=_OUTAGE),
                **_DEVICES,
            },
            tariff_keys=_DEMAND_CHARGE,
        ),
        "spring": SampleHome(start=SPRING_CHANGE, days=3),
        "autumn": SampleHome(start=AUTUMN_CHANGE, days=3),
    }
)
CLOCK_CHANGES = ("spring", "autumn")


def sample_home(name: str, devices: Sequence[Device]) -> SampleHome:
    """One of `HOMES`, with further devices."""
    home = HOMES[name]
    return replace(home, keys={**home.keys, "devices": (*devices, *home.keys.get("devices", ()))})
