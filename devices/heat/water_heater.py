"""A hot-water tank with a heater."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
import simpy
from pydantic import Field, model_validator

from homewatt.core.arrays import Floats, Ints
from homewatt.core.errors import InputError
from homewatt.core.field_types import NonNegative, Number, Positive, default
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.device import PlannedDevice, StoreStatus
from homewatt.devices.heat.recent_days import recent_days
from homewatt.devices.heat.synthetic_draws import synthetic_litres
from homewatt.devices.readings import OptionalNumberOrSeries, resample_setting
from homewatt.devices.store import Store

_KWH_PER_LITRE_K = 0.001163  # the heat capacity of water
_FORECAST_DAYS = 91  # of past draws. The large ones are rare, so it takes long to see enough.
# See `Tank._cushion_kwh`.
_TAIL_SHARE = 0.5
_NEARBY_HOURS = 0.25
_RISK = 0.002
_MAX_CUSHION_SHARE = 0.8  # of a full tank
# Before a day has been seen, both a day's draws and the cushion are this share of a full tank.
_FIRST_GUESS_SHARE = 0.5
_NOISE_KWH = 1e-6


class WaterHeater(Settings):
    """A hot-water tank with an electric heater or a heat pump. Give `draws` or `litres_per_day`.

    Its level is the heat that it holds above `inlet_c`, in kWh. It starts full. In a tick of h
    hours at the electric power P, with c = 0.001163 kWh for each litre and K:

        full = litres × c × (hot_c − inlet_c)
        draw = litres at the tap × c × (tap_c − inlet_c)
        end  = level × (1 − loss_per_hour)^h + cop × P × h − draw

        shortfall = max(0, −end)
        level     = max(0, end)

    P is limited to `power_kw`, and to what fills the tank. This is a plain energy balance, in which
    all of the level can be used at the tap.
    """

    name: str | None = None
    """Its name in the results."""
    litres: Positive
    """The tank's volume, in litres."""
    power_kw: Positive = 3.0
    """Its electric power, in kW."""
    cop: Positive = 1.0
    """The kWh of heat that each kWh gives."""
    hot_c: Number = 60.0
    """The temperature of a full tank, in °C."""
    inlet_c: Number = 10.0
    """The temperature of the cold water, in °C."""
    tap_c: Number = 40.0
    """The temperature of the water at the tap, in °C."""
    loss_per_hour: Annotated[Number, Field(ge=0, lt=0.5)] = 0.006
    """The share of its heat that it loses in an hour."""
    draws: OptionalNumberOrSeries = default(None)
    """The litres drawn at the tap in each row of a series. A number is the litres in each tick."""
    litres_per_day: NonNegative | None = None
    """In place of `draws`, synthetic showers, baths and small draws of this many litres a day."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Another seed gives other synthetic draws."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if (self.draws is None) == (self.litres_per_day is None):
            raise InputError("give a water heater either draws or litres_per_day.")
        if not self.inlet_c < self.tap_c <= self.hot_c <= 100:
            raise InputError("it needs inlet_c < tap_c <= hot_c, in °C. Correct them.")
        return self

    def draws_litres(self, whole: Timeline, history_ticks: int) -> Floats:
        """The litres drawn in each tick of the timeline `whole`: `history_ticks`, then the run."""
        if self.draws is None:
            return synthetic_litres(whole, self.litres_per_day or 0.0, self.seed)
        litres = resample_setting(self.draws, whole, history_ticks, "draws", is_amount=True)
        if (litres < -1e-9).any():
            raise InputError("draws has litres below zero. Give what each row takes at the tap.")
        return litres.clip(0)

    def device(self, name: str, whole: Timeline, history_ticks: int) -> "Tank":
        """The tank as a `PlannedDevice` for one run. See `draws_litres` for the arguments."""
        litres = self.draws_litres(whole, history_ticks)
        draws_kwh = litres * _KWH_PER_LITRE_K * (self.tap_c - self.inlet_c)
        return Tank(name, self, draws_kwh, whole, history_ticks)


@dataclass(slots=True)
class TankStatus(StoreStatus):
    """What controllers see of a water heater. `demand_kwh` is this tick's draw."""

    full_kwh: float
    """The level of a full tank, in kWh."""
    mean_c: float
    """The water's mean temperature, in °C."""


class _UsualDay(NamedTuple):
    """What a tank expects in each tick of a day. Days begin at the history's time of day."""

    day: int  # on which it was learned, counted from the history's start
    draws_kwh: Floats
    cushion_kwh: Floats


