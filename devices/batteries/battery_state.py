"""A battery during a run."""

import math
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.devices.batteries.ageing import counts_depths
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.batteries.fade import Fade
from homewatt.devices.batteries.rainflow import Rainflow
from homewatt.devices.batteries.temperature import CellTemperature
from homewatt.devices.batteries.use_record import UseRecord
from homewatt.devices.batteries.wells import Wells

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery

_NEARLY = 0.98  # no heater runs to top up the last of the charge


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
    """The charge, temperature and health of a battery during a run.

    For your own cell model, override `respond`. To keep a state of your own, move it on in `step`,
    and return it from `show`.

    In a tick of h hours, self-discharge acts on the stored energy E first. Then the request flows,
    cut to a power P within the battery's limits:

        E' = E × (1 − self_discharge_per_hour)^h + h × stored(P)     when charging
        E' = E × (1 − self_discharge_per_hour)^h − h × drawn(P)      when discharging

    `Battery` defines stored(P) and drawn(P). Charging stops at `max_soc` of the capacity that
    ageing has left, and discharging at the higher of `min_soc` and `reserve_soc`. A tick that
    reaches either limit delivers less than P on average. While the converter is off, the battery
    draws `standby_kw` from the home. With `ambient_c`, the cells' temperature sets further limits,
    and so do the two wells of `agm` and `flooded`. docs/models.md gives the equations and sources.
    """

    departs_from: Collection[str] = ()
    """The battery's settings that this model does not follow exactly, such as "charge_efficiency".
    `check_battery` then takes each as a bound that the model may fall short of."""

    # Discharging stops at the higher of these two levels, which `_set_floor` turns into kWh.
    _floor_soc: float
    _frozen_soc = 0.0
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
        self.temperature_c = battery.temperature_c
        """The cells' temperature in °C, by which they age. Your own model may set it in `step`."""
        self.air_c = battery.temperature_c
        """The temperature of the air in this tick, in °C. Without `ambient_c`, `temperature_c`."""

        # What `age` needs to know of the ticks since its last call.
        self._ageing = battery.ageing_model()
        rainflow = Rainflow(battery.initial_soc) if counts_depths(self._ageing) else None
        self._use = UseRecord(step_hours, rainflow)
        self._stored_since_aged_kwh = self._use.stored_kwh
        self._drawn_when_aged_kwh = 0.0

        # Copied from the parameters, because plain attributes are faster to read at every tick.
        self._hours = step_hours
        self._retention = battery.retention(step_hours)
        self._rated_charge_kw = battery.max_charge_kw
        self._max_charge_kw = battery.max_charge_kw  # the temperature may lower this and the next
        self._max_discharge_kw = battery.power_kw
        self._min_running_kw = battery.min_running_kw
        self._stored_kwh_per_kw = battery.charge_efficiency * step_hours
        self._discharge_efficiency = battery.discharge_efficiency
        self._rated_kw = battery.rated_kw
        self._peukert = battery.peukert
        self._no_load_kw = battery.no_load_kw
        self._loss_per_kw2 = battery.converter_loss_kw(1.0) - battery.no_load_kw
        self._loses_in_proportion = battery.peukert == 1 and not battery.converter_loss_kw(1.0)

        # The limits on charge, which shrink with the capacity.
        self.hold_reserve(True)
        self._ceiling_kwh = battery.max_soc * self.capacity_kwh
        self._taper_from_kwh, self._taper_per_hour = battery.taper(self.capacity_kwh)

        # The parts that only some cells have, and what they record at the end of each tick.
        kinetics = CHEMISTRIES[battery.chemistry].kinetics
        self._wells = Wells(kinetics, step_hours) if kinetics else None
        self._warmth = None if battery.ambient_c is None else CellTemperature(battery, step_hours)
        self._has_heater = bool(self._warmth and battery.heater_kw)
        self._coming_air_c: Iterator[float] | None = None
        self._temperatures_c = array("d")
        self._heater_kw = array("d")
        self._unavailable_kwh = array("d")
        if isinstance(battery.ambient_c, float):
            self.follow_air([battery.ambient_c])

        # These choose the shortest way through `respond` and `step`, which run at every tick.
        self._has_cell_limits = bool(self._wells or self._has_heater)
        has_losses = self._min_running_kw or self._loss_per_kw2 or self.standby_kw
        self._is_simple = not (has_losses or self._taper_per_hour or self._has_cell_limits)
        self._has_more_state = bool(self._wells or self._warmth) or type(self) is not BatteryState

    @property
    def cycles(self) -> float:
        """Equivalent full cycles: the energy drawn from the cells, in nameplate capacities."""
        return self.drawn_kwh / self.battery.capacity_kwh if self.drawn_kwh else 0.0

    def hold_reserve(self, holds: bool) -> None:
        """Keep `reserve_soc` unused (True), or release it down to `min_soc` in an outage."""
        reserve_soc = self.battery.reserve_soc if holds else 0.0
        self._floor_soc = max(self.battery.min_soc, reserve_soc)
        self._set_floor()

    def follow_air(self, air_c: Iterable[float]) -> None:
        """Give a battery with `ambient_c` the air's temperature in each tick from now on, in °C.

        The cells start at the first value, and the last one holds. A run calls this for you.
        """
        if self._warmth is None:
            raise InputError("only a battery with ambient_c follows the air. Give it that too.")
        self._coming_air_c = iter(air_c)
        self.air_c = next(self._coming_air_c)
        self._take_temperature(self.air_c, self._warmth)

    def show(self) -> Mapping[str, float]:
        """Its state beyond the charge, by name. This must change nothing.

        Controllers find it in `obs.cells`, and each name becomes a column `battery_<name>` of the
        ticks. By default it has `temperature_c` with `ambient_c`, and `unavailable_kwh` for `agm`
        and `flooded`.
        """
        shown = {}
        if self._warmth:
            shown["temperature_c"] = self.temperature_c
        if self._wells:
            shown["unavailable_kwh"] = self._wells.unavailable_kwh
        return shown

    def respond(self, request_kw: float) -> tuple[float, float]:
        """The kW that a request would get in this tick, and the kWh stored afterwards.

        Charging is positive. This must change nothing.
        """
        # This runs at every tick, so it compares where a call of `min` would be slower.
        stored_kwh = self.stored_kwh * self._retention
        if not self._is_simple:
            if self._has_cell_limits:
                return self._respond_within_cell_limits(request_kw, stored_kwh)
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

    def _respond_within_cell_limits(
        self, request_kw: float, stored_kwh: float
    ) -> tuple[float, float]:
        """`respond` for cells with two wells or a heater."""
        cells_kw = request_kw
        wells = self._wells
        if wells and request_kw > 0.0:
            stored_kw = wells.max_stored_kw(self.capacity_kwh - stored_kwh)
            max_kw = stored_kw * self._hours / self._stored_kwh_per_kw
            if request_kw > max_kw:
                cells_kw = max(max_kw, 0.0)
        elif wells:
            thawed_kwh = stored_kwh - self._frozen_soc * self.capacity_kwh
            drawn_kw = wells.max_drawn_kw(thawed_kwh, self.capacity_kwh)
            # Most requests are so far below the limit that it need not be worked out.
            if not self._loses_in_proportion or -request_kw > drawn_kw * self._discharge_efficiency:
                cells_kw = max(request_kw, -self._max_delivered_kw(drawn_kw))
        power_kw, after_kwh = self._respond_with_losses(cells_kw, stored_kwh)
        if self._has_heater:
            power_kw += self._heating_kw(request_kw, after_kwh)
        return power_kw, after_kwh

    def _max_delivered_kw(self, drawn_kw: float) -> float:
        """A power for the home that draws no more than `drawn_kw` from the cells."""
        lossless_kw = drawn_kw * self._discharge_efficiency
        dc_kw = drawn_kw - self._no_load_kw - self._loss_per_kw2 * lossless_kw * lossless_kw
        if min(dc_kw, self._rated_kw) <= 0.0:
            return 0.0
        return peukert_kw(dc_kw, self._rated_kw, 1 / self._peukert) * self._discharge_efficiency

    def _heating_kw(self, request_kw: float, after_kwh: float) -> float:
        """The heater's power: what the cold leaves of a request, unless the cells end full."""
        refused_kw = min(request_kw, self._rated_charge_kw) - max(
            self._max_charge_kw, self.standby_kw
        )
        if refused_kw <= 0.0 or after_kwh >= self._ceiling_kwh * _NEARLY or not self._warmth:
            return 0.0
        return min(refused_kw, self._warmth.heater_kw(self.temperature_c, self.air_c))

    def _tapered_limit_kw(self, stored_kwh: float) -> float:
        """The highest charging power P that the taper allows in this tick.

        The limit is that of the charge at the tick's end, so a long tick cannot skip the taper.
        With E for `stored_kwh` and h for the tick's hours, this solves:

            P = max_charge_kw − taper_per_hour × (E + charge_efficiency × h × P − taper_from_kwh)
        """
        below_taper_kwh = self._taper_from_kwh - stored_kwh
        limit_at_start_kw = self._rated_charge_kw + self._taper_per_hour * below_taper_kwh
        return float(limit_at_start_kw / (1 + self._taper_per_hour * self._stored_kwh_per_kw))

    def step(self, request_kw: float) -> float:
        """Run one tick with this request in kW, and return the actual kW. Charging is positive."""
        power_kw, stored_kwh = self.respond(request_kw)
        # Standby can outweigh a short discharge, so a positive power may have drawn energy too.
        if power_kw < 0.0 or (request_kw < 0.0 and self.standby_kw):
            self.drawn_kwh += self.stored_kwh * self._retention - stored_kwh
        if self._has_more_state:
            self._move_on(request_kw, power_kw, stored_kwh)
        self.stored_kwh = stored_kwh
        self._stored_since_aged_kwh.append(stored_kwh)
        return power_kw

    def _move_on(self, request_kw: float, power_kw: float, after_kwh: float) -> None:
        """Bring the wells and the temperature to the end of a tick that leaves `after_kwh`."""
        drawn_kwh = self.stored_kwh * self._retention - after_kwh
        if self._wells:
            self._unavailable_kwh.append(self._wells.advance(drawn_kwh))
        warmth = self._warmth
        if warmth:
            if self._coming_air_c is None:
                raise InputError(
                    "this battery's ambient_c is no number, so it needs a scenario. To step it by "
                    "itself, give its state the temperatures with follow_air."
                )
            heater_kw = 0.0
            if self._has_heater:
                heater_kw = self._heating_kw(request_kw, after_kwh)
                self._heater_kw.append(heater_kw)
            cells_kw = power_kw - heater_kw
            air_c = self.air_c
            temperature_c = warmth.after(self.temperature_c, air_c, cells_kw, drawn_kwh, heater_kw)
            self._temperatures_c.append(temperature_c)
            self._take_temperature(temperature_c, warmth)
            self.air_c = next(self._coming_air_c, air_c)
        self._use.temperatures_c.append(self.temperature_c)

    def _take_temperature(self, temperature_c: float, warmth: CellTemperature) -> None:
        """Set the cells' temperature, and the limits that it brings."""
        self.temperature_c = temperature_c
        limits = warmth.limits(temperature_c)
        self._retention, self._max_charge_kw, self._max_discharge_kw, frozen_soc = limits
        if frozen_soc != self._frozen_soc:
            self._frozen_soc = frozen_soc
            self._set_floor()

    def _set_floor(self) -> None:
        self._floor_kwh = max(self._floor_soc, self._frozen_soc) * self.capacity_kwh

    def recorded(self) -> dict[str, Floats]:
        """The built-in figures of `show` at the end of each tick so far, and the heater's kW."""
        records = {}
        if self._warmth:
            records["temperature_c"] = np.array(self._temperatures_c)
        if self._has_heater:
            records["heater_kw"] = np.array(self._heater_kw)
        if self._wells:
            records["unavailable_kwh"] = np.array(self._unavailable_kwh)
        return records

    def age(self) -> None:
        """Lose capacity for the ticks since the last call.

        The state of charge is kept, so the energy held in the lost capacity goes with it.
        """
        if self._ageing and self._use.stored_kwh and self.capacity_kwh:
            cycles = (self.drawn_kwh - self._drawn_when_aged_kwh) / self.battery.capacity_kwh
            self._drawn_when_aged_kwh = self.drawn_kwh
            use = self._use.use(self.capacity_kwh, cycles, self.temperature_c)
            self._fade_to(self._ageing.advance(self.fade, use))
        self._use.clear()

    def _fade_to(self, fade: Fade) -> None:
        if not (0 <= getattr(fade, "loss", math.nan) <= 1):
            raise ValueError(
                f"its ageing model returned {fade!r:.80}. Return a homewatt.Fade whose loss is a "
                "share from 0 to 1."
            )
        self.fade = fade
        capacity_kwh = self.battery.capacity_kwh * (1 - fade.loss)
        self.stored_kwh *= capacity_kwh / self.capacity_kwh
        self.capacity_kwh = capacity_kwh
        self._set_floor()
        self._ceiling_kwh = self.battery.max_soc * capacity_kwh
        self._taper_from_kwh, self._taper_per_hour = self.battery.taper(capacity_kwh)
