"""Build a decision diagram level by level."""

import numpy as np
from numpy.typing import NDArray

from rbdgraph import progress
from rbdgraph.structure.factor.frontier import Frontier
from rbdgraph.structure.factor.program import WIDEST_PRICED, Program
from rbdgraph.structure.formula import DecisionDiagram

BYTES_PER_STATE = 8
# A level of this many states shows how fast they grow with the width of the frontier.
TELLING_LEVEL = 200_000
# An early forecast is rough, so it must pass the budget by this factor to count.
FORECAST_MARGIN = 1.5
# From this share of the budget on, a forecast is taken as it is.
WELL_UNDER_WAY = 0.1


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
    expected = program.growth ** np.minimum(program.widths, WIDEST_PRICED)
    sizes: list[int] = []
    for level in range(len(expected)):
        size = frontier.size
        if size == 0:
            break
        sizes.append(size)
        states = levels.states + size
        if states > most or states * BYTES_PER_STATE + size * frontier.bytes_per_state > memory:
            return None
        if size > TELLING_LEVEL:
            # States will go on following the widths in the proportion that they have so far or,
            # in a dense network, where that keeps rising, in that of the last few levels.
            total = states * expected.sum() / expected[:level].sum()
            lately = (sizes[-3:] / expected[level - 3 : level]).min()
            sharper = max(total, states + lately * expected[level:].sum())
            if total > FORECAST_MARGIN * most or (
                states > WELL_UNDER_WAY * most and sharper > most
            ):
                return None
            progress.advance("Pivoting", states, total)
        frontier.expand(level, levels.add(size))
    return levels.diagram()
