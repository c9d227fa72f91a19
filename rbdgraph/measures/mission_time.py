"""Root finding on R(t): the mission time, and the times at which two systems' curves cross."""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from rbdgraph.errors import InputError, UndefinedError
from rbdgraph.formula.formula import Formula
from rbdgraph.measures.curves import (
    EARLIEST,
    LATEST,
    ProbabilityCurve,
    log_cumulative_hazard,
    reliability_curve,
    require_lifetimes,
    require_monotone,
    time_span,
)
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Probabilities

# Probabilities whose logarithms are relatively this close are equal but for rounding: 0.9² is 0.81.
ROUNDING = 2e-14

# Curves are compared while Q, and later R, is at least this.
SMALLEST_PROBABILITY = 1e-20
# Curves whose -ln R are relatively closer than this are equal, so rounding makes no crossing.
EQUAL = 1e-9
MAX_CROSSING_SAMPLES = 200_000
# Where two curves are close, neither changes by more than this in ln(-ln R) between samples.
LARGEST_CHANGE = 0.1
# The relative width of the final bracket around a root.
RESOLUTION = 1e-14

_FLOOR = math.log(SMALLEST_PROBABILITY)
_CEILING = math.log(-_FLOOR)

# A probability, or a pair of it and its complement where rounding would lose the complement.
Probability = float | tuple[float, float]


def mission_time(model: Model, formula: Formula, threshold: Probability) -> float:
    """Return the first time at which R is at or below the threshold.

    It is 0 if R starts there, and infinite if R never goes below it. The root is bracketed by
    ever longer steps from the shortest time scale, and then found on ln(-ln R).
    """
    up, down = with_complement(threshold, "threshold")
    require_lifetimes(model)
    require_monotone(formula, "the mission time")
    curve = reliability_curve(model, formula)
    target = float(log_cumulative_hazard(Probabilities(np.array([up]), np.array([down])))[0])
    at_start, at_end = log_cumulative_hazard(curve(np.array([0.0, np.inf]))) - target
    if at_start >= -ROUNDING:
        return 0.0
    # A curve that only tends to the threshold would reach it in floating point.
    stays_above = at_end <= ROUNDING
    target += ROUNDING if stays_above else -ROUNDING

    def excess(time: float) -> float:
        return float(log_cumulative_hazard(curve(np.array([time])))[0]) - target

    time, factor = min(max(time_span(model)[0], EARLIEST), LATEST), 4.0
    here = (time, excess(time))
    early = here[1] < 0
    while time != (LATEST if early else EARLIEST):
        time = min(time * factor, LATEST) if early else max(time / factor, EARLIEST)
        before, here = here, (time, excess(time))
        if (here[1] < 0) != early:
            return snap_to_step(find_root(excess, *sorted([before, here])), model)
        factor = min(factor * factor, 1e50)
    if early and stays_above:
        return math.inf
    raise UndefinedError(f"R reaches the threshold outside the times {EARLIEST:g} to {LATEST:g}")


def crossings(
    first: ProbabilityCurve, second: ProbabilityCurve, span: tuple[float, float]
) -> list[tuple[float, bool]]:
    """Return each time at which two curves cross, and whether `first` is higher after it.

    `span` is the range of their elements' time scales. The curves are sampled adaptively, and each
    change of sign in their difference is refined to a root.
    """

    def levels_at(times: Floats) -> Floats:
        return np.array([log_cumulative_hazard(curve(times)) for curve in (first, second)])

    def sample(times: Floats) -> Floats:
        return np.clip(levels_at(times), _FLOOR, _CEILING)

    times = np.clip([span[0] / 2, span[1] * 2], EARLIEST, LATEST)
    levels, ends = sample(times), sample(np.array([0.0, np.inf]))
    factor = 8.0
    while len(
        new_times := np.append(
            _outer_samples(times, levels, ends, factor), _inner_samples(times, levels)
        )
    ):
        if len(times) + len(new_times) > MAX_CROSSING_SAMPLES:
            raise UndefinedError("the curves cross too often to list, as steps beside a slope do")
        times, kept = np.unique(np.append(times, new_times), return_index=True)
        levels = np.append(levels, sample(new_times), axis=1)[:, kept]
        factor = min(factor * factor, 1e50)

    gaps = levels[0] - levels[1]
    times, gaps = times[np.abs(gaps) > EQUAL], gaps[np.abs(gaps) > EQUAL]
    found = []
    for i in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
        sign = np.sign(gaps[i + 1])

        def gap(time: float, sign: float = sign) -> float:
            return float(sign * np.subtract(*levels_at(np.array([time])))[0])

        early, late = ((float(times[j]), float(sign * gaps[j])) for j in (i, i + 1))
        found.append((find_root(gap, early, late), bool(sign < 0)))
    return found


