"""Long-run averages over time, for elements that are tested at intervals.

Tests come at set times, so the elements' ages (their times since the last test) are correlated, and
the system's average is not its value at the elements' averages. The ages repeat after the least
common multiple of the intervals, which can be vast (997, 1009 and 1013 hours). But only the factor
that an interval shares with the others correlates it with them. By the Chinese remainder theorem,
an age is

    (t mod shared) + k × shared,

where t is uniform over the common multiple of the shared parts, and each interval's k is uniform
and independent of the rest. So the average is an integral over t of a sum over the k. A staggered
test shifts the age by its phase.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rbdgraph.errors import UndefinedError
from rbdgraph.laws.table import LawTable
from rbdgraph.measures.curves import (
    chunks,
    distinct_times,
    require_data,
    whole_multiples,
)
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Ints, Probabilities
from rbdgraph.numerics.quadrature import (
    INSET,
    MAX_POINTS,
    NODES,
    TOLERANCE,
    Integral,
    chebyshev_places,
    integrate,
    mean_weights,
    panel_rule,
)

MAX_TEST_INTERVALS = 200  # The most different test intervals in one model.
# A cycle with no more tests than this is integrated whole, which copes best with sharp changes.
MAX_TESTS_IN_WHOLE_CYCLE = 5_000
# The numbers of nodes for each sum over k, tried until two results agree. The last takes every k.
ORDERS = (3, 5, 7, 9, 13, 17, math.inf)


@dataclass(frozen=True)
class _Phase:
    """The laws that are tested together, `lag` after the first laws of their period."""

    laws: list[int]
    table: LawTable
    lag: float


@dataclass(frozen=True)
class _PeriodGroup:
    """The laws with one period, which is `repeats` times the part that it shares with others."""

    phases: list[_Phase]
    origin: float  # The phase of its first laws, from whose tests the group's age is counted.
    shared: float
    repeats: int
    kinks: list[float]  # The ages at which a law is not smooth.


class ElementsAtAges:
    """The elements' long-run values at some moments, with a column for each moment.

    `ages` has an array for each phase of the cycle: its time since the last test at each moment.
    """

    def __init__(self, cycle: _TestCycle, ages: list[Floats]) -> None:
        self._cycle = cycle
        self._ages = ages

    def ages_of(self, element: int) -> Floats:
        """Return the times at which the element's `long_run` gives its values."""
        return self._ages[self._cycle.phase_of[self._cycle.model.law_of[element]]]

    def part(self, moments: slice) -> ElementsAtAges:
        return ElementsAtAges(self._cycle, [ages[moments] for ages in self._ages])

    def probabilities(self) -> Probabilities:
        return Probabilities(*self._gather(lambda table, ages: np.array(table.long_run(ages))))

    def frequencies(self) -> Floats:
        return self._gather(lambda table, ages: table.long_run_frequency(ages)[None])[0]

    def _gather(self, method: Callable[[LawTable, Floats], Floats]) -> Floats:
        cycle, answers = self._cycle, []
        for phase, ages in zip(cycle.phases, self._ages, strict=True):
            distinct, places = np.unique(ages, return_inverse=True)
            with cycle.model.element_laws.naming_errors(phase.laws):
                answers.append(method(phase.table, distinct)[..., places])
        return np.concatenate(answers, axis=1)[:, cycle.row_of]


# Gives the non-negative quantities to be averaged, in an array of shape (rows, moments).
Quantity = Callable[[ElementsAtAges], Floats]


def time_average(model: Model, rows: int, quantity: Quantity) -> Floats:
    """Return the long-run mean of each row of `quantity`; `rows` is as in `long_run_mean`."""
    cycle = _TestCycle(model, rows)
    if not cycle.length:
        return quantity(cycle.without_tests())[:, 0]
    return cycle.converge(quantity)[1].total / cycle.length


def long_run_rule(
    model: Model, rows: int, quantity: Quantity, tolerance: float = TOLERANCE
) -> Iterator[tuple[ElementsAtAges, Floats]]:
    """Yield, in chunks, the moments and weights that give the long-run mean of `quantity`."""
    cycle = _TestCycle(model, rows)
    if not cycle.length:
        yield cycle.without_tests(), np.ones(1)
        return
    order, integral = cycle.converge(quantity, tolerance)
    times, weights = (part.ravel() for part in panel_rule(integral.lows, integral.highs))
    for moment, elements, shares in cycle.expand(times, order):
        yield elements, weights[moment] * shares / cycle.length


