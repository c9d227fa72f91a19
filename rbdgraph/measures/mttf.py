"""The mean time to failure (MTTF), as the integral of R(t) from 0 to infinity.

The tail of R is classified first: it stays above 0, falls as a power of time, or falls faster.
That decides whether the MTTF is finite. A few samples then locate the area under the curve. A
smooth curve is integrated by double-exponential quadrature (Takahasi and Mori, 1974). One that has
kinks or a power tail, or on which that rule does not converge, is integrated by adaptive panels.
One that falls in steps is summed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rbdgraph.errors import UndefinedError
from rbdgraph.formula.evaluation import evaluate
from rbdgraph.formula.formula import Formula
from rbdgraph.measures.curves import (
    EARLIEST,
    LATEST,
    ProbabilityCurve,
    distinct_times,
    reliability_curve,
    require_lifetimes,
    require_monotone,
    single_element_law,
    time_span,
    whole_multiples,
)
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Probabilities
from rbdgraph.numerics.quadrature import (
    MAX_POINTS,
    NODES,
    TOLERANCE,
    chebyshev_places,
    exp_exp,
    integrate,
    mean_weights,
    not_converged,
)

# A power tail is followed this far past the elements' own time scales, then added in closed form.
POWER_TAIL_REACH = 1e200
# A gap between samples whose area is uncertain is split until its ends are within this ratio.
WIDEST_GAP = 8.0
# The pattern of jumps of discrete lives with different steps must repeat within this many jumps.
MAX_JUMPS_PER_CELL = 2_000
# In a run of fewer cells than this, two interpolation nodes would fall on the same cell.
SHORTEST_SUM = 128


def mttf(model: Model, formula: Formula, tolerance: float = TOLERANCE) -> float:
    """Return the mean time to the first failure, to a relative `tolerance`. It may be infinite."""
    require_lifetimes(model)
    require_monotone(formula, "the MTTF")
    power = _tail_power(model, formula)
    if power <= 1 + 1e-14:  # Powers such as 0.7 + 0.2 + 0.1 add up to 1 only within rounding.
        return math.inf
    if (law := single_element_law(model, formula)) and (own := law.mean_life()) is not None:
        return float(own)

    curve = reliability_curve(model, formula)
    at_start = float(curve(np.zeros(1)).up[0])
    if at_start == 0:
        return 0.0
    span = time_span(model)
    samples = _SurvivalSamples(curve, at_start, tolerance / 100)
    samples.cover(span, LATEST if math.isinf(power) else min(span[1] * POWER_TAIL_REACH, LATEST))
    end, beyond = _tail_area(samples, power, tolerance)

    kinks = [kink for law in model.laws for kink in law.kinks if kink < end]
    steps = sorted({law.step for law in model.laws if law.step})
    edges = distinct_times(np.append(samples.times[samples.times <= end], kinks))
    if steps:
        return _stepped_area(samples.survival, steps, edges, tolerance, samples.least_area) + beyond
    if not kinks and not beyond:
        areas = samples.times * samples.values
        scale = float(samples.times[np.argmax(areas >= areas.max() / 4)]) / 2
        if area := exp_exp(samples.survival, scale, end, tolerance):
            return area
    return float(integrate(samples.survival, edges, tolerance).total[0]) + beyond


class _SurvivalSamples:
    """A cache of the values of R computed so far, in order of time from 0.

    R never rises, so between two samples it is known to within their difference. Where that cannot
    change the area by the fraction `negligible`, `survival` answers without evaluating the curve.
    """

    def __init__(self, curve: ProbabilityCurve, at_start: float, negligible: float) -> None:
        self._curve = curve
        self._negligible = negligible
        self.times = np.zeros(1)
        self.values = np.full(1, at_start)

    @property
    def least_area(self) -> float:
        """A lower bound on the area under R."""
        return float((np.diff(self.times) * self.values[1:]).sum())

    @property
    def negligible_area(self) -> float:
        """An area too small to matter."""
        return self._negligible * self.least_area

    def survival(self, times: Floats) -> Floats:
        """Return R at the times, evaluating it only where the samples leave it open."""
        gap = np.searchsorted(self.times, times, side="right") - 1
        known = np.append(self._uncertainties() <= self.negligible_area, False)[gap] | (
            self.times[gap] == times
        )
        values = self.values[gap]
        if not known.all():
            values[~known] = self._sample(times[~known])
        return values

    def cover(self, span: tuple[float, float], horizon: float) -> None:
        """Sample outwards from `span` until the area is covered, with no wide gap."""
        first, last = np.clip([span[0] / WIDEST_GAP, span[1] * WIDEST_GAP], EARLIEST, horizon)
        wanted = [first, math.sqrt(first) * math.sqrt(last), last]
        factor = WIDEST_GAP
        while wanted:
            self._sample(np.array(wanted))
            lows, highs = self.times[1:-1], self.times[2:]
            wide = (self._uncertainties()[1:] > self.negligible_area) & (
                highs / WIDEST_GAP > lows * 1.01
            )
            wanted = list(np.sqrt(lows[wide]) * np.sqrt(highs[wide]))
            first, last = float(self.times[1]), float(self.times[-1])
            if first * self.values[0] > self.least_area / 4:
                if first <= EARLIEST:
                    raise UndefinedError(f"most of the life is over before {EARLIEST:g}")
                wanted.append(max(first / factor, EARLIEST))
            if last < horizon and self.values[-1] * horizon > self.negligible_area:
                wanted.append(min(last * factor, horizon))
            factor = min(factor * factor, 1e50)

    def cutoff(self) -> float:
        """Return the first time after which the sampled area is negligible."""
        later = np.cumsum((np.diff(self.times) * self.values[:-1])[::-1])[::-1]
        return float(self.times[np.count_nonzero(later > self.negligible_area)])

    def _uncertainties(self) -> Floats:
        """Return how uncertain the area is in each gap between samples."""
        return np.abs(np.diff(self.values)) * np.diff(self.times)

    def _sample(self, times: Floats) -> Floats:
        values = self._curve(times).up
        self.times, kept = np.unique(np.concatenate([self.times, times]), return_index=True)
        self.values = np.concatenate([self.values, values])[kept]
        return values


def _tail_area(samples: _SurvivalSamples, power: float, tolerance: float) -> tuple[float, float]:
    """Return the time at which quadrature ends, and the area after it in closed form."""
    times, values = samples.times, samples.values
    if math.isinf(power):
        if times[-1] * values[-1] <= samples.negligible_area:
            return samples.cutoff(), 0.0
    else:
        # A power never reaches 0, so later samples have only underflowed.
        last = np.flatnonzero(values > 1e-305)[-1]
        beyond = float(times[last] * values[last] / (power - 1))
        if beyond <= samples.negligible_area:
            return samples.cutoff(), 0.0
        drift = math.log(values[last] / values[last - 1]) + power * math.log(
            times[last] / times[last - 1]
        )
        # `drift` is the change in the higher-order terms over the gap. It may be only 1% of them.
        if abs(drift) / 0.01 * beyond <= tolerance * (samples.least_area + beyond):
            return float(times[last]), beyond
    raise UndefinedError("the tail of R(t) is too long to integrate to 9 digits")


def _tail_power(model: Model, formula: Formula) -> float:
    """Return a in R(t) ~ t^-a: 0 if R stays above 0, infinite if it outruns every power."""
    up, down = model.element_laws.reliability(np.array([np.inf]))
    law_of = np.asarray(model.law_of, dtype=np.intp)
    # Whether the system can last is decided by logic, since a product may underflow.
    lasting = up > 0
    if _works(formula, lasting):
        return 0.0
    tails = np.array([law.tail for law in model.laws])[law_of, None]
    if not _works(formula, lasting | (tails < math.inf)):
        return math.inf
    power_laws = np.vectorize(_PowerLaw, otypes=[object])
    probabilities = Probabilities(
        power_laws(np.where(lasting, 0.0, tails)), power_laws(np.where(down, 0.0, math.inf))
    )
    return _power(evaluate(formula, probabilities).up[0])


@dataclass(frozen=True, slots=True)
class _PowerLaw:
    """A quantity that falls as t^-power. A sum takes the smaller power; a product adds them."""

    power: float

    def __add__(self, other: _PowerLaw | int) -> _PowerLaw:
        return _PowerLaw(min(self.power, _power(other)))

    def __mul__(self, other: _PowerLaw | int) -> _PowerLaw:
        return _PowerLaw(self.power + _power(other))

    __radd__ = __add__
    __rmul__ = __mul__


def _power(value: _PowerLaw | int) -> float:
    if isinstance(value, _PowerLaw):
        return value.power
    return 0.0 if value else math.inf


def _works(formula: Formula, working: NDArray[np.bool_]) -> bool:
    """Return whether the system works when the elements marked in `working` do."""
    return bool(evaluate(formula, Probabilities(working * 1.0, ~working * 1.0)).up[0])


def _stepped_area(
    survival: Callable[[Floats], Floats],
    steps: Sequence[float],
    edges: Floats,
    tolerance: float,
    least_area: float,
) -> float:
    """Integrate a curve that falls in steps, from 0 to the last of the breakpoints `edges`.

    Time is cut into cells that each hold the same pattern of jumps. The area of a cell is a smooth
    function of its number, so a long run of cells is summed by interpolating a few of them. A run
    that fails the error check is halved, and short runs are integrated from jump to jump.
    """
    width, jumps = _jump_pattern(steps)
    places, weights = np.polynomial.legendre.leggauss(3)
    gaps = np.diff(jumps, append=width)[:, None]
    offsets = (jumps[:, None] + gaps * (places + 1) / 2).ravel()
    shares = (gaps * weights / 2).ravel()

    area, points = 0.0, 0
    bounds = np.unique(np.append(np.ceil(edges / width), 0))
    runs = list(pairwise(bounds))
    short: list[tuple[float, float]] = []
    while True:
        short += [(low, high) for low, high in runs if high - low < SHORTEST_SUM]
        runs = [(low, high) for low, high in runs if high - low >= SHORTEST_SUM]
        if not runs:
            break
        points += NODES * len(runs) * len(offsets)
        if points > MAX_POINTS:
            raise not_converged()
        nodes = [np.round(chebyshev_places(NODES) * (high - low - 1)) for low, high in runs]
        starts = (np.array(nodes) + np.array(runs)[:, :1]) * width
        times = starts[:, :, None] + offsets
        areas = survival(times.ravel()).reshape(times.shape) @ shares
        halves = []
        for (low, high), cells, values in zip(runs, nodes, areas, strict=True):
            count = high - low
            fine = count * (mean_weights(cells, count) @ values)
            coarse = count * (mean_weights(cells[::2], count) @ values[::2])
            # The first cell may hold a fall too quick for the three points that sample it.
            if low and abs(fine - coarse) <= tolerance * (fine + least_area / 100):
                area += fine
            else:
                middle = low + count // 2
                halves += [(low, middle), (middle, high)]
        runs = halves
    return area + _jump_to_jump(survival, short, width, jumps, edges, tolerance)


def _jump_pattern(steps: Sequence[float]) -> tuple[float, Floats]:
    """Return the time after which the pattern of jumps repeats, and the jumps within it."""
    unit, multiples = whole_multiples(steps)
    length = math.lcm(*multiples)
    if sum(length // multiple for multiple in multiples) > MAX_JUMPS_PER_CELL:
        raise UndefinedError(
            f"its discrete lives do not come back into step within {MAX_JUMPS_PER_CELL:,} steps"
        )
    jumps = sorted({jump for multiple in multiples for jump in range(0, length, multiple)})
    return float(length * unit), np.array([float(jump * unit) for jump in jumps])


def _jump_to_jump(
    survival: Callable[[Floats], Floats],
    runs: list[tuple[float, float]],
    width: float,
    jumps: Floats,
    edges: Floats,
    tolerance: float,
) -> float:
    """Integrate over the cells in `runs`, which include cell 0, with a panel between jumps."""
    cells = np.sort(np.concatenate([np.arange(low, high) for low, high in runs]))
    if len(cells) * len(jumps) > MAX_POINTS:
        raise not_converged()
    starts, ends = cells * width, (cells + 1) * width

    def inside(times: Floats) -> NDArray[np.bool_]:
        return times < ends[np.searchsorted(starts, times, side="right") - 1]

    def masked(times: Floats) -> Floats:
        values, wanted = np.zeros(len(times)), inside(times)
        values[wanted] = survival(times[wanted])
        return values

    cuts = np.concatenate([(starts[:, None] + jumps).ravel(), ends, edges[inside(edges)]])
    return float(integrate(masked, np.unique(cuts), tolerance).total[0])
