"""What an action asks of each store."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from homewatt.core.errors import InputError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Command
from homewatt.engine.control.observation import Site


def store_names(site: Site) -> tuple[str, ...]:
    """The batteries, the vehicles and the planned devices, in the order of an action's entries."""
    batteries = [f"battery_{i + 1}" for i in range(len(site.batteries))]
    vehicles = [f"ev_{i + 1}" for i in range(len(site.vehicles))]
    return (*batteries, *vehicles, *site.planned_device_names)


def action_names(site: Site) -> tuple[str, ...]:
    """One for each store. Learning libraries need an entry even where there is none."""
    return store_names(site) or ("unused",)


def command_for(action: ArrayLike, site: Site, devices: Mapping[str, Store]) -> Command:
    """Turn shares of each store's limit into kW. `devices` describe the coming tick."""
    names = action_names(site)
    values = np.asarray(action, dtype=float).ravel()
    if len(values) != len(names) or np.isnan(values).any():
        raise InputError(
            f"the action is {values.tolist()}. Give a number from -1 to 1 for each of: "
            f"{', '.join(names)}."
        )
    shares = iter(values.clip(-1.0, 1.0).tolist())
    battery_kw = [_power_kw(battery, next(shares)) for battery in site.batteries]
    ev_kw = [_power_kw(calendar.vehicle, next(shares)) for calendar in site.vehicles]
    device_kw = {
        name: max(next(shares), 0.0) * float(devices[name].max_charge_kw[0])
        for name in site.planned_device_names
    }
    return Command(battery_kw, device_kw=device_kw, ev_kw=ev_kw or None)


def _power_kw(battery: Battery, share: float) -> float:
    return share * (battery.max_charge_kw if share > 0 else battery.power_kw)
