"""The probabilities that an analysis wants, and what one formula gives for them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.measures import curves, steady
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.formula import Formula

UpAndDown = list[tuple[float, float]]  # The chances of working and of having failed.


class Wanted(NamedTuple):
    """Where the answer is bounded, these share one budget."""

    reliability: Floats = np.empty(0)  # The times.
    availability: Floats = np.empty(0)
    steady: bool = False


def chances_on(
    diagram: Diagram, formula: Formula, wanted: Wanted
) -> tuple[UpAndDown, UpAndDown, UpAndDown]:
    """What one formula gives for each of the three things wanted."""

    def along(curve: Callable[[Diagram, Formula, Floats], Chances], times: Floats) -> UpAndDown:
        if not len(times):
            return []
        up, down = curve(diagram, formula, times)
        return list(zip(up.tolist(), down.tolist(), strict=True))

    return (
        along(curves.reliability, wanted.reliability),
        along(curves.availability, wanted.availability),
        [steady.steady_availability(diagram, formula)] if wanted.steady else [],
    )


def states_in(formula: Formula) -> int:
    """What one evaluation costs."""
    return sum(len(gate.diagram.children) for gate in formula.gates if gate.diagram is not None)
