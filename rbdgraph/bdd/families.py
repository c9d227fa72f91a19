"""A family of sets as a ZDD whose nodes may test a whole module, and the counting of its sets."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbdgraph import progress
from rbdgraph.bdd.diagram import DecisionDiagram
from rbdgraph.errors import LimitError
from rbdgraph.numerics.compilation import WorkLimit, break_even, compiled
from rbdgraph.numerics.polynomials import MAX_DIGIT_OPERATIONS, in_pairs, product_cost, unpack

NOTHING = 0  # The empty family.
UNIT = 1  # The family of the empty set alone.
FIRST_VARIABLE = 2

Rows = NDArray[np.intp]

# A ZDD of this many nodes is added faster by numpy, a level at a time.
_WORTH_ARRAYS = 5_000
_NUMBER_LAYERS = "void(i8[:, ::1], i8, i8, i8[::1])"
_WORTH_COMPILING, _WORTH_COMPILING_WHEN_LOADED = 500_000, 20_000  # In rows.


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
        """Return, for every row, the sum over its sets of the product of their members' `leaves`.

        `plus` and `times` may be those of any semiring.
        """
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
        """Return the variables that are in some set."""
        used = np.zeros(len(self), np.bool_)
        used[self.root] = used[self.low] = used[self.factor] = used[self.high] = True
        return np.flatnonzero(used[FIRST_VARIABLE : self.starts[0]]).tolist()


class FamilyBuilder:
    """Builds a `Family` row by row, children first."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._cells = array("q", [NOTHING]) * (3 * (FIRST_VARIABLE + size))  # Low, factor, high.

    def __len__(self) -> int:
        return len(self._cells) // 3

    def add(self, low: int, factor: int, high: int) -> int:
        if factor == NOTHING or high == NOTHING:
            return low
        if low == NOTHING and high == UNIT:
            return factor
        self._cells.fromlist([low, factor, high])
        return len(self._cells) // 3 - 1

    def union(self, parts: list[int]) -> int:
        # In pairs, which keeps a long series shallow.
        return in_pairs(parts, lambda a, b: self.add(a, b, UNIT))

    def product(self, parts: list[int]) -> int:
        return in_pairs(parts, lambda a, b: self.add(NOTHING, a, b))

    def substitute(self, sets: DecisionDiagram, parts: list[int]) -> int:
        """Add a ZDD with the sets of `parts[i]` in place of its input i, and return its row."""
        if len(sets) < _WORTH_ARRAYS:
            row = [NOTHING, UNIT]
            columns = (column[2:].tolist() for column in (sets.level, sets.low, sets.high))
            for level, low, high in zip(*columns, strict=True):
                row.append(self.add(row[low], parts[level], row[high]))
            return row[sets.root]
        rows = np.arange(len(sets), dtype=np.int64)
        for level, layer in sets.layers():
            lows, highs = rows[sets.low[layer]], rows[sets.high[layer]]
            new = (highs != NOTHING) & (parts[level] != NOTHING)
            rows[layer] = np.where(new, len(self) - 1 + new.cumsum(), lows)
            factors = np.full(len(lows), parts[level])
            self._cells.frombytes(np.stack([lows, factors, highs], axis=1)[new].tobytes())
        return int(rows[sets.root])

    def finish(self, root: int) -> Family:
        """Return the family of `root`, without the rows that it does not reach."""
        rows, first = (
            np.frombuffer(self._cells, np.int64).reshape(-1, 3),
            FIRST_VARIABLE + self.size,
        )
        layer = np.zeros(len(rows), np.int64)
        if root - first > break_even(_WORTH_COMPILING, _WORTH_COMPILING_WHEN_LOADED):
            compiled(_number_layers, _NUMBER_LAYERS)(rows, first, root, layer)
        else:
            _number_layers(rows.data, first, root, layer.data)
        kept = np.flatnonzero(layer)
        order = np.concatenate([np.arange(first), kept[np.argsort(layer[kept], kind="stable")]])
        place = np.zeros(len(rows), np.intp)
        place[order] = np.arange(len(order))
        lows, factors, highs = place[rows[order].T.copy()]
        starts = np.cumsum(np.bincount(layer[order])).tolist()
        return Family(self.size, lows, factors, highs, starts, int(place[root]))


def _number_layers(rows: Any, first: int, root: int, layer: Any) -> None:
    """Give each row from `first` on that `root` reaches a layer above those of its children."""
    layer[root] = 1
    for row in range(root, first - 1, -1):
        if layer[row]:
            layer[rows[row, 0]] = layer[rows[row, 1]] = layer[rows[row, 2]] = 1
    for row in range(first):
        layer[row] = 0
    for row in range(first, root + 1):
        if layer[row]:
            layer[row] = 1 + max(layer[rows[row, 0]], layer[rows[row, 1]], layer[rows[row, 2]])


