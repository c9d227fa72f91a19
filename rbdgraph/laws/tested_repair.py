"""A proof-tested element whose repair takes time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.laws.chain import ChainLaw
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.fixed import describe_repair
from rbdgraph.laws.process import process_of
from rbdgraph.laws.tested import ProofTested


@dataclass(frozen=True)
class TestedThenRepaired(ProofTested):
    """A test that finds the element failed starts its repair, which may outlast later tests."""

    life: Exponential
    repair_rate: float

    @property
    def scales(self) -> tuple[float, ...]:
        return (*super().scales, 1 / self.repair_rate)

    def describe(self, unit: str) -> str:
        return super().describe(unit) + describe_repair(self.repair_rate, unit)

    def _after(self, tests: Floats, ages: Floats) -> Chances:
        found_up, found_down = self._findings.availability(tests)
        kept, mended = self.life.reliability(ages), self._mending.availability(ages)
        return Chances(
            found_up * kept.up + found_down * mended.up,
            found_up * kept.down + found_down * mended.down,
        )

    def _frequency_after(self, tests: Floats, ages: Floats) -> Floats:
        return self.life.rate * self._after(tests, ages).up

    @cached_property
    def _mending(self) -> ChainLaw:
        """From a test that found it down to the next: in repair, up, failed unseen."""
        transitions = [(0, 1, self.repair_rate), (1, 2, self.life.rate)]
        return ChainLaw(process_of([1, 0, 0], [False, True, False], transitions))

    @cached_property
    def _findings(self) -> ChainLaw:
        """What one test after another finds: up, or down."""
        interval = np.array([self.interval])
        rows = self.life.reliability(interval), self._mending.availability(interval)
        transitions = [(i, j, float(rows[i][j][0])) for i in range(2) for j in range(2)]
        return ChainLaw(process_of([1, 0], [True, False], transitions, step=1.0))
