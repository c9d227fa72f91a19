"""How much each element matters, by the seven usual measures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import LimitError
from rbdgraph.measures.curves import height
from rbdgraph.measures.elements import chunks
from rbdgraph.measures.long_run import long_run_nodes
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.birnbaum import birnbaum, conditionals
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.unions import REFUSAL, cut_unions

MAX_IMPORTANCE_ROWS = 2_000_000  # Elements, times the times asked for.
# Bounds on Fussell-Vesely importance that are relatively this close give all nine of its digits.
_SETTLED = 1e-10
_ROUNDING = 1e-12  # What such bounds are widened by, relatively.


@dataclass(frozen=True, slots=True)
class Importance:
    """Q is the system's failure probability, Q0 with the element perfect and Q1 with it failed.

    A measure is None where there is no data, or where it divides by a Q of 0.
    """

    birnbaum: float | None  # Q1 - Q0
    criticality: float | None  # (Q - Q0) / Q
    fussell_vesely: float | None  # P(some minimal cut set that holds it has failed) / Q
    raw: float | None  # Q1 / Q
    rrw: float | None  # Q / Q0
    improvement: float | None  # Q - Q0
    structural: float  # Birnbaum's, with every element at 1/2


@dataclass(frozen=True, slots=True)
class BoundedImportance(Importance):
    """In place of a `fussell_vesely` that is over its limit, an interval that surely holds it."""

    fussell_vesely_bounds: tuple[float, float]


@dataclass(frozen=True)
class ImportanceTable:
    """`elements` is ranked by criticality, then by Birnbaum's measure, then by structure."""

    elements: Mapping[str, Importance]
    omitted: tuple[str, ...] = ()  # What is missing, and why.


class _Terms(NamedTuple):
    """What the measures are ratios of, a row for each element. Each can be averaged over time."""

    failure: Floats
    birnbaum: Floats
    improvement: Floats
    if_perfect: Floats
    if_failed: Floats
    least_union: Floats  # The chance that one of its cut sets has failed lies between these.
    most_union: Floats


def importance(
    diagram: Diagram, sets: MinimalSets, chances: Chances | None
) -> list[ImportanceTable]:
    """A table for each column of the elements' `chances`; with no data, one of structure alone."""
    if chances is None:
        unknown = np.full((len(_Terms._fields), sets.formula.size), np.nan)
        return [_table(diagram, sets, _Terms(*unknown))]
    if chances.up.size > MAX_IMPORTANCE_ROWS:
        raise LimitError(
            f"importance at so many times would fill over {MAX_IMPORTANCE_ROWS:,} rows; "
            "give --time fewer of them"
        )
    return [
        _table(diagram, sets, _Terms(*terms[:, :, column]))
        for _, terms in _terms(sets, chances)
        for column in range(terms.shape[2])
    ]


def steady_importance(diagram: Diagram, sets: MinimalSets) -> ImportanceTable:
    """For the long-run unavailability: ratios of averages over time, not averages of ratios."""
    mean = np.zeros((len(_Terms._fields), sets.formula.size))
    for chances, weights in long_run_nodes(diagram, sets.formula):
        for part, terms in _terms(sets, chances):
            mean += terms @ weights[part]
    return _table(diagram, sets, _Terms(*mean))


def _terms(sets: MinimalSets, chances: Chances) -> Iterator[tuple[slice, Floats]]:
    """Runs of columns, each with the fields of `_Terms` stacked."""
    formula = sets.formula
    for part in chunks(chances.up.shape[1], height(formula)):
        some = Chances(chances.up[:, part], chances.down[:, part])
        failure, slope, if_perfect, if_failed = conditionals(formula, some)
        union = cut_unions(sets, some)
        # Q - Q0 is q times the slope, which needs no subtraction.
        terms = failure, slope, slope * some.down, if_perfect, if_failed, *union
        yield part, np.stack(terms)


def _table(diagram: Diagram, sets: MinimalSets, terms: _Terms) -> ImportanceTable:
    half = np.full((sets.formula.size, 1), 0.5)
    structural = sets.keep("structural", lambda: birnbaum(sets.formula, Chances(half, half))[:, 0])
    failure = np.where(terms.failure > 0, terms.failure, np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        # The limits hold in exact arithmetic, so they only undo rounding.
        criticality = np.minimum(terms.improvement / failure, 1)
        low = np.clip(terms.least_union / failure, criticality, 1)
        high = np.clip(terms.most_union / failure, criticality, 1)
        raw = np.maximum(terms.if_failed / failure, 1)
        rrw = np.maximum(failure / terms.if_perfect, 1)
    # A column that is exact for some elements only would be misread, so it is all or none.
    unsettled = bool((high - low > _SETTLED * high).any())
    fussell_vesely = np.full(low.shape, np.nan) if unsettled else low
    order = np.lexsort([_rank_key(key) for key in (structural, terms.birnbaum, criticality)])
    table = np.stack([terms.birnbaum, criticality, fussell_vesely, raw, rrw, terms.improvement])
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    rows = np.vstack([cells, structural]).T[order].tolist()
    names = (diagram.names[element] for element in order.tolist())
    omitted = f"Fussell-Vesely importance: {REFUSAL}; criticality is a lower bound on it"
    if unsettled:
        low, high = low * (1 - _ROUNDING), np.minimum(high * (1 + _ROUNDING), 1)
        bounds = zip(low[order].tolist(), high[order].tolist(), strict=True)
        rows = [[*row, ends] for row, ends in zip(rows, bounds, strict=True)]
        omitted += ", and --json has a guaranteed interval"
    kind = BoundedImportance if unsettled else Importance
    elements = {name: kind(*row) for name, row in zip(names, rows, strict=True)}
    missing = np.isnan(fussell_vesely) & ~np.isnan(failure)
    return ImportanceTable(elements, (omitted,) if missing.any() else ())


def _rank_key(values: Floats) -> Floats:
    """Largest first. The last bits are dropped, so that like elements keep the diagram's order."""
    fraction, exponent = np.frexp(np.nan_to_num(values))
    return -np.ldexp(np.round(fraction * 2**36), exponent)
