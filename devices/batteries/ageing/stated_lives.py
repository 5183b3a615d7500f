"""Ageing by the lives that a datasheet states: a number of cycles, and a number of years."""

import math
from dataclasses import dataclass

from homewatt.devices.batteries.ageing.fade import DAYS_PER_YEAR, REFERENCE_C, Ageing, Fade, Use

END_OF_LIFE_LOSS = 0.2  # a battery's life ends when this share of its capacity is gone
COLDEST_C = 15.0  # colder cells last no longer: rules of thumb for heat do not hold in the cold
_HALVING_K = 10.0


@dataclass(frozen=True)
class StatedLives:
    """Ageing by a fixed number of cycles or a fixed number of years, whichever runs out first.

        cycling loss  = 0.2 × f × Σ depth^depth_exponent / cycle_life
        calendar loss = 0.2 × f × years / float_life_years
        f             = 2^((max(temperature_c, 15) − 25) / 10)

    The sum is over the cycles, so a battery lasts cycle_life / depth^depth_exponent of one depth.
    With an exponent of 1 only the energy drawn counts, in nameplate capacities. That is Eq 32 of
    Zhu and others (2013), and only the larger loss counts, by their Eq 35. The calendar loss is
    homewatt's own. So is f, the rule of thumb that both lives halve with every 10 °C.
    """

    cycle_life: float = math.inf
    float_life_years: float = math.inf
    depth_exponent: float = 1.0

    def advance(self, fade: Fade, use: Use) -> Fade:
        above_k = max(use.temperature_c, COLDEST_C) - REFERENCE_C
        loss_per_life = END_OF_LIFE_LOSS * 2 ** (above_k / _HALVING_K)
        float_life_days = self.float_life_years * DAYS_PER_YEAR
        calendar = fade.calendar + loss_per_life * use.days / float_life_days
        cycling = fade.cycling + loss_per_life * self._full_cycles(use) / self.cycle_life
        return Fade(fade.days + use.days, calendar, cycling)

    def _full_cycles(self, use: Use) -> float:
        """The number of full cycles that wear as much as this use."""
        exponent = self.depth_exponent
        if exponent == 1 or not use.days:
            return use.cycles
        if use.depths is None:
            return use.cycles * math.pow(use.usual_depth(), exponent - 1)
        return sum([end**exponent - start**exponent for start, end in use.depths], 0.0)


@dataclass(frozen=True)
class OneLifeStated:
    """A chemistry's own model, with one of its two losses taken from a stated life."""

    own: Ageing
    stated: StatedLives

    def advance(self, fade: Fade, use: Use) -> Fade:
        own = self.own.advance(fade, use)
        stated = self.stated.advance(fade, use)
        if self.stated.cycle_life < math.inf:
            return own._replace(cycling=stated.cycling)
        return own._replace(calendar=stated.calendar)
