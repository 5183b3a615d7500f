"""Keeping batteries on a plan that has only estimates of their cells' limits."""

import math
from typing import NamedTuple

import numpy as np

from homewatt.controllers.foresight.whole_run import WholeRunPlan
from homewatt.controllers.planning.cells import has_cell_limits
from homewatt.controllers.planning.stores import Stores
from homewatt.core.arrays import Floats
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.engine.control.controller import Future
from homewatt.engine.control.observation import Site

_NOISE_KW = 1e-6


class Cells(NamedTuple):
    """One battery in the present tick."""

    stored_kwh: float
    lowest_kw: float
    highest_kw: float


class Rehearsal(NamedTuple):
    """What comes of a plan once the real cells follow it."""

    grid_kw: Floats
    extra_cost: float  # beyond the plan's: for load unserved, refill and wear
    temperatures_c: dict[int, Floats]  # at each tick's start, for the batteries with `ambient_c`


class Tracker:
    """Steers the batteries with `has_cell_limits` back to their planned levels, where that is free.

    One that is behind takes the surplus that would be exported. It also makes up for it where the
    plan charges it from the grid, unless peaks are charged. One that is ahead imports less. Where
    the plan charges at the estimated limit, a battery takes any surplus that its cells accept.
    """

    def __init__(self, site: Site, future: Future, stores: Stores, plan: WholeRunPlan) -> None:
        self.tracked = [i for i, battery in enumerate(site.batteries) if has_cell_limits(battery)]
        self._site = site
        self._future = future
        self._plan = plan
        self._power_kw = plan.power_kw.T @ stores.power_shares  # by tick and the home's store
        self._level_kwh = plan.level_kwh.T @ stores.power_shares
        table = stores.table
        tapered_kwh = (plan.level_kwh - table["taper_from_kwh"]).clip(0)
        limit_kw = table["max_charge_kw"] - table["taper_per_hour"] * tapered_kwh
        self._is_at_limit = (plan.power_kw >= limit_kw - _NOISE_KW).T @ stores.members > 0

    def correct(
        self, tick: int, cells: dict[int, Cells], powers_kw: list[float]
    ) -> tuple[float, float]:
        """In place, correct a tick's requests. Returns the PV to curtail, and the grid's flow."""
        planned_curtail_kw = self._plan.curtail_kw.item(tick)
        planned_grid_kw = self._plan.grid_kw.item(tick)
        grid_kw = planned_grid_kw - planned_curtail_kw
        for i, (stored_kwh, lowest_kw, highest_kw) in cells.items():
            battery = self._site.batteries[i]
            others_kw = grid_kw - (self._power_kw.item(tick, i) or battery.standby_kw)
            powers_kw[i] = self._request_kw(tick, i, stored_kwh, powers_kw[i], others_kw)
            grid_kw = others_kw + battery.standby_kw
            if abs(powers_kw[i]) >= max(battery.min_running_kw, _NOISE_KW):
                grid_kw = others_kw + min(max(powers_kw[i], lowest_kw), highest_kw)
        curtail_kw = max(planned_grid_kw - grid_kw, 0.0) if planned_curtail_kw else 0.0
        return curtail_kw, grid_kw + curtail_kw

    def rehearse(self) -> Rehearsal:
        """Run the tracked batteries through the plan. All other stores are taken to follow it."""
        site = self._site
        future = self._future
        timeline = site.timeline
        states = {i: self._started(i) for i in self.tracked}
        temperatures_c: dict[int, list[float]] = {}
        for i, air_c in enumerate(future.battery_air_c):
            if air_c is not None:
                states[i].follow_air(air_c.tolist())
                temperatures_c[i] = []

        grid_kw = np.empty(timeline.ticks)
        day_starts = set(timeline.day_starts.tolist())
        for tick, powers_kw in enumerate(self._power_kw.tolist()):
            for i, record in temperatures_c.items():
                record.append(states[i].temperature_c)
            cells = {}
            for i, state in states.items():
                if tick in day_starts:
                    state.age()
                state.hold_reserve(future.grid_up.item(tick))
                limits_kw = (state.respond(-math.inf)[0], state.respond(math.inf)[0])
                cells[i] = Cells(state.stored_kwh, *limits_kw)
            _, grid_kw[tick] = self.correct(tick, cells, powers_kw)
            for i, state in states.items():
                state.step(powers_kw[i])

        max_import_kw, max_export_kw = np.where(future.grid_up, site.limits_kw, 0.0)
        unserved_kwh = (grid_kw - max_import_kw).clip(0).sum() * timeline.step_hours
        extra_cost = future.shortfall_price * unserved_kwh
        extra_cost += sum(self._extra_refill_and_wear(i, state) for i, state in states.items())
        return Rehearsal(
            grid_kw.clip(-max_export_kw, max_import_kw),
            float(extra_cost),
            {i: np.array(record) for i, record in temperatures_c.items()},
        )

    def _started(self, i: int) -> BatteryState:
        """A new state of a battery. The site has its reserve for outages as its `min_soc`."""
        site = self._site
        battery = site.batteries[i]
        keys = {"min_soc": site.outage_min_soc[i], "reserve_soc": battery.min_soc}
        return battery.replace(**keys, initial_soc=battery.initial_soc).start(
            site.timeline.step_hours
        )

    def _extra_refill_and_wear(self, i: int, state: BatteryState) -> float:
        """What these two cost beyond the plan, for a battery that has been through the run."""
        battery = state.battery
        initial_kwh = battery.initial_soc * battery.capacity_kwh
        planned_kwh = self._level_kwh[:, i]
        target_kwh = min(initial_kwh, state.capacity_kwh)
        refill_kwh = max(target_kwh - state.stored_kwh, 0.0) - max(
            target_kwh - planned_kwh[-1], 0.0
        )
        falls_kwh = -np.diff(planned_kwh, prepend=initial_kwh)
        drawn_kwh = state.drawn_kwh - falls_kwh[self._power_kw[:, i] < 0].sum()
        refill_cost = self._future.refill_price * refill_kwh / battery.charge_efficiency
        return float(refill_cost + battery.wear_price * drawn_kwh)

    def _request_kw(
        self, tick: int, i: int, stored_kwh: float, planned_kw: float, others_kw: float
    ) -> float:
        """One battery's request. `others_kw` is the grid's flow without it."""
        import_price = self._future.import_price.item(tick)
        behind_kwh = self._level_kwh.item(tick - 1, i) - stored_kwh if tick else 0.0
        wanted_kw = planned_kw + behind_kwh / self._site.timeline.step_hours
        charges_from_grid = planned_kw > max(-others_kw, 0.0) + _NOISE_KW

        # It may move from the planned power towards the one that brings the grid's flow to zero.
        lowest_kw = min(planned_kw, -others_kw) if import_price > 0 else planned_kw
        highest_kw = max(planned_kw, -others_kw)
        if charges_from_grid and not self._site.tariff.charges_peaks:
            highest_kw = math.inf
        request_kw = min(max(wanted_kw, lowest_kw), highest_kw)

        has_cheap_surplus = others_kw < 0 and self._future.export_price.item(tick) < import_price
        if has_cheap_surplus and self._is_at_limit[tick, i]:
            return max(request_kw, -others_kw)
        return request_kw
