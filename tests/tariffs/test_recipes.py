"""Each recipe of the Tariffs page gives the bill that is worked by hand here."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import homewatt as hw

PAGE = Path(__file__).parents[2] / "docs" / "tariffs.md"
SECTION = PAGE.read_text(encoding="utf-8").split("## Recipes")[1].split("\n## ")[0]
RECIPES = dict(re.findall(r"### (.*?)\n.*?```toml\n(.*?)```", SECTION, re.DOTALL))

# Tuesday to Friday. The home exports 10 kW from 10:00 to 14:00, and otherwise imports 1 kW, but for
# 2, 3, 4 and 5 kW from 18:00 to 21:00 on the four days. Spot is 0.20 from 16:00, and 0.04 before.
TIMES = pd.date_range("2025-07-01", periods=96, freq="h", tz="UTC", name="time")
HOUR = TIMES.hour
DATA = {
    "load_kw": np.where((HOUR >= 18) & (HOUR < 21), np.repeat([2.0, 3, 4, 5], 24), 1.0),
    "pv_kw": np.where((HOUR >= 10) & (HOUR < 14), 11.0, 0.0),
}
HOME = """
timezone = "UTC"
load = { file = "home.csv", column = "load_kw" }
pv = { file = "home.csv", column = "pv_kw" }
"""
EVENINGS = 3 * (2 + 3 + 4 + 5)  # the kWh from 18:00 to 21:00
IMPORT = 4 * 17 + EVENINGS
EXPORT = 4 * 40
BILLS = {
    "A night rate": 28 * 0.10 + (IMPORT - 28) * 0.30 - EXPORT * 0.05,
    "Three rates for import and export": (
        12 * 0.20 + (16 + 14) * 0.40 + (IMPORT - 42) * 0.30 - 120 * 0.10 - 40 * 0.25
    ),
    "Spot with fees and tax": (
        1.25 * (48 * 0.04 + (IMPORT - 48) * 0.20 + IMPORT * 0.10 + (4 + EVENINGS) * 0.08)
        - EXPORT * (0.04 - 0.01)
    ),
    "Critical-peak days": IMPORT * 0.20 + (2 + 3 * 2) * 1.00,
    "Free hours": (IMPORT - 4 * 5) * 0.30,
    "A peak charge": IMPORT * 0.20 + 10 * (3 + 4 + 5) / 3,
    "California's net billing": (
        (8 + EVENINGS) * 0.50 + 60 * 0.30 - EXPORT * 0.05 - 40 * 0.10 + IMPORT * 0.02
    ),
    "Yearly netting": -(EXPORT - IMPORT) * 0.05 + EXPORT * 0.02,
}


def test_every_recipe_has_a_bill():
    assert list(RECIPES) == list(BILLS)


@pytest.mark.parametrize("name", BILLS)
def test_a_recipe_gives_its_bill_and_again_once_stored(name, tmp_path):
    pd.DataFrame(DATA, TIMES).to_csv(tmp_path / "home.csv")
    pd.DataFrame({"price": np.where(HOUR >= 16, 0.20, 0.04)}, TIMES).to_csv(tmp_path / "spot.csv")
    (tmp_path / "home.toml").write_text(HOME + RECIPES[name], encoding="utf-8")
    result = hw.simulate(hw.load_scenario(tmp_path / "home.toml"), "idle")
    assert result.summary.bill == pytest.approx(BILLS[name])

    hw.save_result(result, tmp_path / "stored")
    stored = hw.load_result(tmp_path / "stored").scenario
    assert stored.tariff.periods == result.scenario.tariff.periods
    assert hw.simulate(stored, "idle").summary.bill == pytest.approx(BILLS[name])
