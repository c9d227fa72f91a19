"""The mission time: when R(t) falls to a threshold."""

import math
from decimal import Decimal

import numpy as np

from rbdgraph.arrays import Chances
from rbdgraph.errors import InputError, UndefinedError
from rbdgraph.measures.curves import EARLIEST, LATEST, reliability_curve
from rbdgraph.measures.elements import require_lifetimes, time_span
from rbdgraph.measures.roots import find_root, log_hazard_sum, on_step
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.formula import Formula

# Probabilities whose logarithms are relatively this close are equal but for rounding: 0.9² is 0.81.
ROUNDING = 2e-14

# A probability, or one with its complement where that has digits of its own.
Probability = float | tuple[float, float]


def with_complement(probability: Probability, what: str) -> tuple[float, float]:
    """A probability strictly between 0 and 1, and 1 minus it.

    A lone float is read as the decimal that it prints as, so 0.999999999999 leaves exactly 1e-12.
    """
    if isinstance(probability, tuple):
        up, down = probability
    else:
        up = float(probability)
        down = float(1 - Decimal(repr(up)))
    if not (up > 0 and down > 0):
        raise InputError(f"the {what} must lie strictly between 0 and 1, not {up:g}")
    return up, down


def mission_time(diagram: Diagram, formula: Formula, threshold: Probability) -> float:
    """The first time at which R is at or below the threshold.

    It is 0 if R starts there, and infinite if R never goes below it.
    """
    up, down = with_complement(threshold, "threshold")
    require_lifetimes(diagram)
    curve = reliability_curve(diagram, formula)
    target = float(log_hazard_sum(Chances(np.array([up]), np.array([down])))[0])
    at_start, at_end = log_hazard_sum(curve(np.array([0.0, np.inf]))) - target
    if at_start >= -ROUNDING:
        return 0.0
    # A curve that only tends to the threshold would reach it in floating point.
    stays_above = at_end <= ROUNDING
    target += ROUNDING if stays_above else -ROUNDING

    def excess(time: float) -> float:
        return float(log_hazard_sum(curve(np.array([time])))[0]) - target

    time, leap = min(max(time_span(diagram)[0], EARLIEST), LATEST), 4.0
    here = (time, excess(time))
    early = here[1] < 0
    while time != (LATEST if early else EARLIEST):
        time = min(time * leap, LATEST) if early else max(time / leap, EARLIEST)
        before, here = here, (time, excess(time))
        if (here[1] < 0) != early:
            return on_step(find_root(excess, *sorted([before, here])), diagram)
        leap = min(leap * leap, 1e50)
    if early and stays_above:
        return math.inf
    raise UndefinedError(f"R reaches the threshold outside the times {EARLIEST:g} to {LATEST:g}")
