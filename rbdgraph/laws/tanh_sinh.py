"""Integrals over (0, 1) of functions that may be singular or steep at either end."""

from collections.abc import Callable

import numpy as np

from rbdgraph.arrays import Floats, Ints

_LEVELS = 8
_TOLERANCE = 1e-10  # Between two levels. Each level about doubles the digits.

# (rows, u, 1 - u) to the values, with a row for each of `rows` and a column for each u.
Integrands = Callable[[Ints, Floats, Floats], Floats]


def integrals(
    integrands: Integrands, count: int, reach: float = 6.0, floor: float = 1e-315
) -> Floats:
    """`count` integrals of positive functions; NaN for one that does not converge.

    This is the double-exponential rule of Takahasi and Mori, with the step halved as each needs.
    With a `reach` of 6 the nodes come within 1e-275 of each end; with 3.5, within 1e-22.
    """

    def total(rows: Ints, places: Floats) -> Floats:
        stretched = np.pi * np.sinh(places)
        left, right = 1 / (1 + np.exp(-stretched)), 1 / (1 + np.exp(stretched))
        with np.errstate(invalid="ignore"):
            return integrands(rows, left, right) @ (np.pi * np.cosh(places) * left * right)

    step, rows = 0.25, np.arange(count)
    results = np.full(count, np.nan)
    sums = step * total(rows, np.arange(-reach, reach + step / 2, step))
    for _ in range(_LEVELS):
        coarse = sums
        sums = (coarse + step * total(rows, np.arange(step / 2 - reach, reach, step))) / 2
        step /= 2
        finite = np.isfinite(sums)
        done = np.isclose(sums, coarse, rtol=_TOLERANCE, atol=floor) & finite
        results[rows[done]] = sums[done]
        rows, sums = rows[finite & ~done], sums[finite & ~done]
        if not len(rows):
            break
    return results
