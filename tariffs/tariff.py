"""A tariff as its user states it."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from homewatt.core.arrays import Floats, Ints, Mask
from homewatt.core.errors import InputError
from homewatt.core.field_types import (
    Converted,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Several,
    as_list,
    default,
)
from homewatt.core.schedule import Schedule
from homewatt.core.settings import Settings
from homewatt.core.timeline import MINUTES_PER_DAY, Timeline
from homewatt.tariffs.metering import BY_PERIOD, NETTED, Metering
from homewatt.tariffs.own_charge import Charge, name_of
from homewatt.tariffs.own_settings import checked_charges, for_share_of_month
from homewatt.tariffs.prices import OptionalPrice, Price, PriceSeries, PriceTable
from homewatt.tariffs.public_holidays import Holidays
from homewatt.tariffs.tiers import BaselineCredit, DemandTier, Ratchet, Tier

# A plan that holds a step's limit exactly must not pass it by rounding.
_STEP_TOLERANCE_KW = 1e-6
_DAYS_PER_WEEK = 7
_RARE_PERIOD_KEYS = (
    "import_add",
    "export_add",
    "import_cap_kwh_per_day",
    "export_cap_kwh_per_day",
    "dates",
    "announced_hours_ahead",
)

Direction = Literal["import_price", "export_price"]
DIRECTIONS: tuple[Direction, ...] = ("import_price", "export_price")


def _as_date(value: object) -> str:
    """A day as "2025-07-14"."""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise InputError(f"{value!r:.60} is not a date. Write it as in 2025-07-14.") from None


_Day = str | date
_Dates = Annotated[
    Converted[tuple[str, ...] | None, _Day | Sequence[_Day] | None],
    BeforeValidator(lambda given: None if given is None else tuple(map(_as_date, as_list(given)))),
]


def _rises_strictly(values: Sequence[float]) -> bool:
    return all(before < after for before, after in pairwise(values))


class SlotPricing(Settings):
    """A price that rises with the import in each tick, as in §3.1 of Zhu and others (2013).

    Import beyond `above_kw` costs `price_above`. Or, with an `exponent`, the cost grows as that
    power of the import, and the mean price is `price` at `above_kw`. An hour at x kW costs:

        price · x + (price_above − price) · max(x − above_kw, 0)     with `price_above`
        price · x · (x / above_kw) ^ (exponent − 1)                  with `exponent`
    """

    price: NonNegative
    """The price per kWh at low import."""
    above_kw: Positive = 1.0
    """The import in kW at which `price_above` begins, or at which the mean price is `price`."""
    price_above: NonNegative | None = None
    """The price per kWh of import beyond `above_kw`."""
    exponent: Annotated[Number, Field(gt=1, le=3)] | None = None
    """A tick's cost grows as this power of the import."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        has_one_form = (self.price_above is None) != (self.exponent is None)
        falls = (self.price_above or self.price) < self.price
        if falls or not has_one_form:
            raise InputError("give either price_above, at no less than the price, or an exponent.")
        return self

    def surcharge(self, import_kw: Floats) -> Floats:
        """What an hour at each import in `import_kw` (kW) costs, beyond `price` for every kWh."""
        if self.exponent is None:
            rise = (self.price_above or 0.0) - self.price
            return np.asarray(rise * np.maximum(import_kw - self.above_kw, 0.0))
        price_ratio = (import_kw / self.above_kw) ** (self.exponent - 1)
        return np.asarray(self.price * import_kw * (price_ratio - 1))

    def corners_kw(self, most_kw: float) -> Floats:
        """The breakpoints, in kW, of a piecewise-linear approximation of `surcharge`.

        They run from 0 to `most_kw`, the highest import expected, or to twice `above_kw` if that is
        higher.
        """
        top_kw = max(most_kw, 2 * self.above_kw)
        if self.exponent is None:
            return np.array([0.0, self.above_kw, top_kw])
        return np.append(0.0, np.geomspace(self.above_kw / 20, top_kw, 24))


