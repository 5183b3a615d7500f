"""A failing example as Python code that can be pasted."""

import inspect
import math
import sys
from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel

import homewatt


class _NoCode(Exception):
    """There is no code that makes this value."""


def example_code(law: str, plugin: object, example: Mapping[str, object]) -> str:
    """A program that tests one law on one example.

    A class that cannot be imported, such as one in a notebook, is taken to be in scope.
    """
    imports = {"from homewatt.testing import check_law"}
    try:
        plugin_code = _code(plugin, imports)
    except _NoCode:
        plugin_code = f"...  # your {type(plugin).__name__}"
    arguments = "".join(f", {key}={_code(value, imports)}" for key, value in example.items())
    lines = [
        *sorted(imports),
        "",
        f"plugin = {plugin_code}",
        f"check_law({law!r}, plugin{arguments})",
    ]
    return "\n".join(lines)


def _code(value: object, imports: set[str]) -> str:
    """An expression for a value. What it needs is added to `imports`."""
    match value:
        case np.generic() | np.ndarray():
            return _array_code(value, imports)
        case float() if not math.isfinite(value):
            return f"float('{value}')"
        case None | bool() | int() | float() | str():
            return repr(value)
        case list():
            return f"[{', '.join(_code(item, imports) for item in value)}]"
        case tuple():
            return f"({''.join(f'{_code(item, imports)}, ' for item in value).rstrip()})"
        case dict():
            items = [f"{_code(k, imports)}: {_code(item, imports)}" for k, item in value.items()]
            return f"{{{', '.join(items)}}}"
        case type():
            return _class_name(value, imports)
    arguments = [f"{key}={_code(item, imports)}" for key, item in _arguments(value).items()]
    return f"{_class_name(type(value), imports)}({', '.join(arguments)})"


def _array_code(value: "np.generic | np.ndarray", imports: set[str]) -> str:
    items = _code(value.tolist(), imports)
    if isinstance(value, np.generic):
        return items
    imports.add("from numpy import array")
    return f"array({items})"


def _class_name(kind: type, imports: set[str]) -> str:
    name = kind.__name__
    if getattr(homewatt, name, None) is kind:
        imports.add(f"from homewatt import {name}")
    elif kind.__module__ != "__main__":
        module = sys.modules.get(kind.__module__)
        if getattr(module, name, None) is kind:
            imports.add(f"from {kind.__module__} import {name}")
    return name


def _arguments(value: object) -> dict[str, object]:
    """The arguments that made an object, where it keeps each under the parameter's name."""
    if isinstance(value, BaseModel):
        given = [key for key in type(value).model_fields if key in value.model_fields_set]
        return {key: getattr(value, key) for key in given}
    if inspect.isroutine(value) or not hasattr(value, "__dict__"):
        raise _NoCode
    arguments = {}
    for key, parameter in inspect.signature(type(value)).parameters.items():
        kept = getattr(value, key, getattr(value, f"_{key}", parameter.default))
        if kept is parameter.empty:
            raise _NoCode
        if kept is not parameter.default:
            arguments[key] = kept
    return arguments
