"""Choose the order of the pivots, spending on the search in proportion to what it may save."""

from collections.abc import Sequence
from itertools import product

from rbdgraph.structure.factor import beam
from rbdgraph.structure.factor.directed import directed_program
from rbdgraph.structure.factor.flow import Flow, flow_of
from rbdgraph.structure.factor.greedy import (
    Adjacency,
    adjacency,
    breadth_first_order,
    demand_order,
    frontier_widths,
    greedy_order,
    numbered_order,
)
from rbdgraph.structure.factor.program import DIRECTED_GROWTH, UNDIRECTED_GROWTH, Program, forecast
from rbdgraph.structure.factor.timetable import timetable
from rbdgraph.structure.factor.undirected import (
    links_by_arrival,
    links_by_departure,
    undirected_program,
)
from rbdgraph.structure.reduce.core import Core

# Work is counted in states, never in seconds, so that the order is the same on every machine.
SEARCH_SHARE = 0.3
LONGEST_SEARCH = 100_000_000
# No search brings an order of this many states within reach, so it only gets a brief one.
HOPELESS = 1e11
BRIEF_SEARCH = 20_000_000
# An order that costs fewer states per node than this is not worth improving.
GOOD_ENOUGH = 30


def plan(core: Core, *, search: bool, ordered: bool = False) -> Program:
    """`search` allows the compiled search; `ordered` says that the nodes are numbered well."""
    if not core.undirected:
        return _directed_plan(flow_of(core), search=search)
    order = range(len(core.nodes)) if ordered else _undirected_order(core, search)
    return undirected_program(core, links_by_departure(core, order))


def gathering_program(core: Core) -> Program:
    """A program that gathers the probability in few states, for a sweep that drops the rest."""
    if not core.undirected:
        return plan(core, search=True)
    # Run backwards, arrivals meet the same frontiers as departures do.
    return undirected_program(core, links_by_arrival(core, _undirected_order(core, True)[::-1]))


def _undirected_order(core: Core, search: bool) -> list[int]:
    graph = adjacency(len(core.nodes), [link[:2] for link in core.links], acyclic=False)
    return narrow_order(graph, core.terminals[:2], search=search)


def narrow_order(
    graph: Adjacency, starts: Sequence[int], *, search: bool, uses: int = 1
) -> list[int]:
    """The best order found for `uses` sweeps: as numbered, greedily from `starts`, or by a beam."""
    growth = DIRECTED_GROWTH if graph.acyclic else UNDIRECTED_GROWTH
    size = len(graph.successors)

    def priced(order: list[int]) -> tuple[float, list[int]]:
        complete = len(order) == size
        return forecast(frontier_widths(graph, order), growth) if complete else float("inf"), order

    best = priced(numbered_order(graph))
    for rule, start in product((breadth_first_order, greedy_order), starts):
        if best[0] > GOOD_ENOUGH * size:
            best = min(best, priced(rule(graph, start)), key=lambda pair: pair[0])
    breadth = 8
    while search and size <= beam.LARGEST_GRAPH:
        work = breadth * size * (20 + size / 8)
        longest = BRIEF_SEARCH if best[0] > HOPELESS else LONGEST_SEARCH
        if work > min(SEARCH_SHARE * uses * best[0], longest):
            break
        best = min(best, priced(beam.beam_order(graph, breadth, growth)), key=lambda p: p[0])
        breadth *= 4
    return best[1]


def _directed_plan(flow: Flow, *, search: bool) -> Program:
    groups = [_order_within(flow, group, search=search) for group in flow.groups]
    pairs = [(flow.group_of[t], flow.group_of[h]) for ways in flow.arcs for t, h in ways]
    graph = adjacency(len(groups), [pair for pair in pairs if pair[0] != pair[1]], acyclic=True)
    source = flow.group_of[flow.core.terminals[0]]

    def planned(order: list[int]) -> Program:
        return directed_program(flow, timetable(flow, [groups[group] for group in order]))

    best = planned(narrow_order(graph, [source], search=search))
    if best.states > GOOD_ENOUGH * len(flow.core.nodes):
        best = min(best, planned(demand_order(graph)), key=lambda program: program.states)
    return best


def _order_within(flow: Flow, group: list[int], *, search: bool) -> list[int]:
    if len(group) < 3:
        return group
    local = {node: i for i, node in enumerate(group)}
    ends = [flow.arcs[link][0] for node in group for link in flow.inner[node]]
    graph = adjacency(len(group), [(local[t], local[h]) for t, h in ends], acyclic=False)
    entry = next(local[node] for node in group if flow.entering[node])
    return [group[i] for i in narrow_order(graph, [entry], search=search)]
