"""One run: a simulated home and the controller's side, on one SimPy clock.

Each tick takes three steps, in `Simulation._tick`:

    observation = home.observe(tick)
    request = loop.act(observation)
    home.step(tick, request)

All else is an event between two ticks: ageing, outages, departures, new prices, and the
controller's plans. `clock.Order` gives the order of those that fall together.
"""

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property

import pandas as pd
import simpy

from homewatt.core.arrays import true_runs
from homewatt.core.errors import UnplannedWarning, listed, warn
from homewatt.devices.store import Store
from homewatt.engine.carbon_pricing import price_columns, with_carbon_in_prices
from homewatt.engine.control.control_loop import ControlLoop
from homewatt.engine.control.controller import Clairvoyant, Controller, Future
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.engine.control.setpoints import Setpoints
from homewatt.engine.results.cost import refill_price, shortfall_price
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.baseline import left_alone
from homewatt.engine.simulator.clock import Order, Recurring, Ticker, run_to_end, run_up_to
from homewatt.engine.simulator.forecast_publisher import forecast_publishers
from homewatt.engine.simulator.home import Home
from homewatt.engine.simulator.price_publisher import PricePublisher
from homewatt.engine.simulator.summarising import ControlRecord, summarise

Progress = Callable[[float], None]
"""A function that is called with the share of the work that is done."""


