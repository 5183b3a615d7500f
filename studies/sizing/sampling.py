"""Measuring what banks save in each season, by perfect foresight on all or some of a run's days."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.controllers.perfect_foresight import PerfectForesight
from homewatt.core.arrays import Floats
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.baseline import left_alone
from homewatt.studies.running import run
from homewatt.studies.sizing.tables import (
    DRAWN,
    FIGURES,
    SAVING,
    SEASONS,
    axis_of,
    bank,
    high_season,
    run_years,
)

_MIN_BLOCK_DAYS = 2


def seasonal_figures(result: Result) -> Floats:
    """A run's saving and the kWh drawn from each chemistry's cells, by season and figure."""
    scenario = result.scenario
    ticks = result.ticks
    timeline = scenario.timeline
    season = np.where(high_season(scenario), 0, 1)  # by tick
    figures = np.zeros((SEASONS, FIGURES))

    baseline = left_alone(scenario)
    baseline_bills = scenario.inputs.rates.bill(baseline.grid_kw, baseline.overlap_kw)
    monthly_saving = (baseline_bills - result.bills).sum(axis=1).to_numpy()
    month_season = season[timeline.month_starts]
    figures[:, SAVING] = np.bincount(month_season, monthly_saving, minlength=SEASONS)

    for number, battery in enumerate(scenario.batteries, start=1):
        stored_kwh = ticks.get(f"battery_{number}_stored_kwh", ticks["stored_kwh"]).to_numpy()
        before_kwh = np.append(battery.initial_soc * battery.capacity_kwh, stored_kwh[:-1])
        retained_kwh = before_kwh * battery.retention(timeline.step_hours)
        drawn_kwh = np.maximum(retained_kwh - stored_kwh, 0.0)
        column = DRAWN + axis_of(battery.chemistry)
        figures[:, column] = np.bincount(season, drawn_kwh, minlength=SEASONS)
    return figures


class _Block(NamedTuple):
    """A stretch of days that is planned on its own."""

    scenario: Scenario
    weight: float  # how many times its figures count in a year


class Sample:
    """The days of a scenario that stand for its year.

    They are the whole run if it has at most `max_ticks`, and else a few days of some months.
    """

    def __init__(self, scenario: Scenario, max_ticks: int) -> None:
        self._scenario = scenario
        self.is_whole_run = scenario.timeline.ticks <= max_ticks
        if self.is_whole_run:
            self._blocks = [_Block(scenario, 1 / run_years(scenario))]
        else:
            self._blocks = list(_sampled_blocks(scenario, max_ticks))

    def figures(self, kwh: Sequence[float], lithium: str = "li_ion") -> Floats:
        """A year's figures by season, for new banks with these usable capacities.

        `kwh` gives the capacity of the `lithium` bank, then of the lead-acid one.
        """
        # Sampled days start part charged, as if from the day before. That adds no saving, because
        # the plan must end as full.
        initial_soc = 0.0 if self.is_whole_run else 0.25
        banks = [
            bank(self._scenario, chemistry, capacity_kwh, ageing=False, initial_soc=initial_soc)
            for chemistry, capacity_kwh in zip((lithium, "lead_acid"), kwh, strict=True)
            if capacity_kwh
        ]
        total = np.zeros((SEASONS, FIGURES))
        for block in self._blocks:
            result = run(block.scenario.with_batteries(banks), PerfectForesight())
            total += seasonal_figures(result) * block.weight
        return total


def _sampled_blocks(scenario: Scenario, max_ticks: int) -> Iterator[_Block]:
    """Share about `max_ticks` among blocks of days, spread over both seasons.

    Each season's months are split into as many groups as its share of the ticks allows. Days from a
    group's middle month stand for the whole group.
    """
    timeline = scenario.timeline
    years = run_years(scenario)
    day_ticks = timeline.ticks_in(24)
    month_starts = timeline.month_starts
    month_ticks = np.diff(month_starts, append=timeline.ticks)
    is_high = high_season(scenario)[month_starts]
    for months in (np.flatnonzero(is_high), np.flatnonzero(~is_high)):
        if len(months) == 0:
            continue
        allowed_days = max_ticks * month_ticks[months].sum() / timeline.ticks / day_ticks
        groups = min(max(int(allowed_days // _MIN_BLOCK_DAYS), 1), len(months))
        block_days = max(int(allowed_days // groups), _MIN_BLOCK_DAYS)
        for group in np.array_split(months, groups):
            month = group[len(group) // 2]
            ticks = min(block_days * day_ticks, int(month_ticks[month]))
            days = _days_of(scenario, int(month_starts[month]), int(month_ticks[month]), ticks)
            yield _Block(days, weight=month_ticks[group].sum() / ticks / years)


def _days_of(scenario: Scenario, month_start: int, month_ticks: int, ticks: int) -> Scenario:
    """Cut `ticks` ticks from a month: around its peak if peaks are charged, and else its middle.

    The tariff's monthly charges are scaled to their share of the month.
    """
    inputs = scenario.inputs
    timeline = scenario.timeline
    load_kw = pd.Series(inputs.load_kw[inputs.history_ticks :], timeline.times)
    pv_kw = pd.Series(inputs.pv_kw[inputs.history_ticks :], timeline.times)
    net_kw = (load_kw - pv_kw).to_numpy()[month_start : month_start + month_ticks]
    centre = int(net_kw.argmax()) if inputs.rates.terms.charges_peaks else month_ticks // 2

    day_ticks = timeline.ticks_in(24)
    days = ticks // day_ticks
    first_day = max(centre // day_ticks - days // 2, 0)
    first = month_start + min(first_day * day_ticks, month_ticks - ticks)
    return scenario.replace(
        load=load_kw.iloc[first : first + ticks + 1],
        pv=pv_kw.iloc[first : first + ticks + 1],
        tariff=scenario.tariff.for_share_of_month(ticks / month_ticks),
        start=timeline.times[first],
        end=timeline.times[first] + ticks * timeline.step,
    )
