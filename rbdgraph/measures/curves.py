"""R(t) and A(t) of a system."""

from collections.abc import Callable

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.measures.elements import Elements, chunks
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.evaluate import evaluate
from rbdgraph.structure.formula import Formula

# A system's chances at a one-dimensional array of times, from 0 to infinity.
Curve = Callable[[Floats], Chances]

# The times that a search looks at, clear of the ends of the floating-point range.
EARLIEST = 1e-300
LATEST = 1e300


def reliability(diagram: Diagram, formula: Formula, times: Floats) -> Chances:
    """R and Q at each time: the chances that the system has not yet failed, with no repair."""
    return reliability_curve(diagram, formula)(times)


def availability(diagram: Diagram, formula: Formula, times: Floats) -> Chances:
    """A and U at each time: the chances that the system works then, with repairs and tests."""
    return _curve(formula, Elements(diagram).availability)(times)


def reliability_curve(diagram: Diagram, formula: Formula) -> Curve:
    """`reliability` as a function of time alone, for callers that ask many times over."""
    return _curve(formula, Elements(diagram).reliability)


def height(formula: Formula) -> int:
    """The number of values that an evaluation holds for each time."""
    return formula.size + len(formula.gates)


def _curve(formula: Formula, element_chances: Callable[[Floats], Chances]) -> Curve:
    def curve(times: Floats) -> Chances:
        up, down = np.empty((2, len(times)))
        for part in chunks(len(times), height(formula)):
            up[part], down[part] = evaluate(formula, element_chances(times[part]))
        # A long sum of rounded terms can pass 1 by a few units in the last place.
        return Chances(np.minimum(up, 1.0), np.minimum(down, 1.0))

    return curve
