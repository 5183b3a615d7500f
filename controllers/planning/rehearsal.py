"""Estimating the month's import and peaks, on which the marginal prices of monthly charges depend.

A rehearsal is one program, solved on a likely path of load, PV and prices as if that path were
certain. Its powers are never used: only its flows at the meter are.
"""

from typing import NamedTuple

import numpy as np

from homewatt.controllers.planning.home import (
    connection_in_stages,
    describe_connection,
    home_levels_kwh,
)
from homewatt.controllers.planning.stages import Reach, Stages, round_up, ticks_left_in_month
from homewatt.controllers.planning.stores import PROGRAM_CHORDS, Stores, coarse_chords
from homewatt.controllers.solvers import highs
from homewatt.controllers.solvers.home_program import HomeProgram
from homewatt.core.arrays import Floats, Ints, stage_means
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.tariffs.charges.charge import BilledStages, Expectation

TYPICAL_DAYS = 21  # the length of an uncertain path
_STAGE_HOURS = 3  # the length of its stages


class LikelyPath(NamedTuple):
    """One possible future, tick by tick from `first_tick` on."""

    first_tick: int
    load_kw: Floats
    pv_kw: Floats
    import_price: Floats
    export_price: Floats
    is_certain: bool  # whether it comes from perfect forecasts


class Rehearsal(NamedTuple):
    """The best plan for a path. The flows have an entry for each stage."""

    path: LikelyPath
    edges: Ints  # ticks of the run
    grid_kw: Floats  # the stage's mean
    peak_kw: Floats  # the highest import within the stage
    has_choices: bool  # whether the program had binaries, as for the steps of a capacity fee

    def expectation(self, site: Site, obs: Observation) -> Expectation:
        """What the charges should expect of the rest of the month, as seen from this tick."""
        billed = _billed(site, obs, self.edges, self.path.is_certain)
        return Expectation(billed, self.grid_kw, self.peak_kw)


def likely_path(site: Site, obs: Observation, forecast: Forecast) -> LikelyPath:
    """The last three weeks repeated, since a mean forecast has no peaks.

    Published prices replace the repeated ones. With perfect forecasts the path is the true future,
    until a week after the month's end.
    """
    timeline = site.timeline
    day = timeline.ticks_in(24)
    if forecast.is_perfect:
        ticks = ticks_left_in_month(timeline, obs.tick) + 7 * day
        load_kw = forecast.load_kw(ticks)
        pv_kw = forecast.pv_kw(ticks)
        import_price, export_price = forecast.listed_prices(ticks)
        return LikelyPath(obs.tick, load_kw, pv_kw, import_price, export_price, is_certain=True)

    ticks = min(TYPICAL_DAYS * day, timeline.ticks - obs.tick)
    back = _ticks_to_repeat(len(obs.past.load_kw), ticks, day)

    def repeated(past: Floats, now: float) -> Floats:
        pattern = past[-back:] if back else np.array([now])
        return np.asarray(np.nan_to_num(np.resize(pattern, ticks), nan=now))

    def price(published: Floats, past: Floats, now: float) -> Floats:
        return np.where(np.isnan(published), repeated(past, now), published)

    prices = obs.prices
    return LikelyPath(
        first_tick=obs.tick,
        load_kw=repeated(obs.past.load_kw, obs.load_kw),
        pv_kw=repeated(obs.past.pv_kw, obs.pv_kw),
        import_price=price(prices.import_price(ticks), prices.past_import_price, obs.import_price),
        export_price=price(prices.export_price(ticks), prices.past_export_price, obs.export_price),
        is_certain=False,
    )


def _ticks_to_repeat(seen: int, wanted: int, day: int) -> int:
    """How much of the past to repeat: whole weeks if possible, or else whole days. All in ticks."""
    if seen >= 7 * day:
        unit = 7 * day
    elif seen >= day:
        unit = day
    else:
        unit = 1
    return min(seen - seen % unit, round_up(wanted, unit))


