"""The settings of a heat pump and its house, with its COP and its set points."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.field_types import Efficiency, NonNegative, Number, OneOrMore, Positive, default
from homewatt.core.schedule import Schedule
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.batteries.ageing.fade import ZERO_C_IN_KELVIN
from homewatt.devices.readings import NumberOrSeries, OptionalNumberOrSeries, resample_setting

_MIN_LIFT_K = 5.0  # Carnot's COP has no limit as the lift falls
_DEFAULT_CARNOT_SHARE = 0.4
# The extra heat allowed for raising the temperature, for each electric kW of the pump.
_WARM_UP_KW_PER_KW = 1.0

Celsius = Annotated[Number, Field(ge=5, le=35)]


class HeatPeriod(Schedule):
    """Hours with a set point of their own, in °C. Where periods overlap, the later one's holds."""

    setpoint_c: Celsius
    """The indoor temperature to hold in these hours, in °C."""


class HeatPump(Settings):
    """A heat pump, and the house that it heats and cools.

    The house is one thermal mass, at the indoor temperature T:

        capacity_kwh_per_k × dT/dt = heat + gains_kw − loss_kw_per_k × (T − outdoor_c)

    The pump takes up to `power_kw`, and gives COP times as much heat. Beyond that, a plain heater
    of `backup_kw` helps. Unless `cop` fixes it, the COP is a share of Carnot's ideal:

        COP = carnot_share × (flow_c + 273.15) / max(flow_c − outdoor_c, 5)

    The default share and the lowest lift of 5 K are homewatt's own assumptions. Planners may warm
    the house from `setpoint_c` up to `max_c`. With `cool_above_c` the pump also cools, and planners
    may cool down to `min_c`.
    """

    name: str | None = None
    """Its name in the results."""
    power_kw: Positive
    """Its electric power, in kW."""
    flow_c: Annotated[Number, Field(ge=20, le=80)] = 40.0
    """The temperature of the water that it heats, in °C."""
    carnot_share: Efficiency | None = None
    """Its share of the ideal efficiency, by default 0.4. COP = `carnot_share` × (`flow_c` + 273.15)
    / (`flow_c` - outdoor), with a lift of at least 5 K."""
    cop: Positive | None = None
    """A fixed COP (kWh of heat for each kWh used), in place of `flow_c` and `carnot_share`."""
    backup_kw: NonNegative = 0.0
    """The kW of a plain heater, used beyond the pump's power."""
    loss_kw_per_k: Annotated[Number, Field(gt=0, le=10)]
    """The kW of heat that the house loses for each K that it is warmer than outdoors."""
    capacity_kwh_per_k: Positive = 8.0
    """The kWh of heat that warm the house by 1 K."""
    gains_kw: NumberOrSeries = default(0.0)
    """Heat from people, appliances and the sun, in kW: a number or a series."""
    outdoor_c: OptionalNumberOrSeries = default(None)
    """The outdoor temperature in °C: a number or a series. By default that of the PV's
    `weather`."""
    setpoint_c: NumberOrSeries = default(20.0)
    """The indoor temperature to hold, in °C: a number or a series. Ahead of a rise it climbs by
    `power_kw` / `capacity_kwh_per_k` each hour."""
    periods: OneOrMore[HeatPeriod] = default((), key="period")
    """Other set points for some `hours`, `days` and `months`."""
    max_c: Celsius | None = None
    """How far planners may warm the house, in °C. By default 1 K above the highest set point."""
    cool_above_c: Celsius | None = None
    """It also cools, to keep the house at or below this temperature in °C. In hot weather the
    house starts there."""
    min_c: Celsius | None = None
    """How far planners may cool the house, in °C. By default 1 K below `cool_above_c`."""
    cooling_cop: Positive = 3.5
    """The kWh of heat that each kWh removes in cooling."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.cop is not None and self.carnot_share is not None:
            raise InputError("give a heat pump either cop or carnot_share.")
        if self.min_c is not None and self.min_c > (self.cool_above_c or 0):
            raise InputError(
                "min_c is how far planners may cool. Give a cool_above_c of at least that."
            )
        return self

    def cop_at(self, outdoor_c: Floats) -> Floats:
        """The kWh of heat that each kWh gives, at each of these outdoor temperatures in °C."""
        if self.cop is not None:
            return np.full(len(outdoor_c), self.cop)
        lift_k = np.maximum(self.flow_c - outdoor_c, _MIN_LIFT_K)
        carnot_cop = (self.flow_c + ZERO_C_IN_KELVIN) / lift_k
        return np.asarray((self.carnot_share or _DEFAULT_CARNOT_SHARE) * carnot_cop)

    def setpoints_c(self, timeline: Timeline) -> Floats:
        """The set point in °C at each tick's end.

        It climbs ahead of a rise, so that the house is warm on time.
        """
        setpoint_c = resample_setting(self.setpoint_c, timeline, 0, "setpoint_c").copy()
        for period in self.periods:
            setpoint_c[period.holds_at(timeline)] = period.setpoint_c

        # ramp[t] = the highest of setpoint[s] − rise_k × (s − t), over all ticks s ≥ t.
        # Without the steady climb, that is a running maximum from the end backwards.
        rise_k = _WARM_UP_KW_PER_KW * self.power_kw * timeline.step_hours / self.capacity_kwh_per_k
        climb_k = rise_k * np.arange(timeline.ticks)
        backwards_c = (setpoint_c - climb_k)[::-1]
        ramp_c = np.maximum.accumulate(backwards_c)[::-1] + climb_k
        return np.where(ramp_c > setpoint_c + 1e-6, ramp_c, setpoint_c)
