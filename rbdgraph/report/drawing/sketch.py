"""What a picture says about each node and link, before any of it has a shape or a place."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from rbdgraph.report.drawing.placement import Point
from rbdgraph.report.drawing.scene import Attributes, Frame

# An undirected graph in which only nodes fail is a block diagram, up to this size.
MOST_UNDIRECTED_BLOCKS = 30

Role = Literal["plain", "point", "block", "group", "mirror", "nested"]
Emphasis = Literal["", "lit", "faded"]


@dataclass(frozen=True)
class Part:
    """A node or a link. One that cannot fail is "plain", or a "point" if it shows no name."""

    name: str
    role: Role = "plain"
    label: str = ""  # The author's, as plain text.
    data: tuple[str, ...] = ()
    chance: str = ""
    vote: tuple[int, int] | None = None  # A voter needs k of its n inputs.
    alarm: str = ""  # What it has to do with a single point of failure.
    assumed: Literal["", "failed", "perfect"] = ""
    elements: tuple[str, ...] = ()
    value: float | None = None  # What its colour stands for.
    emphasis: Emphasis = ""
    look: Attributes = field(default_factory=dict)  # What is kept of the author's styling.
    place: Point | None = None  # Latitude and longitude.
    position: Point | None = None

    @property
    def fails(self) -> bool:
        return self.role not in ("plain", "point")

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def ratio(self) -> str:
        return "/".join(map(str, self.vote or ()))

    @property
    def remarks(self) -> list[str]:
        """What a reader must not miss."""
        assumed = self.assumed and f"assumed {self.assumed}"
        return [text for text in (self.alarm and f"▲ {self.alarm}", assumed) if text]


@dataclass(frozen=True)
class Sketch:
    nodes: Sequence[Part]
    links: Sequence[Part]
    ends: Sequence[tuple[int, int]]
    two_way: Sequence[bool]
    terminals: Sequence[int]
    directed: bool
    measure: str = ""  # The name of the parts' values.
    decades: float = 3  # How far below the largest value it is worth telling values apart.
    frames: Sequence[Frame] = ()
    look: Attributes = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def parts(self) -> list[Part]:
        return [*self.nodes, *self.links]

    @property
    def is_network(self) -> bool:
        """Whether it is drawn as a map rather than as boxes from left to right."""
        if 2 * sum(node.place is not None for node in self.nodes) > len(self.nodes):
            return True
        if self.directed:
            return False
        blocks_only = not any(link.fails for link in self.links) and len(self.terminals) == 2
        return not blocks_only or len(self.nodes) > MOST_UNDIRECTED_BLOCKS

    def tip(self, part: Part) -> str:
        """All that is known of a part, for the pointer to show."""
        value = "" if part.value is None else f"{self.measure}: {part.value:.3g}"
        lines = [part.title, part.name, *part.data, part.chance, value, *part.remarks]
        return "\n".join(filter(None, dict.fromkeys(lines)))
