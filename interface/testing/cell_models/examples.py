"""The batteries and the requests on which a cell model is tried."""

import math
from collections.abc import Iterator
from typing import Any

from hypothesis import strategies as st

from homewatt.core.errors import InputError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.testing.cell_models.trial import Trial
from homewatt.testing.strategies import converters, hundredths, some_of

# Each setting that a model of its own may leave out: its value when off, and one to try.
_OPTIONAL = {
    "no_load_kw": (0.0, 0.1),
    "full_load_loss": (0.0, 0.05),
    "standby_kw": (0.0, 0.02),
    "taper_soc": (1.0, 0.3),
}

_IDEAL = {"chemistry": "ideal", "capacity_kwh": 10.0, "initial_soc": 0.5}
_LOSSY = _IDEAL | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
_RANGE = {"min_soc": 0.1, "max_soc": 0.9}
_CONVERTER = {"no_load_kw": 0.05, "full_load_loss": 0.04, "standby_kw": 0.02}

# Settings and a tick's hours, from the plainest up, so that the first to fail is a small one.
_CHOSEN: tuple[tuple[dict[str, Any], float], ...] = (
    (_IDEAL, 1.0),
    (_LOSSY, 0.25),
    (_LOSSY | _RANGE | {"power_kw": 1.5}, 1.0),
    (_LOSSY | _RANGE | {"reserve_soc": 0.3, "capacity_kwh": 6.0, "power_kw": 8.0}, 0.25),
    (_LOSSY | {"charge_power_kw": 2.0, "power_kw": 4.0}, 0.25),
    (_LOSSY | {"charge_power_kw": 3.0, "power_kw": 2.0}, 0.25),
    (_LOSSY | {"power_kw": 20.0}, 1 / 60),
    (_LOSSY | {"self_discharge_per_hour": 0.02}, 0.25),
    (_LOSSY | _RANGE | {"self_discharge_per_hour": 0.02}, 1.0),
    (_LOSSY | {"peukert": 1.2}, 0.5),
    (_LOSSY | _CONVERTER, 0.25),
    (_LOSSY | _CONVERTER | _RANGE | {"peukert": 1.1, "self_discharge_per_hour": 0.01}, 1.0),
    (_LOSSY | {"taper_soc": 0.8, "taper_share": 0.3}, 0.25),
    (_LOSSY | _RANGE | {"initial_soc": 0.0}, 1.0),
    (_LOSSY | _RANGE | {"initial_soc": 1.0}, 1.0),
    (_IDEAL | {"capacity_kwh": 0.0, "power_kw": 5.0}, 1.0),
    (_IDEAL | {"power_kw": 0.0}, 1.0),
    (_LOSSY | {"charge_power_kw": 0.0}, 1.0),
    (_LOSSY | {"capacity_kwh": 100.0, "power_kw": 30.0}, 0.5),
    ({"capacity_kwh": 10.0}, 0.25),
    *((_IDEAL | {"chemistry": name}, 0.5) for name in ("lfp", "nmc", "lead_acid")),
)

# Small and large requests each way, a rest, and then enough to fill it and to empty it.
_REQUESTS_KW = (
    *(1.0, -1.0, 0.0, 0.2, -0.2, 0.02, -0.02, 1e-12, -1e-12, 3.0, -3.0, math.inf, -math.inf),
    *(1e3,) * 8,
    *(0.0, -1.0, -1.0, 1.0),
    *(-1e3,) * 10,
    *(0.0, -1.0),
    *(2.0,) * 8,
)


class Maker:
    """Makes batteries of one class, with only those optional losses that its model has."""

    def __init__(self, kind: type[Battery] | Battery) -> None:
        self._kind = kind if isinstance(kind, type) else type(kind)
        self._own_settings: dict[str, Any] = {}
        if isinstance(kind, Battery):
            own_keys = kind.model_fields_set - Battery.model_fields.keys()
            self._own_settings = {key: getattr(kind, key) for key in own_keys}
        self._lacking: list[str] = []
        lacking = [key for key in _OPTIONAL if self._lacks(key)]
        if len(lacking) > 1:  # a model with all but one of them has more likely forgotten it
            self._lacking = lacking

    def make(self, settings: dict[str, Any]) -> Battery | None:
        """A battery with these settings, or None if the class refuses them."""
        try:
            battery = self._kind(**settings, **self._own_settings)
            off = {key: _OPTIONAL[key][0] for key in self._lacking}
            changes = {key: value for key, value in off.items() if getattr(battery, key) != value}
            return battery.replace(**changes) if changes else battery
        except InputError:
            return None

    def _lacks(self, key: str) -> bool:
        """Whether the model neither inherits this setting's effect, nor shows any of its own."""
        batteries = [self.make(_IDEAL | {key: value}) for value in _OPTIONAL[key]]
        try:
            states = [battery.start(0.25) for battery in batteries if battery]
            answers = [[state.respond(kw) for kw in (5.0, 0.0, -5.0)] for state in states]
            return answers[0] == answers[1] and not _inherits_respond(type(states[0]))
        except Exception:  # the laws will report it
            return False


def _inherits_respond(kind: type[BatteryState]) -> bool:
    """Whether each `respond` above that of `BatteryState` calls on another."""
    above = kind.__mro__[: kind.__mro__.index(BatteryState)]
    overrides = [vars(base)["respond"] for base in above if "respond" in vars(base)]
    return all("respond" in method.__code__.co_names for method in overrides)


def chosen_trials(maker: Maker) -> Iterator[Trial]:
    """Trials that between them bring out each setting."""
    for settings, hours in _CHOSEN:
        if battery := maker.make(settings):
            yield Trial(battery, _REQUESTS_KW, hours)


def own_trials(battery: Battery) -> list[Trial]:
    """Trials of one battery as it is. Air that changes is tried as a frost and as a mild day."""
    batteries = [battery]
    if not isinstance(battery.ambient_c, float | None):
        batteries = [battery.replace(ambient_c=air_c) for air_c in (20.0, -5.0)]
    return [Trial(one, _REQUESTS_KW, hours) for one in batteries for hours in (1.0, 0.25)]


@st.composite
def random_settings(draw: st.DrawFn) -> dict[str, Any]:
    """A strategy for the settings of a battery of any chemistry."""
    usual = {
        "chemistry": st.sampled_from(list(CHEMISTRIES)),
        "capacity_kwh": hundredths(0, 20),
        "power_kw": hundredths(0, 10),
    }
    optional = {
        "min_soc": hundredths(0, 0.4),
        "max_soc": hundredths(0.6, 1),
        "reserve_soc": hundredths(0, 0.5),
        "initial_soc": hundredths(0, 1),
    }
    settings: dict[str, Any] = draw(st.fixed_dictionaries(usual))
    settings |= draw(some_of(optional, one_in=2))
    return settings | draw(st.just({}) | st.fixed_dictionaries(converters()))