def _outer_samples(times: Floats, levels: Floats, ends: Floats, factor: float) -> list[float]:
    """Return a time before or after all samples, where a curve has not reached its limit."""
    moving = np.abs(levels[:, [0, -1]] - ends).max(axis=0) > EQUAL / 10
    first, last = float(times[0]), float(times[-1])
    earlier = [max(first / factor, EARLIEST)] if moving[0] and first > EARLIEST else []
    return earlier + ([min(last * factor, LATEST)] if moving[1] and last < LATEST else [])


def _inner_samples(times: Floats, levels: Floats) -> Floats:
    """Return the geometric middle of each gap between samples that could hide crossings."""
    widths = np.diff(np.log(times))
    # Both curves rise, so they cannot meet where the ranges that they cover do not.
    near = levels[:, :-1].max(axis=0) <= levels[:, 1:].min(axis=0)
    moves = np.diff(levels).max(axis=0)
    coarse = (moves > LARGEST_CHANGE) | ((widths > 0.5) & (moves > EQUAL))

    # A pair of crossings can lie between samples only where the difference bends back towards 0.
    gaps = levels[0] - levels[1]
    share = widths[:-1] / (widths[:-1] + widths[1:])
    bends = np.pad(np.abs(gaps[1:-1] - gaps[:-2] - share * (gaps[2:] - gaps[:-2])), 1)
    bend = np.maximum(bends[:-1], bends[1:])
    bent = (bend > EQUAL) & (np.minimum(np.abs(gaps[:-1]), np.abs(gaps[1:])) < 2 * bend)

    split = near & (coarse | bent) & (moves > EQUAL) & (widths > 1e-11)
    return np.sqrt(times[:-1][split]) * np.sqrt(times[1:][split])


def with_complement(probability: Probability, what: str) -> tuple[float, float]:
    """Return a probability strictly between 0 and 1, and 1 minus it.

    A lone float is read as the decimal that it prints as, so 0.999999999999 leaves exactly 1e-12.
    """
    if isinstance(probability, tuple):
        up, down = probability
    else:
        up = float(probability)
        down = float(1 - Decimal(repr(up)))
    if not (up > 0 and down > 0):
        raise InputError(f"the {what} must lie strictly between 0 and 1, not {up:g}")
    return up, down


def snap_to_step(time: float, *models: Model) -> float:
    """Snap a root to the nearest jump of a discrete life, if they differ only by rounding."""
    for step in {law.step for model in models for law in model.laws if law.step}:
        jump = round(time / step) * step
        if math.isclose(jump, time, rel_tol=1e-11):
            return float(jump)
    return time


def find_root(
    function: Callable[[float], float], low: tuple[float, float], high: tuple[float, float]
) -> float:
    """Return the first time at which `function` is 0 or more, within a bracket.

    `low` is a (time, value) with a negative value, and `high` one with a value from 0 up. This is
    the Illinois variant of regula falsi (Dowell and Jarratt, 1971), in ln t. It bisects whenever
    that is slow, as it is at a jump.
    """
    (early, below), (late, above) = low, high
    last_side = 0
    widths = [math.inf] * 3
    while (width := _log_ratio(late, early)) > RESOLUTION:
        share = below / (below - above) if width < widths[-3] / 2 else 0.5
        widths.append(width)
        shift = min(max(share * width, RESOLUTION / 2), width - RESOLUTION / 2)
        time = early * math.exp(shift / 2) * math.exp(shift / 2)
        value = function(time)
        side = 1 if value >= 0 else -1
        damping = 0.5 if side == last_side else 1.0
        if side > 0:
            late, above, below = time, value, below * damping
        else:
            early, below, above = time, value, above * damping
        last_side = side
    return late


def _log_ratio(late: float, early: float) -> float:
    ratio = late / early
    return math.log(ratio) if ratio < math.inf else math.log(late) - math.log(early)
