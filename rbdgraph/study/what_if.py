"""A diagram in which some things have failed, and others never do."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from rbdgraph.errors import InputError, Problem
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.editing import element_named
from rbdgraph.model.terminals import directory_of
from rbdgraph.structure.fixing import fix
from rbdgraph.structure.network import FAILS, WORKS, Network


class _Target(NamedTuple):
    """What a name stands for. A node or a link is one that has no data, and so no variable."""

    kind: Literal["element", "nested", "node", "link"]
    number: int


def assuming(diagram: Diagram, fail: Iterable[Hashable], perfect: Iterable[Hashable]) -> Diagram:
    """The elements keep their numbers, but those named no longer matter."""
    states: dict[_Target, bool] = {}
    problems: list[Problem] = []
    for works, names in ((False, fail), (True, perfect)):
        for name in names:
            try:
                if states.setdefault(_target(diagram, name), works) != works:
                    raise InputError(Problem(f"{name} is both failed and perfect", "keep one"))
            except InputError as error:
                problems += [replace(problem, file=diagram.file) for problem in error.problems]
    if problems:
        raise InputError(*problems)

    def chosen(kind: str) -> dict[int, bool]:
        return {target.number: works for target, works in states.items() if target.kind == kind}

    def variables(old: Sequence[int], kind: str) -> list[int]:
        places, nested = chosen(kind), chosen("nested")
        given = (places.get(place, nested.get(variable)) for place, variable in enumerate(old))
        return [v if w is None else (FAILS, WORKS)[w] for v, w in zip(old, given, strict=True)]

    network = replace(
        diagram.network,
        node_variables=variables(diagram.network.node_variables, "node"),
        link_variables=variables(diagram.network.link_variables, "link"),
    )
    exposed = [
        f"{diagram.names[member]} is perfect but for its common cause, {diagram.names[cause]}."
        for cause, members in diagram.common_causes.items()
        for member in members
        if states.get(_Target("element", member)) and not states.get(_Target("element", cause))
    ]
    return replace(
        diagram,
        network=fix(network, chosen("element")),
        settled=diagram.settled.union(chosen("element")),
        notes=list(dict.fromkeys([*diagram.notes, *exposed])),
    )


def _target(diagram: Diagram, name: Hashable) -> _Target:
    network = diagram.network
    try:
        return _Target("element", element_named(diagram, str(name)))
    except InputError:
        if (place := _place(diagram, name)) is None:
            raise
    variables = network.link_variables if place.kind == "link" else network.node_variables
    variable = variables[place.number]
    if variable < 0:
        return place
    if variable >= network.size and isinstance(network.compounds[variable - network.size], Network):
        return _Target("nested", variable)
    return _Target("element", diagram.elements_of(variable)[0])


def _place(diagram: Diagram, name: Hashable) -> _Target | None:
    """The node or link of this name. A lone two-way link also goes by its ends, in either order."""
    if name in diagram.link_names:
        return _Target("link", diagram.link_names.index(name))
    directory = directory_of(diagram)
    if directory.matches(name):
        return _Target("node", directory.find(name))
    ends = [directory.matches(end.strip()) for end in str(name).split("--")]
    if [len(end) for end in ends] != [1, 1]:
        return None
    network, pair = diagram.network, {ends[0][0], ends[1][0]}
    links = zip(network.tails, network.heads, network.two_way, strict=True)
    found = [i for i, (tail, head, both) in enumerate(links) if both and {tail, head} == pair]
    return _Target("link", found[0]) if len(found) == 1 else None
