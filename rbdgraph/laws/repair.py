"""A lifetime of any distribution with exponential repair: the alternating renewal process.

With f the density of the life, μ the repair rate and * for convolution, the failure frequency is
w = f + μ U * f, and U' = w - μ U. These Volterra equations are solved by Chebyshev collocation, one
panel of time after another. The availability is R + μ U * R, and each panel must pass the check
that it and U add up to 1. If the unit is old at time 0, the first f and R are of its residual life.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from rbdgraph import progress
from rbdgraph.errors import Problem, UndefinedError
from rbdgraph.laws.law import (
    USE_SIMULATE,
    Law,
    LongRunAverages,
    MaintainedLaw,
    exponential_convolution,
    last_time_before,
)
from rbdgraph.laws.lifetimes import describe_repair
from rbdgraph.numerics.arrays import Curve, Floats, Probabilities
from rbdgraph.numerics.quadrature import (
    NODES,
    Interpolant,
    chebyshev_places,
    interpolate,
    to_chebyshev,
    too_rough,
)

MAX_RENEWAL_PANELS = 500

_RARE = 1e-24  # Until a first failure is this likely, a second one is left out.
_BRIEF = 1e-13  # Until this share of the mean repair time, repair is left out.
_DEGREE = NODES - 1
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(_DEGREE)
# The differentiation matrix: it maps a column of values at a panel's nodes to the slopes there.
_DIFFERENTIATION = chebyshev.chebvander(
    2 * chebyshev_places(NODES) - 1, _DEGREE - 1
) @ chebyshev.chebder(to_chebyshev().T)


@dataclass(frozen=True)
class AlternatingRenewal(MaintainedLaw):
    """A continuous lifetime that each repair restores to as good as new: to the life `new`."""

    new: Law
    repair_rate: float

    @property
    def scales(self) -> tuple[float, ...]:
        return (*self.life.scales, *self.new.scales, 1 / self.repair_rate)

    def describe(self, unit: str) -> str:
        return self.life.describe(unit) + describe_repair(self.repair_rate, unit)

    def availability(self, times: Floats) -> Probabilities:
        up, down = self.long_run(times)
        if (transient := self._transient(times)).any():
            down[transient] = self._solver.down(times[transient])
            up[transient] = 1 - down[transient]
            rare = transient & (up < 0.1)
            up[rare] = self._solver.up(times[rare])
        return Probabilities(up, down)

    def frequency(self, times: Floats) -> Floats:
        values = self.long_run_frequency(times)
        if (transient := self._transient(times)).any():
            values[transient] = self._solver.frequency(times[transient])
        return values

    def steady_state(self) -> LongRunAverages:
        life, repair = self.new.mean_life(), 1 / self.repair_rate
        if life is None:
            raise UndefinedError("its mean life is not known to 9 digits")
        return LongRunAverages(
            1 / (1 + repair / life), repair / (life + repair), 1 / (life + repair)
        )

    def _transient(self, times: Floats) -> NDArray[np.bool_]:
        """Return which times come before the steady state is reached."""
        finite = np.isfinite(times)
        return times <= self._solver.advance_to(times[finite].max()) if finite.any() else finite

    @cached_property
    def _solver(self) -> "_RenewalSolver":
        if self.new.kinks:
            cause = (
                "with repair, a lifetime that starts late, ends or has a corner gives only the "
                "steady state"
            )
            raise UndefinedError(Problem(cause, USE_SIMULATE))
        return _RenewalSolver(self.life, self.new, self.repair_rate, self.steady_state())


class _ConvolutionRule(NamedTuple):
    """Nodes for a convolution at one time: a repair ends at `ends`, `ages` before that time."""

    ends: Floats
    ages: Floats
    weights: Floats


class _RenewalSolver:
    """Solves the renewal equations as far as is asked, or until the steady state is reached.

    `first` is the life until the first failure, and `life` that after each repair. Both must be
    smooth from 0 to infinity.
    """

    def __init__(self, first: Law, life: Law, repair_rate: float, steady: LongRunAverages) -> None:
        self._first, self._life, self._repair_rate = first, life, repair_rate
        self._steady = np.array([[steady.down], [steady.frequency]], dtype=float)
        brief = _BRIEF / repair_rate

        def first_failures(law: Law) -> float:
            return max(last_time_before(lambda times: law.reliability(times).down > _RARE), brief)

        start = first_failures(life)
        end = last_time_before(lambda times: life.reliability(times).up < _RARE**2)
        doublings = max(math.ceil(math.log2(end) - math.log2(start)), 1)
        grid = np.geomspace(start, max(end, 2 * start), doublings + 1)
        self._mesh = np.unique([brief, *interpolate(life.density, grid, _fit_density).edges])
        start = first_failures(first)
        self._start = np.array([start])
        self._immediate_failure = float(life.reliability(self._mesh[:1]).down[0])

        self._down = self._frequency = Interpolant(self._start, np.empty((0, NODES)))
        self._last = self._first_outage(self._start)[0], first.density(self._start)[0]
        self._width = start / 4
        self._steady_since = math.inf

    def advance_to(self, time: float) -> float:
        """Solve up to `time`, or to the steady state if sooner; return the time reached."""
        while (start := float(self._down.edges[-1])) < min(time, 2 * self._steady_since):
            if len(self._down.series) == MAX_RENEWAL_PANELS or self._width < 1e-9 * start:
                raise too_rough()
            self._extend(start + self._width * chebyshev_places(NODES))
            progress.advance("Following repairs", len(self._down.series))
        return start

    def down(self, times: Floats) -> Floats:
        return self._evaluate(self._down, self._first_outage, times)

    def frequency(self, times: Floats) -> Floats:
        return self._evaluate(self._frequency, self._first.density, times)

    def up(self, times: Floats) -> Floats:
        """Return the availability: slower than 1 - `down`, but precise where it is small."""
        return np.array([self._up(self._down, time) for time in times])

    def _evaluate(self, panels: Interpolant, early: Curve, times: Floats) -> Floats:
        values, late = np.empty(times.shape), times > self._start
        values[late], values[~late] = panels.at(times[late]), early(times[~late])
        return values

    def _extend(self, times: Floats) -> None:
        """Add the panel with these nodes if it is accurate, and choose the next width."""
        values = self._collocate(times)
        series = values @ to_chebyshev()
        least = values.min(axis=1)
        error = (abs(series[:, -2:]).sum(axis=1) / least).max() if least.all() else math.inf
        if not (error <= 2e-11 and (least > 0).all()):
            self._width *= 0.6
            return
        down = _with_panel(self._down, times[-1], series[0])
        lost = abs(self._up(down, times[-1]) + values[0, -1] - 1)
        # If the frequency dips this low between failures, the terms neglected at the start matter.
        trough = least[1] * times[-1] < 1e12 * _RARE and self._first.reliability(times).up[0] < 0.5
        if lost > 5e-10 or trough:
            raise too_rough()
        self._down, self._frequency = down, _with_panel(self._frequency, times[-1], series[1])
        self._last = tuple(values[:, -1])
        self._width *= 2 if error < 1e-14 else 1.3 if error < 2e-12 else 1
        steady = (abs(values - self._steady) <= 1e-10 * self._steady).all()
        self._steady_since = min(self._steady_since, times[0]) if steady else math.inf

    def _collocate(self, times: Floats) -> Floats:
        """Return U and w, a row each, at the nodes of the next panel."""
        start, width, rate = times[0], times[-1] - times[0], self._repair_rate
        rules = [self._rule(self._down.edges, time) for time in times[1:]]
        ends, ages, weights = map(np.concatenate, zip(*rules, strict=True))
        node = np.repeat(np.arange(1, NODES), [len(rule.ends) for rule in rules])
        weights *= rate * self._life.density(ages)
        past = ends < start

        # w = known + own @ U, where `own` holds the repairs that end within this panel.
        earlier = weights[past] * self._down.at(ends[past])
        known = self._first.density(times) + np.bincount(node[past], earlier, NODES)
        basis = (
            chebyshev.chebvander(2 * (ends[~past] - start) / width - 1, _DEGREE) @ to_chebyshev().T
        )
        own = (np.arange(NODES)[:, None] == node[~past]) @ (basis * weights[~past, None])
        own += rate * self._immediate_failure * np.eye(NODES)

        matrix = _DIFFERENTIATION * (2 / width) + rate * np.eye(NODES) - own
        down = np.full(NODES, self._last[0])
        down[1:] = np.linalg.solve(matrix[1:, 1:], known[1:] - matrix[1:, 0] * down[0])
        return np.array([down, np.append(self._last[1], (known + own @ down)[1:])])

    def _up(self, down: Interpolant, time: float) -> float:
        first = float(self._first.reliability(np.array([time])).up[0])
        if time <= self._start[0]:
            return first
        ends, ages, weights = self._rule(down.edges, time)
        repaired = weights @ (down.at(ends) * self._life.reliability(ages).up)
        newest = min(self._mesh[0], time - self._start[0]) * down.at(np.array([time]))[0]
        return first + self._repair_rate * float(repaired + newest)

    def _rule(self, edges: Floats, time: float) -> _ConvolutionRule:
        """Return a Gauss-Legendre rule on each piece in which both U and the life are smooth.

        Ages before the mesh starts are left to the caller, and those after it are negligible.
        """
        mesh = self._mesh[self._mesh <= time - edges[0]]
        edges = edges[(self._mesh[0] < time - edges) & (time - edges < self._mesh[-1])]
        # Both are carried, since subtraction would lose the digits of whichever is small.
        ends, ages = np.append(edges, time - mesh), np.append(time - edges, mesh)
        order = np.lexsort((-ends, ages))
        ends, ages = ends[order], ages[order]
        widths = np.where(ends[1:] < ages[:-1], -np.diff(ends), np.diff(ages))[:, None]
        offsets = widths * (_GAUSS_NODES + 1) / 2
        return _ConvolutionRule(
            (ends[:-1, None] - offsets).ravel(),
            (ages[:-1, None] + offsets).ravel(),
            (widths * _GAUSS_WEIGHTS / 2).ravel(),
        )

    def _first_outage(self, times: Floats) -> Floats:
        """Return the probability of being down because of the first failure."""
        values = self._first.reliability(times).down
        long = times * self._repair_rate > 2 * _BRIEF
        values[long] = exponential_convolution(self._first.density, self._repair_rate, times[long])
        return values


def _fit_density(values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    series = values @ to_chebyshev()
    return series, abs(series[:, -2:]).sum(axis=1) <= 1e-10 * values.max(axis=1) + 1e-300


def _with_panel(panels: Interpolant, end: float, series: Floats) -> Interpolant:
    return Interpolant(np.append(panels.edges, end), np.vstack([panels.series, series]))
