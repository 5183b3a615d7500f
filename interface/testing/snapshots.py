"""All that an object holds at one moment, to tell later whether anything changed it."""

import inspect
import random
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

Snapshot = dict[str, object]
"""A plain value for each path into an object, such as `fade[1]`."""

_MAX_DEPTH = 6


def snapshot(thing: object) -> Snapshot:
    """The values in an object's attributes, and in theirs. Cached properties are left out."""
    return dict(_values(thing, "", _MAX_DEPTH))


def class_snapshot(kind: type) -> Snapshot:
    """The same for the attributes of a class and its bases, which all its objects share."""
    values: Snapshot = {}
    for base in kind.__mro__:
        for name, value in vars(base).items():
            if not name.startswith("__") and not isinstance(value, cached_property):
                values.update(_values(value, f"{base.__name__}.{name}", _MAX_DEPTH))
    return values


def first_change(before: Snapshot, after: Snapshot) -> str | None:
    """The path of a value that differs, or None if none does."""
    if before == after:
        return None
    for path in before | after:
        if path not in before or path not in after or before[path] != after[path]:
            return path.removeprefix(".")
    return None


def _values(thing: object, path: str, depth: int) -> Iterator[tuple[str, object]]:
    if isinstance(thing, float):
        yield path, thing if thing == thing else "nan"  # NaN would differ from itself
    elif thing is None or isinstance(thing, int | str | bytes):
        yield path, thing
    elif isinstance(thing, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        yield path, np.asarray(thing).tobytes()
    elif isinstance(thing, set):
        yield path, frozenset(thing)
    elif isinstance(thing, random.Random):
        yield path, thing.getstate()
    elif isinstance(thing, np.random.Generator):
        yield path, str(thing.bit_generator.state)
    elif depth:
        for step, part in _parts(thing):
            yield from _values(part, path + step, depth - 1)


def _parts(thing: object) -> list[tuple[str, object]]:
    """An object's items or attributes, each with the step that leads to it."""
    if isinstance(thing, Mapping):
        return [(f"[{key!r}]", item) for key, item in thing.items()]
    if isinstance(thing, list | tuple | deque):
        return [(f"[{index}]", item) for index, item in enumerate(thing)]
    kind = type(thing)
    is_code = inspect.isroutine(thing) or inspect.ismodule(thing) or inspect.isclass(thing)
    if is_code or kind.__module__.startswith(("simpy", "logging", "pandas")):
        return []
    names = [*getattr(thing, "__dict__", ()), *getattr(kind, "__slots__", ())]
    return [
        (f".{name}", getattr(thing, name, None))
        for name in names
        if not name.startswith("__") and not isinstance(getattr(kind, name, None), cached_property)
    ]
