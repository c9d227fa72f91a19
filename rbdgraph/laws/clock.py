"""Counting steps and tests in a time that was typed in decimals."""

import numpy as np

from rbdgraph.arrays import Floats

_ROUNDING = 1e-15


def whole_and_rest(times: Floats, interval: float) -> tuple[Floats, Floats]:
    """The whole intervals in each time, and the time since the last; (∞, 0) for infinity.

    0.3 holds three intervals of 0.1, although in binary it falls a little short.
    """
    endless = np.isinf(times)
    with np.errstate(over="ignore", invalid="ignore"):
        whole, rest = np.divmod(np.where(endless, 0.0, times), interval)
    slack = np.minimum(_ROUNDING * times, 1e-3 * interval)
    short = interval - rest <= slack
    whole = np.where(endless, np.inf, np.minimum(whole + short, 1e308))
    return whole, np.where(short | (rest <= slack), 0.0, rest)
