"""Turning a tariff's settings into its charges, on the ticks of a run."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Ints, Mask, read_only
from homewatt.core.errors import InputError
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.basic_charges import (
    BaselineCharge,
    ExportFeeCharge,
    FixedCharge,
    NonBypassableCharge,
    SlotCharge,
    monthly_kwh,
)
from homewatt.tariffs.charges.capacity_charge import CapacityCharge
from homewatt.tariffs.charges.charge import Charge
from homewatt.tariffs.charges.daily_cap import DailyCapCharge
from homewatt.tariffs.charges.demand import Intervals, LookBack
from homewatt.tariffs.charges.mean_of_peaks import MeanOfPeaksCharge
from homewatt.tariffs.charges.netting import ENDS, NettingCharge
from homewatt.tariffs.charges.peak_charges import DemandCharge
from homewatt.tariffs.charges.tier_charge import TierCharge, TieredPrice
from homewatt.tariffs.charges.yearly_netting import YearlyNettingCharge
from homewatt.tariffs.metering import BY_PERIOD, NETTED
from homewatt.tariffs.periods import (
    period_names,
    share_inside,
    shares_in_force,
    stated_export_prices,
    tariff_prices,
    with_periods,
)
from homewatt.tariffs.prices import tick_prices
from homewatt.tariffs.rollover import rollover_by_hours, rollover_by_period
from homewatt.tariffs.settlement import CARRIED
from homewatt.tariffs.tariff import DIRECTIONS, Direction, Period, Tariff
from homewatt.tariffs.tiers import DemandTier

_NamedPeriods = list[tuple[str, Period]]

# Differences of prices are rounded, so that those which are equal on paper are equal here.
_PRICE_DECIMALS = 12


class _DemandPrice(NamedTuple):
    """A demand charge's name on the bill, and its prices."""

    name: str
    price_per_kw: float
    tiers: tuple[DemandTier, ...] = ()


def build_charges(
    tariff: Tariff, timeline: Timeline, knows_prices: bool = True
) -> Iterator[Charge]:
    """The tariff's charges, in the bill's order.

    Without `knows_prices`, they hold estimates of the prices that are published after the start.
    """
    named_periods = list(zip(period_names(tariff), tariff.periods, strict=True))
    yield from _energy_charges(tariff, named_periods, timeline)
    for direction in DIRECTIONS:
        yield from _cap_charges(tariff, named_periods, direction, timeline, knows_prices)
    if tariff.metering == "yearly_netting":
        yield _yearly_netting(tariff, timeline, knows_prices)
    if tariff.baseline_credit:
        yield BaselineCharge(tariff.baseline_credit, net=tariff.metering in NETTED)
    if tariff.non_bypassable_price:
        yield NonBypassableCharge(tariff.non_bypassable_price)
    if tariff.export_fee_per_kwh:
        yield ExportFeeCharge(tariff.export_fee_per_kwh)
    yield from _demand_charges(tariff, named_periods, timeline)
    if tariff.capacity_steps:
        intervals = Intervals(tariff.demand_interval_minutes)
        yield CapacityCharge(tariff.capacity_steps, intervals=intervals)
    if tariff.fixed_per_month or tariff.fixed_per_day:
        yield FixedCharge(tariff.fixed_per_month, tariff.fixed_per_day)


def settling_months(tariff: Tariff, timeline: Timeline) -> Mask:
    """The months at whose end credit is settled: paid out, or lost. The run's last is one."""
    month_of_year = timeline.month[timeline.month_starts] % 12 + 1
    settles: Mask = month_of_year == tariff.settlement_month
    settles[-1] = True
    return settles


def _demand_charges(
    tariff: Tariff, named_periods: _NamedPeriods, timeline: Timeline
) -> Iterator[DemandCharge]:
    """The demand charge on all hours, and then those of the periods."""
    if tariff.demand_price_per_kw or tariff.demand_tiers:
        price = _DemandPrice("demand", tariff.demand_price_per_kw, tariff.demand_tiers)
        yield _demand_charge(tariff, timeline, price, [Period()])

    # Periods of one name and price share one peak.
    periods_by_price: dict[_DemandPrice, list[Period]] = {}
    for name, period in named_periods:
        if period.demand_price_per_kw or period.demand_tiers:
            price = _DemandPrice(
                f"demand ({name})", period.demand_price_per_kw, period.demand_tiers
            )
            periods_by_price.setdefault(price, []).append(period)
    for price, periods in periods_by_price.items():
        yield _demand_charge(tariff, timeline, price, periods)


