"""How annotated DOT keeps what rbdgraph drew apart from what its author wrote."""

import json
from collections.abc import Iterable
from typing import Any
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
# On the graph: the names given to --fail and --perfect, percent-encoded, between commas.
FAIL = "rbdgraph_fail"
PERFECT = "rbdgraph_perfect"


def name_list(names: Iterable[object]) -> str:
    return ",".join(quote(str(name), safe=" /:#<>") for name in names)


def assumptions(graph: nx.Graph) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names that a graph takes to have failed, and those that it takes to be perfect."""
    lists = (str(graph.graph.get(key, "")).split(",") for key in (FAIL, PERFECT))
    fail, perfect = (tuple(unquote(name) for name in names if name) for names in lists)
    return fail, perfect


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
