"""Turning one tick's decision into a policy, where the load that it was made for is out of date.

The best power of the batteries falls as the load rises. It has three levels: what they take of a
large surplus, what they give to a large load, and the import above which a charge on peaks makes
them give more. Each is found by deciding the tick for a made-up load.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Records
from homewatt.engine.control.controller import Command
from homewatt.engine.control.observation import Observation, Site
from homewatt.engine.control.policy import SAME_KW, Policy

_SPIKE_SHARE = 0.3  # of the batteries' power: how far a made-up spike rises above the last level


class Answer(NamedTuple):
    """What the stores would do at some net load."""

    powers_kw: Floats
    discharges_above_kw: float  # the import above which the main battery does


WhatIf = Callable[[Records, float, bool], Answer]
"""Decides the tick for a table of stores and a net load in kW, with charges on peaks or without."""


def with_any_surplus(powers_kw: Floats, stores: Records, what_if: WhatIf) -> Floats:
    """The powers, with each store that charges on surplus asked for what it takes of a large one.

    Its charger holds it to the true surplus, which the readings do not show yet.
    """
    if not stores["on_surplus"].any():
        return powers_kw
    sunny_kw = what_if(stores, -float(stores["max_charge_kw"].sum()), True).powers_kw
    is_raised = (stores["on_surplus"] > 0) & (powers_kw >= 0)
    return np.where(is_raised, np.maximum(sunny_kw, powers_kw), powers_kw)


class Prober:
    """Finds the batteries' `Policy` in each tick."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._max_charge_kw = sum(battery.max_charge_kw for battery in site.batteries)
        self._max_discharge_kw = sum(battery.power_kw for battery in site.batteries)
        self._peak_kw = 0.0  # the last tick's `max_import_kw`

    def as_policy(
        self,
        decided: Command,
        obs: Observation,
        powers_kw: Floats,
        stores: Records,
        what_if: WhatIf,
    ) -> Command:
        """`decided`, which gives these `stores` these powers, with the batteries left to follow."""
        if decided.curtail_kw and obs.import_price < 0:  # it is paid to import, and not to follow
            return replace(decided, curtail_kw=math.inf)
        is_battery = stores["is_battery"] > 0
        batteries_alone = stores.copy()
        for name in ("max_charge_kw", "max_discharge_kw"):
            batteries_alone[name][~is_battery] = 0.0
        battery_kw = float(powers_kw[is_battery].sum())
        grid_kw = obs.load_kw - obs.pv_kw + float(powers_kw.sum())
        policy = self._policy(obs.tick, battery_kw, grid_kw, batteries_alone, what_if)
        # A netted or capped export may be worth more than its price, so go by the decision.
        curtail_kw = math.inf if decided.curtail_kw and obs.export_price < 0 else 0.0
        return replace(decided, curtail_kw=curtail_kw, **policy._asdict())

    def _policy(
        self, tick: int, battery_kw: float, grid_kw: float, batteries: Records, what_if: WhatIf
    ) -> Policy:
        """The policy around a decision that has these two flows at the load that was seen."""
        limit_kw = self._site.limits_kw[0].item(tick)
        large_load_kw = min(self._max_discharge_kw, limit_kw)
        on_surplus_kw = float(what_if(batteries, -self._max_charge_kw, False).powers_kw.sum())
        on_load_kw = float(what_if(batteries, large_load_kw, False).powers_kw.sum())
        if on_load_kw > on_surplus_kw + SAME_KW:  # export earns more than import costs
            return Policy(0.0, battery_kw, battery_kw, limit_kw)
        lowest_kw = min(on_load_kw, on_surplus_kw)
        if not self._site.tariff.charges_peaks:
            return Policy(0.0, lowest_kw, on_surplus_kw, limit_kw)

        spike_kw = self._peak_kw + _SPIKE_SHARE * self._max_discharge_kw
        self._peak_kw = what_if(batteries, spike_kw, True).discharges_above_kw
        max_import_kw = min(self._peak_kw, limit_kw)
        if battery_kw > SAME_KW and grid_kw > SAME_KW:  # it charges from the grid up to this import
            highest_kw = max(on_load_kw, battery_kw)
            return Policy(grid_kw, 0.0, highest_kw, max(max_import_kw, grid_kw))
        return Policy(0.0, min(lowest_kw, 0.0), on_surplus_kw, max_import_kw)
