import random

import numpy as np
import pytest
from support.planted import assert_caught

import homewatt as hw
from homewatt.testing import check_charge


def charge(**members):
    return type("Levy", (hw.Charge,), members)


def import_kwh(month):
    return month.import_kw.sum() * month.timeline.step_hours


def flat(self, timeline):
    return [hw.EnergyPrice(per_kwh=0.02)]


def evenings(self, timeline):
    return [hw.PeakPrice(per_kw=3.0, where=timeline.minute_of_day >= 17 * 60 + 30)]


def by_tick_number(self, timeline):
    hour = np.arange(timeline.ticks) * timeline.step_hours % 24
    return [hw.EnergyPrice(per_kwh=0.02, where=hour >= 17)]


def remembers_its_peak(self, month):
    self.peak_kw = max(getattr(self, "peak_kw", 0.0), month.import_kw.max())
    return self.peak_kw


def ratchet(self, month):
    return max(each.import_kw.max() for each in (*month.earlier, month))


def clips_the_flow(self, month):
    month.grid_kw[month.grid_kw < 0] = 0.0
    return 0.0


BUGS = {
    "the peak of no import": (
        "finite",
        charge(bill=lambda _, month: max(month.grid_kw[month.grid_kw > 0])),
    ),
    "an amount for each tick": ("finite", charge(bill=lambda _, month: 0.02 * month.import_kw)),
    "changes the flow": ("finite", charge(bill=clips_the_flow)),
    "remembers its peak": ("pure", charge(bill=remembers_its_peak)),
    "random": ("repeatable", charge(bill=lambda *_: random.random())),
    "kW for kWh": ("step", charge(bill=lambda _, month: 0.02 * month.import_kw.sum())),
    "hours from the run's start": ("months", charge(prices=by_tick_number)),
    "bills more than it tells": (
        "prices",
        charge(prices=flat, bill=lambda _, month: 0.022 * import_kwh(month)),
    ),
}

SOUND = {
    "prices alone": charge(prices=evenings),
    "a bill that looks back": charge(bill=ratchet)(),
    "both, with a fee": charge(prices=flat, bill=lambda _, month: 5 + 0.02 * import_kwh(month)),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught(bug):
    law, kind = BUGS[bug]
    assert_caught(law, check_charge, kind)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_charge_passes(name):
    assert check_charge(SOUND[name]) is None


def test_a_charge_that_a_tariff_refuses_is_no_pass():
    with pytest.raises(AssertionError, match=r"^finite: .*bills nothing"):
        check_charge(charge())
