"""The air around a battery: the setting `ambient_c`, and the places that follow the weather."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, suggest
from homewatt.core.field_types import Converted
from homewatt.devices.readings import Readings, as_number_or_series

_HOUSE_C = 20.0
_COLDEST_C = -60.0
_HOTTEST_C = 60.0


class Place(NamedTuple):
    """A place whose air follows the outdoor temperature with a lag, and is warmed by the house."""

    lag_hours: float
    house_share: float

    def air_c(self, outdoor_c: Floats, step_hours: float, first_c: float | None = None) -> Floats:
        """Its temperature in each tick. `first_c` is that of the first, if it is known."""
        settled_c = outdoor_c + self.house_share * (_HOUSE_C - outdoor_c)
        if not self.lag_hours:
            return settled_c
        if first_c is not None:
            settled_c[0] = first_c
        share_per_tick = -math.expm1(-step_hours / self.lag_hours)
        lagged = pd.Series(settled_c).ewm(alpha=share_per_tick, adjust=False).mean()
        return lagged.to_numpy(dtype=float)


PLACES = {
    "outdoors": Place(lag_hours=0.0, house_share=0.0),
    "garage": Place(lag_hours=12.0, house_share=0.15),  # assumed: unheated, beside the house
}


def _as_ambient(value: object) -> float | Readings | str | None:
    if value is None:
        return None
    if isinstance(value, str):
        if value not in PLACES:
            raise InputError(
                f"{value!r} is no place. {suggest(value, PLACES)} A number or a series serves too."
            )
        return value
    ambient = as_number_or_series(value)
    values_c = ambient.values.to_numpy() if isinstance(ambient, Readings) else np.array([ambient])
    for extreme_c in (values_c.max(), values_c.min()):
        if extreme_c < _COLDEST_C or extreme_c > _HOTTEST_C:
            raise InputError(
                f"{extreme_c:g} is no temperature of the air in °C. If it is in °F or in kelvin, "
                "convert it."
            )
    return ambient


_Stored = float | Readings | Literal["outdoors", "garage"] | None
Ambient = Annotated[Converted[_Stored, _Stored | pd.Series], PlainValidator(_as_ambient)]
