"""Subtraction-free elimination of a large, sparse chain, in an order that keeps it sparse."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spilu

from rbdgraph import progress
from rbdgraph.arrays import Floats, Ints
from rbdgraph.compiling import compiled
from rbdgraph.errors import LimitError
from rbdgraph.laws.markov import kernels
from rbdgraph.laws.markov.dense import DenseFactors
from rbdgraph.laws.markov.generator import Generator

MAX_FILL = 40_000_000  # Pairs of states that elimination may join.

_DENSE_SHARE = 0.4  # From this share of pairs joined, a full matrix is the faster.
_DENSE_GAIN = 20  # How many times faster a product is in BLAS than in the kernel.
_SLICE = 2e8  # Products in one call of the kernel, which cannot be interrupted.


class Pattern:
    """Where elimination will put numbers, as `kernels` lays it out. It serves for any drain."""

    def __init__(self, generator: Generator) -> None:
        size = generator.size
        self.place = _minimum_degree(generator)
        self.order = np.argsort(self.place)
        ends = self.place[generator.sources], self.place[generator.targets]
        rates = csr_array((generator.rates, ends), shape=(size, size))
        joined = _filled(rates + rates.T)

        degrees = np.bincount(joined.indices, minlength=size)
        left = np.arange(size, 0, -1)
        dense = np.cumsum(degrees[::-1])[::-1] >= _DENSE_SHARE * left * (left - 1) / 2
        self.head = int(np.argmax(dense))
        rest = size - self.head

        later = joined[:, : self.head].T.tocsr()
        earlier = later.T.tocsr()
        self.rates = (*_rows(rates), rates.data)
        self.earlier, self.later = _rows(earlier), _rows(later)

        products = np.cumsum(earlier @ degrees[: self.head].astype(float))
        self.cuts = [*np.searchsorted(products, np.arange(0, products[-1] + 1, _SLICE)), size]
        # In multiply-adds, for callers that choose between methods.
        self.factor_work = float(products[-1]) + rest**3 / 3 / _DENSE_GAIN + 50_000 * rest
        self.solve_work = 2.0 * earlier.nnz + rest**2 / 2 + 10 * size


class SparseFactors:
    def __init__(self, pattern: Pattern, drain: Floats) -> None:
        head, size = pattern.head, len(drain)
        self._pattern = pattern
        self._back = (*pattern.earlier, np.empty(len(pattern.earlier[1])))
        self._onward = (*pattern.later, np.empty(len(pattern.later[1])))
        self._pivots = np.empty(head)
        drain, rest = drain[pattern.order], np.empty((size - head, size - head))
        eliminate = compiled(kernels.eliminate, kernels.ELIMINATE)
        for first, last in pairwise(pattern.cuts):
            arrays = *pattern.rates, *self._back, *self._onward, drain, self._pivots, rest
            eliminate(*arrays, first, last)
            progress.advance("Eliminating states", last, size)
        self._rest = DenseFactors(rest, drain[head:])

    def sojourn(self, start: Floats) -> Floats:
        """The expected time in each state before the chain is drained."""
        sweep, head = compiled(kernels.sweep, kernels.SWEEP), self._pattern.head
        vector = start[self._pattern.order]
        sweep(*self._onward, self._pivots, vector, True)
        vector[head:] = self._rest.sojourn(vector[head:])
        sweep(*self._back, self._pivots, vector, False)
        return vector[self._pattern.place]


def _minimum_degree(generator: Generator) -> Ints:
    """Each state's place in SuperLU's multiple minimum degree order.

    scipy gives the order only with a factorization, so ask for one that drops everything.
    """
    size = generator.size
    ends = generator.sources.astype(np.int32), generator.targets.astype(np.int32)
    links = csr_array((np.ones(len(generator.rates)), ends), shape=(size, size))
    matrix = (links + links.T + diags_array(np.full(size, 4.0 * size))).tocsc()
    options = {"SymmetricMode": True}
    factors = spilu(matrix, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", options=options)
    return factors.perm_c.astype(np.intp)


def _filled(neighbours: Any) -> Any:
    """The lower triangle of the pairs that elimination joins, as a sparse matrix."""
    size = neighbours.shape[0]
    starts = np.zeros(size + 1, np.int64)
    earlier = np.empty(min(MAX_FILL, size * size // 2), np.uint32)
    count = compiled(kernels.fill, kernels.FILL)(*_rows(neighbours), starts, earlier)
    if count < 0:
        raise LimitError(
            f"the Markov chain of {size:,} states is too densely connected: solving it would join "
            f"over {MAX_FILL:,} pairs of states; merge states that behave alike"
        )
    rows = np.ones(count, bool), earlier[:count].view(np.int32), starts.astype(np.int32)
    return csr_array(rows, shape=(size, size))


def _rows(matrix: Any) -> tuple[Ints, Ints]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
