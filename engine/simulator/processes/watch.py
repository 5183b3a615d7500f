"""What a device's answers reveal about its power within a tick."""

import math
from dataclasses import dataclass, field

_ROUNDING = 1e-9


@dataclass
class Watch:
    """Follows one device's `demand_kw` from event to event, beside what its `step` returns.

    At each tick, call `opened` and `stepped`, and then `after_events` and `held` for each span.
    """

    switches: bool = False
    """Whether an event between two ticks has changed its demand."""
    is_plain: bool = True
    """Whether only events have changed its demand, and `step` has always returned that demand."""
    trace: list[tuple[float, float]] = field(default_factory=list)
    """The minute and the new demand in kW of each change between ticks."""

    _demand_kw: float = 0.0
    _step_lowers: bool = False
    _events_lower: bool = False
    # In kW × minutes.
    _stepped: float = 0.0
    _demanded: float = 0.0
    _demanded_before_tick: float = 0.0

    def unchanged(self, demand_kw: float) -> None:
        """Note a demand that no event can have changed since the last one."""
        self.is_plain &= demand_kw == self._demand_kw
        self._demand_kw = demand_kw

    def opened(self, demand_kw: float) -> None:
        """Note the demand at a tick's start."""
        self._demand_kw = demand_kw
        self._demanded_before_tick = self._demanded

    def stepped(self, power_kw: float, minutes: int, demand_kw: float) -> None:
        """Note what `step` returned for a tick of `minutes`, and the demand just after it."""
        self._stepped += power_kw * minutes
        self._step_lowers |= self._is_lower(demand_kw)
        self.is_plain &= power_kw == self._demand_kw
        self.unchanged(demand_kw)

    def held(self, minutes: float, demand_kw: float) -> None:
        """Note a span without events, and the demand at its end."""
        self._demanded += self._demand_kw * minutes
        self.unchanged(demand_kw)

    def after_events(self, minute: float, demand_kw: float, is_between_ticks: bool) -> None:
        """Note the demand that the events of a moment have left."""
        if is_between_ticks and demand_kw != self._demand_kw:
            self.switches = True
            self._events_lower |= self._is_lower(demand_kw)
            self.trace.append((minute, demand_kw))
        self._demand_kw = demand_kw

    def is_in_doubt(self, is_planned: bool) -> bool:
        """Whether it switched between ticks, with no sign that `step` accounts for that.

        One sign is a backlog: events add to the demand, and `step` works it off. A planned device's
        level may also move the other way. The other sign is that `step` has returned the very
        energy that was demanded, at once or a tick late.
        """
        has_backlog = self._step_lowers and (is_planned or not self._events_lower)
        adds_up = any(
            math.isclose(self._stepped, demanded, rel_tol=_ROUNDING)
            for demanded in (self._demanded, self._demanded_before_tick)
        )
        return self.switches and not has_backlog and not (adds_up and self._stepped)

    def _is_lower(self, demand_kw: float) -> bool:
        return abs(demand_kw) < abs(self._demand_kw) - _ROUNDING
