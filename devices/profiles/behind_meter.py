"""The load and the PV of a solar home, from its meter and a record or a model of its PV."""

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.core.series import Span
from homewatt.core.timeline import Timeline
from homewatt.devices.profiles.profile import Combined, Measured, Profile


class BehindMeter(Profile):
    """The load of a solar home: imported − exported + pv + missing PV.

    A modelled PV, or one that is logged less often than the meter, can fall short of the export.
    The meter is trusted, so what is missing counts as PV too. See `ToppedUpPv`.
    """

    imported: Measured
    """What the meter took from the grid."""
    exported: Profile
    """What the meter gave to the grid."""
    pv: Profile
    """The PV's own output."""

    def power_kw(self, timeline: Timeline) -> Floats:
        net_kw = self.imported.power_kw(timeline) - self._exported_kw(timeline)
        pv_kw = np.maximum(self.pv.power_kw(timeline), self._min_pv_kw(timeline))
        return np.asarray(net_kw + pv_kw)

    def missing_pv_kw(self, timeline: Timeline) -> Floats:
        """How far `pv` falls short of what the meter shows in each tick, in kW."""
        missing_kw = self._min_pv_kw(timeline) - self.pv.power_kw(timeline)
        return np.asarray(np.nan_to_num(missing_kw).clip(0))

    def _exported_kw(self, timeline: Timeline) -> Floats:
        return np.nan_to_num(self.exported.power_kw(timeline))

    def _min_pv_kw(self, timeline: Timeline) -> Floats:
        """The PV gives at least the export. At night, its inverter draws at most the import."""
        exported_kw = self._exported_kw(timeline)
        return np.where(exported_kw > 0, exported_kw, -self.imported.power_kw(timeline))

    @property
    def span(self) -> Span | None:
        return self.imported.span

    @property
    def step(self) -> pd.Timedelta:
        return self.imported.step


class ToppedUpPv(Combined):
    """A home's arrays, and the PV that its meter shows to be missing from them.

    With `meter` as the load, load − PV = import − export in every tick.
    """

    meter: BehindMeter
    """The load that was worked out from these arrays."""

    def power_kw(self, timeline: Timeline) -> Floats:
        return super().power_kw(timeline) + self.meter.missing_pv_kw(timeline)

    def unclipped_kw(self, timeline: Timeline) -> Floats:
        return super().unclipped_kw(timeline) + self.meter.missing_pv_kw(timeline)
