"""A discrete law of scipy.stats as a life in whole steps."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import zeta

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.laws.clock import whole_and_rest
from rbdgraph.laws.law import NO_DENSITY, Law
from rbdgraph.laws.scipy_continuous import quietly

MAX_SUMMED_STEPS = 1_000_000  # For a law whose R has no formula, only its single probabilities.

# scipy has a formula for both R and Q of these. It would add up the others one step at a time.
_WITH_FORMULAS = {"binom", "nbinom", "planck", "poisson", "randint", "yulesimon"}
# These start with a probability so large that Q is 1 - R.
_WITH_SURVIVAL = {
    "logser": lambda law, steps: law.sf(steps),
    "zipf": lambda law, steps: zeta(law.args[0], steps + 1) / zeta(law.args[0]),
}


class ScipyDiscrete(Law):
    """The life `loc` + X, where X follows the frozen law `standard`."""

    def __init__(self, standard: Any, loc: float, text: str) -> None:
        self._standard, self._loc, self._text = standard, loc, text
        self._name = standard.dist.name
        self._low, self._high = map(float, standard.support())

    @property
    def step(self) -> float:
        return 1.0

    @property
    def tail(self) -> float:
        first = self._standard.args[0]
        return {"zipf": first - 1, "yulesimon": first}.get(self._name, math.inf)

    @property
    def kinks(self) -> tuple[float, ...]:
        ends = self._loc + self._low, self._loc + self._high
        return tuple(end for end in ends if 0 < end < math.inf)

    @cached_property
    def scales(self) -> tuple[float, ...]:
        mean, variance = map(float, quietly(self._standard.stats, "mv"))
        deviation = math.sqrt(variance) if variance >= 0 else math.inf
        steps = [self._low + 1, mean, *(mean + deviation * count for count in (-4, -2, 2, 4, 8))]
        return tuple(self._loc + step for step in steps if 1 <= self._loc + step < math.inf)

    def describe(self, unit: str) -> str:
        return self._text

    def reliability(self, times: Floats) -> Chances:
        steps = whole_and_rest(times, 1.0)[0] - self._loc
        up, down = (steps < self._low).astype(float), (steps >= self._high).astype(float)
        inside = (self._low <= steps) & (steps < self._high)
        up[inside], down[inside] = self._chances(steps[inside])
        return Chances(up, down)

    def density(self, times: Floats) -> Floats:
        raise UndefinedError(NO_DENSITY)

    def mean_life(self) -> float:
        return math.inf if self.tail <= 1 else self._loc + float(quietly(self._standard.mean))

    def _chances(self, steps: Floats) -> Chances:
        if self._name in _WITH_FORMULAS:
            # Far past the end of life, some of the formulas give NaN.
            up, down = quietly(self._standard.sf, steps), quietly(self._standard.cdf, steps)
            return Chances(np.nan_to_num(up, nan=0.0), np.nan_to_num(down, nan=1.0))
        if self._name in _WITH_SURVIVAL:
            up = np.nan_to_num(quietly(_WITH_SURVIVAL[self._name], self._standard, steps))
            return Chances(up, 1 - up)
        up, down = self._sums
        places = np.minimum(steps - self._low, len(up) - 1).astype(np.intp)
        return Chances(up[places], down[places])

    @cached_property
    def _sums(self) -> Chances:
        count = min(self._high - self._low + 1, MAX_SUMMED_STEPS)
        masses = quietly(self._standard.pmf, self._low + np.arange(count))
        if self._low + count <= self._high and not (masses[-1] < 1e-310 and masses.sum() > 0.5):
            raise LimitError(
                f"{self._text} has no formula for its reliability, and lasts too long to be added "
                f"up in {MAX_SUMMED_STEPS:,} steps; use another law"
            )
        later = np.cumsum(masses[::-1])[::-1]
        return Chances(
            np.append(later[1:], 0) / later[0], np.minimum(masses.cumsum() / later[0], 1)
        )
