"""A house's indoor temperature during a run, and the weather that planners expect."""

import math
from collections.abc import Callable

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.recent_days import like_recent_days, with_published


class House:
    """A house as one thermal mass that loses heat to the outdoors.

        C × dT/dt = heat + gains − L × (T − outdoor)

    T is the indoor temperature, C is `kwh_per_k`, and L is `loss_kw_per_k`. `heat` comes from the
    heat pump, and is negative in cooling. Inputs are constant within a tick of h hours, so the
    exact solution at its end is:

        T' = retention × T + (1 − retention) × unheated + k_per_kw × heat

        retention = exp(−L × h / C)
        unheated  = outdoor + gains / L
        k_per_kw  = (1 − retention) / L

    This is a plain energy balance, and follows no particular paper.
    """

    def __init__(
        self, pump: HeatPump, outdoor_c: Floats, gains_kw: Floats, timeline: Timeline
    ) -> None:
        # These two cover the history and then the run. The other arrays cover the run alone.
        self.outdoor_c = outdoor_c
        self.gains_kw = gains_kw
        self.history_ticks = len(outdoor_c) - timeline.ticks

        self.step_hours = timeline.step_hours
        self._ticks_per_day = timeline.ticks_in(24)
        self.loss_kw_per_k = pump.loss_kw_per_k
        self.kwh_per_k = pump.capacity_kwh_per_k
        self.retention = math.exp(-self.loss_kw_per_k * self.step_hours / self.kwh_per_k)
        self.k_per_kw = (1 - self.retention) / self.loss_kw_per_k  # from 1 kW of heat for a tick
        # The temperature that the house tends towards without the heat pump.
        self.unheated_c = (outdoor_c + gains_kw / self.loss_kw_per_k)[self.history_ticks :]
        self.setpoint_c = pump.setpoints_c(timeline)

        self.indoor_c = self._initial_c(pump)  # at the start of the present tick
        self.added_k = 0.0  # by the devices that have had their turn in this tick
        # Given a number of ticks, returns the published outdoor temperatures from now on.
        self.outside_forecast_c: Callable[[int], Floats] | None = None

    def drifted_c(self, tick: int) -> float:
        """The indoor temperature at this tick's end, if no more heating or cooling is added."""
        return (
            self.indoor_c * self.retention
            + self.unheated_c.item(tick) * (1 - self.retention)
            + self.added_k
        )

    def forecast(self, tick: int, ticks: int) -> tuple[Floats, Floats]:
        """The expected `outdoor_c` and `unheated_c` in `ticks` ticks from `tick` on."""
        now = self.history_ticks + tick
        outdoor_c = like_recent_days(self.outdoor_c, now, ticks, self.step_hours)
        gains_kw = like_recent_days(self.gains_kw, now, ticks, self.step_hours)
        if self.outside_forecast_c is not None:
            outdoor_c = with_published(outdoor_c, self.outside_forecast_c(ticks))
        return outdoor_c, outdoor_c + gains_kw / self.loss_kw_per_k

    def _initial_c(self, pump: HeatPump) -> float:
        """The set point, or the limit for cooling if the first day is hot."""
        if pump.cool_above_c is not None:
            first_day_c = self.unheated_c[: self._ticks_per_day].mean()
            if first_day_c > pump.cool_above_c:
                return float(pump.cool_above_c)
        return float(self.setpoint_c[0])