def rehearse(
    site: Site,
    obs: Observation,
    stages: Stages,
    stores: Stores,
    path: LikelyPath,
    firm_price: float,
    initial_kwh: list[float],
) -> Rehearsal:
    """Find the best plan for `path`. `stores` must cover all its ticks.

    An uncertain path stands for typical days, so the program chooses the starting levels, and must
    end no lower. A certain path that ends with the run aims at the stores' `initial_kwh`.
    """
    timeline = site.timeline
    ticks = len(path.load_kw)
    longest = stages.shortest if path.is_certain else timeline.ticks_in(_STAGE_HOURS)
    changes = np.append(stores.changes(), _midnights(site, obs.tick))
    edges = stages.edges(obs.tick, [Reach(ticks, longest)], changes)

    prices = (path.import_price, path.export_price)
    unserved_price = site.shortfall_price or firm_price
    by_tick = describe_connection(site, obs.tick, prices, 0.0, unserved_price)
    connection = connection_in_stages(
        by_tick, edges, path.import_price, path.export_price, path.pv_kw[None]
    )

    levels_kwh = stores.levels_kwh(home_levels_kwh(site, obs))
    # On typical days the reserves are full from the start.
    start_kwh = levels_kwh if path.is_certain else stores.table["ceiling_kwh"][:, 0]
    with_reserves = stores.keeping_reserves(start_kwh, timeline.step_hours, firm_price)
    table = with_reserves.in_stages(edges, levels_kwh)
    billed = _billed(site, obs, obs.tick + edges, path.is_certain)
    # The path's energy is scaled to the hours left in the month, so its wear is scaled alike.
    table["wear_price"] *= billed.hours.sum() / connection["hours"].sum()

    net_kw = path.load_kw - path.pv_kw
    mean_kw = stage_means(net_kw, edges)
    chords = coarse_chords(stores.chords, PROGRAM_CHORDS)
    if path.is_certain:
        program = HomeProgram(connection, mean_kw, table, chords, levels_kwh)
        ends_run = obs.tick + ticks == timeline.ticks
        targets_kwh = stores.levels_kwh(initial_kwh) if ends_run else levels_kwh
        highest_price = float(max(path.import_price.max(), path.export_price.max()))
        program.pay_to_refill(targets_kwh, highest_price)
    else:
        program = HomeProgram(connection, mean_kw, table, chords, levels_kwh=None)
    spikes_kw = site.tariff.demand_intervals.mean(net_kw, timeline, obs.tick)
    peak_net_kw = np.maximum.reduceat(spikes_kw, edges[:-1])
    flows = program.flows(billed, peak_net_kw, mean_kw)
    # With less than a day of history, savings on energy are too uncertain to justify a higher peak.
    trust = 1.0 if path.is_certain or len(obs.past.load_kw) >= timeline.ticks_in(24) else 1e-3
    site.tariff.in_program(program, flows, program.energy_cost(billed.hours * trust), settled=False)

    matrices = program.matrices()
    solution = highs.solve(matrices, mip_rel_gap=1e-4, mip_max_nodes=500)
    grid_kw = program.grid_kw.at(solution.x)
    peak_kw = np.maximum(grid_kw, flows.min_peak_kw)
    has_choices = bool(matrices.is_binary.any())
    return Rehearsal(path, billed.edges, grid_kw, peak_kw, has_choices)


def _midnights(site: Site, now: int) -> Ints:
    """The ticks at which later days begin, counted from `now`."""
    day_starts = site.timeline.day_starts
    return day_starts[day_starts > now] - now


def _billed(site: Site, obs: Observation, edges: Ints, is_certain: bool) -> BilledStages:
    """The stages as the bill sees them. An uncertain path is scaled to the rest of this month."""
    timeline = site.timeline
    hours = np.diff(edges) * timeline.step_hours
    month = timeline.month[edges[:-1]] - timeline.month[obs.tick]
    if not is_certain:
        hours = hours * ticks_left_in_month(timeline, obs.tick) / (edges[-1] - edges[0])
        month = np.zeros_like(month)
    metered_kw = obs.past.month_grid_kw
    earlier_kw = obs.past.grid_kw[: obs.tick - len(metered_kw)]
    return BilledStages(timeline, obs.tick, metered_kw, edges, hours, month, is_certain, earlier_kw)
