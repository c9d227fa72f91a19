"""How annotated DOT keeps what rbdgraph drew apart from what its author wrote."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import networkx as nx

from rbdgraph.errors import InputError, Problem
from rbdgraph.formats import origin

CURRENT_VERSION = 1

# On the graph: the version of this format, and a comma list of the attributes that were drawn.
VERSION = "rbdgraph_format"
DRAWN = "rbdgraph_drawn"
# Before the name of an attribute that was drawn over: the author's value.
OWN = "rbdgraph_own_"

_PREFIX = "rbdgraph_"


class CarriedOptions(NamedTuple):
    """Options that a file cannot say in attributes of its own: what-if questions, and what was
    meant for its nested files. Each is a graph attribute, such as `rbdgraph_fail="a,b"`."""

    params: Mapping[str, str | float]
    node: Mapping[str, str | float]
    link: Mapping[str, str | float]
    fail: Sequence[str]
    perfect: Sequence[str]

    def attributes(self) -> dict[str, str]:
        written = {}
        for field, given in self._asdict().items():
            items = given.items() if isinstance(given, Mapping) else ([name] for name in given)
            encoded = ("=".join(quote(str(word), " /:#<>*+()") for word in item) for item in items)
            if text := ",".join(encoded):
                written[_PREFIX + field] = text
        return written


def carried_options(graph: nx.Graph) -> CarriedOptions:
    def items(field: str) -> list[str]:
        return list(filter(None, str(graph.graph.get(_PREFIX + field, "")).split(",")))

    params, node, link = (
        {
            unquote(name): unquote(value)
            for name, _, value in (i.partition("=") for i in items(field))
        }
        for field in ("params", "node", "link")
    )
    fail, perfect = (tuple(map(unquote, items(field))) for field in ("fail", "perfect"))
    return CarriedOptions(params, node, link, fail, perfect)


def strip_annotations(graph: nx.Graph) -> None:
    """Turn an annotated graph back into the one it was made from. Any other stays as it is."""
    if VERSION not in graph.graph:
        return
    version = str(graph.graph.pop(VERSION))
    if version != str(CURRENT_VERSION):
        raise InputError(
            Problem(
                f"this is annotated DOT of format {version}, and format {CURRENT_VERSION} is the "
                "one that this rbdgraph reads",
                "upgrade rbdgraph, or analyze the file that it was made from",
                graph.graph.get(origin.FILE),
            )
        )
    drawn = set(str(graph.graph.pop(DRAWN, "")).split(","))
    _restore(graph.graph, drawn)
    for _, attributes in graph.nodes(data=True):
        _restore(attributes, drawn)
    for *_, attributes in graph.edges(data=True):
        _restore(attributes, drawn)


def _restore(attributes: dict[str, Any], drawn: set[str]) -> None:
    for name in drawn:
        attributes.pop(name, None)
    for name in [name for name in attributes if name.startswith(OWN)]:
        attributes[name.removeprefix(OWN)] = attributes.pop(name)
    if html := set(json.loads(attributes.pop(origin.HTML, "[]"))) - drawn:
        attributes[origin.HTML] = json.dumps(sorted(name.removeprefix(OWN) for name in html))
