"""The devices that heat and cool a house during a run. `house.py` has the house itself."""

import math
from dataclasses import dataclass, replace

import numpy as np
import simpy

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.timeline import Timeline
from homewatt.devices.device import PlannedDevice, StoreStatus
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.house import House
from homewatt.devices.readings import resample_setting
from homewatt.devices.store import Store

_DEFAULT_LEEWAY_K = 1.0  # how far planners may go beyond the set point, without max_c or min_c
_NOISE_K = 1e-9
_NOISE_KWH = 1e-6
# The signs of a conditioner.
_HEATS = 1
_COOLS = -1


@dataclass(slots=True)
class HouseStatus(StoreStatus):
    """What controllers see of a heat pump or its cooling.

    `level_kwh` is the heat above the set point, or for cooling, below it. `gain` is close to the
    COP.
    """

    indoor_c: float
    """The indoor temperature at the tick's start, in °C."""
    outdoor_c: float
    """The outdoor temperature in the tick, in °C."""
    setpoint_c: float
    """The temperature to reach by the tick's end, in °C."""


class Conditioner(PlannedDevice):
    """Heats the house, or with a `sign` of -1, cools it. Left alone, it holds the set point.

    Of an electric power P, the pump takes up to its `power_kw`, and the backup heater the rest:

        heat = COP × min(P, power_kw) + max(0, P − power_kw)

    As a store, it holds the heat in the house beyond the set point. With the symbols of `House`, S
    for the set point at the tick's start, and S' for that at its end:

        level  = max(0, sign × C × (T − S))
        demand = sign × C × (S' − retention × S − (1 − retention) × unheated)
        gain   = COP × k_per_kw × C / h,    and the backup's is that at a COP of 1

    The shortfall is the further heat that would have held the set point. A house that is left cold
    stays cold for many ticks, and that must count only once. So it gets a credit for the heat that
    earlier shortfalls would have left in it, had they been made good:

        shortfall = max(0, −sign × C × (T' − S') − retention × credit)
        credit'   = retention × credit + shortfall

    A pump does not heat and cool in the same tick. Asked for both, it heats.
    """

    # Set in `start`.
    _indoor_c: Floats  # at each tick's end, for the results
    _initial_c: float
    _credit_kwh: float

    def __init__(self, name: str, house: House, pump: HeatPump, sign: int, prefix: str) -> None:
        self.name = name
        self.opposes: str | None = None  # the name of the same pump's other conditioner
        self.house = house
        self._pump = pump
        self._sign = sign
        self._column_prefix = prefix
        # Heating and cooling share a house. The one that steps last moves it on to the next tick.
        self._steps_last = sign == _COOLS or pump.cool_above_c is None
        self._cop = self._cop_at(house.outdoor_c[house.history_ticks :])
        # `_limit_c` is how far planners may warm the house, or cool it.
        if sign == _HEATS:
            self._backup_kw = pump.backup_kw
            self._setpoint_c = house.setpoint_c
            self._limit_c = pump.max_c or house.setpoint_c.max() + _DEFAULT_LEEWAY_K
        else:
            self._backup_kw = 0.0
            self._setpoint_c = np.full(len(house.setpoint_c), pump.cool_above_c)
            self._limit_c = pump.min_c or self._setpoint_c[0] - _DEFAULT_LEEWAY_K
        self._start_setpoint_c = np.append(self._setpoint_c[0], self._setpoint_c)  # S in each tick
        # The share of a tick's heat that is still in the house at the tick's end.
        self._heat_gain = house.k_per_kw * house.kwh_per_k / house.step_hours
        self._tick = 0  # the next one to run

    @property
    def level_kwh(self) -> float:  # type: ignore[override]
        return max(self._surplus_kwh(), 0.0)

    def start(self, timeline: Timeline, env: simpy.Environment) -> None:
        house = self.house
        self._indoor_c = np.zeros(timeline.ticks)
        self._initial_c = house.indoor_c
        self._credit_kwh = 0.0
        if self._steps_last:
            prefix = self._column_prefix
            self.columns = {
                f"{prefix}indoor_c": self._indoor_c,
                f"{prefix}outdoor_c": house.outdoor_c[house.history_ticks :],
                f"{prefix}setpoint_c": house.setpoint_c,
            }

    def show(self, tick: int) -> HouseStatus:
        house = self.house
        setpoint_c = self._setpoint_c.item(tick)
        level_kwh = self.level_kwh
        drifted_kwh = self._sign * (house.drifted_c(tick) - setpoint_c) * house.kwh_per_k
        demand_kwh = level_kwh * house.retention - drifted_kwh

        gain = self._cop.item(tick) * self._heat_gain
        outdoor_c = house.outdoor_c.item(house.history_ticks + tick)
        return HouseStatus(level_kwh, demand_kwh, gain, house.indoor_c, outdoor_c, setpoint_c)

    def take_temperatures(self, tick: int, indoor_c: float, outdoor_c: float) -> None:
        """Replace the model's temperatures with those measured in a real house."""
        house = self.house
        now = house.history_ticks + tick
        house.unheated_c[tick] += outdoor_c - house.outdoor_c[now]
        house.indoor_c = indoor_c
        house.outdoor_c[now] = outdoor_c
        self._cop[tick] = self._cop_at(np.array([outdoor_c]))[0]

    def demand_kw(self, tick: int) -> float:
        return self._power_to_reach_kw(tick, self._setpoint_c.item(tick))

    def step(self, tick: int, request_kw: float) -> float:
        house = self.house
        sign = self._sign
        kwh_per_k = house.kwh_per_k
        setpoint_c = self._setpoint_c.item(tick)
        limit_c = max(self._limit_c, setpoint_c) if sign == _HEATS else self._limit_c

        power_kw = 0.0
        if request_kw > 0 and not house.added_k:
            power_kw = min(request_kw, self._power_to_reach_kw(tick, limit_c))
        pump_kw = self._pump.power_kw
        cop = self._cop.item(tick)
        heat_kw = power_kw * cop if power_kw <= pump_kw else pump_kw * (cop - 1) + power_kw

        house.added_k += sign * heat_kw * house.k_per_kw
        end_c = house.drifted_c(tick)

        credit_kwh = self._credit_kwh * house.retention
        lacking_kwh = sign * (setpoint_c - end_c) * kwh_per_k - credit_kwh
        if lacking_kwh > _NOISE_KWH:
            self.shortfall_kwh += lacking_kwh
            credit_kwh += lacking_kwh
        # With its credit, the house holds no more than planners may store.
        room_kwh = sign * (limit_c - end_c) * kwh_per_k
        self._credit_kwh = min(credit_kwh, max(room_kwh, 0.0))

        self._tick = tick + 1
        if self._steps_last:
            house.indoor_c = end_c
            house.added_k = 0.0
            self._indoor_c[tick] = end_c
        return power_kw

    def store(self, tick: int, ticks: int) -> Store:
        outdoor_c, unheated_c = self.house.forecast(tick, ticks)
        return self._as_store(tick, unheated_c, self._cop_at(outdoor_c), min_room_k=0.0)

    def true_store(self, ticks: int) -> Store:
        """The store with the true weather.

        Where the weather alone takes the house beyond its limit, it cannot charge. The ceiling
        rises with the level there, so that a plan which keeps under the ceiling is feasible.
        """
        house = self.house
        retention = house.retention
        cool_above_c = self._pump.cool_above_c or math.inf
        inputs_c = zip(house.unheated_c.tolist(), house.setpoint_c.tolist(), strict=True)

        left_alone_c = np.empty(ticks)
        indoor_c = self._initial_c
        for tick, (unheated_c, setpoint_c) in enumerate(inputs_c):
            drifted_c = indoor_c * retention + unheated_c * (1 - retention)
            indoor_c = min(max(drifted_c, setpoint_c), cool_above_c)
            left_alone_c[tick] = indoor_c

        min_room_k = self._sign * (left_alone_c - self._setpoint_c)
        store = self._as_store(0, house.unheated_c, self._cop, min_room_k)
        is_beyond_limit = self._sign * (left_alone_c - self._limit_c) > _NOISE_K
        return replace(store, max_charge_kw=np.where(is_beyond_limit, 0.0, store.max_charge_kw))

    def _as_store(
        self, tick: int, unheated_c: Floats, cop: Floats, min_room_k: Floats | float
    ) -> Store:
        """The store from `tick` on. Its ceiling is at least `min_room_k` beyond the set point."""
        house = self.house
        ahead = slice(tick, tick + len(unheated_c))
        setpoint_c = self._setpoint_c[ahead]
        start_c = self._start_setpoint_c[ahead]
        demand_k = self._sign * (
            setpoint_c - start_c * house.retention - unheated_c * (1 - house.retention)
        )

        room_k = np.maximum(self._sign * (self._limit_c - setpoint_c), min_room_k).clip(0)
        return Store(
            ceiling_kwh=room_k * house.kwh_per_k,
            max_charge_kw=self._pump.power_kw + self._backup_kw,
            gain=cop * self._heat_gain,
            backup_kw=self._backup_kw,
            backup_gain=self._heat_gain,
            retention=house.retention,
            demand_kwh=demand_k * house.kwh_per_k,
            opposes=self.opposes,
        )

    def _surplus_kwh(self) -> float:
        """The heat beyond the set point at the tick's start. Negative if the house falls short."""
        above_k = self.house.indoor_c - self._start_setpoint_c.item(self._tick)
        return float(self._sign * above_k * self.house.kwh_per_k)

    def _cop_at(self, outdoor_c: Floats) -> Floats:
        if self._sign == _HEATS:
            return self._pump.cop_at(outdoor_c)
        return np.full(len(outdoor_c), self._pump.cooling_cop)

    def _power_to_reach_kw(self, tick: int, end_c: float) -> float:
        """The electric power that ends this tick at `end_c`, or as close to it as it can."""
        heat_kw = self._sign * (end_c - self.house.drifted_c(tick)) / self.house.k_per_kw
        pump_kw = self._pump.power_kw
        cop = self._cop.item(tick)
        if heat_kw <= pump_kw * cop:
            return heat_kw / cop if heat_kw > 0 else 0.0
        return pump_kw + min(heat_kw - pump_kw * cop, self._backup_kw)


