"""One tick of a battery's power: what a request gets within the limits, and what it loses."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery


def peukert_kw(power_kw: float, rated_kw: float, exponent: float) -> float:
    """The kW by which the cells empty while they give `power_kw`, by Peukert's law.

        drawn = max(P, R × (P / R)^k)

    P is `power_kw` on the DC side, R is `rated_kw`, and k is `exponent`. With 1 / k, it is its own
    inverse. This is Eq 3 of Zhu and others (2013), in power instead of current. The paper has no
    `max`, and so would create energy below the rated power.
    """
    if power_kw > rated_kw:
        return rated_kw * math.pow(power_kw / rated_kw, exponent)
    return power_kw


class Converter:
    """A converter that is no more than two efficiencies, on cells that follow Peukert's law.

    `Battery` gives the equations. This runs at every tick, so it keeps the parameters as plain
    attributes, and compares where a call of `min` would be slower.
    """

    def __init__(self, battery: "Battery", step_hours: float) -> None:
        # The limits, which `BatteryState` keeps up to date.
        self.max_charge_kw = battery.max_charge_kw
        self.max_discharge_kw = battery.power_kw
        self.floor_kwh = 0.0
        self.ceiling_kwh = 0.0
        self.standby_kw = battery.standby_kw

        self._battery = battery
        self._hours = step_hours
        self._stored_kwh_per_kw = battery.charge_efficiency * step_hours
        self._discharge_efficiency = battery.discharge_efficiency
        self._rated_kw = battery.rated_kw
        self._peukert = battery.peukert

    def resize(self, capacity_kwh: float) -> None:
        """Fit the limits on charging to the capacity that ageing has left."""
        self.ceiling_kwh = self._battery.max_soc * capacity_kwh

    def respond(self, request_kw: float, stored_kwh: float) -> tuple[float, float]:
        """As `BatteryState.respond`. `stored_kwh` is what self-discharge has left."""
        if request_kw > 0.0 and stored_kwh < self.ceiling_kwh:
            power_kw = request_kw if request_kw < self.max_charge_kw else self.max_charge_kw
            after_kwh = stored_kwh + power_kw * self._stored_kwh_per_kw
            if after_kwh <= self.ceiling_kwh:
                return power_kw, after_kwh
            # Take the power that just fills it.
            power_kw = (self.ceiling_kwh - stored_kwh) / self._stored_kwh_per_kw
            return power_kw, self.ceiling_kwh

        if request_kw < 0.0 and stored_kwh > self.floor_kwh:
            max_kw = self.max_discharge_kw
            power_kw = -request_kw if -request_kw < max_kw else max_kw
            drawn_kw = power_kw / self._discharge_efficiency
            if self._peukert > 1.0:
                drawn_kw = peukert_kw(drawn_kw, self._rated_kw, self._peukert)
            after_kwh = stored_kwh - drawn_kw * self._hours
            if after_kwh >= self.floor_kwh:
                return -power_kw, after_kwh
            # Give the power that just empties it, by the inverse of Peukert's law.
            drawn_kw = (stored_kwh - self.floor_kwh) / self._hours
            dc_kw = peukert_kw(drawn_kw, self._rated_kw, 1 / self._peukert)
            return -dc_kw * self._discharge_efficiency, self.floor_kwh

        return 0.0, stored_kwh

    def max_delivered_kw(self, drawn_kw: float) -> float:
        """A power for the home that draws no more than `drawn_kw` from the cells."""
        if drawn_kw <= 0.0 or not self._rated_kw:
            return 0.0
        return peukert_kw(drawn_kw, self._rated_kw, 1 / self._peukert) * self._discharge_efficiency


class LossyConverter(Converter):
    """A converter with losses of its own, a standby draw, a lowest power or a taper."""

    def __init__(self, battery: "Battery", step_hours: float) -> None:
        super().__init__(battery, step_hours)
        self._rated_charge_kw = battery.max_charge_kw
        self._min_running_kw = battery.min_running_kw
        self._no_load_kw = battery.no_load_kw
        self._loss_per_kw2 = battery.converter_loss_kw(1.0) - battery.no_load_kw
        self._taper_from_kwh = 0.0
        self._taper_per_hour = 0.0

    def resize(self, capacity_kwh: float) -> None:
        super().resize(capacity_kwh)
        self._taper_from_kwh, self._taper_per_hour = self._battery.taper(capacity_kwh)

    def respond(self, request_kw: float, stored_kwh: float) -> tuple[float, float]:
        """If the battery fills or empties within the tick, it runs until then, and then stands by.

        running_share = (limit − stored) / the change over a full tick at P
        mean power    = running_share × P + (1 − running_share) × standby_kw
        """
        if request_kw > 0.0:
            power_kw = request_kw if request_kw < self.max_charge_kw else self.max_charge_kw
            if power_kw < self._min_running_kw or stored_kwh >= self.ceiling_kwh:
                return self.standby_kw, stored_kwh
            if self._taper_per_hour:
                power_kw = min(power_kw, self._tapered_limit_kw(stored_kwh))
            loss_kw = self._no_load_kw + self._loss_per_kw2 * power_kw * power_kw
            change_kwh = power_kw * self._stored_kwh_per_kw - loss_kw * self._hours
            if change_kwh <= 0.0:  # the loss would take it all
                return self.standby_kw, stored_kwh
            limit_kwh = self.ceiling_kwh
        else:
            min_kw = -self.max_discharge_kw
            power_kw = request_kw if request_kw > min_kw else min_kw
            if not power_kw or -power_kw < self._min_running_kw or stored_kwh <= self.floor_kwh:
                return self.standby_kw, stored_kwh
            drawn_kw = -power_kw / self._discharge_efficiency
            if self._peukert > 1.0:
                drawn_kw = peukert_kw(drawn_kw, self._rated_kw, self._peukert)
            drawn_kw += self._no_load_kw + self._loss_per_kw2 * power_kw * power_kw
            change_kwh = -drawn_kw * self._hours
            limit_kwh = self.floor_kwh

        running_share = (limit_kwh - stored_kwh) / change_kwh
        if running_share >= 1.0:
            return power_kw, stored_kwh + change_kwh
        return running_share * power_kw + (1.0 - running_share) * self.standby_kw, limit_kwh

    def max_delivered_kw(self, drawn_kw: float) -> float:
        lossless_kw = min(drawn_kw * self._discharge_efficiency, self.max_discharge_kw)
        max_loss_kw = self._no_load_kw + self._loss_per_kw2 * lossless_kw * lossless_kw
        return super().max_delivered_kw(drawn_kw - max_loss_kw)

    def _tapered_limit_kw(self, stored_kwh: float) -> float:
        """The highest charging power P that the taper allows in this tick.

        The limit is that of the charge at the tick's end, so a long tick cannot skip the taper.
        With E for `stored_kwh` and h for the tick's hours, this solves:

            P = max_charge_kw − taper_per_hour × (E + charge_efficiency × h × P − taper_from_kwh)
        """
        below_taper_kwh = self._taper_from_kwh - stored_kwh
        limit_at_start_kw = self._rated_charge_kw + self._taper_per_hour * below_taper_kwh
        return float(limit_at_start_kw / (1 + self._taper_per_hour * self._stored_kwh_per_kw))


def converter_of(battery: "Battery", step_hours: float) -> Converter:
    """The simplest converter that has all of this battery's losses and limits."""
    has_losses = battery.min_running_kw or battery.converter_loss_kw(1.0) or battery.standby_kw
    _, taper_per_hour = battery.taper(battery.capacity_kwh)
    if has_losses or taper_per_hour:
        return LossyConverter(battery, step_hours)
    return Converter(battery, step_hours)
