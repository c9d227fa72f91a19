"""A sweep that keeps the most probable states and marks the rest as dropped.

Whatever the dropped sub-problems come to lies between failing and working, so the one diagram
bounds the answer from both sides, at any probabilities. The probabilities given here only choose
what to keep.
"""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbdgraph import progress
from rbdgraph.arrays import Chances, Floats
from rbdgraph.structure.factor.frontier import frontier_for
from rbdgraph.structure.factor.program import Program
from rbdgraph.structure.factor.sweep import BYTES_PER_STATE, Levels
from rbdgraph.structure.formula import DROPPED, ENDS, DecisionDiagram
from rbdgraph.structure.replay import passed_down

WORTH_COMPILING = 20_000
# What is kept of each level once time is up: enough to follow the likeliest branches to the end.
KEPT_WHEN_LATE = 16


@dataclass(frozen=True)
class Effort:
    states: int  # The most to keep on one level.
    memory: int
    deadline: float  # On `time.monotonic`.


def truncated(
    program: Program, chances: Chances, allowance: Floats, effort: Effort
) -> tuple[DecisionDiagram, bool]:
    """The diagram, and whether `effort.states` made it drop more than it was allowed to.

    `chances` has a row for each level. `allowance` is the probability that each column may lose.
    """
    depth = len(program.variables)
    worth_it = min(effort.states * depth, effort.memory // BYTES_PER_STATE) > WORTH_COMPILING
    frontier = frontier_for(program, compile_it=worth_it)
    working_bytes = frontier.bytes_per_state + 48 * (1 + len(allowance))
    most = max(depth, effort.memory * 4 // 5 // BYTES_PER_STATE)
    widest = max(1, min(effort.states, effort.memory // 5 // working_bytes))
    levels = Levels(most)
    # Mass is counted in allowances, so that the columns can be compared.
    mass = np.zeros((ENDS + 1, len(allowance)))
    mass[ENDS] = 1 / allowance
    spare, crowded = 1.0, False
    for level in range(depth):
        if frontier.size == 0:
            break
        progress.advance("Bounding", level, depth)
        children = levels.add(frontier.size)
        frontier.expand(level, children)
        mass = passed_down(mass, children, chances.up[level], chances.down[level])
        weight = mass[ENDS:].max(1, initial=0)
        to_go = depth - level
        room = min(widest, 2 * (most - levels.states) // to_go)
        if time.monotonic() > effort.deadline:
            room = min(room, KEPT_WHEN_LATE)
        kept = _above_allowance(weight, spare / to_go)
        spare -= weight[~kept].sum()
        if np.count_nonzero(kept) > max(room, 1):
            crowded |= room == effort.states
            kept = _heaviest(weight, max(room, 1))
        if not kept.all():
            numbers = np.concatenate((np.arange(ENDS), np.cumsum(kept) + (ENDS - 1)))
            numbers[ENDS:][~kept] = DROPPED
            children[:] = numbers[children]
            mass = np.concatenate((mass[:ENDS], mass[ENDS:].compress(kept, axis=0)))
            frontier.keep(kept)
    return levels.diagram(), crowded


def _above_allowance(weight: Floats, allowance: float) -> NDArray[np.bool_]:
    """All but the lightest states, which weigh at most `allowance` together."""
    if len(weight) < 64:  # So few cost nothing, and they may matter at other probabilities.
        return np.ones(len(weight), bool)
    sizes = weight.view(np.int64) >> 50  # The exponent and two more bits: a sort without sorting.
    sizes -= sizes.min()
    return np.asarray(sizes >= np.bincount(sizes, weight).cumsum().searchsorted(allowance, "right"))


def _heaviest(weight: Floats, count: int) -> NDArray[np.bool_]:
    kept = np.zeros(len(weight), bool)
    kept[np.argpartition(weight, -count)[-count:]] = True
    return kept
