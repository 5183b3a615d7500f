"""A program in which some things exclude each other, with binaries only where they are needed.

Some pairs of amounts a and b cannot both be above zero, such as charging and discharging. The
optimum mostly avoids that by itself. Where it does not, a binary z enforces it:

    a <= z * max_a,    b <= (1 - z) * max_b

x+ = max(x, 0) is such a case: it is the a for which a - b = x.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from homewatt.core.arrays import Floats, Mask
from homewatt.core.program import Linear, Program

_NOISE = 1e-6
POSITIVE_PART = "positive part"
"""Begins the name of each pair that `ChoosingProgram.positive` makes."""


@dataclass
class Choices:
    """Which of a program's choices get binaries. By default none does."""

    stages: int = 0
    """Starts and pairs are chosen in so many stages, from the first. Later ones are relaxed."""
    is_exact: bool = False
    """Whether the program must also keep to what a plan on forecasts can leave to later."""
    spills: bool = True
    """Whether what comes in above a store's ceiling is taken as lost. That needs no binaries."""
    pairs: dict[str, Mask] = field(default_factory=dict)
    """The stages in which a binary keeps a pair apart, by the pair's name."""

    def add(self, broken: dict[str, Mask], everywhere: bool) -> bool:
        """Give binaries to the pairs that a solution broke. Returns whether any are new.

        A pair gets them where it was broken, or in all stages if `everywhere` is set.
        """
        has_grown = False
        for name, is_broken in broken.items():
            is_near = np.arange(len(is_broken)) < self.stages
            chosen = self.pairs.setdefault(name, np.zeros(len(is_broken), bool))
            if (is_broken & is_near & ~chosen).any():
                has_grown = True
                chosen |= is_near if everywhere else is_near & is_broken
        return has_grown


class Side(NamedTuple):
    """One of two amounts that exclude each other, with its upper bound in each stage."""

    amount: Linear
    upper: Floats


class ChoosingProgram(Program):
    """A program with pairs of amounts that exclude each other.

    `tie_break` is a tiny price on what gains nothing.
    """

    def __init__(self, choices: Choices, tie_break: float) -> None:
        super().__init__()
        self.choices = choices
        self.tie_break = tie_break
        self._pairs: dict[str, tuple[Side, Side]] = {}
        self._steering: list[Linear] = []

    def steer(self, cost: Linear) -> None:
        """Add a cost that only steers the solution, and that nobody will pay."""
        self.pay(cost)
        self._steering.append(cost)

    def steering_cost(self, solution: Floats) -> float:
        """The total of those costs in a solution."""
        return sum(float(cost.at(solution).sum()) for cost in self._steering)

    def one_or_other(
        self, name: str, first: Side, second: Side, known: Mask | bool = False
    ) -> None:
        """Register two amounts that must not both be above zero in one stage.

        Binaries enforce that in the stages that the choices list under `name`. An exact program
        also has them where it is `known` in advance that the optimum would break the rule.
        """
        self._pairs[name] = (first, second)
        wanted = self.choices.pairs.get(name, False) | (known & self.choices.is_exact)
        if np.any(wanted):
            at = np.flatnonzero(wanted & (first.upper > 0) & (second.upper > 0))
            takes_first = self.variables(at, 1.0, binary=True)
            self.at_most(first.amount[at], takes_first * first.upper[at])
            self.at_most(second.amount[at], (1.0 - takes_first) * second.upper[at])

    def positive(self, amount: Linear | Floats | float) -> Linear | Floats:
        """max(amount, 0), by stage. It needs a variable only where the sign is open."""
        if not isinstance(amount, Linear):
            return np.asarray(np.maximum(amount, 0.0))
        lowest, highest = self.bounds(amount)
        is_open = (lowest < -_NOISE) & (highest > _NOISE)
        settled = amount * (~is_open & (highest > _NOISE))
        at = np.flatnonzero(is_open)
        if not len(at):
            return settled

        part = self.variables(at, highest[at])
        self.at_most(amount[at], part)
        # Without a binary, it can rise no higher than the chord between the two bounds.
        self.at_most(part, (amount[at] - lowest[at]) * (highest[at] / (highest[at] - lowest[at])))
        self.steer(part * (0.01 * self.tie_break))
        above = part.placed(at, len(amount))
        below = above - amount * is_open
        name = f"{POSITIVE_PART} {len(self._pairs)}"
        self.one_or_other(name, Side(above, highest * is_open), Side(below, -lowest * is_open))
        return settled + above

    def keeps_pairs(self, solution: Floats) -> bool:
        """Whether a solution breaks no pair that has no binary yet."""
        chosen = self.choices.pairs
        broken = self.broken_pairs(solution)
        return not any((broken[name] & ~chosen.get(name, np.False_)).any() for name in broken)

    def broken_pairs(self, solution: Floats) -> dict[str, Mask]:
        """For each pair that must stay apart: the stages in which both are above zero."""
        return {
            name: np.minimum(first.amount.at(solution), second.amount.at(solution)) > _NOISE
            for name, (first, second) in self._pairs.items()
        }
