"""Cut a network into pieces: independent components, and neighbourhoods that bound their nodes.

A source is live whenever it works, so nothing that lies behind it matters, and the network falls
apart at its sources. A neighbourhood depends on the rest only through the links that enter it.
Taking the far end of each as live can only feed its nodes. Feeding each far end by one path from a
source, with no element in two paths, can only cut them off.
"""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import networkx as nx
import numpy as np

from rbdgraph.formula.formula import FAILS, WORKS
from rbdgraph.network.network import NEVER, Network, live_nodes
from rbdgraph.numerics.arrays import Probabilities

# The variables that must all work for a path to feed a link, or None if the link has no path.
Path = Sequence[int] | None


class Piece(NamedTuple):
    """A network of its own, whose node 0 is its one source, cannot fail, and is no link's head.

    It has no nested network and no `FAILS`, and its compounds hold only plain variables. A link
    that would be useless backwards may be two-way. The first nodes after 0 are the `members`; the
    rest are sources that can fail. The first variables are `variables`. Each of the rest says
    whether the far end of a link that enters the piece is live, and has one of the `paths`.
    """

    network: Network
    members: Sequence[int]  # As numbered in the whole network.
    variables: Sequence[int]  # Likewise. A nested network counts as one variable.
    paths: Sequence[Path]
    far_ends: Sequence[int]

    def probabilities(self, whole: Probabilities, *, optimistic: bool) -> Probabilities:
        """Return the probabilities of the piece's variables, from those of the whole network."""
        first = len(self.variables)
        up, down = np.zeros((2, self.network.size, whole.up.shape[1]))
        up[:first], down[:first] = whole.up[self.variables], whole.down[self.variables]
        up[first:] = 1
        for row, path in enumerate(() if optimistic else self.paths, first):
            if path is None:
                up[row], down[row] = 0, 1
            elif path:
                working = whole.up[path].cumprod(axis=0)
                failing = whole.down[path]
                up[row], down[row] = working[-1], failing[0] + (working[:-1] * failing[1:]).sum(0)
        return Probabilities(up, down)


def parts_of(network: Network, variable: int) -> Sequence[int]:
    """Return the plain variables of a piece that must all work for `variable` to work."""
    if variable < network.size:
        return () if variable == WORKS else (variable,)
    parts = network.compounds[variable - network.size]
    assert isinstance(parts, tuple)
    return parts


