"""A group of identical units, all running, that do not affect each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.averages import average
from rbdgraph.laws.binomial import combine
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.fixed import Fixed
from rbdgraph.laws.law import Curve, Law, SteadyState, limit_from_right
from rbdgraph.laws.process import Process
from rbdgraph.laws.redundancy import Redundancy


@dataclass(frozen=True)
class HotGroup(Law):
    """Units of any law that age, and are repaired or tested, each on its own."""

    unit: Law
    redundancy: Redundancy

    @property
    def constant(self) -> bool:
        return self.unit.constant

    @property
    def repairable(self) -> bool:
        return self.unit.repairable

    @property
    def constant_rate(self) -> float | None:
        rate = self.unit.constant_rate
        return None if rate is None or self.redundancy.spares else rate * self.redundancy.units

    @property
    def step(self) -> float | None:
        return self.unit.step

    @property
    def period(self) -> float | None:
        return self.unit.period

    @property
    def tail(self) -> float:
        return self.unit.tail * self.redundancy.needed

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.unit.kinks

    @property
    def scales(self) -> tuple[float, ...]:
        if not (rate := self.unit.constant_rate):
            return self.unit.scales
        mean, deviation = self._stages.sum(), math.hypot(*self._stages)
        lives = [self._stages[-1], *(mean + deviation * np.array([-4, -2, 0, 2, 4, 8]))]
        return (*self.unit.scales, *(min(float(life) / rate, 1e300) for life in lives if life > 0))

    def describe(self, unit: str) -> str:
        return f"{self.redundancy.describe()}: {self.unit.describe(unit)}"

    def reliability(self, times: Floats) -> Chances:
        return self._chances(self.unit.reliability(times))

    def density(self, times: Floats) -> Floats:
        return self._failing(self.unit.reliability, self.unit.density, times)

    def mean_life(self) -> float | None:
        if not (rate := self.unit.constant_rate):
            return math.inf if self.reliability(np.array([np.inf])).up[0] else None
        covered = self.redundancy.coverage[0] ** np.arange(len(self._stages))
        return float(self._stages @ covered) / rate

    def availability(self, times: Floats) -> Chances:
        up, down = self._chances(self.unit.availability(times))
        if self.period and (endless := np.isinf(times)).any():
            up[endless], down[endless], _ = self.steady_state()
        return Chances(up, down)

    def frequency(self, times: Floats) -> Floats:
        frequency = self._failing(self.unit.availability, self.unit.frequency, times)
        if self.period and (endless := np.isinf(times)).any():
            frequency[endless] = self.steady_state().frequency
        return frequency

    def steady_state(self) -> SteadyState:
        if self.period:
            return SteadyState(
                average(self, lambda times: self.long_run(times).up),
                average(self, lambda times: self.long_run(times).down),
                average(self, self.long_run_frequency),
            )
        unit = self.unit.steady_state()
        chances = Chances(np.array([unit.up]), np.array([unit.down]))
        up, down, slope = (float(value[0]) for value in combine(self.redundancy, chances))
        return SteadyState(up, down, None if unit.frequency is None else slope * unit.frequency)

    def long_run(self, times: Floats) -> Chances:
        return self._chances(self.unit.long_run(times))

    def long_run_frequency(self, times: Floats) -> Floats:
        return self._failing(self.unit.long_run, self.unit.long_run_frequency, times)

    def process(self) -> Process:
        if isinstance(self.unit, Fixed):
            return Fixed(*self.steady_state()[:2]).process()
        if not isinstance(self.unit, Exponential):
            self.unit.process()  # Most laws have a reason of their own.
            raise UndefinedError("a group of Markov chains is not made into one; draw each unit")
        if self.unit.repairable:
            return self.redundancy.repaired(self.unit.rate, self.unit.repair_rate)
        return self.redundancy.left_alone(self.unit.rate)

    @cached_property
    def _stages(self) -> Floats:
        """The mean times for which `needed`, `needed` + 1, ... units of rate 1 all last."""
        return 1 / np.arange(self.redundancy.needed, self.redundancy.units + 1)

    def _chances(self, unit: Chances) -> Chances:
        return Chances(*combine(self.redundancy, unit)[:2])

    def _failing(self, chances: Callable[[Floats], Chances], rate: Curve, times: Floats) -> Floats:
        """The rate at which the group fails, from a unit's chances and rate of failing."""

        def failing(times: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return combine(self.redundancy, chances(times)).slope * rate(times)

        values = failing(times)
        # At the start of a life, an infinite rate can meet a slope of 0.
        for place in np.flatnonzero(np.isnan(values)):
            values[place] = limit_from_right(failing, times[place])
        return values
