"""Improve a variable order by local search, with a cost that needs no BDD.

A value is *settled* at the last of the variables under it. Between two levels, a BDD must remember
what the settled values have told the gates that are still open. That takes at most one bit for each
such gate, or one for each such value, so each wire is charged to whichever of its ends has more
shared wires. The cost of an order is a high power of those bits, summed over the levels.

A move draws the variables under one value together, or shifts a run of the order. It is kept if it
lowers the cost.
"""

from collections.abc import Sequence

import numpy as np

from rbdgraph.circuit.circuit import Circuit
from rbdgraph.numerics.arrays import Floats, Ints
from rbdgraph.numerics.compilation import WorkLimit

MOVES_PER_VARIABLE = 12
MOST_WIRE_VISITS = 20_000_000  # Each move visits all the wires.
VISITS_PER_STEP = 10  # So many take as long as a step of apply.
GATHERING = 0.8  # The share of the moves that draw variables together.
POWER = 6

_U4 = "u4[::1]"
_DESCEND = f"void({_U4}, {_U4}, {_U4}, b1[::1], f8[:, ::1], {_U4}, {_U4}, {_U4}, {_U4}, i8[::1])"


class LocalSearch:
    """Improves orders of the variables among `reached`, which lists values with inputs first."""

    def __init__(self, circuit: Circuit, reached: Sequence[int], most_steps: float) -> None:
        first_gate = circuit.first_gate
        self._variables = np.unique([v % circuit.size for v in reached if v < first_gate])
        gates = [value for value in reached if value >= first_gate]
        # The kernel numbers the variables from 0, and then the gates.
        number = np.zeros(max(first_gate, reached[-1] + 1), np.uint32)
        number[[*self._variables, *gates]] = np.arange(len(self._variables) + len(gates))
        number[circuit.size : first_gate] = number[: circuit.size]
        inputs = list(map(circuit.inputs, gates))
        self._wires = number[[part for parts in inputs for part in parts]]
        self._starts = np.cumsum([0, *map(len, inputs)], dtype=np.uint32)
        self._number = number
        owner = np.repeat(np.arange(len(gates)), np.diff(self._starts))
        fan_out = np.bincount(self._wires)[self._wires]
        self._by_input = (fan_out > 1) & (2 * fan_out > np.bincount(owner, fan_out > 1)[owner])
        visits = int(np.clip(VISITS_PER_STEP * most_steps, 0, MOST_WIRE_VISITS))
        self._moves = min(MOVES_PER_VARIABLE * len(self._variables), visits // (len(fan_out) + 1))
        self._random = np.random.RandomState(0)  # Its numbers are the same in every version.

    def improved(self, start: Sequence[int]) -> list[int]:
        order = self._number[list(start)]
        steps = self._moves * len(self._wires)
        scratch = np.zeros((3, len(order) + len(self._starts) - 1), np.uint32)
        kernel = WorkLimit("", np.inf, "").kernel(_descend, _DESCEND, steps)
        kernel(
            *(order, self._starts, self._wires, self._by_input),
            *(self._random.random_sample((self._moves, 4)), *scratch),
            *(order.copy(), np.zeros(len(order), np.int64)),
        )
        return self._variables[order].tolist()


def _descend(
    order: Ints,
    starts: Ints,
    wires: Ints,
    by_input: Ints,
    draws: Floats,
    settled: Ints,
    last_use: Ints,
    under: Ints,
    trial: Ints,
    bits: Ints,
) -> None:
    """Try a move for each row of `draws`. The arrays after that are scratch space.

    Gate g has the inputs `wires[starts[g]:starts[g + 1]]`. `by_input` says to which end each wire
    is charged.
    """
    size = len(order)
    best = _cost(order, starts, wires, by_input, settled, last_use, bits)
    for move in range(len(draws)):
        kind, what, where, how = draws[move, 0], draws[move, 1], draws[move, 2], draws[move, 3]
        place = int(where * (size + 1))
        for value in range(len(under)):
            under[value] = 0
        first, end = 0, size  # Only the variables between these places move.
        if kind < GATHERING:
            _mark_under(int(what * len(under)), size, starts, wires, under)
            first = place if how < 1 / 3 else 0
            end = place if how > 2 / 3 else size
        else:
            start = int(what * size)
            for at in range(start, min(start + 1 + int(how**4 * size / 3), size)):
                under[order[at]] = 1
        _gather(order, under, first, end, place, trial)
        cost = _cost(trial, starts, wires, by_input, settled, last_use, bits)
        if cost < best:
            best = cost
            for at in range(size):
                order[at] = trial[at]


def _mark_under(top: int, size: int, starts: Ints, wires: Ints, under: Ints) -> None:
    under[top] = 1
    for gate in range(top - size, -1, -1):
        if under[size + gate]:
            for wire in range(starts[gate], starts[gate + 1]):
                under[wires[wire]] = 1


def _gather(order: Ints, marked: Ints, first: int, end: int, place: int, trial: Ints) -> None:
    """Move the marked variables between `first` and `end` to `place`, in the order they have."""
    before = moved = 0
    for at in range(first, end):
        moved += marked[order[at]]
        before += marked[order[at]] if at < place else 0
    to_moved, to_others = place - before, 0
    for at in range(len(order)):
        to_others += moved if at == place else 0
        if first <= at < end and marked[order[at]]:
            trial[to_moved] = order[at]
            to_moved += 1
        else:
            trial[to_others] = order[at]
            to_others += 1


def _cost(
    order: Ints,
    starts: Ints,
    wires: Ints,
    by_input: Ints,
    settled: Ints,
    last_use: Ints,
    bits: Ints,
) -> float:
    size = len(order)
    for level in range(size):
        settled[order[level]] = last_use[order[level]] = level
        bits[level] = 0  # The change from the level above.
    for gate in range(len(starts) - 1):
        opens, closes = size, 0
        for wire in range(starts[gate], starts[gate + 1]):
            level = settled[wires[wire]]
            opens, closes = min(opens, level + size * by_input[wire]), max(closes, level)
        for wire in range(starts[gate], starts[gate + 1]):
            last_use[wires[wire]] = max(last_use[wires[wire]], closes * by_input[wire])
        settled[size + gate] = last_use[size + gate] = closes
        bits[min(opens, closes)] += 1
        bits[closes] -= 1
    for value in range(len(settled)):
        bits[settled[value]] += 1
        bits[last_use[value]] -= 1
    cost, width = 0.0, 0.0
    for level in range(size):
        width += bits[level]
        cost += width**POWER
    return cost
