"""The diagrams and networks that the benchmarks solve, as networkx graphs."""

import json
import random
from collections.abc import Iterator
from importlib.resources import files
from itertools import combinations, pairwise, product

import networkx as nx


def network(graph: nx.Graph, source: int, sink: int, *, link: float, node: float = 1) -> nx.Graph:
    bare = nx.Graph(source=source, sink=sink)
    bare.add_nodes_from(graph, **({"p": node} if node < 1 else {}))
    bare.add_edges_from(graph.edges, **({"p": link} if link < 1 else {}))
    return bare


def grid(side: int) -> nx.Graph:
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return network(graph, 0, side * side - 1, link=0.9)


def complete(size: int) -> nx.Graph:
    return network(nx.complete_graph(size), 0, size - 1, link=0.9)


def topology(name: str) -> nx.Graph:
    """A network of the topohub package, such as "sndlib/germany50", with nodes numbered from 0."""
    data = json.loads((files("topohub") / "data" / f"{name}.json").read_bytes())
    graph = nx.Graph(nx.node_link_graph(data, edges="edges"))
    return nx.convert_node_labels_to_integers(graph)


def topology_names(*groups: str) -> Iterator[str]:
    for group in groups:
        pending = [group]
        for folder in pending:
            for entry in sorted((files("topohub") / "data" / folder).iterdir(), key=str):
                if entry.is_dir():
                    pending.append(f"{folder}/{entry.name}")
                elif entry.name.endswith(".json"):
                    yield f"{folder}/{entry.name.removesuffix('.json')}"


def germany50(*, link: float = 0.9) -> nx.Graph:
    return network(topology("sndlib/germany50"), 2, 0, link=link, node=0.9)


def mesh(width: int, layers: int = 20) -> nx.DiGraph:
    """Each block feeds the one in line with it and two drawn at random, in the next layer."""
    draw = random.Random(1)
    graph = nx.DiGraph(source="in", sink="out")
    graph.add_nodes_from((f"n{i}_{j}" for i, j in product(range(layers), range(width))), p=0.7)
    for j in range(width):
        graph.add_edges_from([("in", f"n0_{j}"), (f"n{layers - 1}_{j}", "out")])
    for i, j in product(range(layers - 1), range(width)):
        heads = sorted({j, *draw.sample(range(width), 2)})
        graph.add_edges_from((f"n{i}_{j}", f"n{i + 1}_{head}") for head in heads)
    return graph


def stages(count: int, links: list[str], p: float) -> nx.DiGraph:
    """`count` copies in series of a stage whose links run from "<" through blocks to ">"."""
    graph = nx.DiGraph(source="in", sink="out")
    blocks = sorted(set("".join(links)) - set("<>"))
    junctions = ["in", *(f"j{i}" for i in range(count - 1)), "out"]
    for i, (start, end) in enumerate(pairwise(junctions)):
        name = {block: f"{block}{i}" for block in blocks}
        graph.add_nodes_from(name.values(), p=p)
        graph.add_node(end, shape="point")
        name |= {"<": start, ">": end}
        graph.add_edges_from((name[tail], name[head]) for tail, head in map(tuple, links))
    return graph


def bridges(count: int) -> nx.DiGraph:
    return stages(count, ["<a", "<b", "ac", "ad", "bc", "be", "cd", "ce", "d>", "e>"], 0.99)


def pairs(count: int) -> nx.DiGraph:
    return stages(count, ["<a", "<b", "a>", "b>"], 0.99)


def far_apart_hubs(graph: nx.Graph, share: float) -> tuple[int, int]:
    """Of the `share` of nodes with the most links, the two that are most hops apart.

    Nodes with under three links are no hubs, where two others exist. Of pairs equally far apart,
    the one with the most links is taken.
    """
    ranked = sorted(graph, key=lambda node: (-graph.degree[node], node))
    hubs = [node for node in ranked[: round(share * len(graph))] if graph.degree[node] >= 3]
    hubs = hubs if len(hubs) >= 2 else ranked[:2]
    hops = {hub: nx.single_source_shortest_path_length(graph, hub) for hub in hubs}
    return max(
        combinations(hubs, 2),
        key=lambda pair: (hops[pair[0]].get(pair[1], 0), sum(map(graph.degree, pair))),
    )


def ladder(blocks: int) -> nx.DiGraph:
    """Each rung is in parallel with all that follows, so the nesting is as deep as it is long."""
    graph = nx.DiGraph(source="in", sink="out")
    rails = [f"a{i}" for i in range(blocks // 2)]
    nx.add_path(graph, ["in", *rails])
    for i, rail in enumerate(rails):
        graph.add_nodes_from([rail, f"b{i}"], p=0.9)
        nx.add_path(graph, [rail, f"b{i}", "out"])
    return graph


def timed(graph: nx.DiGraph) -> nx.DiGraph:
    """Gives the blocks a rate in place of a probability, so that MTTF is worked out too."""
    graph.graph["time"] = 100
    for _, data in graph.nodes(data=True):
        if data.pop("p", None):
            data["rate"] = 1e-4
    return graph
