"""The solution as steps that a reviewer can redo by hand.

Each gate of the formula becomes a series, parallel or voting reduction, or a run of pivots (the
pivotal or Shannon decomposition). A Markov chain is explained by its transition matrix.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

from rbdgraph.errors import LimitError
from rbdgraph.formula.evaluation import evaluate_all
from rbdgraph.formula.formula import WORKS, Formula, Gate, Kind
from rbdgraph.formula.minimal_sets import MinimalSets
from rbdgraph.model.model import MarkovChain, Model
from rbdgraph.numerics.arrays import Probabilities

MAX_EXPLAINED_MODULES = 60
MAX_EXPLAINED_PIVOTS = 60
_NAMED_INPUTS = 12
_VOTE_TERMS = 16


class Subsystem(NamedTuple):
    """An element, a module or a sub-problem. Its probabilities are None if there is no data."""

    name: str
    up: float | None
    down: float | None


class Factor(NamedTuple):
    """The probability that `part` works, or that it has failed if `works` is false."""

    part: Subsystem
    works: bool


@dataclass(frozen=True)
class Step:
    """One reduction or pivot. `formula` gives R of `result`, as text with factors in it."""

    kind: str  # "series", "parallel", "vote" or "pivot".
    result: Subsystem
    action: str
    formula: tuple[str | Factor, ...]
    branches: tuple[str, ...] = ()  # Of a pivot: "B works: ..." and "B fails: ...".


@dataclass(frozen=True)
class TransitionMatrix:
    """A chain's rates, or its one-step probabilities if `discrete`.

    `entries` are (from, to, value), and include the diagonal.
    """

    states: tuple[str, ...]
    entries: tuple[tuple[int, int, float], ...]
    discrete: bool


@dataclass(frozen=True)
class Explanation:
    """The steps that solve a diagram, or the matrix of a Markov chain."""

    steps: tuple[Step, ...] = ()
    conclusion: str = ""
    notices: tuple[str, ...] = ()  # What was left out to keep it short.
    matrix: TransitionMatrix | None = None


def explain(model: Model, formula: Formula, probabilities: Probabilities | None) -> Explanation:
    """Return the reductions and pivots in the solver's order, with the first column's values."""
    if isinstance(model, MarkovChain):
        return Explanation(matrix=_transition_matrix(model))
    if formula.root < 0:
        outcome = "works" if formula.root == WORKS else "fails"
        return Explanation(conclusion=f"The system {outcome} whatever its elements do.")

    explainer = _Explainer(model, formula, probabilities)
    shown = list(range(len(formula.gates)))
    notices = []
    if len(shown) > MAX_EXPLAINED_MODULES:
        half = MAX_EXPLAINED_MODULES // 2
        first, last = (explainer.part(formula.size + i).name for i in (half, len(shown) - half - 1))
        notices.append(f"Shortened: {first} to {last} are not shown.")
        shown = shown[:half] + shown[-half:]
    steps: list[Step] = []
    pivoting = sum(formula.gates[index].kind is Kind.PIVOT for index in shown)
    for index in shown:
        gate, result = formula.gates[index], explainer.part(formula.size + index)
        if len(gate.inputs) > _NAMED_INPUTS and gate.kind is not Kind.PIVOT:
            notices.append(f"Shortened: only the first inputs of {result.name} are shown.")
        if gate.kind is Kind.PIVOT:
            steps += explainer.pivots(gate, result, MAX_EXPLAINED_PIVOTS // pivoting, notices)
        else:
            steps.append(_reduction(gate, result, explainer.parts(gate.inputs[:_NAMED_INPUTS])))
    conclusion = f"The system's result is that of {explainer.part(formula.root).name}."
    return Explanation(tuple(steps), conclusion, tuple(notices))


def _transition_matrix(model: MarkovChain) -> TransitionMatrix:
    columns = model.law.transition_matrix()
    entries = tuple(sorted(zip(*(column.tolist() for column in columns), strict=True)))
    return TransitionMatrix(model.chain.names, entries, model.chain.discrete)


class _Explainer:
    """Gives names and probabilities to a formula's values, and writes out its pivots."""

    def __init__(self, model: Model, formula: Formula, probabilities: Probabilities | None) -> None:
        self._names, self._size = model.names, formula.size
        self._sets = MinimalSets(formula)
        self._values = None
        if probabilities is not None:
            self._values = evaluate_all(formula, probabilities.columns(slice(1)))
        taken = {found[1] for name in model.names if (found := re.match(r"(M+)\d", name))}
        self._prefix = "M"
        while self._prefix in taken:
            self._prefix += "M"

    def part(self, value: int) -> Subsystem:
        module = value - self._size
        name = self._names[value] if module < 0 else f"{self._prefix}{module + 1}"
        if self._values is None:
            return Subsystem(name, None, None)
        return Subsystem(name, float(self._values.up[value, 0]), float(self._values.down[value, 0]))

    def parts(self, values: Iterable[int]) -> list[Subsystem]:
        return [self.part(value) for value in values]

    def pivots(self, gate: Gate, result: Subsystem, most: int, notices: list[str]) -> list[Step]:
        """Return up to `most` pivots of a gate, from the top. Equal sub-problems are one."""
        try:
            nodes = self._sets.reduced(gate)
        except LimitError:
            notices.append(f"Shortened: the pivots of {result.name} are too many to show.")
            return [Step("pivot", result, f"pivots on {len(gate.inputs):,} parts", ())]
        ends = None
        if self._values is not None:
            up, down = (side[list(gate.inputs)] for side in self._values)
            ends = [nodes.probabilities(up, down, end)[:, 0] for end in (1, 0)]
        queue = [(nodes.root, result, "")]
        named: dict[int, Subsystem] = {}

        def outcome(row: int, given: str) -> Subsystem | None:
            if row < 2:
                return None
            if (nodes.low[row], nodes.high[row]) == (0, 1):
                return self.part(gate.inputs[nodes.level[row]])
            if row not in named:
                probabilities = (float(ends[0][row]), float(ends[1][row])) if ends else (None, None)
                named[row] = Subsystem(f"{result.name}.{len(queue)}", *probabilities)
                queue.append((row, named[row], given))
            return named[row]

        steps = []
        for row, part, given in islice(queue, most):  # The queue grows on the way.
            pivot = self.part(gate.inputs[nodes.level[row]])
            terms, branches = [], []
            for works, child in (True, int(nodes.high[row])), (False, int(nodes.low[row])):
                event = f"{pivot.name} {'works' if works else 'fails'}"
                rest = outcome(child, f"{given}, {event}" if given else event)
                settled = f"{result.name} {'works' if child else 'fails'}"
                branches.append(f"{event}: {f'it rests on {rest.name}' if rest else settled}")
                if child:
                    factors = [Factor(pivot, works), *([Factor(rest, True)] if rest else [])]
                    terms.append(_joined([[factor] for factor in factors], " × "))
            action = f"pivot on {pivot.name}" + (f", where {given}" if given else "")
            steps.append(Step("pivot", part, action, _joined(terms, " + "), tuple(branches)))
        if len(queue) > most:
            notices.append(
                f"Shortened: {result.name} has {len(nodes) - 2:,} different sub-problems, "
                f"and only the first {most} are shown."
            )
        return steps


