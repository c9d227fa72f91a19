"""Number a network's nodes in a good pivot order, once for all pairs of terminals."""

from dataclasses import replace

from rbdgraph.structure.factor.factorizer import WORTH_A_SEARCH
from rbdgraph.structure.factor.greedy import adjacency, frontier_widths
from rbdgraph.structure.factor.ordering import narrow_order
from rbdgraph.structure.factor.program import UNDIRECTED_GROWTH, forecast
from rbdgraph.structure.network import Network


def in_sweep_order(network: Network) -> tuple[Network, list[int]]:
    """The renumbered network, and the new number of each node."""
    size = len(network.node_variables)
    pairs = [pair for pair in zip(network.tails, network.heads, strict=True) if pair[0] != pair[1]]
    graph = adjacency(size, pairs, acyclic=False)
    starts = range(0, size, max(1, size // 16))
    order = narrow_order(graph, starts, search=False)
    # Every pair pays for the order, so a search is worth it sooner.
    if forecast(frontier_widths(graph, order), UNDIRECTED_GROWTH) * size > WORTH_A_SEARCH * 10:
        order = narrow_order(graph, starts, search=True, uses=size)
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
