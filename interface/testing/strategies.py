"""Hypothesis strategies for numbers, optional keys and batteries."""

from typing import Any

from hypothesis import strategies as st

from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.chemistries import CHEMISTRIES

_PLAIN_CHEMISTRIES = [
    name for name, one in CHEMISTRIES.items() if not (one.standby_kw or one.kinetics)
]

Keys = dict[str, st.SearchStrategy[Any]]
"""A strategy for each of some settings, by its name."""


def hundredths(low: float, high: float) -> st.SearchStrategy[float]:
    """A strategy for numbers from `low` to `high`, in steps of 0.01."""
    return st.integers(round(low * 100), round(high * 100)).map(lambda n: n / 100)


def chance(one_in: int) -> st.SearchStrategy[bool]:
    """A strategy that is true about once in `one_in` draws. It shrinks to false."""
    return st.sampled_from(range(1, one_in + 1)).map(lambda number: number == one_in)


@st.composite
def some_of(draw: st.DrawFn, keys: Keys, one_in: int) -> dict[str, Any]:
    """A strategy for values of some of `keys`. Each is there about once in `one_in` draws."""
    return {key: draw(value) for key, value in keys.items() if draw(chance(one_in))}


def batteries(
    chemistry: str | None = None,
    *,
    kind: type[Battery] = Battery,
    **settings: st.SearchStrategy[Any],
) -> st.SearchStrategy[Battery]:
    """A strategy for batteries of up to 20 kWh and 10 kW, with any limits on the state of charge.

    `chemistry` is by default any but `lfp` and `nmc`, which have a standby draw, and `agm` and
    `flooded`, which have two wells. `kind` is the class to make. Each of `settings` is a strategy
    for one of its keys, and replaces the default for that key.
    """
    usual: dict[str, st.SearchStrategy[Any]] = {
        "chemistry": st.just(chemistry) if chemistry else st.sampled_from(_PLAIN_CHEMISTRIES),
        "capacity_kwh": hundredths(0, 20),
        "power_kw": hundredths(0, 10),
        "min_soc": hundredths(0, 0.4),
        "max_soc": hundredths(0.6, 1),
        "initial_soc": hundredths(0, 1),
    }
    return st.fixed_dictionaries(usual | settings).map(lambda given: kind(**given))


def converters() -> dict[str, Any]:
    """Strategies for the keys of a battery's converter, to pass to `batteries`."""
    return {
        "power_kw": hundredths(2, 10),
        "charge_power_kw": st.none() | hundredths(1, 3),
        "no_load_kw": hundredths(0, 0.1),
        "full_load_loss": hundredths(0, 0.05),
        "standby_kw": hundredths(0, 0.03),
        "taper_soc": st.just(1.0) | hundredths(0.5, 0.95),
        "coupling": st.sampled_from(["ac", "dc"]),
    }


def power_requests() -> st.SearchStrategy[list[float]]:
    """A strategy for 1 to 60 requests in kW, one a tick. Some are huge or infinite; none is NaN."""
    return st.lists(st.floats(-30, 30) | st.floats(allow_nan=False), min_size=1, max_size=60)
