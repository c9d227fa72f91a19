"""The bounds of Esary and Proschan from all minimal path sets and cut sets."""

from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances
from rbdgraph.measures.sets import log_weights
from rbdgraph.structure.evaluate import evaluate
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.products import products


@dataclass(frozen=True)
class SetBounds:
    """cut_bound <= R <= path_bound, and path_unreliability <= Q <= cut_unreliability <= rare_event.

    A value is None where its sets are over the limit: a product over only some is no bound.
    """

    path_bound: float | None
    cut_bound: float | None
    path_unreliability: float | None  # 1 - path_bound, with its own digits.
    cut_unreliability: float | None
    rare_event: float | None  # The sum of the cut sets' probabilities, which may pass 1.


def set_bounds(sets: MinimalSets, chances: Chances) -> list[SetBounds]:
    """One for each column of the elements' `chances`."""
    # A bound can equal the exact value (in a series, both do). Rounding must not take it across.
    up, down = evaluate(sets.formula, chances)
    path_up = path_down = cut_up = cut_down = rare_event = np.full(len(up), None)
    if (paths := sets.whole("path")) is not None:
        exponent = products(paths, log_weights("path", chances)).exponent
        path_up = np.maximum(-np.expm1(-exponent), up)
        path_down = np.minimum(np.exp(-exponent), down)
    if (cuts := sets.whole("cut")) is not None:
        total, exponent = products(cuts, log_weights("cut", chances))
        cut_up = np.minimum(np.exp(-exponent), up)
        cut_down = np.maximum(-np.expm1(-exponent), down)
        rare_event = np.maximum(total, cut_down)
    columns = (values.tolist() for values in (path_up, cut_up, path_down, cut_down, rare_event))
    return [SetBounds(*values) for values in zip(*columns, strict=True)]
