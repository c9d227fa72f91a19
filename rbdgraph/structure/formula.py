"""What the solver returns: the structure function as a tree of independent modules."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The ends of a decision diagram, which come before the states of each level.
DOWN = 0
UP = 1
DROPPED = 2
ENDS = 3


@dataclass(frozen=True, eq=False)
class DecisionDiagram:
    """An ordered binary decision diagram in flat arrays, one level per pivot.

    The states of level i are the rows `starts[i]` to `starts[i + 1]` of `children`; level 0 has
    one. Column 0 is the child if input i fails, column 1 if it works. A child is `DOWN`, `UP`,
    `DROPPED`, or `ENDS` + j for state j of the next level: no level is skipped on the way to a
    state. Two states may have the same function, and an input may turn out not to matter.

    `DROPPED` is a sub-problem left unsolved, which counts as `dropped_as` (`DOWN` or `UP`). An
    exact diagram has none.
    """

    children: NDArray[np.int32]
    starts: NDArray[np.int64]
    dropped_as: int = DOWN

    @property
    def depth(self) -> int:
        return len(self.starts) - 1

    def level(self, index: int) -> NDArray[np.int32]:
        return self.children[self.starts[index] : self.starts[index + 1]]


class Kind(Enum):
    SERIES = "series"
    PARALLEL = "parallel"
    VOTE = "vote"
    PIVOT = "pivot"


class Gate(NamedTuple):
    """One module. A vote needs `k` of its inputs; a pivot has one input per level of `diagram`."""

    kind: Kind
    inputs: Sequence[int]
    k: int = 0
    diagram: DecisionDiagram | None = None


@dataclass(frozen=True, eq=False)
class Formula:
    """A monotone Boolean function of `size` variables, and the record of how it was found.

    Values 0 to `size` - 1 are the variables; value `size` + i is that of `gates[i]`. Gates are
    in the order in which they were made, inputs first. Every gate feeds `root`, and each value is
    an input at most once, so the inputs of a gate are independent. No input is a constant; `root`
    may be `WORKS` or `FAILS`. A variable that is no input and not the root cannot matter. Identical
    modules share one `DecisionDiagram` object.
    """

    size: int
    gates: Sequence[Gate]
    root: int


class Bracket(NamedTuple):
    """Two formulas between which the true one lies, at any probabilities of the variables.

    They are good for `evaluate` alone: a diagram with dropped states need not be monotone.
    """

    pessimistic: Formula
    optimistic: Formula