MAX_SELECTION_STEPS = 4_000_000

# A row, and the least and the greatest size that is wanted of it.
_Window = tuple[int, int, int]


def count(family: Family) -> int:
    return _packed_counts(family, 0)


def count_by_size(family: Family, total: int) -> dict[int, int]:
    """Return the number of sets of each size that occurs, given their `total`."""
    least, greatest = int(family.smallest[family.root]), int(family.largest[family.root])
    if least >= greatest:
        return {least: total} if total else {}
    if cost_of_sizes(family, total) > MAX_DIGIT_OPERATIONS:
        raise LimitError(
            "the sets have too many sizes, and too many of each, to count by size; "
            "a small --max-order counts them up to that size"
        )
    width = total.bit_length() // 8 + 1
    counts = unpack(_packed_counts(family, 8 * width), width)
    return {size: number for size, number in enumerate(counts, least) if number}


def cost_of_sizes(family: Family, total: int) -> float:
    """Return the operations on digits that `count_by_size` takes."""
    spread = np.maximum(family.largest - family.smallest, 0)
    bits = 8.0 * (total.bit_length() // 8 + 1) * spread
    return float(
        (product_cost(bits[family.factor], bits[family.high]) + product_cost(bits, 0)).sum()
    )


def _packed_counts(family: Family, bits: int) -> int:
    """Return the counts by size, smallest first, packed in one integer with `bits` for each."""
    values = np.ones(len(family), object)
    values[NOTHING] = 0
    smallest = family.smallest
    low_shift = np.where(family.low == NOTHING, 0, bits * (smallest[family.low] - smallest))
    high_shift = bits * (smallest[family.factor] + smallest[family.high] - smallest)
    children = np.stack([family.low, family.factor, family.high], axis=1)
    last_parent = np.zeros(len(family), np.intp)
    np.maximum.at(last_parent, children, np.arange(len(family))[:, None])
    for rows in family.layers():
        used = children[rows]
        low, factor, high = values[used].T
        # Python copies a long integer even to multiply it by 1, or to shift it by 0.
        np.multiply(high, factor, out=high, where=family.factor[rows] >= family.starts[0])
        np.left_shift(low, low_shift[rows], out=low, where=low_shift[rows] > 0)
        np.left_shift(high, high_shift[rows], out=high, where=high_shift[rows] > 0)
        values[rows] = low + high
        values[used[last_parent[used] < rows.stop]] = 0  # Only a few of them fit in memory.
        if bits:
            progress.advance("Counting sets by size", rows.stop, len(family))
    return int(values[family.root])


def up_to_size(family: Family, size: int) -> Family:
    """Return the sets that have at most `size` members."""
    if family.largest[family.root] <= size:
        return family
    limit = WorkLimit(
        "Selecting sets by size",
        MAX_SELECTION_STEPS,
        f"there are too many ways to make a set of up to {size:,} elements; "
        "give a smaller --max-order, or none",
    )
    smallest, largest = family.smallest.tolist(), family.largest.tolist()

    def window(row: int, least: int, greatest: int) -> _Window:
        least, greatest = max(least, smallest[row]), min(greatest, largest[row])
        return (row, least, greatest) if least <= greatest else (NOTHING, 0, 0)

    def parts(row: int, least: int, greatest: int) -> list[_Window]:
        """Return the window's low part, then a factor and a high part for each size of factor."""
        low, factor, high = int(family.low[row]), int(family.factor[row]), int(family.high[row])
        found = [window(low, least, greatest)]
        if smallest[high] == largest[high]:
            taken = smallest[high]
            return [*found, window(factor, least - taken, greatest - taken), (high, taken, taken)]
        first = max(smallest[factor], least - largest[high])
        for taken in range(first, min(largest[factor], greatest - smallest[high]) + 1):
            found += (factor, taken, taken), window(high, least - taken, greatest - taken)
        return found

    builder = FamilyBuilder(family.size)
    made = {(row, 1, 1): row for row in range(FIRST_VARIABLE, family.starts[0])}
    made |= {(NOTHING, 0, 0): NOTHING, (UNIT, 0, 0): UNIT}
    top = window(family.root, 0, size)
    stack: list[tuple[_Window, list[_Window]]] = [(top, [])]
    while stack:
        wanted, needs = stack.pop()
        if needs:
            row = made[needs[0]]
            for factor, high in zip(needs[1::2], needs[2::2], strict=True):
                row = builder.add(row, made[factor], made[high])
            made[wanted] = row
        elif wanted not in made:
            needs = parts(*wanted)
            limit.spend(len(needs))
            stack.append((wanted, needs))
            stack += [(need, []) for need in needs if need not in made]
    return builder.finish(made[top])
