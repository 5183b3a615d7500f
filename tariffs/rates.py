"""A tariff on the ticks of a run, and the bill that it gives."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats, read_only
from homewatt.core.errors import InputError
from homewatt.core.timeline import Timeline
from homewatt.tariffs.announcements import published_prices, without_announced
from homewatt.tariffs.build_charges import build_charges, settling_months
from homewatt.tariffs.charges.basic_charges import EXPORT_FEE, days_covered, monthly_kwh
from homewatt.tariffs.charges.charge import Charge
from homewatt.tariffs.charges.demand import Intervals
from homewatt.tariffs.metering import CARRIES_MONEY
from homewatt.tariffs.own_charge import PeakPrice
from homewatt.tariffs.own_lines import OwnLine, own_line
from homewatt.tariffs.periods import named_periods, stated_export_prices, tariff_prices
from homewatt.tariffs.plausibility import warn_if_implausible
from homewatt.tariffs.prices import TickPrices
from homewatt.tariffs.settlement import CarryOver, Minimum
from homewatt.tariffs.tariff import Tariff
from homewatt.tariffs.terms import Terms


@dataclass(frozen=True, eq=False)
class Rates:
    """A tariff over one run: each tick's two energy prices, and the other `terms`."""

    timeline: Timeline  # its months begin on the tariff's billing day
    imports: TickPrices
    exports: TickPrices
    terms: Terms  # as billed, so they may hold prices and days that are not yet published
    shown_terms: Terms  # as a controller may know them from the start
    # Under "buy_all_sell_all": the PV, which is sold on a meter of its own.
    sold_pv_kw: Floats | None = None
    own_lines: tuple[OwnLine, ...] = ()  # the user's charges; `terms` has only their prices
    export_fee_per_kwh: float = 0.0  # on that PV; `terms` has the fee on the home's own export

    @property
    def sold_pv_income(self) -> float:
        """What PV on a meter of its own earns in all."""
        if self.sold_pv_kw is None:
            return 0.0
        net_price = self.exports.price - self.export_fee_per_kwh
        return float(self.sold_pv_kw @ net_price) * self.timeline.step_hours

    def bill(self, grid_kw: Floats, overlap_kw: Floats | None = None) -> pd.DataFrame:
        """A row for each month and a column for each charge. Export earns, so it is negative.

        `overlap_kw` is what the meter counted as both import and export, beyond `grid_kw`.
        """
        timeline = self.timeline
        both_ways_kw = 0.0 if overlap_kw is None else overlap_kw
        own = {line.name: line.monthly(grid_kw, timeline, both_ways_kw) for line in self.own_lines}
        prices = (self.imports.price, self.exports.price)
        columns = self.terms.bill(grid_kw, *prices, timeline, own, overlap_kw)
        if self.sold_pv_kw is not None:
            columns["PV sold"] = 0.0 - monthly_kwh(self.sold_pv_kw * self.exports.price, timeline)
            if self.export_fee_per_kwh:
                fee = self.export_fee_per_kwh * monthly_kwh(self.sold_pv_kw, timeline)
                columns[EXPORT_FEE] = columns[EXPORT_FEE] + fee
        months = timeline.month[timeline.month_starts].astype("datetime64[M]").astype(str)
        return pd.DataFrame(columns, index=pd.Index(months, name="month"))


