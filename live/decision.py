"""One tick's decision in an inverter's terms, and how it follows the load until the next."""

from dataclasses import dataclass
from typing import NamedTuple

from homewatt.engine.control.observation import Site
from homewatt.engine.control.policy import intent_of
from homewatt.live.entities import Mode
from homewatt.live.home_assistant.sensors import Sample
from homewatt.live.mirror import Mirror, Powers, between_zero_and, within_battery_limits

_SAME_KW = 1e-6


class Instructions(NamedTuple):
    """What the entities are set to in one pass."""

    powers: Powers
    modes: list[Mode]  # of each battery

    @property
    def battery_kw(self) -> float:
        """The power of all batteries together. Charging is positive."""
        return sum(self.powers.batteries, 0.0)

    @property
    def mode(self) -> Mode:
        """The mode of all batteries together."""
        return "self_use" if "self_use" in self.modes else _forced_mode(self.battery_kw)


@dataclass(frozen=True)
class Decision:
    """What the controller asked for at the start of a tick, and the load and the PV that it saw.

    The "balancing power" is the batteries' power that brings the grid's flow to zero.
    """

    home: Mirror
    site: Site
    wanted: Powers
    battery_kw: float  # asked of all batteries together
    load_kw: float  # with the heat, and without the vehicles
    pv_kw: float
    curtail_kw: float

    def instructions(self, sample: Sample | None = None) -> Instructions:
        """What to set at the tick's start or, given a later `sample`, at the time of that."""
        at_start = self.home.allowed(self.wanted, self.load_kw, self.pv_kw)
        ev_kw = sum(at_start.vehicles, 0.0)
        balancing_then_kw = self.site.self_consumption_kw(self.load_kw + ev_kw, self.pv_kw)
        if sample is None:
            load_kw = self.load_kw
            pv_kw = self.pv_kw
            balancing_now_kw = balancing_then_kw
        else:
            self.home.take_soc(sample)
            heat_kw = sum(sample[f"{name}_kw"] for name in self.home.device_channels.values())
            load_kw = self.home.base_load_kw(sample) + heat_kw
            pv_kw = max(sample["pv_kw"], 0.0)
            balancing_now_kw = self.site.self_consumption_kw(sample["load_kw"], pv_kw)

        asked_kw = self._within_ratings(self.battery_kw)
        followed_kw = self._followed_kw(asked_kw, balancing_then_kw, balancing_now_kw)
        wanted = self.wanted
        if not self._is_same(asked_kw, followed_kw):
            wanted = wanted._replace(batteries=self._shared(followed_kw))
        powers = self.home.allowed(wanted, load_kw, pv_kw)

        # Only a single battery is left to self-use, since two inverters would fight each other.
        if (
            len(powers.batteries) == 1
            and self._is_same(asked_kw, balancing_then_kw)
            and self._is_same(powers.batteries[0], balancing_now_kw)
        ):
            return Instructions(powers, ["self_use"])
        return Instructions(powers, [_forced_mode(kw) for kw in powers.batteries])

    def _followed_kw(self, asked_kw: float, then_kw: float, now_kw: float) -> float:
        """The batteries' power that keeps the intent of `asked_kw` as the load and the PV change.

        `then_kw` is the balancing power at the decision, and `now_kw` the present one.
        """
        if self._is_same(asked_kw, then_kw):
            return now_kw
        return intent_of(asked_kw, then_kw, self.site.tariff.charges_peaks).power_kw(now_kw)

    def _shared(self, total_kw: float) -> list[float]:
        """Each battery's part of a total that differs from the one decided.

        Batteries that run against the change slow down first, so that none charges another. Then
        each in turn takes what it can of the rest, as in a simulation.
        """
        states = self.home.batteries
        each_kw = list(map(within_battery_limits, self.wanted.batteries, states))
        for i in reversed(range(len(states))):
            each_kw[i] = between_zero_and(each_kw[i], each_kw[i] + total_kw - sum(each_kw))
        for i, state in enumerate(states):
            each_kw[i] = within_battery_limits(each_kw[i] + total_kw - sum(each_kw), state)
        return each_kw

    def _within_ratings(self, kw: float) -> float:
        """Clip a total power to the sum of the batteries' ratings."""
        batteries = self.site.batteries
        max_discharge_kw = sum(battery.power_kw or 0.0 for battery in batteries)
        max_charge_kw = sum(battery.max_charge_kw for battery in batteries)
        return min(max(kw, -max_discharge_kw), max_charge_kw)

    def _is_same(self, kw: float, target_kw: float) -> bool:
        """Whether `kw` is as near to `target_kw` as the ratings allow."""
        return abs(kw - self._within_ratings(target_kw)) < _SAME_KW


def _forced_mode(kw: float) -> Mode:
    """The mode in which an inverter keeps to a set power."""
    if kw > _SAME_KW:
        return "charge"
    if kw < -_SAME_KW:
        return "export"
    return "hold"
