"""Small solved diagrams whose blocks x0, x1, ... have the given attributes."""

import pytest

from tests.formulas import solved


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def life(law):
    return f'lifetime="{law}"'


def weibull(shape, scale):
    return f"weibull_shape={shape}, weibull_scale={scale}"


def drawn(wiring, *blocks):
    data = "\n".join(f"x{i} [{block}]" for i, block in enumerate(blocks))
    return solved(f"digraph {{ {data}\n{wiring} }}")


def in_series(*blocks):
    return drawn(" -> ".join(["in", *_names(blocks), "out"]), *blocks)


def in_parallel(*blocks):
    return drawn(f"in -> {{{' '.join(_names(blocks))}}} -> out", *blocks)


def voting(k, *blocks):
    return drawn(f"vote [k={k}]; in -> {{{' '.join(_names(blocks))}}} -> vote -> out", *blocks)


def bridge(*blocks):
    wiring = "in -> {x0 x1}; x0 -> {x2 x4}; x1 -> {x3 x4}; x4 -> {x2 x3}; {x2 x3} -> out"
    return drawn(wiring, *blocks)


def bridge_works(a, b, c, d, e):
    """The bridge's structure function, which gives its probability too."""
    return e * (a + b - a * b) * (c + d - c * d) + (1 - e) * (a * c + b * d - a * b * c * d)


def _names(blocks):
    return [f"x{i}" for i in range(len(blocks))]
