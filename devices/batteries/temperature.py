"""The cells' temperature, and the limits that it sets."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.devices.batteries.ageing.fade import REFERENCE_C
from homewatt.devices.batteries.chemistries import CHEMISTRIES

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery

# All of these are assumed.
LAG_HOURS = 8.0  # the time constant with which the cells follow the air
RAMP_K = 10.0  # a limit on power falls from all to nothing over this many degrees
_RAMP_C_RATE = 0.5  # any battery may charge at this many capacities an hour at the ramp's top
_DOUBLING_K = 10.0  # self-discharge doubles with every such rise
_HOTTEST_C = 80.0  # self-discharge rises no further


class Limits(NamedTuple):
    """What cells can do at one temperature."""

    retention: float  # the share of the stored energy that self-discharge leaves after a tick
    max_charge_kw: float
    max_discharge_kw: float
    frozen_soc: float  # the charge below this level cannot be drawn until the cells warm up
    may_heat: bool  # whether there is a heater, and the cold slows charging


class CellTemperature:
    """The cells as one thermal mass in the air. In a tick of h hours:

        T' = air + (T − air) × exp(−h / 8 h) + heat × (1 − exp(−h / 8 h)) × 8 h / M

    M is the cells' heat capacity in kWh per K. `heat` is the heater's power, and the part of the
    battery's losses that arises in the cells. At a temperature T, with hot = clip((hottest − T) /
    10 K, 0, 1), and usable(T) for the share of the capacity that the chemistry gives in the cold:

        charging    ≤ hot × max_charge_kw
        charging    ≤ max(max_charge_kw, capacity / 2 h) × max(0, T − min_charge_c) / 10 K
        discharging ≤ hot × usable(T) × power_kw,  down to (1 − usable(T)) × capacity
        self-discharge is that of 2^((T − 25) / 10) × h hours

    The model is homewatt's own. `chemistries.py` gives the figures, with their sources.
    """

    def __init__(self, battery: "Battery", step_hours: float) -> None:
        self._battery = battery
        self._hours = step_hours
        self._thermal = CHEMISTRIES[battery.chemistry].thermal
        self._points_c, self._usable_shares = np.transpose(self._thermal.usable_by_c)
        self._known: dict[int, Limits] = {}  # by the temperature in tenths of a degree

        self.decay = math.exp(-step_hours / LAG_HOURS)
        """The share of the difference from the air that is left after a tick."""
        self.kwh_per_k = self._thermal.kwh_per_k_per_kwh * battery.capacity_kwh or math.inf
        """M. Cells of no size are never warmed."""
        self.k_per_kw = (1 - self.decay) * LAG_HOURS / self.kwh_per_k
        """The rise in a tick, from 1 kW of heat."""
        self.warm_c = -math.inf
        """The temperature from which the cold no longer slows charging."""
        if battery.min_charge_c is not None:
            self.warm_c = battery.min_charge_c + RAMP_K

    def limits(self, temperature_c: float) -> Limits:
        """The limits at this temperature, rounded down to a tenth of a degree.

        Rounding lets them be looked up, which is much quicker than working them out at every tick.
        """
        tenths = math.floor(temperature_c * 10)
        if tenths not in self._known:
            self._known[tenths] = self._limits_at(tenths / 10)
        return self._known[tenths]

    def limits_by_tick(self, temperatures_c: Floats) -> Floats:
        """A row for each figure of `Limits`, with an entry for each of these temperatures."""
        tenths, places = np.unique(np.floor(temperatures_c * 10), return_inverse=True)
        table = np.array([self.limits((tenth + 0.5) / 10)[:4] for tenth in tenths.tolist()])
        return table[places].T

    def at_rest_c(self, temperature_c: float, air_c: Floats) -> Floats:
        """The temperature at each tick's start, of cells that begin at `temperature_c` and rest."""
        temperatures_c = []
        for tick_air_c in air_c.tolist():
            temperatures_c.append(temperature_c)
            temperature_c = tick_air_c + (temperature_c - tick_air_c) * self.decay
        return np.array(temperatures_c)

    def _limits_at(self, temperature_c: float) -> Limits:
        battery = self._battery
        thermal = self._thermal
        hot_share = min(max((thermal.hottest_c - temperature_c) / RAMP_K, 0.0), 1.0)
        usable_share = float(np.interp(temperature_c, self._points_c, self._usable_shares))

        max_charge_kw = hot_share * battery.max_charge_kw
        if battery.min_charge_c is not None:
            top_kw = max(battery.max_charge_kw, _RAMP_C_RATE * battery.capacity_kwh)
            above_k = max(temperature_c - battery.min_charge_c, 0.0)
            max_charge_kw = min(max_charge_kw, top_kw * above_k / RAMP_K)

        leak_speed = 2 ** ((min(temperature_c, _HOTTEST_C) - REFERENCE_C) / _DOUBLING_K)
        return Limits(
            retention=battery.retention(leak_speed * self._hours),
            max_charge_kw=max_charge_kw,
            max_discharge_kw=hot_share * usable_share * battery.power_kw,
            frozen_soc=1 - usable_share,
            may_heat=bool(battery.heater_kw) and temperature_c < self.warm_c,
        )


