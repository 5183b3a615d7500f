"""What a battery goes through between one ageing and the next."""

import numpy as np

from homewatt.devices.batteries.ageing.fade import Use
from homewatt.devices.batteries.ageing.rainflow import Rainflow


class UseRecord:
    """Collects the ticks, and sums them up as a `Use`."""

    def __init__(self, step_hours: float, rainflow: Rainflow | None) -> None:
        self.stored_kwh: list[float] = []
        """The energy held at the end of each tick."""
        self.temperatures_c: list[float] = []
        """The cells' temperature at the end of each tick. It may stay empty if that is steady."""
        self._step_hours = step_hours
        self._rainflow = rainflow

    def use(self, capacity_kwh: float, cycles: float, stated_c: float) -> Use:
        """The use in the ticks so far. `stated_c` is the battery's own `temperature_c`."""
        soc = np.array(self.stored_kwh) / capacity_kwh
        soc_mean = float(soc.sum()) / len(soc)
        soc_mean_square = float(soc @ soc) / len(soc)
        temperature_c = stated_c
        has_own_temperature = self.temperatures_c.count(stated_c) < len(self.temperatures_c)
        if has_own_temperature:
            temperature_c = sum(self.temperatures_c) / len(self.temperatures_c)
        return Use(
            days=len(soc) * self._step_hours / 24,
            cycles=cycles,
            soc_mean=soc_mean,
            soc_variance=max(soc_mean_square - soc_mean * soc_mean, 0.0),
            temperature_c=temperature_c,
            depths=self._rainflow.depths(soc.tolist()) if self._rainflow else None,
            has_own_temperature=has_own_temperature,
        )

    def clear(self) -> None:
        self.stored_kwh.clear()
        self.temperatures_c.clear()
