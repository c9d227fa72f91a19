"""Break a long block diagram into rows, as a line of text is broken, so that it fits a page."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.report.drawing.layout import box_of, coordinates
from rbdgraph.report.drawing.routing import cornered, written
from rbdgraph.report.drawing.scene import Attributes, Mark, Scene

# In points. A row of this width is still legible across an upright page.
ROW_WIDTH = 1100
ROW_GAP = 44
_TURN = 22


def folded(scene: Scene) -> Scene:
    """`scene`, laid out from left to right, cut in front of blocks that nothing runs past."""
    boxes = [box_of(node.attributes) for node in scene.nodes]
    boxes += [coordinates(f.attributes["bb"]) for f in scene.frames if "bb" in f.attributes]
    courses = [_course(link) for link in scene.links]
    cuts = _chosen(_possible_cuts(scene, boxes, courses), np.vstack(boxes))
    if not cuts:
        return scene

    def row_of(points: Floats) -> int:
        return bisect_right(cuts, points[:, 0].mean())

    contents = defaultdict(list)
    for points in boxes + courses:
        contents[row_of(points)].append(points)
    shifts, floors, ceiling = [], [], 0.0
    for row in range(len(cuts) + 1):
        points = np.vstack(contents[row])
        shifts.append(np.array([-points[:, 0].min(), ceiling - points[:, 1].max()]))
        ceiling -= np.ptp(points[:, 1]) + ROW_GAP
        floors.append(ceiling + ROW_GAP / 2)

    def moved(attributes: Attributes, points: Floats) -> Attributes:
        shift = shifts[row_of(points)]
        named = [name for name in ("pos", "lp", "xlp", "bb") if name in attributes]
        return {**attributes, **{name: _shifted(attributes[name], shift) for name in named}}

    links = []
    for link, course in zip(scene.links, courses, strict=True):
        link = link.updated(moved(link.attributes, course))
        if (row := row_of(course)) != row_of(boxes[link.ends[1]]):
            link = _continued(link, shifts[row + 1] - shifts[row], floors[row])
        links.append(link)
    frames = [
        replace(f, attributes=moved(f.attributes, coordinates(f.attributes["bb"])))
        if "bb" in f.attributes
        else f
        for f in scene.frames
    ]
    nodes = [n.updated(moved(n.attributes, b)) for n, b in zip(scene.nodes, boxes, strict=False)]
    return replace(scene, nodes=nodes, links=links, frames=frames)


def _course(link: Mark) -> Floats:
    """The points of a link from its tail on, with the tip of its arrow last."""
    parts = sorted(
        str(link.attributes["pos"]).split(), key=lambda p: {"s": -1, "e": 1}.get(p[0], 0)
    )
    return coordinates(" ".join(parts))


def _possible_cuts(scene: Scene, boxes: list[Floats], courses: list[Floats]) -> list[float]:
    """The left sides of the blocks that everything further left runs into."""
    lefts = np.array([points[:, 0].min() for points in boxes + courses])
    rights = np.array([points[:, 0].max() for points in boxes + courses])
    heads = np.array([-1] * len(boxes) + [_plain_head(link) for link in scene.links])
    cuts = []
    for node, x in enumerate(lefts[: len(scene.nodes)]):
        beside = (lefts < x + 1) & (rights > x - 4)
        beside[node] = False
        if beside.any() and (heads[beside] == node).all():
            cuts.append(float(x))
    return sorted(cuts)


def _plain_head(link: Mark) -> int:
    """The head of a link that runs forward into its left side; otherwise -1."""
    plain = link.attributes.get("headport") == "w" and "s," not in str(link.attributes["pos"])
    return link.ends[1] if plain else -1


def _chosen(possible: list[float], corners: Floats) -> list[float]:
    """Cuts for rows of about equal width, as many as make the picture the shape of a page."""
    width, height = np.ptp(corners, axis=0)
    rows = math.ceil(width / max(ROW_WIDTH, math.sqrt(1.5 * width * (height + ROW_GAP))) - 0.2)
    ideal = corners[:, 0].min() + width * np.arange(1, rows) / rows
    nearest = {min(possible, key=lambda cut: abs(cut - x)) for x in ideal} if possible else set()
    margin = width / max(rows, 1) / 3  # A shorter row is not worth the line that leads to it.
    return sorted(x for x in nearest if margin < x - corners[:, 0].min() < width - margin)


def _shifted(value: object, shift: Floats) -> str:
    parts = []
    for part in str(value).split():
        prefix = part[:2] if part[0] in "se" else ""
        parts.append(prefix + written((coordinates(part) + shift).flat))
    return " ".join(parts)


def _continued(link: Mark, jump: Floats, floor: float) -> Mark:
    """`link` led on from the end of its row, back between the rows, to the start of the next."""
    arrow = "e," in str(link.attributes["pos"])
    course = _course(link)
    points = course[:-1] if arrow else course
    (x, y), (to_x, to_y) = course[-1], course[-1] + jump
    left = to_x - _TURN
    corners = [points[-1], (x, y), (x, floor), (left, floor), (left, to_y), (to_x, to_y)]
    onward = cornered(np.array(corners), arrow).split()
    # The arrow's tip comes first, and the two parts share a point.
    return link.updated(
        {"pos": " ".join([*onward[:arrow], *map(written, points), *onward[arrow + 1 :]])}
    )
