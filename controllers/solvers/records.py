"""The planning problem as NumPy structured arrays, whose fields both NumPy and compiled code can
read by name.

A stage is one tick or several. Tables of `STORE` and `CONNECTION` have a record for each stage. "By
store and stage" means that an array's first axis is the store, and its second the stage.
"""

from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask, Records
from homewatt.devices.store import PER_TICK_FIELDS
from homewatt.engine.rules import Role, StoreKind, Wiring

COPIED = (
    *PER_TICK_FIELDS,
    "wear_price",
    "no_load_kw",
    "min_power_kw",
    "is_dc",
    "from_battery",
    "is_uninterruptible",
    "on_surplus",
)
"""The fields of `STORE` that are copied from a `Store`."""
_ADDED = ("floor_price", "unmet_price", "is_battery", "is_vehicle", "surplus_rank", "pair")

STORE = np.dtype([(name, float) for name in (*COPIED, *_ADDED)])
"""One store in one stage. It has the fields of `Store`, and these:

- `floor_price`: the cost of each kWh by which the stage ends below `floor_kwh`.
- `unmet_price`: the cost of each kWh of demand that the store cannot supply because it is empty.
- `is_battery`, `is_vehicle`: 1 or 0. Both are 0 for a device.
- `surplus_rank`: the place of its kind in the home's `surplus_order`.
- `pair`: a number above 0 that it shares with the store that it `opposes`, or else 0.
"""

CONNECTION = np.dtype(
    [
        ("tick", np.int64),  # the stage's first tick
        ("hours", float),
        ("import_price", float),
        ("export_price", float),
        ("max_import_kw", float),
        ("max_export_kw", float),
        ("stores_may_export", float),  # 1 or 0
        ("batteries_may_import", float),  # 1 or 0
        ("inverter_kw", float),
        ("unserved_price", float),  # per kWh of load beyond the import limit
        ("pv_kw", float),  # the most that can be curtailed
    ]
)
"""The grid connection in one stage: its prices per kWh, its limits, and the PV behind it."""

SURCHARGE = np.dtype(
    [
        ("first_tick", np.int64),
        ("end_tick", np.int64),  # the tick after the last
        ("row", np.int64),  # its entry in `shares[tick]`
        ("follows_peak", np.int64),  # 1 if `from_kw` rises with the metered peak
        ("from_kw", float),
        ("adds", float),
    ]
)
"""One step of a `Surcharge`: each kWh imported above `from_kw` costs `adds` more.

With `from_kw` below zero, export up to so many kW also earns that much more.

The solvers take these with an array `shares`, which scales `adds` by `shares[tick, row]`.
"""

TICK = np.dtype(
    [
        ("row", np.int64),  # the tick's row in the table of `CONNECTION`
        ("load_kw", float),
        ("pv_kw", float),
        ("import_price", float),
        ("export_price", float),
        ("store_friction", float),  # per kWh that any store charges or discharges
        ("meter_friction", float),  # per kWh that is imported or exported
        ("main_store", np.int64),  # the store whose value and import target are reported
    ]
)
"""The present tick as `decide` takes it: what was measured, and how to choose among close calls.

A friction is a price that steers the choice, but is never billed.
"""

GIVEN = 0
DRAWN = 1
LOST = 2
"""The columns of a store's `chords`, a piecewise linear approximation of its losses.

Each row is a corner, in kW, from a power of zero upwards. `GIVEN` is the power on the home's side.
`DRAWN` is what discharging at that power takes from the level. `LOST` is what charging at that
power loses, on top of the loss that `gain` implies. Neither includes the no-load loss.
"""

LOWEST = 0
HIGHEST = 1
CLIPPED = 2
"""The last axis of a `limits` array, which states the rules between stores for one store, by stage
and sample.

`LOWEST` and `HIGHEST` bound its power, in kW. `CLIPPED` is the PV above the inverter's limit, which
is lost unless this store takes it.
"""
NO_RULES = np.empty((0, 0, 3))
"""The `limits` of a home that has no rules between its stores."""


class StoreProblem(NamedTuple):
    """One store and everything around it, stage by stage, as the dynamic programs take it."""

    connection: Records  # `CONNECTION`, by stage
    net_kw: Floats  # load less PV, plus the other stores' powers, by stage and sample
    limits: Floats  # see `LOWEST`
    surcharges: Records  # `SURCHARGE`
    shares: Floats  # scales the surcharges
    store: Records  # `STORE`, by stage
    chords: Floats  # see `GIVEN`


class Values(NamedTuple):
    """One store's cost to go after each stage, as a curve (see `curves`) from a level of zero."""

    segments: Floats  # the segments of all the curves, in one array
    spans: Ints  # for each stage, its curve's first segment and the one after its last

    def after(self, stage: int) -> Floats:
        """The cost to go at the end of this stage."""
        return self.segments[self.spans[stage, 0] : self.spans[stage, 1]]


def wiring_of(connection: Records, stores: Records) -> Wiring:
    """The rules between the stores of a table by store and stage."""
    kinds = []
    for table in stores:
        store = table[0]
        role: Role = "heat"
        if store["is_battery"]:
            role = "battery"
        elif store["is_vehicle"]:
            role = "car"
        kind = StoreKind(
            role,
            int(store["surplus_rank"]),
            can_discharge=bool(table["max_discharge_kw"].any()),
            is_dc=bool(store["is_dc"]),
            from_battery=bool(store["from_battery"]),
            on_surplus=bool(store["on_surplus"]),
        )
        kinds.append(kind)
    stage = connection[0]
    may_import = bool(stage["batteries_may_import"])
    return Wiring(kinds, float(stage["inverter_kw"]), may_import, bool(stage["stores_may_export"]))


def is_charger(stores: Records) -> Mask:
    """Where a store has a minimum power of its own, beyond what its no-load loss implies."""
    return np.asarray(stores["min_power_kw"] > stores["no_load_kw"])


def records(dtype: np.dtype[np.void], count: int, **fields: object) -> Records:
    """A table of `count` records. Each field is one value or an array, and is zero if left out."""
    table = np.zeros(count, dtype)
    for name, values in fields.items():
        table[name] = values
    return table
