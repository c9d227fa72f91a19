"""Drop what cannot be live, and what leads to no terminal."""

from rbdgraph.structure.network import WORKS
from rbdgraph.structure.reduce.graph import Graph, carries


def live_nodes(graph: Graph, *, all_failed: bool) -> set[int]:
    """The live nodes when everything that can fail has failed, or when nothing has."""
    live = [graph.source]
    inputs = {graph.source: 1}  # So that a link back into it does not add it again.
    for node in live:
        if graph.terminals[1:] == (node,):
            continue  # What only the sole sink feeds is of no use to it.
        for other, link in graph.links_at(node):
            if all_failed and (link[3] != WORKS or graph.values[other] != WORKS):
                continue
            if carries(link, node):
                inputs[other] = count = inputs.get(other, 0) + 1
                if count == graph.needed.get(other, 1):
                    live.append(other)
    return set(live)


def prune(graph: Graph) -> bool:
    """Remove useless nodes and links, and say if there were any."""
    pruned = _cut_links_into(graph, graph.source, inwards=True)
    if len(graph.terminals) == 2:
        pruned |= _cut_links_into(graph, graph.terminals[1], inwards=False)
    live = live_nodes(graph, all_failed=False)
    useful = {terminal for terminal in graph.terminals if terminal in live}
    pending = list(useful)
    for node in pending:
        if node == graph.source:
            continue
        for other, link in graph.links_at(node):
            if other in live and other not in useful and carries(link, other):
                useful.add(other)
                pending.append(other)
    for node in graph.nodes():
        if node not in useful:
            graph.remove(node)
            pruned = True
    return pruned


def _cut_links_into(graph: Graph, node: int, *, inwards: bool) -> bool:
    """Cut the one-way links into the node, or those out of it."""

    def useless(other: int, tail: int, two_way: bool) -> bool:
        return not two_way and tail == (other if inwards else node)

    others = {other for other, link in graph.links_at(node) if useless(other, link[0], link[2])}
    for other in sorted(others):
        for link in graph.disconnect(node, other):
            if not useless(other, link[0], link[2]):
                graph.connect(link)
    return bool(others)
