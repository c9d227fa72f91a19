"""A core and a pivot order, written out as operations on states."""

import heapq
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from rbdgraph.structure.factor.operations import ALWAYS, ASSIGN, PIVOT, Operation, apply
from rbdgraph.structure.network import WORKS

UNDIRECTED_GROWTH = 3.0
DIRECTED_GROWTH = 1.7
WIDEST_PRICED = 200  # Keeps the forecast finite.


@dataclass(frozen=True)
class Program:
    """Level i pivots on `variables[i]`, by the operations from `starts[i]` to `starts[i + 1]`."""

    initial: int
    operations: Sequence[Operation]
    starts: Sequence[int]
    variables: Sequence[int]
    widths: Sequence[float]  # The places in the frontier at each level.
    growth: float  # Roughly the factor by which one more place multiplies the states.
    bits: int


def forecast(widths: Sequence[float], growth: float) -> float:
    """Roughly the states of a sweep through frontiers of these widths."""
    return sum(times * growth ** min(w, WIDEST_PRICED) for w, times in Counter(widths).items())


class Slots:
    """Gives each key the lowest slot that is free from its first use to its last."""

    def __init__(self, uses: Sequence[Sequence[Hashable]]) -> None:
        self.last = {key: time for time, keys in enumerate(uses) for key in keys}
        self.released: list[tuple[Hashable, ...]] = [()] * len(uses)
        for key, time in self.last.items():
            self.released[time] += (key,)
        self.of: dict[Hashable, int] = {}
        self.held = [0] * len(uses)  # How many are in use after each time.
        count = 0
        free: list[int] = []
        for time, keys in enumerate(uses if self.last else ()):
            for key in keys:
                if key not in self.of:
                    self.of[key] = heapq.heappop(free) if free else count
                    count += self.of[key] == count
            for key in self.released[time]:
                heapq.heappush(free, self.of[key])
            self.held[time] = count - len(free)
        self.count = count


class Writer:
    """Collects operations into levels, and keeps the bits of shared variables."""

    def __init__(self, variables: Iterable[int], frontier_bits: int) -> None:
        """`variables` are the values that `given` will be asked for."""
        self._uses = Counter(variables)
        self._bits = frontier_bits
        self._places: dict[int, int] = {}
        self._free: list[int] = []
        self._spent: list[int] = []
        self._operations: list[Operation] = []
        self._starts: list[int] = []
        self._variables: list[int] = []
        self._widths: list[float] = []

    def starts_level(self, value: int) -> bool:
        return value != WORKS and value not in self._places

    def given(self, value: int, width: float) -> int:
        """The `given` of the operations that depend on `value`; its first use opens a level."""
        while self._spent:
            self._free.append(self._spent.pop())
            self.add(ASSIGN, x=1 << self._free[-1])
        if value == WORKS:
            return ALWAYS
        self._uses[value] -= 1
        if value in self._places:
            if not self._uses[value]:
                self._spent.append(self._places[value])
            return self._places[value]
        self._starts.append(len(self._operations))
        self._variables.append(value)
        self._widths.append(width)
        if self._uses[value]:
            if not self._free:
                self._free.append(self._bits)
                self._bits += 1
            self._places[value] = self._free.pop()
            self.add(ASSIGN, PIVOT, y=1 << self._places[value])
        return PIVOT

    def add(
        self,
        kind: int,
        given: int = ALWAYS,
        small: tuple[int, int, int, int] = (0, 0, 0, 0),
        x: int = 0,
        y: int = 0,
    ) -> None:
        self._operations.append((kind, given, *small, x, y))

    def program(self, initial: int, growth: float) -> Program:
        for operation in self._operations[: self._starts[0]]:
            initial = apply(operation[0], operation, initial, True)
        starts = [*self._starts, len(self._operations)]
        return Program(
            initial, self._operations, starts, self._variables, self._widths, growth, self._bits
        )
