"""The results of a system at the one time that a picture or an HTML report shows.

These are the probabilities of its parts, their importance, the minimal sets and the single points
of failure. Each is computed when it is asked for, so one that is over a limit does not lose the
others.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.formula.cut_search import smallest_cuts
from rbdgraph.formula.evaluation import birnbaum, evaluate
from rbdgraph.formula.formula import FAILS, WORKS, BoundingFormulas, Formula, Gate, Kind
from rbdgraph.formula.minimal_sets import SetKind
from rbdgraph.measures.bounded_importance import (
    ImportanceBounds,
    importance_bounds,
    steady_importance_bounds,
)
from rbdgraph.measures.channels import channel_importance, steady_channel_importance
from rbdgraph.measures.curves import depends_on_time, has_repair
from rbdgraph.measures.importance import ImportanceTable, importance, steady_importance
from rbdgraph.measures.intervals import Interval
from rbdgraph.measures.nodes import Estimate
from rbdgraph.measures.sets import (
    DEFAULT_LISTED,
    SetBounds,
    SetCollection,
    SetsSummary,
    set_bounds,
)
from rbdgraph.measures.steady_state import long_run_quadrature, mean_probabilities
from rbdgraph.network.network import Network
from rbdgraph.network.solver import Solver
from rbdgraph.numerics.arrays import Floats, Probabilities
from rbdgraph.options import Options
from rbdgraph.study import plan
from rbdgraph.study.results import Point, Report
from rbdgraph.study.structure_measures import sets_summary
from rbdgraph.study.system import System

# For a bounded system, importance needs no narrower an interval on Q than the first, and gives no
# colours if that interval is wider than the second.
IMPORTANCE_TOLERANCE = 1e-3
WIDEST_COLOURED = 0.05


class ImportanceValues(NamedTuple):
    """One importance measure by element. With `upper`, the `values` are lower bounds."""

    name: str
    values: Floats
    upper: Floats | None = None
    of_channels: Mapping[str, float] = MappingProxyType({})  # By the names of `Model.modes`.

    @property
    def error(self) -> float:
        """The most by which a value may be below the truth."""
        return 0.0 if self.upper is None else float((self.upper - self.values).max())


class NodeRisks(NamedTuple):
    """The unreliability or the unavailability of each node, and the number `expected` cut off."""

    measure: str
    nodes: Mapping[str, Estimate]
    expected: Estimate
    expected_has_repair: bool  # Whether that number takes in repair, which the `nodes` leave out.


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A system at the latest time of its report, or in the long run if the report has no time."""

    system: System
    report: Report

    @cached_property
    def point(self) -> Point | None:
        return last_point(self.report)

    @property
    def time(self) -> float | None:
        return self.point.time if self.point else None

    @cached_property
    def _times(self) -> Floats | None:
        """The time as an array, or None for the long run."""
        if self.time is None and depends_on_time(self.system.model):
            return None
        return np.array([self.time or 0.0])

    @cached_property
    def basis(self) -> plan.ElementProbabilities:
        """The elements' probabilities, and whether they are reliabilities or availabilities."""
        try:
            return plan.basis(self.system.model, self._times)
        except UndefinedError:
            return plan.ElementProbabilities(None, "reliability")

    @property
    def long_run(self) -> bool:
        return self._times is None and self.basis.probabilities is not None

    @property
    def has_repair(self) -> bool:
        return has_repair(self.system.model)

    @cached_property
    def cut_off(self) -> NodeRisks | None:
        """The probability that each node is not live, if the report has it.

        It is by the elements' measure, unless the report has only the other.
        """
        result = self.report.steady_state if self.long_run else self.point
        if not (result and result.nodes):
            return None
        by_measure = {}
        for measure in ("unreliability", "unavailability"):
            found = {
                name: Estimate(getattr(node, measure), getattr(node, f"{measure}_bounds"))
                for name, node in result.nodes.items()
            }
            if Estimate(None) not in found.values():
                by_measure[measure] = found
        measure = max(by_measure, key=f"un{self.basis.measure}".__eq__)
        expected = Estimate(result.expected_cut_off, result.expected_cut_off_bounds)
        return NodeRisks(measure, by_measure[measure], expected, list(by_measure)[-1] != measure)

    def _weighted_columns(self, formula: Formula) -> Iterator[tuple[Probabilities, Floats]]:
        """Yield the elements' probabilities, with weights to average a result over time."""
        if self.long_run:
            yield from long_run_quadrature(self.system.model, formula)
        elif self.basis.probabilities:
            yield self.basis.probabilities, np.ones(1)

    def of_formula(self, formula: Formula) -> tuple[float, float] | None:
        """Return (R, Q) for a part of the system; None with no data, or over a limit."""
        try:
            parts = [np.array(evaluate(formula, c)) @ w for c, w in self._weighted_columns(formula)]
        except (LimitError, UndefinedError):
            return None
        return tuple(np.minimum(sum(parts), 1).tolist()) if parts else None

    def of_variable(self, variable: int) -> tuple[float, float] | None:
        """Return (R, Q) for the variable of a diagram's node or link, or None as `of_formula` does.

        The variable is one element, several in series, or something with a structure of its own,
        such as a nested diagram, which is solved here.
        """
        diagram, probabilities = self.system.solution.diagram, self.basis.probabilities
        network = diagram.network
        if probabilities is None:
            return None
        if variable < network.size:
            return float(probabilities.up[variable, 0]), float(probabilities.down[variable, 0])
        compound = network.compounds[variable - network.size]
        if isinstance(compound, Network) or max(compound, default=0) >= network.size:
            try:
                formula = Solver(diagram.network_of(variable), self.system.options.budget).exact()
            except LimitError:
                return None
            return self.of_formula(formula)
        inputs = [part for part in compound if part >= 0]
        if FAILS in compound or not inputs:
            return self.of_formula(Formula(network.size, [], min(*compound, WORKS)))
        return self.of_formula(Formula(network.size, [Gate(Kind.SERIES, inputs)], network.size))

    @cached_property
    def importance_values(self) -> ImportanceValues | None:
        """Criticality importance, or structural importance with no data; None if over a limit."""
        try:
            return (
                self._exact_importance() if self.system.is_exact() else self._bounded_importance()
            )
        except (LimitError, UndefinedError):
            return None

    def _exact_importance(self) -> ImportanceValues:
        formula = self.system.solution.formula
        failure, shares = 0.0, np.zeros(formula.size)
        for probabilities, weights in self._weighted_columns(formula):
            failure += evaluate(formula, probabilities).down @ weights
            shares += (birnbaum(formula, probabilities) * probabilities.down) @ weights
        if failure:
            values = np.minimum(shares / failure, 1)
            return ImportanceValues("Criticality importance", values, None, self._of_channels())
        half = np.full((formula.size, 1), 0.5)
        return ImportanceValues(
            "Structural importance", birnbaum(formula, Probabilities(half, half))[:, 0]
        )

    def _of_channels(self) -> dict[str, float]:
        """Return the criticality of each block that is split into modes, unless over a limit."""
        model, formula = self.system.model, self.system.solution.formula
        rows = {}
        with suppress(LimitError):
            if self.long_run:
                rows = steady_channel_importance(model, formula)
            elif model.modes and self.basis.probabilities:
                rows = channel_importance(model, formula, self.basis.probabilities)[0]
        return {name: row.criticality or 0.0 for name, row in rows.items()}

    def _bounded_importance(self) -> ImportanceValues | None:
        if self._failure_bounds is None or self._failure_bounds.width > WIDEST_COLOURED:
            return None
        rows = (self.importance.elements[name] for name in self.system.model.names)
        bounds = [row.criticality_bounds for row in rows if isinstance(row, ImportanceBounds)]
        if None in bounds:
            return None
        return ImportanceValues("Criticality importance, at least", *np.array(bounds).T)

    @property
    def _failure_bounds(self) -> Interval | None:
        """The report's interval on the failure probability, if it is bounded."""
        result = self.report.steady_state if self.long_run else self.point
        bounds: Interval | None = getattr(result, f"un{self.basis.measure}_bounds", None)
        return bounds

    def _bracket(self, probabilities: Probabilities) -> BoundingFormulas:
        """Return bounding formulas, without spending the time again on what it did not reach."""
        reached = self._failure_bounds.width if self._failure_bounds else 0.0
        tolerance = min(max(IMPORTANCE_TOLERANCE, 2 * reached), 1.0)
        return self.system.solution.structure.bracket(probabilities, tolerance)

    @cached_property
    def _bracket_now(self) -> BoundingFormulas:
        assert self.basis.probabilities
        return self._bracket(self.basis.probabilities)

    @cached_property
    def importance(self) -> ImportanceTable:
        """Every importance measure, as intervals if the system is only bounded."""
        model, probabilities = self.system.model, self.basis.probabilities
        if self.long_run:
            return self.long_run_importance()
        if probabilities and not self.system.is_exact():
            return importance_bounds(model, self._bracket_now, probabilities)[0]
        return importance(model, self.system.solution.minimal_sets, probabilities)[0]

    def long_run_importance(self) -> ImportanceTable:
        """Return every importance measure for the steady-state availability."""
        model = self.system.model
        if self.system.is_exact():
            return steady_importance(model, self.system.solution.minimal_sets)
        bracket = self._bracket_now if self.long_run else self._bracket(mean_probabilities(model))
        return steady_importance_bounds(model, bracket)

    def sets(self, options: Options) -> SetsSummary:
        """Return the minimal sets, most probable first; without the exact solution, some cuts."""
        failure = self._failure_bounds
        bracket = self._bracket_now if failure else None
        return sets_summary(self.system, options, self.basis.probabilities, failure, bracket)

    def first_sets(self, kind: SetKind, count: int) -> tuple[list[tuple[str, ...]], int | None]:
        """Return the `count` most probable minimal sets of a kind, and their number if known.

        There are fewer only if there are no more. Raises `LimitError` if they cannot be found.
        """
        model, solution = self.system.model, self.system.solution
        try:
            sets = SetCollection(model, solution.minimal_sets, kind, self.basis.probabilities)
            return list(islice(sets, count)), sets.count
        except LimitError:
            if kind == "path":
                raise
            # A whole page is searched for, so that sets that tie have one order for every `count`.
            cuts = self.sets(Options(max_sets=max(count, DEFAULT_LISTED))).cuts
            if cuts.largest is not None or (len(cuts.sets) < count and cuts.count is None):
                raise
            return [cut.names for cut in cuts.sets[:count]], cuts.count

    def set_bounds(self) -> SetBounds | None:
        """Return the path and cut bounds; None with no data, in the long run, or with repair."""
        if not self.basis.probabilities or self.long_run or self.report.with_repair:
            return None
        return set_bounds(self.system.solution.minimal_sets, self.basis.probabilities)[0]

    @cached_property
    def single_points(self) -> frozenset[int] | None:
        """The single points of failure; None if finding them is over a limit."""
        solution, size = self.system.solution, len(self.system.model.names)
        with suppress(LimitError):
            return frozenset(solution.minimal_sets.family("cut", 1).members())
        with suppress(LimitError):
            cuts = smallest_cuts(solution.structure.cut_search, size, 1, math.inf)
            return frozenset(cuts.family.members())
        return None


def last_point(report: Report) -> Point | None:
    """Return the point of the latest time. A range often starts at 0, where nothing has failed."""
    return max(report.points, key=lambda point: point.time or 0, default=None)
