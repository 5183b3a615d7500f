"""A home whose future the causal planners are given."""

import numpy as np
import pandas as pd

import homewatt as hw

_LEAD_HOURS = 24 * 30  # longer than any of these runs


def foreseen(scenario):
    """The nearest home in which nothing surprises a planner.

    Perfect forecasters give the load, the PV and the prices, and an exact outside forecast gives
    the weather. A period's dates are known from the start. Nothing can announce the rest, so it is
    made predictable:

    - Hot-water draws and a house's gains repeat their first day, which is also the history.
    - An outage keeps its length, but begins with the run.
    - `shortfall_price` is dropped, since a stated one allows a planner to leave a need short.
    """
    inputs = scenario.inputs
    timeline = scenario.timeline
    periods = [period.replace(announced_hours_ahead=None) for period in scenario.tariff.periods]
    day_ticks = timeline.ticks_in(24)
    times = timeline.extended_back(day_ticks).times

    def first_day(values):
        return np.resize(values[inputs.history_ticks :], day_ticks)

    def repeated(values):
        return pd.Series(np.resize(first_day(values), len(times)), times)

    def repeated_by_the_clock(values):
        slots = timeline.extended_back(day_ticks).minute_of_day // timeline.step_minutes
        return pd.Series(first_day(values)[(slots - slots[0]) % day_ticks], times)

    def after_a_day(profile):
        power_kw = profile.power_kw(inputs.timeline_with_history)
        return pd.Series(np.append(first_day(power_kw), power_kw[inputs.history_ticks :]), times)

    heaters = []
    for heater in scenario.water_heaters:
        litres = heater.draws_litres(inputs.timeline_with_history, inputs.history_ticks)
        draws = repeated_by_the_clock(litres)
        heaters.append(heater.replace(draws=draws, litres_per_day=None, seed=0))

    pumps = []
    weather = []
    for pump in scenario.heat_pumps:
        weather = hw.OutsideForecast(values=pump.outdoor_c.values, lead_hours=_LEAD_HOURS)
        if isinstance(pump.gains_kw, hw.Readings):
            pump = pump.replace(gains_kw=repeated(pump.gains_kw.values.to_numpy()))
        pumps.append(pump)

    outages = []
    if scenario.grid.outages:
        length = int((~inputs.grid_up).sum()) * timeline.step
        outages = hw.Outage(start=timeline.start, end=timeline.start + length)

    return scenario.replace(
        load=after_a_day(scenario.load),
        pv=after_a_day(scenario.pv),
        water_heaters=heaters,
        heat_pumps=pumps,
        grid=scenario.grid.replace(outages=outages),
        tariff=scenario.tariff.replace(periods=periods),
        shortfall_price=None,
        start=timeline.start,
        forecast=hw.Forecasters(
            load="perfect", pv="perfect", price="perfect", outside_temperature=weather
        ),
    )


def is_only_announced(scenario):
    """Whether `foreseen` changes nothing of this home but what the planners know."""
    has_varying_gains = any(isinstance(pump.gains_kw, hw.Readings) for pump in scenario.heat_pumps)
    return not (
        scenario.water_heaters
        or has_varying_gains
        or scenario.grid.outages
        or scenario.shortfall_price
    )
