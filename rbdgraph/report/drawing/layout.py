"""A scene with every position filled in, and its picture."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.report import fonts
from rbdgraph.report.drawing import graphviz, markup
from rbdgraph.report.drawing.markup import Html
from rbdgraph.report.drawing.routing import written
from rbdgraph.report.drawing.scene import Attributes, Frame, Scene, numbered_dot

PLACED = "nop2"  # Graphviz's engine that draws everything where it is told.
PNG_DPI = 144
MOST_PIXELS = 60_000_000
MOST_PIXELS_ACROSS = 30_000
MOST_PDF_INCHES = 200  # PDF readers refuse a larger page.

_POSITIONS = ("pos", "lp", "xlp", "bb", "width", "height")
_PAGE_WIDTH = 1100
_FRAME_MARGIN = 10
_FRAME_TITLE = 18


def laid_out(scene: Scene) -> Scene:
    if scene.attributes["layout"] == PLACED:
        return scene
    # The heading would widen the layout and push a narrow diagram aside.
    drawn = json.loads(graphviz.run(numbered_dot(scene.updated({"label": ""})), "json0"))
    found = {each.get("id", each.get("name")): each for each in drawn["objects"]}
    found |= {each["id"]: each for each in drawn.get("edges", ())}
    marks = [mark.updated(_positions(found[key])) for key, mark in scene.marks()]
    frames = [
        replace(frame, attributes={**frame.attributes, **_positions(found.get(frame.name, {}))})
        for frame in scene.frames
    ]
    size = len(scene.nodes)
    placed = replace(scene, nodes=marks[:size], links=marks[size:], frames=frames)
    if scene.attributes["layout"] != "dot":
        placed = framed(placed)
    return placed.updated({"layout": PLACED, "overlap": "true"})


def _positions(drawn: dict[str, Any]) -> Attributes:
    return {name: drawn[name] for name in _POSITIONS if drawn.get(name)}


def coordinates(text: object) -> Floats:
    """The points of a `pos` or `bb`, as rows."""
    numbers = str(text).replace("e,", "").replace("s,", "").replace(",", " ").split()
    return np.array(numbers, dtype=float).reshape(-1, 2)


def box_of(node: Attributes) -> Floats:
    """The lower left and upper right corners of a node that has been placed."""
    half = 36 * np.array([float(node["width"]), float(node["height"])])
    return coordinates(node["pos"]) + np.array([-half, half])


def framed(scene: Scene) -> Scene:
    """With each cluster drawn round its nodes, which only the `dot` engine does by itself."""
    corners = [[box_of(scene.nodes[i].attributes) for i in frame.nodes] for frame in scene.frames]
    frames: list[Frame] = list(scene.frames)
    for index, frame in reversed(list(enumerate(frames))):
        if not corners[index]:
            continue
        inside = np.vstack(corners[index])
        if frame.visible:
            low, high = inside.min(axis=0) - _FRAME_MARGIN, inside.max(axis=0) + _FRAME_MARGIN
            high[1] += _FRAME_TITLE if frame.attributes.get("label") else 0
            inside = np.array([low, high])
            title = (low[0] + high[0]) / 2, high[1] - 0.7 * _FRAME_TITLE
            placed = {"bb": written(inside.flat), "lp": written(title)}
            frames[index] = replace(frame, attributes={**frame.attributes, **placed})
        if frame.parent is not None:
            corners[frame.parent].append(inside)
    return replace(scene, frames=frames)


def picture(scene: Scene, output_format: str) -> bytes:
    """A scene that is laid out, as "svg", "png" or "pdf"."""
    extent = np.ptp(
        np.vstack([coordinates(node.attributes["pos"]) for node in scene.nodes]), axis=0
    )
    # A large picture is first seen from afar, where its heading must still be legible.
    factor = float(np.clip(extent[0] / _PAGE_WIDTH, 1, 4))
    scene = scene.updated({"label": markup.magnified(Html(scene.attributes["label"]), factor)})
    if output_format == "png":
        width, height = extent / 72 + 10 * factor  # In inches, with room for the heading.
        most = min(math.sqrt(MOST_PIXELS / width / height), MOST_PIXELS_ACROSS / max(width, height))
        scene = scene.updated({"dpi": min(PNG_DPI, most)})
    elif output_format == "pdf":
        scene = scene.updated({"size": f"{MOST_PDF_INCHES - 1},{MOST_PDF_INCHES - 1}"})
    dot = numbered_dot(scene)
    if output_format != "svg":
        fonts.families_for(dot, announce=True)
    return graphviz.run(dot, output_format)