def _demand_charge(
    tariff: Tariff, timeline: Timeline, price: _DemandPrice, periods: Sequence[Period]
) -> DemandCharge:
    """A charge on the peak within `periods`, with the tariff's demand interval and ratchets."""
    intervals = Intervals(tariff.demand_interval_minutes)

    def ticks_touching(periods: Sequence[Period]) -> Mask:
        """An interval counts if any of it lies inside."""
        share_outside = shares_in_force(periods, tariff.holidays, timeline)[0]
        return read_only(intervals.mean(share_outside, timeline) < 1)

    applies = ticks_touching(periods)
    if tariff.daily_peaks > 1:
        return MeanOfPeaksCharge(
            price.name, price.price_per_kw, applies, price.tiers, intervals, days=tariff.daily_peaks
        )
    look_back = None
    if tariff.ratchets:
        months = timeline.month[timeline.month_starts]
        shares = np.max([ratchet.shares(months) for ratchet in tariff.ratchets], axis=0)
        is_billed = np.logical_or.reduceat(applies, timeline.month_starts)
        # A winter's charge looks back at the same hours of the summer too.
        watched = ticks_touching([period.replace(months="jan-dec") for period in periods])
        look_back = LookBack(shares * is_billed[:, None], watched)
    return DemandCharge(price.name, price.price_per_kw, applies, price.tiers, intervals, look_back)


def _energy_charges(
    tariff: Tariff, named_periods: _NamedPeriods, timeline: Timeline
) -> Iterator[Charge]:
    """Netting, tiers and rising prices. Each applies where its table's import price is in force."""
    priced = [(name, period) for name, period in named_periods if period.import_price is not None]
    periods = [period for _, period in priced]
    shares = shares_in_force(periods, tariff.holidays, timeline)
    prices, row_of = _tiered_prices(tariff, priced, shares)
    tiers = _tier_charge(tariff, prices, timeline)

    if tariff.metering == "net_metering_kwh":
        if tariff.rollover_hours:
            rolls_to = rollover_by_hours(tariff.rollover_hours, periods, row_of, timeline)
        else:
            rolls_to = rollover_by_period(prices, timeline)
        yield _netting_in_kwh(tariff, tiers, rolls_to, timeline)
    elif tariff.metering == "net_metering_money":
        yield _netting_in_money(tariff, tiers, timeline)
    elif prices:
        yield tiers

    for (name, period), share in zip(priced, shares[1:], strict=True):
        pricing = period.slot_pricing()
        if pricing:
            yield SlotCharge(f"rising price ({name})", pricing, read_only(share > 0.5))


def _tiered_prices(
    tariff: Tariff, named_periods: _NamedPeriods, shares: Sequence[Floats]
) -> tuple[list[TieredPrice], Ints]:
    """The import prices that have tiers or are netted by period, and each table's index into them.

    The tables are the tariff and then its periods, and `shares` says when each is in force. A table
    with no such price has the index `ENDS`. Periods of one name and the same prices are merged, so
    that they share their tiers and are netted together.
    """
    tables: list[tuple[str, Tariff | Period]] = [("", tariff), *named_periods]
    is_netted = tariff.metering in BY_PERIOD
    prices: list[TieredPrice] = []
    rows: dict[object, int] = {}
    row_of = np.full(len(tables), ENDS)
    for number, (name, table) in enumerate(tables):
        if not isinstance(table.import_price, float) or not (table.tiers or is_netted):
            continue
        key = (name, table.import_price, table.tiers)
        if key in rows:
            earlier = prices[rows[key]]
            prices[rows[key]] = earlier._replace(share=read_only(earlier.share + shares[number]))
        else:
            rows[key] = len(prices)
            prices.append(TieredPrice(table.import_price, table.tiers, shares[number]))
        row_of[number] = rows[key]
    return prices, row_of


def _tier_charge(tariff: Tariff, prices: Sequence[TieredPrice], timeline: Timeline) -> TierCharge:
    demand = None
    if any(tier.follows_demand for price in prices for tier in price.tiers):
        # It is never billed. At a price of 1, it measures the month's kW.
        demand = _demand_charge(tariff, timeline, _DemandPrice("demand", 1.0), [Period()])
    net = tariff.metering in NETTED
    in_order = tariff.tiers_in_order and not net
    return TierCharge(tuple(prices), net, demand=demand, in_order=in_order)


