"""The reliability polynomial: R of the system in the one reliability R of all its elements."""

import math
from typing import NamedTuple

import numpy as np

from rbdgraph.errors import LimitError
from rbdgraph.structure.formula import Formula, Gate, Kind
from rbdgraph.structure.sets.expansion import decisions, expand, product
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.packing import MAX_DIGIT_OPERATIONS, product_cost, unpack

MAX_POLYNOMIAL_STATES = 8_000_000
_REFUSAL = (
    "the polynomial has too many terms and digits to work out; "
    "leave out --polynomial, or settle some elements with --perfect or --fail"
)


class _Extent(NamedTuple):
    degree: int
    bits: float  # An upper bound on log2 of the sum of the coefficients' magnitudes.


def polynomial(formula: Formula) -> list[int]:
    """The exact coefficients, lowest power first.

    They are read off the polynomial's value at a power of two that is larger than any of them.
    """
    sets = MinimalSets(formula)
    extents = _extents(formula)
    width = int(extents[formula.root].bits + 1) // 8 + 1 if formula.root >= 0 else 1
    _check_cost(sets, [8.0 * width * extent.degree for extent in extents])
    return unpack(expand(sets, [1 << 8 * width] * formula.size, _times), width)


def _times(a: int, b: int) -> int:
    """A product of elements in series is a power of two, and a shift is much the faster."""
    return b << a.bit_length() - 1 if a > 0 and a.bit_count() == 1 else a * b


def _extents(formula: Formula) -> list[_Extent]:
    extents = [_Extent(1, 0.0)] * formula.size
    for gate in formula.gates:
        parts = [extents[value] for value in gate.inputs]
        degree = sum(part.degree for part in parts)
        if gate.kind is Kind.SERIES:
            bits = sum(part.bits for part in parts)
        elif gate.kind is Kind.PARALLEL:
            bits = _plus_one(sum(_plus_one(part.bits) for part in parts))
        else:
            bits = sum(_plus_one(part.bits + 1) for part in parts)
        extents.append(_Extent(degree, min(bits, degree * math.log2(3))))
    return extents


def _plus_one(bits: float) -> float:
    return bits + math.log2(1 + 2**-bits)


def _check_cost(sets: MinimalSets, lengths: list[float]) -> None:
    """Refuse before the work starts. `lengths` has the bits of each value of the formula."""
    cost, states = 0.0, 0

    def times(a: float, b: float) -> float:
        nonlocal cost
        cost += product_cost(a, b)
        return a + b

    for gate in sets.formula.gates:
        parts = [lengths[value] for value in gate.inputs]
        plain = max(gate.inputs) < sets.formula.size
        if gate.kind is Kind.SERIES and plain:
            cost += product_cost(sum(parts), 0) * len(parts).bit_length()
        elif gate.kind in (Kind.SERIES, Kind.PARALLEL):
            product(parts, times)
        elif (states := states + _states(gate)) <= MAX_POLYNOMIAL_STATES:
            level = decisions(sets, gate).level[2:]
            below = np.cumsum(parts[::-1])[::-1] - parts
            factor = np.where(np.array(gate.inputs) < sets.formula.size, 0, parts)
            each = product_cost(factor, below) + product_cost(below, 0)
            cost += each @ np.bincount(level, minlength=len(parts))
        if cost > MAX_DIGIT_OPERATIONS or states > MAX_POLYNOMIAL_STATES:
            raise LimitError(_REFUSAL)


def _states(gate: Gate) -> int:
    return len(gate.diagram.children) if gate.diagram else gate.k * (len(gate.inputs) - gate.k + 1)
