"""The mean time to failure: the area under R(t)."""

import math

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.measures.curves import LATEST, reliability_curve
from rbdgraph.measures.elements import only_law, require_lifetimes, time_span
from rbdgraph.measures.periods import distinct_times
from rbdgraph.measures.quadrature import TOLERANCE, integrate
from rbdgraph.measures.steps import stepped_area
from rbdgraph.measures.survey import Survey
from rbdgraph.measures.tails import tail_power
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.formula import Formula

# A power tail is followed this far past the elements' own time scales, then added in closed form.
POWER_TAIL_REACH = 1e200
# The trapezoid rule halves its step this often before it leaves the curve to adaptive panels.
TRAPEZOID_LEVELS = 8


def mttf(diagram: Diagram, formula: Formula, tolerance: float = TOLERANCE) -> float:
    """The mean time to the first failure, to a relative `tolerance`; it may be infinite."""
    require_lifetimes(diagram)
    power = tail_power(diagram, formula)
    if power <= 1 + 1e-14:  # Powers such as 0.7 + 0.2 + 0.1 add up to 1 only within rounding.
        return math.inf
    if (law := only_law(diagram, formula)) and (own := law.mean_life()) is not None:
        return float(own)

    curve = reliability_curve(diagram, formula)
    at_start = float(curve(np.zeros(1)).up[0])
    if at_start == 0:
        return 0.0
    span = time_span(diagram)
    survey = Survey(curve, at_start, tolerance / 100)
    survey.explore(span, LATEST if math.isinf(power) else min(span[1] * POWER_TAIL_REACH, LATEST))
    end, beyond = _remainder(survey, power, tolerance)

    kinks = [kink for law in diagram.laws for kink in law.kinks if kink < end]
    steps = sorted({law.step for law in diagram.laws if law.step})
    edges = distinct_times(np.append(survey.times[survey.times <= end], kinks))
    if steps:
        return stepped_area(survey.survival, steps, edges, tolerance, survey.least_area) + beyond
    if not kinks and not beyond and (area := _trapezoid(survey, end, tolerance)):
        return area
    return float(integrate(survey.survival, edges, tolerance).total[0]) + beyond


def _remainder(survey: Survey, power: float, tolerance: float) -> tuple[float, float]:
    """Where the integration ends, and the area after that."""
    times, values = survey.times, survey.values
    if math.isinf(power):
        if times[-1] * values[-1] <= survey.slack:
            return survey.end(), 0.0
    else:
        # A power never reaches 0, so later samples have only underflowed.
        last = np.flatnonzero(values > 1e-305)[-1]
        beyond = float(times[last] * values[last] / (power - 1))
        if beyond <= survey.slack:
            return survey.end(), 0.0
        drift = math.log(values[last] / values[last - 1]) + power * math.log(
            times[last] / times[last - 1]
        )
        # What is left of a slower term fades over the gap; allow for its fading by only 1%.
        if abs(drift) / 0.01 * beyond <= tolerance * (survey.least_area + beyond):
            return float(times[last]), beyond
    raise UndefinedError("the tail of R(t) is too long to integrate to 9 digits")


def _trapezoid(survey: Survey, end: float, tolerance: float) -> float | None:
    """The area by the double-exponential rule of Takahasi and Mori; None if it does not settle.

    With t = scale × exp(u - exp(-u)), the integrand of a smooth R dies away at both ends, and each
    halving of the step doubles the digits while reusing every earlier point.
    """
    areas = survey.times * survey.values
    scale = float(survey.times[np.argmax(areas >= areas.max() / 4)]) / 2

    def total(u: Floats) -> float:
        times = np.exp(math.log(scale) + u - np.exp(-u))
        wanted = times < end
        return float(survey.survival(times[wanted]) @ (times * (1 + np.exp(-u)))[wanted])

    first, last = -4.0, math.log(end) - math.log(scale) + 1
    step = 0.5
    area = step * total(np.arange(first, last, step))
    for _ in range(TRAPEZOID_LEVELS):
        coarse, area = area, (area + step * total(np.arange(first + step / 2, last, step))) / 2
        step /= 2
        if abs(area - coarse) <= tolerance * area:
            return area
    return None
