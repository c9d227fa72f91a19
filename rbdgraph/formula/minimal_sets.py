"""The minimal path sets and cut sets of a formula, module by module.

The inputs of a module are independent, so its minimal sets are those of its gate with each input
replaced by that input's own. A gate's sets are a ZDD, made from its reduced BDD by Rauzy's (1993)
algorithm. For a monotone function, minimal(f) = minimal(low) + x (minimal(high) - minimal(low)),
with a plain difference of families. The cut sets are the path sets of the dual. With negation, a
cut set is a minimal set of failures that fails the system while all else works, and the difference
must also take out supersets.
"""

from collections.abc import Callable, Hashable
from typing import Any, Literal, TypeVar

import numpy as np

from rbdgraph.bdd import apply
from rbdgraph.bdd.diagram import DecisionDiagram, vote_bdd
from rbdgraph.bdd.families import (
    FIRST_VARIABLE,
    NOTHING,
    UNIT,
    Family,
    FamilyBuilder,
    count,
    count_by_size,
    up_to_size,
)
from rbdgraph.bdd.manager import folded
from rbdgraph.errors import LimitError
from rbdgraph.formula.formula import WORKS, Formula, Gate, Kind
from rbdgraph.numerics.compilation import WorkLimit

SetKind = Literal["path", "cut"]
T = TypeVar("T")

MAX_STATES = 30_000_000  # Of the solver's decision diagrams, to be reduced.
MAX_MINIMAL_STEPS = 150_000_000
# A fault tree's path sets are seldom wanted, and must not hold up its cut sets.
MAX_TREE_PATH_STEPS = 10_000_000
MAX_FAMILY_ROWS = 2_000_000
# Sets up to this size are found faster on their own than picked out from all.
_SMALL_SETS = 6


