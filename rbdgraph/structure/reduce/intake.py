"""From a network to the reducer's graph."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from rbdgraph.structure.network import FAILS, WORKS
from rbdgraph.structure.reduce.core import Link
from rbdgraph.structure.reduce.graph import Graph
from rbdgraph.structure.reduce.ledger import Ledger


def take_in(
    ledger: Ledger,
    nodes: Sequence[int],
    links: Sequence[Link],
    terminals: Sequence[int],
    needed: Mapping[int, int],
    parts: Mapping[int, Sequence[int]],
) -> tuple[Graph, list[int]]:
    """The graph, and the values that its terminals held, which are in series with it.

    A value in `parts` stands for those values, all of which must work.
    """
    terminals = list(dict.fromkeys(terminals))
    values = list(nodes)
    required = list(dict.fromkeys(v for t in terminals for v in parts.get(nodes[t], [nodes[t]])))
    used = [value for value in chain(nodes, [link[3] for link in links]) if value != WORKS]
    for terminal in terminals:
        values[terminal] = WORKS
    if not parts and len(distinct := set(used)) == len(used) and FAILS not in distinct:
        graph = Graph(ledger, values, terminals, needed, set())
        graph.connect_all(links)
        return graph, required

    uses = Counter(part for value in used for part in parts.get(value, [value]))
    settled = {WORKS, *required}  # The graph only counts where these work.

    def divided(value: int) -> tuple[int, list[int]]:
        """What stands here alone, as one value; and the variables that stand elsewhere too."""
        open_parts = [part for part in parts.get(value, [value]) if part not in settled]
        if FAILS in open_parts:
            return FAILS, []
        own = ledger.series([part for part in open_parts if uses[part] == 1])
        return own, [part for part in open_parts if uses[part] > 1]

    shared: set[int] = set()
    on_outputs: dict[int, list[int]] = {}
    for node, value in enumerate(values):
        values[node], common = divided(value)
        if common and values[node] == WORKS:
            values[node] = common.pop()
            shared.add(node)
        # A node holds one value. To cut its outputs instead has the same effect on the rest.
        on_outputs[node] = common

    routed: list[Link] = []
    for tail, head, two_way, value in links:
        own, common = divided(value)
        if FAILS not in (own, values[tail], values[head]):
            common += on_outputs[tail] + (on_outputs[head] if two_way else [])
            routed += _through(values, shared, dict.fromkeys(common), (tail, head, two_way, own))
    graph = Graph(ledger, values, terminals, needed, shared)
    graph.connect_all(routed)
    return graph, required


def _through(
    values: list[int], shared: set[int], variables: Iterable[int], link: Link
) -> list[Link]:
    """`link`, led through one new shared node for each of `variables`."""
    tail, head, two_way, value = link
    stretches = []
    for variable in variables:
        stretches.append((tail, len(values), two_way, WORKS))
        tail = len(values)
        shared.add(tail)
        values.append(variable)
    return [*stretches, (tail, head, two_way, value)]
