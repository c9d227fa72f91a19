"""Formats numbers, probabilities, times and intervals for text, drawings and HTML."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from rbdgraph.errors import InputError
from rbdgraph.measures.intervals import Interval, ProbabilityBounds, certain_digits
from rbdgraph.units import conversion

DIGITS = 6
# Past this many nines the failure probability is easier to read than the digits are to count.
MOST_NINES = 12

_SYMBOLS = {"hours": "h", "minutes": "min", "seconds": "s", "milliseconds": "ms", "years": "y"}
# The units that a time is restated in, longest first, with their lengths in hours.
_HOURS = {
    unit: float(conversion(unit, "hours"))
    for unit in ("years", "days", "hours", "minutes", "seconds")
}


def number(value: float, digits: int = DIGITS) -> str:
    """Format a value to `digits` significant digits: 0.02152, 2e-24, 17,520, infinite."""
    if math.isinf(value):
        return "infinite"
    if math.isnan(value):
        return "undefined"
    text = f"{value:.{digits}g}"
    if abs(value) < 1e9 and (abs(value) >= 1e4 or "e+" in text):
        return f"{Decimal(text):{',' * (abs(float(text)) >= 1e4)}f}"
    return _short_exponent(text)


def count(value: int, noun: str = "") -> str:
    """Format a whole number of any size, with its noun: 1 block, 46,188 cut sets."""
    text = f"{value:,}" if value < 10**30 else _short_exponent(f"about {Decimal(value):.5e}")
    return f"{text} {noun}{'' if value == 1 else 's'}" if noun else text


def probability(up: float, down: float | None = None, digits: int = DIGITS) -> str:
    """Format a probability, taking digits from its complement so that it never rounds up to 1.

    >>> probability(0.9999999991234, 8.766e-10), probability(1.0, 2e-24)
    ('0.999999999123', '1 - 2e-24')
    """
    down = 1 - up if down is None else down
    if not 0 < down < 0.1:
        return number(up, digits)
    leading = math.floor(-math.log10(down))
    if leading > MOST_NINES:
        return f"1 - {number(down, digits)}"
    places = max(digits, leading + min(digits, 3))
    return f"{1 - Decimal(down):.{places}f}".rstrip("0")


def nines(down: float) -> str:
    """Return the nines of a failure probability, rounded down: '3.6 nines'; empty below one."""
    if not 0 < down <= 0.1 + 1e-15:
        return ""
    # The allowance keeps 0.001 at 3 nines when it arrives as 0.0010000000000000009.
    value = math.floor(-10 * math.log10(down) + 1e-9) / 10
    return f"{value:g} nine{'' if value == 1 else 's'}"


def duration(value: float, unit: str, digits: int = DIGITS) -> str:
    """Format a time with its unit: 1 hour, 816.667 hours, infinite."""
    text = number(value, digits)
    if not math.isfinite(value):
        return text
    return f"{text} {singular(unit) if text == '1' else unit}"


def familiar(value: float, unit: str) -> str:
    """Restate a time in the unit that suits its size; empty if that is `unit` itself."""
    if not 0 < value < math.inf:
        return ""
    try:
        hours = value * float(conversion(unit, "hours"))
    except InputError:  # A count of uses, such as cycles, has no length.
        return ""
    fitting = [
        name for name, size in _HOURS.items() if hours >= (3 if name == "days" else 1) * size
    ]
    best = fitting[0] if fitting else "seconds"
    return "" if best == unit else duration(hours / _HOURS[best], best, 3)


def downtime(hours: float) -> str:
    return familiar(hours, "hours") or duration(hours, "hours", 3)


def singular(unit: str) -> str:
    return unit.removesuffix("s")


def unit_symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, singular(unit))


def interval(bounds: Interval) -> str:
    """Format bounds that are already rounded outwards, with all digits: '0.0693 to 0.0694'."""
    low, high = (_all_digits(Decimal(repr(end)).normalize()) for end in bounds)
    if low == high:
        return low
    return f"at least {low}" if math.isinf(bounds.high) else f"{low} to {high}"


def value_or_interval(value: float | None, bounds: Interval | None, digits: int = DIGITS) -> str:
    """Format a value that may be bounded, for a cell of a table; empty if there is none."""
    if bounds is not None:
        return short_interval(bounds)
    return "" if value is None else number(value, digits)


def percent(share: float) -> str:
    return f"{100 * share:.2f}%" if share >= 1e-4 else f"{number(100 * share, 2)}%"


def short_interval(bounds: Interval, digits: int = 4) -> str:
    """Format a value to `digits` digits if both ends round to it, or else an outward interval."""
    low, high = (number(end, digits) for end in bounds)
    if low == high:
        return low
    down, up = (Context(digits - 1, rounding) for rounding in (ROUND_FLOOR, ROUND_CEILING))
    ends = down.create_decimal(repr(bounds.low)), up.create_decimal(repr(bounds.high))
    return interval(Interval(*map(float, ends)))


def bounded(bounds: Interval) -> str:
    """Return the digits on which the whole interval agrees, or the interval if there are none."""
    value = certain_digits(bounds)
    # Padded with zeros, 1,034 to 1,316 would read as 1,000.
    if value is None or (int(value.as_tuple().exponent) > 0 and value.adjusted() < 9):
        return interval(bounds)
    return _all_digits(value)


def bounded_pair(bounds: ProbabilityBounds) -> tuple[str, str]:
    """Apply `bounded` to the probabilities of working and of having failed."""
    up, down = bounds.digits()
    working = interval(bounds.up) if up is None else _all_digits(up)
    failing = interval(bounds.down) if down is None else _all_digits(down)
    if 0 < bounds.down.high < 10.0**-MOST_NINES:
        working = f"1 - ({failing})" if down is None else f"1 - {failing}"
    return working, failing


def _all_digits(value: Decimal) -> str:
    if value.is_infinite():
        return "infinite"
    plain = not value or -4 <= value.adjusted() < 9
    return f"{value:,f}" if plain else _short_exponent(f"{value:e}")


def _short_exponent(text: str) -> str:
    mantissa, mark, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if mark else text
