"""A continuous law of scipy.stats as a life.

Some of them give R as 1 - Q, or by a formula that cancels, so that a small R is noise. Each tail
is therefore checked once against the integral of the density, which replaces it if they differ.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rbdgraph.arrays import Chances, Floats, Ints
from rbdgraph.laws.law import Law, cumulative_hazard_of
from rbdgraph.laws.tanh_sinh import integrals

_TAIL = 1e-4  # The probability of a tail. Above it, even 1 - Q has 11 digits.


def quietly(function: Callable[..., Any], *arguments: Any) -> Floats:
    """Call scipy, which warns of every overflow on the way to a right answer."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.array(function(*arguments), dtype=float)
        except OverflowError:  # One such value loses all the others, so find it by halves.
            places = np.asarray(arguments[-1])
    if places.size == 1:
        return np.full(places.shape, np.nan)
    halves = [
        quietly(function, *arguments[:-1], half) for half in np.array_split(places.ravel(), 2)
    ]
    return np.concatenate(halves).reshape(places.shape)


class ScipyContinuous(Law):
    """The life `loc` + `scale` X, where X follows the frozen law `standard`."""

    def __init__(self, standard: Any, loc: float, scale: float, text: str) -> None:
        self._standard, self._loc, self._scale, self._text = standard, loc, scale, text
        self._low, self._high = map(float, standard.support())
        corners = {"triang": standard.args, "trapezoid": standard.args, "loglaplace": (1.0,)}
        self._corners = corners.get(standard.dist.name, ())

    @cached_property
    def tail(self) -> float:
        """Read off the density far out, where that of a power is a straight line in logarithms."""
        if math.isfinite(self._high):
            return math.inf
        places = np.geomspace(self._far**0.2, self._far, 13)
        with np.errstate(all="ignore"):
            powers = -np.diff(self._log_density(places)) / np.diff(np.log(places)) - 1
            bends = np.nan_to_num(abs(np.diff(powers)) / powers[1:], nan=np.inf)
        # A straight stretch is no tail if the line bends down after it.
        bends[(powers[1:] <= 0) | ~np.isclose(powers[1:], powers[-1], rtol=0.01)] = np.inf
        straightest = int(np.argmin(bends))
        return float(f"{powers[straightest + 1]:.12g}") if bends[straightest] < 1e-3 else math.inf

    @property
    def kinks(self) -> tuple[float, ...]:
        return self._times([self._low, self._high, *self._corners])

    @cached_property
    def scales(self) -> tuple[float, ...]:
        return self._times(self._quantiles.tolist())

    def describe(self, unit: str) -> str:
        return self._text

    def reliability(self, times: Floats) -> Chances:
        return self._standard_chances(self._places(times))

    def _standard_chances(self, places: Floats) -> Chances:
        up, down = quietly(self._standard.sf, places), quietly(self._standard.cdf, places)
        inside = (self._low < places) & (places < self._high)
        late = places > self._quantiles[2]
        for values, upper in (up, True), (down, False):
            outer = places > self._quantiles[4] if upper else places < self._quantiles[0]
            small = inside & outer
            if small.any():
                values[small] = self._mended(places[small], values[small], upper)
        return Chances(np.where(late, up, 1 - down), np.where(late, 1 - up, down))

    def density(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._log_density(self._places(times))) / self._scale

    def mean_life(self) -> float | None:
        if self.tail <= 1:
            return math.inf
        # For some laws scipy's mean is a rough integral, so it serves only where this one fails:
        # on the slowest of power tails, for which it has formulas.
        corners = [self._low, *self._quantiles, *self._corners]
        edges = np.unique([*corners, self._high] if math.isfinite(self._high) else corners)

        def moments(rows: Ints, left: Floats, right: Floats) -> Floats:
            low, high = edges[rows, None], edges[np.minimum(rows + 1, len(edges) - 1), None]
            with np.errstate(over="ignore"):
                places = np.where(low < high, low * right + high * left, low / left)
                up = self._standard_chances(places.ravel()).up.reshape(places.shape)
                return np.where(
                    low < high, up * (high - low), up * np.minimum(places, 1e308) / left
                )

        count = len(edges) - math.isfinite(self._high)
        mean = self._low + integrals(moments, count).sum() if self.tail > 1.2 else math.nan
        mean = self._loc + self._scale * float(mean if mean > 0 else quietly(self._standard.mean))
        return mean if math.isfinite(mean) else None

    def hazard(self, times: Floats) -> Floats:
        cumulative = self.cumulative_hazard(times)
        # The difference of two huge logarithms has too few digits.
        cumulative[cumulative > 1e6] = np.nan
        with np.errstate(over="ignore"):
            return np.exp(self._log_density(self._places(times)) + cumulative) / self._scale

    def cumulative_hazard(self, times: Floats) -> Floats:
        chances = self.reliability(times)
        values = cumulative_hazard_of(chances)
        if (gone := chances.up < 1e-300).any():
            logarithm = quietly(self._standard.logsf, self._places(times[gone]))
            values[gone] = np.where(logarithm < -746, -logarithm, values[gone])
        return values

    def _places(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (times - self._loc) / self._scale

    def _times(self, places: list[float]) -> tuple[float, ...]:
        times = (self._loc + self._scale * place for place in places)
        return tuple(time for time in times if 0 < time < math.inf)

    def _log_density(self, places: Floats) -> Floats:
        values = quietly(self._standard.logpdf, places)
        lost = np.isnan(values) | (
            (values == np.inf) & (self._low < places) & (places < self._high)
        )
        return np.where(lost | np.isinf(places), -np.inf, values)

    @cached_property
    def _quantiles(self) -> Floats:
        return quietly(self._standard.ppf, [_TAIL, 0.1, 0.5, 0.9, 1 - _TAIL])

    @cached_property
    def _far(self) -> float:
        """About the farthest place at which the density is still a normal number."""
        places = np.logspace(1, 150, 150)
        return float(places[max(np.cumprod(self._log_density(places) > -650).sum() - 1, 0)])

    def _mended(self, places: Floats, values: Floats, upper: bool) -> Floats:
        """The probabilities of a tail, given scipy's `values` for them."""
        if not self._sound[upper]:
            area = self._area(places, upper)
            values = np.where(np.isnan(area), values, area)
        # Where even the density underflows, a power tail goes on as that power.
        beyond = (places > self._far**0.8) & ~((values > 0) & self._sound[upper])
        if upper and beyond.any() and math.isfinite(self.tail):
            anchor = np.array([self._far**0.8])
            values[beyond] = self._area(anchor, upper) * (places[beyond] / anchor) ** -self.tail
        return np.maximum(np.nan_to_num(values), 0)

    @cached_property
    def _sound(self) -> dict[bool, bool]:
        """For the lower (False) and the upper tail: whether scipy's own values can be trusted."""
        first, _, middle, _, last = self._quantiles
        factors = 2.0 ** np.concatenate([np.arange(0, 8, 0.5), np.geomspace(8, 900, 12)])
        sound = {}
        for upper, start, end, own in (
            (False, first, self._low, self._standard.cdf),
            (True, last, self._high, self._standard.sf),
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                places = np.append(
                    middle + (start - middle) * factors, end + (start - end) / factors
                )
            places = places[(self._low < places) & (places < self._high)]
            areas = self._area(places, upper)
            known = areas > 1e-290
            sound[upper] = np.allclose(quietly(own, places[known]), areas[known], 2e-10, 0)
        return sound

    def _area(self, places: Floats, upper: bool) -> Floats:
        """The integral of the density from `places` to an end; NaN where it does not converge."""
        end = self._high if upper else self._low

        def density(rows: Ints, left: Floats, right: Floats) -> Floats:
            start = places[rows, None]
            with np.errstate(all="ignore"):
                if math.isinf(end):
                    logarithm = self._log_density(start / left) + np.log(start) - 2 * np.log(left)
                    return np.exp(logarithm)
                return np.exp(self._log_density(end + (start - end) * left)) * abs(start - end)

        return integrals(density, len(places))
