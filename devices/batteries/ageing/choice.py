"""Which ageing model a battery's settings choose."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from homewatt.devices.batteries.ageing.fade import Ageing, Fade, Use
from homewatt.devices.batteries.ageing.li_ion import LiIonAgeing
from homewatt.devices.batteries.ageing.lithium import (
    FieldAgeing,
    LfpAgeing,
    NmcAgeing,
)
from homewatt.devices.batteries.ageing.stated_lives import OneLifeStated, StatedLives
from homewatt.devices.batteries.chemistries import CHEMISTRIES

if TYPE_CHECKING:
    from homewatt.devices.batteries.battery import Battery

OWN_MODELS: dict[str, Ageing] = {"li_ion": LiIonAgeing(), "lfp": LfpAgeing(), "nmc": NmcAgeing()}
FIELD_MODELS: dict[str, Ageing] = {"lfp": FieldAgeing(LfpAgeing()), "nmc": FieldAgeing(NmcAgeing())}


@dataclass(frozen=True)
class _BuiltIn:
    """A built-in model, with the temperature of the battery that it was made for."""

    model: Ageing
    temperature_c: float

    def advance(self, fade: Fade, use: Use) -> Fade:
        if not use.has_own_temperature and use.temperature_c != self.temperature_c:
            use = use._replace(temperature_c=self.temperature_c)
        return self.model.advance(fade, use)


def counts_depths(model: Ageing | None) -> bool:
    """Whether a model may read `Use.depths`, which take time to count. A user's own may."""
    if isinstance(model, _BuiltIn):
        return isinstance(model.model, StatedLives) and model.model.depth_exponent != 1
    return model is not None


def choose_ageing(battery: "Battery") -> Ageing | None:
    """The model by which a battery ages, or None if it does not."""
    model = _model_of(battery) if battery.ageing else None
    return _BuiltIn(model, battery.temperature_c) if model else None


def _model_of(battery: "Battery") -> Ageing | None:
    """The chemistry's own model, if any, with each stated life in place of its part."""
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
