"""The chances of a hot group from those of one unit."""

from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.laws.redundancy import Redundancy
from rbdgraph.laws.weights import from_ratios

_CHUNK = 1_000_000  # Numbers held at once.


class Combined(NamedTuple):
    up: Floats
    down: Floats
    slope: Floats  # The derivative of the group's `down` by the unit's.


def combine(redundancy: Redundancy, unit: Chances) -> Combined:
    results = np.empty((3, len(unit.up)))
    count = max(_CHUNK // redundancy.units, 1)
    for first in range(0, len(unit.up), count):
        part = slice(first, first + count)
        results[:, part] = _combine(redundancy, unit.up[part], unit.down[part])
    return Combined(*results)


def _combine(redundancy: Redundancy, up: Floats, down: Floats) -> Combined:
    units, spares = redundancy.units, redundancy.spares
    counts = np.arange(1, units)
    with np.errstate(divide="ignore", over="ignore"):
        # How many of the other units have failed. With exactly `spares`, one unit decides.
        others = from_ratios((down / up)[:, None] * ((units - counts) / counts))
    deciding = others[:, spares]
    enough, too_few = others[:, :spares].sum(axis=1), others[:, spares + 1 :].sum(axis=1)
    perfect = Combined(
        np.minimum(enough + deciding * up, 1),
        np.minimum(too_few + deciding * down, 1),
        units * deciding,
    )
    if not redundancy.imperfect:
        return perfect

    # Given that enough units work: the number of tries that it takes to reach them.
    needed, (covered, uncovered) = redundancy.needed, redundancy.coverage
    tries = np.arange(spares + 1)
    weights = from_ratios(down[:, None] * ((needed + tries[:-1]) / tries[1:]))
    all_covered = covered**tries
    any_uncovered = uncovered * np.append(0, np.cumsum(all_covered[:-1]))
    # perfect.up / up, which has a limit where no unit works.
    per_up = np.divide(
        enough, up, out=np.full(up.shape, (units - 1.0) * (needed == 1)), where=up > 0
    )
    next_try = weights[:, :-1] @ ((needed + tries) * all_covered)[:-1]
    return Combined(
        perfect.up * (weights @ all_covered),
        np.minimum(perfect.down + perfect.up * (weights @ any_uncovered), 1),
        perfect.slope * all_covered[-1] + uncovered * (per_up + deciding) * next_try,
    )
