"""A home's stores as the tables that the solvers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from homewatt.controllers.planning.members import (
    SIZES,
    Kind,
    Member,
    chords_of,
    kind_of,
    size_kw,
    table_of,
)
from homewatt.controllers.solvers.records import LOST, STORE
from homewatt.core.arrays import Floats, Ints, Records
from homewatt.core.compiled import compiled, compiled_step
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Command
from homewatt.engine.control.observation import Site
from homewatt.engine.rules import DEFAULT_SURPLUS_ORDER, Role

PROGRAM_CHORDS = 2
"""The number of chords for a store's losses in a quick linear program."""
SAMPLED_CHORDS = 5
"""The number of chords in the dynamic program on samples."""
_NOISE_KW = 1e-7
_REFILL_HOURS = 6.0  # the time allowed to refill an empty reserve
# A store that begins below this share of its reserve lacks energy in many stages, and pays in each.
# So it pays only a share of the price, or refilling it would come before a car that must leave.
_LOW_SHARE = 0.95
_REFILL_PRICE_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Stores:
    """The stores that are planned, which are not one to one with the home's own.

    Stores that differ only in size are merged, and those that can neither charge nor discharge are
    left out. The rest are sorted by their properties, so that the order of a scenario's tables
    cannot change a plan. "The home's order" is that of the unmerged stores: batteries, vehicles,
    planned devices.
    """

    table: Records  # by store and tick
    chords: Floats  # by store
    # [s, i] is the share of planned store s's power that goes to the home's store i.
    power_shares: Floats

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def members(self) -> Floats:
        """[s, i] is 1 if the home's store i is part of the planned store s, and otherwise 0."""
        return np.ceil(self.power_shares)

    def levels_kwh(self, home_levels_kwh: Sequence[float] | Floats) -> Floats:
        """Each planned store's level: the sum of its members' levels."""
        return np.asarray(self.members.dot(home_levels_kwh))

    def in_stages(self, edges: Ints, levels_kwh: Floats) -> Records:
        """The table by store and stage. `edges` count from the table's first tick."""
        return _in_stages(self.table, edges, levels_kwh)

    def in_order(self, order: Ints) -> "Stores":
        """A copy with the planned stores in another order."""
        return Stores(self.table[order], self.chords[order], self.power_shares[order])

    def changes(self) -> Ints:
        """The ticks at which a stage must begin.

        There, a store becomes available or unavailable, or its floor drops. A floor drops just
        after a deadline, such as a car's departure, and floors are checked only at a stage's end.
        """
        table = self.table
        changed = table["floor_kwh"][:, 1:] < table["floor_kwh"][:, :-1]
        changed |= (table["ceiling_kwh"][:, :-1] == 0) & (table["ceiling_kwh"][:, 1:] > 0)
        for name in ("max_charge_kw", "max_discharge_kw"):
            changed |= np.diff(table[name] > 0)
        return np.flatnonzero(changed.any(axis=0)) + 1

    def keeping_reserves(self, levels_kwh: Floats, step_hours: float, price: float) -> "Stores":
        """A copy in which each reserve is a floor, with a penalty of `price` per kWh below it.

        A ban on discharging below a level is not convex, but a floor is. For a store that starts
        below its reserve, the floor rises gradually from its present level.
        """
        if not self.table["reserve_kwh"].any():
            return self
        table = self.table.copy()
        for store, level_kwh in zip(table, levels_kwh, strict=True):
            _keep_reserve(store, level_kwh, step_hours, price)
        return replace(self, table=table)


def gather(
    stores: Sequence[Store],
    levels_kwh: Sequence[float],
    ticks: int,
    shortfall_price: float,
    site: Site | None = None,
) -> Stores:
    """Build `Stores` from descriptions of so many `ticks`, and from their starting levels.

    Both are in the home's order. With no `site`, all the stores are batteries.
    """
    roles: list[Role] = ["battery"] * len(site.batteries if site else stores)
    if site:
        roles += ["car"] * len(site.vehicles)
        roles += ["heat"] * len(site.planned_device_names)
    rank = (site.surplus_order if site else DEFAULT_SURPLUS_ORDER).index
    groups: dict[Kind, list[Member]] = {}
    for number, (store, level_kwh) in enumerate(zip(stores, levels_kwh, strict=True)):
        table = table_of(store, ticks, shortfall_price, roles[number], rank(roles[number]))
        can_hold = table["ceiling_kwh"].any() or table["demand_kwh"].any() or level_kwh
        can_run = bool(table["max_charge_kw"].any() or table["max_discharge_kw"].any())
        if site and store.opposes in site.planned_device_names:
            first_device = len(stores) - len(site.planned_device_names)
            other = first_device + site.planned_device_names.index(store.opposes)
            table["pair"] = min(number, other) + 1
            can_run = True  # the other moves its level
        if can_hold and can_run:
            max_charge_kw = float(np.max(store.max_charge_kw))
            max_discharge_kw = float(table["max_discharge_kw"].max())
            member = Member(number, table, chords_of(store, max_charge_kw, max_discharge_kw))
            kind = kind_of(store, member, level_kwh) if len(stores) > 1 else Kind()
            groups.setdefault(kind, []).append(member)
    return _merge([groups[kind] for kind in sorted(groups)], ticks, len(stores))


