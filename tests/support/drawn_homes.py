"""Independent draws of `homewatt.testing.homes` with all of its keys.

`@given` would not do. It favours small numbers, follows each example with near copies, and mixes in
constants from whatever source is imported, so that a seed does not name the same homes twice.
Hypothesis has no public way to draw a single example, so this file uses its internals.
"""

from random import Random

from hypothesis.control import BuildContext
from hypothesis.internal.conjecture.data import ConjectureData
from hypothesis.internal.conjecture.providers import HypothesisProvider

from homewatt.testing import homes

_HOMES = homes(hardware=True, heat=True, most_ticks=72, processes=True)


class _EvenProvider(HypothesisProvider):
    """Gives each integer in a range the same chance. The strategies draw no other numbers."""

    def draw_integer(self, min_value=None, max_value=None, **_):
        return self._random.randint(min_value, max_value)


def draw_home(seed, number):
    """The same seed and number always give the same home."""
    data = ConjectureData(random=Random(f"{seed}/{number}"), provider=_EvenProvider)
    with BuildContext(data, wrapped_test=draw_home):
        return data.draw(_HOMES)
