"""The two compiled passes behind importance. Unsigned indices spare a test for negative ones."""

from typing import Any

import numpy as np

from rbdgraph.structure.formula import ENDS
from rbdgraph.structure.wide import load, store

PAIR = (0, 0)  # Two words, moved as one.
# States are copied out in batches, so that the arithmetic runs on plain rows and is vectorised.
BATCH = 128
MASSES = "void(i4[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1])"
LEVEL_SUMS = "f8[:, ::1](i4[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1])"

Array = Any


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
    batch, totals = np.empty(4 * BATCH), np.empty(2 * BATCH)
    for level in range(depth - 1, -1, -1):
        rows = children[starts[level] : starts[level + 1]]
        shares = mass[starts[level] + ENDS * (level + 1) :]
        # The rarer outcome is a step away from the likelier one, so their chances add up to 1.
        rare = int(up[level] < down[level])
        chance = min(up[level], down[level])
        totals[:] = 0.0
        for first in range(0, len(rows), BATCH):
            part = rows[first : first + BATCH]
            gather(part, below, rare, batch)
            values = here[2 * (ENDS + first) :]
            step_batch(batch, len(part), chance, rare, shares[first:], values, totals)
        high_sum = gap_sum = 0.0
        for i in range(min(len(rows), BATCH)):
            high_sum += totals[i]
            gap_sum += totals[BATCH + i]
        sums[1, level], sums[2, level] = high_sum, -gap_sum if rare else gap_sum
        below, here = here, below
    ended = 0.0
    for level in range(depth):
        for end in range(ENDS):
            ended += mass[starts[level] + ENDS * level + end] * at_ends[end]
        sums[0, level] = ended + sums[1, level]
    return sums


def gather(rows: Array, below: Array, rare: int, batch: Array) -> None:
    """Copy the pairs of the likelier children to one half of `batch`, the others to the other."""
    for i in range(len(rows)):
        store(batch, i, load(below, rows[i, 1 - rare], PAIR))
        store(batch, BATCH + i, load(below, rows[i, rare], PAIR))


def step_batch(
    batch: Array, size: int, chance: float, rare: int, shares: Array, values: Array, totals: Array
) -> None:
    """Write the states' own values, and add up those of the high children and the gaps."""
    for i in range(size):
        likely, likely_error, other = batch[2 * i], batch[2 * i + 1], batch[2 * (BATCH + i)]
        gap, gap_error = two_sum(other, -likely)
        gap_error += batch[2 * (BATCH + i) + 1] - likely_error
        step, step_error = two_product(gap, chance)
        values[2 * i], error = two_sum(likely, step)
        values[2 * i + 1] = error + step_error + likely_error + gap_error * chance
        totals[i] += shares[i] * (other if rare else likely)
        totals[BATCH + i] += shares[i] * (gap + gap_error)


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
