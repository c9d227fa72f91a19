"""The probability that a formula holds, and that it does not.

Each is a sum of products of the variables' chances, so neither loses digits when it is tiny.
Arrays have a row for each variable and a column for each case. They hold floats, or any objects
with + and *, such as fractions or polynomials.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbdgraph.arrays import Chances
from rbdgraph.compiling import compiled
from rbdgraph.structure import deep
from rbdgraph.structure.batches import Batch, batches_of
from rbdgraph.structure.formula import Formula, Kind
from rbdgraph.structure.network import WORKS
from rbdgraph.structure.replay import replay

# Past this many batches, numpy's cost for each call outweighs that of loading a kernel.
DEEP_FORMULA = 3000


def evaluate(formula: Formula, chances: Chances) -> Chances:
    """The chances of the whole, one for each column."""
    if formula.root < 0:
        works = np.full(chances.up.shape[1], int(formula.root == WORKS), chances.up.dtype)
        return Chances(works, 1 - works)
    values = evaluate_all(formula, chances)
    return Chances(values.up[formula.root].copy(), values.down[formula.root].copy())


def evaluate_all(formula: Formula, chances: Chances, *, without_root: bool = False) -> Chances:
    """The chances of every value: the variables, then the gates."""
    columns = chances.up.shape[1]
    up, down = np.empty((2, formula.size + len(formula.gates), columns), chances.up.dtype)
    up[: formula.size], down[: formula.size] = chances
    values = Chances(up, down)
    batches = batches_of(formula)
    if up.dtype != object and len(batches) > DEEP_FORMULA:
        _evaluate_deep(formula, values)
        return values
    _evaluate(batches[: -1 if without_root else None], values)
    return values


def _evaluate(batches: Iterable[Batch], values: Chances) -> None:
    up, down = values
    for batch in batches:
        result = _combined(batch, batch.chances(values))
        if up.dtype != object:
            result = _reconciled(result)
        shape = len(batch.outputs), up.shape[1]
        up[batch.outputs], down[batch.outputs] = (side.reshape(shape) for side in result)


def _evaluate_deep(formula: Formula, values: Chances) -> None:
    kernel = compiled(deep.evaluate_run, deep.SIGNATURE)
    for run, batch in deep.runs_of(formula):
        kernel(*run, *values)
        _evaluate([batch] if batch else [], values)


def _combined(batch: Batch, inputs: Chances) -> Chances:
    if batch.diagram:
        return replay(batch.diagram, inputs)
    if batch.kind is Kind.SERIES:
        return Chances(*_all_of(inputs.up, inputs.down))
    return Chances(*_all_of(inputs.down, inputs.up)[::-1])


def _all_of(hold: NDArray[Any], miss: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The chance that all rows hold, and that one misses. Pairing rows keeps rounding small."""
    while len(hold) > 1:
        half = len(hold) // 2
        rest = len(hold) - half
        miss[:half] += hold[:half] * miss[rest:]
        hold[:half] *= hold[rest:]
        hold, miss = hold[:rest], miss[:rest]
    return hold[0], miss[0]


def _reconciled(chances: Chances) -> Chances:
    """Take the larger side from the smaller, so that rounding neither builds up nor passes 1."""
    up, down = chances
    return Chances(np.where(down < 0.25, 1 - down, up), np.where(up < 0.25, 1 - up, down))
