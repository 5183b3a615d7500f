"""Deciding when each converter runs, in a run too long to have a binary for every tick.

Three plans are made. In the first, the no-load loss is proportional to the power, and is right at a
typical power. In the second it is right at the power that the first plan chose for each tick. The
third may run only in the ticks in which the second did, and counts the loss exactly. A charger with
a minimum power of its own gets its binaries in the third. The second is skipped where it would
repeat the first.
"""

from dataclasses import replace

import numpy as np

from homewatt.controllers.planning.stores import Stores
from homewatt.controllers.solvers.converters import Switching, usual_kw
from homewatt.controllers.solvers.records import is_charger
from homewatt.core.arrays import Floats, Mask, Records

_NOISE_KW = 1e-6


def switches(stores: Records) -> int:
    """The number of converters' on-or-off decisions in a table by store and tick."""
    can_run = (stores["max_charge_kw"] > 0) | (stores["max_discharge_kw"] > 0)
    return int((can_run & _is_converter(stores)).sum())


def at_planned_powers(stores: Records, power_kw: Floats) -> Switching:
    """The `Switching` for the second plan, from the first plan's powers."""
    size_kw = np.abs(power_kw)
    planned_kw = np.where(size_kw > _NOISE_KW, size_kw, usual_kw(stores))
    return Switching(planned_kw)


def as_planned(planned: Stores, power_kw: Floats) -> tuple[Stores, Switching]:
    """The stores and the `Switching` for the third plan, from the second plan's powers.

    A converter runs, in the same direction, wherever it reached its minimum power. Appliances keep
    their starts, since those ticks were chosen to suit them.
    """
    stores = planned.table.copy()
    has_starts = stores["is_uninterruptible"] > 0
    stores["max_charge_kw"][has_starts] = power_kw[has_starts].clip(0)
    stores["is_uninterruptible"] = 0.0
    size_kw = np.abs(power_kw)
    runs = (size_kw > _NOISE_KW) & (size_kw >= stores["min_power_kw"])
    is_converter = _is_converter(stores)
    stores["max_charge_kw"][is_converter & ~(runs & (power_kw > 0))] = 0.0
    stores["max_discharge_kw"][is_converter & ~(runs & (power_kw < 0))] = 0.0
    return replace(planned, table=stores), Switching(runs=runs, chosen=is_charger(stores))


def _is_converter(stores: Records) -> Mask:
    """Where a store switches for its no-load loss or its standby draw, and is no charger."""
    is_switched = (stores["min_power_kw"] > 0) | (stores["standby_kw"] > 0)
    return np.asarray(is_switched & ~is_charger(stores))
