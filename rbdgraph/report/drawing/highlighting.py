"""Light up some elements of a sketch, and fade the rest."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import islice

import networkx as nx

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.measures.sets import SetCollection
from rbdgraph.model.checks import live_nodes
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.editing import element_named
from rbdgraph.model.spelling import listed
from rbdgraph.report.drawing.sketch import Part, Sketch
from rbdgraph.report.labels import stand_ins
from rbdgraph.report.numbers import count
from rbdgraph.report.snapshot import Snapshot
from rbdgraph.structure.sets.minimal import SetKind

HIGHEST_RANK = 10_000


def with_named(sketch: Sketch, diagram: Diagram, given: Iterable[object]) -> Sketch:
    """`given` are names of elements, or ids or labels of nodes and links."""
    nested = {part.name: part.elements for part in sketch.parts if part.role == "nested"}
    names: list[str] = []
    for name in given:
        names += nested.get(str(name)) or [diagram.names[element_named(diagram, name)]]
    return _noted(_lit(sketch, set(names)), f"Highlighted in blue: {_listed(names, diagram)}.")


def with_set(sketch: Sketch, snapshot: Snapshot, kind: SetKind, rank: int) -> Sketch:
    """The minimal set in place `rank` of the list that `--sets` gives."""
    system = snapshot.system
    if rank > HIGHEST_RANK:
        cause = f"--{kind}-set goes up to {HIGHEST_RANK:,}"
        raise LimitError(f"{cause}; name the elements of a later set with --highlight")
    try:
        sets = SetCollection(system.diagram, system.minimal, kind, snapshot.basis.chances)
        first, total = list(islice(sets, rank)), sets.count
    except LimitError:
        return _noted(sketch, f"No {kind} set is highlighted: finding them is over the limit.")
    if len(first) < rank:
        cause = f"there is no {kind} set {rank}: the diagram has {count(total, f'{kind} set')}"
        raise InputError(Problem(cause, file=system.diagram.file))
    lit = _lit(sketch, set(first[-1]))
    names = _listed(first[-1], system.diagram)
    text = f"Highlighted in blue: {kind} set {rank} of {count(total)}: {names}."
    return _noted(_joined(lit) if kind == "path" else lit, text)


def _listed(names: Iterable[str], diagram: Diagram) -> str:
    labels = stand_ins(diagram)
    return listed([labels.get(name, name) for name in names])


def _noted(sketch: Sketch, note: str) -> Sketch:
    return replace(sketch, notes=[*sketch.notes, note])


def _lit(sketch: Sketch, names: Collection[str]) -> Sketch:
    def shown(part: Part) -> Part:
        if any(element in names for element in part.elements):
            return replace(part, emphasis="lit")
        return replace(part, emphasis="faded") if part.fails else part

    return replace(sketch, nodes=[*map(shown, sketch.nodes)], links=[*map(shown, sketch.links)])


def _joined(sketch: Sketch) -> Sketch:
    """With the links that cannot fail lit too, where they carry the path."""

    def works(part: Part) -> bool:
        return part.assumed == "perfect" or (part.emphasis != "faded" and not part.assumed)

    usable = [
        link
        for link, ends in enumerate(sketch.ends)
        if works(sketch.links[link]) and all(works(sketch.nodes[end]) for end in ends)
    ]
    tails, heads = ([sketch.ends[link][side] for link in usable] for side in (0, 1))
    two_way = [sketch.two_way[link] for link in usable]
    needed = {node: part.vote[0] for node, part in enumerate(sketch.nodes) if part.vote}
    live = set(live_nodes(len(sketch.nodes), tails, heads, two_way, sketch.terminals[0], needed))
    backwards = nx.empty_graph(live, nx.DiGraph)
    for tail, head, both in zip(tails, heads, two_way, strict=True):
        if tail in live and head in live:
            backwards.add_edges_from([(head, tail), (tail, head)][: 1 + both])
    reached = nx.bfs_layers(backwards, [node for node in sketch.terminals if node in live])
    useful = {node for layer in reached for node in layer}
    links = list(sketch.links)
    for link in usable:
        if useful.issuperset(sketch.ends[link]):
            links[link] = replace(links[link], emphasis="lit")
    return replace(sketch, links=links)
