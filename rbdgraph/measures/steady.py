"""The steady state: availability, how often the system fails, and for how long."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.errors import InputError, UndefinedError
from rbdgraph.measures.elements import depends_on_time, has_repair, only_law, require_data
from rbdgraph.measures.long_run import Ages, average, system_chances
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.units import conversion
from rbdgraph.structure.birnbaum import weighted_birnbaum
from rbdgraph.structure.formula import Formula

HOURS_PER_YEAR = float(conversion("years", "hours"))


@dataclass(frozen=True)
class SteadyMeasures:
    """Long-run averages, in the diagram's unit of time. `omitted` says why any is None."""

    availability: float
    unavailability: float
    downtime_per_year: float | None  # In hours; None where time is counted in uses.
    failure_frequency: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    mtbf: float | None = None
    omitted: str | None = None


def steady_availability(diagram: Diagram, formula: Formula) -> tuple[float, float]:
    """The shares of all time for which the system is up and down."""
    require_data(diagram)
    if depends_on_time(diagram) and not has_repair(diagram) and diagram.chain is None:
        raise UndefinedError("no element has repair data, such as mttr or test_interval")
    if law := only_law(diagram, formula):
        return law.steady_state()[:2]
    up, down = np.minimum(average(diagram, formula, system_chances(formula)), 1.0)
    return float(up), float(down)


def steady_state(diagram: Diagram, formula: Formula) -> SteadyMeasures:
    up, down = steady_availability(diagram, formula)
    measures = SteadyMeasures(up, down, downtime_per_year(down, diagram.time_unit))
    try:
        frequency = _frequency(diagram, formula)
    except UndefinedError as error:
        return replace(measures, omitted=str(error))
    if frequency == 0:
        reason = "in the long run the system never goes down and comes back, or too seldom to count"
        return replace(measures, failure_frequency=0.0, omitted=reason)
    return replace(
        measures,
        failure_frequency=frequency,
        mean_up_time=up / frequency,
        mean_down_time=down / frequency,
        mtbf=1 / frequency,
    )


def downtime_per_year(unavailability: float, time_unit: str) -> float | None:
    """In hours; None where the unit of time is one of use, such as cycles."""
    try:
        conversion(time_unit, "hours")
    except InputError:
        return None
    return unavailability * HOURS_PER_YEAR


def _frequency(diagram: Diagram, formula: Formula) -> float:
    """Each element's own frequency, times the chance that its failure is the one that matters."""
    if (law := only_law(diagram, formula)) and (own := law.steady_state().frequency) is not None:
        return own
    uses = Counter(diagram.law_of)
    if sum(uses[i] for i, law in enumerate(diagram.laws) if law.step and law.repairable) > 1:
        raise UndefinedError("several chains in discrete steps can fail at the same instant")

    def failures(ages: Ages) -> Floats:
        frequencies = ages.frequencies()
        return weighted_birnbaum(formula, ages.chances(), frequencies)[None]

    frequency = float(average(diagram, formula, failures)[0])
    if not math.isfinite(frequency):
        raise UndefinedError("the failure frequency is too large for floating point")
    return frequency
