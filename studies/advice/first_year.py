"""Simulate an offer's first year under one tariff."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from homewatt.controllers.rules import SelfConsumption
from homewatt.core.errors import InputError, InputWarning
from homewatt.devices.batteries.ageing.choice import counts_depths
from homewatt.devices.batteries.ageing.fade import Use
from homewatt.devices.batteries.ageing.rainflow import Rainflow
from homewatt.devices.profiles.profile import Combined, Measured, Profile, Scaled
from homewatt.engine.offers import Offer
from homewatt.engine.results.result import Result
from homewatt.engine.results.summary import Summary
from homewatt.engine.scenario import Scenario
from homewatt.studies.running import ControllerChoice, controller_for, named_controller, run
from homewatt.tariffs.tariff import Tariff

# Shares of PV and capacity in the runs that measure the effect of fade.
_FADED_PV = 0.9
_FADED_CAPACITY = 0.8


class Case(NamedTuple):
    """One offer, or none, under one tariff. `controller` is the user's choice of smart control."""

    home: Scenario
    tariff: Tariff
    offer: Offer | None
    controller: ControllerChoice | None


@dataclass(frozen=True, eq=False)
class FirstYear:
    """The figures of one case. The first four are yearly bills, as each part is added."""

    without_offer: float  # under self-consumption
    with_pv: float  # under self-consumption, with the offer's PV
    with_battery: float  # under self-consumption, with the whole offer
    bill: float  # with the whole offer, under smart control if that costs less
    pv_slope: float  # the yearly bill's rise per share of the new PV lost, measured at _FADED_PV
    capacity_slope: float  # the same for the new batteries' capacity, measured at _FADED_CAPACITY
    pv_kwh: float  # made by the new PV in a year
    uses: tuple[Use, ...]  # of each new battery, for a year
    summary: Summary  # of the run behind `bill`
    ticks: pd.DataFrame  # of the same run
    cautions: tuple[str, ...]  # the runs' warnings, which a worker process cannot show


def years_covered(home: Scenario) -> float:
    """The run's length in years. It is rounded if within a day, so a leap year counts as one."""
    days = home.timeline.ticks * home.timeline.step_hours / 24
    nearest = round(days / 365.25)
    if days > 1 and abs(days - 365.25 * nearest) <= 1:
        return float(nearest)
    return days / 365


def home_with(
    home: Scenario, tariff: Tariff, offer: Offer | None, pv_share: float = 1.0
) -> Scenario:
    """The home on its own dates under `tariff`, with the offer and `pv_share` of the offer's PV."""
    timeline = home.timeline
    changes = {
        "start": timeline.start,
        "end": timeline.end,
        "step_minutes": timeline.step_minutes,
        "tariff": tariff,
        "timezone": str(timeline.start.tz),
        "offers": (),
        "other_tariffs": (),
    }
    if offer is not None:
        changes["batteries"] = (*home.batteries, *offer.batteries)
        changes["inverter"] = offer.inverter or home.inverter
        if offer.pv is not None:
            new_pv = Scaled(profile=_on_any_dates(offer.pv, home), factor=pv_share)
            changes["pv"] = Combined(parts=(home.pv, new_pv))
    return home.replace(**changes)


def _on_any_dates(pv: Profile, home: Scenario) -> Profile:
    """Move an offer's PV data to the home's dates if need be. It is usually from another year."""
    if isinstance(pv, Combined):
        return Combined(parts=tuple(_on_any_dates(part, home) for part in pv.parts))
    if isinstance(pv, Scaled):
        return pv.replace(profile=_on_any_dates(pv.profile, home))
    covers = pv.span is None or (
        pv.span.start <= home.timeline.start and pv.span.end >= home.timeline.end
    )
    return pv.replace(any_year=True) if isinstance(pv, Measured) and not covers else pv