class WarmingCells(CellTemperature):
    """`CellTemperature` through a run: the air that it follows, and the record of each tick."""

    def __init__(self, battery: "Battery", step_hours: float) -> None:
        super().__init__(battery, step_hours)
        self.air_c = battery.temperature_c
        """The air's temperature in the present tick."""
        self.temperatures_c = array("d")
        self.heater_record_kw = array("d")
        self._coming_air_c: Iterator[float] | None = None
        self._heat_share = self._thermal.heat_share
        self._tenths: int | None = None  # the temperature for which limits were last given

    def follow(self, air_c: Iterable[float]) -> None:
        """Take the air's temperature in this tick and the coming ones. The last one holds."""
        self._coming_air_c = iter(air_c)
        self.air_c = next(self._coming_air_c)
        self._tenths = None

    def heater_kw(self, temperature_c: float) -> float:
        """The heater's power that would bring the cells to `warm_c` in this tick, if it can."""
        unheated_c = self.air_c + (temperature_c - self.air_c) * self.decay
        if unheated_c >= self.warm_c or not self.k_per_kw:
            return 0.0
        return min((self.warm_c - unheated_c) / self.k_per_kw, self._battery.heater_kw)

    def advance(
        self, temperature_c: float, power_kw: float, drawn_kwh: float, heater_kw: float
    ) -> tuple[float, Limits | None]:
        """Run a tick in which the battery took `power_kw`, and its cells gave `drawn_kwh`.

        Returns the temperature at its end, and the limits if they have changed.
        """
        if self._coming_air_c is None:
            raise InputError(
                "this battery's ambient_c is no number, so it needs a scenario. To step it by "
                "itself, give its state the temperatures with follow_air."
            )
        heat_kw = heater_kw
        if drawn_kwh:
            drawn_kw = drawn_kwh / self._hours
            lost_kw = power_kw - heater_kw + drawn_kw
            max_heat_kw = self._heat_share * abs(drawn_kw)
            heat_kw += lost_kw if lost_kw < max_heat_kw else max_heat_kw
        air_c = self.air_c
        temperature_c = air_c + (temperature_c - air_c) * self.decay + heat_kw * self.k_per_kw

        self.temperatures_c.append(temperature_c)
        self.heater_record_kw.append(heater_kw)
        self.air_c = next(self._coming_air_c, air_c)
        tenths = math.floor(temperature_c * 10)
        if tenths == self._tenths:
            return temperature_c, None
        self._tenths = tenths
        return temperature_c, self._known.get(tenths) or self.limits(temperature_c)
