"""The inverter that follows the load: a command, turned into powers at the tick's true load."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.engine.control.policy import SAME_KW, Policy, balancing_kw
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.battery_group import BatteryGroup
from homewatt.engine.simulator.dispatch import Dispatcher, Given
from homewatt.engine.simulator.fleet import Fleet
from homewatt.engine.simulator.inverter.swing_meter import SwingMeter


class Asked(NamedTuple):
    """What a tick asks of the batteries and the PV, as in `Setpoints`."""

    battery_kw: float
    each_battery_kw: Sequence[float] | None
    curtail_kw: float
    covers_swings: bool | None


class Follower:
    """Applies a `Policy`, and tells whether the batteries work on a tick's swings."""

    def __init__(
        self, scenario: Scenario, dispatcher: Dispatcher, batteries: BatteryGroup, fleet: Fleet
    ) -> None:
        self._batteries = scenario.batteries
        self._inverter_kw = scenario.inverter_kw
        self._dispatcher = dispatcher
        self._group = batteries
        self._fleet = fleet
        self._was_balancing = False  # in the last tick with swings

    def followed(
        self,
        given: Given,
        asked: Asked,
        ev_kw: Sequence[float] | None,
        policy: Policy | None,
        swings: SwingMeter | None,
    ) -> Asked:
        """What is asked once the inverter has seen the true load. `given` has no curtailing yet."""
        load_kw = given.load_kw + self._vehicles_kw(given, ev_kw)
        balance_kw = balancing_kw(load_kw, given.pv_kw, self._inverter_kw, self._batteries)
        battery_kw, each_kw, curtail_kw, covers_swings = asked
        if policy:
            battery_kw = policy.power_kw(balance_kw)
            if curtail_kw and policy.grid_kw < math.inf:
                flow_kw = self._delivered_kw(battery_kw) - balance_kw
                curtail_kw = min(curtail_kw, max(policy.grid_kw - flow_kw, 0.0))

        is_balanced = abs(battery_kw - balance_kw) < SAME_KW
        if covers_swings is None and policy:
            covers_swings = policy.balances_both_ways
        elif covers_swings is None:
            # Where import equals export, a request of 0 may be to rest. The tick before decides.
            covers_swings = is_balanced and bool(battery_kw or self._was_balancing)
            self._was_balancing = covers_swings
        if swings and covers_swings and is_balanced:  # the cells make up for what the swings lose
            battery_kw -= swings.expected_loss_kw(given.tick, battery_kw)

        if each_kw is not None and battery_kw != asked.battery_kw:
            each_kw = with_total(self._group.states, each_kw, battery_kw)
        return Asked(battery_kw, each_kw, curtail_kw, covers_swings)

    def _vehicles_kw(self, given: Given, ev_kw: Sequence[float] | None) -> float:
        """What the vehicles will draw, if the batteries take all the surplus that is theirs."""
        if not self._fleet.states:
            return 0.0
        charging_kw = [math.inf] * len(self._batteries)
        requests_kw = self._dispatcher.vehicle_requests_kw(given, charging_kw, ev_kw)
        return self._fleet.group.total_kw(requests_kw)

    def _delivered_kw(self, request_kw: float) -> float:
        return self._group.total_kw(self._group.in_turn(request_kw, self._group.positions))


def with_total(
    states: Sequence[BatteryState], each_kw: Sequence[float], total_kw: float
) -> list[float]:
    """Requests near `each_kw` that add up to `total_kw`, as far as the batteries can deliver it.

    Batteries that run against the change slow down first, so that none charges another. Then each
    in turn takes what it can of the rest.
    """
    requests_kw = [_delivered_kw(state, kw) for state, kw in zip(states, each_kw, strict=True)]
    for i in reversed(range(len(states))):
        changed_kw = requests_kw[i] + total_kw - sum(requests_kw)
        requests_kw[i] = min(max(changed_kw, min(requests_kw[i], 0.0)), max(requests_kw[i], 0.0))
    for i, state in enumerate(states):
        requests_kw[i] = _delivered_kw(state, requests_kw[i] + total_kw - sum(requests_kw))
    return requests_kw


def _delivered_kw(state: BatteryState, request_kw: float) -> float:
    """What a battery delivers of a request, without any standby draw."""
    power_kw, stored_kwh = state.respond(request_kw)
    _, idle_kwh = state.respond(0.0)
    return power_kw if stored_kwh != idle_kwh else 0.0
