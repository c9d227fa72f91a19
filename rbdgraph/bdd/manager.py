"""The BDD and ZDD manager: a unique table and a computed table, and the calls of `apply`."""

import numpy as np
from numpy.typing import NDArray

from rbdgraph.bdd import apply
from rbdgraph.bdd.apply import PENDING, ROW
from rbdgraph.bdd.diagram import DecisionDiagram
from rbdgraph.bdd.unique_table import FALSE, TRUE, UniqueTable
from rbdgraph.errors import LimitError
from rbdgraph.numerics.compilation import WorkLimit

MAX_NODES = 2**26

_FIRST_NODES = 2**8
_SMALL_TABLE = 2**18  # Up to here the tables grow faster, since each growth empties the cache.
# The steps in one call of the kernel. Between calls, Ctrl-C and the work limit are seen.
_COMPILED_SLICE = 2**21
_INTERPRETED_SLICE = 2**14


class Manager:
    """Holds the nodes of diagrams over `depth` inputs, each node once. A function is its number.

    One manager holds either BDDs or ZDDs. It raises `LimitError` past `limit` or `MAX_NODES`.
    """

    def __init__(self, operation: int, depth: int, limit: WorkLimit) -> None:
        self._operation = operation
        self._limit = limit
        self._stack = np.zeros((depth + 1, 4), np.int32)
        self._table = UniqueTable(depth, _FIRST_NODES, limit)
        self._cache = self._empty_cache()

    def fold(
        self, source: DecisionDiagram, known: NDArray | None = None, sequels: float = 0
    ) -> NDArray[np.int32]:
        """Rebuild `source` bottom up, as `apply.fold` describes, and return each row's function.

        `known` has those of the first rows. `sequels` more folds as costly as this one will follow,
        which allows an early refusal.
        """
        known = np.array([FALSE, TRUE]) if known is None else known
        results = np.zeros(len(source), np.int32)
        results[: len(known)] = known
        limit, table, first, before = self._limit, self._table, len(known), self._limit.steps
        cursor = np.array([first, 0, PENDING], np.int64)
        while ahead := 2 * (len(source) - int(cursor[ROW])):
            limit.foresee(ahead - 1)
            if len(table) == table.capacity:
                self._grow()
            taken = limit.kernel(apply.fold, apply.FOLD, ahead)(
                *(self._operation, source.level, source.low, source.high, results, *table.arrays),
                *(self._cache, self._stack, cursor),
                _COMPILED_SLICE if limit.is_large(ahead) else _INTERPRETED_SLICE,
            )
            limit.spend(taken)
            limit.foresee((limit.steps - before) * sequels)
            limit.extrapolate(limit.steps - before, int(cursor[ROW]) - first, len(source) - first)
        return results

    def extract(self, roots: NDArray[np.int32]) -> tuple[DecisionDiagram, NDArray[np.int32]]:
        """Return the diagram of all that `roots` reach, rooted at the first, and their numbers."""
        return self._table.extract(roots)

    def _grow(self) -> None:
        capacity = self._table.capacity * (4 if self._table.capacity < _SMALL_TABLE else 2)
        if capacity > MAX_NODES:
            raise LimitError(self._limit.refusal)
        self._table.resize(capacity)
        self._cache = self._empty_cache()

    def _empty_cache(self) -> NDArray[np.int32]:
        capacity = self._table.capacity
        # Most operations on families make no new node, so their cache is ample while that is cheap.
        ample = min(capacity * (1 if self._operation == apply.KEEP else 16), 2**22)
        return np.zeros((max(capacity // 2, ample), 4), np.int32)


def folded(operation: int, source: DecisionDiagram, limit: WorkLimit) -> DecisionDiagram:
    """Return the diagram that `Manager.fold` makes of `source` in a manager of its own."""
    manager = Manager(operation, source.depth, limit)
    return manager.extract(manager.fold(source)[[source.root]])[0]
