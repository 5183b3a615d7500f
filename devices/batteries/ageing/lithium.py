"""How today's LFP and NMC cells fade: a calendar loss and a cycling loss, which add up.

The equations and their coefficients are NREL's fits to tests of large commercial cells, reported by
Gasper and others (2023), https://doi.org/10.1016/j.est.2023.109042, as NREL's BLAST-Lite 1.1.1
gives them. The symbols are:

    T   the cells' temperature, in kelvin
    U   the anode's potential in volts, which falls as the state of charge rises
    d   the depth of a cycle, from 0 to 1
    C   the C-rate: the power in or out, in capacities per hour
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from homewatt.devices.batteries.ageing.fade import (
    DAYS_PER_YEAR,
    ZERO_C_IN_KELVIN,
    Fade,
    SummedFade,
    Use,
)

_COLDEST_C = 10.0  # colder cells age no slower, since the tests of LFP end here
# A home's battery in the middle of its life, for `FieldAgeing`.
_FIELD_DAYS = 8 * DAYS_PER_YEAR
_FIELD_CYCLES = 2000
# Assumed: makers keep a reserve at both ends, so the cells of an empty battery still age.
_FIELD_EMPTY_SOC = 0.1
_FIELD_SOC_RANGE = 0.85

# The terms of `_anode_volts`: each step's height in volts, and its middle and width in x.
_GRAPHITE_STEPS = (
    (0.044, 0.1958, 0.1088),
    (0.1978, 1.0571, 0.0854),
    (0.6875, -0.0117, 0.0529),
    (0.0175, 0.5692, 0.0875),
)


class PowerLawAgeing(ABC):
    """Two losses that each follow a power law. Under steady use:

        calendar loss = calendar_rate(T, U) × days^calendar_exponent
        cycling loss  = cycling_rate(T, d, C) × cycles^cycling_exponent

    When the use changes, each loss continues from its present value at the new rate. homewatt
    estimates U, d and C from the cycles and from the mean and the variance of the state of charge,
    so that they hardly depend on the length of a tick.
    """

    calendar_exponent: ClassVar[float]
    cycling_exponent: ClassVar[float]
    field_scale: ClassVar[float]  # see `FieldAgeing`

    @abstractmethod
    def calendar_rate(self, kelvin: float, anode_volts: float) -> float:
        """The share of capacity that the first day costs."""

    @abstractmethod
    def cycling_rate(self, kelvin: float, depth: float, c_rate: float) -> float:
        """The share of capacity that the first full cycle costs."""

    def advance(self, fade: Fade, use: Use) -> Fade:
        if use.days <= 0:
            return fade
        calendar_rate, cycling_rate = self.rates(use)
        cycles = max(use.cycles, 0.0)
        calendar = _continue_power_law(
            fade.calendar, calendar_rate, use.days, self.calendar_exponent
        )
        cycling = _continue_power_law(fade.cycling, cycling_rate, cycles, self.cycling_exponent)
        return SummedFade(fade.days + use.days, calendar, cycling)

    def rates(self, use: Use) -> tuple[float, float]:
        """The calendar rate and the cycling rate under this use."""
        kelvin = max(use.temperature_c, _COLDEST_C) + ZERO_C_IN_KELVIN
        calendar_rate = sum(
            time_share * self.calendar_rate(kelvin, _anode_volts(soc))
            for time_share, soc in _two_soc_levels(use)
        )
        # Charge and discharge both count, averaged over the rests too, as in BLAST-Lite.
        c_rate = 2 * max(use.cycles, 0.0) / (24 * use.days)
        return calendar_rate, self.cycling_rate(kelvin, use.usual_depth(), c_rate)


class LfpAgeing(PowerLawAgeing):
    """The ageing of `lfp`: the fit to a 250 Ah prismatic cell.

        calendar loss = 8.37e4 × exp(−(5210 + 3560 U) / T) × days^0.526
        cycling loss  = (4.38e-8 + 1.55e-8 d + 1.68e-7 C) × exp(2190 / 298.15) × cycles^0.828

    The fit has T in place of 298.15, so its cycling loss falls with heat. homewatt takes that
    factor at 25 °C, so that no warm battery outlasts a cool one.
    """

    calendar_exponent = 0.526
    cycling_exponent = 0.828
    field_scale = 2.9

    def calendar_rate(self, kelvin: float, anode_volts: float) -> float:
        return 8.37e4 * math.exp(-(5210 + 3560 * anode_volts) / kelvin)

    def cycling_rate(self, kelvin: float, depth: float, c_rate: float) -> float:
        stress = 4.38e-8 + 1.55e-8 * depth + 1.68e-7 * c_rate
        return stress * math.exp(2190 / (25 + ZERO_C_IN_KELVIN))


class NmcAgeing(PowerLawAgeing):
    """The ageing of `nmc`: the fit to the 50 Ah pouch cell "B1".

        calendar loss = 36.2 × exp(−4.4 × (308.15 / T)³ × ∛(U / 0.123)) × (days / 10,000)^0.708
        cycling loss  = 0.844 × (d² × (T / 308.15)³ × √C)^0.458 × (cycles / 100,000)^0.467

    The fit is relative to 35 °C (308.15 K) and 0.123 V.
    """

    calendar_exponent = 0.708
    cycling_exponent = 0.467
    field_scale = 1.4

    def calendar_rate(self, kelvin: float, anode_volts: float) -> float:
        rate = 36.2 * math.exp(-4.4 * (308.15 / kelvin) ** 3 * math.cbrt(anode_volts / 0.123))
        return rate / math.pow(1e4, self.calendar_exponent)

    def cycling_rate(self, kelvin: float, depth: float, c_rate: float) -> float:
        stress = depth**2 * (kelvin / 308.15) ** 3 * math.sqrt(c_rate)
        return 0.844 * math.pow(stress, 0.458) / math.pow(1e5, self.cycling_exponent)


@dataclass(frozen=True)
class FieldAgeing:
    """The laboratory's fits, scaled to what homes measure.

    Batteries in homes lose about as much in each year, where the fits lose most in the first. So
    each day and each cycle costs the mean of the fits' first 8 years and first 2,000 cycles:

        calendar loss = field_scale × calendar_rate × (8 years)^(calendar_exponent − 1) × days
        cycling loss  = cycling_rate × 2000^(cycling_exponent − 1) × cycles

    `field_scale` is fitted to the capacity tests of Figgener and others (2024),
    https://doi.org/10.5281/zenodo.12091223. It goes to the calendar loss, which a test of a year or
    two says least about. docs/validation.md has the method.
    """

    fits: PowerLawAgeing

    def advance(self, fade: Fade, use: Use) -> Fade:
        if use.days <= 0:
            return fade
        fits = self.fits
        of_cells = use._replace(
            soc_mean=_FIELD_EMPTY_SOC + _FIELD_SOC_RANGE * use.soc_mean,
            soc_variance=_FIELD_SOC_RANGE**2 * use.soc_variance,
        )
        calendar_rate, cycling_rate = fits.rates(of_cells)
        per_day = calendar_rate * math.pow(_FIELD_DAYS, fits.calendar_exponent - 1)
        per_cycle = cycling_rate * math.pow(_FIELD_CYCLES, fits.cycling_exponent - 1)
        calendar = fade.calendar + fits.field_scale * per_day * use.days
        cycling = fade.cycling + per_cycle * max(use.cycles, 0.0)
        return SummedFade(fade.days + use.days, calendar, cycling)


def _continue_power_law(loss: float, rate: float, amount: float, exponent: float) -> float:
    """Go `amount` further along the curve rate × x^exponent, from where it equals `loss`.

        new loss = (loss^(1 / exponent) + rate^(1 / exponent) × amount)^exponent

    This is exact, so the result does not depend on how `amount` is split into steps.
    """
    progress = math.pow(loss, 1 / exponent) + math.pow(rate, 1 / exponent) * amount
    return max(math.pow(progress, exponent), loss)  # rounding must not lower the loss


def _two_soc_levels(use: Use) -> tuple[tuple[float, float], tuple[float, float]]:
    """A low and a high state of charge that together have the mean and the variance of `use`.

    Each is a pair: its share of the time, and the state of charge. The calendar rate is not linear
    in the state of charge, so the mean alone would misjudge it.
    """
    mean = min(max(use.soc_mean, 0.0), 1.0)
    spread = 0.0  # 0 puts both levels at the mean, and 1 puts them at empty and full
    if 0 < mean < 1:
        spread = min(math.sqrt(use.soc_variance / (mean * (1 - mean))), 1.0)
    low_soc = mean * (1 - spread)
    high_soc = mean + spread * (1 - mean)
    return (1 - mean, low_soc), (mean, high_soc)


def _anode_volts(soc: float) -> float:
    """U, graphite's potential against lithium. A fuller cell has a lower U, and ages faster.

        x = 0.0085 + soc × (0.78 − 0.0085)
        U = 0.6379 + 0.5416 × exp(−305.5309 x) − Σ height × tanh((x − middle) / width)

    x is the share of the anode that lithium fills, and the sum is over `_GRAPHITE_STEPS`.
    """
    x = 0.0085 + soc * (0.78 - 0.0085)
    fall = sum(
        height * math.tanh((x - middle) / width) for height, middle, width in _GRAPHITE_STEPS
    )
    return 0.6379 + 0.5416 * math.exp(-305.5309 * x) - fall
