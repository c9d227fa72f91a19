"""Group the gates of a formula so that numpy works on many at once."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rbdgraph.arrays import Chances
from rbdgraph.errors import LimitError
from rbdgraph.memory import collector_paused
from rbdgraph.structure.formula import DOWN, ENDS, UP, DecisionDiagram, Formula, Kind

# A vote of k out of n is a diagram of k (n - k + 1) states.
MAX_VOTE_STATES = 100_000_000


class Batch(NamedTuple):
    """Gates of one shape, none of which feeds another. A vote has a diagram, like a pivot."""

    kind: Kind
    diagram: DecisionDiagram | None
    inputs: NDArray[np.intp]  # (inputs of each gate, gates)
    outputs: NDArray[np.intp]

    def taken(self, values: NDArray[Any]) -> NDArray[Any]:
        """The inputs' rows of `values`, as (inputs of each gate, gates * columns)."""
        return values[self.inputs].reshape(len(self.inputs), -1)

    def chances(self, values: Chances) -> Chances:
        return Chances(self.taken(values.up), self.taken(values.down))


_batches: WeakKeyDictionary[Formula, list[Batch]] = WeakKeyDictionary()


def batches_of(formula: Formula) -> list[Batch]:
    """The formula's gates, inputs first."""
    if formula not in _batches:
        _batches[formula] = _grouped(formula)
    return _batches[formula]


@collector_paused()
def _grouped(formula: Formula) -> list[Batch]:
    size = formula.size
    heights = [0] * size
    groups: dict[tuple[int, int, int, int], list[int]] = {}
    for index, (kind, inputs, k, diagram) in enumerate(formula.gates):
        heights.append(1 + max(map(heights.__getitem__, inputs)))
        groups.setdefault((heights[-1], id(diagram or kind), len(inputs), k), []).append(index)
    batches = []
    votes: dict[tuple[int, int], DecisionDiagram] = {}
    for (_, _, count, k), members in sorted(groups.items(), key=lambda group: group[0][0]):
        kind, _, _, diagram = formula.gates[members[0]]
        if kind is Kind.VOTE:
            diagram = votes[k, count] = votes.get((k, count)) or _vote_diagram(k, count)
        table = np.array([formula.gates[index].inputs for index in members], np.intp)
        batches.append(Batch(kind, diagram, table.T.copy(), np.array(members, np.intp) + size))
    return batches


def _vote_diagram(k: int, count: int) -> DecisionDiagram:
    """A state is the number of inputs that have worked so far, while the vote is open."""
    spare = count - k
    if k * (spare + 1) > MAX_VOTE_STATES:
        raise LimitError(
            f"a vote of {k:,} out of {count:,} is over the limit of {MAX_VOTE_STATES:,} for"
            " k (n - k + 1); draw identical units as one block with `units` and `needed`"
        )
    levels = []
    for level in range(count):
        worked = np.arange(max(0, level - spare), min(level, k - 1) + 1, dtype=np.int32)
        after = worked[:, None] + np.array([0, 1], np.int32)
        fewest = max(0, level + 1 - spare)
        children = after - fewest + ENDS
        children[after < fewest], children[after == k] = DOWN, UP
        levels.append(children)
    return DecisionDiagram(np.concatenate(levels), np.cumsum([0, *map(len, levels)]))
