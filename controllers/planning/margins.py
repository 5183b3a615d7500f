"""Turning charges on whole months into marginal prices on each tick's import.

A plan of a few days can then take them into account.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from homewatt.controllers.planning.rehearsal import Rehearsal, likely_path, rehearse
from homewatt.controllers.planning.stages import Stages, ticks_left_in_month
from homewatt.controllers.planning.stores import Stores
from homewatt.controllers.solvers.records import SURCHARGE, records
from homewatt.core.arrays import Floats, Records, stage_means
from homewatt.core.compiled import compiled_step
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.tariffs.charges.basic_charges import monthly_kwh

_REHEARSAL_DAYS = 7  # between rehearsals, once four weeks have been seen
_EARLY_DAYS = 3  # in a month's first days it rehearses daily, if the tariff has discrete choices
_LATE_DAYS = 3  # in a month's last days, the next month's prices get a worth of their own
# With fewer days left in the run, a new rehearsal would be too short, so the last is kept.
_SHORTEST_DAYS = 7
# Prices keep this weight even where the bill cannot fall, so that plans stay sensible.
_MIN_WORTH = 0.02
# Later months are taken to have this share of the recent PV, so that credit is not written off
# early.
_LATER_SUN = 0.5
_PEAK_RISE_KW = 0.05  # a peak that rises by more than this calls for new prices


class _Follower(NamedTuple):
    """A step of a surcharge whose threshold follows the meter, as under a daily cap."""

    place: int  # in `Margins.surcharges`
    ticks: range
    from_kw: Callable[[Floats], float]  # given the grid's flow since the run began


class Margins:
    """The tariff's monthly charges as marginal prices, estimated from a `rehearsal`."""

    def __init__(self, site: Site, stages: Stages) -> None:
        self._site = site
        self._stages = stages
        charge_shares = [charge.shares(site.timeline) for charge in site.tariff.charges]
        rows = [share for shares in charge_shares for share in shares]
        # Where each charge's rows begin in `shares[tick]`.
        self._first_rows = np.cumsum([0, *map(len, charge_shares)])
        self._rehearsal: Rehearsal | None = None
        self._rehearsed_days_seen = 0.0  # the days of data that the last rehearsal had
        self._metered_until = 0  # the tick of the last call of `meter`
        self._followers: list[_Follower] = []
        self._revisions = 0  # see `PublishedPrices.revisions`

        self.surcharges = np.empty(0, SURCHARGE)
        """The marginal prices, for the solvers."""
        self.shares = np.array(rows, dtype=float).reshape(-1, site.timeline.ticks).T.copy()
        """Scales the surcharges, by tick and row (see `SURCHARGE`)."""
        self.energy_worth = 1.0
        """Multiplies the energy prices. It is below 1 where a saving would not fully reach the
        bill, because credit will lapse or a minimum charge applies."""
        self._next_energy_worth = 1.0  # the same for the next month
        self.is_stale = False
        """Whether a peak has risen, or a day has been announced, since the last update."""

    def update(
        self,
        obs: Observation,
        forecast: Forecast,
        stores_for: Callable[[int], Stores],
        firm_price: float,
        initial_kwh: list[float],
    ) -> None:
        """Recompute the prices, after a new rehearsal if one is due.

        `stores_for(ticks)` describes the stores for so many ticks. `firm_price` is the penalty per
        kWh on what must not happen. `initial_kwh` are the levels at the run's start.
        """
        site = self._site
        terms = site.tariff
        if terms.prices_energy_only:
            self.is_stale = False
            return
        if self._rehearsal is None or self._is_due(obs, self._rehearsal):
            path = likely_path(site, obs, forecast)
            stores = stores_for(len(path.load_kw))
            self._rehearsal = rehearse(
                site, obs, self._stages, stores, path, firm_price, initial_kwh
            )
            self._rehearsed_days_seen = len(obs.past.load_kw) * site.timeline.step_hours / 24
        expected = self._rehearsal.expectation(site, obs)
        if terms.netting_charge:
            expected = expected._replace(idle_kw=_idle_kw(self._rehearsal))
        worth = self._worth(obs, self._rehearsal, months_ahead=0) if terms.settles else {}
        next_worth = worth
        if terms.settles and _is_month_ending(site, obs.tick):
            next_worth = self._worth(obs, self._rehearsal, months_ahead=1)
        self.energy_worth = worth.get("import", 1.0)
        self._next_energy_worth = next_worth.get("import", 1.0)

        month_end = obs.tick + ticks_left_in_month(site.timeline, obs.tick)
        tables = [np.empty(0, SURCHARGE)]
        self._followers = []
        for charge, first_row in zip(terms.charges, self._first_rows, strict=False):
            for surcharge in charge.at_margin(expected):
                its_worth = worth if surcharge.ticks.start < month_end else next_worth
                table = records(
                    SURCHARGE,
                    len(surcharge.adds),
                    first_tick=surcharge.ticks.start,
                    end_tick=surcharge.ticks.stop,
                    row=first_row + surcharge.row,
                    follows_peak=surcharge.follows_peak,
                    from_kw=surcharge.from_kw,
                    adds=surcharge.adds * its_worth.get(charge.name, 1.0),
                )
                tables.append(table)
                if surcharge.follow_meter:
                    last = sum(map(len, tables)) - 1
                    self._followers.append(_Follower(last, surcharge.ticks, surcharge.follow_meter))
        # NumPy joins plain arrays much faster than structured ones.
        joined = np.concatenate([table.view(np.int64) for table in tables])
        self.surcharges = joined.view(SURCHARGE)
        self.is_stale = False

    def paid_prices(self, tick: int, price: Floats) -> Floats:
        """Prices from this tick on, each times the `energy_worth` of its month."""
        if not self._site.tariff.settles:
            return price
        is_this_month = np.arange(len(price)) < ticks_left_in_month(self._site.timeline, tick)
        return price * np.where(is_this_month, self.energy_worth, self._next_energy_worth)

    def meter(self, obs: Observation, ended_interval: bool = True) -> None:
        """Take in the last tick's import. Import up to the metered peak adds no demand charge.

        `ended_interval` says whether that tick was the last of a demand interval.
        """
        if self._followers or self._site.tariff.announces_prices:
            self._follow_caps_and_announcements(obs)
        if ended_interval and obs.tick > self._metered_until and self._site.tariff.charges_peaks:
            site = self._site
            demand_kw = site.tariff.demand_intervals.latest_kw(obs.past.grid_kw, site.timeline)
            self.is_stale |= _follow_peak(self.surcharges, self.shares, obs.tick - 1, demand_kw)
            self._metered_until = obs.tick

    def _follow_caps_and_announcements(self, obs: Observation) -> None:
        """Move the thresholds that follow the meter, and note any change to published prices."""
        for place, ticks, from_kw in self._followers:
            if obs.tick in ticks:
                self.surcharges["from_kw"][place] = from_kw(obs.past.grid_kw)
        revisions = obs.prices.revisions
        self.is_stale |= revisions != self._revisions
        self._revisions = revisions

    def _is_due(self, obs: Observation, last: Rehearsal) -> bool:
        """Whether to rehearse again. It does so more often while little history has been seen."""
        timeline = self._site.timeline
        days_seen = self._rehearsed_days_seen
        if last.path.is_certain or days_seen < 1:
            return True
        days_left = (timeline.ticks - obs.tick) * timeline.step_hours / 24
        if days_left < min(_SHORTEST_DAYS, days_seen):
            return False
        days_since = timeline.date[obs.tick] - timeline.date[last.path.first_tick]
        if last.has_choices and days_since:
            ticks_into_month = len(obs.past.month_grid_kw)
            if ticks_into_month < timeline.ticks_in(24 * _EARLY_DAYS):
                return True
        return bool(days_since >= min(_REHEARSAL_DAYS, days_seen / 4))

    def _worth(self, obs: Observation, rehearsal: Rehearsal, months_ahead: int) -> dict[str, float]:
        """For each line of the bill: the share of a change in one month that would be paid.

        Where the stores' own work brings the bill down to its minimum, some of that work is paid
        for. The share is then halfway to that in an idle home.
        """
        worth = self._worth_at(obs, rehearsal, rehearsal.grid_kw, months_ahead)
        if self._site.tariff.minimum:
            when_idle = self._worth_at(obs, rehearsal, _idle_kw(rehearsal), months_ahead)
            for name, share in when_idle.items():
                worth[name] = max(worth[name], (worth[name] + share) / 2)
        return worth

    def _worth_at(
        self, obs: Observation, rehearsal: Rehearsal, stages_kw: Floats, months_ahead: int
    ) -> dict[str, float]:
        """`_worth` if the rehearsal's stages have this flow.

        It bills the whole run, with the metered past and with the stages repeated until its end.
        """
        terms = self._site.tariff
        timeline = self._site.timeline
        path = rehearsal.path
        month = int(timeline.month[obs.tick] - timeline.month[0])
        ahead = np.arange(obs.tick, timeline.ticks)
        in_path = (ahead - path.first_tick) % len(path.load_kw)
        ahead_kw = np.repeat(stages_kw, np.diff(rehearsal.edges))[in_path]
        later = ahead >= timeline.month_ends[month]
        if path.is_certain:
            later &= ahead >= path.first_tick + len(path.load_kw)
        ahead_kw[later] += (1 - _LATER_SUN) * path.pv_kw[in_path[later]]
        grid_kw = np.append(obs.past.grid_kw, ahead_kw)

        def over_the_run(past_price: Floats, path_price: Floats) -> Floats:
            history_ticks = len(past_price) - obs.tick
            return np.append(past_price[history_ticks:], path_price[in_path])

        import_price = over_the_run(obs.prices.past_import_price, path.import_price)
        export_price = over_the_run(obs.prices.past_export_price, path.export_price)
        lines = terms.bill(grid_kw, import_price, export_price, timeline)
        net_kwh = monthly_kwh(grid_kw, timeline)
        month += months_ahead
        change = 0.05 * (abs(lines["import"][month]) + abs(lines["export"][month])) + 1e-6
        worth = {}
        for name in ("import", *(charge.name for charge in terms.charges)):
            share = terms.worth(lines, net_kwh, name, month, change)
            worth[name] = max(round(share, 6), _MIN_WORTH)
        return worth


