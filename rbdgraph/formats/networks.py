"""Run the reader of a format other than DOT, and the steps that all of those share."""

import os
import re

from rbdgraph.formats import directions, origin, reading, table, topology
from rbdgraph.formats.decoding import decode
from rbdgraph.formats.draft import Draft
from rbdgraph.formats.gml import read_gml
from rbdgraph.formats.graphml import read_graphml
from rbdgraph.formats.nodelink import read_node_link
from rbdgraph.formats.sndlib import read_sndlib_native, read_sndlib_xml
from rbdgraph.formats.xmltree import parse_xml

_READERS = {
    "gml": read_gml,
    "json": read_node_link,
    "sndlib": read_sndlib_native,
    "table": table.read_link_table,
}


def node_table_of(file: str) -> str | None:
    """The node table beside a link table: net.nodes.csv for net.csv, nodes.csv for links.csv."""
    folder, name = os.path.split(file)
    stem, suffix = os.path.splitext(name)
    stems = [f"{stem}.nodes"]
    if links := re.fullmatch(r"(.*[-_. ]|)(links|edges)", stem, re.IGNORECASE):
        stems.append(links[1] + ("Nodes" if links[2].istitle() else "nodes"))
    paths = (os.path.join(folder, stem + suffix) for stem in stems)
    return next(filter(reading.exists, paths), None)


def read_network(text: str, format_name: str, draft: Draft) -> str:
    """Fill in `draft`, and return the format's name: XML can be either of two."""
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
