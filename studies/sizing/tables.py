"""The seasonal look-up tables (Eq 20 and 21), with the seasons and the banks that they are for.

A table holds what banks of given capacities save in each season, and how much they are used. The
search interpolates in it, so that it can value thousands of designs without simulating them.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.schedule import Schedule
from homewatt.devices.batteries.ageing.fade import Ageing
from homewatt.devices.batteries.battery import Battery
from homewatt.engine.battery_air import air_c_of
from homewatt.engine.scenario import Scenario
from homewatt.engine.sizing_settings import TODAYS_CHEMISTRIES

DAYS_PER_YEAR = 365.0
CHEMISTRIES = ("li_ion", "lead_acid")  # the paper's pair, and the two axes of a table
SEASONS = 2  # the high season is 0, and the low season is 1

# The positions of a season's figures.
SAVING = 0
DRAWN = 1  # DRAWN + axis_of(chemistry) holds the kWh drawn from that chemistry's cells
FIGURES = DRAWN + len(CHEMISTRIES)


@dataclass(frozen=True, eq=False)
class SeasonTable:
    """A year's figures for the high and the low season, on a grid of usable capacities."""

    axes: tuple[list[float], list[float]]  # kWh of each chemistry, rising from 0
    figures: Floats  # by lithium capacity, lead-acid capacity, season and figure
    season_days: tuple[float, float]

    def at(self, season: int, kwh: Sequence[float]) -> list[float]:
        """A season's figures at these capacities, by bilinear interpolation.

        Savings are concave in the capacities, so this errs low.
        """
        i, lithium_share = _locate(self.axes[0], kwh[0])
        j, lead_share = _locate(self.axes[1], kwh[1])
        corners = self.figures[i : i + 2, j : j + 2, season]
        edges = corners[0] + lithium_share * (corners[-1] - corners[0])
        figures = edges[0] + lead_share * (edges[-1] - edges[0])
        return list(figures.tolist())

    def scaled(self, factors: Floats) -> "SeasonTable":
        """A copy whose figures are multiplied by `factors`."""
        return SeasonTable(self.axes, self.figures * factors, self.season_days)

    def corrected(self, actual: Floats, expected: Floats) -> "SeasonTable":
        """A copy scaled by `actual` / `expected`, except where next to nothing was expected."""
        factors = np.divide(actual, expected, out=np.ones_like(actual), where=expected > 1e-6)
        return self.scaled(factors)


def _locate(axis: list[float], value: float) -> tuple[int, float]:
    """Return the interval of `axis` that holds `value`, and how far along it is, from 0 to 1."""
    if len(axis) == 1:
        return 0, 0.0
    i = min(bisect_right(axis, value), len(axis) - 1) - 1
    return i, min((value - axis[i]) / (axis[i + 1] - axis[i]), 1.0)


def chemistries_of(scenario: Scenario) -> tuple[str, ...]:
    """The chemistries that sizing tries."""
    if scenario.sizing.chemistries:
        return tuple(dict.fromkeys(scenario.sizing.chemistries))
    has_lfp_or_nmc = any(battery.chemistry in TODAYS_CHEMISTRIES for battery in scenario.batteries)
    return TODAYS_CHEMISTRIES if has_lfp_or_nmc else CHEMISTRIES


def axis_of(chemistry: str) -> int:
    """A chemistry's axis in a table. All lithium shares the first, as a design has at most one."""
    return 1 if chemistry == "lead_acid" else 0


def high_season(scenario: Scenario) -> Mask:
    """Whether each tick of the run is in the high season."""
    return Schedule(months=scenario.sizing.high_season).holds_at(scenario.timeline)


def season_days(scenario: Scenario) -> tuple[float, float]:
    """The days of a year in the high and the low season, in the proportions of the run."""
    share = float(high_season(scenario).mean())
    return DAYS_PER_YEAR * share, DAYS_PER_YEAR * (1 - share)


def run_years(scenario: Scenario) -> float:
    """The length of the run, in years."""
    timeline = scenario.timeline
    return timeline.ticks * timeline.step_hours / 24 / DAYS_PER_YEAR


def bank(scenario: Scenario, chemistry: str, capacity_kwh: float, **settings: object) -> Battery:
    """A battery of this size, with the losses and the kW per kWh of the scenario's own.

    It starts empty and may use all its capacity, unless `settings` say otherwise. It has no
    `wear_price`, since sizing counts wear by ageing and replacement.
    """
    template = _template(scenario, chemistry)
    changes: dict[str, object] = {
        "capacity_kwh": capacity_kwh,
        "power_kw": capacity_kwh * template.power_kw / template.capacity_kwh,
        "min_soc": 0.0,
        "max_soc": 1.0,
        "initial_soc": 0.0,
        "wear_price": 0.0,
    }
    if template.charge_power_kw is not None:
        changes["charge_power_kw"] = capacity_kwh * template.charge_power_kw / template.capacity_kwh
    if template.heater_kw:
        changes["heater_kw"] = capacity_kwh * template.heater_kw / template.capacity_kwh
    changes.update(settings)
    return template.replace(**changes)


def _template(scenario: Scenario, chemistry: str) -> Battery:
    """The scenario's battery of this chemistry, or else one with the chemistry's defaults.

    An `lfp` battery can stand for `nmc` and the reverse, since they share a converter.
    """
    batteries = [battery for battery in scenario.batteries if battery.capacity_kwh]
    for battery in batteries:
        if battery.chemistry == chemistry:
            return battery
    for battery in batteries:
        if {battery.chemistry, chemistry} == set(TODAYS_CHEMISTRIES):
            return battery.replace(chemistry=chemistry, cycle_life=None, float_life_years=None)
    ambient_c = batteries[0].ambient_c if batteries else None  # it would stand in the same place
    return Battery(chemistry=chemistry, capacity_kwh=1, ambient_c=ambient_c)


def ageing_models(scenario: Scenario) -> dict[str, Ageing | None]:
    """How a bank of each chemistry ages in this scenario. None means that it does not."""
    models: dict[str, Ageing | None] = {}
    for chemistry in (*CHEMISTRIES, *chemistries_of(scenario)):
        battery = bank(scenario, chemistry, 1.0)
        air_c = air_c_of(battery, scenario)
        if air_c is not None:
            battery = battery.replace(temperature_c=max(float(air_c.mean()), 0.0))
        models[chemistry] = battery.ageing_model()
    return models
