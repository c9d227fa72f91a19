"""Tables of states, and the two steps between them: joining two tables, and forgetting a node.

A step is worked out once, without probabilities. It can then be run forwards, which gives the
probability of each state, and backwards, which gives the answer to each slot (see `states`). Both
only add products of probabilities. Probabilities have the shape (columns, states), and answers
(columns, states, slots).

A failing node's own probability is in one table. The others are conditional on whether it works,
so two states are joined only if they agree on that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from rbdgraph.network.nodes.states import (
    LIVE,
    Encoding,
    closed,
    connections,
    merged,
    packed,
    unpacked,
)
from rbdgraph.numerics.arrays import Floats, Ints
from rbdgraph.numerics.compilation import break_even, compiled, interpreted

# The pairs of states that Python joins in the time it takes to import numba.
INTERPRETED_PAIRS = 150_000
# Steps up to this size recur all over a network, so they are worked out once.
CACHED_PAIRS = 300
# In a `Leaf`, the probability of a state: that the element fails, that it works, or 1.
DOWN, UP, CERTAIN = range(3)

_PAIRING = "i8[::1], i8[:, ::1], i4[::1]"
_JOIN = f"i8({_PAIRING}, i8[::1], i8[::1], i8, b1, i4[::1], i8[::1])"
_FORWARD = f"void({_PAIRING}, f8[:, ::1], f8[:, ::1], f8[:, ::1])"
_BACKWARD = f"void({_PAIRING}, f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], {'f8[:, :, ::1], ' * 3})"
_BACKWARD_FORGET = "void(i8[::1], i1[:, :], f8[:, :, ::1], f8[:, :, ::1])"


class TooLargeError(Exception):
    """A join would have more pairs of states than are allowed."""


@dataclass(frozen=True, eq=False)
class Table:
    """The states that a part of a network can be in, over a scope of `width` nodes."""

    width: int
    states: Ints


class Leaf(NamedTuple):
    """The table of one node or link, and whether each state is `DOWN`, `UP` or `CERTAIN`."""

    table: Table
    kinds: Ints


@dataclass(frozen=True, eq=False)
class Join:
    """State j of the right table meets the states `order[start:stop]` of the left one.

    `spans[j]` is (start, stop), and `results` has the state of `table` for each pair in turn.
    """

    table: Table
    order: Ints
    spans: Ints
    results: Ints
    slots: tuple[Ints, Ints]  # The slot in `table` of each slot on the left, and on the right.

    @property
    def nbytes(self) -> int:
        return self.order.nbytes + self.spans.nbytes + self.results.nbytes

    def forward(self, left: Floats, right: Floats, use_kernel: bool) -> Floats:
        joined = np.zeros((len(left), len(self.table.states)))
        if use_kernel:
            kernel = compiled(forward_join, _FORWARD)
            kernel(self.order, self.spans, self.results, left, right, joined)
        else:
            i, j = self._pairs
            np.add.at(joined.T, self.results, (left[:, i] * right[:, j]).T)
        return joined

    def backward(
        self, left: Floats, right: Floats, answers: Floats, wanted: Sequence[bool], use_kernel: bool
    ) -> tuple[Floats, Floats]:
        """Return the answers of the two tables. One that is not `wanted` gets no slots."""
        slots = [side if want else side[:0] for side, want in zip(self.slots, wanted, strict=True)]
        found = np.zeros((*left.shape, len(slots[0]))), np.zeros((*right.shape, len(slots[1])))
        if use_kernel:
            kernel = compiled(backward_join, _BACKWARD)
            kernel(self.order, self.spans, self.results, left, right, *slots, answers, *found)
            return found
        i, j = self._pairs
        for side, (own, other) in enumerate(((i, right[:, j]), (j, left[:, i]))):
            terms = answers[:, self.results[:, None], slots[side]] * other[:, :, None]
            np.add.at(found[side].swapaxes(0, 1), own, terms.swapaxes(0, 1))
        return found

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The left and the right state of each pair."""
        starts, stops = self.spans.T
        right = np.repeat(np.arange(len(starts)), stops - starts)
        return self.order[np.arange(len(right)) + (stops - np.cumsum(stops - starts))[right]], right


