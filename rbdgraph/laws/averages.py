"""The average over time of a periodic law."""

import numpy as np

from rbdgraph.arrays import Floats, Ints
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.law import Curve, Law
from rbdgraph.laws.tanh_sinh import integrals


def average(law: Law, curve: Curve) -> float:
    """The mean, over the first period of `law`, of a curve that is smooth where the law is."""
    assert law.period is not None
    edges = np.unique(np.minimum([0.0, *law.kinks, *law.scales, law.period], law.period))
    shares = np.diff(edges) / law.period

    def panels(rows: Ints, left: Floats, right: Floats) -> Floats:
        times = np.maximum(edges[rows, None] * right + edges[rows + 1, None] * left, 1e-308)
        return curve(times.ravel()).reshape(times.shape)

    mean = float(integrals(panels, len(shares)) @ shares)
    if np.isnan(mean):
        raise UndefinedError("its average between two tests does not converge to 9 digits")
    return mean