class Supply:
    """A network, indexed by what feeds each node. What can never be live is left out."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.sources = set(network.sources or network.terminals[:1])
        self._parts: dict[int, tuple[int, ...]] = {WORKS: ()}
        for variable, compound in enumerate(network.compounds, network.size):
            if isinstance(compound, tuple):
                parts = (part for inner in compound for part in self._parts_of(inner))
                self._parts[variable] = tuple(dict.fromkeys(parts))

        size = len(network.node_variables)
        arcs = [(size, source, -1) for source in self.sources]
        for link, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True)):
            if tail != head and FAILS not in self._parts_of(network.link_variables[link]):
                ways = [(tail, head), (head, tail)] if network.two_way[link] else [(tail, head)]
                arcs += [(*way, link) for way in ways if way[1] not in self.sources]
        self._needed = {n: k for n, k in network.needed.items() if k > 1 and n not in self.sources}
        failed = {
            node: NEVER
            for node, variable in enumerate(network.node_variables)
            if FAILS in self._parts_of(variable)
        }
        tails, heads, _ = zip(*arcs, strict=True)
        live = set(live_nodes(size + 1, tails, heads, (), size, self._needed | failed))
        # The (tail, link) of each input, for each node that can be live and is no source.
        self.inputs: dict[int, list[tuple[int, int]]] = {
            node: [] for node in range(size) if node in live and node not in self.sources
        }
        for tail, head, link in arcs:
            if tail in live and head in self.inputs:
                self.inputs[head].append((tail, link))

    def components(self) -> list[list[int]]:
        """Return the sets of nodes that are connected other than through a source."""
        around: dict[int, list[int]] = {node: [] for node in self.inputs}
        for node, inputs in self.inputs.items():
            for tail, _ in inputs:
                if tail in around:
                    around[node].append(tail)
                    around[tail].append(node)
        components, seen = [], set()
        for start in around:
            if start not in seen:
                seen.add(start)
                members = [start]
                for node in members:
                    members += (new := [o for o in dict.fromkeys(around[node]) if o not in seen])
                    seen.update(new)
                components.append(sorted(members))
        return components

    def neighbourhood(self, known: Sequence[int], starts: Sequence[int], count: int) -> Piece:
        """Return the piece on `known` and `count` more nodes: `starts`, then those that feed them.

        What lies between them and a narrower cut is taken in too, up to `count` nodes again.
        """
        added = list(dict.fromkeys(starts))[:count]
        seen = {*known, *added}
        for node in added:
            for tail, _ in self.inputs[node]:
                if tail not in seen and tail in self.inputs and len(added) < count:
                    seen.add(tail)
                    added.append(tail)
        members = [*known, *added]
        paths, enclosed = self._disjoint_paths(members)
        for region in sorted(enclosed, key=len):
            if len(members) + len(region) <= len(seen) + count:
                members += region
        if len(members) > len(seen):
            paths, _ = self._disjoint_paths(members)
        return self.piece(members, paths)

    def _disjoint_paths(self, members: list[int]) -> tuple[dict[int, Path], list[list[int]]]:
        """Give each link that enters the members a short path that the earlier ones leave free.

        Also return the nodes searched in vain for each link that has none.
        """
        node_variables, link_variables = self._network.node_variables, self._network.link_variables
        inputs, sources, distance = self.inputs, self.sources, self._distances
        inside = set(members)
        blocked, used = inside | self._unfit_nodes, set(self._unfit_links)
        entering = [arc for node in members for arc in inputs[node] if arc[0] not in inside]
        blocked.update(t for t, _ in entering if t in sources and self._parts_of(node_variables[t]))
        paths: dict[int, Path] = {}
        enclosed = []
        for start, entry in entering:
            if start in sources:
                continue
            paths[entry] = None
            if start in blocked:
                continue
            # A* search, guided by the distance from a source when nothing is in the way.
            heap, came_from = [(0, 0, start)], {start: (start, entry)}
            while heap:
                _, back, node = heapq.heappop(heap)
                if node in sources:
                    break
                for tail, link in inputs[node]:
                    if tail not in came_from and tail not in blocked and link not in used:
                        came_from[tail] = node, link
                        heapq.heappush(heap, (distance[tail] - back + 1, back - 1, tail))
            else:
                blocked.update(came_from)
                enclosed.append(list(came_from))
                continue
            path: list[int] = []
            while True:
                if own := self._parts_of(node_variables[node]):
                    path += own
                    blocked.add(node)
                if node == start:
                    break
                node, link = came_from[node]
                if own := self._parts_of(link_variables[link]):
                    path += own
                    used.add(link)
            paths[entry] = path
        return paths, enclosed

    @cached_property
    def _distances(self) -> dict[int, int]:
        """The fewest links from a source to each node that can be live."""
        graph = nx.DiGraph((tail, head) for head, arcs in self.inputs.items() for tail, _ in arcs)
        layers = nx.bfs_layers(graph, list(self.sources.intersection(graph)))
        return {node: distance for distance, layer in enumerate(layers) for node in layer}

    @cached_property
    def _unfit_nodes(self) -> set[int]:
        """The nodes that no path may pass: voters, and those that are not independent."""
        return self._dependent(self._network.node_variables).union(self._needed)

    @cached_property
    def _unfit_links(self) -> set[int]:
        return self._dependent(self._network.link_variables)

    def _dependent(self, places: Sequence[int]) -> set[int]:
        every = chain(self._network.node_variables, self._network.link_variables)
        uses = Counter(chain.from_iterable(map(self._parts_of, every)))
        return {i for i, v in enumerate(places) if any(uses[p] > 1 for p in self._parts_of(v))}

    def piece(self, members: Sequence[int], paths: Mapping[int, Path]) -> Piece:
        """Return the piece on `members`. `paths` has each link that enters it from no source."""
        network = self._network
        number = {node: i for i, node in enumerate(members, 1)}
        places = [(), *(self._parts_of(network.node_variables[node]) for node in members)]
        links: dict[int, tuple[int, int, bool, tuple[int, ...]]] = {}
        tails = {}
        for head in members:
            for tail, link in self.inputs[head]:
                tails[link] = tail
                is_source = tail in self.sources
                own = self._parts_of(network.node_variables[tail])
                if is_source and own and tail not in number:
                    number[tail] = len(places)
                    links[~tail] = (0, len(places), True, ())
                    places.append(own)
                start = number.get(tail, 0)
                two_way = network.two_way[link] or is_source or not start
                parts = self._parts_of(network.link_variables[link])
                # Until they are numbered, the variables of the paths are negative.
                parts += (~link,) if link in paths else ()
                links[link] = (start, number[head], two_way, parts)

        count = len(places)
        places += [link[3] for link in links.values()]
        used = list(dict.fromkeys(v for parts in places for v in parts if v >= 0))
        variables = {v: i for i, v in enumerate((*used, *(~link for link in paths)))}
        values, compounds = [], list[tuple[int, ...]]()
        for parts in places:
            if len(parts) > 1:
                values.append(len(variables) + len(compounds))
                compounds.append(tuple(variables[part] for part in parts))
            else:
                values.append(variables[parts[0]] if parts else WORKS)
        piece = Network(
            len(variables),
            values[:count],
            [link[0] for link in links.values()],
            [link[1] for link in links.values()],
            [link[2] for link in links.values()],
            values[count:],
            [0, 1],
            {number[node]: self._needed[node] for node in members if node in self._needed},
            compounds,
        )
        return Piece(piece, members, used, list(paths.values()), [tails[link] for link in paths])

    def _parts_of(self, variable: int) -> tuple[int, ...]:
        return self._parts.get(variable, (variable,))