class _Tiered(Settings):
    """The tiers, which both a tariff and its periods may have."""

    tiers: OneOrMore[Tier] = default(())
    """Prices per kWh that change with the month's use."""
    demand_tiers: OneOrMore[DemandTier] = default(())
    """Prices per kW that change with the month's demand, as in
    `[{ above_kw = 5, price_per_kw = 12 }]`."""

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        starts_kwh = [
            tier.above_kwh or 30 * (tier.above_kwh_per_day or 0)
            for tier in self.tiers
            if not tier.follows_demand
        ]
        starts_kw = [tier.above_kw for tier in self.demand_tiers]
        if not (_rises_strictly(starts_kwh) and _rises_strictly(starts_kw)):
            raise InputError("each tier must begin above the one before. List the lowest first.")
        if self.tiers and not isinstance(getattr(self, "import_price", None), float):
            raise InputError(
                "tiers need the first tier's price. Give import_price beside them, as a number."
            )
        return self

    def _scaled_keys(self, share: float) -> dict[str, Any]:
        """The demand prices and the monthly kWh thresholds, each times `share`."""
        tiers = []
        for tier in self.tiers:
            monthly = {"above_kwh": tier.above_kwh, "above_kwh_per_kw": tier.above_kwh_per_kw}
            scaled = {key: kwh * share for key, kwh in monthly.items() if kwh}
            tiers.append(tier.replace(**scaled))
        demand_tiers = [
            tier.replace(price_per_kw=tier.price_per_kw * share) for tier in self.demand_tiers
        ]
        return {
            "demand_price_per_kw": getattr(self, "demand_price_per_kw", 0.0) * share,
            "tiers": tiers,
            "demand_tiers": demand_tiers,
        }


