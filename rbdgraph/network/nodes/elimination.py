"""Every node's probability of not being live, from two passes over one tree decomposition.

Bucket elimination (Dechter 1999) joins the tables of the nodes and links, and forgets the nodes one
by one. The forward pass gives the probability of each state of each table. The backward pass gives,
for each state, the probability that the rest of the network leaves a node unfed. Where a node is
forgotten, the two make its answer. Nakamura, Inoue, Nishino and Yasuda (2021) do this along a path
of frontiers; a tree needs narrower scopes.

A variable that is used in several places is conditioned on: each column is evaluated with it
working and with it failed.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbdgraph.formula.formula import WORKS
from rbdgraph.network.network import Network
from rbdgraph.network.nodes.decomposition import Scope, eliminate, plan, ranks
from rbdgraph.network.nodes.pieces import parts_of
from rbdgraph.network.nodes.states import SOURCE, Partitions, Reachability
from rbdgraph.network.nodes.tables import Forget, Join, Leaf, Table, TableBuilder, TooLargeError
from rbdgraph.numerics.arrays import Floats, Probabilities
from rbdgraph.numerics.compilation import break_even

MOST_SHARED = 12
# The pairs of states, times columns, that numpy evaluates in the time it takes to import numba.
NUMPY_PAIRS = 2_000_000
# An order is not tried if its forecast is over this many times what is allowed.
FORECAST_ERROR = 10
_VALUES_AT_ONCE = 2**23
_BYTES_PER_STEP = 150


class _Step(NamedTuple):
    """A join of two earlier tables, or the forgetting of `node` in one. Leaves come first."""

    operation: Join | Forget
    inputs: tuple[int, ...]
    node: int = 0


@dataclass(frozen=True, eq=False)
class Elimination:
    """The steps that solve a piece, ready to be evaluated."""

    network: Network
    leaves: list[tuple[Leaf, int]]  # Each with its variable.
    steps: list[_Step]
    shared: list[int]
    pairs: int

    @property
    def nbytes(self) -> int:
        operations = {step.operation for step in self.steps}
        arrays = sum(operation.nbytes + operation.table.states.nbytes for operation in operations)
        return arrays + _BYTES_PER_STEP * len(self.steps)

    def __call__(self, probabilities: Probabilities, count: int) -> Floats:
        """Return the probability of not being live, for nodes 1 to `count`, a row each."""
        cases, columns = 1 << len(self.shared), probabilities.up.shape[1]
        use_kernel = self.pairs * cases * columns > break_even(NUMPY_PAIRS, 0)
        forgets = [step.operation for step in self.steps if isinstance(step.operation, Forget)]
        held = sum(len(step.operation.table.states) for step in self.steps) + 8 * len(self.leaves)
        held += 4 * max(forget.slots.size for forget in forgets)
        width = max(1, _VALUES_AT_ONCE // held)
        total = np.zeros((columns, count))
        for start in range(0, cases * columns, width):
            column, case = np.divmod(np.arange(start, min(start + width, cases * columns)), cases)
            up, down = probabilities.up[:, column], probabilities.down[:, column]
            weights = np.ones(len(column))
            for bit, variable in enumerate(self.shared):
                works = case >> bit & 1
                weights *= np.where(works, up[variable], down[variable])
                up[variable], down[variable] = works, 1 - works
            np.add.at(total, column, (self._passes(up, down, count, use_kernel) * weights).T)
        return total.T

    def _passes(self, up: Floats, down: Floats, count: int, use_kernel: bool) -> Floats:
        network, columns, first = self.network, up.shape[1], len(self.leaves)
        # The last row is that of `WORKS`, and the last axis is `DOWN`, `UP` and `CERTAIN`.
        values = np.ones((network.size + len(network.compounds) + 1, columns, 3))
        values[network.size :, :, 0] = 0
        values[: network.size, :, 0], values[: network.size, :, 1] = down, up
        for row, series in enumerate(values[network.size : -1], network.size):
            for part in parts_of(network, row):
                series[:, 0] += series[:, 1] * down[part]
                series[:, 1] *= up[part]

        tables = [values[variable].take(leaf.kinds, axis=1) for leaf, variable in self.leaves]
        for operation, inputs, _ in self.steps:
            if isinstance(operation, Join):
                tables.append(operation.forward(tables[inputs[0]], tables[inputs[1]], use_kernel))
            else:
                tables.append(operation.forward(tables[inputs[0]]))

        # The backward pass only visits the tables in which one of the nodes has been forgotten.
        wanted = [False] * first
        for operation, inputs, node in self.steps:
            asked = isinstance(operation, Forget) and node < count
            wanted.append(asked or wanted[inputs[0]] or wanted[inputs[-1]])
        found = np.empty((count, columns))
        answers: dict[int, Floats] = {}
        root = np.ones((columns, 1, 1))
        for operation, inputs, node in reversed(self.steps):
            tables.pop()
            after = answers.pop(len(tables), root)
            if not wanted[len(tables)]:
                continue
            if isinstance(operation, Join):
                left, right = inputs
                answers[left], answers[right] = operation.backward(
                    tables[left], tables[right], after, (wanted[left], wanted[right]), use_kernel
                )
                continue
            before = answers[inputs[0]] = operation.backward(after, use_kernel)
            if node < count:
                found[node] = (tables[inputs[0]] * before[:, :, operation.own_slot]).sum(axis=1)
        return found


class Eliminator:
    """Solves pieces (see `pieces.Piece`), which share their small steps."""

    def __init__(self) -> None:
        self._undirected = TableBuilder(Partitions())
        self._directed = TableBuilder(Reachability())

    def solve(self, network: Network, most: float) -> Elimination | None:
        """Return None if there are voters, or if a column takes over `most` pairs of states."""
        shared = shared_variables(network)
        if network.needed or len(shared) > MOST_SHARED:
            return None
        builder = self._undirected if all(network.two_way) else self._directed
        most /= 1 << len(shared)
        # Node 0 is the source, so that the others are numbered from 0 here, and it is `SOURCE`.
        nodes = network.node_variables[1:]
        links = [(t - 1, h - 1) for t, h in zip(network.tails, network.heads, strict=True)]
        scopes = [(head,) if tail == SOURCE else (tail, head) for tail, head in links]
        failing = [node for node, variable in enumerate(nodes) if variable != WORKS]
        # A node of a piece that is cut out of a network may have no link left.
        alone = set(range(len(nodes))).difference(failing, *scopes)
        own = [(node,) for node in (*failing, *alone)]
        found = plan(len(nodes), scopes + own, builder.encoding, most)
        if found is None or found.pairs > FORECAST_ERROR * most:
            return None

        rank = ranks(found.order)
        leaves = []
        for ends, two_way, variable in zip(
            scopes, network.two_way, network.link_variables, strict=True
        ):
            forwards = rank[ends[0]] >= rank[ends[-1]]
            scope = ends if forwards else ends[::-1]
            arcs = ((0, 1), (1, 0)) if two_way else ((0, 1),) if forwards else ((1, 0),)
            leaf = builder.link(
                tuple([nodes[end] != WORKS for end in scope]),
                arcs if len(ends) == 2 else ((SOURCE, 0),),
                variable == WORKS,
            )
            leaves.append((tuple([rank[end] for end in scope]), leaf, variable))
        leaves += [((rank[node],), builder.node, nodes[node]) for node in failing]
        leaves += [((rank[node],), builder.link((False,), (), True), WORKS) for node in alone]
        try:
            steps, pairs = _steps(builder, found.order, [leaf[:2] for leaf in leaves], most)
        except TooLargeError:
            return None
        return Elimination(network, [leaf[1:] for leaf in leaves], steps, shared, pairs)


def shared_variables(network: Network) -> list[int]:
    """Return the variables of a piece that are used in more than one place."""
    places = (*network.node_variables, *network.link_variables)
    uses = Counter(part for variable in places for part in parts_of(network, variable))
    return [variable for variable, count in uses.items() if count > 1]


_Numbered = tuple[int, Table]


def _steps(
    builder: TableBuilder, order: list[int], leaves: list[tuple[Scope, Leaf]], most: float
) -> tuple[list[_Step], int]:
    """Work out the steps of an order, and count their pairs of states."""
    steps: list[_Step] = []
    pairs = 0

    def record(step: _Step) -> _Numbered:
        steps.append(step)
        return len(leaves) + len(steps) - 1, step.operation.table

    def join(one: Scope, left: _Numbered, two: Scope, right: _Numbered, union: Scope) -> _Numbered:
        nonlocal pairs
        places = tuple(map(union.index, one)), tuple(map(union.index, two))
        operation = builder.join(left[1], right[1], places, most - pairs)
        pairs += len(operation.results)
        return record(_Step(operation, (left[0], right[0])))

    def forget(scope: Scope, table: _Numbered) -> _Numbered:
        return record(_Step(builder.forget(table[1]), (table[0],), order[scope[-1]]))

    tables = [(scope, (number, leaf.table)) for number, (scope, leaf) in enumerate(leaves)]
    eliminate(order, tables, join, forget, lambda table: len(table[1].states))
    return steps, pairs
