"""A battery during a run."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.devices.batteries.ageing.choice import counts_depths
from homewatt.devices.batteries.ageing.fade import Fade
from homewatt.devices.batteries.ageing.rainflow import Rainflow
from homewatt.devices.batteries.ageing.use_record import UseRecord
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.batteries.converter import converter_of
from homewatt.devices.batteries.temperature import Limits, WarmingCells
from homewatt.devices.batteries.wells import Wells

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery

_NEARLY_FULL = 0.98  # no heater runs to top up the last of the charge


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

    # Python reads attributes more slowly from an object that has over 30, so the parts keep theirs.
    def __init__(self, battery: "Battery", step_hours: float) -> None:
        """Start at the battery's `initial_soc` and full capacity, for ticks of `step_hours`."""
        self.battery = battery
        """Its parameters."""
        self.step_hours = step_hours
        """The length of a tick, in hours."""
        self.capacity_kwh = battery.capacity_kwh
        """The capacity that ageing has left, in kWh."""
        self.stored_kwh = battery.initial_soc * battery.capacity_kwh
        """The energy that it holds, in kWh."""
        self.drawn_kwh = 0.0
        """All the energy drawn from the cells so far, in kWh."""
        self.fade = Fade()
        """Its ageing so far. `fade.loss` is the share of the capacity that is gone."""
        self.temperature_c = battery.temperature_c
        """The cells' temperature in °C, by which they age. Your own model may set it in `step`."""

        # What `age` needs to know of the ticks since its last call.
        self._ageing = battery.ageing_model()
        rainflow = Rainflow(battery.initial_soc) if counts_depths(self._ageing) else None
        self._use = UseRecord(step_hours, rainflow)
        self._stored_since_aged_kwh = self._use.stored_kwh
        self._drawn_when_aged_kwh = 0.0

        self._retention = battery.retention(step_hours)
        self._converter = converter_of(battery, step_hours)
        self._converter.resize(self.capacity_kwh)
        # Discharging stops at the higher of these two levels.
        self._floor_soc = 0.0
        self._frozen_soc = 0.0
        self.hold_reserve(True)

        # The parts that only some cells have.
        kinetics = CHEMISTRIES[battery.chemistry].kinetics
        self._wells = Wells(kinetics, step_hours) if kinetics else None
        self._warmth = None if battery.ambient_c is None else WarmingCells(battery, step_hours)
        self._may_heat = False  # whether there is a heater, and the cold slows charging now
        self._needs_respond = bool(self._wells) or type(self) is not BatteryState
        self._has_more_state = self._needs_respond or bool(self._warmth)
        if isinstance(battery.ambient_c, float):
            self.follow_air([battery.ambient_c])

    @property
    def standby_kw(self) -> float:
        """The kW that it draws from the home while its converter is off."""
        return self._converter.standby_kw

    @standby_kw.setter
    def standby_kw(self, standby_kw: float) -> None:
        self._converter.standby_kw = standby_kw

    @property
    def air_c(self) -> float:
        """The air's temperature in this tick, in °C. Without `ambient_c`, it is `temperature_c`."""
        return self._warmth.air_c if self._warmth else self.battery.temperature_c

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
        self._warmth.follow(air_c)
        self.temperature_c = self._warmth.air_c
        self._take_limits(self._warmth.limits(self.temperature_c))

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
        stored_kwh = self.stored_kwh * self._retention
        if self._wells is None and not self._may_heat:
            return self._converter.respond(request_kw, stored_kwh)

        cells_kw = request_kw
        if self._wells and request_kw:
            cells_kw = self._within_wells_kw(request_kw, stored_kwh, self._wells)
        power_kw, after_kwh = self._converter.respond(cells_kw, stored_kwh)
        if self._may_heat:
            power_kw += self._heater_kw(request_kw, after_kwh)
        return power_kw, after_kwh

    def _within_wells_kw(self, request_kw: float, stored_kwh: float, wells: Wells) -> float:
        """A request, cut to what the first well can take or give."""
        if request_kw > 0.0:
            stored_kw = wells.max_stored_kw(self.capacity_kwh - stored_kwh)
            max_kw = stored_kw / self.battery.charge_efficiency
            return request_kw if request_kw < max_kw else max(max_kw, 0.0)
        thawed_kwh = stored_kwh - self._frozen_soc * self.capacity_kwh
        min_kw = -self._converter.max_delivered_kw(
            wells.max_drawn_kw(thawed_kwh, self.capacity_kwh)
        )
        return request_kw if request_kw > min_kw else min_kw

    def _heater_kw(self, request_kw: float, after_kwh: float) -> float:
        """The heater's power: what the cold leaves of a request, unless the cells end full."""
        converter = self._converter
        if request_kw <= converter.max_charge_kw or self._warmth is None:
            return 0.0
        if after_kwh >= _NEARLY_FULL * converter.ceiling_kwh:
            return 0.0
        taken_kw = max(converter.max_charge_kw, converter.standby_kw)
        refused_kw = min(request_kw, self.battery.max_charge_kw) - taken_kw
        return max(min(refused_kw, self._warmth.heater_kw(self.temperature_c)), 0.0)

    def step(self, request_kw: float) -> float:
        """Run one tick with this request in kW, and return the actual kW. Charging is positive."""
        kept_kwh = self.stored_kwh * self._retention
        if self._needs_respond or self._may_heat:
            power_kw, stored_kwh = self.respond(request_kw)
        else:  # the same, but quicker
            power_kw, stored_kwh = self._converter.respond(request_kw, kept_kwh)
        # Standby can outweigh a short discharge, so a positive power may have drawn energy too.
        if power_kw < 0.0 or (request_kw < 0.0 and self._converter.standby_kw):
            self.drawn_kwh += kept_kwh - stored_kwh
        if self._has_more_state:
            self._move_on(request_kw, power_kw, stored_kwh)
        self.stored_kwh = stored_kwh
        self._stored_since_aged_kwh.append(stored_kwh)
        return power_kw

    def _move_on(self, request_kw: float, power_kw: float, after_kwh: float) -> None:
        """Bring the wells and the temperature to the end of a tick that leaves `after_kwh`."""
        drawn_kwh = self.stored_kwh * self._retention - after_kwh
        if self._wells:
            self._wells.advance(drawn_kwh)
        warmth = self._warmth
        if warmth:
            heater_kw = self._heater_kw(request_kw, after_kwh) if self._may_heat else 0.0
            self.temperature_c, limits = warmth.advance(
                self.temperature_c, power_kw, drawn_kwh, heater_kw
            )
            if limits:
                self._take_limits(limits)
        self._use.temperatures_c.append(self.temperature_c)

    def _take_limits(self, limits: Limits) -> None:
        retention, max_charge_kw, max_discharge_kw, frozen_soc, may_heat = limits
        self._retention = retention
        self._converter.max_charge_kw = max_charge_kw
        self._converter.max_discharge_kw = max_discharge_kw
        self._may_heat = may_heat
        if frozen_soc != self._frozen_soc:
            self._frozen_soc = frozen_soc
            self._set_floor()

    def _set_floor(self) -> None:
        floor_soc = self._floor_soc if self._floor_soc > self._frozen_soc else self._frozen_soc
        self._converter.floor_kwh = floor_soc * self.capacity_kwh

    def recorded(self) -> dict[str, Floats]:
        """The built-in figures of `show` at the end of each tick so far, and the heater's kW."""
        records = {}
        if self._warmth:
            records["temperature_c"] = np.array(self._warmth.temperatures_c)
            if self.battery.heater_kw and self.battery.min_charge_c is not None:
                records["heater_kw"] = np.array(self._warmth.heater_record_kw)
        if self._wells:
            records["unavailable_kwh"] = np.array(self._wells.record_kwh)
        return records

    def age(self) -> None:
        """Lose capacity for the ticks since the last call.

        The state of charge is kept, so the energy held in the lost capacity goes with it.
        """
        if self._ageing and self._use.stored_kwh and self.capacity_kwh:
            cycles = (self.drawn_kwh - self._drawn_when_aged_kwh) / self.battery.capacity_kwh
            self._drawn_when_aged_kwh = self.drawn_kwh
            use = self._use.use(self.capacity_kwh, cycles, self.battery.temperature_c)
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
        self._converter.resize(capacity_kwh)
