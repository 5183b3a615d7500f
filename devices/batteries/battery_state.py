"""A battery during a run."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from homewatt.devices.batteries.fade import Fade, Use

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


class BatteryState:
    """The charge and health of a battery during a run. For your own cell model, override `respond`.

    In a tick of h hours, self-discharge acts on the stored energy E first. Then the request flows,
    cut to a power P within the battery's limits:

        E' = E × (1 − self_discharge_per_hour)^h + h × stored(P)     when charging
        E' = E × (1 − self_discharge_per_hour)^h − h × drawn(P)      when discharging

    `Battery` defines stored(P) and drawn(P). Charging stops at `max_soc` of the capacity that
    ageing has left, and discharging at the higher of `min_soc` and `reserve_soc`. A tick that
    reaches either limit delivers less than P on average. While the converter is off, the battery
    draws `standby_kw` from the home. docs/models.md gives the sources.
    """

    departs_from: Collection[str] = ()
    """The battery's settings that this model does not follow exactly, such as "charge_efficiency".
    `check_battery` then takes each as a bound that the model may fall short of."""

    # Discharging stops here. `hold_reserve` sets both.
    _floor_soc: float
    _floor_kwh: float

    def __init__(self, battery: "Battery", step_hours: float) -> None:
        """Start at the battery's `initial_soc` and full capacity, for ticks of `step_hours`."""
        self.battery = battery
        """Its parameters."""
        self.capacity_kwh = battery.capacity_kwh
        """The capacity that ageing has left, in kWh."""
        self.stored_kwh = battery.initial_soc * battery.capacity_kwh
        """The energy that it holds, in kWh."""
        self.drawn_kwh = 0.0
        """All the energy drawn from the cells so far, in kWh."""
        self.fade = Fade()
        """Its ageing so far. `fade.loss` is the share of the capacity that is gone."""
        self.standby_kw = battery.standby_kw
        """The kW that it draws from the home while its converter is off."""

        # What `age` needs to know of the ticks since its last call.
        self._ageing = battery.ageing_model()
        self._stored_since_aged_kwh: list[float] = []
        self._drawn_when_aged_kwh = 0.0

        # Copied from the parameters, because plain attributes are faster to read at every tick.
        self._hours = step_hours
        self._retention = battery.retention(step_hours)
        self._max_charge_kw = battery.max_charge_kw
        self._max_discharge_kw = battery.power_kw
        self._min_running_kw = battery.min_running_kw
        self._stored_kwh_per_kw = battery.charge_efficiency * step_hours
        self._discharge_efficiency = battery.discharge_efficiency
        self._rated_kw = battery.rated_kw
        self._peukert = battery.peukert
        self._no_load_kw = battery.no_load_kw
        self._loss_per_kw2 = battery.converter_loss_kw(1.0) - battery.no_load_kw

        # The limits on charge, which shrink with the capacity.
        self.hold_reserve(True)
        self._ceiling_kwh = battery.max_soc * self.capacity_kwh
        self._taper_from_kwh, self._taper_per_hour = battery.taper(self.capacity_kwh)

        # Whether the converter is no more than two efficiencies. `respond` is then shorter.
        self._has_simple_converter = not (
            self._min_running_kw or self._loss_per_kw2 or self.standby_kw or self._taper_per_hour
        )

    @property
    def cycles(self) -> float:
        """Equivalent full cycles: the energy drawn from the cells, in nameplate capacities."""
        return self.drawn_kwh / self.battery.capacity_kwh if self.drawn_kwh else 0.0

    def hold_reserve(self, holds: bool) -> None:
        """Keep `reserve_soc` unused (True), or release it down to `min_soc` in an outage."""
        reserve_soc = self.battery.reserve_soc if holds else 0.0
        self._floor_soc = max(self.battery.min_soc, reserve_soc)
        self._floor_kwh = self._floor_soc * self.capacity_kwh

    def respond(self, request_kw: float) -> tuple[float, float]:
        """The kW that a request would get in this tick, and the kWh stored afterwards.

        Charging is positive. This must change nothing.
        """
        # This runs at every tick, so it compares where a call of `min` would be slower.
        stored_kwh = self.stored_kwh * self._retention
        if not self._has_simple_converter:
            return self._respond_with_losses(request_kw, stored_kwh)

        if request_kw > 0.0 and stored_kwh < self._ceiling_kwh:
            power_kw = request_kw if request_kw < self._max_charge_kw else self._max_charge_kw
            after_kwh = stored_kwh + power_kw * self._stored_kwh_per_kw
            if after_kwh <= self._ceiling_kwh:
                return power_kw, after_kwh
            # Take the power that just fills it.
            power_kw = (self._ceiling_kwh - stored_kwh) / self._stored_kwh_per_kw
            return power_kw, self._ceiling_kwh

        if request_kw < 0.0 and stored_kwh > self._floor_kwh:
            max_kw = self._max_discharge_kw
            power_kw = -request_kw if -request_kw < max_kw else max_kw
            drawn_kw = peukert_kw(
                power_kw / self._discharge_efficiency, self._rated_kw, self._peukert
            )
            after_kwh = stored_kwh - drawn_kw * self._hours
            if after_kwh >= self._floor_kwh:
                return -power_kw, after_kwh
            # Give the power that just empties it, by the inverse of Peukert's law.
            drawn_kw = (stored_kwh - self._floor_kwh) / self._hours
            dc_kw = peukert_kw(drawn_kw, self._rated_kw, 1 / self._peukert)
            return -dc_kw * self._discharge_efficiency, self._floor_kwh

        return 0.0, stored_kwh

    def _respond_with_losses(self, request_kw: float, stored_kwh: float) -> tuple[float, float]:
        """`respond` for a converter with losses, standby, a lowest power or a taper.

        `stored_kwh` is what self-discharge has left. If the battery fills or empties within the
        tick, the converter runs until then, and stands by afterwards:

            running_share = (limit − stored) / the change over a full tick at P
            mean power    = running_share × P + (1 − running_share) × standby_kw
        """
        if request_kw > 0.0:
            power_kw = request_kw if request_kw < self._max_charge_kw else self._max_charge_kw
            if power_kw < self._min_running_kw or stored_kwh >= self._ceiling_kwh:
                return self.standby_kw, stored_kwh
            if self._taper_per_hour:
                power_kw = min(power_kw, self._tapered_limit_kw(stored_kwh))
            loss_kw = self._no_load_kw + self._loss_per_kw2 * power_kw * power_kw
            change_kwh = power_kw * self._stored_kwh_per_kw - loss_kw * self._hours
            if change_kwh <= 0.0:  # the loss would take it all
                return self.standby_kw, stored_kwh
            limit_kwh = self._ceiling_kwh
        else:
            min_kw = -self._max_discharge_kw
            power_kw = request_kw if request_kw > min_kw else min_kw
            if not power_kw or -power_kw < self._min_running_kw or stored_kwh <= self._floor_kwh:
                return self.standby_kw, stored_kwh
            drawn_kw = -power_kw / self._discharge_efficiency
            if self._peukert > 1.0:
                drawn_kw = peukert_kw(drawn_kw, self._rated_kw, self._peukert)
            drawn_kw += self._no_load_kw + self._loss_per_kw2 * power_kw * power_kw
            change_kwh = -drawn_kw * self._hours
            limit_kwh = self._floor_kwh

        running_share = (limit_kwh - stored_kwh) / change_kwh
        if running_share >= 1.0:
            return power_kw, stored_kwh + change_kwh
        return running_share * power_kw + (1.0 - running_share) * self.standby_kw, limit_kwh

    def _tapered_limit_kw(self, stored_kwh: float) -> float:
        """The highest charging power P that the taper allows in this tick.

        The limit is that of the charge at the tick's end, so a long tick cannot skip the taper.
        With E for `stored_kwh` and h for the tick's hours, this solves:

            P = max_charge_kw − taper_per_hour × (E + charge_efficiency × h × P − taper_from_kwh)
        """
        below_taper_kwh = self._taper_from_kwh - stored_kwh
        limit_at_start_kw = self._max_charge_kw + self._taper_per_hour * below_taper_kwh
        return float(limit_at_start_kw / (1 + self._taper_per_hour * self._stored_kwh_per_kw))

    def step(self, request_kw: float) -> float:
        """Run one tick with this request in kW, and return the actual kW. Charging is positive."""
        power_kw, stored_kwh = self.respond(request_kw)
        # Standby can outweigh a short discharge, so a positive power may have drawn energy too.
        if power_kw < 0.0 or (request_kw < 0.0 and self.standby_kw):
            self.drawn_kwh += self.stored_kwh * self._retention - stored_kwh
        self.stored_kwh = stored_kwh
        self._stored_since_aged_kwh.append(stored_kwh)
        return power_kw

    def age(self) -> None:
        """Lose capacity for the ticks since the last call.

        The state of charge is kept, so the energy held in the lost capacity goes with it.
        """
        stored_kwh = self._stored_since_aged_kwh
        self._stored_since_aged_kwh = []
        if self._ageing is None or not stored_kwh or not self.capacity_kwh:
            return

        soc = np.array(stored_kwh) / self.capacity_kwh
        soc_mean = float(soc.sum()) / len(soc)
        soc_mean_square = float(soc @ soc) / len(soc)
        use = Use(
            days=len(soc) * self._hours / 24,
            cycles=(self.drawn_kwh - self._drawn_when_aged_kwh) / self.battery.capacity_kwh,
            soc_mean=soc_mean,
            soc_variance=max(soc_mean_square - soc_mean * soc_mean, 0.0),
        )
        self._drawn_when_aged_kwh = self.drawn_kwh
        self.fade = self._ageing.advance(self.fade, use)

        capacity_kwh = self.battery.capacity_kwh * (1 - self.fade.loss)
        self.stored_kwh *= capacity_kwh / self.capacity_kwh
        self.capacity_kwh = capacity_kwh
        self._floor_kwh = self._floor_soc * capacity_kwh
        self._ceiling_kwh = self.battery.max_soc * capacity_kwh
        self._taper_from_kwh, self._taper_per_hour = self.battery.taper(capacity_kwh)
