"""What an inverter does by itself between two decisions: it follows the load towards a target."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from homewatt.devices.batteries.battery import Battery

SAME_KW = 1e-6


class Policy(NamedTuple):
    """The batteries' power as a function of the load. See the same fields of `Command`.

    With b(g) for the power that brings the grid's flow to g:

        power = min(clip(b(grid_kw), min_battery_kw, max_battery_kw), b(max_import_kw))
    """

    grid_kw: float = 0.0
    min_battery_kw: float = -math.inf
    max_battery_kw: float = math.inf
    max_import_kw: float = math.inf

    def power_kw(self, balance_kw: float) -> float:
        """The batteries' power, where `balance_kw` would bring the grid's flow to zero."""
        power_kw = min(max(balance_kw + self.grid_kw, self.min_battery_kw), self.max_battery_kw)
        return min(power_kw, balance_kw + self.max_import_kw)

    @property
    def lowest_kw(self) -> float:
        """The power that it would fall to under an endless load."""
        return self.min_battery_kw if self.max_import_kw == math.inf else -math.inf

    @property
    def balances_both_ways(self) -> bool:
        """Whether it both stores a surplus and covers a load."""
        return self.grid_kw == 0 and self.min_battery_kw < 0 < self.max_battery_kw


def balancing_kw(
    load_kw: float, pv_kw: float, inverter_kw: float, batteries: Iterable[Battery]
) -> float:
    """The batteries' power that brings the grid's flow to zero, and saves PV from clipping."""
    if pv_kw <= inverter_kw:
        return pv_kw - load_kw
    couplings = {battery.coupling for battery in batteries}
    if "dc" not in couplings:  # they see only what the inverter passes
        return inverter_kw - load_kw
    if "ac" not in couplings:  # nothing can help a load beyond the inverter's limit
        return pv_kw - min(load_kw, inverter_kw)
    return pv_kw - load_kw


def intent_of(request_kw: float, balance_kw: float, charges_peaks: bool) -> Policy:
    """The policy that a request seems to stand for, beside the power that would balance the home.

    These rules are homewatt's own.
    """
    grid_kw = request_kw - balance_kw
    if abs(grid_kw) < SAME_KW:  # balance the home
        return Policy()
    if 0 < request_kw < balance_kw:  # store a part of the surplus
        return Policy(0.0, min_battery_kw=0.0, max_battery_kw=request_kw)
    if balance_kw < request_kw < 0:  # cover the import above some level
        return Policy(grid_kw, max_battery_kw=0.0)
    if request_kw > 0 and charges_peaks:  # charge without a new peak
        return Policy(grid_kw, max_battery_kw=request_kw)
    return Policy(0.0, min_battery_kw=request_kw, max_battery_kw=request_kw)
