"""For each variable, the chance that some minimal cut set which holds it has failed.

Such a set is the variable and, for each gate above it, the rest of a cut set of that gate. Those
parts are independent, so the chance is a product down the tree. For a series, parallel or voting
gate the factor is the chance that it fails when the one input has. A pivot gate needs a binary
diagram for each of its inputs, and these can be far larger than the gate's own.

Where they are too large, they are made of the small cut sets only. That gives a lower bound, and
adding the chances of all the larger sets gives an upper one.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import LimitError
from rbdgraph.structure.batches import batches_of
from rbdgraph.structure.birnbaum import conditionals, product_of_others
from rbdgraph.structure.evaluate import evaluate_all
from rbdgraph.structure.formula import Formula, Kind
from rbdgraph.structure.sets import kernels
from rbdgraph.structure.sets.effort import MAX_PASS_STEPS, Effort
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.nodes import Nodes
from rbdgraph.structure.sets.store import Store

MAX_UNION_STEPS = 200_000_000
# For the bounds that are given past that: the steps, and the largest cut set taken exactly.
MAX_SMALL_UNION_STEPS = 100_000_000
MAX_UNION_ORDER = 20
REFUSAL = "the exact probability of each element's cut sets takes too much work on this diagram"
# What is allowed for rounding, relatively, in a difference of two sums.
_ROUNDING = 1e-12


class _Unions(NamedTuple):
    nodes: Nodes  # One binary diagram.
    roots: np.ndarray  # For each input of a gate, the row of "the rest of a cut set has failed".
    cuts: Nodes  # The sets that it is made of.
    every: Nodes  # All the gate's cut sets; the same object if none is left out.


def cut_unions(sets: MinimalSets, chances: Chances) -> Floats:
    """A lower and an upper bound, equal within the limit: shape (2, size, T). NaN if neither."""
    formula = sets.formula
    try:
        pivots = sets.keep("unions", lambda: _best_unions(sets))
    except LimitError:
        return np.full((2, *chances.down.shape), np.nan)
    values = evaluate_all(formula, chances, without_root=True)
    rest = np.zeros((2, *values.down.shape))
    if formula.root >= 0:
        rest[:, formula.root] = 1
    for batch in reversed(batches_of(formula)):
        up, down = inputs = batch.chances(values)
        if batch.kind is Kind.SERIES:
            factor = np.ones(down.shape)
        elif batch.kind is Kind.PARALLEL:
            factor = product_of_others(down)
        elif batch.kind is Kind.VOTE:
            vote = formula.gates[batch.outputs[0] - formula.size]._replace(inputs=range(len(up)))
            factor = conditionals(Formula(len(up), [vote], len(up)), inputs).if_failed
        else:
            factor = _chances(pivots[batch.diagram], up, down)
        factor = factor.reshape(-1, *batch.inputs.shape, rest.shape[2])
        rest[:, batch.inputs] = factor * rest[:, None, batch.outputs]
    return rest[:, : formula.size] * chances.down


def _chances(unions: _Unions, up: Floats, down: Floats) -> Floats:
    nodes, roots, cuts, every = unions
    effort = Effort(
        "Evaluating Fussell-Vesely importance",
        MAX_PASS_STEPS,
        "Fussell-Vesely importance takes too long at so many times; give --time fewer of them",
    )
    parts = effort.passes(len(nodes), up.shape[1])
    low = np.hstack([nodes.probabilities(down[:, part], up[:, part])[roots] for part in parts])
    if cuts is every:
        return low
    parts = effort.passes(2 * (len(every) + len(cuts)), up.shape[1])
    larger = [
        _sums(every, down[:, part]) * (1 + _ROUNDING) - _sums(cuts, down[:, part]) for part in parts
    ]
    return np.stack([low, np.minimum(low + np.hstack(larger), 1)])


def _sums(cuts: Nodes, down: Floats) -> Floats:
    """For each input, the sum over the sets that hold it of the chance that the rest has failed."""
    layers = list(cuts.layers())
    below = cuts.probabilities(down, np.ones(down.shape))
    above, sums = np.zeros(below.shape), np.zeros(down.shape)
    above[cuts.root] = 1
    for level, rows in reversed(layers):
        here = above[rows].copy()
        sums[level] = (here * below[cuts.high[rows]]).sum(axis=0)
        np.add.at(above, cuts.low[rows], here)
        np.add.at(above, cuts.high[rows], here * down[level])
    return sums


def _best_unions(sets: MinimalSets) -> dict[object, _Unions]:
    """Those of all the cut sets, or else of the sets up to the largest size that fits."""
    gates = {gate.diagram: gate for gate in sets.formula.gates if gate.kind is Kind.PIVOT}
    task = "Finding Fussell-Vesely importance"
    effort = Effort(task, MAX_UNION_STEPS, REFUSAL)
    every = {key: sets.of_pivot(gate, "cut", None, effort) for key, gate in gates.items()}
    with suppress(LimitError):
        return {key: _Unions(*_unions(cuts, effort), cuts, cuts) for key, cuts in every.items()}

    effort = Effort(task, MAX_SMALL_UNION_STEPS, REFUSAL)
    best: dict[object, _Unions] = {}
    with suppress(LimitError):
        for largest in range(1, MAX_UNION_ORDER + 1):
            for key, gate in gates.items():
                cuts = sets.of_pivot(gate, "cut", largest, effort)
                best[key] = _Unions(*_unions(cuts, effort), cuts, every[key])
    if len(best) < len(gates):
        raise LimitError(REFUSAL)
    return best


def _unions(cuts: Nodes, effort: Effort) -> tuple[Nodes, np.ndarray]:
    layers = list(cuts.layers())
    effort.foresee(sum(2 * (len(cuts) - rows.start) for _, rows in layers))
    store = Store(kernels.EITHER, cuts.depth, effort)
    # "All of some set in this row has failed": what lies below an input is the same for all inputs.
    below = store.fold(cuts, sequels=len(layers) / 2)
    roots = np.zeros(cuts.depth, np.int32)
    before = effort.steps
    # In an order that samples the levels evenly, so that the cost so far foretells the whole.
    spread = np.argsort(np.arange(len(layers)) * 0.618034 % 1)
    for done, index in enumerate(spread, 1):
        level, rows = layers[index]
        roots[level] = store.fold(_holding(cuts, rows), below[: rows.start])[cuts.root]
        effort.extrapolate(effort.steps - before, done, len(layers))
    return store.extract(roots)


def _holding(cuts: Nodes, rows: slice) -> Nodes:
    """The sets that hold the input tested in `rows`, without it. Earlier rows stay as they are."""
    low, high = (np.where(side < rows.start, 0, side) for side in (cuts.low, cuts.high))
    low[rows], high[rows] = cuts.high[rows], 0
    return Nodes(cuts.level, low, high, cuts.root)
