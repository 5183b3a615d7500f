"""A `Scenario` object in a sweep, and how dotted keys change it."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from homewatt.core.errors import InputError, suggest
from homewatt.core.settings import SettingError, Settings
from homewatt.devices.profiles.profile import Combined
from homewatt.engine.scenario import Scenario
from homewatt.scenarios.overrides import with_overrides
from homewatt.scenarios.tables.navigation import under
from homewatt.studies.sweeps.user_code import hidden_state, object_digest

_Changes = dict[tuple[str, ...], Any]  # each new value, by the parts of its dotted key


class GivenScenario(NamedTuple):
    """A scenario's settings, which travel to a worker as the objects that they are.

    `changes` are made only there, so that a bad value fails no other run.
    """

    kind: type[Scenario]
    settings: dict[str, Any]  # its arguments, without the arrays that it has worked out from them
    changes: dict[str, Any]  # by dotted key
    controller: dict[str, Any]  # its `[controller]`, with any changes made

    @property
    def files(self) -> dict[str, Path]:
        """It names no data file."""
        return {}

    def open(self, contents: Mapping[str, bytes]) -> Scenario:
        """Build the scenario with its changes. It needs the `contents` of no file."""
        changes = {_parts_of(key): value for key, value in self.changes.items()}
        arguments = _changed_arguments(self.kind, self.settings, changes)
        arguments["controller"] = self.controller
        return self.kind(**arguments)


def arguments_of(settings: Settings) -> dict[str, Any]:
    """The settings that were given. Those that follow from others are left to follow again."""
    return {name: value for name, value in settings if name in settings.model_fields_set}


def _parts_of(key: str) -> tuple[str, ...]:
    return tuple(re.sub(r"\[(\d+)\]", r".\1", key).split("."))  # battery[2] means battery.2


def _changed_arguments(
    kind: type[Settings], arguments: dict[str, Any], changes: _Changes
) -> dict[str, Any]:
    """The arguments of `kind`, changed. A key is the scenario file's, or the Python name."""
    names = {name: name for name in kind.model_fields}
    names |= {
        str(field.validation_alias or name): name for name, field in kind.model_fields.items()
    }
    arguments = dict(arguments)
    for key, inner in _by_first_part(changes).items():
        if key not in names:
            raise SettingError((key,), f"{kind.__name__} has no such key. {suggest(key, names)}")
        name = names[key]
        is_list = kind.model_fields[name].default == ()
        with under(key):
            arguments[name] = _changed(arguments.get(name, () if is_list else None), inner)
    return arguments


def _changed(value: Any, changes: _Changes) -> Any:
    """A copy of `value`, of the same class. All changes are made at once, and checked together."""
    changes = dict(changes)
    value = changes.pop((), value)
    if not changes:
        return value
    if isinstance(value, Combined):
        return value.replace(parts=_changed_list(value.parts, changes))
    if isinstance(value, Settings):
        _refuse_hidden_state(value)
        return type(value)(**_changed_arguments(type(value), arguments_of(value), changes))
    if isinstance(value, tuple | list):
        return _changed_list(tuple(value), changes)
    if isinstance(value, dict | None):
        return with_overrides(value or {}, {".".join(key): new for key, new in changes.items()})
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _changed_dataclass(value, changes)
    raise InputError(
        f"cannot set a key inside this {type(value).__name__}. Vary the whole of it, give several "
        "scenarios, or, if the class is your own, make it a dataclass."
    )


def _refuse_hidden_state(settings: Settings) -> None:
    """A copy is built from the fields, so it must not need anything else."""
    hidden = hidden_state(settings)
    if not hidden:
        return
    copy_digest, _ = object_digest(hidden_state(settings.replace()))
    own_digest, _ = object_digest(hidden)
    if copy_digest != own_digest:
        raise InputError(
            f"a changed copy of this {type(settings).__name__} would lose what it holds in "
            f"{', '.join(hidden)}. Declare that as a field, or vary the whole object."
        )


def _changed_list(items: tuple[Any, ...], changes: _Changes) -> tuple[Any, ...]:
    """Items count from 1, and a lone one needs no number. The number after the last adds one."""
    numbered = {}
    for key, new in changes.items():
        if key[0].isdecimal():
            numbered[key] = new
        elif len(items) <= 1:
            numbered[("1", *key)] = new
        else:
            raise InputError(f"there are {len(items)} of them. Say which, as in 1.{key[0]}.")

    changed = list(items)
    for number, inner in _by_first_part(numbered).items():
        if int(number) == len(changed) + 1:
            changed.append(None)
        if not 1 <= int(number) <= len(changed):
            raise InputError(f"count them from 1 to {len(changed)}, or one more to add one.")
        with under(number):
            changed[int(number) - 1] = _changed(changed[int(number) - 1], inner)
    return tuple(changed)


def _changed_dataclass(value: Any, changes: _Changes) -> Any:
    names = [field.name for field in dataclasses.fields(value) if field.init]
    new_values = {}
    for key, inner in _by_first_part(changes).items():
        if key not in names:
            problem = f"{type(value).__name__} has no such field. {suggest(key, names)}"
            raise SettingError((key,), problem)
        with under(key):
            new_values[key] = _changed(getattr(value, key), inner)
    return dataclasses.replace(value, **new_values)


def _by_first_part(changes: _Changes) -> dict[str, _Changes]:
    groups: dict[str, _Changes] = {}
    for key, new in changes.items():
        groups.setdefault(key[0], {})[key[1:]] = new
    return groups
