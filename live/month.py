"""The controller and its mirror of the home, for one billing month.

A live run starts a new `Month` each month, so that its memory is bounded.
"""

import copy
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import simpy

from homewatt.core.errors import InputWarning, PluginError
from homewatt.core.timeline import Timeline
from homewatt.devices.profiles.profile import Measured
from homewatt.engine.control.control_loop import ControlLoop
from homewatt.engine.control.controller import Controller
from homewatt.engine.control.forecast_board import ForecastBoard
from homewatt.engine.control.observation import Observation
from homewatt.engine.control.setpoints import Setpoints
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.clock import run_up_to
from homewatt.engine.simulator.simulation import site_of
from homewatt.live.decision import Decision
from homewatt.live.entities import Live
from homewatt.live.journal import Entry
from homewatt.live.mirror import Mirror
from homewatt.live.price_feed import PriceFeed

HISTORY_DAYS = 56  # before the month, for the forecasters
# The timeline's length from the month's start: long enough that no plan reaches its end.
PLANNED_DAYS = 63
_PREVIEW_HOURS = 24


class Month:
    """The billing month of the `present` tick.

    A copy of the controller replays the month's entries, which restores its state after a restart.
    Ticks count from the month's start, so those of the history are negative.

    `past` has an entry for each tick before `present`, as far back as any is known. `prices` has
    the present price of each side that an entity gives.
    """

    def __init__(
        self,
        home: Scenario,
        live: Live,
        controller: Controller,
        past: Sequence[Entry],
        present: Entry,
        prices: Mapping[str, float],
    ) -> None:
        self._step_seconds = 60 * home.timeline.step_minutes
        earliest_second = present.time - len(past) * self._step_seconds
        start = pd.Timestamp(earliest_second, unit="s", tz="UTC").tz_convert(home.timezone)
        so_far = replace(home.timeline, start=start, ticks=len(past) + 1)
        history_ticks = int(so_far.month_starts[-1])
        with_history = replace(so_far, ticks=history_ticks + so_far.ticks_in(24 * PLANNED_DAYS))
        scenario = _scenario(home, with_history, history_ticks, [*past, present], live, prices)

        self._start_second = earliest_second + history_ticks * self._step_seconds  # of tick 0
        self._timeline = scenario.timeline
        self._env = simpy.Environment()
        self._controller = copy.deepcopy(controller)
        self._home = Mirror(scenario, self._env, controller.plans_stores, live)
        instruments = self._home.instruments
        self._prices = PriceFeed(scenario, instruments, prices)
        if live.pv_forecast:
            instruments.outside["pv"] = ForecastBoard(history_ticks, self._timeline.ticks)
        self._site = site_of(scenario, self._home)
        self.loop = ControlLoop(self._controller, self._site, instruments, scenario.forecast)
        self._epoch_ticks = set(self.loop.epoch_ticks)
        publication_ticks = self._site.tariff.publication_ticks.tolist()
        self._plans_on_prices = self._epoch_ticks.issuperset(publication_ticks)

        self._last_observed = -history_ticks - 1
        self._last_decided = -history_ticks - 1  # the last tick that the controller answered
        self._first_unrecorded = -history_ticks  # the first tick that is not yet on the meter
        self.catch_up(past)

    def covers(self, second: int) -> bool:
        """Whether the month has not yet ended at this second since 1970."""
        return bool(self._tick_of(second) < self._timeline.month_ends[0])

    def catch_up(self, entries: Sequence[Entry]) -> None:
        """Replay the entries that are not yet on the meter.

        The controller is asked in each tick that it has not seen, unless that has a fault.
        """
        if not entries:
            return
        new_ticks = self._tick_of(entries[-1].time) + 1 - self._first_unrecorded
        for entry in entries[max(len(entries) - new_ticks, 0) :]:
            tick = self._tick_of(entry.time)
            if tick < 0:
                self._post(entry)
                continue
            if tick > self._last_observed:
                obs = self._observe(entry)
                if not entry.fault:
                    with suppress(PluginError):
                        self._setpoints(obs, entry)
            self._home.record(tick, entry.mean, entry.wanted_kw or 0.0)
            self._first_unrecorded = tick + 1

    def decide(self, entry: Entry) -> Decision:
        """Ask the controller about the entry's tick. Raises `PluginError` if it fails."""
        obs = self._observe(entry)
        setpoints = self._setpoints(obs, entry)
        return self._decision(obs, setpoints, self._home.base_load_kw(entry.seen))

    @property
    def stored_value(self) -> float | None:
        """What one more stored kWh is worth, if the controller tells."""
        notes = self.loop.notes
        if "stored_value" in notes:
            value = notes["stored_value"][self._last_observed]
        else:
            tier = getattr(self._controller, "local_tier", None)
            value = getattr(tier, "stored_value", None)
        return float(value) if value is not None and np.isfinite(value) else None

    def preview(self, entry: Entry) -> list[dict[str, Any]]:
        """What the controller will do if its forecasts hold: a row for each stretch in one mode.

        It advances the mirror and the controller, so this `Month` cannot be used afterwards.
        """
        obs = self._observe(entry)
        forecast = self.loop.forecast
        first_tick = obs.tick
        ticks = self._timeline.ticks_in(_PREVIEW_HOURS)
        forecast.tick = first_tick
        load_kw = forecast.load_kw(ticks)
        pv_kw = forecast.pv_kw(ticks)
        prices = forecast.listed_prices(ticks)
        load_kw[0] = obs.load_kw
        pv_kw[0] = obs.pv_kw

        rows = []
        for i in range(ticks):
            tick = first_tick + i
            run_up_to(self._env, self._timeline, tick)
            heat_kw = 0.0
            if not self._controller.plans_stores:  # then the forecast load includes the heat
                heat_kw = self._home.devices.demand_kw(tick, self._site.device_names)
            base_kw = max(load_kw.item(i) - heat_kw, 0.0)
            tick_prices = [side.item(i) for side in prices]
            obs = self._home.observe_as(tick, base_kw, pv_kw.item(i), tick_prices)
            setpoints = self._setpoints(obs, entry if i == 0 else None)
            mode = self._decision(obs, setpoints, base_kw).instructions().mode
            self._home.step(tick, *setpoints)
            start = self._timeline.time_of(tick).isoformat()
            rows.append((start, mode, self._home.observe(tick).soc, obs.import_price))
        return _stretches(pd.DataFrame(rows, columns=["start", "mode", "soc", "price"]))

    def _observe(self, entry: Entry) -> Observation:
        """Bring the mirror to the start of the entry's tick, and observe it."""
        tick = self._tick_of(entry.time)
        run_up_to(self._env, self._timeline, tick)
        self._post(entry)
        self._home.take_soc(entry.seen)
        self._home.take_temperatures(tick, entry.seen)
        self._last_observed = tick
        base_kw = self._home.base_load_kw(entry.seen)
        return self._home.observe_as(tick, base_kw, entry.seen["pv_kw"], self._prices.at(tick))

    def _setpoints(self, obs: Observation, entry: Entry | None) -> Setpoints:
        """Ask the controller to act, and first to plan if that is due.

        It plans at its epochs, and after a tick that it missed. One that plans when prices are
        published also plans whenever new ones arrive, since real prices may come late.
        """
        has_new_prices = entry is not None and any(name != "pv_forecast" for name in entry.posted)
        missed_a_tick = obs.tick != self._last_decided + 1
        if (
            obs.tick in self._epoch_ticks
            or missed_a_tick
            or (self._plans_on_prices and has_new_prices)
        ):
            self.loop.plan(obs)
        answer = self.loop.act(obs)
        self._last_decided = obs.tick
        if not isinstance(answer, float):
            return self._home.at_seen_load(obs, answer)
        return Setpoints(
            battery_kw=answer,
            each_battery_kw=None,
            curtail_kw=0.0,
            device_kw={},
            load_share=1.0,
            ev_kw=None,
            hold_in_outage=False,
        )

    def _decision(self, obs: Observation, setpoints: Setpoints, base_kw: float) -> Decision:
        wanted = self._home.wanted(obs.tick, setpoints)
        load_kw = base_kw + sum(wanted.devices.values())
        battery_kw = sum(wanted.batteries) if setpoints.each_battery_kw else setpoints.battery_kw
        return Decision(
            self._home, self._site, wanted, battery_kw, load_kw, obs.pv_kw, setpoints.curtail_kw
        )

    def _post(self, entry: Entry) -> None:
        """Put the prices and the PV forecast that arrived in a tick on the boards."""
        for name, updates in entry.posted.items():
            seconds, values = np.array(updates).T
            ticks = (seconds.astype(np.int64) - self._start_second) // self._step_seconds
            if name != "pv_forecast":
                self._prices.post(name, ticks, values, self._tick_of(entry.time))
            elif board := self._home.instruments.outside.get("pv"):
                board.post(ticks, values)

    def _tick_of(self, second: int) -> int:
        return (second - self._start_second) // self._step_seconds


