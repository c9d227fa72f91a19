"""Guaranteed intervals on importance and on the failure frequency, without the exact formula.

Two bounding formulas hold at any probabilities, so also with one element perfect and with it
failed. Those failure probabilities are Q0 and Q1, and one derivative pass over a formula gives them
for every element. Each measure rises with Q1 and falls with Q0, so it is least with the optimistic
Q1 and the pessimistic Q0, and greatest the other way round. The system must be monotone.

An element's cut sets have failed if it is critical and has failed, and only if both it and the
system have. So Fussell-Vesely importance is from q (Q1 - Q0) / Q to q Q1 / Q, at no further cost.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rbdgraph.formula.evaluation import batches_of, evaluate_all
from rbdgraph.formula.formula import WORKS, BoundingFormulas, Formula
from rbdgraph.measures.curves import chunks, require_monotone, value_count
from rbdgraph.measures.importance import BoundedImportance, ImportanceTable, check_rows, ranking
from rbdgraph.measures.intervals import (
    Interval,
    ProbabilityBounds,
    round_outward,
    shortest_decimal_in,
)
from rbdgraph.measures.steady_state import long_run_quadrature, require_separate_failures
from rbdgraph.measures.time_average import ElementsAtAges, time_average
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Probabilities

# The relative error allowed for in each term of a sum. It covers that of an average over time.
ERROR = 4e-9
_OUTWARDS = np.array([[1 - 2e-15], [1 + 2e-15]])  # For the rounding of a ratio that is close to 1.
_TOO_WIDE = "structural importance: its intervals are too wide to tell the elements apart"


@dataclass(frozen=True, slots=True)
class ImportanceBounds(BoundedImportance):
    """An `Importance` with a guaranteed interval for each measure, or None where it has none.

    The measure itself is the shortest decimal in its interval, or None if that is too wide.
    """

    birnbaum_bounds: Interval | None
    criticality_bounds: Interval | None
    raw_bounds: Interval | None
    rrw_bounds: Interval | None
    improvement_bounds: Interval | None
    structural_bounds: Interval | None


class FrequencyBounds(NamedTuple):
    """Intervals on the fields of `SteadyState` that have these names."""

    failure_frequency: Interval
    mean_up_time: Interval
    mean_down_time: Interval
    mtbf: Interval


def importance_bounds(
    model: Model, bracket: BoundingFormulas, probabilities: Probabilities | None
) -> list[ImportanceTable]:
    """Return a table for each column of `probabilities`; with None, the structural table.

    The intervals are narrow where the bracket is, which for the structural table is at 1/2.
    """
    structural = _structural(bracket)
    if probabilities is None:
        return [_table(model, np.full((2, 2, 3, len(model.names)), np.nan), structural)]
    check_rows(probabilities)
    tables = []
    for part in chunks(probabilities.up.shape[1], 8 * max(map(value_count, bracket))):
        some = probabilities.columns(part)
        ends = np.stack([_weighted(*side, some) for side in _sides(bracket)])
        tables += [_table(model, at_time, structural) for at_time in np.moveaxis(ends, -1, 0)]
    return tables


def steady_importance_bounds(model: Model, bracket: BoundingFormulas) -> ImportanceTable:
    """Return importance for the long-run unavailability, as ratios of time averages."""
    ends = np.zeros((2, 2, 3, len(model.names)))
    for end, (formula, sign) in zip(ends, _sides(bracket), strict=True):
        for probabilities, weights in long_run_quadrature(model, formula):
            end += _weighted(formula, sign, probabilities) @ weights
    return _table(model, ends, _structural(bracket))


def frequency_bounds(
    model: Model, bracket: BoundingFormulas, steady: ProbabilityBounds
) -> FrequencyBounds:
    """Bound the long-run failure frequency, and with the `steady` availability, the mean times.

    The frequency is the sum of each element's own times Q1 - Q0, averaged over time (Vesely 1970).
    """
    require_separate_failures(model)

    def sums(formula: Formula, sign: int) -> list[float]:
        def quantity(elements: ElementsAtAges) -> Floats:
            given = _conditionals(formula, sign, elements.probabilities())
            return (given * elements.frequencies()).sum(axis=1)

        return time_average(model, 4 * value_count(formula), quantity).tolist()

    (low_perfect, low_failed), (high_perfect, high_failed) = (sums(*s) for s in _sides(bracket))
    frequency = Interval(max(low_failed - high_perfect, 0.0), high_failed - low_perfect)

    def per_failure(low: float, high: float) -> Interval:
        shortest = low / frequency.high if frequency.high else 0.0
        return round_outward(
            Interval(shortest, high / frequency.low if frequency.low else math.inf)
        )

    times = (per_failure(*share) for share in (steady.up, steady.down, (1.0, 1.0)))
    return FrequencyBounds(round_outward(frequency), *times)


def _sides(bracket: BoundingFormulas) -> Iterator[tuple[Formula, int]]:
    """Yield the formulas of the lower and of the upper bound on Q, with the way to round each."""
    for formula, sign in ((bracket.optimistic, -1), (bracket.pessimistic, 1)):
        require_monotone(formula, "an interval on importance or on the failure frequency")
        yield formula, sign


def _conditionals(formula: Formula, sign: int, probabilities: Probabilities) -> Floats:
    """Return Q0 and Q1 as (2, size, T), moved by their greatest error in the direction of `sign`.

    Unlike `evaluation.conditionals` this allows for the digits that a difference loses, and does
    not win them back in long arithmetic: here they are lost in the width of the bracket anyway.
    """
    values = evaluate_all(formula, probabilities)
    failure = values.down[formula.root] if formula.root >= 0 else float(formula.root != WORKS)
    if_perfect, slope = np.zeros((2, *values.down.shape))
    if_perfect += failure
    if formula.root >= 0:
        if_perfect[formula.root], slope[formula.root] = 0, 1
    magnitude = if_perfect.copy()  # The sum of the sizes of the terms of `if_perfect`.
    for batch in reversed(batches_of(formula)):
        inputs, above = batch.probabilities(values), slope[batch.outputs]
        local, fails = batch.module.conditionals(inputs, np.zeros(inputs.up.shape))
        term = batch.by_gate(fails) * above
        slope[batch.inputs] = batch.by_gate(local) * above
        if_perfect[batch.inputs] = if_perfect[batch.outputs] + term
        magnitude[batch.inputs] = magnitude[batch.outputs] + np.abs(term)
    errors = ERROR * np.stack([magnitude, magnitude + np.abs(slope)])
    moved = np.stack([if_perfect, if_perfect + slope]) + sign * errors
    return np.maximum(moved[:, : formula.size], 0)


def _weighted(formula: Formula, sign: int, probabilities: Probabilities) -> Floats:
    """Return Q0 and Q1, each times 1, q and p, as (2, 3, size, T). These can be averaged."""
    weights = np.stack([np.ones(probabilities.up.shape), probabilities.down, probabilities.up])
    return _conditionals(formula, sign, probabilities)[:, None] * weights


def _differences(ends: Floats) -> Floats:
    """Return the bounds on Q1 - Q0, given a lower and an upper bound on (Q0, Q1)."""
    return np.clip([ends[0, 1] - ends[1, 0], ends[1, 1] - ends[0, 0]], 0, 1)


def _structural(bracket: BoundingFormulas) -> Floats | None:
    """Return bounds on structural importance, or None if no element is sure to have any."""
    half = np.full((bracket.optimistic.size, 1), 0.5)
    ends = [_conditionals(*side, Probabilities(half, half))[..., 0] for side in _sides(bracket)]
    bounds = _differences(np.stack(ends))
    return bounds if bounds[0].any() else None


def _table(model: Model, ends: Floats, structural: Floats | None) -> ImportanceTable:
    """Form and rank the measures. `ends` has a lower and an upper bound on `_weighted`."""
    birnbaum, improvement, achievement = np.moveaxis(_differences(ends), 1, 0)
    if_perfect, both_failed = ends[:, 0, 0], ends[1, 1, 1]
    failure = ends[:, 0, 2] + ends[:, 1, 1]  # p Q0 + q Q1
    # Criticality is I / (I + Q0) for the improvement I, and both I are the same end.
    criticality = _quotient(improvement, (improvement + if_perfect[::-1])[::-1], 1)
    most_union = _quotient(np.stack([both_failed] * 2), failure, 1)[1]
    fussell_vesely = np.stack([criticality[0], np.maximum(most_union, criticality[1])])
    raw, rrw = 1 + _quotient(achievement, failure), 1 + _quotient(improvement, if_perfect)
    raw, rrw = (np.maximum(ratio * _OUTWARDS, 1) for ratio in (raw, rrw))
    criticality, fussell_vesely = (
        np.minimum(share * _OUTWARDS, 1) for share in (criticality, fussell_vesely)
    )
    for ratio in (criticality, fussell_vesely, raw, rrw):
        ratio[:, ~(failure[1] > 0)] = np.nan
    left_out = {"structural": _TOO_WIDE} if structural is None else {}
    structural = np.full(birnbaum.shape, np.nan) if structural is None else structural
    # Where a wide bracket leaves the lower ends at 0, the optimistic formula is the better guide.
    estimate = np.maximum(ends[0, 1, 1] - ends[0, 0, 1], 0)
    order = ranking(criticality[0], birnbaum[0], estimate, structural[0], criticality[1])

    @cache  # Most elements of a large network have the same few intervals.
    def reported(low: float, high: float) -> tuple[float | None, Interval]:
        bounds = round_outward(Interval(low, high))
        return shortest_decimal_in(bounds), bounds

    measures = birnbaum, criticality, fussell_vesely, raw, rrw, improvement, structural
    cells = [
        [(None, None) if math.isnan(low) else reported(low, high) for low, high in pairs.tolist()]
        for pairs in (measure.T[order] for measure in measures)
    ]
    values = [[value for value, _ in column] for column in cells]
    # The bounds on Fussell-Vesely importance are inherited, and so are the first.
    bounds = [[ends for _, ends in column] for column in (cells[2], *cells[:2], *cells[3:])]
    names = (model.names[element] for element in order.tolist())
    rows = map(ImportanceBounds, *values, *bounds)
    return ImportanceTable(dict(zip(names, rows, strict=True)), left_out)


def _quotient(above: Floats, below: Floats, most: float = math.inf) -> Floats:
    """Divide one pair of bounds by another. Where that is 0 / 0, it is from 0 to `most`."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = np.minimum(above / below[::-1], most)
    return np.where(np.isnan(quotient), [[0.0], [most]], quotient)
