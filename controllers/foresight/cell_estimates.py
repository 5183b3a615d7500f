"""The estimates of the cells' limits on which a whole run is planned."""

from collections.abc import Mapping
from typing import NamedTuple

from homewatt.controllers.planning.cells import at_temperatures, with_wells
from homewatt.core.arrays import Floats
from homewatt.devices.batteries.temperature import CellTemperature
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Future
from homewatt.engine.control.observation import Site

_COLD_C = 15.0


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


def estimates_at_rest(site: Site, future: Future) -> CellEstimates:
    """The limits of cells that only the air warms."""
    temperatures_c = {}
    for i, air_c in enumerate(future.battery_air_c):
        if air_c is not None:
            warmth = CellTemperature(site.batteries[i], site.timeline.step_hours)
            temperatures_c[i] = warmth.at_rest_c(air_c.item(0), air_c)
    return CellEstimates(tapers_wells=True, temperatures_c=temperatures_c)