def _reduction(gate: Gate, result: Subsystem, parts: list[Subsystem]) -> Step:
    """Return the step for a series, parallel or voting gate, whose first inputs are `parts`."""
    more = len(gate.inputs) - len(parts)
    names = [part.name for part in parts] + ([f"{more:,} more"] if more else [])
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
    if gate.kind is Kind.VOTE:
        formula = _vote_formula(parts, gate.k) if not more else ()
        return Step("vote", result, f"at least {gate.k} of {listed}", formula)
    series = gate.kind is Kind.SERIES
    factors = _joined([[Factor(part, series)] for part in parts], " × ")
    formula = (*(() if series else ("1 - ",)), *factors, *((" × ...",) if more else ()))
    return Step(gate.kind.value, result, f"{listed} in {gate.kind.value}", formula)


def _vote_formula(parts: list[Subsystem], needed: int) -> tuple[str | Factor, ...]:
    """Return the sum over the ways in which enough parts work, shortened if they are many."""
    places = range(len(parts))
    ways = (
        way for size in reversed(places[needed - 1 :]) for way in combinations(places, size + 1)
    )
    terms = [
        _joined([[Factor(part, i in way)] for i, part in enumerate(parts)], " × ")
        for way in islice(ways, _VOTE_TERMS + 1)
    ]
    rest = f"... (every way in which at least {needed} work)"
    return _joined(terms if len(terms) <= _VOTE_TERMS else [*terms[:2], (rest,)], " + ")


def _joined(terms: Sequence[Sequence[str | Factor]], sign: str) -> tuple[str | Factor, ...]:
    """Concatenate the terms, with `sign` between them."""
    return tuple(piece for term in terms for piece in (sign, *term))[1:]
