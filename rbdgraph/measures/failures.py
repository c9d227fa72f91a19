"""How often a system fails: its hazard, and the expected number of failures."""

import math
from collections.abc import Callable

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.laws.clock import whole_and_rest
from rbdgraph.laws.law import Law, cumulative_hazard_of
from rbdgraph.measures.curves import height, reliability
from rbdgraph.measures.elements import (
    Elements,
    chunks,
    has_repair,
    only_law,
    require_lifetimes,
    time_span,
)
from rbdgraph.measures.extended import extended_hazards
from rbdgraph.measures.periods import distinct_times
from rbdgraph.measures.quadrature import integrate
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.birnbaum import weighted_birnbaum
from rbdgraph.structure.formula import Formula

# Below this, the products that make up R's derivative may underflow.
SMALLEST_PLAIN_RELIABILITY = 1e-200
# Failures are counted from each test, or step of a discrete chain, to the next, for this many.
MAX_TESTS = 50_000

NO_HAZARD = "R is 0 or too small at that time, or the hazard has no limit there"
NO_EXPECTED_FAILURES = (
    f"R is 0 or too small at that time, or it is over {MAX_TESTS:,} tests or steps away"
)


def hazard(diagram: Diagram, formula: Formula, times: Floats) -> Floats:
    """-R'/R at each time; at 0, its limit. NaN where there is none to give (`NO_HAZARD`)."""
    require_lifetimes(diagram)
    elements = Elements(diagram)
    density = _flow(formula, elements.reliability, elements.density)
    up = reliability(diagram, formula, times).up
    plain = up >= SMALLEST_PLAIN_RELIABILITY
    values = np.empty(len(times))
    values[plain] = density(times[plain]) / up[plain]
    values[~plain] = _extended(diagram, formula, times[~plain], with_rate=True)
    # An infinite density of an element that cannot yet matter gave 0 × ∞.
    if (open_start := plain & (times == 0) & np.isnan(values)).any():
        values[open_start] = _limit_at_zero(density, time_span(diagram)[0]) / up[open_start]
    return values


def expected_failures(diagram: Diagram, formula: Formula, times: Floats) -> Floats:
    """The mean number of system failures up to each time; NaN for `NO_EXPECTED_FAILURES`.

    With repair data it is the integral of the failure frequency. With none it is -ln R: the count
    if each failure were put right in no time, leaving the system as old as it was.
    """
    if has_repair(diagram):
        return _counted_failures(diagram, formula, times)
    require_lifetimes(diagram)
    chances = reliability(diagram, formula, times)
    values = cumulative_hazard_of(chances)
    small = chances.up < SMALLEST_PLAIN_RELIABILITY
    extended = _extended(diagram, formula, times[small], with_rate=False)
    values[small] = np.where(chances.up[small] > 1e-290, values[small], extended)
    return values + 0.0  # Not -0.0.


def poisson_probabilities(mean: float, count: int = 4) -> list[float]:
    """The chances of exactly 0, 1, ... `count` - 1 failures."""
    if mean == 0:
        return [float(n == 0) for n in range(count)]
    return [math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in range(count)]


def _flow(
    formula: Formula, chances: Callable[[Floats], Chances], flows: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """The system's flow into failure: each element's, times the chance that it is critical."""

    def flow(times: Floats) -> Floats:
        total = np.empty(len(times))
        for part in chunks(len(times), height(formula)):
            own = flows(times[part])
            with np.errstate(invalid="ignore", over="ignore"):
                total[part] = weighted_birnbaum(formula, chances(times[part]), own)
        return total

    return flow


def _extended(diagram: Diagram, formula: Formula, times: Floats, *, with_rate: bool) -> Floats:
    values = np.empty(len(times))
    for part in chunks(len(times), height(formula)):
        total, rate = extended_hazards(diagram, formula, times[part], with_rate=with_rate)
        values[part] = rate if with_rate else total
    return values


def _limit_at_zero(density: Callable[[Floats], Floats], scale: float) -> float:
    """Near 0 a density is a power of t, whose sign decides. NaN if it has not yet settled to one.

    Two lives of Weibull shape a in parallel give t^(2a - 1): infinite, finite or 0.
    """
    times = max(min(scale, 1.0), 1e-20) * np.array([1e-160, 1e-220, 1e-280])
    values = density(times)
    if values[-1] <= 1e-20 * values[0] < math.inf:
        return 0.0
    if not np.isfinite(values).all() or not values.all():
        return math.nan
    first, second = np.diff(np.log(values))
    if abs(second) < 1e-10:
        return float(values[-1])
    if abs(second - first) > 1e-3 * abs(second):
        return math.nan
    return math.inf if second > 0 else 0.0


def _counted_failures(diagram: Diagram, formula: Formula, times: Floats) -> Floats:
    if (law := only_law(diagram, formula)) and law.step and law.repairable:
        return _failures_in_steps(law, law.step, times)
    elements = Elements(diagram)
    frequency = _flow(formula, elements.availability, elements.frequency)
    periods = {law.period for law in diagram.laws if law.period}
    reach = MAX_TESTS / sum(1 / period for period in periods) if periods else math.inf
    values = np.where(times == 0, 0.0, np.nan)
    wanted = (times > 0) & (times < reach)
    if not wanted.any():
        elements.frequency(np.ones(1))  # Data that gives no frequency gives no count at 0 either.
        return values
    edges = _edges(diagram, float(times[wanted].min()), float(times[wanted].max()))
    values[wanted] = integrate(frequency, edges, running=True).up_to(times[wanted])
    return values


def _failures_in_steps(law: Law, step: float, times: Floats) -> Floats:
    from rbdgraph.laws.chain import ChainLaw

    assert isinstance(law, ChainLaw)  # No other discrete law can be repaired.
    whole = whole_and_rest(times, step)[0]
    steps = np.where(whole <= MAX_TESTS, whole, -1).astype(np.intp)
    totals = np.append(0.0, np.cumsum(law.failures_by_step(int(steps.max(initial=0)))))
    return np.where(steps >= 0, totals[steps], np.nan)


def _edges(diagram: Diagram, first: float, last: float) -> Floats:
    """Times from 0 to `last` between which the frequency is smooth and hides no narrow peak."""
    first = min(first, time_span(diagram)[0])
    count = math.ceil((math.log(last) - math.log(first)) / math.log(4))
    cuts = [np.array([0.0, first]), np.geomspace(first, last, count + 1)]
    marks: dict[float | None, set[float]] = {}
    for law in diagram.laws:
        own = marks.setdefault(law.period, {0.0})
        if law.constant_rate is None:
            own.update(time for time in law.kinks + law.scales if time < (law.period or last))
    for period, ages in marks.items():
        starts = np.arange(0, last, period) if period else np.zeros(1)
        cuts.append(np.add.outer(starts, list(ages)).ravel())
    edges = np.concatenate(cuts)
    return distinct_times(np.append(edges[edges < last], last))
