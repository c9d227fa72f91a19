"""From a path to a graph: tell the format, and run its reader."""

import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx

from rbdgraph.formats import directions, origin, reading, table, topology
from rbdgraph.formats.annotation import strip_annotations
from rbdgraph.formats.decoding import decode, tidy
from rbdgraph.formats.dot.parser import read_dot
from rbdgraph.formats.dot.scanner import COMMENT
from rbdgraph.formats.draft import Draft
from rbdgraph.formats.gml import read_gml
from rbdgraph.formats.graphml import read_graphml
from rbdgraph.formats.nodelink import read_node_link
from rbdgraph.formats.sndlib import read_sndlib_native, read_sndlib_xml
from rbdgraph.formats.vocabulary import is_true
from rbdgraph.formats.xmltree import parse_xml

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
_READERS = {
    "gml": read_gml,
    "json": read_node_link,
    "sndlib": read_sndlib_native,
    "table": table.read_link_table,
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
    return "table" if table.looks_like_table(text) else None


def node_table_of(file: str) -> str | None:
    """The node table beside a link table: net.nodes.csv for net.csv, nodes.csv for links.csv."""
    folder, name = os.path.split(file)
    stem, suffix = os.path.splitext(name)
    stems = [f"{stem}.nodes"]
    if links := re.fullmatch(r"(.*[-_. ]|)(links|edges)", stem, re.IGNORECASE):
        stems.append(links[1] + ("Nodes" if links[2].istitle() else "nodes"))
    paths = (os.path.join(folder, stem + suffix) for stem in stems)
    return next(filter(reading.exists, paths), None)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes no garbage, and searching the growing graph for some takes half its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def _read(text: str, format_name: str, draft: Draft) -> nx.DiGraph:
    if format_name == "dot":
        read_dot(text, draft)
        if is_true(draft.attributes.pop(origin.UNDIRECTED, "")):
            draft.directed = False
        if draft.directed:
            directions.mark_returns(draft)
    else:
        format_name = _read_topology(text, format_name, draft)
    graph = draft.to_graph(format_name)
    strip_annotations(graph)
    return graph


def _read_topology(text: str, format_name: str, draft: Draft) -> str:
    if format_name == "xml":
        format_name = _read_xml(text, draft)
    else:
        _READERS[format_name](text, draft)
    if format_name == "table" and draft.file and (nodes := node_table_of(draft.file)):
        node_text, warnings = decode(reading.read_bytes(nodes), nodes)
        draft.warnings.setdefault(origin.WARNINGS, []).extend(warnings)
        table.read_node_table(node_text, Draft(nodes), draft)
    topology.normalise(draft)
    if not draft.directed:
        directions.merge_returns(draft, is_convention=format_name == "sndlib")
    elif directions.mark_returns(draft):
        directions.warn_of_arrows(draft, "lists each once each way, so they fail separately")
    elif format_name != "table" and any("latitude" in node for node in draft.nodes.values()):
        directions.warn_of_arrows(draft, "its nodes are places on a map")
    return format_name


def _read_xml(text: str, draft: Draft) -> str:
    root = parse_xml(text, draft)
    if root.name == "graphml":
        read_graphml(root, draft)
        return "graphml"
    if root.name == "network":
        read_sndlib_xml(root, draft)
        return "sndlib"
    cause = f"this XML is neither GraphML nor an SNDlib network: it starts with <{root.name}>"
    raise draft.error(cause, line=root.line)
