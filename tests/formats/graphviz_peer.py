"""One plain form for what Graphviz and rbdgraph each find in DOT text."""

import pygraphviz

from rbdgraph.formats import origin, parse

# Graphviz keeps these apart from a link's other attributes, or turns them round with its ends.
_SPECIAL = {"key", "tailport", "headport"}


def _values(attributes):
    return sorted(
        (name, value)
        for name, value in attributes.items()
        if value and name not in origin.KEYS | _SPECIAL and (name, value) != ("label", r"\N")
    )


def _links(edges, directed):
    return sorted(((u, v) if directed else tuple(sorted((u, v))), data) for u, v, data in edges)


def ours(text):
    graph = parse(text.encode())
    directed = not graph.graph.get(origin.UNDIRECTED)
    nodes = [(name, _values(data)) for name, data in graph.nodes(data=True)]
    edges = [(u, v, _values(data)) for u, v, data in graph.edges(data=True)]
    return directed, nodes, _links(edges, directed)


def theirs(text):
    graph = pygraphviz.AGraph(string=text)

    def values(item, defaults):
        # An item's own listing leaves out the values that equal the graph's defaults.
        return _values({name: item.attr.get(name) for name in {*defaults, *item.attr}})

    nodes = [(str(node), values(node, graph.node_attr)) for node in graph.nodes()]
    edges = [(str(edge[0]), str(edge[1]), values(edge, graph.edge_attr)) for edge in graph.edges()]
    return graph.is_directed(), nodes, _links(edges, graph.is_directed())