def _is_month_ending(site: Site, tick: int) -> bool:
    """Whether another month of the run begins so soon that it bears on what is done now."""
    timeline = site.timeline
    ticks_left = ticks_left_in_month(timeline, tick)
    return ticks_left <= timeline.ticks_in(24 * _LATE_DAYS) and tick + ticks_left < timeline.ticks


def _idle_kw(rehearsal: Rehearsal) -> Floats:
    """The flow in each of the rehearsal's stages if no store ran."""
    path = rehearsal.path
    return stage_means(path.load_kw - path.pv_kw, rehearsal.edges - path.first_tick)


@compiled_step
def _follow_peak(surcharges: Records, shares: Floats, tick: int, grid_kw: float) -> bool:
    """Raise the thresholds of the surcharges on peaks to this tick's import.

    Returns whether any rose by more than `_PEAK_RISE_KW`.
    """
    has_risen = False
    for i in range(len(surcharges)):
        surcharge = surcharges[i]
        if not (surcharge.follows_peak and surcharge.first_tick <= tick < surcharge.end_tick):
            continue
        if shares[tick, surcharge.row] > 0 and surcharge.from_kw < grid_kw:
            if surcharge.from_kw < grid_kw - _PEAK_RISE_KW:
                has_risen = True
            surcharge.from_kw = grid_kw
    return has_risen
