"""Split a graph at its cut vertices, into pieces that are in series.

One depth-first search finds them (Hopcroft and Tarjan 1973). What lies beyond a cut vertex is live
only through it, so each piece is a problem of its own with that vertex as its source.
"""

from typing import NamedTuple

from rbdgraph.structure.reduce.graph import Graph


class Split(NamedTuple):
    pieces: list[tuple[int, list[int]]]  # (entry, other nodes), those nearest the source first.
    exits: set[int]  # Terminals, and the cut vertices on the way to one: all must be live.


def split(graph: Graph) -> Split | None:
    """The pieces that hold or lead to a terminal; None if a terminal is not connected."""
    visited, parents, low = _search(graph)
    exits = set(graph.terminals)
    rank = {node: i for i, node in enumerate(visited)} if graph.shared else {}
    count = len(visited)
    leads = [node in exits for node in visited]
    if sum(leads) < len(exits):
        return None

    # A subtree holds the ranks i to end[i]; its variables stand at ranks first[i] to last[i].
    end = list(range(count))
    first, last = _spans(graph, rank, count)
    heads = [False] * count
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


def _search(graph: Graph) -> tuple[list[int], list[int], list[int]]:
    """Nodes by depth-first rank, the rank of each one's parent, and of its earliest neighbour."""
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
            if rank[other] < 0:
                stack.append((other, own))
            elif rank[other] < earliest:
                earliest = rank[other]
        visited.append(node)
        parents.append(parent)
        low.append(earliest)
    return visited, parents, low


def _spans(graph: Graph, rank: dict[int, int], count: int) -> tuple[list[int], list[int]]:
    """For each rank, the first and the last rank at which the same variable stands."""
    first, last = list(range(count)), list(range(count))
    places: dict[int, list[int]] = {}
    for node in graph.shared & rank.keys():
        places.setdefault(graph.values[node], []).append(rank[node])
    for ranks in places.values():
        span = min(ranks), max(ranks)
        for i in ranks:
            first[i], last[i] = span
    return first, last