def _merge(groups: list[list[Member]], ticks: int, home_stores: int) -> Stores:
    """Make one planned store of each group. `home_stores` counts those left out too."""
    corners = max((len(member.chords) for group in groups for member in group), default=2)
    merged = Stores(
        table=np.empty((len(groups), ticks), STORE),
        chords=np.empty((len(groups), corners, 3)),
        power_shares=np.zeros((len(groups), home_stores)),
    )
    for s, group in enumerate(groups):
        first, *others = group
        numbers = [member.number for member in group]
        sizes_kw = np.array([size_kw(member.table) for member in group])
        merged.power_shares[s, numbers] = sizes_kw / sizes_kw.sum()
        merged.table[s] = first.table
        if others:
            for name in SIZES:
                merged.table[s][name] = sum(member.table[name] for member in group)
        chords = sum((member.chords for member in others), first.chords)
        # All stores need the same number of corners, so extend the last chord.
        steps = np.arange(1, corners - len(chords) + 1)
        further = chords[-1] + np.outer(steps, chords[-1] - chords[-2])
        merged.chords[s] = np.vstack((chords, further))
    return merged


def with_cushions(table: Records, hours: Floats, price: float) -> Records:
    """In place, turn each cushion into a floor, at `price` per kWh below it and per hour.

    `table` is by store and stage. A stage that has a real floor keeps it.
    """
    soft = table["cushion_kwh"] > table["floor_kwh"]
    if soft.any():
        soft &= table["floor_kwh"] == 0
        table["floor_kwh"][soft] = table["cushion_kwh"][soft]
        table["floor_price"] = np.where(soft, price * hours, table["floor_price"])
    return table


def coarse_chords(chords: Floats, count: int) -> Floats:
    """At most `count` chords for each store, for speed. Losses are still never understated."""
    corners = chords.shape[1]
    if corners <= count + 1:
        return chords
    # Keep the first corner, at which Peukert's law bends. With a charging loss and only two chords,
    # keep a later corner instead.
    has_charging_loss = chords[:, -1, LOST].any()
    first = 3 if has_charging_loss and count == PROGRAM_CHORDS else 1
    kept = np.linspace(min(first, corners - 2), corners - 1, count).round().astype(int)
    return np.ascontiguousarray(chords[:, [0, *kept]])


def requests_kw(power_kw: Floats, min_power_kw: Floats) -> Floats:
    """What to ask of stores for these mean powers.

    A plan has less than the minimum power only where a store fills or empties. Asked for its
    minimum, it then stops by itself.
    """
    size_kw = np.abs(power_kw)
    return np.where(size_kw > _NOISE_KW, np.sign(power_kw) * np.maximum(size_kw, min_power_kw), 0.0)


def command(site: Site, powers_kw: list[float], curtail_kw: float) -> Command:
    """The `Command` that gives each store its power. `powers_kw` is in the home's order."""
    vehicles_from = len(site.batteries)
    devices_from = vehicles_from + len(site.vehicles)
    battery_kw = powers_kw[:vehicles_from]
    vehicle_kw = powers_kw[vehicles_from:devices_from] or None
    device_kw = dict(zip(site.planned_device_names, powers_kw[devices_from:], strict=True))
    return Command(battery_kw, curtail_kw, device_kw, vehicle_kw)


@compiled
def _in_stages(table: Records, edges: Ints, levels_kwh: Floats) -> Records:
    """Merge ticks into stages.

    Gain and power limits are averaged, and demand and self-discharge accumulate. All other fields
    are those of the stage's last tick.
    """
    stages = np.empty((len(table), len(edges) - 1), STORE)
    for s in range(len(table)):
        over_kwh = levels_kwh[s]
        for k in range(len(edges) - 1):
            stages[s, k] = table[s, edges[k + 1] - 1]
            stage = stages[s, k]
            ticks = edges[k + 1] - edges[k]
            for t in range(edges[k + 1] - 2, edges[k] - 1, -1):
                tick = table[s, t]
                stage.demand_kwh += tick.demand_kwh * stage.retention
                stage.retention *= tick.retention
                stage.gain += tick.gain
                stage.max_charge_kw += tick.max_charge_kw
                stage.max_discharge_kw += tick.max_discharge_kw
            stage.gain /= ticks
            stage.max_charge_kw /= ticks
            stage.max_discharge_kw /= ticks
            # A store that starts above its ceiling need not discharge, so the ceiling follows its
            # idle level down.
            if over_kwh > stage.ceiling_kwh:
                over_kwh = over_kwh * stage.retention - stage.demand_kwh
            else:
                over_kwh = 0.0
            stage.ceiling_kwh = max(stage.ceiling_kwh, over_kwh)
    return stages


@compiled_step
def _keep_reserve(store: Records, level_kwh: float, step_hours: float, price: float) -> None:
    """In place, raise the floor to the reserve, but no faster than the store can refill."""
    if level_kwh < _LOW_SHARE * store[0].reserve_kwh:
        price *= _REFILL_PRICE_SHARE
    for t in range(len(store)):
        tick = store[t]
        refill_kw = min(tick.max_charge_kw * tick.gain, tick.reserve_kwh / _REFILL_HOURS)
        idle_kwh = level_kwh * tick.retention - tick.demand_kwh
        level_kwh = max(idle_kwh, tick.floor_kwh) + refill_kw * step_hours
        level_kwh = min(level_kwh, max(tick.reserve_kwh, tick.floor_kwh))
        if tick.max_discharge_kw > 0 and level_kwh > tick.floor_kwh:
            tick.floor_kwh = level_kwh
            tick.floor_price = price