def _netting_in_kwh(
    tariff: Tariff, tiers: TierCharge, rolls_to: Ints, timeline: Timeline
) -> NettingCharge:
    """A surplus rolls over until settlement, when it earns the tariff's mean export price."""
    settles = settling_months(tariff, timeline)
    rolls_to[settles] = ENDS
    export_price = float(tick_prices(tariff.export_price, timeline).price.mean())
    paid_price = np.outer(settles * export_price, np.ones(len(tiers.prices)))
    return NettingCharge(tiers, rolls_to, paid_price, lapses=True, name=CARRIED)


def _netting_in_money(tariff: Tariff, tiers: TierCharge, timeline: Timeline) -> NettingCharge:
    """Each month, a period's surplus earns the mean export price of that month and period."""
    export_price = stated_export_prices(tariff, timeline)
    by_period = []
    for price in tiers.prices:
        hours = monthly_kwh(price.share, timeline).clip(1e-9)
        by_period.append(monthly_kwh(export_price * price.share, timeline) / hours)
    paid_price = np.column_stack(by_period)
    rolls_to = np.full(paid_price.shape, ENDS)
    return NettingCharge(tiers, rolls_to, paid_price, lapses=False, name="surplus at export price")


def _prices(tariff: Tariff, direction: Direction, timeline: Timeline, knows_prices: bool) -> Floats:
    """Each tick's price. Without `knows_prices`, those not known at the start are estimates."""
    prices = tariff_prices(tariff, direction, timeline)
    return prices.price if knows_prices else prices.as_known_at_start()


def _yearly_netting(tariff: Tariff, timeline: Timeline, knows_prices: bool) -> YearlyNettingCharge:
    not_netted = tariff.replace(metering="instant")
    import_price = _prices(not_netted, "import_price", timeline, knows_prices)
    export_price = _prices(not_netted, "export_price", timeline, knows_prices)
    spread = read_only((import_price - export_price).round(_PRICE_DECIMALS))
    settles = settling_months(tariff, timeline)
    return YearlyNettingCharge(spread, year=settles.cumsum() - settles)


def _cap_charges(
    tariff: Tariff,
    named_periods: _NamedPeriods,
    direction: Direction,
    timeline: Timeline,
    knows_prices: bool,
) -> Iterator[DailyCapCharge]:
    """A charge for each period that has a daily cap on this direction's kWh."""
    flow = direction.removesuffix("_price")
    _refuse_overlapping_caps(tariff, named_periods, direction, timeline)
    for number, (name, period) in enumerate(named_periods):
        cap_kwh = period.cap_kwh(direction)
        if cap_kwh is None:
            continue
        share = share_inside(period, tariff.holidays, timeline)
        rise = -period.add(direction) * share
        if getattr(period, direction) is not None:
            later = [one for one in tariff.periods[number:] if getattr(one, direction) is not None]
            price_share = shares_in_force(later, tariff.holidays, timeline)[1]
            if not period.add(direction):  # under a later period's price, it counts nothing
                share = price_share
            earlier = tariff.periods[:number]
            price_only = period.model_copy(update={"import_add": 0.0, "export_add": 0.0})
            without = with_periods(tariff, [*earlier, *tariff.periods[number + 1 :]])
            within = with_periods(tariff, [*earlier, price_only, *tariff.periods[number + 1 :]])
            price_without = _prices(without, direction, timeline, knows_prices)
            price_within = _prices(within, direction, timeline, knows_prices)
            rise = rise + (price_without - price_within) * (price_share > 0)
        rise_per_kwh = np.divide(rise, share, out=np.zeros(timeline.ticks), where=share > 0)
        extra_price = rise_per_kwh if flow == "import" else -rise_per_kwh
        yield DailyCapCharge(
            f"{flow} beyond cap ({name})",
            cap_kwh,
            share,
            read_only(extra_price.round(_PRICE_DECIMALS)),
            on_export=flow == "export",
        )


def _refuse_overlapping_caps(
    tariff: Tariff, named_periods: _NamedPeriods, direction: Direction, timeline: Timeline
) -> None:
    """Beyond one cap, the other period's price would hold, without its own cap counting the kWh."""
    shares = [
        (name, share_inside(period, tariff.holidays, timeline))
        for name, period in named_periods
        if period.cap_kwh(direction) and getattr(period, direction) is not None
    ]
    for (name, share), (other, other_share) in combinations(shares, 2):
        if (share + other_share > 1 + 1e-9).any():
            add = direction.replace("price", "add")
            raise InputError(
                f"the periods {name!r} and {other!r} overlap, and each caps an {direction}. Give "
                f"them separate hours, or state one or both with {add}."
            )
