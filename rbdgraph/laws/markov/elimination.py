"""Expected times in states, from which the mean life and the steady state both follow."""

from typing import Protocol

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.laws.markov.dense import DenseFactors
from rbdgraph.laws.markov.generator import Generator

# Up to here full matrices are quicker than importing scipy and numba.
_DENSE_STATES = 1500


class Factors(Protocol):
    def sojourn(self, start: Floats) -> Floats:
        """The x with x (diag(drain) - Q) = start: the ticks in each state until it is drained."""


def eliminate(generator: Generator, drain: Floats) -> Factors:
    """`drain` is the rate at which each state is left for good. Times past 1e308 are not finite."""
    with np.errstate(all="ignore"):
        if generator.size <= _DENSE_STATES:
            return DenseFactors(generator.dense(), drain)
        from rbdgraph.laws.markov.stages import Stages

        return Stages(generator).factors(drain)
