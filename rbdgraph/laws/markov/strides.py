"""Three ways to carry a large chain's state probabilities over a stretch of time.

Each gives the probabilities anywhere in its stretch as a weighted sum of vectors, its terms, and
takes terms until every state's probability has its digits. A relative error in each state stays
one ever after, because the chain only adds positive numbers; so errors merely add up over strides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.laws.markov.generator import TRACE
from rbdgraph.laws.weights import poisson

Operator = Callable[[Floats], Floats]

LEAP_SPAN = 14.0  # A leap's length, in means of its random time.
LEAP_TERMS = 40
LEAP_FALL = (
    5.5  # A probability that falls by more e-folds in one leap loses digits to cancellation.
)
_LEAP_TOLERANCE = 2e-12


class Taken(NamedTuple):
    end: Floats  # The state at the end.
    seen: Floats  # Each term times the views.


@dataclass(frozen=True)
class Walk:
    """Move by move: term k is the state after k moves (uniformization, for a continuous chain)."""

    length: float
    discrete: bool
    move: Operator

    def terms(self, vector: Floats) -> Iterator[Floats]:
        while True:
            yield vector
            vector = self.move(vector)

    def weights(self, ticks: Floats, count: int) -> Floats:
        if self.discrete:
            return (ticks[:, None] == np.arange(count)).astype(float)
        return poisson(ticks, count)

    def take(self, vector: Floats, views: Floats) -> Taken:
        # Beyond this many moves the Poisson weights are 0 in floating point.
        spare = 1 if self.discrete else int(40 * self.length**0.5) + 500
        weights = self.weights(np.array([self.length]), int(self.length) + spare)[0]
        end, seen = np.zeros(len(vector)), []
        for moves, (weight, term) in enumerate(zip(weights, self.terms(vector), strict=False)):
            seen.append(term @ views)
            if weight:
                end += weight * term
            late = moves > self.length and moves % 16 == 0
            if late and (weight * term <= 1e-18 * end + TRACE).all():
                break
        return Taken(end, np.array(seen))


@dataclass(frozen=True)
class Leap:
    """Any number of ticks at once, if no state's probability changes by many e-folds meanwhile.

    `wait` is M = s (s - Q)^-1: the state after an exponential time of rate s. With W = 1 - M, the
    generating function of the Laguerre polynomials gives

        exp(Q t) = M^2 (L_0(st) + L_1(st) W + L_2(st) W^2 + ...),    with L of order 1.

    W is small on whatever changes slowly against s, so the terms shrink; M^2 damps what is fast and
    has died out. The powers of a discrete chain have Meixner's polynomials in place of Laguerre's.
    """

    length: float
    discrete: bool
    wait: Operator

    def terms(self, vector: Floats) -> Iterator[Floats]:
        vector = self.wait(self.wait(vector))
        while True:
            yield vector
            vector = vector - self.wait(vector)

    def weights(self, ticks: Floats, count: int) -> Floats:
        rate = LEAP_SPAN / self.length
        skew = 1 + rate if self.discrete else 1.0
        rows = [np.zeros(len(ticks)), np.ones(len(ticks))]
        for k in range(count - 1):
            factor = ((1 + skew) * k + 2 - rate * ticks) / (k + 1)
            rows.append(factor * rows[-1] - skew * rows[-2])
        return np.array(rows[1:]).T

    def take(self, vector: Floats, views: Floats) -> Taken | None:
        """None if the leap is too long for the accuracy wanted."""
        weights = self.weights(np.linspace(0, self.length, 15), LEAP_TERMS)
        largest = abs(weights).max(axis=0)
        end, seen, small = np.zeros(len(vector)), [], 0
        for k, term in enumerate(islice(self.terms(vector), LEAP_TERMS)):
            seen.append(term @ views)
            end += weights[-1, k] * term
            allowed = _LEAP_TOLERANCE * np.minimum(vector, abs(end)) + TRACE
            small = small + 1 if (largest[k] * abs(term) <= allowed).all() else 0
            if small == 2 and k > 2:
                accurate = fall(vector, end) <= LEAP_FALL
                return Taken(np.maximum(end, 0), np.array(seen)) if accurate else None
            small = min(small, 1)
        return None


@dataclass(frozen=True)
class Fade:
    """For ever, once the chain has settled: one term fades at `rate`, and feeds the other."""

    discrete: bool
    rate: float
    split: Callable[[Floats], list[Floats]]  # Into what stays, what fades, and where that goes.
    length: float = np.inf

    def terms(self, vector: Floats) -> Iterator[Floats]:
        return iter(self.split(vector))

    def weights(self, ticks: Floats, count: int) -> Floats:
        logarithm = ticks * (np.log1p(-self.rate) if self.discrete else -self.rate)
        return np.column_stack([np.ones(len(ticks)), np.exp(logarithm), -np.expm1(logarithm)])


def fall(before: Floats, after: Floats) -> float:
    """The most e-folds by which any probability that matters has fallen."""
    floor = TRACE / _LEAP_TOLERANCE
    return float(np.max(np.log(before + floor) - np.log(np.maximum(after, 0) + floor)))
