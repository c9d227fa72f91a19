"""The product of 1 - w over all the sets of a family, where w is the product of a set's weights.

-ln of it is the sum over j of (the sum of w^j) / j, and each inner sum is one pass over the
diagram, made in logarithms because 2^50000 sets may each weigh 1e-15000. The series is cut off
where the rest is below the last bit for every w up to `_HEAVY`. The heavier sets are listed, and
the rest of each one's own series is added. There are never many: past a thousand or so, the
product is 0 in floating point.
"""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.structure.sets.effort import MAX_PASS_STEPS, Effort
from rbdgraph.structure.sets.family import Family
from rbdgraph.structure.sets.ranking import Ranking

_RANKING_STEP = 100  # A step in Python costs as much as this many in numpy.
_HEAVY = math.log(0.5)
_LAST_BIT = math.log(2**-56)
_UNDERFLOW = 746.0  # exp(-x) is 0 from here on.


class Products(NamedTuple):
    total: Floats  # The sum of w.
    exponent: Floats  # -ln of the product of 1 - w; infinite where that product underflows.


def products(family: Family, logs: Floats) -> Products:
    """For each column of `logs`, which has the logarithm of each variable's weight."""
    effort = Effort(
        "Bounding",
        MAX_PASS_STEPS,
        "the bounds over so many sets take too long at so many times; give --time fewer of them",
    )
    columns = np.arange(logs.shape[1])
    total = _power_sums(family, logs, columns, np.ones(len(columns)), effort)
    exponent = np.where(total < _UNDERFLOW, total, np.inf)
    unsettled = np.flatnonzero((total > 0) & (total < _UNDERFLOW))
    terms = np.ones(len(columns), np.intp)
    for part in effort.passes(len(family), len(unsettled)):
        chosen = unsettled[part]
        cheapest = family.sweep(-logs[:, chosen], np.minimum, np.add, np.inf, 0.0)
        for column, costs in zip(chosen, cheapest.T, strict=True):
            terms[column] = math.ceil(_LAST_BIT / min(-costs[family.root], _HEAVY))
            if -costs[family.root] > _HEAVY:
                ranking = Ranking(family, costs.data)
                exponent[column] += _heavy_remainder(ranking, terms[column])
                effort.spend(_RANKING_STEP * ranking.steps)
    terms[exponent >= _UNDERFLOW] = 1
    owners, places = np.nonzero(np.arange(2, terms.max(initial=1) + 1) <= terms[:, None])
    powers = places.astype(np.float64) + 2
    np.add.at(exponent, owners, _power_sums(family, logs, owners, powers, effort) / powers)
    return Products(total, exponent)


def _power_sums(
    family: Family, logs: Floats, columns: np.ndarray, powers: Floats, effort: Effort
) -> Floats:
    sums = np.empty(len(columns))
    for part in effort.passes(len(family), len(columns)):
        leaves = logs[:, columns[part]] * powers[part]
        sums[part] = family.sweep(leaves, np.logaddexp, np.add, -np.inf, 0.0)[family.root]
    with np.errstate(over="ignore"):
        return np.exp(sums)


def _heavy_remainder(ranking: Ranking, terms: int) -> float:
    """What the first `terms` terms of the series miss of the heavy sets."""
    costs, exponent = [], 0.0
    for cost in takewhile(lambda cost: -cost > _HEAVY, ranking.costs()):
        exponent -= math.log(-math.expm1(-cost)) if cost > 0 else -math.inf
        if exponent >= _UNDERFLOW:
            return math.inf
        costs.append(cost)
    powers = np.arange(1, terms + 1)
    return max(0.0, exponent - float((np.exp(-np.outer(costs, powers)) / powers).sum()))
