"""Narrow the interval round by round, until it meets the tolerance or the budget is spent."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.structure.bounding.thinning import thinned_and_contracted
from rbdgraph.structure.bounding.truncation import Effort, truncated
from rbdgraph.structure.budget import Budget
from rbdgraph.structure.evaluate import evaluate, evaluate_all
from rbdgraph.structure.factor.planner import Planner
from rbdgraph.structure.factor.program import Program
from rbdgraph.structure.formula import (
    DOWN,
    DROPPED,
    UP,
    Bracket,
    DecisionDiagram,
    Formula,
    Gate,
    Kind,
)
from rbdgraph.structure.network import WORKS, Network
from rbdgraph.structure.reduce.core import Core
from rbdgraph.structure.reduce.ledger import Factored
from rbdgraph.structure.reduce.reducer import Reduction

FIRST_STATES = 256
STATES_GROWTH = 6
# Of the tolerance, the share that dropped states may use up.
ALLOWED_SHARE = 0.8
# Thinning is tried first from this many links per node, and otherwise where truncation has left
# an interval this wide, or has nothing more to give.
DENSE = 3
WIDE = 0.5
# A thinned network is one try of many, so it gets only this much memory.
THINNED_MEMORY = 1_200_000_000
# An allowance is never less, so that mass counted in allowances stays finite.
LEAST_ALLOWANCE = 1e-290

# Gives a core's diagram or, if that is over budget, the planner that has tried.
Factor = Callable[[Core], Factored | Planner]
# Solves a network exactly within some bytes, or gives None.
Solve = Callable[[Network, int], Formula | None]


class _OpenCore:
    """A core that is too large to solve, and the best formulas found on either side of it."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.core = core = planner.core
        self.best = _both_sides(core, _always(DROPPED), [0])
        self.may_truncate = True
        self.may_thin = len(core.terminals) == 2 and not core.needed
        self.margin = 2

    @cached_property
    def program(self) -> Program:
        return self.planner.gathering_program()

    def truncate(self, inputs: Chances, allowance: Floats, effort: Effort) -> None:
        order = list(self.program.variables)
        by_level = Chances(inputs.up[order], inputs.down[order])
        diagram, self.may_truncate = truncated(self.program, by_level, allowance, effort)
        self._offer(*_both_sides(self.core, diagram, order[: diagram.depth]), inputs, allowance)

    def thin(self, inputs: Chances, allowance: Floats, effort: Effort, solve: Solve) -> None:
        self.margin += 1
        down = np.median(inputs.down, axis=1)
        networks = thinned_and_contracted(self.core, down, self.margin, effort.deadline)
        memory = min(effort.memory // 2, THINNED_MEMORY)
        thinned, contracted = (solve(n, memory) for n in networks) if networks else (None, None)
        self.may_thin = bool(thinned and networks and len(networks[0].tails) < len(self.core.links))
        self._offer(thinned, contracted, inputs, allowance)

    def _offer(
        self, worse: Formula | None, better: Formula | None, inputs: Chances, scale: Floats
    ) -> None:
        def failure(formula: Formula) -> float:
            return float((evaluate(formula, inputs).down / scale).sum())

        self.best = Bracket(
            min(filter(None, (worse, self.best.pessimistic)), key=failure),
            max(filter(None, (better, self.best.optimistic)), key=failure),
        )


def tighten(
    reduction: Reduction,
    factor: Factor,
    solve: Solve,
    chances: Chances,
    tolerance: float,
    budget: Budget,
) -> Bracket:
    deadline = time.monotonic() + budget.seconds
    skeleton, cores = _skeleton(reduction, factor)
    solved = {gate.diagram for gate in skeleton.gates if gate.diagram}
    memory = max(budget.memory - sum(d.children.nbytes for d in solved), budget.memory // 8)
    effort = Effort(FIRST_STATES, memory // max(1, len(cores)), deadline)
    for round_number in range(1, 100):
        bracket, inputs, low, high = _standing(skeleton, cores, chances)
        late = round_number > 1 and time.monotonic() > deadline
        if late or np.all(high - low <= tolerance * high):
            break
        # With nothing to go by yet, ask for little loss; `effort.states` then sets the limit.
        known = np.where(low > 0, low, high * 1e-12)
        allowance = np.maximum(ALLOWED_SHARE * tolerance * known / len(cores), LEAST_ALLOWANCE)
        if not any(core.may_thin or core.may_truncate for core in cores.values()):
            break
        wide = round_number > 1 and bool(np.any(high - low > WIDE * high))
        for index, core in cores.items():
            dense = len(core.core.links) >= DENSE * len(core.core.nodes)
            thin = core.may_thin and (dense or wide or not core.may_truncate)
            if thin:
                core.thin(inputs[index], allowance, effort, solve)
            if core.may_truncate and not (dense and core.may_thin and round_number < 3):
                core.truncate(inputs[index], allowance, effort)
        effort = replace(effort, states=effort.states * STATES_GROWTH)
    return bracket


def _skeleton(reduction: Reduction, factor: Factor) -> tuple[Formula, dict[int, _OpenCore]]:
    """The formula with a blank in each gate that is too large, and the cores by gate."""
    blanks: dict[DecisionDiagram | None, Planner] = {}

    def factor_or_blank(core: Core) -> Factored:
        found = factor(core)
        if isinstance(found, tuple):
            return found
        blank = DecisionDiagram(np.empty((0, 2), np.int32), np.zeros(1, np.int64))
        blanks[blank] = found
        return blank, range(core.size)

    formula = reduction.ledger.formula(reduction.root, factor_or_blank)
    gates = enumerate(formula.gates)
    return formula, {i: _OpenCore(blanks[g.diagram]) for i, g in gates if g.diagram in blanks}


def _standing(
    skeleton: Formula, cores: Mapping[int, _OpenCore], chances: Chances
) -> tuple[Bracket, dict[int, Chances], Floats, Floats]:
    """The bracket so far, the chances of each open core's inputs, and the failure's bounds."""
    worse, places = _filled(skeleton, {i: core.best.pessimistic for i, core in cores.items()})
    better, _ = _filled(skeleton, {i: core.best.optimistic for i, core in cores.items()})
    up, down = evaluate_all(worse, chances)
    high = down[worse.root] if cores else evaluate(worse, chances).down
    rows = {i: [places[value] for value in skeleton.gates[i].inputs] for i in cores}
    inputs = {i: Chances(up[rows[i]], down[rows[i]]) for i in cores}
    return Bracket(worse, better), inputs, evaluate(better, chances).down, high


def _filled(skeleton: Formula, fillings: Mapping[int, Formula]) -> tuple[Formula, list[int]]:
    """The skeleton with a formula in place of each blank, and where each of its values went."""
    gates: list[Gate] = []

    def add(gate: Gate, places: list[int]) -> None:
        gates.append(gate._replace(inputs=[places[value] for value in gate.inputs]))
        places.append(skeleton.size + len(gates) - 1)

    places = list(range(skeleton.size))
    for index, gate in enumerate(skeleton.gates):
        if filling := fillings.get(index):
            inner = [places[value] for value in gate.inputs]
            for part in filling.gates:
                add(part, inner)
            if filling.root < 0:  # No input may be a constant, so a gate stands in for it.
                end = UP if filling.root == WORKS else DOWN
                add(Gate(Kind.PIVOT, [0], 0, _always(end)), inner)
            places.append(inner[max(filling.root, -1)])
        else:
            add(gate, places)
    root = places[skeleton.root] if skeleton.root >= 0 else skeleton.root
    return Formula(skeleton.size, gates, root), places


def _always(end: int) -> DecisionDiagram:
    """One pivot that comes to `end` either way."""
    return DecisionDiagram(np.full((1, 2), end, np.int32), np.array([0, 1]))


def _both_sides(core: Core, diagram: DecisionDiagram, order: list[int]) -> Bracket:
    gates = (Gate(Kind.PIVOT, order, 0, replace(diagram, dropped_as=end)) for end in (DOWN, UP))
    return Bracket(*(Formula(core.size, [gate], core.size) for gate in gates))
