"""Build a decision diagram level by level."""

import numpy as np
from numpy.typing import NDArray

from rbdgraph import progress
from rbdgraph.structure.factor.frontier import Frontier
from rbdgraph.structure.factor.program import Program
from rbdgraph.structure.formula import DecisionDiagram

BYTES_PER_STATE = 8
# A level of this many states shows how fast they grow with the width of the frontier.
TELLING_LEVEL = 100_000
# The forecast from one level is rough, so it must pass the budget by this factor to count.
FORECAST_MARGIN = 3


class Levels:
    """The rows of a decision diagram, in one array that grows."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._children = np.empty((256, 2), np.int32)
        self._starts = [0]

    @property
    def states(self) -> int:
        return self._starts[-1]

    def add(self, size: int) -> NDArray[np.int32]:
        start, stop = self.states, self.states + size
        if stop > len(self._children):
            # Pages cost nothing until written, and copying a large array would double its memory.
            room = 16 * stop if stop < 1 << 20 else max(self._most, stop + stop // 2)
            grown = np.empty((room, 2), np.int32)
            grown[:start] = self._children[:start]
            self._children = grown
        self._starts.append(stop)
        return self._children[start:stop]

    def diagram(self) -> DecisionDiagram:
        """Ends the use of the arrays that `add` gave."""
        self._children.resize((self.states, 2), refcheck=False)
        return DecisionDiagram(self._children, np.array(self._starts, np.int64))


def sweep(program: Program, frontier: Frontier, memory: int, most: int) -> DecisionDiagram | None:
    """The exact diagram; None once it is seen to need over `memory` bytes or `most` states."""
    most = min(most, memory // BYTES_PER_STATE)
    levels = Levels(most)
    widths = np.array(program.widths, float)
    for level in range(len(widths)):
        size = frontier.size
        if size == 0:
            break
        states = levels.states + size
        if states > most or states * BYTES_PER_STATE + size * frontier.bytes_per_state > memory:
            return None
        if size > TELLING_LEVEL:
            to_come = _forecast(widths[level - 1 :], size)
            if states + to_come > FORECAST_MARGIN * most:
                return None
            progress.advance("Pivoting", states, states + to_come)
        frontier.expand(level, levels.add(size))
    return levels.diagram()


def _forecast(widths: NDArray[np.float64], size: int) -> float:
    """The states to come, if each place in the frontier multiplies them as it has so far."""
    exponents = np.log(size) * widths[1:] / (widths[0] + 1)
    return float(np.exp(np.minimum(exponents, 100)).sum())
