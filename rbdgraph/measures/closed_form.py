"""R(t) as a sum of exponentials, for a diagram that has only constant failure rates."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from rbdgraph.errors import LimitError
from rbdgraph.laws.data import ElementData
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.formula import Formula
from rbdgraph.structure.sets.effort import Effort
from rbdgraph.structure.sets.expansion import expand, expand_nodes
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.nodes import vote_nodes

MAX_CLOSED_FORM_TERMS = 32
_MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class ClosedForm:
    """R(t) is the sum of coefficient * exp(-rate * t) over `terms`, slowest first."""

    terms: tuple[tuple[int, float], ...]
    common_rate: float | None  # λ, where all elements have the same rate.


def closed_form(diagram: Diagram, formula: Formula) -> ClosedForm | None:
    """None where some element has another kind of law, or the terms are too many to read."""
    rates = [
        data.rate if _is_plain_group(data) else law.constant_rate
        for law, data in zip(diagram.laws, diagram.data, strict=True)
    ]
    # As decimals, so that 1e-4 and 2e-4 together are the same term as 3e-4.
    exact = [Fraction(repr(rate)) for rate in rates if rate is not None]
    if not rates or len(exact) < len(rates):
        return None
    scale = math.lcm(*(rate.denominator for rate in exact))
    effort = Effort("Finding the closed form", _MAX_STEPS, "too many terms")
    try:
        effort.foresee(sum(len(g.diagram.children) for g in formula.gates if g.diagram))
        effort.foresee(sum(g.k * (len(g.inputs) - g.k + 1) for g in formula.gates))
        laws = [
            _element(_Sum({int(rate * scale): 1}, effort), data)
            for rate, data in zip(exact, diagram.data, strict=True)
        ]
        total = _Sum({}, effort) + expand(MinimalSets(formula), [laws[i] for i in diagram.law_of])
    except LimitError:
        return None
    merged: Counter[float] = Counter()
    for rate, coefficient in sorted(total.terms.items()):
        merged[float(f"{rate / scale:.14g}")] += coefficient  # Twice 1/3000 is 1/1500.
    terms = tuple((coefficient, rate) for rate, coefficient in merged.items() if coefficient)
    if len(terms) > MAX_CLOSED_FORM_TERMS:
        return None
    distinct = set(exact) - {0}
    return ClosedForm(terms, float(distinct.pop()) if len(distinct) == 1 else None)


def _is_plain_group(data: ElementData) -> bool:
    """Whether it is k out of n independent units, which could have been drawn out."""
    independent = data.standby in (None, "hot") and data.load_factor in (None, 1)
    return data.units is not None and independent and (not data.coverage or not data.coverage[1])


def _element(unit: _Sum, data: ElementData) -> _Sum:
    if data.units is None or not _is_plain_group(data):
        return unit
    needed = data.needed or 1
    unit.effort.foresee(needed * (data.units - needed + 1))
    return expand_nodes(vote_nodes(data.units, needed), [unit] * data.units)


class _Sum:
    """Exponentials: the coefficient of each whole-number rate."""

    def __init__(self, terms: dict[int, int], effort: Effort) -> None:
        self.terms = {rate: coefficient for rate, coefficient in terms.items() if coefficient}
        self.effort = effort

    def __add__(self, other: _Sum | int) -> _Sum:
        terms = dict(self.terms)
        for rate, coefficient in _terms(other).items():
            terms[rate] = terms.get(rate, 0) + coefficient
        self.effort.spend(len(terms))
        return _Sum(terms, self.effort)

    def __mul__(self, other: _Sum | int) -> _Sum:
        self.effort.spend(len(self.terms) * len(_terms(other)))
        terms: dict[int, int] = {}
        for rate, coefficient in _terms(other).items():
            for own_rate, own in self.terms.items():
                terms[rate + own_rate] = terms.get(rate + own_rate, 0) + coefficient * own
        return _Sum(terms, self.effort)

    def __sub__(self, other: _Sum | int) -> _Sum:
        return self + -1 * other

    def __rsub__(self, other: int) -> _Sum:
        return -1 * self + other

    __radd__ = __add__
    __rmul__ = __mul__


def _terms(value: _Sum | int) -> dict[int, int]:
    return value.terms if isinstance(value, _Sum) else {0: value}
