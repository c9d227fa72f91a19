"""A Markov chain as arrays, in the diagram's unit of time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbdgraph.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Process:
    """Transition i leads from state `sources[i]` to `targets[i]` at `rates[i]`.

    Transitions between the same states add up, and a rate may be 0. With a `step`, the chain moves
    at each multiple of it, and `rates` are probabilities: those from each state, to itself too,
    add to 1.
    """

    start: Floats  # The probability of each state at time 0.
    up: NDArray[np.bool_]  # Whether the element works in each state.
    sources: Ints
    targets: Ints
    rates: Floats
    step: float | None = None

    @property
    def size(self) -> int:
        return len(self.start)


def process_of(
    start: Iterable[float],
    up: Iterable[bool],
    transitions: Iterable[tuple[int, int, float]],
    step: float | None = None,
) -> Process:
    """A `Process` from plain sequences; a transition is (source, target, rate)."""
    sources, targets, rates = np.array(list(transitions), dtype=float).reshape(-1, 3).T
    return Process(
        np.fromiter(start, float),
        np.fromiter(up, bool),
        sources.astype(np.intp),
        targets.astype(np.intp),
        rates.copy(),
        step,
    )
