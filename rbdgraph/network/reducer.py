"""Reduce a network to series, parallel and k-out-of-n gates over irreducible cores.

The reductions in `rules` alternate with a split at cut vertices, until neither changes anything.
One depth-first search finds the biconnected components (Hopcroft and Tarjan 1973). What lies beyond
a cut vertex is live only through it, so the pieces are in series, and each is a problem of its own
with that vertex as its source. A piece is one biconnected component, or several where they share a
variable. A piece that cannot be reduced is recorded as a `Core`, to be factored.
"""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbdgraph.bdd.layered import LayeredBdd
from rbdgraph.formula.builder import FormulaBuilder, OrderedBdd
from rbdgraph.formula.formula import FAILS, WORKS, Formula, Kind
from rbdgraph.network.graph import Graph, build_graph
from rbdgraph.network.network import Core, Network
from rbdgraph.network.rules import (
    add_junctions,
    always_works,
    merge_inputs,
    prune,
    reduce_blocks,
    reduce_links,
)

if TYPE_CHECKING:
    from rbdgraph.network.stages import Stages

# A network of this many links is first split by `stages`, in case it is a long chain.
WORTH_ARRAYS = 1_000
# Pieces of pieces are rare; past this depth they are factored whole, to bound the recursion.
DEEPEST_SPLIT = 20
# The cache of reduced pieces holds about this many links at most, however many pairs are solved.
CACHED_LINKS = 500_000


class Reduction(NamedTuple):
    """The gates that the reducer recorded, and the value that stands for the whole network."""

    builder: FormulaBuilder
    root: int

    def with_placeholders(
        self, factor: Callable[[Core], OrderedBdd | None] = lambda _: None
    ) -> tuple[Formula, dict[int, Core]]:
        """Return the formula with an empty BDD for each unsolved core, and those cores by gate."""
        unsolved: dict[object, Core] = {}

        def factor_or_placeholder(core: Core) -> OrderedBdd:
            if found := factor(core):
                return found
            empty = LayeredBdd(np.empty((0, 2), np.int32), np.zeros(1, np.int64))
            unsolved[empty] = core
            return empty, range(core.size)

        formula = self.builder.formula(self.root, factor_or_placeholder)
        gates = enumerate(formula.gates)
        return formula, {i: unsolved[gate.diagram] for i, gate in gates if gate.diagram in unsolved}


class Reducer:
    """Reduces networks, with a cache so that identical pieces are reduced once.

    With `enabled` off, it only prunes a network and converts it to a core.
    """

    def __init__(self, *, enabled: bool = True) -> None:
        self._enabled = enabled
        self._known: dict[Core, Reduction] = {}
        self._known_links = 0

    def reduce(self, network: Network) -> Reduction:
        if self._known_links > CACHED_LINKS:
            self._known, self._known_links = {}, 0
        builder = FormulaBuilder(network.size)
        return Reduction(builder, self._reduce_network(builder, network))

    def _reduce_network(self, builder: FormulaBuilder, network: Network) -> int:
        if network.circuit:
            from rbdgraph.network.circuit_blocks import add_block

            return add_block(builder, network)
        if network.compounds:
            from rbdgraph.network.inlining import inlined

            network = inlined(network)
        if self._enabled and len(network.tails) >= WORTH_ARRAYS:
            from rbdgraph.network.stages import stages_of

            if stages := stages_of(network):
                source = network.node_variables[network.terminals[0]]
                return builder.series([source, *self._reduce_stages(builder, stages)])
        parts: dict[int, list[int]] = {}
        for variable, compound in enumerate(network.compounds, network.size):
            if isinstance(compound, Network):
                parts[variable] = [self._reduce_network(builder, compound)]
            else:
                parts[variable] = list(
                    dict.fromkeys(p for v in compound for p in parts.get(v, [v]))
                )
        columns = network.tails, network.heads, network.two_way, network.link_variables
        links = list(zip(*columns, strict=True))
        graph, required = build_graph(
            builder, network.node_variables, links, network.terminals, network.needed, parts
        )
        return builder.series([*required, self._reduce_graph(graph, 0)])

    def _reduce_stages(self, builder: FormulaBuilder, stages: "list[Stages]") -> list[int]:
        """Return the value of each stage of a chain, in order."""
        roots = np.empty(sum(len(alike.places) for alike in stages), np.int64)
        for core, places, values in stages:
            roots[places] = builder.paste_rows(*self._reduce_piece(core, 1), values)
        return list(roots.tolist())

    def _reduce_piece(self, core: Core, depth: int) -> Reduction:
        """Reduce `core`, or find it in the cache."""
        if (known := self._known.get(core)) is None:
            self._known_links += len(core.links)
            own = FormulaBuilder(core.size)
            graph, required = build_graph(
                own, core.nodes, core.links, core.terminals, dict(core.needed), {}
            )
            known = self._known[core] = Reduction(
                own, own.series([self._reduce_graph(graph, depth), *required])
            )
        return known

    def _reduce_graph(self, graph: Graph, depth: int) -> int:
        """Reduce `graph` in place, and return the value that stands for it."""
        if len(graph.terminals) == 1:
            return WORKS
        while self._enabled and depth < DEEPEST_SPLIT:
            _release_unshared(graph)
            reduce_links(graph, graph.nodes())
            found = split_at_cut_vertices(graph)
            if found is None:
                return FAILS
            entry, members = found.pieces[0]
            if len(found.pieces) > 1 or len(members) + 1 < len(graph.nodes()):
                builder = graph.builder
                cores = (graph.extract_core(*piece, found.exits) for piece in found.pieces)
                return builder.series(
                    [
                        builder.paste(*self._reduce_piece(c, depth + 1), values)
                        for c, values in cores
                    ]
                )
            if len(members) == 1:
                merge_inputs(graph, entry, members[0])
                return next((link[3] for _, link in graph.links_at(entry)), FAILS)
            directed = graph.directed
            if not (
                (directed and prune(graph))
                or reduce_blocks(graph)
                or (directed and add_junctions(graph))
            ):
                break
        else:
            prune(graph)
        return _record_core(graph)


