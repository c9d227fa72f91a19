"""Hazard and cumulative hazard where R is too small for floating point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.measures.elements import Elements
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.evaluate import evaluate
from rbdgraph.structure.formula import Formula, Kind

# Inputs and states of a formula. Each costs several Python calls here, so larger ones are left out.
MAX_EXTENDED_WORK = 50_000
# A law with no closed form cannot tell a chance of 0 from one below about exp(-this).
UNDERFLOW = 690.0
# Past this, the rounding of a logarithm spoils the ninth digit of a ratio of two chances.
LARGEST_LOGARITHM = 1e6


@dataclass(frozen=True, slots=True)
class _Logarithm:
    """The logarithm of a chance, and its derivative in time, at each of several times."""

    value: Floats
    slope: Floats

    def __mul__(self, other: _Logarithm | int) -> _Logarithm | int:
        if isinstance(other, _Logarithm):
            return _Logarithm(self.value + other.value, self.slope + other.slope)
        return self if other else 0

    def __add__(self, other: _Logarithm | int) -> _Logarithm:
        if not isinstance(other, _Logarithm):
            if not other:
                return self
            other = _Logarithm(np.zeros(1), np.zeros(1))
        top = np.maximum(self.value, other.value)
        own, others = (np.nan_to_num(np.exp(term.value - top)) for term in (self, other))
        total = np.maximum(own + others, 1.0)
        slope = np.where(own, own * self.slope, 0) + np.where(others, others * other.slope, 0)
        return _Logarithm(top + np.log(total), slope / total)

    __radd__ = __add__
    __rmul__ = __mul__


def extended_hazards(
    diagram: Diagram, formula: Formula, times: Floats, *, with_rate: bool
) -> tuple[Floats, Floats]:
    """-ln R and, if `with_rate`, its derivative; NaN where they cannot be had."""
    elements = Elements(diagram)
    sums = elements.cumulative_hazard(times)
    rates = elements.hazard(times) if with_rate else np.zeros(sums.shape)
    if all(gate.kind is Kind.SERIES for gate in formula.gates) and formula.root >= 0:
        inputs = [value for gate in formula.gates for value in gate.inputs] + [formula.root]
        rows = [value for value in inputs if value < formula.size]
        with np.errstate(over="ignore"):
            total, rate = sums[rows].sum(axis=0), rates[rows].sum(axis=0)
        return np.where(total < np.inf, total, np.nan), np.where(total < np.inf, rate, np.nan)

    unknown = np.full(len(times), np.nan)
    work = sum(
        len(gate.diagram.children) if gate.diagram else len(gate.inputs) * max(gate.k, 1)
        for gate in formula.gates
    )
    if work > MAX_EXTENDED_WORK or formula.root < 0:
        return unknown, unknown
    with np.errstate(all="ignore"):
        down = -np.expm1(-sums)
        rises = np.where((down > 0) & (sums < np.inf), rates * np.exp(-sums) / down, 0.0)
        chances = Chances(_column(-sums, -rates), _column(np.log(down), rises))
        system = evaluate(formula, chances).up[0]
    total = -system.value
    varying = ~np.array([law.constant for law in diagram.laws])[np.asarray(diagram.law_of)]
    lost = np.isinf(sums[varying]).any(axis=0)
    known = total < np.where(lost, UNDERFLOW - 30, np.inf)
    rate = np.where(known & (total < LARGEST_LOGARITHM), -system.slope, np.nan)
    return np.where(known, total, np.nan), rate


def _column(values: Floats, slopes: Floats) -> np.ndarray:
    column = np.empty((len(values), 1), dtype=object)
    column[:, 0] = list(map(_Logarithm, values, slopes))
    return column
