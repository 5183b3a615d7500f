"""What an offer earns over the years. Money is in today's value, and flows at each year's end.

Only the first year is simulated. The projection to the years y = 1 to N is homewatt's own:

    p(y)       = 1 − (1 − f)^(y − 1)
    c(y)       = 1 − C(y) / C(1)
    bill(y)    = B − S + k_pv * p(y) + (k_c + max(S, 0)) * c(y)
    savings(y) = (B_0 − bill(y)) * (1 + g)^(y − 1)

    p, c        the shares of the new PV and of the new batteries' capacity that are lost
    f, g        `pv_fade` and `price_rise`, each a share a year
    C(y)        the batteries' mean capacity in year y, from their ageing models
    B           the first year's bill with the offer, under self-consumption
    S           what smart control takes off B
    k_pv, k_c   the bill's rise per share lost: `pv_slope` and `capacity_slope` of `FirstYear`
    B_0         the yearly bill to beat, with nothing bought

spending(0) is the price less the subsidy. Later spending replaces batteries and PV inverters. The
last replacement of each is worth its price times the share of its life that is left after year N.
With R for the sum of those residual values, and r for the discount rate:

    NPV = sum over y = 0 to N of (savings(y) − spending(y)) / (1 + r)^y  +  R / (1 + r)^N
"""

from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.ageing.fade import Fade
from homewatt.engine.offers import Assumptions, Offer
from homewatt.studies.advice.default_offers import battery_share
from homewatt.studies.advice.first_year import FirstYear

# These three are assumed.
_REPLACEMENT_SHARE = 0.6  # of the batteries' first price, since the wiring stays and prices fall
_INVERTER_LIFE_YEARS = 15
_INVERTER_SHARE = 0.1  # of the PV's price


class CashFlow(NamedTuple):
    """`savings` and `spending` each have an entry for the start, and then one for each year."""

    savings: Floats
    spending: Floats
    residual_value: float  # of replaced batteries and inverters, at the end

    @property
    def net(self) -> Floats:
        """Savings less spending, with the residual value added to the last year."""
        net = self.savings - self.spending
        net[-1] += self.residual_value
        return net

    def present_value(self, rate: float) -> float:
        """The net present value at this yearly discount rate."""
        years = np.arange(len(self.savings), dtype=float)
        discount_factors = (1 + rate) ** -years
        return float(self.net @ discount_factors)

    @property
    def payback_years(self) -> float | None:
        """When the savings have first covered the spending, with no discounting."""
        flow = self.savings - self.spending
        balance = flow.cumsum()
        paid_back = np.flatnonzero(balance >= 0)
        if not paid_back.size:
            return None
        year = paid_back[0]
        if year == 0:
            return 0.0
        return float(year - balance[year] / flow[year])  # interpolated within that year

    @property
    def rate_of_return(self) -> float | None:
        """The internal rate of return: the discount rate at which the present value is zero."""
        from scipy.optimize import brentq

        low = -0.5
        high = 10.0
        if self.present_value(low) > 0 > self.present_value(high):
            return float(brentq(self.present_value, low, high))
        return None


def cash_flow(
    offer: Offer,
    year: FirstYear,
    bill_to_beat: float,
    assumptions: Assumptions,
    is_smart: bool = True,
) -> CashFlow:
    """Project the first year over all the years, by the equations above.

    `bill_to_beat` is B_0. Unless `is_smart`, S is zero.
    """
    age = np.arange(assumptions.years)
    capacity_left, battery_years = _battery_lives(offer, year, assumptions)
    lost_pv = 1 - (1 - assumptions.pv_fade) ** age
    lost_capacity = 1 - capacity_left / capacity_left[0]
    smart_saving = year.with_battery - year.bill if is_smart else 0.0
    bill = year.with_battery - smart_saving + year.pv_slope * lost_pv
    bill += (year.capacity_slope + max(smart_saving, 0.0)) * lost_capacity
    savings = np.append(0.0, (bill_to_beat - bill) * (1 + assumptions.price_rise) ** age)

    share = battery_share(offer, year.pv_kwh)
    battery_price = offer.replacement_price
    if battery_price is None:
        battery_price = _REPLACEMENT_SHARE * share * offer.price
    inverter_price = _INVERTER_SHARE * (1 - share) * offer.price
    inverter_years = list(range(_INVERTER_LIFE_YEARS, assumptions.years, _INVERTER_LIFE_YEARS))

    spending = np.zeros(len(savings))
    spending[0] = offer.price - offer.subsidy
    spending[battery_years] += battery_price
    spending[inverter_years] += inverter_price
    residual_value = battery_price * _life_left(battery_years, assumptions.years)
    residual_value += inverter_price * _life_left(inverter_years, assumptions.years)
    return CashFlow(savings, spending, residual_value)


def _life_left(replacement_years: list[int], last_year: int) -> float:
    """The share of the last replacement's life that is left at the end. 0 if there is none."""
    if not replacement_years:
        return 0.0
    life_years = replacement_years[0]
    age = last_year - replacement_years[-1]
    return max(1 - age / life_years, 0.0)


def _battery_lives(
    offer: Offer, year: FirstYear, assumptions: Assumptions
) -> tuple[Floats, list[int]]:
    """Age the offer's batteries as if each year were used like the first.

    Returns each year's mean capacity as a share of new, and the years at whose end the batteries
    are replaced, all together.
    """
    models = [battery.ageing_model() for battery in offer.batteries]
    mean_capacity = np.ones(assumptions.years)
    if not any(models):
        return mean_capacity, []
    replacement_years = []
    sizes_kwh = [battery.capacity_kwh + 1e-9 for battery in offer.batteries]  # never all zero
    fades = [Fade()] * len(models)
    age = 0
    at_start = 1.0
    for number in range(1, assumptions.years + 1):
        fades = [
            model.advance(fade, use) if model else fade
            for model, fade, use in zip(models, fades, year.uses, strict=True)
        ]
        at_end = 1 - float(np.average([fade.loss for fade in fades], weights=sizes_kwh))
        age += 1
        mean_capacity[number - 1] = (at_start + at_end) / 2
        at_start = at_end
        is_worn = at_end < assumptions.worn_out_capacity or age >= assumptions.battery_life_years
        if is_worn and number < assumptions.years:
            replacement_years.append(number)
            fades = [Fade()] * len(models)
            age = 0
            at_start = 1.0
    return mean_capacity, replacement_years
