"""Choose the order of the nodes, spending on the search in proportion to what it may save."""

from collections.abc import Sequence
from itertools import product

from rbdgraph.structure.factor import beam
from rbdgraph.structure.factor.greedy import (
    Adjacency,
    breadth_first_order,
    frontier_widths,
    greedy_order,
    numbered_order,
)
from rbdgraph.structure.factor.program import DIRECTED_GROWTH, UNDIRECTED_GROWTH, forecast

# Work is counted in states, never in seconds, so that the order is the same on every machine.
SEARCH_SHARE = 0.3
LONGEST_SEARCH = 100_000_000
# No search brings an order of this many states within reach, so it only gets a brief one.
HOPELESS = 1e11
BRIEF_SEARCH = 20_000_000
# An order that costs fewer states per node than this is not worth improving.
GOOD_ENOUGH = 30


class Ordering:
    """The best order of a graph's nodes found so far, and a forecast of its states.

    It starts as the best of the cheap ones: as numbered, or grown from one of `starts`.
    """

    def __init__(self, graph: Adjacency, starts: Sequence[int]) -> None:
        self.graph = graph
        self._growth = DIRECTED_GROWTH if graph.acyclic else UNDIRECTED_GROWTH
        self._breadth = 8
        self.order: list[int] = []
        self.states = float("inf")
        self._offer(numbered_order(graph))
        for rule, start in product((breadth_first_order, greedy_order), starts):
            if self.states > GOOD_ENOUGH * len(self.order):
                self._offer(rule(graph, start))

    def search(self, uses: float = 1) -> bool:
        """Try ever wider beams while they pay, for `uses` sweeps. Says if the order changed."""
        size, before = len(self.order), self.order
        while size <= beam.LARGEST_GRAPH:
            work = self._breadth * size * (20 + size / 8)
            longest = BRIEF_SEARCH if self.states > HOPELESS else LONGEST_SEARCH
            if work > min(SEARCH_SHARE * uses * self.states, longest):
                break
            self._offer(beam.beam_order(self.graph, self._breadth, self._growth))
            self._breadth *= 4
        return self.order is not before

    def _offer(self, order: list[int]) -> None:
        if len(order) == len(self.graph.successors):
            states = forecast(frontier_widths(self.graph, order), self._growth)
            if states < self.states:
                self.order, self.states = order, states
