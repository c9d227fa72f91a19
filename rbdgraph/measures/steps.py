"""The area under a survival curve that falls in steps, however many there are.

Time is cut into cells, each holding the same pattern of jumps. The area of a cell is a smooth
function of its number, so a long run of cells is summed from a few of them. Short runs, and those
where that fails its check, are integrated from jump to jump.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rbdgraph.arrays import Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.measures.periods import whole_multiples
from rbdgraph.measures.quadrature import (
    MAX_POINTS,
    NODES,
    chebyshev_places,
    integrate,
    mean_weights,
    not_converged,
)

# Discrete lives with different steps must come back into step within this many jumps.
MAX_JUMPS_PER_CELL = 2_000
# With fewer cells than this, the nodes of a sum would fall on the same cell.
SHORTEST_SUM = 128


def stepped_area(
    survival: Callable[[Floats], Floats],
    steps: Sequence[float],
    edges: Floats,
    tolerance: float,
    least_area: float,
) -> float:
    """The integral from 0 to the last of `edges`, which mark where the curve needs attention."""
    width, jumps = _cell(steps)
    places, weights = np.polynomial.legendre.leggauss(3)
    gaps = np.diff(jumps, append=width)[:, None]
    offsets = (jumps[:, None] + gaps * (places + 1) / 2).ravel()
    shares = (gaps * weights / 2).ravel()

    area, points = 0.0, 0
    bounds = np.unique(np.append(np.ceil(edges / width), 0))
    runs = list(pairwise(bounds))
    short: list[tuple[float, float]] = []
    while True:
        short += [(low, high) for low, high in runs if high - low < SHORTEST_SUM]
        runs = [(low, high) for low, high in runs if high - low >= SHORTEST_SUM]
        if not runs:
            break
        points += NODES * len(runs) * len(offsets)
        if points > MAX_POINTS:
            raise not_converged()
        nodes = [np.round(chebyshev_places(NODES) * (high - low - 1)) for low, high in runs]
        starts = (np.array(nodes) + np.array(runs)[:, :1]) * width
        times = starts[:, :, None] + offsets
        areas = survival(times.ravel()).reshape(times.shape) @ shares
        halves = []
        for (low, high), cells, values in zip(runs, nodes, areas, strict=True):
            count = high - low
            fine = count * (mean_weights(cells, count) @ values)
            coarse = count * (mean_weights(cells[::2], count) @ values[::2])
            # The first cell may hold a fall too quick for the three points that sample it.
            if low and abs(fine - coarse) <= tolerance * (fine + least_area / 100):
                area += fine
            else:
                middle = low + count // 2
                halves += [(low, middle), (middle, high)]
        runs = halves
    return area + _jump_to_jump(survival, short, width, jumps, edges, tolerance)


def _cell(steps: Sequence[float]) -> tuple[float, Floats]:
    """The time after which the pattern of jumps repeats, and the jumps within it."""
    unit, multiples = whole_multiples(steps)
    length = math.lcm(*multiples)
    if sum(length // multiple for multiple in multiples) > MAX_JUMPS_PER_CELL:
        raise UndefinedError(
            f"its discrete lives do not come back into step within {MAX_JUMPS_PER_CELL:,} steps"
        )
    jumps = sorted({jump for multiple in multiples for jump in range(0, length, multiple)})
    return float(length * unit), np.array([float(jump * unit) for jump in jumps])


def _jump_to_jump(
    survival: Callable[[Floats], Floats],
    runs: list[tuple[float, float]],
    width: float,
    jumps: Floats,
    edges: Floats,
    tolerance: float,
) -> float:
    """The area of the cells in `runs`, of which the first cell of all is one."""
    cells = np.sort(np.concatenate([np.arange(low, high) for low, high in runs]))
    if len(cells) * len(jumps) > MAX_POINTS:
        raise not_converged()
    starts, ends = cells * width, (cells + 1) * width

    def inside(times: Floats) -> NDArray[np.bool_]:
        return times < ends[np.searchsorted(starts, times, side="right") - 1]

    def masked(times: Floats) -> Floats:
        values, wanted = np.zeros(len(times)), inside(times)
        values[wanted] = survival(times[wanted])
        return values

    cuts = np.concatenate([(starts[:, None] + jumps).ravel(), ends, edges[inside(edges)]])
    return float(integrate(masked, np.unique(cuts), tolerance).total[0])
