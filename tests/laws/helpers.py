"""Short ways to make laws, and references in many digits."""

from decimal import Decimal, localcontext

import mpmath as mp
import numpy as np

from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import Chain, ElementData, Lifetime

FOREVER = np.array([np.inf])


def law(**data):
    return build_law(ElementData(**data))


def lifetime(name, **arguments):
    return Lifetime(name, tuple(arguments.items()))


def chain(states, transitions, **more):
    """`states` has a letter for each: u(p), d(own), s(afe) or x (unsafe). The first is initial."""
    kinds = tuple({"u": "up", "d": "down", "s": "safe", "x": "unsafe"}[state] for state in states)
    return Chain(tuple(f"s{i}" for i in range(len(states))), kinds, tuple(transitions), 0, **more)


def times(*values):
    return np.array(values, dtype=float)


def assert_close(got, want, rel=1e-10, floor=1e-300):
    np.testing.assert_allclose(got, np.array(want, dtype=float), rtol=rel, atol=floor)


def generator(size, transitions):
    matrix = mp.zeros(size)
    for source, target, rate in transitions:
        matrix[source, target] += rate
        matrix[source, source] -= rate
    return matrix


def state_probabilities(size, transitions, at):
    """As (1 + Q t / n)^n for a vast n, with a row for each state and a column for each time."""
    columns, total = [], sum(rate for *_, rate in transitions)
    with localcontext(prec=160):
        for time in at:
            squarings = 80 + int(total * time).bit_length()
            matrix = np.identity(size, dtype=object) * Decimal(1)
            for source, target, rate in transitions:
                chance = Decimal(rate) * Decimal(time) / 2**squarings
                matrix[source, target] += chance
                matrix[source, source] -= chance
            for _ in range(squarings):
                matrix = matrix @ matrix
            columns.append(matrix[0])
    return np.array(columns, dtype=float).T
