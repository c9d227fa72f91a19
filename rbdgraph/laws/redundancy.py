"""How a group of identical units is arranged, and the Markov chains of one with constant rates."""

from dataclasses import dataclass
from typing import Literal

from rbdgraph.errors import UndefinedError
from rbdgraph.laws.law import figure
from rbdgraph.laws.process import Process, process_of


@dataclass(frozen=True)
class Redundancy:
    units: int
    needed: int
    crews: int
    standby: Literal["hot", "warm", "cold"] = "hot"
    dormant_rate: float = 0.0  # Of a spare that is not hot.
    coverage: tuple[float, float] = (1.0, 0.0)
    load_factor: float = 1.0

    @property
    def spares(self) -> int:
        return self.units - self.needed

    @property
    def imperfect(self) -> bool:
        """Whether there is a takeover that can fail."""
        return self.spares > 0 and self.coverage[1] > 0

    def describe(self) -> str:
        parts = [f"{self.needed} of {self.units}"]
        if self.standby != "hot":
            parts[0] += f" {self.standby}"
        if self.imperfect:
            parts.append(f"c = {figure(self.coverage[0])}")
        if self.load_factor != 1:
            parts.append(f"load × {figure(self.load_factor, 4)}")
        if self.crews < self.units:
            parts.append(f"{self.crews} crew{'s' * (self.crews > 1)}")
        return ", ".join(parts)

    def left_alone(self, rate: float) -> Process:
        """A chain with the life of the group when nothing is repaired.

        With coverage, spares are tried in a set order and every try must be covered, even that of
        a spare which has failed while waiting. The number of tries by time t is then that of a
        chain whose rate rises by one spare's rate with each try, so state i is "i tries so far".
        """
        covered, uncovered = self.coverage if self.imperfect else (1.0, 0.0)
        down = self.spares + 1
        transitions = []
        for state in range(down):
            total = sum(self._rates(rate, self.spares - state if self.imperfect else state))
            transitions += [(state, state + 1, total * covered), (state, down, total * uncovered)]
        return process_of([1] + [0] * down, [True] * down + [False], transitions)

    def repaired(self, rate: float, repair_rate: float) -> Process:
        """State j has j units failed. Units keep running while too few of them work.

        State `units` + j is the same after a failed takeover, which stops the group until the next
        repair ends.
        """
        if self.imperfect and self.spares > 1 and self._spare_rate(rate):
            raise UndefinedError(
                "coverage with repair is defined for cold spares or a single spare, since repair "
                "upsets the order in which spares that age are tried; draw it as a Markov chain"
            )
        covered, uncovered = self.coverage
        transitions = []
        for failed in range(self.units):
            running, waiting = self._rates(rate, failed)
            repair = min(failed + 1, self.crews) * repair_rate
            if self.imperfect and failed < self.spares:
                stopped = self.units + failed + 1
                transitions += [(failed, stopped, running * uncovered), (stopped, failed, repair)]
                running *= covered
            transitions += [(failed, failed + 1, running + waiting), (failed + 1, failed, repair)]
        size = self.units + 1 + self.spares * self.imperfect
        up = (state <= self.spares for state in range(size))
        return process_of([1] + [0] * (size - 1), up, transitions)

    def _rates(self, rate: float, failed: int) -> tuple[float, float]:
        """The total failure rates of the units in use and of the spares."""
        running = min(self.needed, self.units - failed)
        waiting = self.units - failed - running
        load = self.load_factor**failed
        return running * rate * load, waiting * self._spare_rate(rate) * load

    def _spare_rate(self, rate: float) -> float:
        return rate if self.standby == "hot" else self.dormant_rate
