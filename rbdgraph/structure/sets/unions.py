"""For each variable, the chance that some minimal cut set which holds it has failed.

Such a set is the variable and, for each gate above it, the rest of a cut set of that gate. Those
parts are independent, so the chance is a product down the tree. For a series, parallel or voting
gate the factor is the chance that it fails when the one input has. A pivot gate needs a binary
diagram for each of its inputs, and these can be far larger than the gate's own.
"""

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import LimitError
from rbdgraph.structure.batches import batches_of
from rbdgraph.structure.birnbaum import conditional_failure
from rbdgraph.structure.evaluate import evaluate_all
from rbdgraph.structure.formula import Formula, Gate, Kind
from rbdgraph.structure.sets import kernels
from rbdgraph.structure.sets.effort import MAX_PASS_STEPS, Effort
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.nodes import Nodes
from rbdgraph.structure.sets.store import Store

MAX_UNION_STEPS = 200_000_000
_REFUSAL = "the exact probability of each element's cut sets takes too much work on this diagram"

# One binary diagram, and for each input of a gate the row of "the rest of a cut set has failed".
_Unions = tuple[Nodes, np.ndarray]


def union_refusal(sets: MinimalSets) -> str | None:
    """Why `cut_unions` is over its limit, if it is."""
    try:
        sets.keep("unions", lambda: _all_unions(sets))
    except LimitError:
        return _REFUSAL
    return None


def cut_unions(sets: MinimalSets, chances: Chances) -> Floats:
    """Shape (size, T), like `chances`."""
    formula = sets.formula
    pivots = sets.keep("unions", lambda: _all_unions(sets))
    values = evaluate_all(formula, chances, without_root=True)
    rest = np.zeros(values.down.shape)
    if formula.root >= 0:
        rest[formula.root] = 1
    for batch in reversed(batches_of(formula)):
        up, down = inputs = batch.chances(values)
        if batch.kind is Kind.SERIES:
            factor = np.ones(down.shape)
        elif batch.kind is Kind.PARALLEL:
            factor = _product_of_others(down)
        elif batch.kind is Kind.VOTE:
            vote = formula.gates[batch.outputs[0] - formula.size]._replace(inputs=range(len(up)))
            factor = conditional_failure(Formula(len(up), [vote], len(up)), inputs)[1]
        else:
            factor = _chances(pivots[batch.diagram], up, down)
        rest[batch.inputs] = factor.reshape(*batch.inputs.shape, -1) * rest[batch.outputs]
    return rest[: formula.size] * chances.down


def _product_of_others(values: Floats) -> Floats:
    others = np.ones(values.shape)
    others[1:] = np.cumprod(values[:-1], axis=0)
    others[:-1] *= np.cumprod(values[:0:-1], axis=0)[::-1]
    return others


def _chances(unions: _Unions, up: Floats, down: Floats) -> Floats:
    nodes, roots = unions
    effort = Effort(
        "Evaluating Fussell-Vesely importance",
        MAX_PASS_STEPS,
        "Fussell-Vesely importance takes too long at so many times; give --time fewer of them",
    )
    parts = effort.passes(len(nodes), up.shape[1])
    return np.hstack([nodes.probabilities(down[:, part], up[:, part])[roots] for part in parts])


def _all_unions(sets: MinimalSets) -> dict[object, _Unions]:
    effort = Effort("Finding Fussell-Vesely importance", MAX_UNION_STEPS, _REFUSAL)
    gates = {gate.diagram: gate for gate in sets.formula.gates if gate.kind is Kind.PIVOT}
    return {diagram: _unions(sets, gate, effort) for diagram, gate in gates.items()}


def _unions(sets: MinimalSets, gate: Gate, effort: Effort) -> _Unions:
    cuts = sets.of_pivot(gate, "cut", None, effort)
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
