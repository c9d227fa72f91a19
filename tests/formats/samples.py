"""Short ways to read a text and to look at what came of it."""

import pytest

from rbdgraph.errors import InputError
from rbdgraph.formats import origin, parse


def read(text, file=None):
    return parse(text.encode(), file)


def own(attributes):
    return {name: value for name, value in attributes.items() if name not in origin.KEYS}


def links(graph):
    return sorted(graph.edges())


def warnings(graph, undirected=False):
    return [str(problem) for problem in origin.warnings_of(graph.graph, undirected)]


def refusal(text, file=None):
    with pytest.raises(InputError) as caught:
        parse(text if isinstance(text, bytes) else text.encode(), file)
    (problem,) = caught.value.problems
    return problem
