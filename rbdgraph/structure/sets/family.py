"""A family of sets, stored as a zero-suppressed diagram whose rows may test a whole module."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbdgraph.structure.sets.nodes import Nodes
from rbdgraph.structure.sets.pairing import in_pairs

NOTHING = 0  # No set at all.
UNIT = 1  # The empty set alone.
FIRST_VARIABLE = 2

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Family:
    """Row r holds the sets of `low[r]`, and each set of `factor[r]` joined to each of `high[r]`.

    After `NOTHING` and `UNIT` comes a row for each of the `size` variables, which holds that
    variable alone. No set arises in two ways, so a sum over the sets of a product over their
    members is one pass over the rows. The other rows are all reached from `root`, none is empty,
    and they lie in layers, from one of `starts` to the next, that use only earlier layers.
    """

    size: int
    low: Rows
    factor: Rows
    high: Rows
    starts: list[int]
    root: int

    def __len__(self) -> int:
        return len(self.low)

    def layers(self) -> Iterator[slice]:
        return (slice(start, end) for start, end in pairwise(self.starts))

    def sweep(self, leaves: NDArray, plus: Any, times: Any, zero: Any, one: Any) -> NDArray:
        """For every row, `plus` over its sets of `times` over their members' `leaves`."""
        values = np.empty((len(self), *leaves.shape[1:]), leaves.dtype)
        values[NOTHING], values[UNIT] = zero, one
        values[FIRST_VARIABLE : self.starts[0]] = leaves
        for rows in self.layers():
            joined = times(values[self.factor[rows]], values[self.high[rows]])
            values[rows] = plus(values[self.low[rows]], joined)
        return values

    @cached_property
    def smallest(self) -> NDArray[np.int64]:
        """The size of each row's smallest set; more than `size` for `NOTHING`."""
        return self.sweep(np.ones(self.size, np.int64), np.minimum, np.add, self.size + 1, 0)

    @cached_property
    def largest(self) -> NDArray[np.int64]:
        return self.sweep(np.ones(self.size, np.int64), np.maximum, np.add, -1, 0)

    def members(self) -> list[int]:
        """The variables that are in some set."""
        used = np.zeros(len(self), np.bool_)
        used[self.root] = used[self.low] = used[self.factor] = used[self.high] = True
        return np.flatnonzero(used[FIRST_VARIABLE : self.starts[0]]).tolist()


class FamilyBuilder:
    """Collects rows, children first."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._rows = [(NOTHING, NOTHING, NOTHING)] * (FIRST_VARIABLE + size)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, low: int, factor: int, high: int) -> int:
        if factor == NOTHING or high == NOTHING:
            return low
        if low == NOTHING and high == UNIT:
            return factor
        self._rows.append((low, factor, high))
        return len(self._rows) - 1

    def union(self, parts: list[int]) -> int:
        # In pairs, which keeps a long series shallow.
        return in_pairs(parts, lambda a, b: self.add(a, b, UNIT))

    def product(self, parts: list[int]) -> int:
        return in_pairs(parts, lambda a, b: self.add(NOTHING, a, b))

    def substitute(self, sets: Nodes, parts: list[int]) -> int:
        """A zero-suppressed diagram with the sets of `parts[i]` in the place of its input i."""
        row = [NOTHING, UNIT]
        columns = (column[2:].tolist() for column in (sets.level, sets.low, sets.high))
        for level, low, high in zip(*columns, strict=True):
            row.append(self.add(row[low], parts[level], row[high]))
        return row[sets.root]

    def finish(self, root: int) -> Family:
        rows, first = self._rows, FIRST_VARIABLE + self.size
        reached = bytearray(len(rows))
        reached[root] = True
        for row in range(root, first - 1, -1):
            if reached[row]:
                low, factor, high = rows[row]
                reached[low] = reached[factor] = reached[high] = True
        kept = [row for row in range(first, root + 1) if reached[row]]
        layer = [0] * len(rows)
        for row in kept:
            low, factor, high = rows[row]
            layer[row] = 1 + max(layer[low], layer[factor], layer[high])
        order = [*range(first), *sorted(kept, key=layer.__getitem__)]
        place = np.zeros(len(rows), np.intp)
        place[order] = np.arange(len(order))
        lows, factors, highs = place[np.array([rows[row] for row in order]).T.copy()]
        starts = np.cumsum(np.bincount(np.array(layer)[order])).tolist()
        return Family(self.size, lows, factors, highs, starts, int(place[root]))
