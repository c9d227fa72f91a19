"""The elements' probabilities by which sets and elements are ranked."""

from typing import Literal, NamedTuple

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.measures.elements import Elements, has_repair
from rbdgraph.measures.long_run import mean_chances
from rbdgraph.model.diagram import Diagram


class Basis(NamedTuple):
    """`chances` has a column for each time. It is None where only the structure is known."""

    chances: Chances | None
    measure: Literal["reliability", "availability"]


def basis(diagram: Diagram, times: Floats | None) -> Basis:
    """Reliability where the data gives it, else availability; with no times, the long run."""
    if not diagram.laws:
        return Basis(None, "reliability")
    if times is None:
        if has_repair(diagram):
            return Basis(mean_chances(diagram), "availability")
        return Basis(None, "reliability")
    elements = Elements(diagram)
    try:
        return Basis(elements.reliability(times), "reliability")
    except UndefinedError:
        return Basis(elements.availability(times), "availability")