class Period(Schedule, _Tiered):
    """Hours with prices of their own. Where periods overlap, the later one's energy prices hold."""

    name: str | None = None
    """Its name on the bill. By default `period 1`, and so on."""
    import_price: OptionalPrice = default(None)
    """The price of each kWh imported in these hours, by default unchanged. Where periods overlap,
    the later one's holds. A tick that straddles a border pays each price for its share."""
    export_price: OptionalPrice = default(None)
    """What each kWh exported in these hours earns, by the same rules."""
    demand_price_per_kw: NonNegative = 0.0
    """A price on each kW of the month's peak inside the period, on top of the overall charge.
    Periods of one name and price share one peak."""
    above_kw: Positive | None = None
    """With `price_above`, two tiers within a tick: the second begins at an import of so many kW."""
    price_above: NonNegative | None = None
    """The price per kWh of import beyond `above_kw`."""
    exponent: Number | None = None
    """A tick's cost grows as this power of the import. The mean price is `import_price` at
    `above_kw` (1)."""
    import_add: Number = 0.0
    """Added to the price of each kWh imported in these hours, whichever price holds. The additions
    of overlapping periods all count."""
    export_add: Number = 0.0
    """Added to what each kWh exported in these hours earns, by the same rules."""
    import_cap_kwh_per_day: Positive | None = None
    """Its `import_price` and `import_add` hold for only the first so many kWh imported in it each
    day. Beyond them, the price is what it would be without the period."""
    export_cap_kwh_per_day: Positive | None = None
    """The same for its `export_price` and `export_add`, and the kWh exported."""
    dates: _Dates = default(None)
    """It holds only on these days, as in `[2025-07-14, 2025-08-02]`, and there only within its
    `hours`, `days` and `months`. By default it holds on any date."""
    announced_hours_ahead: Annotated[Number, Field(ge=0, le=24 * 366)] | None = None
    """Controllers learn of each of the `dates` so many hours before the period begins on that day.
    Until then they see the usual prices. By default they know the dates from the start."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        self.slot_pricing()  # raises if its keys do not agree
        for direction in DIRECTIONS:
            flow = direction.removesuffix("_price")
            has_price = getattr(self, direction) is not None or self.add(direction)
            if self.cap_kwh(direction) and not has_price:
                raise InputError(
                    f"{flow}_cap_kwh_per_day has no price to cap. Give this period an "
                    f"{flow}_price or an {flow}_add."
                )
        if self.import_cap_kwh_per_day and (self.tiers or self.slot_pricing()):
            raise InputError(
                "import_cap_kwh_per_day goes with neither tiers nor a price that rises with the "
                "import. Remove one of them."
            )
        if self.is_announced and self._has_charges:
            raise InputError(
                "a period with announced_hours_ahead can only set prices per kWh, or add to them. "
                "Remove that key, or the period's tiers, caps, demand charge and rising price."
            )
        return self

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Leave out the rarer keys where they are not in use."""
        fields = type(self).model_fields
        for name, value in super().__repr_args__():
            if name not in _RARE_PERIOD_KEYS or value != fields[name].default:
                yield name, value

    @property
    def _has_charges(self) -> bool:
        """Whether it bills more than a price for each kWh."""
        has_caps = self.import_cap_kwh_per_day or self.export_cap_kwh_per_day
        has_demand = self.demand_price_per_kw or self.demand_tiers
        return bool(has_caps or has_demand or self.tiers or self.slot_pricing())

    @property
    def is_announced(self) -> bool:
        """Whether its days become known only as the run goes on."""
        return self.dates is not None and self.announced_hours_ahead is not None

    @property
    def only_adds(self) -> bool:
        """Whether it adds to the prices that hold, and sets none of its own."""
        sets_price = self.import_price is not None or self.export_price is not None
        return bool(self.import_add or self.export_add) and not sets_price

    def add(self, direction: Direction) -> float:
        """Its `import_add` or its `export_add`."""
        return self.import_add if direction == "import_price" else self.export_add

    def cap_kwh(self, direction: Direction) -> float | None:
        """Its daily cap on import or on export."""
        if direction == "import_price":
            return self.import_cap_kwh_per_day
        return self.export_cap_kwh_per_day

    def holds_at(self, timeline: Timeline, weekday: Ints | None = None) -> Mask:
        """Whether each tick starts inside the period. `weekday` replaces the timeline's."""
        inside = super().holds_at(timeline, weekday)
        if self.dates is None:
            return inside
        dates = np.array(self.dates, "datetime64[D]").astype(np.int64)
        return inside & np.isin(timeline.date, dates)

    def slot_pricing(self) -> SlotPricing | None:
        """The rising price that `above_kw`, `price_above` and `exponent` state, or else None."""
        keys = ("above_kw", "price_above", "exponent")
        given = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        if not given:
            return None
        if not isinstance(self.import_price, float):
            raise InputError(
                "a price that rises with the import needs a base price. Give this period an "
                "import_price number."
            )
        return SlotPricing(price=self.import_price, **given)


