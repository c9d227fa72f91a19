"""The compiled passes over a decision diagram. Unsigned indices spare a test for negative ones."""

from functools import cache
from typing import Any

import numpy as np

from rbdgraph.structure.formula import ENDS

LANES = 8  # One cache line of doubles.
NEXT = np.uint64(1)
MASSES = "void(i4[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1])"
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


def masses(children: Array, starts: Array, up: Array, down: Array, mass: Array) -> None:
    """The chance of coming to each child number of each level, for one column.

    Level i starts at `mass[starts[i] + ENDS * i]`. An end holds only what has just come to it.
    """
    depth = len(starts) - 1
    for child in range(ENDS + 1):
        mass[child] = child == ENDS
    for level in range(depth):
        here = mass[starts[level] + ENDS * (level + 1) :]
        following = mass[starts[level + 1] + ENDS * (level + 1) :]
        for child in range(ENDS + starts[min(level + 2, depth)] - starts[level + 1]):
            following[child] = 0.0
        rows = children[starts[level] : starts[level + 1]]
        fails, works = down[level], up[level]
        for state in range(len(rows)):
            share = here[np.uint64(state)]
            following[np.uint64(rows[state, 0])] += share * fails
            following[np.uint64(rows[state, 1])] += share * works


def level_sums(
    children: Array,
    starts: Array,
    up: Array,
    down: Array,
    at_ends: Array,
    mass: Array,
    scratch: Array,
) -> Array:
    """The rows of `replay.LevelSums`, for one column. A value is a pair (float, its error)."""
    depth = len(starts) - 1
    below, here = scratch[0], scratch[1]
    for end in range(ENDS):
        below[2 * end] = here[2 * end] = at_ends[end]
        below[2 * end + 1] = here[2 * end + 1] = 0.0
    sums = np.empty((3, depth))
    for level in range(depth - 1, -1, -1):
        rows = children[starts[level] : starts[level + 1]]
        shares = mass[starts[level] + ENDS * (level + 1) :]
        # The rarer outcome is a step away from the likelier one, so their chances add up to 1.
        rare = int(up[level] < down[level])
        chance = min(up[level], down[level])
        likely_sum = gap_sum = rare_sum = 0.0
        for state in range(len(rows)):
            one, other = np.uint64(2 * rows[state, 1 - rare]), np.uint64(2 * rows[state, rare])
            likely, likely_error = below[one], below[one + NEXT]
            gap, gap_error = two_sum(below[other], -likely)
            gap_error += below[other + NEXT] - likely_error
            step, step_error = two_product(gap, chance)
            value, error = two_sum(likely, step)
            place, share = np.uint64(2 * (ENDS + state)), shares[np.uint64(state)]
            here[place] = value
            here[place + NEXT] = error + step_error + likely_error + gap_error * chance
            likely_sum += share * likely
            rare_sum += share * below[other]
            gap_sum += share * (gap + gap_error)
        sums[1, level], sums[2, level] = (rare_sum, -gap_sum) if rare else (likely_sum, gap_sum)
        below, here = here, below
    ended = 0.0
    for level in range(depth):
        for end in range(ENDS):
            ended += mass[starts[level] + ENDS * level + end] * at_ends[end]
        sums[0, level] = ended + sums[1, level]
    return sums


def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum and its exact error (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its exact error (Dekker)."""
    a_high, b_high = high_half(a), high_half(b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low


def high_half(a: float) -> float:
    scaled = a * (2.0**27 + 1)
    return scaled - (scaled - a)
