"""The estimates of the cells' limits on which a whole run is planned, and the search among them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from homewatt.controllers.foresight.whole_run import GAP, WholeRunPlan
from homewatt.controllers.planning.cells import at_temperatures, with_wells
from homewatt.controllers.planning.stores import Stores
from homewatt.core.arrays import Floats
from homewatt.devices.batteries.temperature import CellTemperature
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Future
from homewatt.engine.control.observation import Site

_COLD_C = 15.0
_WARMING_ROUNDS = 3  # each plans on the temperatures that came of the one before


class CellEstimates(NamedTuple):
    """What a plan takes into account of the batteries with `has_cell_limits`."""

    tapers_wells: bool
    temperatures_c: Mapping[int, Floats]  # by battery, and then by tick

    @property
    def is_cold(self) -> bool:
        """Whether any cells are ever so cold that a few degrees matter."""
        return any(by_tick_c.min() < _COLD_C for by_tick_c in self.temperatures_c.values())

    def applied_to(self, store: Store, i: int, site: Site, capacity_kwh: Floats) -> Store:
        """The store of the site's battery `i`, with these limits."""
        battery = site.batteries[i]
        if self.tapers_wells:
            store = with_wells(store, battery, capacity_kwh)
        if i in self.temperatures_c:
            hours = site.timeline.step_hours
            store = at_temperatures(store, battery, capacity_kwh, self.temperatures_c[i], hours)
        return store


NO_CELL_LIMITS = CellEstimates(tapers_wells=False, temperatures_c={})


class Trial(NamedTuple):
    """A plan that was made on some estimates, and what comes of it."""

    stores: Stores
    plan: WholeRunPlan
    estimated_cost: float
    cost: float  # once the real cells follow it
    estimates: CellEstimates  # with the temperatures that they then have


def cheapest_trial(site: Site, future: Future, try_plan: Callable[[CellEstimates], Trial]) -> Trial:
    """Of a few plans, the one that costs least once the real cells follow it.

    Use keeps cells warm, and warm cells can be used, so there may be a busy and a quiet plan. It
    looks for the first from a plan with no limits, and for the second from cells at rest.
    """
    unlimited = try_plan(NO_CELL_LIMITS)
    if unlimited.cost - unlimited.estimated_cost <= GAP * abs(unlimited.estimated_cost):
        return unlimited
    trials = [unlimited, *_refined(unlimited.estimates, try_plan)]
    at_rest = _estimates_at_rest(site, future)
    if at_rest.is_cold:
        trials += _refined(at_rest, try_plan)
    return min(trials, key=lambda trial: trial.cost)


def _refined(estimates: CellEstimates, try_plan: Callable[[CellEstimates], Trial]) -> list[Trial]:
    """Plan on these estimates, and then on the temperatures that follow, while that gains."""
    trials = [try_plan(estimates)]
    while estimates.is_cold and len(trials) < _WARMING_ROUNDS:
        before = trials[-1]
        trials.append(try_plan(before.estimates))
        if trials[-1].cost > before.cost - GAP * abs(before.cost):
            break
    return trials


def _estimates_at_rest(site: Site, future: Future) -> CellEstimates:
    """The limits of cells that only the air warms."""
    temperatures_c = {}
    for i, air_c in enumerate(future.battery_air_c):
        if air_c is not None:
            warmth = CellTemperature(site.batteries[i], site.timeline.step_hours)
            temperatures_c[i] = warmth.at_rest_c(air_c.item(0), air_c)
    return CellEstimates(tapers_wells=True, temperatures_c=temperatures_c)
