"""Elements whose probability of working does not depend on time."""

import math
from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.law import Law, SteadyState, figure
from rbdgraph.laws.process import Process, process_of

_NO_RELIABILITY = "a fixed availability gives no reliability; give a rate or mttf, with mttr"


@dataclass(frozen=True, slots=True)
class Fixed(Law):
    """Works or has failed from the start, and stays so."""

    up: float
    down: float

    @property
    def constant(self) -> bool:
        return True

    @property
    def scales(self) -> tuple[float, ...]:
        return ()

    def describe(self, unit: str) -> str:
        return f"q = {figure(self.down, 4)}" if 0 < self.down < 1e-4 else f"p = {figure(self.up)}"

    def reliability(self, times: Floats) -> Chances:
        return Chances(np.full(times.shape, self.up), np.full(times.shape, self.down))

    def density(self, times: Floats) -> Floats:
        return np.zeros(times.shape)

    def mean_life(self) -> float:
        return math.inf if self.up else 0.0

    def process(self) -> Process:
        return process_of([self.up, self.down], [True, False], [])


@dataclass(frozen=True, slots=True)
class FixedAvailability(Law):
    """Up for a known share of the time. A repair rate tells how often it goes down."""

    up: float
    down: float
    repair_rate: float | None = None

    @property
    def constant(self) -> bool:
        return True

    @property
    def repairable(self) -> bool:
        return True

    @property
    def scales(self) -> tuple[float, ...]:
        return ()

    def describe(self, unit: str) -> str:
        text = f"U = {figure(self.down, 4)}" if 0 < self.down < 1e-4 else f"A = {figure(self.up)}"
        return text + describe_repair(self.repair_rate, unit)

    def reliability(self, times: Floats) -> Chances:
        raise UndefinedError(_NO_RELIABILITY)

    def density(self, times: Floats) -> Floats:
        raise UndefinedError(_NO_RELIABILITY)

    def mean_life(self) -> float:
        raise UndefinedError(_NO_RELIABILITY)

    def availability(self, times: Floats) -> Chances:
        return self.long_run(times)

    def frequency(self, times: Floats) -> Floats:
        frequency = self.steady_state().frequency
        if frequency is None:
            raise UndefinedError("a fixed availability does not say how often it fails; add mttr")
        return np.full(times.shape, frequency)

    def steady_state(self) -> SteadyState:
        if self.repair_rate is None:
            return SteadyState(self.up, self.down, None if self.up and self.down else 0.0)
        return SteadyState(self.up, self.down, self.down * self.repair_rate)

    def process(self) -> Process:
        raise UndefinedError(_NO_RELIABILITY)


def describe_repair(repair_rate: float | None, unit: str) -> str:
    """The end of a description: nothing for an element that is not repaired."""
    return f", MTTR {figure(1 / repair_rate, 4)} {unit}" if repair_rate else ""
