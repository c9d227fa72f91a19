"""Elements whose failures stay hidden until a proof test."""

from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.averages import average
from rbdgraph.laws.clock import whole_and_rest
from rbdgraph.laws.law import SteadyState, figure
from rbdgraph.laws.maintained import Maintained
from rbdgraph.laws.process import Process


@dataclass(frozen=True)
class ProofTested(Maintained):
    """Made new, in no time, at each multiple of `interval`."""

    interval: float

    @property
    def period(self) -> float:
        return self.interval

    @property
    def scales(self) -> tuple[float, ...]:
        return (*self.life.scales, self.interval)

    def describe(self, unit: str) -> str:
        return f"{self.life.describe(unit)}, tested every {figure(self.interval)} {unit}"

    def availability(self, times: Floats) -> Chances:
        up, down = self._after(*whole_and_rest(times, self.interval))
        if (endless := np.isinf(times)).any():
            up[endless], down[endless], _ = self.steady_state()
        return Chances(up, down)

    def frequency(self, times: Floats) -> Floats:
        frequency = self._frequency_after(*whole_and_rest(times, self.interval))
        if (endless := np.isinf(times)).any():
            frequency[endless] = self.steady_state().frequency
        return frequency

    def steady_state(self) -> SteadyState:
        def settled(ages: Floats) -> Chances:
            return self._after(np.full(ages.shape, np.inf), ages)

        def frequency(ages: Floats) -> Floats:
            return self._frequency_after(np.full(ages.shape, np.inf), ages)

        up = average(self, lambda ages: settled(ages).up)
        down = average(self, lambda ages: settled(ages).down)
        if self.life.repairable or self.life.constant_rate is not None:
            return SteadyState(up, down, average(self, frequency))
        # It fails at most once between tests, and its density may be too singular to integrate.
        failing = self.life.reliability(np.array([0.0, self.interval])).down
        return SteadyState(up, down, float(failing[1] - failing[0]) / self.interval)

    def long_run(self, times: Floats) -> Chances:
        return self._after(np.full(times.shape, np.inf), whole_and_rest(times, self.interval)[1])

    def long_run_frequency(self, times: Floats) -> Floats:
        ages = whole_and_rest(times, self.interval)[1]
        return self._frequency_after(np.full(times.shape, np.inf), ages)

    def process(self) -> Process:
        raise UndefinedError("its proof tests come at set times, so it is not a Markov chain")

    def _after(self, tests: Floats, ages: Floats) -> Chances:
        """A and U at `ages` after so many `tests`."""
        return self.life.availability(ages)

    def _frequency_after(self, tests: Floats, ages: Floats) -> Floats:
        return self.life.frequency(ages)
