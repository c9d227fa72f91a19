"""From a path to a graph: tell the format, and run its reader."""

import os
import re
from typing import Any

import networkx as nx

from rbdgraph.formats import directions, origin, reading
from rbdgraph.formats.annotation import strip_annotations
from rbdgraph.formats.decoding import decode, tidy
from rbdgraph.formats.dot.parser import read_dot
from rbdgraph.formats.dot.scanner import COMMENT
from rbdgraph.formats.draft import Draft
from rbdgraph.formats.vocabulary import is_true
from rbdgraph.memory import collector_paused

SUFFIXES = {
    **{".dot": "dot", ".gv": "dot", ".gml": "gml", ".graphml": "xml", ".xml": "xml"},
    **{".json": "json", ".csv": "table", ".tsv": "table"},
}
_COMMENT = re.compile(rf"\s*+(?:{COMMENT})", re.DOTALL)
_OPENINGS = {
    "xml": re.compile(r"\s*+<"),
    "json": re.compile(r"\s*+\{"),
    "sndlib": re.compile(r"\s*+(?:\?SNDlib|(?:META|NODES)\s*+\()"),
    "gml": re.compile(r'\s*+(?:graph\s*+\[|Creator\s++")', re.IGNORECASE),
    "dot": re.compile(r"\s*+(?:strict\s++)?(?:di)?graph\b[^{,;\t]*+\{", re.IGNORECASE),
}


def load(path: str | os.PathLike[str]) -> nx.DiGraph:
    """Read a diagram or a network; `-` is standard input.

    The result is a DiGraph, or a MultiDiGraph where links run in parallel. Node ids and attribute
    values are strings, as written. An undirected file has each link once, and says so in the
    graph's attributes.
    """
    file = os.fspath(path)
    data = reading.read_bytes(file)
    return parse(data, "standard input" if file == reading.STANDARD_INPUT else file)


def parse(data: bytes, file: str | None = None) -> nx.DiGraph:
    """Like `load`, for the contents of a file. Its name's suffix, if known, gives the format."""
    text, warnings = decode(data, file)
    draft = Draft(file, warnings={origin.WARNINGS: warnings} if warnings else {})
    suffix = os.path.splitext(file or "")[1].lower()
    return _read(text, SUFFIXES.get(suffix) or recognise(text) or "dot", draft)


def from_pydot(dot: Any) -> nx.DiGraph:
    """Read a `pydot.Dot`. Line numbers are those of its `to_string()`."""
    return _read(tidy(dot.to_string()), "dot", Draft(None))


def recognise(text: str) -> str | None:
    """The format that the text starts like, if any."""
    start = 0
    while comment := _COMMENT.match(text, start):
        start = comment.end()
    for name, opening in _OPENINGS.items():
        if opening.match(text, start):
            return name
    from rbdgraph.formats.table import looks_like_table

    return "table" if looks_like_table(text) else None


@collector_paused()
def _read(text: str, format_name: str, draft: Draft) -> nx.DiGraph:
    if format_name == "dot":
        read_dot(text, draft)
        if is_true(draft.attributes.pop(origin.UNDIRECTED, "")):
            draft.directed = False
        if draft.directed:
            directions.mark_returns(draft)
    else:
        from rbdgraph.formats.networks import read_network  # A DOT file does not pay for these.

        format_name = read_network(text, format_name, draft)
    graph = draft.to_graph(format_name)
    strip_annotations(graph)
    return graph