class CapacitySteps(Settings):
    """A monthly fee, chosen by the mean of the month's largest daily peaks.

    The last step has no upper limit.
    """

    daily_peaks: Annotated[int, Field(ge=1, le=31)] = 1
    """The step is chosen by the mean of so many of the month's largest daily peaks."""
    up_to_kw: Annotated[Several[Positive], Field(min_length=1)]
    """The upper end of each step, in kW."""
    fee: Several[NonNegative]
    """The monthly fee of each step. The last also holds above the last step."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if len(self.fee) != len(self.up_to_kw):
            raise InputError(
                f"there are {len(self.up_to_kw)} steps and {len(self.fee)} fees. Give one fee for "
                "each step."
            )
        fee_falls = any(before > after for before, after in pairwise(self.fee))
        if fee_falls or not _rises_strictly(self.up_to_kw):
            raise InputError(
                "up_to_kw and fee must rise from step to step. List the smallest first."
            )
        return self

    def step_for(self, level_kw: float) -> int:
        """The index into `fee` for a month whose largest daily peaks average `level_kw` kW."""
        return int(np.searchsorted(self.up_to_kw[:-1], level_kw - _STEP_TOLERANCE_KW))


class Tariff(_Tiered):
    """How a home is billed: its energy prices, its other charges and its rule for export.

    Prices are per kWh, and all money is in `currency`. The manual's page "Tariffs" explains the
    rules.
    """

    currency: str = ""
    """A label, such as `"GBP"`. It also helps to spot prices in the wrong unit
    (docs/tariffs.md)."""
    import_price: Price
    """The price of each kWh imported: a number, a price file or a table (docs/tariffs.md)."""
    export_price: Price = default(0.0)
    """What each kWh exported earns, in the same forms."""
    demand_price_per_kw: NonNegative = 0.0
    """A price on each kW of the month's highest demand. A part of a month pays in full."""
    fixed_per_month: Number = 0.0
    """A fee for each month. A part of a month pays its share."""
    fixed_per_day: Number = 0.0
    """A fee for each day."""
    minimum_per_day: NonNegative = 0.0
    """The least that a month is billed in all, for each of its days."""
    minimum_per_month: NonNegative = 0.0
    """The least that a month is billed in all."""
    minimum_per_year: NonNegative = 0.0
    """The least that a year is billed in all."""
    metering: Metering = "instant"
    """The rule for export (docs/tariffs.md)."""
    nets_registers: bool = False
    """With true, import and export in the same tick are netted, as some utilities do. Otherwise
    both of a meter's registers are billed."""
    settlement_month: Annotated[int, Field(ge=1, le=12)] = 12
    """Credit is settled, or a year of netting ends, at the end of this month (1 to 12) and at the
    end of the run."""
    periods: OneOrMore[Period] = default((), key="period")
    """Hours with prices of their own."""
    capacity_steps: CapacitySteps | None = None
    """A monthly fee that rises in steps with the peak import."""
    non_bypassable_price: NonNegative = 0.0
    """On each kWh imported, on top of `import_price`. No credit offsets it. If your rate's price
    includes it, take it off there."""
    baseline_credit: BaselineCredit | None = None
    """As in `{ price = 0.10, kwh_per_day = 9.8 }`: `price` comes off each kWh used, up to the
    month's allowance. `kwh_per_day` may be twelve numbers, from January on. Under net metering the
    use is the month's net use, and a surplus gets no credit."""
    ratchets: OneOrMore[Ratchet] = default((), key="ratchet")
    """Floors on a month's billed demand, set by earlier months' peaks."""
    demand_interval_minutes: Annotated[int, Field(ge=1, strict=True)] | None = None
    """Demand is the mean import over blocks this long, counted from midnight. It holds for capacity
    steps too. Ticks that do not divide it get a warning. By default one tick."""
    billing_day: Annotated[int, Field(ge=1, le=31, strict=True)] = 1
    """The day on which each month begins; in a shorter month, its last. A bill is named for the
    month in which it begins. Periods' `months` stay the calendar's."""
    holidays: Holidays = default(())
    """Days billed as Sundays: a country (`"US"`), a region (`"DE-BY"`), dates
    (`[2025-07-04, 2025-12-25]`), or a list of these. Places come from the `holidays` library. Many
    utilities keep fewer days than the public calendar, so list theirs as dates."""
    pays_credit: bool | None = None
    """`true` pays out all money credit at settlement, after any minimum. `false` lets it lapse. By
    default the metering rule decides."""
    delays_credit: bool = False
    """Under `net_billing`, a month's export is credited on the next month's bill."""
    tiers_in_order: bool = False
    """With true, each kWh pays the tier that the month has reached by then. Otherwise the month's
    whole use decides the tier. It has no effect under net metering."""
    rollover_hours: Several[Annotated[int, Field(ge=0, le=23)]] = default(())
    """Under `net_metering_kwh`, a surplus stays in its period, or goes to the one that takes over
    most of its hours. Given some hours, it instead follows the first of them that its period holds
    on a weekday, and lapses if there is none."""
    charges: Annotated[OneOrMore[Charge], BeforeValidator(checked_charges)] = default(())
    """Charges of your own, in Python only (docs/tariffs.md)."""
    export_fee_per_kwh: NonNegative = 0.0
    """A fee on each kWh exported, under any metering rule. No credit offsets it."""
    daily_peaks: Annotated[int, Field(ge=1, le=31, strict=True)] = 1
    """Demand is the mean of so many of the month's largest daily peaks. It holds for the periods'
    demand charges too. `capacity_steps` has a key of its own."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if MINUTES_PER_DAY % (self.demand_interval_minutes or 1):
            raise InputError(
                "demand_interval_minutes does not divide a day. Give one such as 15, 30 or 60."
            )
        prices = [self.import_price, *(period.import_price for period in self.periods)]
        are_numbers = all(isinstance(price, float | None) for price in prices)
        if self.metering in BY_PERIOD and not are_numbers:
            raise InputError(
                f'metering = "{self.metering}" nets the kWh of each period, so each needs one '
                'import price. Give numbers, or choose "net_metering" or "net_billing".'
            )
        return self

    @model_validator(mode="after")
    def _rules_agree(self) -> Self:
        rule = f'metering = "{self.metering}"'
        caps_import = any(period.import_cap_kwh_per_day for period in self.periods)
        caps_export = any(period.export_cap_kwh_per_day for period in self.periods)
        has_tiers = self.tiers or any(period.tiers for period in self.periods)
        if self.metering in BY_PERIOD and any(period.import_add for period in self.periods):
            raise InputError(
                f"{rule} nets the kWh of each period, so each needs one import price. Give "
                'import_price in place of import_add, or choose "net_metering".'
            )
        if self.metering in NETTED and (caps_import or caps_export):
            raise InputError(
                f"{rule} nets export against import, so a daily cap has no kWh to count. Remove "
                'the cap, or choose "instant" or "net_billing".'
            )
        is_delayed = self.delays_credit and self.metering == "net_billing"
        if caps_export and (is_delayed or self.metering == "buy_all_sell_all"):
            other = "delays_credit" if is_delayed else rule
            raise InputError(
                f"export_cap_kwh_per_day cannot be billed with {other}. Remove one of the two."
            )
        if self.metering == "yearly_netting" and (has_tiers or self.baseline_credit):
            raise InputError(
                f"{rule} nets a whole year, but tiers and baseline_credit count a month's use. "
                'Remove them, or choose "net_metering".'
            )
        if self.export_fee_per_kwh and any(name_of(own) == "export fee" for own in self.charges):
            raise InputError(
                "the name 'export fee' is taken by the line for export_fee_per_kwh. Give your "
                "charge another name."
            )
        if self.daily_peaks > 1 and self.ratchets:
            raise InputError(
                "a ratchet looks back at a month's one highest peak, so it does not go with "
                "daily_peaks. Remove one of the two."
            )
        return self

    @property
    def tells_days_apart(self) -> bool:
        """Whether a Sunday may cost something else than another day, so that holidays matter."""
        tables: list[Tariff | Period] = [self, *self.periods]
        prices = [price for table in tables for price in (table.import_price, table.export_price)]
        has_weekends = any(isinstance(price, PriceTable) and price.weekends for price in prices)
        has_days = any(len(set(period.weekdays)) < _DAYS_PER_WEEK for period in self.periods)
        return has_weekends or has_days

    def for_share_of_month(self, share: float) -> Self:
        """A copy for billing a few days as a sample, where they are `share` of a month.

        Demand prices, capacity fees and the tiers' monthly kWh thresholds are multiplied by
        `share`. Fixed and minimum charges are left as they are, since a part of a month already
        pays only its share of them. Your own `charges` are billed by their prices, scaled alike.
        """
        periods = [period.replace(**period._scaled_keys(share)) for period in self.periods]
        steps = self.capacity_steps
        if steps:
            steps = steps.replace(fee=[fee * share for fee in steps.fee])
        charges = [for_share_of_month(charge, share) for charge in self.charges]
        return self.replace(
            **self._scaled_keys(share), periods=periods, capacity_steps=steps, charges=charges
        )

    @property
    def price_series(self) -> list[PriceSeries]:
        """Each import or export price that is a `PriceSeries`: the tariff's, then its periods'."""
        tables: list[Tariff | Period] = [self, *self.periods]
        prices = [price for table in tables for price in (table.import_price, table.export_price)]
        return [price for price in prices if isinstance(price, PriceSeries)]
