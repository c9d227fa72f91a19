"""Write nested networks out in place, where they share variables with what is outside them.

A nested network is otherwise solved alone and stands for one independent variable, which is wrong
once a common cause reaches into it. Here its nodes and links go in series with each node or link
that it stands for.
"""

from rbdgraph.errors import InputError, Problem
from rbdgraph.formula.formula import WORKS
from rbdgraph.network.network import Link, Network


class OpenNetwork(Network):
    """A nested network with variables that are also used outside it."""


def inlined(network: Network) -> Network:
    """Return an equivalent network in which no compound is an `OpenNetwork`.

    The nodes keep their numbers, and each is live when it was; new nodes follow them. The links
    are renumbered, and the source may be a new node.
    """
    if not any(isinstance(compound, OpenNetwork) for compound in network.compounds):
        return network
    flat = _FlatNetwork(network.size)
    terminals = flat.add(network.with_one_source())
    return Network(
        size=network.size,
        node_variables=flat.nodes,
        tails=[link[0] for link in flat.links],
        heads=[link[1] for link in flat.links],
        two_way=[link[2] for link in flat.links],
        link_variables=[link[3] for link in flat.links],
        terminals=terminals,
        needed=flat.needed,
        compounds=flat.compounds,
    )


# A variable as a variable of the flat network, and the open networks that must work beside it.
_Parts = tuple[int, list[Network]]


class _FlatNetwork:
    def __init__(self, size: int) -> None:
        self._size = size
        self._parts: dict[int, dict[int, _Parts]] = {}  # By the `id` of a network.
        self.nodes: list[int] = []
        self.links: list[Link] = []
        self.needed: dict[int, int] = {}
        self.compounds: list[tuple[int, ...] | Network] = []

    def add(self, network: Network) -> list[int]:
        """Add a copy of the network, and return its terminals, the source first."""
        if network.circuit:
            cause = "a block is a fault tree with negation, and shares a cause with other blocks"
            raise InputError(Problem(cause, "draw the whole system as one fault tree"))
        parts, first = self._compounds_of(network), len(self.nodes)
        drawn = network.with_one_source()
        self.nodes += [WORKS] * len(drawn.node_variables)
        entries = [
            self._place(node, *parts.get(variable, (variable, [])))
            for node, variable in enumerate(drawn.node_variables, first)
        ]
        self.needed.update({entries[node]: k for node, k in drawn.needed.items()})

        def connect(tail: int, head: int, two_way: bool, variable: int) -> None:
            """Join two nodes of the copy: out of one, and into the entry of the other."""
            whole = entries[tail] == first + tail and entries[head] == first + head
            self.links.append((first + tail, entries[head], two_way and whole, variable))
            if two_way and not whole:
                self.links.append((first + head, entries[tail], False, variable))

        columns = drawn.tails, drawn.heads, drawn.two_way, drawn.link_variables
        for tail, head, two_way, variable in zip(*columns, strict=True):
            closed, opened = parts.get(variable, (variable, []))
            if not opened:
                connect(tail, head, two_way, closed)
                continue
            for start, end in [(tail, head), (head, tail)][: 1 + two_way]:
                middle = self._new_node()
                self.links.append(
                    (first + start, self._place(middle, closed, opened), False, WORKS)
                )
                self.links.append((middle, entries[end], False, WORKS))
        terminals = [entries[drawn.terminals[0]], *(first + node for node in drawn.terminals)]
        return list(dict.fromkeys(terminals))

    def _place(self, node: int, closed: int, opened: list[Network]) -> int:
        """Put the open networks in series before `node`, and return the node that takes inputs."""
        self.nodes[node] = closed
        for inner in opened:
            terminals = self.add(inner)
            ends = terminals[1:] or terminals
            self.links += [(end, node, False, WORKS) for end in ends]
            if len(ends) > 1:
                self.needed[node] = len(ends)
            node = self._new_node()
            self.links.append((node, terminals[0], False, WORKS))
        return node

    def _new_node(self) -> int:
        self.nodes.append(WORKS)
        return len(self.nodes) - 1

    def _compounds_of(self, network: Network) -> dict[int, _Parts]:
        """Take over the network's compounds, once however often the network is copied."""
        if id(network) in self._parts:
            return self._parts[id(network)]
        parts = self._parts[id(network)] = {}
        for variable, compound in enumerate(network.compounds, self._size):
            if isinstance(compound, OpenNetwork):
                parts[variable] = WORKS, [compound]
                continue
            opened: dict[int, Network] = {}
            if isinstance(compound, Network):
                self.compounds.append(compound)
            else:
                each = [parts.get(part, (part, [])) for part in compound]
                opened = {id(inner): inner for _, some in each for inner in some}
                self.compounds.append(tuple(closed for closed, _ in each))
            parts[variable] = self._size + len(self.compounds) - 1, list(opened.values())
        return parts
