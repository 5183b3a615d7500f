"""The home as a full plan describes it, from which that plan and its replans take their inputs."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from homewatt.controllers.planning.home import (
    connection_in_stages,
    describe_connection,
    describe_stores,
    home_levels_kwh,
)
from homewatt.controllers.planning.joint_plan import JointPlan, Outlook
from homewatt.controllers.planning.margins import Margins
from homewatt.controllers.planning.rules import has_rules
from homewatt.controllers.planning.runs import with_runs
from homewatt.controllers.planning.stores import (
    SAMPLED_CHORDS,
    Stores,
    coarse_chords,
    with_cushions,
)
from homewatt.controllers.solvers.records import is_charger, wiring_of
from homewatt.core.arrays import Floats, Ints, Records, run_starts
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site

# Times the mean import price, per hour and per kWh by which a store is below its cushion.
_CUSHION_PRICE = 0.1
_FIRM = 100.0  # times the highest price: the penalty that stands in for a hard constraint


class Futures(NamedTuple):
    """The samples of the future that a plan is made on."""

    net_kw: Floats  # load less PV, by stage and sample
    weights: Floats
    pv_kw: Floats  # by sample and tick


class DescribedHome:
    """The stores and the connection, tick by tick from the last call of `describe`.

    `wear_price` is added to each battery's own.
    """

    # Set in `describe`.
    initial_kwh: list[float]  # the stores' levels at the run's start, in the home's order
    stores: Stores
    connection: Records
    mean_price: float  # of import, without its sign
    _first_tick: int
    _coarse_chords: Floats  # for plans on several samples
    _needs_limits: bool  # see `rules`

    def __init__(self, site: Site, margins: Margins, wear_price: float) -> None:
        self._site = site
        self._margins = margins
        self._wear_price = wear_price
        self.has_needs = bool(site.vehicles or site.planned_device_names)
        self.highest_price = 0.0  # of import or export, in any plan so far

    def describe(
        self,
        obs: Observation,
        forecast: Forecast,
        prices: tuple[Floats, Floats],
        renews_margins: bool,
    ) -> None:
        """Update the margins, and describe the stores and the connection as far as `prices` go."""
        site = self._site
        import_price, export_price = prices
        self._first_tick = obs.tick
        if obs.tick == 0:
            self.initial_kwh = home_levels_kwh(site, obs)
        self.highest_price = max(self.highest_price, import_price.max(), export_price.max())
        self.mean_price = float(np.abs(import_price).mean()) or 1.0

        def stores_for(ticks: int) -> Stores:
            shortfall_price = site.shortfall_price or self._firm_price()
            return describe_stores(site, obs, forecast, ticks, shortfall_price, self._wear_price)

        if renews_margins or self._margins.is_stale:
            self._margins.update(obs, forecast, stores_for, self._firm_price(), self.initial_kwh)

        firm_price = self._firm_price()  # it depends on the new margins
        stores = stores_for(len(import_price))
        levels_kwh = stores.levels_kwh(home_levels_kwh(site, obs))
        self.stores = stores.keeping_reserves(levels_kwh, site.timeline.step_hours, firm_price)
        self._coarse_chords = coarse_chords(stores.chords, SAMPLED_CHORDS)
        unserved_price = site.shortfall_price or firm_price
        self.connection = describe_connection(site, obs.tick, prices, 0.0, unserved_price)
        has_chargers = self.has_needs and bool(is_charger(stores.table[:, 0]).any())
        self._needs_limits = has_chargers or has_rules(wiring_of(self.connection, stores.table))

    def renew_demands(self, obs: Observation, forecast: Forecast, ticks: int) -> None:
        """Ask the devices again for their demand and gain, in so many ticks from this one on."""
        age = obs.tick - self._first_tick
        table = self.stores.table[:, age : age + ticks]
        devices = list(forecast.device_stores(table.shape[1]).values())
        is_member = self.stores.members[:, -len(devices) :]  # devices come last in a home's order
        for s, store in enumerate(table):
            members = list(compress(devices, is_member[s]))
            if members and not members[0].is_uninterruptible:  # their runs are already chosen
                store["demand_kwh"] = sum(member.demand_kwh for member in members)
                store["gain"] = members[0].gain

    def hold_to_runs(self, outlook: Outlook, edges: Ints, joint: JointPlan) -> Outlook:
        """Let each appliance run only as a full plan has chosen. Returns its new outlook."""
        step_hours = self._site.timeline.step_hours
        self.stores = with_runs(self.stores, outlook, edges, joint, step_hours)
        table = self._in_stages(edges, outlook.levels_kwh, outlook.connection)
        return outlook._replace(stores=table)

    def changes(self) -> Ints:
        """The ticks, counted from the first, at which a store or the connection's limits change."""
        changes = [self.stores.changes()]
        if self._site.grid.periods:
            changes.append(run_starts(self.connection["max_import_kw"]))
            changes.append(run_starts(self.connection["max_export_kw"]))
        return np.concatenate(changes)

    def outlook(
        self,
        obs: Observation,
        edges: Ints,
        futures: Futures,
        prices: tuple[Floats, Floats],
        at_end: list[Floats],
    ) -> Outlook:
        """Gather the inputs of a plan that begins at this tick, from which `edges` count."""
        margins = self._margins
        age = obs.tick - self._first_tick
        net_kw, weights, pv_kw = futures
        import_price = margins.paid_prices(obs.tick, prices[0])
        export_price = margins.paid_prices(obs.tick, prices[1])
        by_tick = self.connection[age:]
        connection = connection_in_stages(by_tick, edges, import_price, export_price, pv_kw)
        levels_kwh = self.stores.levels_kwh(home_levels_kwh(self._site, obs))
        table = self._in_stages(age + edges, levels_kwh, connection)
        chords = self.stores.chords if len(weights) == 1 else self._coarse_chords
        stage_pv_kw = _by_stage(pv_kw, edges, len(weights)) if self._needs_limits else None
        return Outlook(
            connection,
            net_kw,
            stage_pv_kw,
            weights,
            margins.surcharges,
            margins.shares,
            table,
            chords,
            levels_kwh,
            at_end,
        )

    def _in_stages(self, edges: Ints, levels_kwh: Floats, connection: Records) -> Records:
        """The stores' table by stage. `edges` count from the first tick."""
        table = self.stores.in_stages(edges, levels_kwh)
        if self._site.planned_device_names:
            return with_cushions(table, connection["hours"], _CUSHION_PRICE * self.mean_price)
        return table

    def _firm_price(self) -> float:
        """A penalty per kWh far above any saving, so that needs and reserves always come first."""
        all_surcharges = float(self._margins.surcharges["adds"].sum())
        return _FIRM * max(self.highest_price, self.mean_price) + 4 * all_surcharges


def _by_stage(pv_kw: Floats, edges: Ints, samples: int) -> Floats:
    """Turn PV by sample and tick into its mean by stage and sample.

    If the PV does not have as many `samples` as the net load, each of those gets the mean of the
    PV's samples.
    """
    means_kw = (np.add.reduceat(pv_kw, edges[:-1], axis=1) / np.diff(edges)).T
    if len(pv_kw) == samples:
        return means_kw
    return np.repeat(means_kw.mean(axis=1, keepdims=True), samples, axis=1)
