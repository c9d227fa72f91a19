"""The unique table, which holds each node of some BDDs or ZDDs once (Brace, Rudell, Bryant 1990).

Row n of `nodes` is (level, low, high, next in its hash bucket); rows 0 and 1 are the terminals, on
a level below all others. A child is always older than its parent, and a bucket lists its nodes from
the youngest to the oldest. `buckets` holds the first node of each, and `used[0]` counts the nodes.
"""

import numpy as np
from numpy.typing import NDArray

from rbdgraph.bdd.diagram import DecisionDiagram
from rbdgraph.numerics.arrays import Ints
from rbdgraph.numerics.compilation import WorkLimit

FALSE, TRUE = 0, 1
LEVEL, LOW, HIGH, NEXT = range(4)  # Columns of `nodes`.

ROWS, TABLE = "i4[::1]", "i4[:, ::1]"
ARRAYS = f"{TABLE}, {ROWS}, i8[::1]"  # The types of `UniqueTable.arrays`.

_REHASH = f"void({TABLE}, {ROWS}, i8, i8)"
_MARK = f"void({TABLE}, b1[::1])"
_COMPACT = f"i8({TABLE}, b1[::1], {ROWS})"
_SLICE = 2**22  # The nodes in one call of a kernel. Between calls, Ctrl-C is seen.


class UniqueTable:
    """Nodes over `depth` inputs. `limit` decides whether the kernels are compiled."""

    def __init__(self, depth: int, capacity: int, limit: WorkLimit) -> None:
        self._limit = limit
        self._used = np.array([2], np.int64)
        self.nodes = np.array([[depth, FALSE, FALSE, 0], [depth, TRUE, TRUE, 0]], np.int32)
        self.resize(capacity)

    def __len__(self) -> int:
        return int(self._used[0])

    @property
    def capacity(self) -> int:
        return len(self.nodes)

    @property
    def arrays(self) -> tuple[NDArray, NDArray, NDArray]:
        """The last three arguments of `find_or_add`."""
        return self.nodes, self._buckets, self._used

    def resize(self, capacity: int) -> None:
        """Make room for so many nodes, a power of two, and put those there are in their buckets."""
        self.nodes = grown(self.nodes, capacity, len(self))
        self._buckets = np.zeros(capacity, np.int32)
        rehash = self._limit.kernel(_rehash, _REHASH, 0)
        for first in range(2, len(self), _SLICE):
            rehash(self.nodes, self._buckets, first, min(first + _SLICE, len(self)))

    def reached(self, roots: Ints) -> NDArray[np.bool_]:
        """Return, for each node, whether it is a terminal or one of `roots` leads to it."""
        reached = np.zeros(len(self), np.bool_)
        reached[:2] = reached[roots] = True
        self._limit.kernel(_mark, _MARK, 0)(self.nodes, reached)
        return reached

    def compact(self, kept: NDArray[np.bool_]) -> NDArray[np.int32]:
        """Drop all but the `kept` nodes, and return their new numbers. `resize` must follow."""
        self._used[0] = self._limit.kernel(_compact, _COMPACT, 0)(self.nodes, kept, self._buckets)
        return self._buckets

    def extract(self, roots: Ints) -> tuple[DecisionDiagram, NDArray[np.int32]]:
        """Return the diagram of all that `roots` reach, rooted at the first, and their numbers."""
        kept, depth = np.flatnonzero(self.reached(roots)), self.nodes[TRUE, LEVEL]
        heights = depth - self.nodes[kept, LEVEL]  # In few bits they take a radix sort.
        kept = kept[np.argsort(heights.astype(np.min_scalar_type(depth)), kind="stable")]
        row = np.empty(len(self), np.int32)
        row[kept] = np.arange(len(kept), dtype=np.int32)
        level, low, high, _ = self.nodes.take(kept, axis=0).T
        diagram = DecisionDiagram(level.copy(), row.take(low), row.take(high), int(row[roots[0]]))
        return diagram, row[roots]


def grown(array: NDArray, rows: int, kept: int) -> NDArray:
    """Return an array of so many rows, which starts with the first `kept` of this one."""
    if rows == len(array):
        return array
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[:kept] = array[:kept]
    return larger


def find_or_add(level: int, low: int, high: int, nodes: Ints, buckets: Ints, used: Ints) -> int:
    """Return the one node with this level and these children. The table must not be full."""
    slot = hash_slot(level, low, high, len(buckets))
    node = buckets[slot]
    # Only a node that is younger than its children can match. Most buckets start with an older
    # one, which saves a read from main memory.
    while node > max(low, high):
        if nodes[node, LOW] == low and nodes[node, HIGH] == high and nodes[node, LEVEL] == level:
            return node
        node = nodes[node, NEXT]
    node = used[0]
    used[0] = node + 1
    nodes[node, LEVEL], nodes[node, LOW], nodes[node, HIGH] = level, low, high
    nodes[node, NEXT] = buckets[slot]
    buckets[slot] = node
    return node


def hash_slot(level: int, a: int, b: int, size: int) -> int:
    """Return a slot in a table whose size is a power of two. Nothing here passes 63 bits."""
    mixed = level * 433_494_437 + a * 1_327_217_885 + b * 982_451_653
    return (mixed ^ (mixed >> 27)) & (size - 1)


def _rehash(nodes: Ints, buckets: Ints, first: int, end: int) -> None:
    for node in range(first, end):
        slot = hash_slot(nodes[node, LEVEL], nodes[node, LOW], nodes[node, HIGH], len(buckets))
        nodes[node, NEXT] = buckets[slot]
        buckets[slot] = node


def _mark(nodes: Ints, reached: Ints) -> None:
    for node in range(len(reached) - 1, TRUE, -1):
        if reached[node]:
            reached[nodes[node, LOW]] = True
            reached[nodes[node, HIGH]] = True


def _compact(nodes: Ints, kept: Ints, numbers: Ints) -> int:
    used = 0
    for node in range(len(kept)):
        if kept[node]:
            numbers[node] = used
            nodes[used, LEVEL] = nodes[node, LEVEL]
            nodes[used, LOW] = numbers[nodes[node, LOW]]
            nodes[used, HIGH] = numbers[nodes[node, HIGH]]
            used += 1
    return used
