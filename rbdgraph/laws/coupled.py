"""A group of identical units that affect each other, as a Markov chain."""

from dataclasses import dataclass
from functools import cached_property

from rbdgraph.arrays import Chances, Floats
from rbdgraph.laws.chain import ChainLaw
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.hot import HotGroup
from rbdgraph.laws.law import Law, SteadyState
from rbdgraph.laws.maintained import Maintained
from rbdgraph.laws.process import Process
from rbdgraph.laws.redundancy import Redundancy


@dataclass(frozen=True)
class CoupledGroup(Maintained):
    """Units of constant rates that depend on each other: by standby, load, coverage or crews."""

    unit: Exponential
    redundancy: Redundancy

    @property
    def repairable(self) -> bool:
        return self.unit.repairable

    @property
    def scales(self) -> tuple[float, ...]:
        return (*self.life.scales, *self.unit.scales)

    def describe(self, unit: str) -> str:
        return f"{self.redundancy.describe()}: {self.unit.describe(unit)}"

    def availability(self, times: Floats) -> Chances:
        return self._kept.availability(times)

    def frequency(self, times: Floats) -> Floats:
        return self._kept.frequency(times)

    def steady_state(self) -> SteadyState:
        return self._kept.steady_state()

    def process(self) -> Process:
        return self._kept.process()

    @cached_property
    def _kept(self) -> Law:
        """The group with whatever repair it has."""
        if not self.repairable:
            return self.life
        return ChainLaw(self.redundancy.repaired(self.unit.rate, self.unit.repair_rate))


def coupled_group(unit: Exponential, redundancy: Redundancy) -> CoupledGroup:
    if redundancy.standby == "hot" and redundancy.load_factor == 1:
        return CoupledGroup(HotGroup(Exponential(unit.rate), redundancy), unit, redundancy)
    return CoupledGroup(ChainLaw(redundancy.left_alone(unit.rate)), unit, redundancy)
