"""Where the nodes of a network go, in points."""

import json
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from rbdgraph.arrays import Floats
from rbdgraph.report.drawing import graphviz
from rbdgraph.report.drawing.scene import Frame, Mark, Scene, numbered_dot

Point = tuple[float, float]
Ends = Sequence[tuple[int, int]]

# Stress majorization draws better than the multilevel engine, but takes cubic time.
MOST_NODES_BY_STRESS = 600
MOST_NODES_IN_CLUSTERS = 300
SPREADING_ROUNDS = 200
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def projected(places: Sequence[Point | None]) -> list[Point | None]:
    """(latitude, longitude) on a flat map, cut where the widest stretch of it is empty."""
    latitudes, longitudes = np.array([place for place in places if place]).T
    around = np.sort(longitudes % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
    if np.ptp(longitudes) < ((longitudes - west) % 360).max() + 30:
        west = longitudes.min()  # The familiar map, where it is nearly as compact.
    squeeze = max(math.cos(math.radians(latitudes.mean())), 0.2)
    return [place and ((place[1] - west + 1e-9) % 360 * squeeze, place[0]) for place in places]


def completed(points: Sequence[Point | None], ends: Ends) -> Floats:
    """With each node that has no place put among its neighbours, or else below the rest."""
    known = {node for node, point in enumerate(points) if point}
    placed = np.array([point or (0.0, 0.0) for point in points], dtype=float)
    corner, extent = placed[list(known)].min(axis=0), np.ptp(placed[list(known)], axis=0).max()
    graph = nx.empty_graph(len(points))
    graph.add_edges_from(ends)
    reached = set(known)
    for layer in list(nx.bfs_layers(graph, sorted(known)))[1:]:
        for node in layer:
            placed[node] = placed[[n for n in graph[node] if n in reached]].mean(axis=0)
        reached.update(layer)
    for column, node in enumerate(sorted(set(graph) - reached)):
        placed[node] = corner + extent * np.array([column % 10, -1 - column // 10]) / 10
    return placed


def by_forces(size: int, ends: Ends, frames: Sequence[Frame], terminals: Sequence[int]) -> Floats:
    engine = "neato" if size <= MOST_NODES_BY_STRESS else "sfdp"
    if size <= MOST_NODES_IN_CLUSTERS and any(frame.visible for frame in frames):
        engine = "dot"  # No force layout keeps clusters apart as surely.
    nodes = [Mark({})] * size
    if engine == "neato":
        nodes = [Mark({"pos": f"{x:.4f},{y:.4f}"}) for x, y in _first_guess(size, ends)]
    bare = Scene(
        directed=False,
        attributes={
            "layout": engine,
            "pack": 30 if engine != "dot" else "false",
            "overlap": "true",
            **({"start": "self"} if engine == "sfdp" else {}),
            "rankdir": "LR",
        },
        nodes=nodes,
        links=[Mark({}, ends=pair) for pair in dict.fromkeys(ends) if pair[0] != pair[1]],
        frames=frames if engine == "dot" else (),
        node_defaults={"shape": "point", "width": 0.8 if engine == "dot" else 0.05},
    )
    drawn = json.loads(graphviz.run(numbered_dot(bare), "json0"))["objects"]
    spots = {node["name"]: node["pos"] for node in drawn if "pos" in node}
    points = np.array([spots[f"n{i}"].split(",") for i in range(size)], dtype=float)
    return points if engine == "dot" else _turned(points, terminals)


def _first_guess(size: int, ends: Ends) -> Floats:
    """Classical scaling of the hops between nodes, for neato to start from.

    Its own first guess draws on the C library's random numbers, which other code in its process can
    reseed, and the same network would then come out differently.
    """
    linked = np.zeros((size, size))
    for tail, head in ends:
        linked[tail, head] = 1
    hops = shortest_path(linked, directed=False, unweighted=True)
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    axes = vectors[:, [-1, max(-2, -size)]] * np.sqrt(np.abs(values[[-1, max(-2, -size)]]))
    return axes + 0.1 * _directions(size)  # Nodes with the same neighbours must start apart.


def _directions(count: int) -> Floats:
    angles = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _turned(points: Floats, terminals: Sequence[int]) -> Floats:
    """Rotated to have the source left of the sink, or else to be wider than high."""
    centred = points - points.mean(axis=0)
    if len(terminals) == 2:
        x, y = points[terminals[1]] - points[terminals[0]]
    else:
        x, y = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    length = math.hypot(x, y)
    return centred @ np.array([[x, -y], [y, x]]) / length if length else centred


def fitted(points: Floats, usual_gap: float, least_gap: float, widest: float = math.inf) -> Floats:
    """Scaled so that nearest neighbours are usually `usual_gap` apart, and never much closer
    than `least_gap`. `widest` keeps a few towns close together from blowing up a continent."""
    distinct = np.unique(points, axis=0)
    scale = 1.0
    if len(distinct) > 1:
        nearest = KDTree(distinct).query(distinct, k=2)[0][:, 1]
        scale = min(usual_gap / np.median(nearest), widest / np.ptp(distinct, axis=0).max())
    return _spread((points - points.min(axis=0)) * scale, least_gap)


def _spread(points: Floats, gap: float) -> Floats:
    # Nodes at one address each start off in a direction of their own.
    points = points + 0.01 * _directions(len(points))
    for _ in range(SPREADING_ROUNDS):
        distances, others = KDTree(points).query(points, k=range(2, 8), distance_upper_bound=gap)
        nodes, ranks = np.nonzero(distances < 0.97 * gap)
        if not len(nodes):
            break
        apart = np.maximum(distances[nodes, ranks], 1e-9)[:, None]
        away = (points[nodes] - points[others[nodes, ranks]]) / apart
        np.add.at(points, nodes, 0.4 * away * (gap - apart))
    return points
