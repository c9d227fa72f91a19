"""The program that asks whether the terminals of an undirected core are connected."""

from collections.abc import Sequence

from rbdgraph.structure.factor.operations import ASSIGN, JOIN, LEAVE
from rbdgraph.structure.factor.program import UNDIRECTED_GROWTH, Program, Slots, Writer
from rbdgraph.structure.reduce.core import Core, Link


def links_by_departure(core: Core, order: Sequence[int]) -> list[Link]:
    """Each node in turn has all its remaining links decided, and leaves the frontier.

    Links within the frontier wait as long as they can, which keeps the number of states low.
    """
    rank = {node: i for i, node in enumerate(order)}
    first_seen = dict(rank)
    for tail, head, _, _ in core.links:
        first_seen[tail] = min(first_seen[tail], rank[head])
        first_seen[head] = min(first_seen[head], rank[tail])

    def place(link: Link) -> tuple[int, int, int]:
        early, late = link[:2] if rank[link[0]] < rank[link[1]] else link[1::-1]
        return rank[early], first_seen[late], rank[late]

    return sorted(core.links, key=place)


def links_by_arrival(core: Core, order: Sequence[int]) -> list[Link]:
    """Each node in turn joins the frontier with all its links to the nodes before it.

    Links are decided as soon as they can be, which gathers the probability in few states.
    """
    rank = {node: i for i, node in enumerate(order)}
    return sorted(core.links, key=lambda link: sorted((rank[link[0]], rank[link[1]]))[::-1])


def undirected_program(core: Core, links: Sequence[Link]) -> Program:
    slots = Slots([link[:2] for link in links])
    bits = slots.count.bit_length() + 1
    mark = 1 << (bits - 1)
    ones = ((1 << bits * slots.count) - 1) // ((1 << bits) - 1)
    writer = Writer([*core.nodes, *(link[3] for link in links)], bits * slots.count)
    awaited = set(core.terminals)
    frontier: set[int] = set()
    ranks = 0
    for time, (tail, head, _, value) in enumerate(links):
        width = slots.held[time]
        for node in (tail, head):
            if node not in frontier:
                frontier.add(node)
                lane = slots.of[node] + 1 | (mark if node in awaited else 0)
                awaited.discard(node)
                given = writer.given(core.nodes[node], width)
                writer.add(ASSIGN, given, y=lane << slots.of[node] * bits)
                ranks = 0
        if not ranks:
            leaving = sorted(frontier, key=lambda node: (slots.last[node], node))
            ranks = sum(rank << slots.of[node] * bits for rank, node in enumerate(leaving))
        places = (slots.of[tail] * bits, slots.of[head] * bits, bits, int(not awaited))
        writer.add(JOIN, writer.given(value, width), places, ones, ranks)
        for node in sorted(frontier.intersection(slots.released[time])):
            frontier.remove(node)
            writer.add(LEAVE, small=(slots.of[node] * bits, slots.of[node] + 1 | mark, bits, 0))
    return writer.program(0, UNDIRECTED_GROWTH)
