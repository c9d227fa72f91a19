"""Apply every reduction to a fixed point, and record what is left as cores to pivot on."""

from collections import Counter
from typing import NamedTuple

from rbdgraph.structure.formula import Kind
from rbdgraph.structure.network import FAILS, WORKS, Network
from rbdgraph.structure.reduce.core import Core
from rbdgraph.structure.reduce.graph import Graph
from rbdgraph.structure.reduce.intake import take_in
from rbdgraph.structure.reduce.ledger import Ledger
from rbdgraph.structure.reduce.pruning import live_nodes, prune
from rbdgraph.structure.reduce.rules import add_junctions, collapse, gather, merge_blocks
from rbdgraph.structure.reduce.splitting import split

# Pieces of pieces are rare; past this depth they are pivoted on whole, to bound the recursion.
DEEPEST_SPLIT = 20
# The pieces that are remembered have about this many links at most, however many pairs are solved.
REMEMBERED_LINKS = 500_000


class Reduction(NamedTuple):
    ledger: Ledger
    root: int


class Reducer:
    """Remembers the pieces that it has reduced, so that identical ones are reduced once.

    With `enabled` off, it only brings a network into the form of a core.
    """

    def __init__(self, *, enabled: bool = True) -> None:
        self._enabled = enabled
        self._known: dict[Core, Reduction] = {}
        self._known_links = 0

    def reduce(self, network: Network) -> Reduction:
        if self._known_links > REMEMBERED_LINKS:
            self._known, self._known_links = {}, 0
        ledger = Ledger(network.size)
        return Reduction(ledger, self._network(ledger, network))

    def _network(self, ledger: Ledger, network: Network) -> int:
        parts: dict[int, list[int]] = {}
        for variable, compound in enumerate(network.compounds, network.size):
            if isinstance(compound, Network):
                parts[variable] = [self._network(ledger, compound)]
            else:
                parts[variable] = list(
                    dict.fromkeys(p for v in compound for p in parts.get(v, [v]))
                )
        columns = network.tails, network.heads, network.two_way, network.link_variables
        links = list(zip(*columns, strict=True))
        graph, required = take_in(
            ledger, network.node_variables, links, network.terminals, network.needed, parts
        )
        return ledger.series([*required, self._graph(graph, 0)])

    def _piece(self, ledger: Ledger, core: Core, values: list[int], depth: int) -> int:
        if (known := self._known.get(core)) is None:
            self._known_links += len(core.links)
            own = Ledger(core.size)
            graph, required = take_in(
                own, core.nodes, core.links, core.terminals, dict(core.needed), {}
            )
            known = self._known[core] = Reduction(
                own, own.series([self._graph(graph, depth), *required])
            )
        return ledger.paste(*known, values)

    def _graph(self, graph: Graph, depth: int) -> int:
        if len(graph.terminals) == 1:
            return WORKS
        while self._enabled and depth < DEEPEST_SPLIT:
            _release_unshared(graph)
            collapse(graph, graph.nodes())
            found = split(graph)
            if found is None:
                return FAILS
            entry, members = found.pieces[0]
            if len(found.pieces) > 1 or len(members) + 1 < len(graph.nodes()):
                return graph.ledger.series(
                    [
                        self._piece(graph.ledger, *graph.piece(*piece, found.exits), depth + 1)
                        for piece in found.pieces
                    ]
                )
            if len(members) == 1:
                gather(graph, entry, members[0])
                return next((link[3] for _, link in graph.links_at(entry)), FAILS)
            directed = graph.directed
            if not (
                (directed and prune(graph))
                or merge_blocks(graph)
                or (directed and add_junctions(graph))
            ):
                break
        else:
            prune(graph)
        return _pivot(graph)


def _release_unshared(graph: Graph) -> None:
    """Let the rules have a shared node once the other places of its variable are gone."""
    present = [node for node in graph.shared if graph.neighbours[node]]
    places = Counter(graph.values[node] for node in present)
    graph.shared = {node for node in present if places[graph.values[node]] > 1}
    graph.fixed = graph.shared.union(graph.terminals)


def _pivot(graph: Graph) -> int:
    if not all(graph.neighbours[terminal] for terminal in graph.terminals):
        return FAILS
    if live_nodes(graph, all_failed=True).issuperset(graph.terminals):
        return WORKS
    members = [node for node in graph.nodes() if node != graph.source]
    core, values = graph.piece(graph.source, members, set(graph.terminals))
    return graph.ledger.record(Kind.PIVOT, values, core)
