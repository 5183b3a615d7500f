"""A meter's two registers, and the swings within a tick that they show."""

from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, read_only
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline
from homewatt.devices.profiles.profile import AnyProfile


class Registers(Settings):
    """What a solar home's meter recorded. One interval can have both import and export.

    The scenario's load and PV give the mean of each tick. These add how the flow swung within it.
    """

    import_kw: AnyProfile
    """The mean import in each interval, in kW."""
    export_kw: AnyProfile
    """The mean export in each interval, in kW, as a positive number."""

    def swings(self, timeline: Timeline) -> "Swings | None":
        """The swings in each tick. None if no tick has both import and export."""
        import_kw = np.nan_to_num(self.import_kw.power_kw(timeline)).clip(0)
        export_kw = np.nan_to_num(self.export_kw.power_kw(timeline)).clip(0)
        has_both = (import_kw > 0) & (export_kw > 0)
        if not has_both.any():
            return None
        return Swings(read_only(2 * export_kw * has_both), read_only(2 * import_kw * has_both))


class Swings(NamedTuple):
    """Each tick as two parts: one with a flow above the tick's mean, and one below it.

    A tick with the import I and the export E has the mean flow I − E. It is taken to import I + E
    for the share I / (I + E) of its time, and to export as much for the rest. So:

        up_kw = 2 E,   down_kw = 2 I,   share of the time that is up = down_kw / (up_kw + down_kw)

    Whatever else is added to the home moves both parts alike. Both are 0 in a steady tick.
    """

    up_kw: Floats
    down_kw: Floats

    def overlap_kw(self, grid_kw: Floats) -> Floats:
        """The mean kW that the meter counts both ways, if the flow swings about these means."""
        width_kw = self.up_kw + self.down_kw
        up_share = np.divide(
            self.down_kw, width_kw, out=np.zeros_like(width_kw), where=width_kw > 0
        )
        import_kw = up_share * (grid_kw + self.up_kw)
        export_kw = (1 - up_share) * (self.down_kw - grid_kw)
        return np.asarray(np.minimum(import_kw, export_kw).clip(0))