def _release_unshared(graph: Graph) -> None:
    """Stop treating a node as shared once the other uses of its variable are gone."""
    present = [node for node in graph.shared if graph.neighbours[node]]
    places = Counter(graph.values[node] for node in present)
    graph.shared = {node for node in present if places[graph.values[node]] > 1}
    graph.fixed = graph.shared.union(graph.terminals)


def _record_core(graph: Graph) -> int:
    """Record the irreducible `graph` as a core and return its value, unless that is constant."""
    if not all(graph.neighbours[terminal] for terminal in graph.terminals):
        return FAILS
    if always_works(graph):
        return WORKS
    members = [node for node in graph.nodes() if node != graph.source]
    core, values = graph.extract_core(graph.source, members, set(graph.terminals))
    return graph.builder.record(Kind.PIVOT, values, core)


class Split(NamedTuple):
    pieces: list[tuple[int, list[int]]]  # (entry, other nodes), those nearest the source first.
    exits: set[int]  # Terminals, and the cut vertices on the way to one: all must be live.


def split_at_cut_vertices(graph: Graph) -> Split | None:
    """Return the pieces that hold or lead to a terminal, or None if one is disconnected."""
    visited, parents, low = _depth_first_search(graph)
    exits = set(graph.terminals)
    rank = {node: i for i, node in enumerate(visited)} if graph.shared else {}
    count = len(visited)
    leads = [node in exits for node in visited]  # Whether its subtree holds a terminal.
    if sum(leads) < len(exits):
        return None

    # A subtree holds the ranks i to end[i]; its variables are used at ranks first[i] to last[i].
    end = list(range(count))
    first, last = _variable_spans(graph, rank, count)
    heads = [False] * count  # Whether each rank starts a piece.
    for i in range(count - 1, 0, -1):
        parent = parents[i]
        if low[i] >= parent:
            heads[i] = not leads[i] or (first[i] >= i and last[i] <= end[i])
        elif low[i] < low[parent]:
            low[parent] = low[i]
        if leads[i]:
            leads[parent] = True
        if rank:
            end[parent] = max(end[parent], end[i])
            first[parent], last[parent] = min(first[parent], first[i]), max(last[parent], last[i])

    pieces: list[tuple[int, list[int]]] = [(graph.source, [])]
    members = [pieces[0][1]] * count
    for i in range(1, count):
        if heads[i]:
            members[i] = []
            if leads[i]:
                pieces.append((visited[parents[i]], members[i]))
                exits.add(visited[parents[i]])
        else:
            members[i] = members[parents[i]]
        members[i].append(visited[i])
    return Split([piece for piece in pieces if piece[1]], exits)


def _depth_first_search(graph: Graph) -> tuple[list[int], list[int], list[int]]:
    """Return the nodes in preorder, and the rank of each one's parent and earliest neighbour."""
    neighbours = graph.neighbours
    rank = [-1] * len(neighbours)
    visited: list[int] = []
    parents, low = [], []
    stack = [(graph.source, 0)]
    while stack:
        node, parent = stack.pop()
        if rank[node] >= 0:
            continue
        rank[node] = own = earliest = len(visited)
        for other in neighbours[node]:
            reached = rank[other]
            if reached < 0:
                stack.append((other, own))
            elif reached < earliest:
                earliest = reached
        visited.append(node)
        parents.append(parent)
        low.append(earliest)
    return visited, parents, low


def _variable_spans(graph: Graph, rank: dict[int, int], count: int) -> tuple[list[int], list[int]]:
    """Return, for each rank, the first and the last rank that holds the same variable."""
    first, last = list(range(count)), list(range(count))
    places: dict[int, list[int]] = {}
    for node in graph.shared & rank.keys():
        places.setdefault(graph.values[node], []).append(rank[node])
    for ranks in places.values():
        span = min(ranks), max(ranks)
        for i in ranks:
            first[i], last[i] = span
    return first, last
