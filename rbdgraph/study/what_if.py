"""A diagram in which some things have failed, and others never do."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from rbdgraph.errors import InputError, Problem
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.editing import element_named
from rbdgraph.model.terminals import node_named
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
        notes=list(dict.fromkeys([*diagram.notes, *exposed])),
    )


def _target(diagram: Diagram, name: Hashable) -> _Target:
    network = diagram.network
    try:
        return _Target("element", element_named(diagram, str(name)))
    except InputError as not_an_element:
        if name in diagram.link_names:
            place = _Target("link", diagram.link_names.index(name))
            variable = network.link_variables[place.number]
        else:
            try:
                place = _Target("node", node_named(diagram, name))
            except InputError:
                raise not_an_element from None
            variable = network.node_variables[place.number]
    if variable < 0:
        return place
    if variable >= network.size and isinstance(network.compounds[variable - network.size], Network):
        return _Target("nested", variable)
    return _Target("element", diagram.elements_of(variable)[0])