def _stretches(ticks: pd.DataFrame) -> list[dict[str, Any]]:
    """Merge consecutive ticks in one mode: their start, their last `soc` and their mean price."""
    mode_changes = ticks["mode"] != ticks["mode"].shift()
    stretches = ticks.groupby(mode_changes.cumsum())
    merged = stretches.agg({"start": "first", "mode": "first", "soc": "last", "price": "mean"})
    rows: list[Any] = merged.round(4).to_dict("records")
    return rows


def _scenario(
    home: Scenario,
    with_history: Timeline,
    history_ticks: int,
    entries: Sequence[Entry],
    live: Live,
    prices: Mapping[str, float],
) -> Scenario:
    """The month's scenario.

    Its series hold the measured history, and then placeholders that no controller sees.
    """
    times = with_history.times
    known = pd.DataFrame([entry.mean for entry in entries[: history_ticks + 1]])
    series = known.reindex(range(with_history.ticks)).ffill().set_axis(times)
    store_columns = [f"{name}_kw" for name in live.names("ev", "water_heater", "heat_pump")]
    base_kw = series["load_kw"] - series[store_columns].sum(axis=1)
    pumps = zip(home.heat_pumps, live.names("heat_pump"), strict=True)
    entity_prices = {
        side: getattr(home.tariff, side).replace(prices=pd.Series(price, times))
        for side, price in prices.items()
    }
    with warnings.catch_warnings():
        # Any warning was given when the scenario was read, or is about placeholders.
        warnings.simplefilter("ignore", InputWarning)
        return home.replace(
            load=Measured(readings_kw=base_kw.clip(lower=0), max_kw=1e9),
            pv=Measured(readings_kw=series["pv_kw"].clip(lower=0), max_kw=1e9),
            heat_pumps=[
                pump.replace(outdoor_c=series[f"{name}_outdoor_c"]) for pump, name in pumps
            ],
            tariff=home.tariff.replace(**entity_prices),
            start=times[history_ticks],
            end=with_history.end,
        )
