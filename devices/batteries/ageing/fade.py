"""What every ageing model takes and returns."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

ZERO_C_IN_KELVIN = 273.15
REFERENCE_C = 25.0  # the temperature at which lives and self-discharge are stated
DAYS_PER_YEAR = 365.25


class Use(NamedTuple):
    """How a battery was used since it was last aged, which is usually one day ago."""

    days: float
    """The time that has passed, in days."""
    cycles: float
    """The energy drawn from the cells, in nameplate capacities."""
    soc_mean: float
    """The mean of the state of charge over the ticks, as a fraction."""
    soc_variance: float
    """Its variance. That of an even sweep from empty to full is 1/12."""
    temperature_c: float = REFERENCE_C
    """The cells' mean temperature in °C."""
    depths: Sequence[tuple[float, float]] | None = None
    """For each stretch of discharge, the depth of its cycle before and after it, as shares of the
    capacity. Cycles are counted by the rainflow method, and one can span several days. None where
    they were not counted, as in sizing."""
    has_own_temperature: bool = False
    """Whether `temperature_c` came from `ambient_c` or a cell model. If not, a built-in model goes
    by the setting of the battery that made it."""

    def usual_depth(self) -> float:
        """An estimate of the cycles' depth, from 0 to 1, for a battery that cycles about daily."""
        # An even sweep has a variance of depth² / 12. Resting at its ends adds variance without
        # drawing energy, so the energy drawn in a day limits the depth too.
        return min(math.sqrt(12 * self.soc_variance), max(self.cycles, 0.0) / self.days, 1.0)


class Fade(NamedTuple):
    """A battery's ageing so far. Losses are shares of the nameplate capacity."""

    days: float = 0.0
    """Its age in days."""
    calendar: float = 0.0
    """The loss to time."""
    cycling: float = 0.0
    """The loss to use."""

    @property
    def loss(self) -> float:
        """The capacity lost: max(calendar, cycling) (Eq 35 of Zhu and others, 2013)."""
        return min(max(self.calendar, self.cycling), 1.0)


class SummedFade(Fade):
    """The fade of a model in which the two losses add up."""

    __slots__ = ()

    @property
    def loss(self) -> float:
        """The capacity lost: calendar + cycling."""
        return min(self.calendar + self.cycling, 1.0)


class Ageing(Protocol):
    """An ageing model, as `Battery.ageing_model` returns it.

    It has no state: all that it must remember is in `Fade`.
    """

    def advance(self, fade: Fade, use: Use) -> Fade:
        """The fade after this further use."""
