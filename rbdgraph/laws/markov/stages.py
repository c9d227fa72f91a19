"""A large chain cut where it can never go back, so that each stage is eliminated on its own.

Each element that is not repaired halves the size of the stages of a chain built from a diagram, and
the work for a stage goes with the cube of its size.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rbdgraph.arrays import Floats, Ints
from rbdgraph.laws.markov.generator import Generator
from rbdgraph.laws.markov.sparse import Pattern, SparseFactors

# A stage costs a few calls for each solution, which only so large and so dense a one repays.
_LEAST_STATES = 100
_LEAST_DEGREE = 5


class Stages:
    """The plan of a sparse elimination, with its cost in multiply-adds. It serves for any drain."""

    def __init__(self, generator: Generator) -> None:
        ends, shape = (generator.targets, generator.sources), (generator.size, generator.size)
        stage_of = _stage_of(generator, csr_array((generator.rates, ends), shape))
        onward = generator.rates * (stage_of[generator.sources] != stage_of[generator.targets])
        arrivals = csr_array((onward, ends), shape)
        arrivals.eliminate_zeros()

        self._leaving = arrivals.sum(axis=0)
        self._stages = []
        for stage in range(stage_of.max() + 1):
            states = np.flatnonzero(stage_of == stage)
            pattern = Pattern(generator.within(stage_of == stage))
            self._stages.append((states, arrivals[states], pattern))
        self.factor_work = sum(pattern.factor_work for *_, pattern in self._stages)
        self.solve_work = sum(pattern.solve_work + 50_000 for *_, pattern in self._stages)

    def factors(self, drain: Floats) -> "StagedFactors":
        drain = drain + self._leaving
        return StagedFactors(
            [
                (states, arrivals, SparseFactors(pattern, drain[states]))
                for states, arrivals, pattern in self._stages
            ]
        )


class StagedFactors:
    def __init__(self, stages: list[tuple[Ints, csr_array, SparseFactors]]) -> None:
        self._stages = stages

    def sojourn(self, start: Floats) -> Floats:
        """The expected time in each state before the chain is drained."""
        if len(self._stages) == 1:
            return self._stages[0][2].sojourn(start)
        times = np.zeros(len(start))
        for states, arrivals, factors in self._stages:
            entries = start[states] + arrivals @ times
            if entries.any():
                times[states] = factors.sojourn(entries)
        return times


def _stage_of(generator: Generator, incoming: csr_array) -> Ints:
    """A number for each state that no transition lowers."""
    count, part_of = connected_components(incoming, connection="strong")
    first, second = part_of[generator.sources], part_of[generator.targets]
    # scipy numbers strong components in topological order, but does not promise to.
    if (first > second).any():
        return np.zeros(generator.size, np.intp)
    sizes = np.bincount(part_of, minlength=count)
    links = np.bincount(first[first == second], minlength=count)
    large = (sizes >= _LEAST_STATES) & (links >= _LEAST_DEGREE * sizes)
    # Smaller parts join the large one before them.
    return np.maximum(np.cumsum(large) - 1, 0)[part_of]
