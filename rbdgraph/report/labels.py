"""What elements are called in the picture, where that is not their name.

The nodes of a published topology are numbered, and `3--17` means little until it is Berlin–Kiel.
"""

from rbdgraph.report.drawing import authored
from rbdgraph.study.system import System


def element_labels(system: System) -> dict[str, str]:
    graph, diagram = system.graph, system.diagram
    if diagram.chain:
        return {}
    nodes = [
        authored.label_of(graph.nodes[node], name, graph).replace("\n", " ") or name
        for node, name in zip(diagram.nodes, diagram.node_names, strict=True)
    ]
    labels = dict(zip(diagram.node_names, nodes, strict=True))
    arrow, dash = ("->", "→") if diagram.directed else ("--", "–")
    links = zip(diagram.link_names, diagram.network.tails, diagram.network.heads, strict=True)
    for name, *ends in links:
        if arrow in name and any(nodes[end] != diagram.node_names[end] for end in ends):
            labels[name] = f" {dash} ".join(nodes[end] for end in ends)
    return {name: labels[name] for name in diagram.names if labels.get(name, name) != name}
