"""A constant failure rate, with or without a constant repair rate.

The functions take arrays of rates too, so that a table of laws can use them for all at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.laws.fixed import describe_repair
from rbdgraph.laws.law import Law, SteadyState, figure
from rbdgraph.laws.process import Process, process_of


def exposure(rate: float | Floats, times: Floats) -> Floats:
    """rate × time, which for a rate of 0 is 0 even at infinity."""
    with np.errstate(over="ignore", invalid="ignore"):
        product = rate * times
    return product if np.all(rate) else np.where(rate == 0, 0.0, product)


def surviving(cumulative_hazard: Floats) -> Chances:
    """R and Q from -ln R."""
    logarithm = -cumulative_hazard
    return Chances(np.exp(logarithm), -np.expm1(logarithm))


def alternating(rate: float | Floats, repair_rate: float | Floats, times: Floats) -> Chances:
    """A(t) and U(t) of a unit that starts up."""
    total = rate + repair_rate
    fresh, settled = surviving(exposure(total, times))
    divisor = np.where(total == 0, 1.0, total)
    return Chances(fresh + repair_rate / divisor * settled, rate / divisor * settled)


@dataclass(frozen=True, slots=True)
class Exponential(Law):
    rate: float
    repair_rate: float = 0.0

    @property
    def repairable(self) -> bool:
        return self.repair_rate > 0

    @property
    def constant_rate(self) -> float:
        return self.rate

    @property
    def scales(self) -> tuple[float, ...]:
        if not self.rate:
            return ()
        life = min(1 / self.rate, 1e308)
        return (1 / (self.rate + self.repair_rate), life) if self.repair_rate else (life,)

    def describe(self, unit: str) -> str:
        return f"λ = {figure(self.rate, 4)}/{unit}" + describe_repair(self.repair_rate, unit)

    def reliability(self, times: Floats) -> Chances:
        return surviving(exposure(self.rate, times))

    def density(self, times: Floats) -> Floats:
        return self.rate * self.reliability(times).up

    def mean_life(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def hazard(self, times: Floats) -> Floats:
        return np.full(times.shape, self.rate)

    def cumulative_hazard(self, times: Floats) -> Floats:
        return exposure(self.rate, times)

    def availability(self, times: Floats) -> Chances:
        return alternating(self.rate, self.repair_rate, times)

    def frequency(self, times: Floats) -> Floats:
        return self.rate * self.availability(times).up

    def steady_state(self) -> SteadyState:
        if not self.rate:
            return SteadyState(1.0, 0.0, 0.0)
        total = self.rate + self.repair_rate
        up = self.repair_rate / total
        return SteadyState(up, self.rate / total, self.rate * up)

    def process(self) -> Process:
        return process_of([1, 0], [True, False], [(0, 1, self.rate), (1, 0, self.repair_rate)])