class _TestCycle:
    """A model's laws, grouped by period. `length` is the range of t; 0 if none is periodic."""

    def __init__(self, model: Model, rows: int) -> None:
        require_data(model)
        self.model = model
        self._rows = rows
        members: dict[float | None, list[int]] = {}
        for index, law in enumerate(model.laws):
            members.setdefault(law.period, []).append(index)
        periods = [period for period in members if period]
        if len(periods) > MAX_TEST_INTERVALS:
            raise UndefinedError(f"there are over {MAX_TEST_INTERVALS} different test intervals")
        self.length, parts = _shared_parts(periods) if periods else (0.0, {})
        self.groups = [
            self._group(laws, *parts[period] if period else (self.length, 1))
            for period, laws in members.items()
        ]
        self.phases = [phase for group in self.groups for phase in group.phases]
        self.phase_of = {law: i for i, phase in enumerate(self.phases) for law in phase.laws}
        order = list(self.phase_of)
        self.row_of = np.argsort(order)[model.element_laws.law_of]

    def without_tests(self) -> ElementsAtAges:
        """Return the one moment that stands for all, where no law is periodic."""
        return ElementsAtAges(self, [np.zeros(1)])

    def converge(self, quantity: Quantity, tolerance: float = TOLERANCE) -> tuple[float, Integral]:
        """Return an order at which the sums over k converge, and the integral over t."""
        edges = self._breakpoints()
        previous: Floats | None = None
        for order in ORDERS:
            counts = [_node_count(group, order) for group in self.groups]
            combinations = math.prod(counts)
            if combinations * len(edges) * NODES > MAX_POINTS:
                break

            def summed(times: Floats, order: float = order) -> Floats:
                sums = np.zeros(0)
                for moment, elements, shares in self.expand(times, order):
                    values = quantity(elements) * shares
                    sums = sums if sums.size else np.zeros((len(times), len(values)))
                    np.add.at(sums, moment, values.T)
                return sums.T

            integral = integrate(summed, edges, tolerance, max_points=MAX_POINTS // combinations)
            total = integral.total
            if counts == [group.repeats for group in self.groups] or (
                previous is not None and np.all(np.abs(total - previous) <= tolerance * total)
            ):
                return order, integral
            previous = total
        raise _too_many_points()

    def expand(self, times: Floats, order: float) -> Iterator[tuple[Ints, ElementsAtAges, Floats]]:
        """Pair each time with each combination of the k, and yield them in chunks.

        A chunk has the index of each time, the elements at that moment, and the weight.
        """
        rules = [_summation_rule(group, order) for group in self.groups]
        combinations = math.prod(len(k) for k, _ in rules)
        for part in chunks(len(times) * combinations, self._rows):
            moment, rest = np.divmod(np.arange(part.start, part.stop), combinations)
            ages, shares = [], np.ones(len(moment))
            for group, (k, weights) in zip(self.groups, rules, strict=True):
                rest, pick = np.divmod(rest, len(k))
                period = group.repeats * group.shared
                since = times[moment] - group.origin % group.shared
                age = since % group.shared + k[pick] * group.shared
                for phase in group.phases:
                    own = (age - phase.lag) % period if phase.lag else age
                    # Rounding must not carry the last moment before a test past it.
                    ages.append(np.minimum(own, period * (1 - INSET)))
                shares *= weights[pick]
            yield moment, ElementsAtAges(self, ages), shares

    def _group(self, indices: list[int], shared: float, repeats: int) -> _PeriodGroup:
        laws = self.model.laws
        origin, period = laws[indices[0]].phase, laws[indices[0]].period
        members: dict[float, list[int]] = {}
        kinks: set[float] = set()
        for index in indices:
            law = laws[index]
            lag = (law.phase - origin) % period if period else 0.0
            members.setdefault(lag, []).append(index)
            if period:
                kinks.update((lag + kink) % period for kink in (0, *law.kinks) if kink < period)
                if law.step:
                    kinks.update(np.arange(1, round(period / law.step)) * law.step)
        phases = [_Phase(alike, self._table(alike), lag) for lag, alike in members.items()]
        return _PeriodGroup(phases, origin, shared, repeats, sorted(kinks - {0}))

    def _table(self, indices: list[int]) -> LawTable:
        if len(indices) == len(self.model.laws):
            return self.model.element_laws.table
        return LawTable([self.model.laws[index] for index in indices])

    def _breakpoints(self) -> Floats:
        """Return the values of t at which an age restarts or passes a kink."""
        spans = [round(self.length / group.shared) for group in self.groups]
        if max(spans) * NODES > MAX_POINTS:
            raise _too_many_points()
        cuts = [
            np.arange(count) * group.shared + (group.origin + age) % group.shared
            for group, count in zip(self.groups, spans, strict=True)
            for age in [0.0, *group.kinks]
        ]
        return distinct_times(np.concatenate([*cuts, [0, self.length]]))


def _shared_parts(periods: list[float]) -> tuple[float, dict[float, tuple[float, int]]]:
    """Return the range of t, and for each period its `shared` part and its `repeats`."""
    unit, multiples = whole_multiples(periods)
    whole_cycle = math.lcm(*multiples)
    shared = multiples
    if sum(whole_cycle // multiple for multiple in multiples) > MAX_TESTS_IN_WHOLE_CYCLE:
        shared = [
            math.gcd(multiple, math.lcm(*multiples[:i], *multiples[i + 1 :]))
            for i, multiple in enumerate(multiples)
        ]
    length = math.lcm(*shared)
    if length // min(shared) > MAX_POINTS or not float(unit):
        raise _too_many_points()
    return float(length * unit), {
        period: (float(part * unit), multiple // part)
        for period, multiple, part in zip(periods, multiples, shared, strict=True)
    }


def _node_count(group: _PeriodGroup, order: float) -> int:
    # Polynomial interpolation fails on a law with kinks, so that takes every k.
    return group.repeats if group.kinks else int(min(order, group.repeats))


def _summation_rule(group: _PeriodGroup, order: float) -> tuple[Floats, Floats]:
    """Return values of k, whole or not, and weights that give the mean over all whole k."""
    count = _node_count(group, order)
    if count == group.repeats:
        return np.arange(count, dtype=float), np.full(count, 1 / count)
    nodes = chebyshev_places(count) * float(group.repeats - 1)
    return nodes, mean_weights(nodes, float(group.repeats))


def _too_many_points() -> UndefinedError:
    return UndefinedError(
        f"averaging over these test intervals takes more than {MAX_POINTS:,} points; "
        "use intervals that are multiples of one another"
    )
