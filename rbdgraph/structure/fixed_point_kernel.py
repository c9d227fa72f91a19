"""The compiled counterpart of the pass in `fixed_point`."""

from typing import Any

import numpy as np

from rbdgraph.structure.formula import DOWN, ENDS
from rbdgraph.structure.wide import load, store

Array = Any


def signature(words: int) -> str:
    return f"f8[::1](i4[:, ::1], i8[::1], f8[::1], i8[:, ::1], i8, UniTuple(i8, {words}))"


def importances(
    children: Array, starts: Array, mass: Array, pivots: Array, bits: int, words: Any
) -> Array:
    depth = len(starts) - 1
    widest = 0
    for level in range(depth):
        widest = max(widest, starts[level + 1] - starts[level])
    below = np.zeros((ENDS + widest) * len(words), np.int64)
    store(below, DOWN, (load(below, DOWN, words) + 1) << bits)
    here = below.copy()
    gap_words = np.empty(len(words), np.uint64)
    units = np.zeros(depth)
    for level in range(depth - 1, -1, -1):
        numerator, shift = pivots[level, 0], min(pivots[level, 1], 64 * len(words) - 1)
        for row in range(starts[level], starts[level + 1]):
            low = load(below, children[row, 0], words)
            high = load(below, children[row, 1], words)
            gap = low - high if low >= high else low - low  # Rounding can put it below 0.
            store(gap_words, 0, gap)
            units[level] += mass[row + ENDS * (level + 1)] * as_float(gap_words, words)
            step = gap * numerator >> shift
            store(here, ENDS + row - starts[level], high + step if pivots[level, 2] else low - step)
        below, here = here, below
    return units


def as_float(number: Array, words: Any) -> float:
    value = 0.0
    for word in range(len(words) - 1, -1, -1):
        value = value * 2.0**64 + number[word]
    return value
