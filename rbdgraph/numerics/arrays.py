"""Array types shared by every layer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]


class Probabilities(NamedTuple):
    """The probabilities of working and of having failed, in two arrays of one shape.

    Both are carried because a small one cannot be recovered from the other: 1 - 1e-48 is 1.
    """

    up: NDArray[Any]
    down: NDArray[Any]

    def columns(self, chosen: slice | NDArray[Any]) -> "Probabilities":
        return Probabilities(self.up[:, chosen], self.down[:, chosen])


# A function of time, evaluated at an array of times.
Curve = Callable[[Floats], Floats]
