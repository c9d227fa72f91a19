"""The keys under which a reader records what a plain networkx graph cannot say.

All values are strings, integers or booleans, so a loaded graph can be copied, pickled and
written by networkx without changing its meaning. A graph built by hand needs none of them.
"""

# On the graph.
FILE = "rbd_file"  # The path as the user gave it; nested files are relative to it.
FORMAT = "rbd_format"  # "dot", "gml", "graphml", "json", "sndlib" or "table".
UNDIRECTED = "rbd_undirected"  # True: each edge is stored once and carries both ways.
WARNINGS = "rbd_warnings"  # JSON: a list of the fields of `Problem`, each as an object.

# On a node or an edge.
LINE = "rbd_line"  # The first line that gives it attributes, or else its first mention.
ORDER = "rbd_order"  # On edges of a multigraph: the place in the file, which numbers `a--b#2`.

# JSON: [[name, value, line], ...], oldest first: the `node [...]` or `edge [...]` defaults that
# it took. They are among its attributes too, and count as defaults while the value is the same.
DEFAULTS = "rbd_defaults"

# On the graph, a node or an edge.
LINES = "rbd_lines"  # JSON: {name: line}, for attributes that are not on its `LINE`.
# JSON: [[name, value, line], ...]: values written on it, then overwritten with another.
OVERWRITTEN = "rbd_overwritten"
