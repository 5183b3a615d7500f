"""The simulated home: what it shows the controller, and what it delivers of the answer.

Every tick closes this balance, in kW, with the grid's flow inside the connection's limits:

    grid = (load − unserved) − (pv − curtailed) + batteries + vehicles

Import and charging are positive, and the load includes the devices. When there is not enough power,
it goes to these in turn:

    1. the load, and the devices that are not planned
    2. the appliances that are under way
    3. the other planned devices, in their order
    4. the vehicles
    5. the batteries

Curtailed PV is released before load goes unserved. Too much export first cuts discharge, and then
curtails PV. `engine/rules.py` has the further rules between the stores.

What devices generate is shown, used and curtailed as PV is, so every controller can plan for it.
Beside a hybrid inverter it lowers the load instead, since it does not pass through that inverter.
In the result it is always a negative part of the load.
"""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
import simpy

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.engine.control.instruments import History, Instruments
from homewatt.engine.control.meter import COLUMNS
from homewatt.engine.control.observation import Observation
from homewatt.engine.control.policy import Policy
from homewatt.engine.results.cost import StoreAccount, account_of
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.clock import Order, Recurring
from homewatt.engine.simulator.connection import Connection
from homewatt.engine.simulator.device_group import DeviceGroup
from homewatt.engine.simulator.dispatch import NO_INVERTER, Dispatcher, Given
from homewatt.engine.simulator.fleet import Fleet
from homewatt.engine.simulator.home_batteries import HomeBatteries
from homewatt.engine.simulator.inverter.follower import Asked, Follower
from homewatt.engine.simulator.inverter.swing_meter import SwingMeter
from homewatt.engine.simulator.processes.process_meter import Metering
from homewatt.tariffs.periods import tick_periods

_NO_REQUESTS: Mapping[str, float] = MappingProxyType({})
GENERATED = "generated_kw"
"""The column of what devices generate. Only a run in which they do has it."""


