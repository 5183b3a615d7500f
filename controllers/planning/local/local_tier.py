"""The planners' local tier: each tick's powers, from its measurements and the costs to go."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from homewatt.controllers.planning.cells import has_cell_limits
from homewatt.controllers.planning.home import home_levels_kwh, swings_are_worth_covering
from homewatt.controllers.planning.joint_plan import Outlook, solve_on_the_mean
from homewatt.controllers.planning.local.probing import Answer, Prober, with_any_surplus
from homewatt.controllers.planning.local.steering import Steering, interval_minutes
from homewatt.controllers.planning.local.tick_rules import Measured, TickRules
from homewatt.controllers.planning.margins import Margins
from homewatt.controllers.planning.rules import chain_order, has_rules
from homewatt.controllers.planning.stores import Stores, command, requests_kw
from homewatt.controllers.solvers.decision import decide
from homewatt.controllers.solvers.records import HIGHEST, LOWEST, TICK, Values, wiring_of
from homewatt.core.arrays import Floats, Ints, Mask, Records
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import StoreStatus
from homewatt.engine.control.controller import Command, PlanFailed
from homewatt.engine.control.observation import Observation, Site

_LONGEST_HOURS = 26  # the longest time between two calls of `take_home`
_HOARDING_SHARE = 0.02  # of the price of unserved load


class LocalTier:
    """Decides each tick by `solvers.decision.decide`, on what the global tier last handed over.

    The global tier calls `take_home` at each full plan, and `take_values` at every plan. Unless
    said otherwise, arrays are by store, in the order of `_stores`.
    """

    # The home, from `take_home`.
    _described_at: int  # the tick at which the tables begin
    _connection: Records  # by tick
    _stores: Stores  # in the order that `decide` needs
    _order: list[int]  # the place of each in the global tier's order
    _table: Records  # by tick and store
    _has_rules: bool  # see `rules`
    _rules: TickRules  # only if it has
    _is_battery: Mask
    _device_names: list[tuple[int, list[str]]]  # each store that holds devices, and their names
    _limited_cells: list[
        tuple[int, list[int]]
    ]  # each store with `has_cell_limits`, and its members
    _run_power_kw: dict[int, float]  # of each store that cannot be interrupted
    _hoarding_price: float  # a bonus on each kWh in a battery
    _stands_by: bool  # whether there are several stores, and any has a standby draw
    _main_store: int  # the one that `stored_value` is about
    _is_lone: bool  # whether the only store is the home's only battery
    _no_sums_kw: Floats  # a `sums_kw` for `decide` that limits nothing

    # The plan, from `take_values`.
    _planned_at: int  # the tick from which `_edges` count
    _edges: list[int]
    _segments: Floats  # all stores' costs to go, as in `Values`
    _spans: Ints  # by stage and store
    _bonuses: Floats  # these three steer `decide`
    _store_friction: float
    _meter_friction: float
    _steering_for: tuple[float, float] | None  # the tie and the caution that they were made for

    # The present tick.
    _stage: int
    _surcharges: Records  # the margins', as `Steering` leaves them
    _levels_kwh: Floats
    _powers_kw: Floats  # the decision
    _standby_kw: float  # the expected draw of the stores that rest
    _under_way_kw: dict[int, float]  # the draw of each store whose run has begun
    _under_way_total_kw: float

    def __init__(self, site: Site, margins: Margins) -> None:
        self._site = site
        self._margins = margins
        has_others = bool(site.vehicles or site.planned_device_names)
        self._is_one_battery = len(site.batteries) == 1 and not has_others
        self._now = np.zeros(1, TICK)  # reused at every tick
        self.steering = Steering(site) if interval_minutes(site) else None
        """None unless peaks are charged on the mean of several ticks."""
        self._prober = Prober(site) if site.readings == "previous" else None
        self.saw_outage = False
        """Whether the grid has been down since the last call of `take_home`."""
        self.missed_start = False
        """Whether, since then, an appliance has not started when the plan had it start."""
        self.stored_value = 0.0
        """The value of one more kWh in the most efficient battery, or else in the first store."""
        self.import_target_kw = 0.0
        """The import above which that store discharges. Both are as of the last tick."""

    def take_home(self, tick: int, stores: Stores, connection: Records, is_foreseen: bool) -> None:
        """Take new tables of the stores and the connection, which begin at `tick`.

        `is_foreseen` says whether the forecasts are perfect.
        """
        site = self._site
        count = len(stores)
        wiring = wiring_of(connection, stores.table)
        self._has_rules = has_rules(wiring)
        order = np.arange(count)
        if self._has_rules:
            order = chain_order(wiring)
            stores = stores.in_order(order)
            self._rules = TickRules(wiring_of(connection, stores.table), site.timeline.step_hours)
        self._described_at = tick
        self._connection = connection
        self._stores = stores
        self._order = order.tolist()
        ticks = site.timeline.ticks_in(_LONGEST_HOURS)
        self._table = np.ascontiguousarray(stores.table[:, :ticks].T)

        kinds = self._table[0]
        self._is_battery = kinds["is_battery"] > 0
        self._device_names = _device_names(stores, site.planned_device_names)
        self._limited_cells = _limited_cells(stores, site.batteries)
        uninterruptible = np.flatnonzero(kinds["is_uninterruptible"]).tolist()
        self._run_power_kw = {s: stores.table[s]["max_charge_kw"].max() for s in uninterruptible}
        # With no grid at all, only the batteries can make up for a wrong forecast.
        self._hoarding_price = 0.0
        if not (is_foreseen or connection["max_import_kw"].any()):
            self._hoarding_price = _HOARDING_SHARE * connection["unserved_price"].item(0)
        self._stands_by = count > 1 and bool(self._table["standby_kw"].any())
        self._main_store = int(self._is_battery.argmax()) if count else 0
        self._is_lone = self._is_one_battery and count == 1
        self._no_sums_kw = np.tile([-np.inf, np.inf], (count, 1))

        self._steering_for = None
        self._levels_kwh = np.zeros(count)
        self._powers_kw = np.zeros(count)
        self._standby_kw = 0.0
        self._under_way_kw = {}
        self._under_way_total_kw = 0.0
        self.saw_outage = False
        self.missed_start = False

    def take_values(
        self, tick: int, edges: Ints, values: list[Values], tie: float, caution: float
    ) -> None:
        """Take each store's cost to go for the stages between `edges`, which count from `tick`.

        A departure from self-consumption must gain at least `caution` per kWh. `tie` is the price
        that breaks ties.
        """
        self._planned_at = tick
        self._edges = edges.tolist()
        self._stage = 0
        if len(values) == 1:
            self._segments = values[0].segments
            self._spans = values[0].spans[:, None]
        else:
            segments = [np.empty((0, 2))]  # there may be no store
            self._spans = np.empty((len(edges) - 1, len(values), 2), np.int64)
            first = 0
            for place, s in enumerate(self._order):
                segments.append(values[s].segments)
                self._spans[:, place] = values[s].spans + first
                first += len(values[s].segments)
            self._segments = np.concatenate(segments)
        if (tie, caution) != self._steering_for:
            # The bonus cancels the caution for vehicles and devices, and makes them charge early if
            # that is free.
            self._bonuses = np.where(self._is_battery, self._hoarding_price, caution + 10 * tie)
            self._store_friction = tie
            self._meter_friction = caution + 3 * tie
            self._steering_for = (tie, caution)

    def decide(self, obs: Observation) -> float | Command:
        """The powers for this tick, and the PV to curtail."""
        if not obs.grid_up:
            # Nobody knows when the grid returns, so the home is left to balance itself.
            self.saw_outage = True
            return obs.pv_kw - obs.load_kw - obs.planned_devices_kw

        while obs.tick - self._planned_at >= self._edges[self._stage + 1]:
            self._stage += 1
        if self._is_lone:
            self._levels_kwh[0] = obs.stored_kwh
        else:
            self._levels_kwh = self._stores.levels_kwh(home_levels_kwh(self._site, obs))
        table = self._table[obs.tick - self._described_at]
        if self._device_names:
            self._take_measurements(obs, table)
        if self._limited_cells:
            self._take_cell_limits(obs, table)
        self._surcharges = self._margins.surcharges
        if self.steering:
            self._surcharges = self.steering.surcharges(obs, self._surcharges)

        solve = self._solve_by_rules if self._has_rules else self._solve
        curtail_kw = solve(obs, table, self._no_sums_kw)
        # Which stores stand by depends on the decision, so solve again if they draw more.
        if self._stands_by:
            assumed_kw = self._standby_kw
            self._standby_kw = float(table["standby_kw"].dot(self._powers_kw == 0))
            if self._standby_kw > assumed_kw:
                curtail_kw = solve(obs, table, self._no_sums_kw)

        if self._is_lone and not (curtail_kw or self._prober or self._site.has_swings):
            return float(self._powers_kw.item())
        return self._command(obs, table, curtail_kw)

    def _command(self, obs: Observation, table: Records, curtail_kw: float) -> Command:
        """The decision for the home's own stores."""
        if self._run_power_kw:
            self._follow_runs(table)
        what_if = partial(self._what_if, obs)
        powers_kw = self._powers_kw
        if self._prober:
            powers_kw = with_any_surplus(powers_kw, table, what_if)
        home_powers_kw = powers_kw.dot(self._stores.power_shares)
        decided = command(self._site, home_powers_kw.tolist(), curtail_kw)
        if self._site.has_swings:
            decided.covers_swings = swings_are_worth_covering(self._site, obs)
        if self._prober:
            return self._prober.as_policy(decided, obs, self._powers_kw, table, what_if)
        return decided

    def _what_if(
        self, obs: Observation, table: Records, net_kw: float, counts_peaks: bool
    ) -> Answer:
        """Decide this tick for another table and net load, and leave the decision as it is."""
        kept = (self._powers_kw, self._surcharges, self.stored_value, self.import_target_kw)
        self._powers_kw = np.zeros(len(table))
        if not counts_peaks:
            self._surcharges = self._surcharges[self._surcharges["follows_peak"] == 0]
        load_kw = max(net_kw, 0.0) - self._standby_kw - self._under_way_total_kw
        self._solve(replace(obs, load_kw=load_kw, pv_kw=max(-net_kw, 0.0)), table, self._no_sums_kw)
        answer = Answer(self._powers_kw, self.import_target_kw)
        self._powers_kw, self._surcharges, self.stored_value, self.import_target_kw = kept
        return answer

    def _follow_runs(self, table: Records) -> None:
        """Keep the runs that have begun going, and note any that should have begun."""
        for s in self._run_power_kw:
            if s in self._under_way_kw:
                self._powers_kw[s] = self._under_way_kw[s]
            elif table[s]["max_charge_kw"] and not self._powers_kw[s]:
                self.missed_start = True

    def _take_cell_limits(self, obs: Observation, table: Records) -> None:
        """Put what the cells can do in this tick into `table`, in place of the estimates."""
        limits_kw = obs.battery_limits_kw
        for s, members in self._limited_cells:
            store = table[s]
            store["max_discharge_kw"] = max(-sum(limits_kw[i][0] for i in members), 0.0)
            store["max_charge_kw"] = sum(limits_kw[i][1] for i in members)
            store["taper_per_hour"] = 0.0

    def _take_measurements(self, obs: Observation, table: Records) -> None:
        """Put this tick's draws, weather and runs into `table`, in place of those expected."""
        for s, names in self._device_names:
            shown = []
            for name in names:
                status = obs.devices[name]
                if isinstance(status, StoreStatus):
                    shown.append(status)
            if len(shown) == len(names):
                store = table[s]
                store["demand_kwh"] = sum(status.demand_kwh for status in shown)
                store["gain"] = shown[0].gain

        self._under_way_kw.clear()
        for s, full_kw in self._run_power_kw.items():
            store = table[s]
            store["min_power_kw"] = store["max_charge_kw"]  # it starts at full power or not at all
            if self._levels_kwh[s] > 0:  # it goes on whatever is asked, so it counts as load
                left_kwh = max(store["ceiling_kwh"], store["demand_kwh"]) - self._levels_kwh[s]
                left_kw = left_kwh / (store["gain"] * self._site.timeline.step_hours)
                self._under_way_kw[s] = min(max(left_kw, 0.0), full_kw)
                store["max_charge_kw"] = 0.0
        self._under_way_total_kw = sum(self._under_way_kw.values())

    def _solve(
        self, obs: Observation, table: Records, sums_kw: Floats, clipped_kw: float = 0.0
    ) -> float:
        """Fill in `_powers_kw`, and return the PV to curtail.

        `sums_kw` is as in `decide`. `clipped_kw` is PV that is lost at the inverter in any case.
        """
        margins = self._margins
        # In the order of the fields of `TICK`. Setting them by name is several times slower.
        self._now[0] = (
            obs.tick - self._described_at,
            obs.load_kw + self._standby_kw + self._under_way_total_kw,
            obs.pv_kw - clipped_kw,
            obs.import_price * margins.energy_worth,
            obs.export_price * margins.energy_worth,
            self._store_friction,
            self._meter_friction,
            self._main_store,
        )
        curtail_kw, self.stored_value, self.import_target_kw = decide(
            self._now,
            self._connection,
            self._surcharges,
            margins.shares,
            table,
            self._stores.chords,
            self._levels_kwh,
            self._bonuses,
            sums_kw,
            self._segments,
            self._spans[self._stage],
            self._powers_kw,
        )
        return curtail_kw + clipped_kw if curtail_kw else 0.0

    def _solve_by_rules(self, obs: Observation, table: Records, sums_kw: Floats) -> float:
        """As `_solve`, within the rules between stores.

        `decide` keeps to the inverter, and to what each store could take if it were alone. In the
        few ticks in which its answer still breaks a rule, a program of this one tick decides.
        """
        rules = self._rules
        load_kw = obs.load_kw + self._under_way_total_kw
        measured = Measured(load_kw, obs.pv_kw, table, self._levels_kwh)
        inverter_kw = self._site.inverter_kw
        over_kw = obs.pv_kw - inverter_kw
        dc_count = len(rules.wiring.dc)
        if dc_count:
            sums_kw = sums_kw.copy()
            sums_kw[dc_count - 1, LOWEST] = over_kw
            sums_kw[dc_count - 1, HIGHEST] = obs.pv_kw + inverter_kw
        clipped_kw = 0.0 if dc_count else max(over_kw, 0.0)
        curtail_kw = self._solve(obs, rules.capped(measured), sums_kw, clipped_kw)
        if rules.hold(measured, self._powers_kw.tolist(), curtail_kw):
            return curtail_kw
        return self._solve_by_program(obs, measured)

    def _solve_by_program(self, obs: Observation, measured: Measured) -> float:
        """As `_solve`, by a program with all the rules in it."""
        margins = self._margins
        row = obs.tick - self._described_at
        connection = self._connection[row : row + 1].copy()  # `decide` has put the prices in
        connection["pv_kw"] = obs.pv_kw
        one_tick = replace(self._stores, table=np.ascontiguousarray(measured.stores[:, None]))
        outlook = Outlook(
            connection,
            net_kw=np.array([[measured.load_kw - obs.pv_kw]]),
            pv_kw=None,
            weights=np.ones(1),
            surcharges=self._surcharges,
            shares=margins.shares,
            stores=one_tick.in_stages(np.arange(2), self._levels_kwh),
            chords=self._stores.chords,
            levels_kwh=self._levels_kwh,
            at_end=[self._to_go(s) for s in range(len(measured.stores))],
        )
        try:
            program, solution = solve_on_the_mean(outlook)
        except PlanFailed:  # the simulator then cuts the requests by the same rules
            return 0.0
        powers_kw = np.concatenate([flows.power_kw.at(solution) for flows in program.stores])
        self._powers_kw[:] = requests_kw(powers_kw, measured.stores["min_power_kw"])
        return max(program.curtail_kw.at(solution).item(), 0.0)

    def _to_go(self, s: int) -> Floats:
        """A store's cost to go after this stage. It is flat beyond its last segment."""
        first, end = self._spans[self._stage, s]
        return np.vstack((self._segments[first:end], [[1e6, 0.0]]))


def _limited_cells(stores: Stores, batteries: Sequence[Battery]) -> list[tuple[int, list[int]]]:
    """Each planned store that holds a battery with `has_cell_limits`, and all its batteries."""
    found = []
    for s, is_member in enumerate(stores.members[:, : len(batteries)]):
        members = np.flatnonzero(is_member).tolist()
        if any(has_cell_limits(batteries[i]) for i in members):
            found.append((s, members))
    return found


def _device_names(stores: Stores, names: Sequence[str]) -> list[tuple[int, list[str]]]:
    """Each planned store that holds devices, and their names. `names` are all planned devices."""
    first_device = stores.members.shape[1] - len(names)
    found = []
    for s, is_member in enumerate(stores.members[:, first_device:]):
        if is_member.any():
            found.append((s, [names[i] for i in np.flatnonzero(is_member).tolist()]))
    return found
