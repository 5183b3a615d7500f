"""The keys of a home's settings, found from the classes, and named as in `Battery.power_kw`."""

from typing import get_args

import homewatt as hw
from homewatt.core.settings import Settings

# What these keys hold is no device, grid or tariff, so the search does not enter them.
NOT_OF_THE_HOME = {
    "Scenario.carbon": "it only adds to the import price that controllers see",
    "Scenario.forecast": "it belongs to the controller",
    "Scenario.controller": "it belongs to the controller",
    "Scenario.devices": "they are the user's own classes",
    "Scenario.sizing": "no run reads it",
    "Scenario.offers": "no run reads it",
    "Scenario.other_tariffs": "no run reads it",
    "Scenario.advice": "no run reads it",
}
# However these are given, a run sees one series of each.
_PROFILES = ("Scenario.load", "Scenario.pv", "Registers.import_kw", "Registers.export_kw")


def keys_of(kind=hw.Scenario):
    """The keys of a class, and of all classes that it can hold."""
    keys = set()
    for name, field in kind.model_fields.items():
        key = f"{kind.__name__}.{name}"
        if key in NOT_OF_THE_HOME:
            continue
        keys.add(key)
        if key not in _PROFILES:
            for inner in _classes_in(field.annotation):
                keys |= keys_of(inner)
    return keys


def settings_in(value):
    """Each settings object in a value, itself included."""
    if isinstance(value, Settings):
        yield value
        for name in type(value).model_fields:
            yield from settings_in(getattr(value, name))
    elif isinstance(value, tuple):
        for item in value:
            yield from settings_in(item)


def _classes_in(annotation):
    arguments = get_args(annotation)
    for argument in arguments:
        yield from _classes_in(argument)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
