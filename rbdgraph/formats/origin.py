"""The keys under which a reader records what a plain networkx graph cannot say.

All values are strings, integers or booleans, so a loaded graph can be copied, pickled and
written by networkx without changing its meaning. A graph built by hand needs none of them.
"""

import json
from collections.abc import Mapping
from typing import Any

from rbdgraph.errors import Problem

# On the graph.
FILE = "rbd_file"  # The path as the user gave it; nested files are relative to it.
FORMAT = "rbd_format"  # "dot", "gml", "graphml", "json", "sndlib" or "table".
UNDIRECTED = "rbd_undirected"  # True: each edge is stored once and carries both ways.
WARNINGS = "rbd_warnings"  # JSON: a list of the fields of `Problem`, each as an object.

# On a node or an edge.
LINE = "rbd_line"  # The first line that gives it attributes, or else its first mention.
ORDER = "rbd_order"  # On edges of a multigraph: the place in the file, which numbers `a--b#2`.

# JSON: [[name, value, line, statement], ...], oldest first: the `node [...]` or `edge [...]`
# defaults that it took, where `statement` numbers those. They are among its attributes too, and
# count as defaults while the value is the same.
DEFAULTS = "rbd_defaults"

# On the graph, a node or an edge.
LINES = "rbd_lines"  # JSON: {name: line}, for attributes that are not on its `LINE`.
# JSON: [[name, value, line], ...]: values written on it, then overwritten with another.
OVERWRITTEN = "rbd_overwritten"

# JSON: [name, ...]: its attributes that were HTML strings, <...>. Their values lack the outer
# brackets. Other values from DOT keep their backslashes (\n, \N); from other formats they are
# plain text.
HTML = "rbd_html"

# On the graph. JSON: the clusters, and other subgraphs that have attributes (`rank=same`), parents
# first: [{"name": "" if it has none, "parent": an index or null, "attributes": {name: value},
# "html": [name, ...], "nodes": [those mentioned in it, outside its listed subgraphs]}, ...].
SUBGRAPHS = "rbd_subgraphs"

# On a directed graph, like `WARNINGS`: those that hold only while its arrows are obeyed, and those
# that hold only under `--undirected`. `warnings_of` picks among the three.
WARNINGS_IF_DIRECTED = "rbd_warnings_if_directed"
WARNINGS_IF_UNDIRECTED = "rbd_warnings_if_undirected"
# On an edge of a directed graph that lists every link once each way. True: this is the way back
# of another edge, so under `--undirected` it is left out instead of becoming a parallel link.
RETURN = "rbd_return"

KEYS = frozenset(
    {FILE, FORMAT, UNDIRECTED, WARNINGS, LINE, ORDER, DEFAULTS, LINES, OVERWRITTEN, HTML}
    | {SUBGRAPHS, WARNINGS_IF_DIRECTED, WARNINGS_IF_UNDIRECTED, RETURN}
)


def warnings_of(attributes: Mapping[str, Any], undirected: bool) -> list[Problem]:
    """The reader's warnings, from a graph's attributes. `undirected`: its arrows are ignored."""
    keys = WARNINGS, WARNINGS_IF_UNDIRECTED if undirected else WARNINGS_IF_DIRECTED
    return [Problem(**fields) for key in keys for fields in json.loads(attributes.get(key, "[]"))]
