"""Guaranteed intervals, and the digits that they support."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

# A double holds any decimal number of this many digits, so rounding to them loses no guarantee.
SAFE_DIGITS = 15


class Interval(NamedTuple):
    """The true value lies between `low` and `high`, ends included."""

    low: float
    high: float

    @property
    def width(self) -> float:
        """The width, relative to the upper end."""
        if self.low == self.high:
            return 0.0
        return 1.0 if math.isinf(self.high) else (self.high - self.low) / self.high


def outward(interval: Interval) -> Interval:
    """The interval in short decimals that still hold it, at most 2% wider."""
    low, high = interval
    if low == high:
        return interval
    gap = low if math.isinf(high) else high - low
    if gap == 0:
        return interval
    last_place = math.floor(math.log10(gap)) - 2
    return Interval(_rounded(low, last_place, ROUND_FLOOR), _rounded(high, last_place, ROUND_CEILING))


def supported(interval: Interval) -> Decimal | None:
    """The longest decimal to which everything in the interval rounds, if there is one.

    >>> supported(Interval(0.069312, 0.069319))
    Decimal('0.0693')
    """
    if interval.low == interval.high:
        return Decimal(repr(interval.low))
    low, high = map(Decimal, interval)
    if not high.is_finite():
        return None
    for digits in range(SAFE_DIGITS, 0, -1):
        context = Context(prec=digits, rounding=ROUND_HALF_EVEN)
        if (value := context.plus(low)) == context.plus(high):
            # 0.99 to 0.9999 rounds to 1.0, which would read as a system that cannot fail.
            return None if value == 1 and low < 1 else value
    return None


def supported_float(interval: Interval) -> float | None:
    value = supported(interval)
    return None if value is None else float(value)


def _rounded(value: float, last_place: int, rounding: str) -> float:
    exact = Decimal(value)
    if not exact.is_finite() or not exact:
        return value
    digits = min(max(exact.adjusted() - last_place + 1, 1), SAFE_DIGITS)
    return float(Context(prec=digits, rounding=rounding).plus(exact))
