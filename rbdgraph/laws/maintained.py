"""Elements that live one way if left alone, and have more to say once repair or tests count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.fixed import describe_repair
from rbdgraph.laws.law import Law, SteadyState
from rbdgraph.laws.renewal import Renewals


@dataclass(frozen=True)
class Maintained(Law):
    """All that leaves repair out is answered by `life`."""

    life: Law

    @property
    def repairable(self) -> bool:
        return True

    @property
    def constant_rate(self) -> float | None:
        return self.life.constant_rate

    @property
    def tail(self) -> float:
        return self.life.tail

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.life.kinks

    def reliability(self, times: Floats) -> Chances:
        return self.life.reliability(times)

    def density(self, times: Floats) -> Floats:
        return self.life.density(times)

    def mean_life(self) -> float | None:
        return self.life.mean_life()

    def hazard(self, times: Floats) -> Floats:
        return self.life.hazard(times)

    def cumulative_hazard(self, times: Floats) -> Floats:
        return self.life.cumulative_hazard(times)


@dataclass(frozen=True)
class Renewed(Maintained):
    """Any continuous life, made new by each repair."""

    repair_rate: float

    @property
    def scales(self) -> tuple[float, ...]:
        return (*self.life.scales, 1 / self.repair_rate)

    def describe(self, unit: str) -> str:
        return self.life.describe(unit) + describe_repair(self.repair_rate, unit)

    def availability(self, times: Floats) -> Chances:
        up, down = self.long_run(times)
        if (moving := self._unsettled(times)).any():
            down[moving] = self._renewals.down(times[moving])
            up[moving] = 1 - down[moving]
            rare = moving & (up < 0.1)
            up[rare] = self._renewals.up(times[rare])
        return Chances(up, down)

    def frequency(self, times: Floats) -> Floats:
        values = self.long_run_frequency(times)
        if (moving := self._unsettled(times)).any():
            values[moving] = self._renewals.frequency(times[moving])
        return values

    def steady_state(self) -> SteadyState:
        life, repair = self.life.mean_life(), 1 / self.repair_rate
        if life is None:
            raise UndefinedError("its mean life is not known to 9 digits")
        return SteadyState(1 / (1 + repair / life), repair / (life + repair), 1 / (life + repair))

    def _unsettled(self, times: Floats) -> np.ndarray:
        finite = np.isfinite(times)
        return times <= self._renewals.reach(times[finite].max()) if finite.any() else finite

    @cached_property
    def _renewals(self) -> Renewals:
        if self.life.kinks:
            raise UndefinedError(
                "with repair, a lifetime that starts late, ends or has a corner gives only the "
                "steady state"
            )
        return Renewals(self.life, self.repair_rate, self.steady_state())
