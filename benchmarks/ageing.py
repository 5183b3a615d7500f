"""The capacity that `lfp` and `nmc` keep, beside NREL's BLAST-Lite on the same states of charge.

BLAST-Lite pins NumPy below 2, so install it with `pip install --no-deps blast-lite==1.1.1`.
"""

import sys
from typing import Any
from unittest.mock import MagicMock

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.devices.batteries.ageing.choice import OWN_MODELS
from homewatt.devices.batteries.ageing.fade import Fade, Use

# The cell whose fit homewatt uses, and then another maker's, which shows how much cells differ.
CELLS = {
    "lfp": ("Lfp_Gr_250AhPrismatic", "Lfp_Gr_SonyMurata3Ah_Battery"),
    "nmc": ("NMC_Gr_50Ah_B1", "Nmc111_Gr_Kokam75Ah_Battery"),
}
HOURS = np.linspace(0, 24, 97)
FULL_CYCLE = np.interp(HOURS, [0, 6, 12, 18, 24], [0, 0, 1, 1, 0])
DAYS = {  # the state of charge through each day, and the temperature in °C
    "0 to 100% daily": (FULL_CYCLE, 25),
    "10 to 90% daily": (0.1 + 0.8 * FULL_CYCLE, 25),
    "30 to 70% daily": (0.3 + 0.4 * FULL_CYCLE, 25),
    "0 to 100% daily, 15 °C": (FULL_CYCLE, 15),
    "0 to 100% daily, 35 °C": (FULL_CYCLE, 35),
    "idle, half full": (np.full_like(HOURS, 0.5), 25),
    "idle, full": (np.ones_like(HOURS), 25),
}
YEARS = (1, 10)


def blast_models() -> Any:
    """Its ageing models need none of what it imports for maps, weather and charts."""
    for unused in ("h5pyd", "geopy", "geopy.geocoders", "matplotlib", "matplotlib.pyplot"):
        sys.modules[unused] = MagicMock()
    vars(np).setdefault("trapz", np.trapezoid)  # its name before NumPy 2
    from blast import models

    return models


def ours(chemistry: str, soc: Floats, temperature_c: float) -> list[float]:
    model = OWN_MODELS[chemistry]
    fade = Fade()
    left = [1.0]
    drawn = np.maximum(-np.diff(soc), 0).sum()
    mean = soc[1:].mean()
    variance = soc[1:].var()
    for _ in range(365 * max(YEARS)):
        fade = model.advance(fade, Use(1, drawn * left[-1], mean, variance, temperature_c))
        left.append(1 - fade.loss)
    return [left[365 * years] for years in YEARS]


def theirs(cell: Any, soc: Floats, temperature_c: float) -> list[float]:
    for _ in range(365 * max(YEARS)):
        start_s = cell.stressors["t_days"][-1] * 86400
        cell.update_battery_state(start_s + HOURS * 3600, soc, np.full_like(soc, temperature_c))
    return [cell.outputs["q"][365 * years] for years in YEARS]


if __name__ == "__main__":
    models = blast_models()
    for chemistry, cells in CELLS.items():
        rows = {
            name: [
                *ours(chemistry, *day),
                *(left for cell in cells for left in theirs(getattr(models, cell)(), *day)),
            ]
            for name, day in DAYS.items()
        }
        columns = pd.MultiIndex.from_product(
            [[f"homewatt {chemistry}", *cells], YEARS], names=["% left", "years"]
        )
        print((100 * pd.DataFrame(rows, columns).T).round(1).to_string(), end="\n\n")
