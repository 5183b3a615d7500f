"""The lowest cost that knowing the whole future allows."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import validate_call

from homewatt.controllers.foresight.cell_estimates import (
    NO_CELL_LIMITS,
    CellEstimates,
    Trial,
    cheapest_trial,
)
from homewatt.controllers.foresight.one_store import plan_one_store
from homewatt.controllers.foresight.switching import (
    as_planned,
    at_planned_powers,
    switches,
)
from homewatt.controllers.foresight.tracking import Cells, Tracker
from homewatt.controllers.foresight.whole_run import (
    EXACT_TICKS,
    GAP,
    WholeRun,
    WholeRunPlan,
    plan_by_program,
    total_bill,
)
from homewatt.controllers.planning.cells import has_cell_limits
from homewatt.controllers.planning.home import (
    describe_connection,
    home_levels_kwh,
    swings_are_worth_covering,
    warn_of_rewarded_peaks,
)
from homewatt.controllers.planning.stores import (
    PROGRAM_CHORDS,
    Stores,
    coarse_chords,
    command,
    gather,
    requests_kw,
)
from homewatt.controllers.solvers.converters import Switching, usual_kw
from homewatt.controllers.solvers.records import is_charger
from homewatt.core.arrays import Floats, Records
from homewatt.core.errors import warn
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.replay import capacities_kwh
from homewatt.devices.store import Store
from homewatt.engine.control.controller import Clairvoyant, Command
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation

_EXACT_SWITCHES = 60  # up to this many on-or-off decisions, each gets a binary
_NOISE = 1e-7
_DELIVERY_NOISE_KW = 1e-4


class _Planned(NamedTuple):
    stores: Stores
    plan: WholeRunPlan
    is_exact: bool  # whether it had the stores' exact physics


class PerfectForesight(Clairvoyant):
    """Knows the future, and plans the whole run at its first tick for the lowest cost.

    It sets the score of 1. Among equally cheap plans it takes one with a low peak of import.

    - `solver` ("auto"): "auto" uses the compiled solver, which is much quicker, for one battery
      with prices on energy alone, and the general linear or mixed-integer program otherwise.
      "program" always uses the general program, and "cvxpy" is another name for that.

    docs/controllers.md says where the plan is exact and where it is only close.
    """

    name = "perfect_foresight"
    plans_stores = True

    planned_cost: float = math.nan
    """After a run: the cost that its plan expected, to compare with the summary's `cost`."""
    cost_is_exact: bool = False
    """After a run: whether the plan had the stores' exact physics, so that the two must agree."""

    # Set in `plan`. Each has an entry for each store, in the home's order (see `Stores`).
    _levels_kwh: list[float]  # at the start
    _capacities_kwh: list[Floats]  # by tick, for the batteries and vehicles only
    _final_ceilings_kwh: list[float]  # for the planned devices only

    _estimates: CellEstimates  # of the limits of cold cells, and of those with two wells

    # The plan.
    _powers_kw: Floats  # by tick and store
    _curtail_kw: Floats  # by tick
    _grid_kw: Floats
    _tracker: Tracker | None  # only where it has estimates of a battery's limits

    @validate_call
    def __init__(self, solver: Literal["auto", "program", "cvxpy"] = "auto") -> None:
        self.solver = solver

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        warn_of_rewarded_peaks(self.site, self.name)
        self._levels_kwh = home_levels_kwh(self.site, obs)
        devices = forecast.device_stores(self.site.timeline.ticks).values()
        self._final_ceilings_kwh = [store.ceiling_kwh[-1] for store in devices]
        self._estimates = NO_CELL_LIMITS
        self._tracker = None
        if any(map(has_cell_limits, self.site.batteries)):
            best = cheapest_trial(self.site, self.future, self._try)
            stores = best.stores
            plan = best.plan
            self.planned_cost = best.cost
            self._tracker = Tracker(self.site, self.future, stores, plan)
            self.cost_is_exact = False
        else:
            stores, plan, self.cost_is_exact = self._best_plan()
            self.planned_cost = self._cost(plan)
        if self.site.tariff.unseen_charges or self.site.has_swings:  # `planned_cost` lacks these
            self.cost_is_exact = False

        if plan.gap > GAP:
            warn(
                f"{self.name} stopped searching with a plan that may cost up to {plan.gap:.2%} "
                "more than the best."
            )
        power_kw = requests_kw(plan.power_kw, stores.table["min_power_kw"])
        self._powers_kw = power_kw.T @ stores.power_shares
        self._curtail_kw = plan.curtail_kw
        self._grid_kw = plan.grid_kw

    def act(self, obs: Observation) -> Command:
        if obs.tick == len(self._grid_kw) - 1 and self.cost_is_exact:
            self._check_delivery(obs.past.grid_kw)
        powers_kw = self._powers_kw[obs.tick].tolist()
        curtail_kw = self._curtail_kw.item(obs.tick)
        if self._tracker:
            statuses = obs.batteries
            limits_kw = obs.battery_limits_kw
            cells = {i: Cells(statuses[i].stored_kwh, *limits_kw[i]) for i in self._tracker.tracked}
            curtail_kw, _ = self._tracker.correct(obs.tick, cells, powers_kw)
        planned = command(self.site, powers_kw, curtail_kw)
        if self.site.has_swings:
            planned.covers_swings = swings_are_worth_covering(self.site, obs)
        return planned

    def _best_plan(self) -> _Planned:
        """The cheapest plan for the stores as `_describe` gives them."""
        ticks = self.site.timeline.ticks
        cells = self._cells()
        self._capacities_kwh = [np.full(ticks, battery.capacity_kwh) for battery in cells]
        stores = self._describe()
        if switches(stores.table) > _EXACT_SWITCHES:
            switching = Switching(usual_kw(stores.table))
            plan = self._solve(_interruptible(stores), switching)  # a draft needs no starts
        else:
            switching = Switching()
            plan = self._solve(stores, switching)

        # Three things depend on the plan in a way that is not convex: the fade of capacity, the
        # times at which a store is outside its limits, and those at which a converter runs. They
        # are taken from the first plan, and it solves again.
        ages = any(battery.ageing_model() for battery in cells)
        is_switched = switching.usual_kw is not None and not self._is_compiled(stores)
        is_estimate = is_switched and _has_more_to_learn(stores)
        planned = None
        has_floors = self._may_leave_limits(stores) and not self._has_limits_by_binaries(stores)
        if ages or is_estimate or has_floors:
            first = stores
            home_kw = first.power_shares.T @ plan.power_kw
            home_kwh = first.power_shares.T @ plan.level_kwh
            if ages:
                self._capacities_kwh = self._faded_capacities_kwh(home_kw)
            stores = self._describe()  # fade can change which stores are merged
            first_kw = stores.members @ home_kw
            planned = _within_limits(first, stores, first_kw, stores.members @ home_kwh)
            if is_switched:
                switching = at_planned_powers(stores.table, first_kw)
            plan = self._solve(stores, switching, planned)
        if is_switched:
            planned, switching = as_planned(planned or stores, plan.power_kw)
            plan = self._solve(stores, switching, planned)

        is_curved = stores.chords.shape[1] > 2 or stores.table["no_load_kw"].any()
        is_exact = planned is None and not is_curved and plan.spilt_kwh < _NOISE
        return _Planned(stores, plan, is_exact and not self._sheds_standby(stores, plan))

    def _sheds_standby(self, stores: Stores, plan: WholeRunPlan) -> bool:
        """Whether load goes unserved beside a standby draw, which the home then drops unplanned."""
        future = self.future
        wanted_kw = future.load_kw - future.pv_kw + plan.power_kw.sum(axis=0) + plan.curtail_kw
        is_short = wanted_kw > self._connection()["max_import_kw"] + _DELIVERY_NOISE_KW
        return bool(stores.table["standby_kw"].any() and is_short.any())

    def _try(self, estimates: CellEstimates) -> Trial:
        """Plan on these estimates, and run the real cells through that plan."""
        self._estimates = estimates
        stores, plan, _ = self._best_plan()
        rehearsal = Tracker(self.site, self.future, stores, plan).rehearse()
        cost = plan.unbilled_cost + rehearsal.extra_cost + self._bill(rehearsal.grid_kw)
        warmed = CellEstimates(tapers_wells=True, temperatures_c=rehearsal.temperatures_c)
        return Trial(stores, plan, self._cost(plan), cost, warmed)

    def _check_delivery(self, metered_kw: Floats) -> None:
        """Warn if the meter, up to the last tick, gives another bill than the plan did."""
        differs = np.abs(metered_kw - self._grid_kw[:-1]) > _DELIVERY_NOISE_KW
        if not differs.any():
            return
        missed = self._bill(np.append(metered_kw, self._grid_kw[-1])) - self._bill(self._grid_kw)
        if abs(missed) > GAP * max(abs(self.planned_cost), 1.0):
            first_time = self.site.timeline.times[int(differs.argmax())]
            warn(
                f"the home did not do what {self.name} had planned, first at "
                f"{first_time:%Y-%m-%d %H:%M}. The bill differs from the plan's by {missed:+.2f}, "
                "so another controller may cost less."
            )

    def _cost(self, plan: WholeRunPlan) -> float:
        return plan.unbilled_cost + self._bill(plan.grid_kw)

    def _bill(self, grid_kw: Floats) -> float:
        future = self.future
        site = self.site
        prices = (future.import_price, future.export_price)
        return total_bill(grid_kw, prices, site.tariff, site.timeline) - future.sold_pv_income

    def _cells(self) -> list[Battery]:
        """Everything that has cells which can age: the batteries, and then the vehicles."""
        vehicles = [calendar.vehicle for calendar in self.site.vehicles]
        return [*self.site.batteries, *vehicles]

    def _faded_capacities_kwh(self, home_kw: Floats) -> list[Floats]:
        """The capacities that these powers would leave. They are by store, in the home's order."""
        site = self.site
        timeline = site.timeline
        air_c = self.future.battery_air_c or [None] * len(site.batteries)
        faded_kwh = [
            capacities_kwh(battery, timeline, home_kw[i], air_c[i])
            for i, battery in enumerate(site.batteries)
        ]
        for i, calendar in enumerate(site.vehicles, start=len(site.batteries)):
            trip_kwh = calendar.trip_kwh
            faded_kwh.append(
                capacities_kwh(calendar.vehicle, timeline, home_kw[i], trip_kwh=trip_kwh)
            )
        return faded_kwh

    def _describe(self) -> Stores:
        """All stores over the whole run."""
        site = self.site
        future = self.future
        hours = site.timeline.step_hours
        batteries = len(site.batteries)
        stores = []
        for i, battery in enumerate(site.batteries):
            capacity_kwh = self._capacities_kwh[i]
            min_soc = np.where(future.grid_up, battery.min_soc, site.outage_min_soc[i])
            store = battery.as_store(capacity_kwh, hours)
            store = replace(store, reserve_kwh=min_soc * capacity_kwh)
            store = self._estimates.applied_to(store, i, site, capacity_kwh)
            stores.append(_fading(store, capacity_kwh))
        for i, calendar in enumerate(site.vehicles, start=batteries):
            capacity_kwh = self._capacities_kwh[i]
            stores.append(_fading(calendar.as_store(capacity_kwh, hours), capacity_kwh))
        stores += future.device_stores.values()
        return gather(stores, self._levels_kwh, site.timeline.ticks, future.shortfall_price, site)

    def _connection(self) -> Records:
        """The connection over the whole run. In an outage, both its limits are zero."""
        future = self.future
        prices = (future.import_price, future.export_price)
        connection = describe_connection(self.site, 0, prices, future.pv_kw, future.shortfall_price)
        connection["max_import_kw"][~future.grid_up] = 0.0
        connection["max_export_kw"][~future.grid_up] = 0.0
        return connection

    def _may_leave_limits(self, stores: Stores) -> bool:
        """Whether a store can be below its reserve or above its ceiling, whatever a plan does."""
        table = stores.table
        levels_kwh = stores.levels_kwh(self._levels_kwh)
        can_discharge = (table["max_discharge_kw"] > 0).any(axis=1, keepdims=True)
        reserve_kwh = np.where(can_discharge, table["reserve_kwh"], 0.0)
        starts_below = levels_kwh < reserve_kwh[:, 0]
        starts_above = (levels_kwh > table["ceiling_kwh"][:, 0]) & (table["pair"][:, 0] == 0)
        drains = (table["retention"] < 1) | (table["demand_kwh"] > 0)
        reserve_dips = reserve_kwh < reserve_kwh.max(axis=1, keepdims=True)
        may_sink_below = (drains | reserve_dips).any(axis=1) & reserve_kwh.any(axis=1)
        return bool((starts_below | starts_above | may_sink_below).any())

    def _has_limits_by_binaries(self, stores: Stores) -> bool:
        """Whether reserves and ceilings need binaries, and the run is short enough to have them."""
        # The cold moves a reserve in every tick, which makes the search slow, for a mere estimate.
        is_short = self.site.timeline.ticks <= EXACT_TICKS and not self._estimates.temperatures_c
        return is_short and self._may_leave_limits(stores)

    def _is_compiled(self, stores: Stores) -> bool:
        """Whether to use `plan_one_store` rather than the general program."""
        if self.solver != "auto" or len(stores) != 1 or not self.site.tariff.prices_energy_only:
            return False
        table = stores.table
        if table["demand_kwh"].any() or table["taper_per_hour"].any():
            return False
        if is_charger(table).any() or table["on_surplus"].any():
            return False
        # A battery that may not import must choose between charging and being paid to import.
        if not self.site.grid.battery_import and (self.future.import_price < 0).any():
            return False
        # Where the program can afford binaries, it is the more exact.
        has_switches_by_binaries = 0 < switches(table) <= _EXACT_SWITCHES
        return not (has_switches_by_binaries or self._has_limits_by_binaries(stores))

    def _solve(
        self, stores: Stores, switching: Switching, planned: Stores | None = None
    ) -> WholeRunPlan:
        """Make one plan. `planned` is `stores` with the limits that an earlier plan has fixed."""
        site = self.site
        future = self.future
        levels_kwh = stores.levels_kwh(self._levels_kwh)
        # Each store should end as full as it began, as far as its faded capacity allows.
        final_capacities_kwh = [kwh[-1] for kwh in self._capacities_kwh]
        final_capacities_kwh += self._final_ceilings_kwh
        targets_kwh = stores.levels_kwh(np.minimum(self._levels_kwh, final_capacities_kwh))

        by_binaries = self._has_limits_by_binaries(stores)
        table = stores.table if by_binaries else self._with_floors(stores, levels_kwh, planned)
        is_compiled = self._is_compiled(stores)
        chords = stores.chords
        # A plan that only estimates the no-load loss is a draft, so few chords are enough.
        if switching.usual_kw is not None and switches(table) and not is_compiled:
            chords = coarse_chords(chords, PROGRAM_CHORDS)
        run = WholeRun(
            connection=self._connection(),
            net_kw=future.load_kw - future.pv_kw,
            stores=table,
            chords=chords,
            levels_kwh=levels_kwh,
            targets_kwh=targets_kwh,
            refill_price=future.refill_price,
        )
        if is_compiled:
            return plan_one_store(run)
        return plan_by_program(run, site.tariff, site.timeline, by_binaries, switching)

    def _with_floors(self, stores: Stores, levels_kwh: Floats, planned: Stores | None) -> Records:
        """The stores' table with each reserve as a firm floor, which needs no binaries."""
        timeline = self.site.timeline
        firm_price = 1e3 * self.future.shortfall_price
        if planned is None:
            with_reserves = stores.keeping_reserves(levels_kwh, timeline.step_hours, firm_price)
            # The program itself lets a store of a pair be above its ceiling.
            lifted_kwh = np.where(stores.table["pair"][:, 0] > 0, 0.0, levels_kwh)
            return with_reserves.in_stages(np.arange(timeline.ticks + 1), lifted_kwh)
        table = planned.table.copy()
        holds = (table["max_discharge_kw"] > 0) & (table["reserve_kwh"] > table["floor_kwh"])
        table["floor_kwh"][holds] = table["reserve_kwh"][holds]
        table["floor_price"][holds] = firm_price
        return table


