"""Where the area under a survival curve lies, found with few evaluations."""

import math

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.measures.curves import EARLIEST, Curve

# A gap in which much can happen is cut until its ends are within this ratio.
WIDEST_GAP = 8.0


class Survey:
    """The values of R seen so far, in order of time from 0.

    R never rises, so between two samples it is known to within their difference. Where that cannot
    move the area by a share of `negligible`, `survival` answers without evaluating.
    """

    def __init__(self, curve: Curve, at_start: float, negligible: float) -> None:
        self._curve = curve
        self._negligible = negligible
        self.times = np.zeros(1)
        self.values = np.full(1, at_start)

    @property
    def least_area(self) -> float:
        return float((np.diff(self.times) * self.values[1:]).sum())

    @property
    def slack(self) -> float:
        """An area too small to matter."""
        return self._negligible * self.least_area

    def survival(self, times: Floats) -> Floats:
        gap = np.searchsorted(self.times, times, side="right") - 1
        known = np.append(self._doubts() <= self.slack, False)[gap] | (self.times[gap] == times)
        values = self.values[gap]
        if not known.all():
            values[~known] = self._sample(times[~known])
        return values

    def explore(self, span: tuple[float, float], horizon: float) -> None:
        """Sample outwards from `span` until the area is enclosed and no wide gap is in doubt."""
        first, last = np.clip([span[0] / WIDEST_GAP, span[1] * WIDEST_GAP], EARLIEST, horizon)
        wanted = [first, math.sqrt(first) * math.sqrt(last), last]
        leap = WIDEST_GAP
        while wanted:
            self._sample(np.array(wanted))
            lows, highs = self.times[1:-1], self.times[2:]
            wide = (self._doubts()[1:] > self.slack) & (highs / WIDEST_GAP > lows * 1.01)
            wanted = list(np.sqrt(lows[wide]) * np.sqrt(highs[wide]))
            first, last = float(self.times[1]), float(self.times[-1])
            if first * self.values[0] > self.least_area / 4:
                if first <= EARLIEST:
                    raise UndefinedError(f"most of the life is over before {EARLIEST:g}")
                wanted.append(max(first / leap, EARLIEST))
            if last < horizon and self.values[-1] * horizon > self.slack:
                wanted.append(min(last * leap, horizon))
            leap = min(leap * leap, 1e50)

    def end(self) -> float:
        """The first sample after which, as far as the last one, the area is negligible."""
        later = np.cumsum((np.diff(self.times) * self.values[:-1])[::-1])[::-1]
        return float(self.times[np.count_nonzero(later > self.slack)])

    def _doubts(self) -> Floats:
        """For each gap, how far its area is uncertain."""
        return np.abs(np.diff(self.values)) * np.diff(self.times)

    def _sample(self, times: Floats) -> Floats:
        values = self._curve(times).up
        self.times, kept = np.unique(np.concatenate([self.times, times]), return_index=True)
        self.values = np.concatenate([self.values, values])[kept]
        return values
