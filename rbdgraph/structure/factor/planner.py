"""From a core to the program of its sweep, by way of an order of its nodes."""

from functools import cached_property

from rbdgraph.structure.factor.directed import DirectedLayout, directed_program
from rbdgraph.structure.factor.flow import Flow, flow_of
from rbdgraph.structure.factor.greedy import adjacency, demand_order
from rbdgraph.structure.factor.ordering import GOOD_ENOUGH, Ordering
from rbdgraph.structure.factor.program import Program
from rbdgraph.structure.factor.timetable import WIDEST_FAN_OUT, timetable
from rbdgraph.structure.factor.undirected import (
    links_by_arrival,
    links_by_departure,
    undirected_program,
)
from rbdgraph.structure.reduce.core import Core


class UndirectedPlanner:
    def __init__(self, core: Core, *, ordered: bool) -> None:
        self.core = core
        graph = adjacency(len(core.nodes), [link[:2] for link in core.links], acyclic=False)
        self._ordering = Ordering(graph, () if ordered else core.terminals[:2])
        self._levels_per_node = core.size / len(core.nodes)

    @property
    def states(self) -> float:
        """A rough forecast."""
        return self._ordering.states * self._levels_per_node

    def search(self) -> None:
        self._ordering.search(self._levels_per_node)

    def program(self) -> Program:
        return undirected_program(self.core, links_by_departure(self.core, self._ordering.order))

    def gathering_program(self) -> Program:
        """One that gathers the probability in few states, for a sweep that drops the rest."""
        # Run backwards, arrivals meet the same frontiers as departures do.
        links = links_by_arrival(self.core, self._ordering.order[::-1])
        return undirected_program(self.core, links)


class DirectedPlanner:
    """Orders the groups of nodes that cycles tie together, and the nodes within each."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.flow = flow = flow_of(core)
        self._between = Ordering(flow.between_groups, [flow.group_of[core.terminals[0]]])
        self._within = {
            number: _ordering_within(flow, group)
            for number, group in enumerate(flow.groups)
            if len(group) > 2
        }

    @property
    def states(self) -> float:
        return self._layout.states

    def search(self) -> None:
        # The orders are priced by a model that may be far too gloomy; the layout knows better.
        share = min(1, self.states / self._between.states)
        changed = [ordering.search() for ordering in self._within.values()]
        if self._between.search(share) or any(changed):
            self._layout = min(self._layout, self._laid_out(self._between.order), key=_states)

    def program(self) -> Program:
        return directed_program(self.flow, self._layout)

    gathering_program = program

    @cached_property
    def _layout(self) -> DirectedLayout:
        layout = self._laid_out(self._between.order)
        graph = self._between.graph
        # The model has a node feed all its successors at once, which a hub does not do.
        has_hub = max(map(len, graph.successors)) > WIDEST_FAN_OUT
        if (has_hub or self.core.needed) and layout.states > GOOD_ENOUGH * len(self.core.nodes):
            return min(layout, self._laid_out(demand_order(graph)), key=_states)
        return layout

    def _laid_out(self, order: list[int]) -> DirectedLayout:
        groups = list(self.flow.groups)
        for number, ordering in self._within.items():
            groups[number] = [groups[number][i] for i in ordering.order]
        return DirectedLayout(self.flow, timetable(self.flow, [groups[number] for number in order]))


Planner = UndirectedPlanner | DirectedPlanner


def planner_for(core: Core, *, ordered: bool = False) -> Planner:
    """`ordered` says that the nodes are numbered in a good order already."""
    return UndirectedPlanner(core, ordered=ordered) if core.undirected else DirectedPlanner(core)


def _states(layout: DirectedLayout) -> float:
    return layout.states


def _ordering_within(flow: Flow, group: list[int]) -> Ordering:
    local = {node: i for i, node in enumerate(group)}
    ends = [flow.arcs[link][0] for node in group for link in flow.inner[node]]
    graph = adjacency(len(group), [(local[t], local[h]) for t, h in ends], acyclic=False)
    return Ordering(graph, [next(local[node] for node in group if flow.entering[node])])
