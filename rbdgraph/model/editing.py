"""Change one element of a diagram without reading it again."""

from dataclasses import replace

from rbdgraph.errors import InputError, Problem
from rbdgraph.laws.build import build_law
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.numerals import plain_text
from rbdgraph.model.spelling import listed, suggestion
from rbdgraph.model.terminals import directory_of


def element_named(diagram: Diagram, name: object) -> int:
    """The element with this name, or behind the node or link with this id or label."""
    text = plain_text(name)
    for spelling in (str(name), text):
        if spelling in diagram.names:
            return diagram.names.index(spelling)
    network = diagram.network
    directory = directory_of(diagram)
    if directory.matches(name):
        variable = network.node_variables[directory.find(name)]
    elif text in diagram.link_names:
        variable = network.link_variables[diagram.link_names.index(text)]
    else:
        fix = suggestion(text, diagram.names, f"the elements are {listed(diagram.names)}")
        raise InputError(Problem(f"no element is called {text}", fix, diagram.file))
    elements = diagram.elements_of(variable)
    if not elements:
        raise InputError(Problem("it has no failure data", file=diagram.file, element=text))
    if variable >= network.size and not isinstance(
        network.compounds[variable - network.size], tuple
    ):
        fix = f"name one of its elements: {listed(diagram.names[i] for i in elements)}"
        raise InputError(Problem("it is a nested diagram", fix, diagram.file, element=text))
    return elements[0]


def with_units(diagram: Diagram, element: int, units: int) -> Diagram:
    """The diagram with one element made a group of `units`. Its network stays the same."""
    name = diagram.names[element]
    if not diagram.laws or element in diagram.common_causes:
        cause = "it is a common cause, not a block" if diagram.laws else "it has no failure data"
        raise InputError(Problem(cause, file=diagram.file, element=name))
    old = diagram.law_of[element]
    changed = replace(diagram.data[old], units=units)
    try:
        law = build_law(changed)
    except InputError as error:
        problems = (replace(p, file=diagram.file, element=name) for p in error.problems)
        raise InputError(*problems) from None
    law_of, laws, data = list(diagram.law_of), list(diagram.laws), list(diagram.data)
    if law_of.count(old) > 1:
        law_of[element] = len(laws)
        laws.append(law)
        data.append(changed)
    else:
        laws[old], data[old] = law, changed
    return replace(diagram, law_of=law_of, laws=laws, data=data)
