"""Small homes in which to change one setting at a time."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from support.homes import ideal
from support.settings_keys import settings_in

import homewatt as hw

# From a Tuesday to a Friday. January ends half way.
TIMES = pd.date_range("2024-01-30", periods=96, freq="h", tz="UTC")
HOUR = TIMES.hour.to_numpy()
LOAD = pd.Series(np.where(HOUR >= 17, 2.0, 0.5) * np.repeat([1.5, 1.2, 1.0, 0.8], 24), TIMES)
PV = pd.Series(np.where((HOUR >= 10) & (HOUR < 14), 5.0, 0.0), TIMES)
JANUARY_PV = 4 * PV.where(TIMES.month == 1, 0.0)  # it earns a credit for February to use


class Case(NamedTuple):
    """A new value for a key, and a home in which that should matter."""

    value: Any
    home: dict[str, Any]
    controller: str = "self_consumption"


def cases(kind, home, controller="self_consumption", /, **values):
    return {f"{kind}.{key}": Case(value, home, controller) for key, value in values.items()}


def battery(**settings):
    return {"batteries": ideal(**settings)}


def car(**settings):
    usual = {"capacity_kwh": 40, "away": "07:00-09:00", "trip_kwh": 10}
    return {"vehicles": hw.Vehicle(**usual | settings)}


def feeding_car(**settings):
    """It feeds the home through an outage until it is empty, and charges afterwards."""
    outage = hw.Outage(start="2024-01-30 15:00", end="2024-01-31 02:00")
    usual = {"capacity_kwh": 15, "bidirectional": True}
    return car(**usual | settings) | {"grid": hw.Grid(outages=outage)}


def tank(**settings):
    return {"water_heaters": hw.WaterHeater(litres=100, power_kw=1, **settings)}


def pump(**settings):
    usual = {"power_kw": 1, "loss_kw_per_k": 0.2, "outdoor_c": 0}
    return {"heat_pumps": hw.HeatPump(**usual | settings)}


def grid(**settings):
    return {"grid": hw.Grid(**settings)}


def tariff(**settings):
    return {"tariff": hw.Tariff(**{"import_price": 0.3, "export_price": 0.05} | settings)}


def period(**settings):
    return tariff(periods=hw.Period(**{"hours": "12:00-20:00", "import_price": 0.5} | settings))


def tier(**threshold):
    return hw.Tier(import_price=0.6, **threshold)


def credit(metering, **settings):
    return tariff(metering=metering, **settings) | {"pv": JANUARY_PV}


def table(price):
    return np.full((12, 24), price)


TRIP = hw.Trip(departure="2024-01-30 08:00Z", arrival="2024-01-30 18:00Z", kwh=10)
STEPS = hw.CapacitySteps(up_to_kw=[2.8, 10], fee=[1, 5])
RATCHET = hw.Ratchet(share=1)
# Import is cheap and export dear in one hour each, so planners have a reason to move things.
TRADING = tariff(
    periods=[
        hw.Period(hours="03:00-04:00", import_price=0.01, export_price=0),
        hw.Period(hours="07:00-08:00", import_price=0.6, export_price=0.5),
    ]
)


def listed(kind, home, /, **values):
    """As `cases`, for lists in which a key comes more than once."""
    return list(cases(kind, home, **values).items())


NOON = hw.Period(hours="10:00-16:00", import_price=0.5)
BACKWARDS = ["battery", "car", "heat"]


def scenario_of(home):
    return hw.Scenario(**{"load": LOAD, "pv": PV, "timezone": "UTC"} | tariff() | home)


def changed(value, kind, name, new):
    """A copy in which each settings object of the class named `kind` has a new value."""
    if isinstance(value, tuple):
        return tuple(changed(item, kind, name, new) for item in value)
    if not any(type(part).__name__ == kind for part in settings_in(value)):
        return value
    if type(value).__name__ == kind:
        return value.replace(**{name: new})
    given = value.model_fields_set
    return value.replace(**{key: changed(getattr(value, key), kind, name, new) for key in given})


def outcome(scenario, controller):
    """What a run did and cost. Columns that only repeat a setting, such as prices, are left out."""
    result = hw.simulate(scenario, controller)
    summary = result.summary
    flows = result.ticks.filter(regex=r"(?<!requested)_kwh?$")
    money = result.bills.stack().round(6).to_dict() | {"cost": round(summary.cost, 6)}
    return flows.round(6).to_dict("list"), money, summary.currency


def key_only(value):
    return value if isinstance(value, str) else ""