class Tank(PlannedDevice):
    """A `WaterHeater` during a run. Left alone, it reheats at once.

    It tells planners to expect the mean day of its last 13 weeks.
    """

    # Set in `start`.
    _timeline: Timeline
    _retention: float
    _kwh_per_kw: float  # the heat from one electric kW for a tick
    _mean_c: Floats  # at each tick's end, for the results

    def __init__(
        self, name: str, heater: WaterHeater, draws_kwh: Floats, whole: Timeline, history_ticks: int
    ) -> None:
        self.name = name
        self._heater = heater
        self._draws_kwh = draws_kwh  # in the history and then the run
        self._history_ticks = history_ticks
        self._kwh_per_k = heater.litres * _KWH_PER_LITRE_K
        self._full_kwh = self._kwh_per_k * (heater.hot_c - heater.inlet_c)
        # Habits follow the wall clock, so forecasts count its ticks, from the history's start.
        self._wall_ticks = (whole.wall_minute - whole.wall_minute[0]) // whole.step_minutes
        self._wall_draws_kwh = _on_the_wall_clock(draws_kwh, self._wall_ticks)
        self._usual: _UsualDay | None = None

    def start(self, timeline: Timeline, env: simpy.Environment) -> None:
        self._timeline = timeline
        self.level_kwh = self._full_kwh
        self._retention = (1 - self._heater.loss_per_hour) ** timeline.step_hours
        self._kwh_per_kw = self._heater.cop * timeline.step_hours
        self._mean_c = np.zeros(timeline.ticks)
        self.columns = {f"{self.name}_c": self._mean_c}

    def show(self, tick: int) -> TankStatus:
        draw_kwh = self._draws_kwh.item(self._history_ticks + tick)
        mean_c = self._temperature_c()
        return TankStatus(self.level_kwh, draw_kwh, self._heater.cop, self._full_kwh, mean_c)

    def take_temperature(self, mean_c: float) -> None:
        """Replace the model's level with that of a real tank's measured mean temperature."""
        level_kwh = (mean_c - self._heater.inlet_c) * self._kwh_per_k
        self.level_kwh = min(max(level_kwh, 0.0), self._full_kwh)

    def demand_kw(self, tick: int) -> float:
        draw_kwh = self._draws_kwh.item(self._history_ticks + tick)
        room_kwh = self._full_kwh - self.level_kwh * self._retention + draw_kwh
        return min(max(room_kwh, 0.0) / self._kwh_per_kw, self._heater.power_kw)

    def step(self, tick: int, request_kw: float) -> float:
        power_kw = min(max(request_kw, 0.0), self.demand_kw(tick))
        draw_kwh = self._draws_kwh.item(self._history_ticks + tick)
        end_kwh = self.level_kwh * self._retention + power_kw * self._kwh_per_kw - draw_kwh
        if end_kwh < -_NOISE_KWH:
            self.shortfall_kwh -= end_kwh
        self.level_kwh = max(end_kwh, 0.0)
        self._mean_c[tick] = self._temperature_c()
        return power_kw

    def store(self, tick: int, ticks: int) -> Store:
        now = self._history_ticks + tick
        ticks_per_day = self._timeline.ticks_in(24)
        day = max(self._wall_ticks.item(now) // ticks_per_day, 0)
        if self._usual is None or self._usual.day != day:
            self._usual = self._usual_day(day)
        slots = self._wall_ticks[now : now + ticks] % ticks_per_day
        return self._as_store(self._usual.draws_kwh[slots], self._usual.cushion_kwh[slots])

    def true_store(self, ticks: int) -> Store:
        return self._as_store(demand_kwh=self._draws_kwh[self._history_ticks :], cushion_kwh=0.0)

    def _usual_day(self, day: int) -> _UsualDay:
        """What the days before this one teach."""
        ticks_per_day = self._timeline.ticks_in(24)
        first = day * ticks_per_day
        days_kwh = recent_days(self._wall_draws_kwh, first, ticks_per_day, _FORECAST_DAYS)
        if not len(days_kwh):
            guess_kwh = np.full(ticks_per_day, _FIRST_GUESS_SHARE * self._full_kwh)
            return _UsualDay(day, guess_kwh / ticks_per_day, guess_kwh)
        return _UsualDay(day, days_kwh.mean(axis=0), self._cushion_kwh(days_kwh))

    def _cushion_kwh(self, days_kwh: Floats) -> Floats:
        """The level to keep at each time of day, so that the chance of running out is `risk`.

        The largest draw so far is a poor guide to the next, so every past day counts. Each says
        that a level x fails with the chance exp((need − x) / tail). Solved for x, their mean gives:

            cushion = tail × log(mean of exp(need / tail) / risk)

            need  the level that the day needed at that time (see `_needed_kwh`)
            tail  how far a draw may exceed those seen (see `_tail_kwh`)
            risk  0.002 / cop, since cheap heat makes a larger cushion worth its loss

        The mean includes nearby times of day. The fewer days were seen, the higher the cushion's
        lower limit. The rule is homewatt's own.
        """
        min_kwh = _FIRST_GUESS_SHARE * self._full_kwh / len(days_kwh)
        max_kwh = _MAX_CUSHION_SHARE * self._full_kwh
        if days_kwh.sum() < _NOISE_KWH:
            return np.full(days_kwh.shape[1], min_kwh)

        tail_kwh = _tail_kwh(days_kwh, self._timeline.ticks_in(1))
        needed_kwh = _needed_kwh(days_kwh, self._heater.power_kw * self._kwh_per_kw)
        highest_kwh = needed_kwh.max()  # chances are taken at this level, so that none overflows
        chance = np.exp((needed_kwh - highest_kwh) / tail_kwh).mean(axis=0)
        chance = _blurred(chance, _NEARBY_HOURS / self._timeline.step_hours)

        risk = _RISK / self._heater.cop
        cushion_kwh: Floats = highest_kwh + tail_kwh * np.log(chance.clip(1e-300) / risk)
        return cushion_kwh.clip(min_kwh, max_kwh)

    def _as_store(self, demand_kwh: Floats | float, cushion_kwh: Floats | float) -> Store:
        heater = self._heater
        return Store(
            ceiling_kwh=self._full_kwh,
            max_charge_kw=heater.power_kw,
            gain=heater.cop,
            retention=self._retention,
            demand_kwh=demand_kwh,
            cushion_kwh=cushion_kwh,
        )

    def _temperature_c(self) -> float:
        return self._heater.inlet_c + self.level_kwh / self._kwh_per_k


def _on_the_wall_clock(draws_kwh: Floats, wall_ticks: Ints) -> Floats:
    """The draws by tick of the wall clock. A skipped hour has none; a repeated one, its first."""
    places, first_ticks = np.unique(wall_ticks, return_index=True)
    wall_draws_kwh = np.zeros(places[-1] + 1)
    is_inside = places >= 0  # the clocks may go back just after the start
    wall_draws_kwh[places[is_inside]] = draws_kwh[first_ticks[is_inside]]
    return wall_draws_kwh


def _needed_kwh(days_kwh: Floats, reheat_kwh: float) -> Floats:
    """The level at each tick's end that just meets the later draws, with the heater always on.

        need[t] = draw[t + 1] − reheat + max(0, need[t + 1])

    It is negative where the heater has power to spare. The last day is followed by itself.
    """
    draws_kwh = np.append(days_kwh, days_kwh[-1])
    deficit_kwh = np.cumsum(draws_kwh - reheat_kwh)
    worst_ahead_kwh = np.maximum.accumulate(deficit_kwh[::-1])[::-1]
    needed_kwh = worst_ahead_kwh[1:] - deficit_kwh[:-1]
    return needed_kwh[: days_kwh.size].reshape(days_kwh.shape)


def _tail_kwh(days_kwh: Floats, ticks_per_hour: int) -> float:
    """How far a draw may exceed those seen. With sums over all hours of all days:

        tail = 0.5 × (Σ (draw − that hour's mean)² + Σ draw² / days) / Σ draw

    For draws that come at random, the ratio of variance to mean is the size of a typical one. For
    days that are all alike it is zero, and the second term stands for what few days cannot show.
    """
    hour_starts = np.arange(0, days_kwh.shape[1], ticks_per_hour)
    hourly_kwh = np.add.reduceat(days_kwh, hour_starts, axis=1)
    seen = np.square(hourly_kwh - hourly_kwh.mean(axis=0)).sum()
    unseen = np.square(hourly_kwh).sum() / len(hourly_kwh)
    return float(_TAIL_SHARE * (seen + unseen) / hourly_kwh.sum())


def _blurred(day: Floats, fading_ticks: float) -> Floats:
    """A day's values, each averaged with its neighbours by the weight exp(−distance / fading)."""
    reach = math.ceil(4 * fading_ticks)  # beyond that, weights are below 2%
    distances = np.abs(np.arange(-reach, reach + 1))
    weights = np.exp(-distances / fading_ticks)
    wrapped = np.take(day, np.arange(-reach, len(day) + reach), mode="wrap")
    return np.convolve(wrapped, weights / weights.sum(), "valid")
