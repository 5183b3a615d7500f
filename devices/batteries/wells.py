"""Charge that a fast discharge makes unavailable, and that rest brings back."""

import math
from array import array
from typing import NamedTuple

RATED_HOURS = 20  # capacity is rated at the current that empties the cells in this time
_USUAL_CHARGING_HOURS = 3.0


class Kinetics(NamedTuple):
    """The two constants of `Wells`."""

    available_share: float  # c
    rate_per_hour: float  # k

    def acceptance_per_hour(self) -> float:
        """The kW that the cells take for each kWh of room, on average over a usual charge.

        From rest, charging as fast as possible for t hours leaves (1 − c) × exp(−k c t) of the
        room. A power of s × room leaves exp(−s t). This is the s at which both agree after 3 hours.
        """
        c, k = self
        return k * c - math.log(1 - c) / _USUAL_CHARGING_HOURS


class Wells:
    """The kinetic battery model of Manwell and McGowan.

    The charge lies in two wells. Only the first, which holds the share c when both are level, gives
    and takes power. The second follows it at the rate k. With E for the stored energy, the first
    well's level is E − U, where U is the energy that is unavailable for now. In a tick of h hours
    in which the cells give D kW, or take −D:

        U' = decay × U + lag × D,   decay = exp(−k h),   lag = (1 − c) / c × (1 − decay) / k

    The first well can neither overflow nor run dry:

        −spare ≤ E' − U' ≤ capacity

    `spare` is the U that a 20-hour discharge leaves. The nameplate capacity is what such a
    discharge gives, so the wells hold that much more. homewatt never draws on it.
    """

    def __init__(self, kinetics: Kinetics, step_hours: float) -> None:
        self.unavailable_kwh = 0.0
        """U. It is negative after a charge, until the wells are level again."""
        self.record_kwh = array("d")
        """U at the end of each tick so far."""
        self._decay = math.exp(-kinetics.rate_per_hour * step_hours)
        self._lag_hours = _lag_hours(kinetics, step_hours)
        self._hours = step_hours
        self._spare_share = _lag_hours(kinetics, RATED_HOURS) / RATED_HOURS

    def max_stored_kw(self, room_kwh: float) -> float:
        """The highest power into the cells in this tick. `room_kwh` is capacity − E."""
        return (room_kwh + self._decay * self.unavailable_kwh) / (self._hours + self._lag_hours)

    def max_drawn_kw(self, stored_kwh: float, capacity_kwh: float) -> float:
        """The highest power out of the cells in this tick."""
        level_kwh = stored_kwh - self._decay * self.unavailable_kwh
        return (level_kwh + self._spare_share * capacity_kwh) / (self._hours + self._lag_hours)

    def advance(self, drawn_kwh: float) -> None:
        """Run a tick in which the cells gave `drawn_kwh`, or took its negative."""
        lag_kwh = self._lag_hours * drawn_kwh / self._hours
        self.unavailable_kwh = self._decay * self.unavailable_kwh + lag_kwh
        self.record_kwh.append(self.unavailable_kwh)


def _lag_hours(kinetics: Kinetics, hours: float) -> float:
    """The kWh that become unavailable for each kW that is drawn for so many `hours`."""
    c, k = kinetics
    return (1 - c) / c * -math.expm1(-k * hours) / k