class Simulation:
    """One run of a scenario under a controller.

    Either call `run`, or call `open_tick` and `close_tick` for each tick and then take `result`.
    """

    def __init__(
        self, scenario: Scenario, controller: Controller, progress: Progress | None = None
    ) -> None:
        # The run sees import prices that include carbon. The bill uses the tariff's own.
        self._billed_scenario = scenario
        self._scenario = with_carbon_in_prices(scenario)
        self._price_columns = price_columns(scenario)
        self._controller = controller
        self._timeline = scenario.timeline
        self._env = simpy.Environment()
        self._baseline = left_alone(self._scenario)
        metering = self._baseline.metering
        self._home = Home(self._scenario, self._env, controller.plans_stores, metering)
        self._true_future = self._future()
        self._leader_forecast: Forecast | None = None

        self._schedule_forecasts()  # first, since the forecasters look for their boards
        site = site_of(self._scenario, self._home)
        if isinstance(controller, Clairvoyant):
            site = replace(site, tariff=self._scenario.inputs.rates.terms)
        self.loop = ControlLoop(
            controller,
            site,
            self._home.instruments,
            scenario.forecast,
            future=self._true_future,
            column_names={*self._home.columns(), *self._price_columns},
        )
        self._home.devices.follow_weather(self.loop.forecast.outside_temperature_c)
        publication_ticks = self._schedule_prices()
        self._schedule_plans(publication_ticks)
        if progress:
            self._schedule_progress(progress)

    def run(self) -> Result:
        """Run every tick, and return the result."""
        Ticker(self._env, self._timeline, self._tick).run()
        return self.result

    def open_tick(self, tick: int) -> Observation:
        """Process the events before this tick, and return its observation."""
        run_up_to(self._env, self._timeline, tick)
        return self._home.observe(tick)

    def close_tick(
        self,
        tick: int,
        request: float | Setpoints,
        max_import_kw: float = math.inf,
        max_export_kw: float = math.inf,
    ) -> float:
        """Run the tick within these further limits, and return the grid's flow in it, in kW."""
        home = self._home
        is_limited = max_import_kw < math.inf or max_export_kw < math.inf
        if is_limited:
            home.limit_connection(tick, max_import_kw, max_export_kw)
        if isinstance(request, float):
            home.step(tick, request)
        else:
            home.step(tick, *request)
        if is_limited:
            home.limit_connection(tick, math.inf, math.inf)
        return self.metered_kw("grid_kw", tick)

    def metered_kw(self, column: str, tick: int) -> float:
        """One of the meter's readings in a tick that is over."""
        return float(self._home.instruments.meter.between(column, tick, tick + 1).item())

    def overlap_kw(self, tick: int) -> float:
        """What the meter counted as both import and export in a tick that is over."""
        swings = self._home.swings
        return float(swings.overlap_kw[tick]) if swings else 0.0

    def stores_so_far(self, tick: int) -> tuple[float, float]:
        """The cost of the stores' wear up to now, and the kWh that they have lacked."""
        return self._home.wear_cost(), self._home.stores_shortfall_kwh(tick)

    def leader_forecast(self, tick: int) -> Forecast:
        """Forecasts from this tick on, for the caller that steps the run.

        They have their own forecasters, so that asking for them cannot sway the controller's.
        """
        if self._leader_forecast is None:
            instruments = copy(self._home.instruments)
            instruments.describe_devices = self._describe_devices_to_leader
            choices = self._billed_scenario.forecast
            self._leader_forecast = self.loop.make_forecast(choices, self._true_future, instruments)
        self._leader_forecast.tick = tick
        return self._leader_forecast

    @cached_property
    def result(self) -> Result:
        """The result. Ask for it only when the last tick is over."""
        home = self._home
        loop = self.loop
        run_to_end(self._env, self._timeline)
        accounts = home.accounts()  # as the last tick left them, before the last day's ageing
        home.age(self._timeline.ticks)
        self._warn_of_failed_plans()
        self._warn_of_devices()
        leader_saw_future = self._leader_forecast is not None and self._leader_forecast.saw_future

        columns = home.columns() | self._price_columns | loop.notes
        ticks = pd.DataFrame(columns, index=self._timeline.times)
        control = ControlRecord(
            controller=self._controller.name,
            saw_future=loop.saw_future or leader_saw_future,
            failed_plans=len(loop.failed_plans),
            fallback_ticks=loop.fallback_ticks,
        )
        summary = summarise(self._billed_scenario, ticks, home, accounts, self._baseline, control)
        return Result(summary, ticks, self._billed_scenario)

    def _tick(self, tick: int) -> None:
        home = self._home
        request = self.loop.act(home.observe(tick))
        if isinstance(request, float):
            home.step(tick, request)
        else:
            home.step(tick, *request)

    def _describe_devices_to_leader(self, tick: int, ticks: int) -> dict[str, Store]:
        # A house follows the controller's forecast of the weather, which is as of its last plan.
        devices = self._home.devices
        devices.follow_weather(self.leader_forecast(tick).outside_temperature_c)
        try:
            return devices.stores(tick, ticks)
        finally:
            devices.follow_weather(self.loop.forecast.outside_temperature_c)

    def _plan(self, tick: int) -> None:
        self.loop.plan(self._home.observe(tick))

    def _schedule(self, order: Order, ticks: Iterable[int], action: Callable[[int], None]) -> None:
        Recurring(self._env, self._timeline.step_minutes, order, ticks, action)

    def _schedule_forecasts(self) -> None:
        for publisher in forecast_publishers(self._scenario.forecast, self._home.instruments):
            self._schedule(Order.PUBLICATION, publisher.ticks, publisher.publish)

    def _schedule_prices(self) -> list[int]:
        """Returns the ticks at which prices appear, with those of announcements."""
        rates = self._scenario.inputs.rates
        instruments = self._home.instruments
        imports = PricePublisher(rates.imports, instruments.imports)
        exports = PricePublisher(rates.exports, instruments.exports)
        for publisher in (imports, exports):
            self._schedule(Order.PUBLICATION, publisher.ticks, publisher.publish)
        return imports.ticks + exports.ticks

    def _schedule_plans(self, publication_ticks: list[int]) -> None:
        epoch_ticks = set(self.loop.epoch_ticks)
        if self.loop.plans_on_new_prices:
            epoch_ticks.update(publication_ticks)
        if self.loop.plans_when_grid_returns:
            outages = true_runs(~self._scenario.inputs.grid_up)
            epoch_ticks.update(end for _, end in outages.tolist())
            epoch_ticks.discard(self._timeline.ticks)  # an outage may last to the run's end
        self._schedule(Order.EPOCH, sorted(epoch_ticks), self._plan)

    def _schedule_progress(self, progress: Progress) -> None:
        def report(tick: int) -> None:
            progress(tick / self._timeline.ticks)

        self._schedule(Order.TICK, self._timeline.day_starts.tolist(), report)

    def _future(self) -> Future:
        """The run's true data, for a `Clairvoyant` controller or a `perfect` forecaster."""
        inputs = self._scenario.inputs
        load_kw = self._baseline.load_kw
        if self._controller.plans_stores:
            load_kw = self._baseline.unplanned_load_kw
        pv_kw = inputs.pv_kw[inputs.history_ticks :]
        generated_kw = self._baseline.generated_kw
        if generated_kw is not None and self._home.shows_generation_as_pv:
            load_kw = (load_kw + generated_kw).clip(0)
            pv_kw = pv_kw + generated_kw
        device_stores = {}
        if isinstance(self._controller, Clairvoyant):
            device_stores = self._home.devices.true_stores()
        return Future(
            load_kw=load_kw,
            pv_kw=pv_kw,
            import_price=inputs.rates.imports.price,
            export_price=inputs.rates.exports.price,
            grid_up=inputs.grid_up,
            shortfall_price=shortfall_price(self._scenario),
            refill_price=refill_price(self._scenario),
            device_stores=device_stores,
            sold_pv_income=inputs.rates.sold_pv_income,
            battery_air_c=self._home.battery_group.true_air_c(),
        )

    def _warn_of_devices(self) -> None:
        doubted = self._home.devices.doubted_names()
        if doubted:
            warn(
                f"the power of {listed(doubted)} changes between ticks, and only what step "
                "returned at each tick's start was metered. If that is the tick's mean, set "
                "switches_between_ticks = False on the device. If it is the power of the moment, "
                "set it to True, and return that from demand_kw too."
            )
        has_surplus = (self._baseline.unplanned_load_kw < 0).any()
        looks_ahead = type(self._controller).plan is not Controller.plan
        if has_surplus and looks_ahead and not self._home.shows_generation_as_pv:
            warn(
                f"{self._controller.name} cannot plan for devices that generate more than the load "
                "beside a hybrid inverter. The run still counts their energy, but another "
                "controller may cost less.",
                UnplannedWarning,
            )

    def _warn_of_failed_plans(self) -> None:
        failures = self.loop.failed_plans
        if failures:
            tick, reason = failures[0]
            warn(
                f"{self._controller.name} could not plan {len(failures)} time(s), first at "
                f"{self._timeline.time_of(tick):%Y-%m-%d %H:%M} ({reason}). Self-consumption took "
                "over until it could."
            )


def site_of(scenario: Scenario, home: Home) -> Site:
    """What a controller may know of the home before the run."""
    return Site(
        timeline=scenario.timeline,
        batteries=home.battery_group.as_known_at_the_start(),
        grid=scenario.grid.replace(outages=()),
        tariff=scenario.inputs.rates.shown_terms,
        device_names=home.devices.names,
        flexible_load=scenario.flexible_load,
        vehicles=tuple(home.fleet.calendars),
        shortfall_price=scenario.shortfall_price,
        outage_min_soc=tuple(battery.min_soc for battery in scenario.batteries),
        planned_device_names=home.devices.planned_names,
        inverter_kw=scenario.inverter_kw,
        surplus_order=scenario.surplus_order,
        readings=scenario.readings,
        has_swings=scenario.inputs.swings is not None,
    )