class MinimalSets:
    """The minimal sets of one formula. Results and refusals are computed once and cached."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self._cache: dict[Hashable, Any] = {}
        self._reducing = WorkLimit(
            "Reducing the decision diagram",
            2 * MAX_STATES,
            f"the decision diagram has over {MAX_STATES:,} states, too many for more than "
            "probabilities; settle some elements with --perfect or --fail",
        )

    def family(self, kind: SetKind, largest: int | None = None) -> Family:
        """Return all the sets, or those of up to `largest` elements, which may cost far less."""
        if largest is None:
            return self.keep(("family", kind), lambda: self._build(kind, None))

        def select() -> Family:
            direct = largest <= _SMALL_SETS and ("family", kind) not in self._cache
            whole = None if direct else self.whole(kind)
            return up_to_size(self._build(kind, largest) if whole is None else whole, largest)

        return self.keep(("family", kind, largest), select)

    def whole(self, kind: SetKind) -> Family | None:
        """Return all the sets, or None if they are over the limit."""
        try:
            return self.family(kind)
        except LimitError:
            return None

    def count(self, kind: SetKind, largest: int | None = None) -> int:
        return self.keep(("count", kind, largest), lambda: count(self.family(kind, largest)))

    def count_by_size(self, kind: SetKind, largest: int | None = None) -> dict[int, int]:
        def by_size() -> dict[int, int]:
            return count_by_size(self.family(kind, largest), self.count(kind, largest))

        return dict(self.keep(("sizes", kind, largest), by_size))

    def irrelevant(self) -> list[int]:
        """Return the variables that are in no minimal set."""
        formula = self.formula
        matters = {formula.root}
        for value in reversed(range(formula.size, formula.size + len(formula.gates))):
            gate = formula.gates[value - formula.size]
            if value in matters and gate.kind is Kind.PIVOT:
                levels = np.unique(self.reduced(gate).level[2:])
                matters.update(gate.inputs[level] for level in levels)
            elif value in matters:
                matters.update(gate.inputs)
        return [variable for variable in range(formula.size) if variable not in matters]

    def can_reduce(self) -> bool:
        """Return whether the reduced BDDs, which all the sets come from, are within the limit."""
        try:
            for gate in self.formula.gates:
                if gate.kind is Kind.PIVOT:
                    self.reduced(gate)
        except LimitError:
            return False
        return True

    def reduced(self, gate: Gate) -> DecisionDiagram:
        """Return the reduced BDD of a pivot gate, in the solver's variable order."""
        diagram = gate.diagram
        assert diagram is not None
        if isinstance(diagram, DecisionDiagram):
            return diagram

        def reduce() -> DecisionDiagram:
            self._reducing.foresee(2 * len(diagram.children))
            return folded(apply.KEEP, DecisionDiagram.from_layered(diagram), self._reducing)

        return self.keep(("reduced", diagram), reduce)

    def of_pivot(
        self, gate: Gate, kind: SetKind, largest: int | None, limit: WorkLimit
    ) -> DecisionDiagram:
        """Return the ZDD of a pivot gate's minimal sets, over its own inputs."""
        key = ("minimal", gate.diagram, kind, largest)
        if key not in self._cache:  # Not by `keep`: a refusal here depends on `limit`.
            function = self.reduced(gate) if kind == "path" else self.reduced(gate).dual()
            if largest is not None:
                function = _size_limited(function, largest, limit)
            monotone = gate.diagram and gate.diagram.monotone
            operation = apply.DIFFERENCE if monotone else apply.WITHOUT
            self._cache[key] = folded(operation, function, limit)
        return self._cache[key]

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the result of `make`, or raise its refusal. It is called once for each `key`."""
        if key not in self._cache:
            try:
                self._cache[key] = make()
            except LimitError as refusal:
                # A new error, because the traceback would hold on to the unfinished tables.
                self._cache[key] = LimitError(str(refusal))
        if isinstance(kept := self._cache[key], LimitError):
            raise LimitError(str(kept))
        return kept

    def _build(self, kind: SetKind, largest: int | None) -> Family:
        """Return the sets. With `largest`, they are all up to that size and perhaps some more."""
        if largest is None:
            refusal = f"the minimal {kind} sets are too many and too varied to find them all; "
            refusal += "--max-order K finds those of up to K elements"
        else:
            refusal = f"the minimal {kind} sets of up to {largest:,} elements are too many and "
            refusal += "too varied to find; give a smaller --max-order"
        formula = self.formula
        steps = MAX_MINIMAL_STEPS
        if kind == "path" and any(isinstance(g.diagram, DecisionDiagram) for g in formula.gates):
            steps = MAX_TREE_PATH_STEPS
        limit = WorkLimit(f"Finding minimal {kind} sets", steps, refusal)
        builder = FamilyBuilder(formula.size)
        if formula.root < 0:
            return builder.finish(UNIT if (formula.root == WORKS) == (kind == "path") else NOTHING)

        def make_room(rows: int) -> None:
            if len(builder) - formula.size + rows > MAX_FAMILY_ROWS:
                raise LimitError(refusal)

        row = list(range(FIRST_VARIABLE, FIRST_VARIABLE + formula.size))
        for gate in formula.gates:
            parts = [row[value] for value in gate.inputs]
            if gate.kind is Kind.PIVOT:
                sets = self.of_pivot(gate, kind, largest, limit)
                make_room(len(sets))
                row.append(builder.substitute(sets, parts))
            elif gate.kind is Kind.VOTE:
                taken = gate.k if kind == "path" else len(parts) - gate.k + 1
                if largest is not None and taken > largest:
                    row.append(NOTHING)
                    continue
                make_room(taken * (len(parts) - taken + 1))
                # Read as a ZDD, "at least k" is the sets of exactly k.
                row.append(builder.substitute(vote_bdd(len(parts), taken), parts))
            elif (gate.kind is Kind.SERIES) == (kind == "path"):
                row.append(builder.product(parts))
            else:
                row.append(builder.union(parts))
        return builder.finish(row[formula.root])


def _size_limited(function: DecisionDiagram, largest: int, limit: WorkLimit) -> DecisionDiagram:
    """Return `function` unrolled by how many more inputs may hold, up to `largest`.

    A row is copied only for allowances that can be left on the way to it and that suffice from it
    on. With a small `largest` that leaves few rows of a large diagram.
    """
    layers = [rows for _, rows in function.layers()]
    low, high = function.low, function.high
    largest = min(largest, function.depth)
    needed = np.zeros(len(function), np.int32)
    needed[0] = largest + 1
    for rows in layers:
        needed[rows] = np.minimum(needed[low[rows]], needed[high[rows]] + 1)
    left = np.full(len(function), -1, np.int32)
    left[function.root] = largest
    for rows in reversed(layers):
        np.maximum.at(left, low[rows], left[rows].copy())
        np.maximum.at(left, high[rows], left[rows] - 1)
    copies = np.maximum(left - needed + 1, 0)
    copies[:2] = 1
    limit.foresee(8 * int(copies.sum(dtype=np.int64)))
    first = np.cumsum(copies, dtype=np.int32) - copies

    def copy_of(row: np.ndarray, allowance: np.ndarray) -> np.ndarray:
        spare = allowance - needed[row]
        return np.where(spare < 0, 0, np.where(row < 2, row, first[row] + spare))

    row = np.repeat(np.arange(len(function), dtype=np.int32), copies)
    allowance = (np.arange(len(row), dtype=np.int32) - first[row] + needed[row])[2:]
    row = row[2:]
    root = int(copy_of(np.array(function.root), np.array(largest)))
    lows, highs = copy_of(low[row], allowance), copy_of(high[row], allowance - 1)
    return DecisionDiagram.with_terminals(function.depth, function.level[row], lows, highs, root)
