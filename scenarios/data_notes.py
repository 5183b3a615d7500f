"""Which way a scenario's data makes its figures lean, in sentences for the user.

These are no warnings: the data is sound, and most users cannot get better.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from homewatt.devices.profiles.behind_meter import ToppedUpPv
from homewatt.engine.scenario import Scenario

# Under the other rules, a kWh of import and a kWh of export cancel, or never meet.
_BILLS_BOTH_WAYS = ("instant", "net_billing")
_MAX_MISSING_SHARE = 0.02  # of the PV's energy


def data_notes(scenario: Scenario) -> Iterator[str]:
    """A note for each thing that the load and the PV hide, or in which they differ from a meter."""
    if _hides_swings(scenario):
        yield _netting_note(scenario)
    missing_share = _missing_pv_share(scenario)
    if missing_share > _MAX_MISSING_SHARE:
        yield (
            "At times the meter exports more than the PV gives, so the PV is raised to the export. "
            f"That makes up {missing_share:.0%} of it. Check the PV's size and its time zone."
        )


def _hides_swings(scenario: Scenario) -> bool:
    """Whether a measured load is netted against PV over an hour or more, unlike its bill."""
    inputs = scenario.inputs
    tariff = scenario.tariff
    if scenario.load.step is None or inputs.swings is not None:
        return False
    if tariff.nets_registers or tariff.metering not in _BILLS_BOTH_WAYS:
        return False
    overlaps = (inputs.load_kw > 0) & (inputs.pv_kw > 0)
    if not overlaps[inputs.history_ticks :].any():
        return False
    return scenario.timeline.step_minutes == 60 or _has_hourly_load(scenario)


def _has_hourly_load(scenario: Scenario) -> bool:
    """Whether the load's readings are an hour or more apart."""
    step = scenario.load.step
    if step is not None and step >= pd.Timedelta(hours=1):
        return True
    # A stored result repeats each reading for all of its ticks.
    hour_ticks = scenario.timeline.ticks_in(1)
    steady_ticks = np.diff(np.flatnonzero(np.diff(scenario.inputs.load_kw)))
    return hour_ticks > 1 and len(steady_ticks) > 0 and bool(steady_ticks.min() == hour_ticks)


def _netting_note(scenario: Scenario) -> str:
    remedy = "A shorter step_minutes lessens that."
    if _has_hourly_load(scenario):
        remedy = "Finer readings, or the meter's import and export, lessen that."
    # docs/data-files.md gives the measurement behind these figures.
    return (
        "Load and PV are netted within each hour, which overstates self-consumption. So the bill "
        "with no battery and a battery's saving both come out too low: by about 5% and 8% in two "
        f"homes with finer readings. {remedy}"
    )


def _missing_pv_share(scenario: Scenario) -> float:
    """The share of the PV's energy that only the meter shows."""
    pv = scenario.pv
    if not isinstance(pv, ToppedUpPv):
        return 0.0
    total = float(pv.power_kw(scenario.timeline).clip(0).sum())
    missing = float(pv.meter.missing_pv_kw(scenario.timeline).sum())
    return missing / total if total else 0.0
