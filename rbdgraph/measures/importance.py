"""How much each element matters, by the seven usual measures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import LimitError
from rbdgraph.measures.elements import chunks
from rbdgraph.measures.long_run import long_run_nodes
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.birnbaum import birnbaum, conditional_failure
from rbdgraph.structure.evaluate import evaluate
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.unions import cut_unions, union_refusal

MAX_IMPORTANCE_ROWS = 2_000_000  # Elements, times the times asked for.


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
    cut_union: Floats


def importance(
    diagram: Diagram, sets: MinimalSets, chances: Chances | None
) -> list[ImportanceTable]:
    """A table for each column of the elements' `chances`; with no data, one of structure alone."""
    if chances is None:
        unknown = np.full((len(_Terms._fields), sets.formula.size), np.nan)
        return [_table(diagram, sets, _Terms(*unknown), ())]
    if chances.up.size > MAX_IMPORTANCE_ROWS:
        raise LimitError(
            f"importance at so many times would fill over {MAX_IMPORTANCE_ROWS:,} rows; "
            "give --time fewer of them"
        )
    return [
        _table(diagram, sets, _Terms(*terms[:, :, column]), _omitted(sets))
        for _, terms in _terms(sets, chances)
        for column in range(terms.shape[2])
    ]


def steady_importance(diagram: Diagram, sets: MinimalSets) -> ImportanceTable:
    """For the long-run unavailability: ratios of averages over time, not averages of ratios."""
    mean = np.zeros((len(_Terms._fields), sets.formula.size))
    for chances, weights in long_run_nodes(diagram, sets.formula):
        for part, terms in _terms(sets, chances):
            mean += terms @ weights[part]
    return _table(diagram, sets, _Terms(*mean), _omitted(sets))


def _terms(sets: MinimalSets, chances: Chances) -> Iterator[tuple[slice, Floats]]:
    """Runs of columns, each with the fields of `_Terms` stacked."""
    formula = sets.formula
    for part in chunks(chances.up.shape[1], formula.size + len(formula.gates)):
        some = Chances(chances.up[:, part], chances.down[:, part])
        slope = birnbaum(formula, some)
        failure = np.broadcast_to(evaluate(formula, some).down, slope.shape)
        union = np.full(slope.shape, np.nan) if union_refusal(sets) else cut_unions(sets, some)
        # Q - Q0 is q times the slope, which needs no subtraction.
        terms = failure, slope, slope * some.down, *conditional_failure(formula, some), union
        yield part, np.stack(terms)


def _omitted(sets: MinimalSets) -> tuple[str, ...]:
    if reason := union_refusal(sets):
        return (f"Fussell-Vesely importance: {reason}; criticality is a lower bound on it",)
    return ()


def _table(
    diagram: Diagram, sets: MinimalSets, terms: _Terms, omitted: tuple[str, ...]
) -> ImportanceTable:
    half = np.full((sets.formula.size, 1), 0.5)
    structural = sets.keep("structural", lambda: birnbaum(sets.formula, Chances(half, half))[:, 0])
    failure = np.where(terms.failure > 0, terms.failure, np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        # The limits hold in exact arithmetic, so they only undo rounding.
        criticality = np.minimum(terms.improvement / failure, 1)
        fussell_vesely = np.clip(terms.cut_union / failure, criticality, 1)
        raw = np.maximum(terms.if_failed / failure, 1)
        rrw = np.maximum(failure / terms.if_perfect, 1)
    order = np.lexsort([_rank_key(key) for key in (structural, terms.birnbaum, criticality)])
    table = np.stack([terms.birnbaum, criticality, fussell_vesely, raw, rrw, terms.improvement])
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    rows = np.vstack([cells, structural]).T[order].tolist()
    names = (diagram.names[element] for element in order.tolist())
    elements = {name: Importance(*row) for name, row in zip(names, rows, strict=True)}
    return ImportanceTable(elements, omitted)


def _rank_key(values: Floats) -> Floats:
    """Largest first. The last bits are dropped, so that like elements keep the diagram's order."""
    fraction, exponent = np.frexp(np.nan_to_num(values))
    return -np.ldexp(np.round(fraction * 2**36), exponent)
