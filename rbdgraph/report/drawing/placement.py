"""Where the nodes of a network go, in points."""

import json
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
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
    bare = Scene(
        directed=False,
        attributes={
            "layout": engine,
            "pack": 30 if engine != "dot" else "false",
            "overlap": "true",
            "start": "self",
            "rankdir": "LR",
        },
        nodes=[Mark({})] * size,
        links=[Mark({}, ends=pair) for pair in dict.fromkeys(ends) if pair[0] != pair[1]],
        frames=frames if engine == "dot" else (),
        node_defaults={"shape": "point", "width": 0.8 if engine == "dot" else 0.05},
    )
    drawn = json.loads(graphviz.run(numbered_dot(bare), "json0"))["objects"]
    spots = {node["name"]: node["pos"] for node in drawn if "pos" in node}
    points = np.array([spots[f"n{i}"].split(",") for i in range(size)], dtype=float)
    return points if engine == "dot" else _turned(points, terminals)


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
    angles = _GOLDEN_ANGLE * np.arange(len(points))
    points = points + 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(SPREADING_ROUNDS):
        distances, others = KDTree(points).query(points, k=range(2, 8), distance_upper_bound=gap)
        nodes, ranks = np.nonzero(distances < 0.97 * gap)
        if not len(nodes):
            break
        apart = np.maximum(distances[nodes, ranks], 1e-9)[:, None]
        away = (points[nodes] - points[others[nodes, ranks]]) / apart
        np.add.at(points, nodes, 0.4 * away * (gap - apart))
    return points
