"""SVG that is safe to put inside a page: shapes and text, and nothing that loads or runs."""

import json
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from rbdgraph.report.drawing.markup import printable
from rbdgraph.report.drawing.scene import Mark, Scene

NAMESPACE = "http://www.w3.org/2000/svg"

_XLINK_HREF = "{http://www.w3.org/1999/xlink}href"
_TAGS = {"svg", "g", "path", "polygon", "polyline", "ellipse", "text"}
_ATTRIBUTES = {
    *("width", "height", "viewBox", "transform", "class", "d", "points"),
    *("x", "y", "cx", "cy", "rx", "ry", "fill", "fill-opacity"),
    *("stroke", "stroke-width", "stroke-dasharray", "stroke-opacity"),
    *("font-family", "font-size", "font-weight", "text-anchor"),
    "{http://www.w3.org/XML/1998/namespace}space",
}


def cleaned(drawn: bytes, scene: Scene, description: str) -> str:
    """Graphviz's SVG of `scene`, with a tip and the names of its elements on each mark.

    It has no ids, so that several can share a page.
    """
    root = _copy(fromstring(drawn), dict(scene.marks()))
    root.attrib |= {"xmlns": NAMESPACE, "role": "img", "aria-label": printable(description)}
    return tostring(root, encoding="unicode")


def embeddable(plot: bytes, prefix: str) -> str:
    """matplotlib's SVG, with ids that begin with `prefix` and no style rule for the whole page."""
    root = fromstring(plot)
    for element in list(root.iter()):
        element.tag = _tag(element)
        element[:] = [child for child in element if _tag(child) != "style"]
        if target := element.attrib.pop(_XLINK_HREF, ""):
            element.set("href", target)
        for name in {"id", "href", "clip-path"} & element.attrib.keys():
            value = element.attrib[name]
            element.set(name, prefix + value if name == "id" else value.replace("#", f"#{prefix}"))
    root.set("stroke-linejoin", "round")
    return tostring(root, encoding="unicode")


def _copy(source: Element, marks: Mapping[str, Mark]) -> Element:
    copy = Element(_tag(source), {k: v for k, v in source.items() if k in _ATTRIBUTES})
    copy.text, copy.tail = source.text, "\n"
    if mark := marks.get(source.get("id", "")):
        if mark.tip:
            SubElement(copy, "title").text = "\n".join(map(printable, mark.tip.split("\n")))
        if mark.elements:
            copy.set("data-elements", json.dumps(mark.elements))
    copy.extend(_copy(child, marks) for child in source if _tag(child) in _TAGS)
    return copy


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]
