"""A directed core as the factorizer sees it: links as arcs, and the cycles among them."""

from dataclasses import dataclass

import networkx as nx

from rbdgraph.structure.factor.greedy import Adjacency, adjacency, breadth_first_order
from rbdgraph.structure.reduce.core import Core


@dataclass(frozen=True)
class Flow:
    core: Core
    needed: dict[int, int]
    arcs: list[list[tuple[int, int]]]  # The (tail, head) of each way that each link is of use.
    groups: list[list[int]]  # The strongly connected components.
    group_of: list[int]
    between_groups: Adjacency
    inner: list[list[int]]  # For each node, its links within its group,
    entering: list[list[int]]  # those from other groups,
    leaving: list[list[int]]  # and those to other groups.


def flow_of(core: Core) -> Flow:
    source, sink = core.terminals[0], core.sole_sink
    arcs = []
    for tail, head, two_way, _ in core.links:
        ways = [(tail, head), (head, tail)] if two_way else [(tail, head)]
        arcs.append([way for way in ways if way[1] != source and way[0] != sink])
    nodes = range(len(core.nodes))
    groups = _groups(len(nodes), [way for ways in arcs for way in ways], source)
    group_of = [0] * len(nodes)
    for number, group in enumerate(groups):
        for node in group:
            group_of[node] = number

    inner, entering, leaving = ([list[int]() for _ in nodes] for _ in range(3))
    for link, ways in enumerate(arcs):
        for tail, head in ways[:1]:
            within = group_of[tail] == group_of[head]
            (inner if within else leaving)[tail].append(link)
            (inner if within else entering)[head].append(link)
    pairs = [(group_of[tail], group_of[head]) for ways in arcs for tail, head in ways]
    between = adjacency(len(groups), [pair for pair in pairs if pair[0] != pair[1]], acyclic=True)
    return Flow(core, dict(core.needed), arcs, groups, group_of, between, inner, entering, leaving)


def _groups(size: int, arcs: list[tuple[int, int]], source: int) -> list[list[int]]:
    if len(breadth_first_order(adjacency(size, arcs, acyclic=True), source)) == size:
        return [[node] for node in range(size)]  # No node waited for ever, so there is no cycle.
    return sorted(map(sorted, nx.strongly_connected_components(nx.DiGraph(arcs))))
