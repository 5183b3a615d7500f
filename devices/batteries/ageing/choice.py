"""Which ageing model a battery's settings choose."""

import math
from typing import TYPE_CHECKING

from homewatt.devices.batteries.ageing.fade import Ageing
from homewatt.devices.batteries.ageing.li_ion import LiIonAgeing
from homewatt.devices.batteries.ageing.lithium import (
    FieldAgeing,
    LfpAgeing,
    NmcAgeing,
    PowerLawAgeing,
)
from homewatt.devices.batteries.ageing.stated_lives import OneLifeStated, StatedLives
from homewatt.devices.batteries.chemistries import CHEMISTRIES

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery

OWN_MODELS: dict[str, Ageing] = {"li_ion": LiIonAgeing(), "lfp": LfpAgeing(), "nmc": NmcAgeing()}
FIELD_MODELS: dict[str, Ageing] = {"lfp": FieldAgeing(LfpAgeing()), "nmc": FieldAgeing(NmcAgeing())}


def counts_depths(model: Ageing | None) -> bool:
    """Whether a model may read `Use.depths`, which take time to count. A user's own may."""
    if isinstance(model, StatedLives):
        return model.depth_exponent != 1
    return not isinstance(model, PowerLawAgeing | FieldAgeing | LiIonAgeing | OneLifeStated | None)


def choose_ageing(battery: "Battery") -> Ageing | None:
    """The chemistry's own model, if any, with each stated life in place of its part."""
    if not battery.ageing:
        return None
    models = FIELD_MODELS if battery.ageing == "field" else OWN_MODELS
    own = models.get(battery.chemistry)
    if not (battery.cycle_life or battery.float_life_years):
        return own
    stated = StatedLives(
        cycle_life=battery.cycle_life or math.inf,
        float_life_years=battery.float_life_years or math.inf,
        depth_exponent=CHEMISTRIES[battery.chemistry].depth_exponent,
    )
    if own is None or (battery.cycle_life and battery.float_life_years):
        return stated
    return OneLifeStated(own, stated)
