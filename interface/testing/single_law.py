"""Testing one law on one example, as a failure's message asks."""

from collections.abc import Callable, Mapping
from typing import Any

from homewatt.core.errors import InputError, suggest
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import Device
from homewatt.engine.control.controller import Controller
from homewatt.forecasters.forecaster import Forecaster
from homewatt.tariffs.own_charge import Charge
from homewatt.testing.cell_models.checking import CELL_LAWS, check_cell_law
from homewatt.testing.failures import enforce
from homewatt.testing.plugins.charge_laws import CHARGE_LAWS
from homewatt.testing.plugins.controller_laws import CONTROLLER_LAWS
from homewatt.testing.plugins.device_laws import DEVICE_LAWS
from homewatt.testing.plugins.forecaster_laws import FORECASTER_LAWS

_Laws = Mapping[str, Callable[..., None]]

_LAWS_BY_BASE: dict[type, _Laws] = {
    Battery: CELL_LAWS,
    Controller: CONTROLLER_LAWS,
    Device: DEVICE_LAWS,
    Forecaster: FORECASTER_LAWS,
    Charge: CHARGE_LAWS,
}


def check_law(law: str, plugin: object, **example: Any) -> None:
    """Test one law on one example, and raise AssertionError if the plug-in breaks it.

    Each failure of the other checks prints such a call. `plugin` is a battery, or what the check of
    a controller, a device, a forecaster or a charge takes.
    """
    __tracebackhide__ = True
    laws = _laws_for(plugin, example)
    if law not in laws:
        raise InputError(f"unknown law {law!r}. {suggest(law, laws)}")
    if isinstance(plugin, Battery):
        check_cell_law(law, plugin, **example)
    else:
        enforce(laws, law, plugin, **example)


def _laws_for(plugin: object, example: Mapping[str, object]) -> _Laws:
    if isinstance(plugin, str):
        return FORECASTER_LAWS if "quantity" in example else CONTROLLER_LAWS
    for base, laws in _LAWS_BY_BASE.items():
        is_class = isinstance(plugin, type) and issubclass(plugin, base) and base is not Battery
        if is_class or isinstance(plugin, base):
            return laws
    raise InputError(
        f"{plugin!r:.60} has no laws. Give a battery, a controller, a device, a forecaster or a "
        "charge."
    )
