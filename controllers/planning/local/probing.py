"""Turning one tick's decision into a policy, where the load that it was made for is out of date.

The best power of the batteries falls as the load rises. It has three levels: what they take of a
large surplus, what they give to a large load, and the import above which a charge on peaks makes
them give more. Each is found by deciding the tick for a made-up load.
"""

from collections.abc import Callable
from typing import NamedTuple

from homewatt.engine.control.observation import Site
from homewatt.engine.control.policy import SAME_KW, Policy

_SPIKE_SHARE = 0.3  # of the batteries' power: how far a made-up spike rises above the last level


class Answer(NamedTuple):
    """What the batteries alone would do at some net load."""

    battery_kw: float
    discharges_above_kw: float  # of import


Probe = Callable[[float, bool], Answer]
"""Decides the tick for a net load in kW, with the charges on peaks or without."""


class Prober:
    """Finds the `Policy` of each tick."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._max_charge_kw = sum(battery.max_charge_kw for battery in site.batteries)
        self._max_discharge_kw = sum(battery.power_kw for battery in site.batteries)
        self._peak_kw = 0.0  # the last tick's `max_import_kw`

    def policy(self, tick: int, probe: Probe, battery_kw: float, grid_kw: float) -> Policy:
        """The policy around a decision that has these two flows at the load that was seen."""
        limit_kw = self._site.limits_kw[0].item(tick)
        on_surplus_kw = probe(-self._max_charge_kw, False).battery_kw
        on_load_kw = probe(min(self._max_discharge_kw, limit_kw), False).battery_kw
        if on_load_kw > on_surplus_kw + SAME_KW:  # export earns more than import costs
            return Policy(0.0, battery_kw, battery_kw, limit_kw)
        if not self._site.tariff.charges_peaks:
            return Policy(0.0, min(on_load_kw, on_surplus_kw), on_surplus_kw, limit_kw)

        spike = probe(self._peak_kw + _SPIKE_SHARE * self._max_discharge_kw, True)
        self._peak_kw = spike.discharges_above_kw
        max_import_kw = min(self._peak_kw, limit_kw)
        if battery_kw > SAME_KW and grid_kw > SAME_KW:  # it charges from the grid up to this import
            highest_kw = max(on_load_kw, battery_kw)
            return Policy(grid_kw, 0.0, highest_kw, max(max_import_kw, grid_kw))
        return Policy(0.0, min(on_load_kw, on_surplus_kw, 0.0), on_surplus_kw, max_import_kw)