def first_year(case: Case) -> FirstYear:
    """Simulate a case. Its warnings are collected, and an error names the offer and the tariff."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            return _first_year(case, caught)
        except InputError as error:
            names = [getattr(part, "name", None) for part in (case.offer, case.tariff)]
            if not any(names):  # today's tariff with nothing bought
                raise
            label = " under ".join(repr(name) for name in names if name)
            raise InputError(f"{label}: {error}") from None


def _first_year(case: Case, caught: list[warnings.WarningMessage]) -> FirstYear:
    home = case.home
    offer = case.offer
    years = years_covered(home)
    scenario = home_with(home, case.tariff, offer)

    def yearly_bill(variant: Scenario) -> float:
        return run(variant, SelfConsumption()).summary.bill / years

    under_rule = run(scenario, SelfConsumption())
    with_battery = under_rule.summary.bill / years

    with_pv = with_battery
    capacity_slope = 0.0
    if offer and offer.batteries:
        with_pv = yearly_bill(scenario.with_batteries(home.batteries))
        faded = [
            battery.replace(capacity_kwh=battery.capacity_kwh * _FADED_CAPACITY)
            for battery in offer.batteries
        ]
        with_faded_battery = yearly_bill(scenario.with_batteries((*home.batteries, *faded)))
        capacity_slope = max(with_faded_battery - with_battery, 0.0) / (1 - _FADED_CAPACITY)

    best = _cheaper_run(case, scenario, under_rule)

    without_offer = with_pv
    pv_slope = 0.0
    pv_kwh = 0.0
    if offer and offer.pv:
        before = run(home_with(home, case.tariff, None), SelfConsumption()).summary
        without_offer = before.bill / years
        pv_kwh = (best.summary.pv_kwh - before.pv_kwh) / years
        with_faded_pv = yearly_bill(home_with(home, case.tariff, offer, _FADED_PV))
        pv_slope = (with_faded_pv - with_battery) / (1 - _FADED_PV)

    new_batteries = range(len(home.batteries), len(scenario.batteries))
    cautions = [str(item.message) for item in caught if issubclass(item.category, InputWarning)]
    return FirstYear(
        without_offer=without_offer,
        with_pv=with_pv,
        with_battery=with_battery,
        bill=best.summary.bill / years,
        pv_slope=pv_slope,
        capacity_slope=capacity_slope,
        pv_kwh=pv_kwh,
        uses=tuple(_yearly_use(best, index, years) for index in new_batteries),
        summary=best.summary,
        ticks=best.ticks,
        cautions=tuple(dict.fromkeys(cautions)),
    )


def _cheaper_run(case: Case, scenario: Scenario, under_rule: Result) -> Result:
    """The run under smart control, or `under_rule` if self-consumption costs less."""
    if not (scenario.batteries or scenario.vehicles or scenario.inputs.devices):
        return under_rule
    choice = case.controller or named_controller(case.home.controller)
    if not choice:
        choice = "stochastic" if scenario.inputs.rates.terms.charges_peaks else "mpc"
    if choice == "self_consumption":
        return under_rule
    smart = run(scenario, controller_for(choice, case.home.controller), warns=True)
    return smart if smart.summary.cost <= under_rule.summary.cost else under_rule


def _yearly_use(result: Result, index: int, years: float) -> Use:
    """What one battery went through in the run, scaled to a year."""
    ticks = result.ticks
    stored_kwh = ticks.get(f"battery_{index + 1}_stored_kwh", ticks["stored_kwh"]).to_numpy()
    batteries = result.scenario.batteries
    battery = batteries[index]
    soc = stored_kwh / (battery.capacity_kwh or 1.0)
    days = np.split(soc, result.scenario.timeline.day_starts[1:])
    prefix = "battery" if len(batteries) == 1 else f"battery_{index + 1}"
    temperatures_c = ticks.get(f"{prefix}_temperature_c", battery.temperature_c)
    depths = None  # they cannot be scaled, so those of part of a year are estimated
    if math.isclose(years, 1, abs_tol=0.01) and counts_depths(battery.ageing_model()):
        depths = Rainflow(battery.initial_soc).depths(soc.tolist())
    return Use(
        days=365.25,
        cycles=result.summary.batteries[index].cycles / years,
        soc_mean=float(soc.mean()),
        soc_variance=float(np.mean([day.var() for day in days])),
        temperature_c=float(np.mean(temperatures_c)),
        depths=depths,
        has_own_temperature=f"{prefix}_temperature_c" in ticks,
    )
