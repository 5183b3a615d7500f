"""What the checks of all plug-ins share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import TypeVar

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, InputWarning, PluginError
from homewatt.core.timeline import Timeline
from homewatt.testing.failures import raise_if_refusal

ZONE = "Europe/Berlin"
SUMMER = "2024-06-07"  # a Friday
SPRING_CHANGE = "2024-03-30"  # the clocks go forward on the next day, and a month ends
AUTUMN_CHANGE = "2024-10-26"  # the clocks go back on the next day
NEW_YEAR = "2024-12-31 13:00"  # a leap year ends, and the run starts within a day

_Plugin = TypeVar("_Plugin")


def timeline_of(start: str, days: float, step_minutes: int) -> Timeline:
    """The ticks of so many times 24 hours."""
    ticks = round(days * 24 * 60 / step_minutes)
    return Timeline(pd.Timestamp(start, tz=ZONE), step_minutes, ticks)


def check_kind(plugin: object, base: type) -> None:
    """Raise `InputError` unless the plug-in is an object or a subclass of `base`."""
    if not issubclass(plugin if isinstance(plugin, type) else type(plugin), base):
        name = base.__name__
        raise InputError(f"{plugin!r:.60} is no {name}. Derive its class from homewatt.{name}.")


def fresh(plugin: _Plugin | type[_Plugin]) -> _Plugin:
    """A new object of a class, or a deep copy of an object."""
    return plugin() if isinstance(plugin, type) else deepcopy(plugin)


def mismatch(first: Floats, second: Floats) -> float:
    """How unlike two series are: 0 if they are equal, and 1 if they have nothing in common."""
    total = np.abs(first).sum() + np.abs(second).sum()
    return float(np.abs(first - second).sum() / total) if total else 0.0


@contextmanager
def engine_at_work() -> Iterator[None]:
    """Silence the warnings about the kit's own homes, and tell a refusal from a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            yield
        except (InputError, PluginError) as error:
            raise_if_refusal(error)
            raise