def make_conditioners(
    name: str, prefix: str, pump: HeatPump, with_history: Timeline, timeline: Timeline
) -> list[Conditioner]:
    """The devices of one heat pump: its heating, and its cooling if it has any.

    `prefix` goes before the names of its cooling and its temperatures. `timeline` is the run, and
    `with_history` is the history followed by the run.
    """
    if pump.outdoor_c is None:
        raise InputError(
            "a heat pump needs the weather. Give it outdoor_c, or give [pv] a weather file."
        )
    history_ticks = with_history.ticks - timeline.ticks
    outdoor_c = resample_setting(pump.outdoor_c, with_history, history_ticks, "outdoor_c")
    gains_kw = resample_setting(pump.gains_kw, with_history, history_ticks, "gains_kw")
    house = House(pump, outdoor_c, gains_kw, timeline)
    _check_temperatures(pump, house)

    heating = Conditioner(name, house, pump, _HEATS, prefix)
    if pump.cool_above_c is None:
        return [heating]
    cooling = Conditioner(f"{prefix}cooling", house, pump, _COOLS, prefix)
    heating.opposes = cooling.name
    cooling.opposes = heating.name
    return [heating, cooling]


def _check_temperatures(pump: HeatPump, house: House) -> None:
    max_setpoint_c = house.setpoint_c.max()
    if np.nanmax(house.outdoor_c) > 60 or max_setpoint_c > 35:
        raise InputError("outdoor_c or setpoint_c is too high to be in °C. Convert it.")

    max_c = pump.max_c or max_setpoint_c + _DEFAULT_LEEWAY_K
    if max_c < max_setpoint_c:
        raise InputError(f"max_c ({max_c:g}) is below the set point. Raise it.")

    if pump.cool_above_c is not None:
        min_c = pump.min_c or pump.cool_above_c - _DEFAULT_LEEWAY_K
        if max_c > pump.cool_above_c or min_c < max_setpoint_c:
            raise InputError(
                "heating and cooling would work against each other. Raise cool_above_c or min_c."
            )
