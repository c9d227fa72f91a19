"""The compiled passes over a decision diagram. Unsigned indices spare a test for negative ones."""

from functools import cache
from typing import Any

import numpy as np

from rbdgraph.structure.formula import ENDS

LANES = 8  # One cache line of doubles.
LEVEL_SUMS = "f8[:, ::1](i4[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1])"

Array = Any


@cache
def reach(lanes: int) -> tuple[Any, str, str]:
    """The arguments of `compiled` for a pass that carries `lanes` columns side by side."""

    def reach(
        children: Array, starts: Array, up: Array, down: Array, at_ends: Array, scratch: Array
    ) -> Array:
        half = len(scratch) // 2
        below, here = scratch[:half], scratch[half:]
        for end in range(ENDS):
            for lane in range(lanes):
                below[end * lanes + lane] = here[end * lanes + lane] = at_ends[end, lane]
        for level in range(len(starts) - 2, -1, -1):
            rows = children[starts[level] : starts[level + 1]]
            blend(rows, below, here, up[level], down[level], lanes)
            below, here = here, below
        return below[ENDS * lanes : (ENDS + 1) * lanes]

    signature = "f8[::1](i4[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1])"
    return reach, signature, str(lanes)


def blend(rows: Array, below: Array, here: Array, up: Array, down: Array, lanes: int) -> None:
    """The values of one level, from those of the level below."""
    for state in range(len(rows)):
        low, high = rows[state, 0] * lanes, rows[state, 1] * lanes
        for lane in range(lanes):
            value = down[lane] * below[np.uint64(low + lane)]
            value += up[lane] * below[np.uint64(high + lane)]
            here[np.uint64((ENDS + state) * lanes + lane)] = value


def level_sums(
    children: Array,
    starts: Array,
    up: Array,
    down: Array,
    at_ends: Array,
    values: Array,
    masses: Array,
) -> Array:
    """The rows of `replay.LevelSums`, for one column."""
    depth = len(starts) - 1
    for level in range(depth, -1, -1):
        here = values[starts[level] + ENDS * level :]
        for end in range(ENDS):
            here[end] = at_ends[end]
        if level < depth:
            below = values[starts[level + 1] + ENDS * (level + 1) :]
            rows = children[starts[level] : starts[level + 1]]
            blend(rows, below, here, up[level:], down[level:], 1)

    sums = np.empty((4, depth))
    ended = 0.0
    masses[0, ENDS] = 1.0
    for level in range(depth):
        mass, following = masses[level & 1], masses[~level & 1]
        below = values[starts[level + 1] + ENDS * (level + 1) :]
        for child in range(ENDS + starts[min(level + 2, depth)] - starts[level + 1]):
            following[child] = 0.0
        rows = children[starts[level] : starts[level + 1]]
        low, high = spread(rows, mass, following, below, up[level], down[level])
        sums[0, level], sums[1, level] = ended + low, ended + high
        sums[2, level], sums[3, level] = low + high, low - high
        for end in range(ENDS):
            ended += following[end] * at_ends[end]
    return sums


def spread(
    rows: Array, mass: Array, following: Array, below: Array, up: float, down: float
) -> tuple[float, float]:
    """Pass a level's mass down, and return the mean value of its low and its high children."""
    low_sum = high_sum = 0.0
    for state in range(len(rows)):
        low, high = np.uint64(rows[state, 0]), np.uint64(rows[state, 1])
        share = mass[np.uint64(ENDS + state)]
        low_sum += share * below[low]
        high_sum += share * below[high]
        following[low] += share * down
        following[high] += share * up
    return low_sum, high_sum
