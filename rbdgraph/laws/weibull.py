"""The Weibull law, in continuous time and in whole steps."""

import math
from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.clock import whole_and_rest
from rbdgraph.laws.exponential import Exponential, exposure, surviving
from rbdgraph.laws.law import HUGE_MEAN, NO_DENSITY, Law, figure


@dataclass(frozen=True, slots=True)
class Weibull(Law):
    """R(t) = exp(-(t / scale)^shape)."""

    shape: float
    scale: float

    @property
    def scales(self) -> tuple[float, ...]:
        return _scales(self.shape, math.log(self.scale))

    def describe(self, unit: str) -> str:
        return f"Weibull β = {figure(self.shape, 4)}, η = {figure(self.scale)} {unit}"

    def reliability(self, times: Floats) -> Chances:
        return surviving(self.cumulative_hazard(times))

    def density(self, times: Floats) -> Floats:
        up = self.reliability(times).up
        return np.where(up > 0, self.hazard(times), 0.0) * up

    def mean_life(self) -> float:
        try:
            return math.exp(math.log(self.scale) + math.lgamma(1 + 1 / self.shape))
        except OverflowError:
            raise UndefinedError(HUGE_MEAN) from None

    def hazard(self, times: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self.shape / self.scale * (times / self.scale) ** (self.shape - 1)

    def cumulative_hazard(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (times / self.scale) ** self.shape


@dataclass(frozen=True, slots=True)
class DiscreteWeibull(Law):
    """R(n) = q^(n^shape), where `first_hazard` is -ln q. With shape 1 it is the geometric law."""

    first_hazard: float
    shape: float

    @property
    def step(self) -> float:
        return 1.0

    @property
    def scales(self) -> tuple[float, ...]:
        if not 0 < self.first_hazard < math.inf:
            return (1.0,)
        scales = _scales(self.shape, -math.log(self.first_hazard) / self.shape)
        return tuple(max(scale, 1.0) for scale in scales)

    def describe(self, unit: str) -> str:
        if self.shape == 1:
            return f"geometric, p = {figure(-math.expm1(-self.first_hazard), 4)} a step"
        q = figure(math.exp(-self.first_hazard), 9)
        return f"discrete Weibull q = {q}, β = {figure(self.shape, 4)}"

    def reliability(self, times: Floats) -> Chances:
        return surviving(self.cumulative_hazard(times))

    def density(self, times: Floats) -> Floats:
        raise UndefinedError(NO_DENSITY)

    def mean_life(self) -> float | None:
        if not self.first_hazard:
            return math.inf
        return -1 / math.expm1(-self.first_hazard) if self.shape == 1 else None

    def cumulative_hazard(self, times: Floats) -> Floats:
        steps = whole_and_rest(times, 1.0)[0]
        with np.errstate(over="ignore"):
            return np.where(steps > 0, exposure(self.first_hazard, steps**self.shape), 0.0)


def weibull_law(shape: float, scale: float) -> Law:
    return Exponential(1 / scale) if shape == 1 or math.isinf(scale) else Weibull(shape, scale)


def _scales(shape: float, log_scale: float) -> tuple[float, ...]:
    """The times at which the cumulative hazard is 0.01, 1 and 30."""
    logarithms = (log_scale + math.log(hazard) / shape for hazard in (0.01, 1, 30))
    return tuple(math.exp(min(max(logarithm, -690), 690)) for logarithm in logarithms)
