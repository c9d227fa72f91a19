"""Number a network's nodes in a good pivot order, once for all pairs of terminals."""

from dataclasses import replace

from rbdgraph.structure.factor.factorizer import WORTH_A_SEARCH
from rbdgraph.structure.factor.greedy import adjacency
from rbdgraph.structure.factor.ordering import Ordering
from rbdgraph.structure.network import Network


def in_sweep_order(network: Network) -> tuple[Network, list[int]]:
    """The renumbered network, and the new number of each node."""
    size = len(network.node_variables)
    pairs = [pair for pair in zip(network.tails, network.heads, strict=True) if pair[0] != pair[1]]
    graph = adjacency(size, pairs, acyclic=False)
    ordering = Ordering(graph, range(0, size, max(1, size // 16)))
    # Every pair pays for the order, so a search is worth it sooner.
    if ordering.states * size > 10 * WORTH_A_SEARCH:
        ordering.search(uses=size)
    order = ordering.order
    number = [0] * size
    for new, old in enumerate(order):
        number[old] = new
    renumbered = replace(
        network,
        node_variables=[network.node_variables[old] for old in order],
        tails=[number[node] for node in network.tails],
        heads=[number[node] for node in network.heads],
        terminals=[number[node] for node in network.terminals],
        needed={number[node]: k for node, k in network.needed.items()},
    )
    return renumbered, number
