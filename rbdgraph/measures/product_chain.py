"""The Markov chain of a module, built from the chains of its independent inputs.

Identical inputs of a series, parallel or voting module are lumped: a state says how many of them
are in each of their own states, not which. So n disks have n + 1 states, not 2^n.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from rbdgraph import progress
from rbdgraph.errors import LimitError
from rbdgraph.laws.process import Process, process_of
from rbdgraph.structure.formula import ENDS, UP, DecisionDiagram, Gate, Kind

# The states of one series part, after lumping, and the transitions looked at to find them.
MAX_REPAIR_STATES = 10_000
MAX_REPAIR_TRANSITIONS = 2_000_000


@dataclass(frozen=True)
class _Slot:
    """One state of one kind of input. A state of the module counts the inputs in each slot."""

    score: int  # What an input here adds to the number from which the gate decides.
    moves: list[tuple[int, float]]  # (slot, rate)


def product_chain(gate: Gate, inputs: Sequence[Process], *, absorbing: bool) -> Process:
    """The chain of `gate`. Inputs that are the same object count as identical.

    With `absorbing`, all the states in which the module is down are one, which it never leaves.
    """
    if gate.diagram:
        kinds = [(process, 1, 1 << level) for level, process in enumerate(inputs)]
        works: Callable[[int], bool] = cache(partial(_ends_up, gate.diagram))
    else:
        kinds = [(process, count, 1) for process, count in Counter(inputs).items()]
        works = {Kind.SERIES: len(inputs), Kind.PARALLEL: 1}.get(gate.kind, gate.k).__le__
    if len(kinds) > MAX_REPAIR_STATES:
        raise _too_large()

    # A state is one integer, with a field of `bits` for each slot, so that a move is two additions.
    bits = max(count for _, count, _ in kinds).bit_length()
    slots: list[_Slot] = []
    start = {(0, 0): 1.0}
    for process, count, score in kinds:
        first = len(slots)
        slots += _slots(process, first, score)
        openings = [(first + int(i), float(process.start[i])) for i in process.start.nonzero()[0]]
        for _ in range(count):
            start = _with_one_more(start, openings, slots, bits)

    return _explore(start, slots, bits, works, absorbing)


def _slots(process: Process, first: int, score: int) -> list[_Slot]:
    slots = [_Slot(score if up else 0, []) for up in process.up]
    columns = (process.sources.tolist(), process.targets.tolist(), process.rates.tolist())
    for source, target, rate in zip(*columns, strict=True):
        if rate and source != target:
            slots[source].moves.append((first + target, rate))
    return slots


def _with_one_more(
    start: dict[tuple[int, int], float],
    openings: list[tuple[int, float]],
    slots: list[_Slot],
    bits: int,
) -> dict[tuple[int, int], float]:
    """The chance of each (state, score) at time 0, with one more input."""
    grown: dict[tuple[int, int], float] = defaultdict(float)
    for (state, score), chance in start.items():
        for slot, share in openings:
            grown[state + (1 << slot * bits), score + slots[slot].score] += chance * share
        if len(grown) > MAX_REPAIR_STATES:
            raise _too_large()
    return grown


def _explore(
    start: dict[tuple[int, int], float],
    slots: list[_Slot],
    bits: int,
    works: Callable[[int], bool],
    absorbing: bool,
) -> Process:
    numbers: dict[int, int] = {}
    states: list[tuple[int, int]] = []

    def number(state: int, score: int) -> int:
        if absorbing and not works(score):
            state = 0  # No input in any slot, so no moves.
        if state not in numbers:
            if len(states) == MAX_REPAIR_STATES:
                raise _too_large()
            numbers[state] = len(states)
            states.append((state, score))
        return numbers[state]

    first = [number(*opening) for opening in start]
    transitions = []
    for source, (state, score) in enumerate(states):  # The list grows as it is read.
        for slot, count in _occupied(state, bits):
            rest, rest_score = state - (1 << slot * bits), score - slots[slot].score
            for target, rate in slots[slot].moves:
                moved = number(rest + (1 << target * bits), rest_score + slots[target].score)
                transitions.append((source, moved, count * rate))
        if len(transitions) > MAX_REPAIR_TRANSITIONS:
            raise _too_large()
        if source % 256 == 255:
            progress.advance("Building the repair chain", source)
    chances = np.bincount(first, list(start.values()), len(states))
    return process_of(chances, (works(score) for _, score in states), transitions)


def _occupied(state: int, bits: int) -> Iterator[tuple[int, int]]:
    """The slots that hold any inputs, and how many."""
    while state:
        slot = (state.bit_length() - 1) // bits
        count = state >> slot * bits
        state -= count << slot * bits
        yield slot, count


def _ends_up(diagram: DecisionDiagram, working: int) -> bool:
    """Whether the diagram works when the inputs that are set in `working` do."""
    child, level = ENDS, 0
    while child >= ENDS:
        child = int(diagram.level(level)[child - ENDS, working >> level & 1])
        level += 1
    return child == UP


def _too_large() -> LimitError:
    return LimitError(
        f"--with-repair needs a Markov chain of over {MAX_REPAIR_STATES:,} states or "
        f"{MAX_REPAIR_TRANSITIONS:,} transitions for one series part; give redundant units the "
        "same data so that they are lumped, merge blocks in series, or leave out --with-repair"
    )