def build_rates(tariff: Tariff, timeline: Timeline, pv_kw: Floats | None = None) -> Rates:
    """Work out a tariff's prices, charges and rules of settlement for the ticks of `timeline`.

    `pv_kw` is needed only under "buy_all_sell_all". It ends with the timeline, and may begin before
    it.
    """
    if tariff.billing_day != timeline.billing_day:
        timeline = replace(timeline, billing_day=tariff.billing_day)
    imports = published_prices(tariff, "import_price", timeline)
    exports = published_prices(tariff, "export_price", timeline)
    names, period = named_periods(tariff, timeline)
    built_in = tuple(build_charges(tariff, timeline))
    own_lines = tuple(own_line(charge, timeline) for charge in tariff.charges)
    own_prices = [part for line in own_lines for part in line.planned]
    terms = Terms(
        currency=tariff.currency,
        period_names=names,
        period=period,
        charges=(*built_in, *own_prices),
        publication_ticks=read_only(np.union1d(imports.known_at, exports.known_at)),
        carry_over=_carry_over(tariff, imports.price, timeline),
        minimum=_minimum(tariff, timeline),
        demand_intervals=_demand_intervals(tariff, built_in, own_lines),
        unseen_charges=tuple(line.name for line in own_lines if not line.is_seen),
        announces_prices=imports.provisional is not None,
    )
    shown_terms = _as_shown(terms, tariff, own_prices, timeline)
    warn_if_implausible(tariff, timeline, any(charge.on_peaks for charge in built_in))
    if tariff.metering != "buy_all_sell_all":
        return Rates(timeline, imports, exports, terms, shown_terms, own_lines=own_lines)
    if pv_kw is None:
        raise InputError(
            'metering = "buy_all_sell_all" bills the PV apart from the home. Pass pv_kw.'
        )
    sold_pv_kw = read_only(pv_kw[-timeline.ticks :].clip(0))
    fee = tariff.export_fee_per_kwh
    return Rates(timeline, imports, exports, terms, shown_terms, sold_pv_kw, own_lines, fee)


def _as_shown(terms: Terms, tariff: Tariff, own_prices: list[Charge], timeline: Timeline) -> Terms:
    """The terms without announced days, and with estimates in place of unpublished prices."""
    holds_prices = any(charge.holds_prices for charge in terms.charges)
    if not (terms.announces_prices or holds_prices):
        return terms
    usual = without_announced(tariff)
    imports = tariff_prices(usual, "import_price", timeline)
    exports = tariff_prices(usual, "export_price", timeline)
    return replace(
        terms,
        charges=(*build_charges(usual, timeline, knows_prices=False), *own_prices),
        publication_ticks=read_only(np.union1d(imports.known_at, exports.known_at)),
        carry_over=_carry_over(usual, imports.price, timeline),
    )


def _demand_intervals(
    tariff: Tariff, built_in: tuple[Charge, ...], own_lines: tuple[OwnLine, ...]
) -> Intervals:
    """The intervals in which planners follow peaks: the tariff's, or else a user's charge's."""
    if not any(charge.on_peaks for charge in built_in):
        for line in own_lines:
            for price in line.prices:
                if isinstance(price, PeakPrice):
                    return Intervals(price.interval_minutes)
    return Intervals(tariff.demand_interval_minutes)


def _carry_over(tariff: Tariff, import_price: Floats, timeline: Timeline) -> CarryOver | None:
    """The rule for credit in money, or None if the tariff's metering carries none."""
    if tariff.metering not in CARRIES_MONEY:
        return None
    settles = settling_months(tariff, timeline)
    is_delayed = tariff.delays_credit and tariff.metering == "net_billing"
    is_paid_by_default = tariff.metering == "net_metering_money"
    if tariff.pays_credit or (tariff.pays_credit is None and is_paid_by_default):
        return CarryOver(settles, paid_share=0.0, is_paid_in_full=True, is_delayed=is_delayed)
    if tariff.metering != "net_metering" or tariff.pays_credit is False or import_price.mean() <= 0:
        return CarryOver(settles, paid_share=0.0, is_delayed=is_delayed)

    # Net metering earns credit at the import price. What is left is paid at the export price, but
    # only for the kWh of surplus.
    export_price = max(float(stated_export_prices(tariff, timeline).mean()), 0.0)
    paid_share = min(export_price / float(import_price.mean()), 1.0)
    return CarryOver(settles, paid_share, surplus_price=export_price)


def _minimum(tariff: Tariff, timeline: Timeline) -> Minimum | None:
    if not (tariff.minimum_per_day or tariff.minimum_per_month or tariff.minimum_per_year):
        return None
    days, share = days_covered(timeline)
    each_month = np.maximum(tariff.minimum_per_day * days, tariff.minimum_per_month * share)
    each_year = tariff.minimum_per_year * share / 12
    return Minimum(
        each_month=each_month if each_month.any() else None,
        each_year=each_year if each_year.any() else None,
        year=timeline.month[timeline.month_starts] // 12,
    )
