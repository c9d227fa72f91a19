"""What block diagrams, networks and chains look like alike."""

from rbdgraph.report.colours import BLANK, FAINT, HIGHLIGHT, INK, MUTED, WIRE, Scale
from rbdgraph.report.drawing import markup
from rbdgraph.report.drawing.graphviz import FONT
from rbdgraph.report.drawing.markup import Html
from rbdgraph.report.drawing.scene import Attributes
from rbdgraph.report.drawing.sketch import Part

NAME_SIZE = 11
DATA_SIZE = 9
HEAVY = 3

GRAPH: Attributes = {"fontname": FONT, "pad": 0.25, "labelloc": "t", "labeljust": "l"}
NODE: Attributes = {"fontname": FONT, "color": INK, "margin": 0, "width": 0.01, "height": 0.01}
LINK: Attributes = {"fontname": FONT, "color": WIRE, "arrowsize": 0.65, "penwidth": 1.1}


def fill(part: Part, scale: Scale) -> str:
    return BLANK if part.value is None or part.emphasis == "faded" else scale.colour(part.value)


def ink(part: Part, usual: str = INK) -> str:
    return "#9aa5b1" if part.emphasis == "faded" else usual


def outline(part: Part, usual: str = INK) -> Attributes:
    if part.emphasis == "lit":
        return {"color": HIGHLIGHT, "penwidth": HEAVY + 1}
    return {"color": ink(part, usual), "penwidth": HEAVY if part.alarm else 1}


def stroke(link: Part, scale: Scale, thinnest: float = 1.6) -> Attributes:
    """A link that matters more is both darker and wider."""
    look: dict[str, str | float] = {"style": "dashed"} if link.assumed == "failed" else {}
    if link.emphasis == "lit":
        return look | {"color": HIGHLIGHT, "penwidth": 5 if link.fails else 2.2}
    if link.emphasis == "faded":
        return look | {"color": FAINT}
    if link.value is None:
        return look | ({"color": MUTED, "penwidth": thinnest} if link.fails else {})
    width = thinnest + 0.9 * scale.rank(link.value)
    return look | {"color": scale.colour(link.value), "penwidth": width}


def details(part: Part, colour: str = INK, on_white: bool = True, length: int = 32) -> list[Html]:
    """The lines below a part's name."""
    quiet, loud = ink(part, MUTED if on_white and part.chance else colour), ink(part, colour)
    said = [line for text in part.data for line in markup.wrapped(text, length)]
    lines = [markup.text(line, DATA_SIZE, quiet) for line in said]
    if part.chance:
        lines.append(markup.text(part.chance, DATA_SIZE + 1, loud))
    return lines + [
        markup.text(markup.wrapped(text, min(length, 28)), DATA_SIZE - 1, loud, bold=True)
        for text in part.remarks
    ]


def padded(lines: list[Html]) -> Html:
    """The label of a link, clear of its own line below, and further from any above."""
    return markup.table(
        [[markup.cell(Html(""), height=8)], [markup.cell(markup.stack(lines), cellpadding=3)]]
    )