class Home:
    """The physical side of one run. At each tick, call `observe` and then `step`.

    It keeps `instruments` up to date, which are all that the controller's side sees. With
    `plans_stores`, the load that they show leaves out the planned devices. `metering` comes
    from the scenario's `Baseline`.
    """

    def __init__(
        self,
        scenario: Scenario,
        env: simpy.Environment,
        plans_stores: bool = False,
        metering: Metering | None = None,
    ) -> None:
        inputs = scenario.inputs
        timeline = inputs.timeline
        self.timeline = timeline

        # The run's data, which includes the future.
        self._load_kw = plain_floats(inputs.load_kw[inputs.history_ticks :])
        self._pv_kw = plain_floats(inputs.pv_kw[inputs.history_ticks :])
        self._seen_load_kw = _as_seen(inputs.load_kw, scenario)
        self._seen_pv_kw = _as_seen(inputs.pv_kw, scenario)
        self._import_price = plain_floats(inputs.rates.imports.price)
        self._export_price = plain_floats(inputs.rates.exports.price)
        self._is_flexible = scenario.flexible_load.is_flexible

        self.battery_group = HomeBatteries(scenario)
        self.batteries = self.battery_group.states
        self._storage = self.battery_group.as_one

        calendars = [vehicle.calendar(timeline) for vehicle in scenario.vehicles]
        self.fleet = Fleet(calendars, timeline.step_hours, timeline.ticks)
        self._has_vehicles = bool(calendars)

        self.devices = DeviceGroup(
            inputs.devices, timeline, scenario.devices, metering or Metering()
        )
        self._has_own_devices = bool(scenario.devices)
        self.shows_generation_as_pv = scenario.inverter is None
        self._generated_kw = np.zeros(timeline.ticks if scenario.devices else 0)
        self._has_devices = bool(inputs.devices)
        self._devices_outside_load = self.devices.planned_names if plans_stores else ()
        self._devices_in_load = [
            name for name in self.devices.names if name not in self._devices_outside_load
        ]

        self._connection = Connection(scenario)
        self._dispatcher = Dispatcher(scenario, self.battery_group, self.fleet, self._connection)
        self._inverter = Follower(scenario, self._dispatcher, self.battery_group, self.fleet)
        wiring = self._dispatcher.wiring
        self._has_surplus_cars = bool(wiring.on_surplus)
        has_rules = wiring.has_inverter or not scenario.grid.battery_import
        self._is_simple = not (len(self.batteries) > 1 or self._has_vehicles or has_rules)

        self.swings = None
        if inputs.swings:
            hours = timeline.step_hours
            self.swings = SwingMeter(inputs.swings, self.battery_group, self._connection, hours)

        self.instruments = self._make_instruments(scenario)
        self._meter = self.instruments.meter

        self._switch_grid(0)
        self._schedule_events(env)

    def observe(self, tick: int) -> Observation:
        """Bring the instruments up to this tick, and return what the controller sees in it."""
        load_kw = self._seen_load_kw[tick]
        pv_kw = self._seen_pv_kw[tick]
        if self._has_devices:
            instruments = self.instruments
            devices = self.devices
            if self._has_own_devices:
                devices.processes.open(tick)
            load_kw += devices.demand_kw(tick, self._devices_in_load)
            if devices.has_generated and self.shows_generation_as_pv:
                generating_kw = devices.generating_kw(tick)
                load_kw = max(load_kw + generating_kw, 0.0)
                pv_kw += generating_kw
            instruments.devices = devices.show(tick)
            instruments.device_levels_kwh = devices.levels_kwh(tick)
        if self._has_surplus_cars:
            self._offer_surplus(tick, self._seen_load_kw[tick], self._seen_pv_kw[tick])
        return Observation(
            tick,
            load_kw,
            pv_kw,
            self._import_price[tick],
            self._export_price[tick],
            self._storage.stored_kwh,
            self._storage.capacity_kwh,
            self.instruments,
        )

    def step(  # noqa: C901
        self,
        tick: int,
        request_kw: float,
        each_kw: Sequence[float] | None = None,
        curtailed_kw: float = 0.0,
        device_kw: Mapping[str, float] = _NO_REQUESTS,
        load_share: float = 1.0,
        ev_kw: Sequence[float] | None = None,
        hold_in_outage: bool = False,
        policy: Policy | None = None,
        covers_swings: bool | None = None,
    ) -> None:
        """Deliver what physics and the connection allow, and record it on the meter.

        The arguments after `tick` are the fields of `Setpoints`, in their order.

        This runs at every tick. For speed, the path of a home with one battery is written out here,
        with comparisons in place of `min` and `max`.
        """
        connection = self._connection
        # In an outage the inverter balances the home, whatever was asked of it.
        balances = not (connection.is_up or hold_in_outage)

        # 1. The load and the devices.
        pv_kw = self._pv_kw[tick]
        given_load_kw = self._load_kw[tick]
        load_kw = given_load_kw * load_share
        if self._has_devices:
            devices = self.devices
            room_kw = math.inf
            if connection.max_import_kw < math.inf:
                lowest_kw = policy.lowest_kw if policy else each_kw or request_kw
                room_kw = self._supply_kw(tick, lowest_kw, ev_kw, balances) - load_kw
            in_load_kw, outside_load_kw = self._step_devices(tick, device_kw, room_kw)
            if devices.has_generated:
                generated_kw = devices.generated_kw(tick)
                self._generated_kw[tick] = generated_kw
                if self.shows_generation_as_pv:
                    in_load_kw = max(in_load_kw + generated_kw, 0.0)
                    pv_kw += generated_kw
            given_load_kw += in_load_kw
            load_kw += in_load_kw + outside_load_kw

        # 2. What is asked of the batteries and the PV.
        wanted_kw = request_kw
        if balances:
            wanted_kw = pv_kw - load_kw
            each_kw = None
            curtailed_kw = 0.0
        elif curtailed_kw > pv_kw:
            curtailed_kw = pv_kw
        swings = self.swings if self.swings and self.swings.has_swings(tick) else None
        if (policy or swings) and not balances:
            given = self._given(tick, load_kw, pv_kw, 0.0)
            asked = Asked(request_kw, each_kw, curtailed_kw, covers_swings)
            asked = self._inverter.followed(given, asked, ev_kw, policy, swings)
            wanted_kw, each_kw, curtailed_kw, covers_swings = asked
            request_kw = wanted_kw if policy else request_kw

        # 3. The stores. The connection's limits cut them, but never reverse them.
        if self._is_simple and each_kw is None:
            net_kw = load_kw - pv_kw + curtailed_kw
            if wanted_kw > 0.0:
                max_kw = connection.max_import_kw - net_kw
                if wanted_kw > max_kw:
                    wanted_kw = max_kw if max_kw > 0.0 else 0.0
            else:
                if connection.battery_export:
                    min_kw = -connection.max_export_kw - net_kw
                else:
                    min_kw = pv_kw - load_kw
                if wanted_kw < min_kw:
                    wanted_kw = min_kw if min_kw < 0.0 else 0.0
            battery_kw = self._storage.step(wanted_kw)
            grid_kw = net_kw + battery_kw
            overload_kw = NO_INVERTER
        else:
            given = self._given(tick, load_kw, pv_kw, curtailed_kw)
            asked_kw = wanted_kw if each_kw is None else each_kw
            delivered = self._dispatcher.step(given, asked_kw, ev_kw, balances)
            battery_kw, grid_kw, overload_kw = delivered

        # 4. What is still beyond the connection's limits, or the inverter's.
        unserved_kw = 0.0
        if grid_kw > connection.max_import_kw:
            # Load goes unserved only after curtailed PV is released and standby draw is shed.
            missing_kw = grid_kw - connection.max_import_kw
            released_kw = min(missing_kw, curtailed_kw, max(-overload_kw, 0.0))
            curtailed_kw -= released_kw
            missing_kw -= released_kw
            shed_kw = self._shed_standby(battery_kw, missing_kw)
            battery_kw -= shed_kw
            unserved_kw = missing_kw - shed_kw
            grid_kw = connection.max_import_kw
        elif grid_kw < -connection.max_export_kw:
            curtailed_kw -= grid_kw + connection.max_export_kw
            grid_kw = 0.0 - connection.max_export_kw  # a plain minus would turn 0 into -0.0
        if overload_kw > 0.0:
            curtailed_kw += overload_kw

        # 5. The swings within the tick, which the meter counts both ways.
        if swings is not None:
            lost_kw = swings.close(tick, grid_kw, bool(covers_swings), battery_kw)
            battery_kw += lost_kw
            grid_kw += lost_kw

        self._meter.record(
            tick,
            load_kw,
            pv_kw,
            curtailed_kw,
            unserved_kw,
            request_kw,
            battery_kw,
            self._storage.stored_kwh,
            grid_kw,
            given_load_kw,
        )

    def limit_connection(self, tick: int, max_import_kw: float, max_export_kw: float) -> None:
        """Set the connection's limits to the tighter of its own in this tick and these."""
        self._connection.switch(tick, max_import_kw, max_export_kw)

    def wear_cost(self) -> float:
        """The cost of the batteries' and the vehicles' wear so far."""
        accounts = [*map(account_of, self.batteries), *self.fleet.accounts()]
        return sum([account.wear_cost for account in accounts], 0.0)

    def stores_shortfall_kwh(self, tick: int) -> float:
        """What the vehicles and the planned devices have lacked so far."""
        return sum(self.fleet.shortfalls_kwh, self.devices.shortfall_kwh(tick))

    def age(self, tick: int) -> None:
        """Age the batteries and the vehicles for their use since the last call."""
        for state in (*self.batteries, *self.fleet.states):
            state.age()

    def accounts(self) -> list[StoreAccount]:
        """The accounts of the batteries, the vehicles and the planned devices, in that order."""
        batteries = [account_of(state) for state in self.batteries]
        return batteries + self.fleet.accounts() + self.devices.accounts()

    def columns(self) -> dict[str, Floats]:
        """All that was recorded in the run, by its name in `result.ticks`."""
        metered = {name: self._meter.between(name, 0, self.timeline.ticks) for name in COLUMNS}
        given_load_kw = metered.pop("given_load_kw")
        if self._is_flexible:
            outside_kw = [self.devices.columns[f"{name}_kw"] for name in self._devices_outside_load]
            metered["given_load_kw"] = sum(outside_kw, given_load_kw)
        if self._generated_kw.any():
            metered = self._with_generation(metered)
        if self.swings:
            metered |= self.swings.columns(metered["grid_kw"])
        batteries = self.battery_group.columns() | self.battery_group.cell_columns()
        vehicles = self.fleet.columns | self.fleet.group.cell_columns()
        return metered | batteries | self.devices.columns | vehicles

    def _given(self, tick: int, load_kw: float, pv_kw: float, curtailed_kw: float) -> Given:
        planned_kw = 0.0
        if self._dispatcher.wiring.rules:
            planned_kw = self.devices.drawn_kw(tick, self.devices.planned_names)
        return Given(tick, load_kw, planned_kw, pv_kw, pv_kw - curtailed_kw)

    def _with_generation(self, metered: dict[str, Floats]) -> dict[str, Floats]:
        """The meter's columns with the devices' generation in the load, and in a column apart."""
        if GENERATED in self.devices.columns:
            raise InputError(f"the column {GENERATED} is taken. Give the device another name.")
        columns = metered | {GENERATED: self._generated_kw}
        if self.shows_generation_as_pv:
            columns["pv_kw"] = np.array(self._pv_kw)
            for name in columns.keys() & {"load_kw", "given_load_kw"}:
                columns[name] = columns[name] - self._generated_kw
        return columns

    def _step_devices(
        self, tick: int, requests_kw: Mapping[str, float], room_kw: float
    ) -> tuple[float, float]:
        """Run the devices, and return the kW of those in the observed load and of the others."""
        devices = self.devices
        if self._has_own_devices:
            devices.processes.open(tick)
        granted_kw = requests_kw
        if room_kw < math.inf:
            granted_kw = devices.within(tick, requests_kw, room_kw)

        if not devices.switching_names:
            in_load_kw = devices.step(tick, granted_kw, self._devices_in_load)
            outside_load_kw = 0.0
            if self._devices_outside_load:
                outside_load_kw = devices.step(tick, granted_kw, self._devices_outside_load)
            if self._has_own_devices:
                devices.run_processes(tick, granted_kw)
            return in_load_kw, outside_load_kw

        # The room for the planned devices is known only once the others have run the whole tick.
        early_names = [name for name in devices.names if name not in devices.late_names]
        devices.step(tick, granted_kw, early_names)
        devices.run_processes(tick, granted_kw)
        if room_kw < math.inf:
            granted_kw = devices.within(tick, requests_kw, room_kw, stepped=early_names)
        devices.step(tick, granted_kw, devices.late_names)
        in_load_kw = devices.drawn_kw(tick, self._devices_in_load)
        return in_load_kw, devices.drawn_kw(tick, self._devices_outside_load)

    def _make_instruments(self, scenario: Scenario) -> Instruments:
        instruments = Instruments(self.timeline, _history(scenario))
        instruments.batteries = self.battery_group.readings()
        instruments.battery_air = self.battery_group.air_forecasts()
        instruments.vehicles = self.fleet.states
        instruments.left_alone_ev_kw = self.fleet.left_alone_kw
        instruments.left_alone_devices_kw = self.devices.planned_demand()
        instruments.describe_devices = self.devices.describer()
        return instruments

    def _schedule_events(self, env: simpy.Environment) -> None:
        timeline = self.timeline
        step = timeline.step_minutes
        Recurring(env, step, Order.AGEING, timeline.day_starts.tolist(), self.age)
        Recurring(env, step, Order.BILLING, timeline.month_starts.tolist(), self._meter.open_month)
        Recurring(env, step, Order.OUTAGE, self._connection.change_ticks, self._switch_grid)
        Recurring(env, step, Order.DEPARTURE, self.fleet.departures, self.fleet.depart)

    def _switch_grid(self, tick: int) -> None:
        """Begin or end an outage, or change a limit. An outage releases the batteries' reserves."""
        self._connection.switch(tick)
        self.instruments.grid_up = self._connection.is_up
        for state in self.batteries:
            state.hold_reserve(self._connection.is_up)

    def _offer_surplus(self, tick: int, load_kw: float, pv_kw: float) -> None:
        """Tell the vehicles what surplus they would get in a home that is left alone."""
        devices = self.devices
        planned_kw = devices.demand_kw(tick, devices.planned_names)
        load_kw += devices.demand_kw(tick, devices.unplanned_names)
        given = Given(tick, load_kw + planned_kw, planned_kw, pv_kw, pv_kw)
        self._dispatcher.offer_surplus(given, [math.inf] * len(self.batteries))

    def _supply_kw(
        self,
        tick: int,
        battery_kw: float | Sequence[float],
        ev_kw: Sequence[float] | None,
        balances: bool,
    ) -> float:
        """The most that the grid, the PV and the stores would give the load and the devices.

        The stores give what they are asked for, or all that they can if the inverter `balances`.
        """
        pv_kw = self._pv_kw[tick]
        if balances:
            battery_kw = [-math.inf] * len(self.batteries)
            ev_kw = [-math.inf] * len(self.fleet.states)
        elif isinstance(battery_kw, float):
            battery_kw = self._dispatcher.shared_kw(battery_kw, pv_kw, balances)
        return self._dispatcher.supply_kw(tick, pv_kw, battery_kw, ev_kw)

    def _shed_standby(self, battery_kw: float, max_kw: float) -> float:
        """Drop up to `max_kw` of the batteries' standby draw, and return how much was dropped."""
        if len(self.batteries) == 1:
            return min(max(battery_kw, 0.0), self.batteries[0].standby_kw, max_kw)
        return self.battery_group.shed_standby(max_kw)


def plain_floats(values: Floats) -> "memoryview[float]":
    """A view that yields Python floats, whose arithmetic is several times quicker than NumPy's."""
    return values.data  # type: ignore[return-value]


def _as_seen(power_kw: Floats, scenario: Scenario) -> "memoryview[float]":
    """The run's part of a series as a controller sees it. Before any reading, it sees 0."""
    if scenario.readings == "previous":
        power_kw = np.nan_to_num(np.append(0.0, power_kw[:-1]))
    return plain_floats(power_kw[scenario.inputs.history_ticks :])


def _history(scenario: Scenario) -> History:
    """The data from before the run."""
    inputs = scenario.inputs
    timeline = inputs.timeline_with_history
    ticks = inputs.history_ticks
    period = tick_periods(scenario.tariff, timeline) if ticks else inputs.rates.terms.period
    # Copies, since a slice's `base` would lead a controller to the future.
    return History(
        timeline=timeline,
        period=period,
        load_kw=inputs.load_kw[:ticks].copy(),
        pv_kw=inputs.pv_kw[:ticks].copy(),
        import_price=inputs.import_price[:ticks].copy(),
        export_price=inputs.export_price[:ticks].copy(),
    )
