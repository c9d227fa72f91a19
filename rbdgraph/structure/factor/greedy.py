"""Cheap orders of the nodes, and what an order will cost.

When a node's turn comes, its successors enter the frontier and it leaves. In an undirected graph
the successors are the neighbours; in an acyclic one a node must wait for its predecessors.
"""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple


class Adjacency(NamedTuple):
    successors: Sequence[Sequence[int]]
    predecessors: Sequence[Sequence[int]]
    acyclic: bool


def adjacency(size: int, pairs: Sequence[tuple[int, int]], *, acyclic: bool) -> Adjacency:
    successors: list[dict[int, None]] = [{} for _ in range(size)]
    predecessors: list[dict[int, None]] = [{} for _ in range(size)] if acyclic else successors
    for tail, head in pairs:
        successors[tail][head] = predecessors[head][tail] = None
    return Adjacency(list(map(list, successors)), list(map(list, predecessors)), acyclic)


def greedy_order(graph: Adjacency, start: int) -> list[int]:
    """Take the node that widens the frontier least; of equals, the one that waited longest."""
    successors, predecessors, acyclic = graph
    growth = [len(nodes) for nodes in successors]
    waiting = [len(nodes) if acyclic else 0 for nodes in predecessors]
    touched, done = [False] * len(growth), [False] * len(growth)
    clock = count()
    heap = [(0, 0, start)]
    order = []
    while heap:
        node = heapq.heappop(heap)[2]
        if done[node]:
            continue
        done[node] = True
        order.append(node)
        changed = list(successors[node])
        for other in (node, *successors[node]):
            waiting[other] -= acyclic and other != node
            if not touched[other]:
                touched[other] = True
                growth[other] -= 1
                changed += predecessors[other]
                for before in predecessors[other]:
                    growth[before] -= 1
        for other in changed:
            if not done[other] and not waiting[other]:
                heapq.heappush(heap, (growth[other], next(clock), other))
    return order


def breadth_first_order(graph: Adjacency, start: int) -> list[int]:
    """By distance from `start`: a straight front, which is the best there is for a lattice."""
    waiting = [len(nodes) if graph.acyclic else 1 for nodes in graph.predecessors]
    waiting[start] = 0
    order = [start]
    for node in order:
        for other in sorted(graph.successors[node]):
            waiting[other] -= 1
            if waiting[other] == 0:
                order.append(other)
    return order


def numbered_order(graph: Adjacency) -> list[int]:
    """The nodes as they were drawn, which is often a good order, as far as the arrows allow."""
    if not graph.acyclic:
        return list(range(len(graph.successors)))
    waiting = [len(nodes) for nodes in graph.predecessors]
    ready = [node for node, count in enumerate(waiting) if not count]
    order = []
    while ready:
        order.append(heapq.heappop(ready))
        for other in graph.successors[order[-1]]:
            waiting[other] -= 1
            if not waiting[other]:
                heapq.heappush(ready, other)
    return order


def demand_order(graph: Adjacency) -> list[int]:
    """Each node of an acyclic graph just before it is needed: depth first from the far end."""
    order = []
    seen = set()
    stack = [(node, False) for node, after in enumerate(graph.successors) if not after]
    while stack:
        node, supplied = stack.pop()
        if supplied:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(other, False) for other in reversed(graph.predecessors[node])]
    return order


def frontier_widths(graph: Adjacency, order: Sequence[int]) -> list[int]:
    """The size of the frontier after each node's turn."""
    touched: set[int] = set()
    widths = []
    for done, node in enumerate(order, 1):
        touched.add(node)
        touched.update(graph.successors[node])
        widths.append(len(touched) - done)
    return widths