@dataclass(frozen=True, eq=False)
class Forget:
    """The last node leaves the scope. Each state becomes its `results` entry in `table`."""

    table: Table
    results: Ints
    slots: Ints  # For each state and slot, the slot in `table` that answers it, or `LIVE`.
    own_slot: int  # The slot that asks about the node.

    @property
    def nbytes(self) -> int:
        return self.results.nbytes + self.slots.nbytes

    def forward(self, before: Floats) -> Floats:
        columns, count = len(before), len(self.table.states)
        cells = self.results + np.arange(0, columns * count, count)[:, None]
        return np.asarray(np.bincount(cells.ravel(), before.ravel()), float).reshape(columns, count)

    def backward(self, answers: Floats, use_kernel: bool) -> Floats:
        if use_kernel:
            before = np.empty((len(answers), *self.slots.shape))
            compiled(backward_forget, _BACKWARD_FORGET)(self.results, self.slots, answers, before)
            return before
        cells = self.results[:, None] * answers.shape[2] + self.slots
        return answers.reshape(len(answers), -1).take(cells, axis=1) * (self.slots != LIVE)


class TableBuilder:
    """Works out the steps for one encoding. Equal small tables and steps are one object."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self._tables: dict[tuple[int, bytes], Table] = {}
        self._leaves: dict[object, Leaf] = {}
        self._joins: dict[object, Join] = {}
        self._forgets: dict[Table, Forget] = {}
        self._pairs = 0

    @cached_property
    def node(self) -> Leaf:
        """The leaf of a node that can fail."""
        return self._leaf([self.encoding.lanes([works], ()) for works in (False, True)], [DOWN, UP])

    def link(
        self, failing: tuple[bool, ...], arcs: tuple[tuple[int, int], ...], perfect: bool
    ) -> Leaf:
        """Return the leaf of a link, given which of its one or two ends can fail."""
        key = failing, arcs, perfect
        if key not in self._leaves:
            lanes = self.encoding.lanes
            whole, *broken = product(*[(True, False) if fails else (True,) for fails in failing])
            rows = [lanes(whole, arcs), *(lanes(working, ()) for working in broken)]
            kinds = [UP, *[CERTAIN] * len(broken)]
            if not perfect:
                rows.append(lanes(whole, ()))
                kinds.append(DOWN)
            self._leaves[key] = self._leaf(rows, kinds)
        return self._leaves[key]

    def join(
        self, left: Table, right: Table, places: tuple[Sequence[int], Sequence[int]], most: float
    ) -> Join:
        """Join two tables, whose nodes are at `places` in the union of their scopes.

        Raise `TooLargeError` if that takes over `most` pairs.
        """
        key = left, right, places
        if known := self._joins.get(key):
            if len(known.results) > most:
                raise TooLargeError
            return known
        encoding, width = self.encoding, len({*places[0], *places[1]})
        common = sorted({*places[0]} & {*places[1]})
        states, failures = [], []
        for table, own in zip((left, right), places, strict=True):
            lanes = encoding.widened(unpacked(table.states, table.width, encoding.bits), own, width)
            states.append(packed(lanes, encoding.bits))
            failures.append(packed(lanes[:, common] == encoding.failed, 1))
        order = np.argsort(failures[0], kind="stable")
        spans = np.searchsorted(failures[0][order], failures[1][:, None] + [0, 1])
        pairs = int((spans[:, 1] - spans[:, 0]).sum())
        if pairs > most:
            raise TooLargeError

        self._pairs += pairs
        kernel = interpreted(join_states)
        if self._pairs > break_even(INTERPRETED_PAIRS, 0):
            kernel = compiled(join_states, _JOIN)
        results = np.empty(pairs, np.int32)
        room, count = 1 << min(pairs, 4 * (len(order) + len(spans))).bit_length(), -1
        while count < 0:
            buckets, found = np.full(2 * room, -1, np.int32), np.empty(room, np.int64)
            count = kernel(order, spans, results, *states, width, encoding.directed, buckets, found)
            room *= 8
        slots = np.array(encoding.slots(places[0])), np.array(encoding.slots(places[1]))
        step = Join(self._table(width, found[:count].copy()), order, spans, results, slots)
        if pairs <= CACHED_PAIRS:
            self._joins[key] = step
        return step

    def forget(self, table: Table) -> Forget:
        if known := self._forgets.get(table):
            return known
        encoding, last = self.encoding, table.width - 1
        lanes, slots = encoding.forgotten(unpacked(table.states, table.width, encoding.bits))
        states, results = np.unique(packed(lanes, encoding.bits), return_inverse=True)
        step = Forget(self._table(last, states), results, slots, encoding.slot_of(last))
        if len(results) <= CACHED_PAIRS:
            self._forgets[table] = step
        return step

    def _leaf(self, rows: list[list[int]], kinds: list[int]) -> Leaf:
        table = self._table(len(rows[0]), packed(np.array(rows), self.encoding.bits))
        return Leaf(table, np.array(kinds))

    def _table(self, width: int, states: Ints) -> Table:
        table = Table(width, states)
        if len(states) > CACHED_PAIRS:
            return table
        return self._tables.setdefault((width, states.tobytes()), table)


def join_states(
    order: Ints,
    spans: Ints,
    results: Ints,
    left: Ints,
    right: Ints,
    width: int,
    directed: bool,
    buckets: Ints,
    found: Ints,
) -> int:
    """Fill in `results` and the states `found`, and return their number; -1 if they do not fit.

    `buckets` is an empty hash table, with linear probing.
    """
    mask = len(buckets) - 1
    count = pair = 0
    for j in range(len(right)):
        other = right[j]
        failed, lanes = connections(other, width)
        for place in range(spans[j, 0], spans[j, 1]):
            one = left[order[place]]
            state = closed(one | other, width) if directed else merged(one | failed, other, lanes)
            mixed = (state & 0xFFFFFFF) * 0x278DDE6E5 + (state >> 28) * 0x30A9F4C8B
            bucket = (mixed >> 30 ^ mixed >> 12) & mask
            while buckets[bucket] >= 0 and found[buckets[bucket]] != state:
                bucket = (bucket + 1) & mask
            if buckets[bucket] < 0:
                if count == len(found):
                    return -1
                buckets[bucket], found[count] = count, state
                count += 1
            results[pair] = buckets[bucket]
            pair += 1
    return count


def forward_join(
    order: Ints, spans: Ints, results: Ints, left: Floats, right: Floats, joined: Floats
) -> None:
    """The kernel of `Join.forward`."""
    for column in range(len(left)):
        pair = 0
        for j in range(len(spans)):
            weight = right[column, j]
            for place in range(spans[j, 0], spans[j, 1]):
                joined[column, results[pair]] += left[column, order[place]] * weight
                pair += 1


def backward_forget(results: Ints, slots: Ints, answers: Floats, before: Floats) -> None:
    """The kernel of `Forget.backward`."""
    for column in range(len(answers)):
        for state in range(len(results)):
            for own in range(slots.shape[1]):
                slot = slots[state, own]
                before[column, state, own] = (
                    0.0 if slot == LIVE else answers[column, results[state], slot]
                )


def backward_join(
    order: Ints,
    spans: Ints,
    results: Ints,
    left: Floats,
    right: Floats,
    left_slots: Ints,
    right_slots: Ints,
    answers: Floats,
    left_answers: Floats,
    right_answers: Floats,
) -> None:
    """The kernel of `Join.backward`."""
    for column in range(len(left)):
        pair = 0
        for j in range(len(spans)):
            for place in range(spans[j, 0], spans[j, 1]):
                i, result = order[place], results[pair]
                one, other = left[column, i], right[column, j]
                for slot in range(len(left_slots)):
                    left_answers[column, i, slot] += (
                        other * answers[column, result, left_slots[slot]]
                    )
                for slot in range(len(right_slots)):
                    right_answers[column, j, slot] += (
                        one * answers[column, result, right_slots[slot]]
                    )
                pair += 1
