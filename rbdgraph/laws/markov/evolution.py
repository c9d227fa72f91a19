"""A chain from its start onwards, by whichever method suits its size."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.laws.markov.generator import Generator
from rbdgraph.laws.markov.limit import closed_classes, limit
from rbdgraph.laws.markov.squaring import Squaring

_SQUARING_STATES = 400
_CHUNK = 4_000_000  # Numbers held at once for a batch of times.


class _Solver(Protocol):
    def observe(self, ticks: Floats) -> Floats: ...

    def states(self, ticks: Floats) -> Floats: ...


class Evolution:
    """`views` has a row for each state and a column for each quantity to be followed.

    Results have a column for each of `ticks`, which are whole for a discrete chain. At infinity
    they are averages over time.
    """

    def __init__(self, generator: Generator, start: Floats, views: Floats) -> None:
        self.reached = generator.reachable_from(start > 0)
        whole = self.reached.all()
        self.generator = generator if whole else generator.within(self.reached)
        self.start, self.views = start[self.reached], views[self.reached]

    def observe(self, ticks: Floats) -> Floats:
        return self._at(ticks, lambda part: self._solver.observe(part), self.views)

    def states(self, ticks: Floats) -> Floats:
        values = np.zeros((len(self.reached), len(ticks)))
        values[self.reached] = self._at(ticks, lambda part: self._solver.states(part), None)
        return values

    def _at(self, ticks: Floats, solve: Callable[[Floats], Floats], views: Floats | None) -> Floats:
        values = np.empty((len(ticks), self.generator.size if views is None else views.shape[1]))
        endless = np.isinf(ticks)
        if endless.any():
            values[endless] = self._limit if views is None else self._limit_seen
        finite = np.flatnonzero(~endless)
        finite = finite[np.argsort(ticks[finite])]
        count = _CHUNK // (1000 if self.generator.size <= _SQUARING_STATES else 8000)
        for first in range(0, len(finite), count):
            part = finite[first : first + count]
            values[part] = solve(ticks[part])
        return values.T

    @cached_property
    def _limit(self) -> Floats:
        return limit(self.generator, self.start)

    @cached_property
    def _limit_seen(self) -> Floats:
        ends = self.views[closed_classes(self.generator) >= 0]
        # Where all ends look alike, it does not matter which is reached, nor how slowly.
        return ends[0] if (ends == ends[0]).all() else self._limit @ self.views

    @cached_property
    def _solver(self) -> _Solver:
        if self.generator.size <= _SQUARING_STATES:
            return Squaring(self.generator, self.start, self.views)
        from rbdgraph.laws.markov.marching import Marching

        return Marching(self.generator, self.start, self.views)
