"""Checking a controller's command against the site."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from homewatt.core.errors import suggest
from homewatt.engine.control.controller import Command
from homewatt.engine.control.observation import Site
from homewatt.engine.control.policy import Policy
from homewatt.engine.plugin_errors import BadAnswer, as_power

_SEQUENCE_TYPES = (list, tuple, np.ndarray)


class Setpoints(NamedTuple):
    """A `Command` that fits the site, in plain floats.

    Physics and the connection may still grant less.
    """

    battery_kw: float  # of all batteries together
    each_battery_kw: Sequence[float] | None  # None: they share `battery_kw` in their order
    curtail_kw: float
    device_kw: Mapping[str, float]
    load_share: float
    ev_kw: Sequence[float] | None  # None: they charge on arrival
    hold_in_outage: bool  # False: in an outage, the inverter balances the home by itself
    policy: Policy | None = None  # None: the batteries keep to their power, whatever the load does
    covers_swings: bool | None = None


def checked(command: Command, site: Site, hold_in_outage: bool) -> Setpoints:
    """Turn a command into setpoints. Raises `BadAnswer` if it does not fit the site."""
    device_kw = {}
    for name, power_kw in command.device_kw.items():
        if name not in site.device_names:
            raise BadAnswer(f"there is no device {name!r}. {suggest(name, site.device_names)}")
        device_kw[name] = as_power(power_kw)

    each_battery_kw = None
    if isinstance(command.battery_kw, _SEQUENCE_TYPES):
        powers_kw = _one_each(command.battery_kw, len(site.batteries), "batteries")
        battery_kw = sum(powers_kw, 0.0)
        if len(powers_kw) > 1:
            each_battery_kw = powers_kw
    else:
        battery_kw = as_power(command.battery_kw)

    if command.ev_kw is None:
        ev_kw = None
    elif isinstance(command.ev_kw, _SEQUENCE_TYPES):
        ev_kw = _one_each(command.ev_kw, len(site.vehicles), "vehicles")
    else:
        ev_kw = _one_each([command.ev_kw], len(site.vehicles), "vehicles")

    curtail_kw = max(as_power(command.curtail_kw), 0.0)
    load_share = site.flexible_load.granted(as_power(command.load_share))
    policy = None
    if command.grid_kw is not None or command.max_import_kw != math.inf:
        policy = _policy_of(command, battery_kw)
    return Setpoints(
        battery_kw,
        each_battery_kw,
        curtail_kw,
        device_kw,
        load_share,
        ev_kw,
        hold_in_outage,
        policy,
        command.covers_swings,
    )


def _policy_of(command: Command, battery_kw: float) -> Policy:
    max_import_kw = as_power(command.max_import_kw)
    if command.grid_kw is None:  # no target holds back its curtailing
        return Policy(math.inf, battery_kw, battery_kw, max_import_kw)
    min_kw = as_power(command.min_battery_kw)
    max_kw = as_power(command.max_battery_kw)
    if min_kw > max_kw:
        raise BadAnswer(f"its min_battery_kw of {min_kw:g} is above its max_battery_kw. Lower it.")
    return Policy(as_power(command.grid_kw), min_kw, max_kw, max_import_kw)


def _one_each(powers_kw: Sequence[object], count: int, things: str) -> list[float]:
    if len(powers_kw) != count:
        raise BadAnswer(f"it gave {len(powers_kw)} powers for {count} {things}. Give one each.")
    return [as_power(power_kw) for power_kw in powers_kw]