def _has_more_to_learn(stores: Stores) -> bool:
    """Whether a second draft would differ from the first, which guessed at starts and powers."""
    table = stores.table
    return bool(table["is_uninterruptible"].any() or table["no_load_kw"].any())


def _interruptible(stores: Stores) -> Stores:
    table = stores.table.copy()
    table["is_uninterruptible"] = 0.0
    return replace(stores, table=table)


def _fading(store: Store, capacity_kwh: Floats) -> Store:
    """The store with its fade as a leak: it loses the same share of its level as of capacity."""
    before_kwh = np.append(capacity_kwh[0], capacity_kwh[:-1])
    left = np.divide(capacity_kwh, before_kwh, out=np.ones_like(before_kwh), where=capacity_kwh > 0)
    return replace(store, retention=store.retention * left)


def _within_limits(first: Stores, stores: Stores, power_kw: Floats, level_kwh: Floats) -> Stores:
    """`stores`, with the times at which each is outside its limits fixed by a first plan.

    That plan was made for `first`. `power_kw` and `level_kwh` give it for each of `stores`.

    Where that plan left a store idle at its reserve, or had it below, it may not discharge, and the
    reserve is no floor. Until that plan first brought a store under its ceiling, it may not charge,
    and may stay above the ceiling.
    """
    table = stores.table.copy()
    from_first = stores.members @ first.power_shares.T
    reserve_kwh = from_first @ first.table["reserve_kwh"]
    ceiling_kwh = from_first @ first.table["ceiling_kwh"]
    # A store that reaches its reserve while it discharges is not yet at rest.
    margin_kwh = np.where(power_kw < -_NOISE, -_NOISE, _NOISE)
    rests = (level_kwh < reserve_kwh + margin_kwh) & (reserve_kwh > 0)
    table["max_discharge_kw"][rests] = 0.0
    above = np.logical_and.accumulate(level_kwh > ceiling_kwh + _NOISE, axis=1)
    above &= table["pair"] == 0
    table["max_charge_kw"][above] = 0.0
    table["ceiling_kwh"][above] = level_kwh[above]
    return replace(stores, table=table)
