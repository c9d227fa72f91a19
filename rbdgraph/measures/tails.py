"""How a system's reliability ends: at a floor above 0, as a power of time, or faster."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Chances
from rbdgraph.measures.elements import Elements
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.evaluate import evaluate
from rbdgraph.structure.formula import Formula


@dataclass(frozen=True, slots=True)
class _Order:
    """A quantity that falls as t^-power. The slower term rules a sum; in a product powers add."""

    power: float

    def __add__(self, other: _Order | int) -> _Order:
        return _Order(min(self.power, _power(other)))

    def __mul__(self, other: _Order | int) -> _Order:
        return _Order(self.power + _power(other))

    __radd__ = __add__
    __rmul__ = __mul__


def _power(value: _Order | int) -> float:
    if isinstance(value, _Order):
        return value.power
    return 0.0 if value else math.inf


def tail_power(diagram: Diagram, formula: Formula) -> float:
    """The a in R(t) ~ t^-a: 0 if R stays above 0, infinite if it falls faster than any power."""
    up, down = Elements(diagram).reliability(np.array([np.inf]))
    law_of = np.asarray(diagram.law_of, dtype=np.intp)
    # Whether the system can last is a question of logic, which a product of chances may underflow.
    lasting = up > 0
    if _works(formula, lasting):
        return 0.0
    tails = np.array([law.tail for law in diagram.laws])[law_of, None]
    if not _works(formula, lasting | (tails < math.inf)):
        return math.inf
    orders = np.vectorize(_Order, otypes=[object])
    chances = Chances(orders(np.where(lasting, 0.0, tails)), orders(np.where(down, 0.0, math.inf)))
    return _power(evaluate(formula, chances).up[0])


def _works(formula: Formula, working: np.ndarray) -> bool:
    return bool(evaluate(formula, Chances(working * 1.0, ~working * 1.0)).up[0])
