"""Redraw the forks and joins of a block diagram as the right-angled rails of a textbook.

Links that share a rail read as joined. So only the links of one fork, or of one join, ever share
one; any other link keeps the curve that Graphviz gave it.
"""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.report.drawing.layout import box_of, coordinates
from rbdgraph.report.drawing.routing import cornered
from rbdgraph.report.drawing.scene import Scene

# In points: from a fork to its rail, from a rail to its join, and the least room beside a line.
_AFTER_FORK = 16
_BEFORE_JOIN = 22
_CLEARANCE = 4
_LABEL = np.array([[-60, -25], [60, 25]])


def squared(scene: Scene) -> Scene:
    """`scene` is laid out from left to right."""
    boxes = [box_of(node.attributes) for node in scene.nodes]
    labelled = (link.attributes["lp"] for link in scene.links if "lp" in link.attributes)
    obstacles = np.array(boxes + [coordinates(place) + _LABEL for place in labelled])
    outputs, inputs = (Counter(link.ends[side] for link in scene.links) for side in (0, 1))
    # The room that each line takes, and the ends of the link that it belongs to.
    lines, owners = np.empty((0, 2, 2)), np.empty((0, 2), dtype=int)
    links = list(scene.links)
    for index, link in enumerate(links):
        tail, head = link.ends
        if link.attributes.get("headport") != "w" or min(outputs[tail], inputs[head]) > 1:
            continue
        start = boxes[tail][1, 0], boxes[tail][:, 1].mean()
        end = boxes[head][0, 0], boxes[head][:, 1].mean()
        rail = start[0] + _AFTER_FORK if inputs[head] == 1 else end[0] - _BEFORE_JOIN
        corners = np.array([start, (rail, start[1]), (rail, end[1]), end])
        room = np.sort(list(pairwise(corners)), axis=1) + np.array([[-_CLEARANCE], [_CLEARANCE]])
        others = np.delete(obstacles, [tail, head], axis=0)
        # A link may touch those that it meets at a node, but not one in parallel with it.
        twins = (owners == (tail, head)).all(axis=1)
        strangers = lines[twins | ~np.isin(owners, (tail, head)).any(axis=1)]
        if start[0] < rail < end[0] and not _meet(room, others) and not _meet(room, strangers):
            lines, owners = np.vstack([lines, room]), np.vstack([owners, [(tail, head)] * 3])
            links[index] = link.updated(
                {"pos": cornered(corners, "e," in str(link.attributes["pos"]))}
            )
    return replace(scene, links=links)


def _meet(boxes: Floats, others: Floats) -> bool:
    """Whether any two overlap. A box is its lower left and its upper right corner."""
    overlaps = (boxes[:, None, 0] < others[:, 1]) & (others[:, 0] < boxes[:, None, 1])
    return bool(overlaps.all(axis=2).any())
