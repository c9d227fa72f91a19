"""From a Markov chain as it was drawn to its law."""

from decimal import Decimal

import numpy as np

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.laws.chain import ChainLaw
from rbdgraph.laws.data import Chain
from rbdgraph.laws.process import process_of

MAX_STATES = 100_000

_ROUNDING = Decimal("1e-15")  # What three times 1/3 may lack of 1, or have over.


def drawn_law(chain: Chain) -> ChainLaw:
    size = len(chain.states)
    if size > MAX_STATES:
        raise LimitError(
            f"the Markov chain has {size:,} states, over the limit of {MAX_STATES:,}; "
            "merge states that behave alike, or split it into blocks"
        )
    if chain.discrete:
        transitions, step = [*chain.transitions, *_stays(chain)], 1 / chain.pace
    else:
        transitions, step = [(i, j, rate * chain.pace) for i, j, rate in chain.transitions], None
    states = np.array(chain.states)
    process = process_of(np.arange(size) == chain.initial, states == "up", transitions, step)
    return ChainLaw(process, states == "unsafe" if {"safe", "unsafe"} & {*chain.states} else None)


def _stays(chain: Chain) -> list[tuple[int, int, float]]:
    """What is left of 1 in each state, in decimals: 0.999999999 leaves exactly 1e-9."""
    left = [Decimal(1)] * len(chain.states)
    for source, _, probability in chain.transitions:
        left[source] -= Decimal(repr(float(probability)))
    problems = [
        Problem(
            f"the probabilities of leaving state {name} add up to {(1 - rest).normalize():f}",
            "they may add up to 1 at most",
        )
        for name, rest in zip(chain.names, left, strict=True)
        if rest < -_ROUNDING
    ]
    if problems:
        raise InputError(*problems)
    return [(state, state, float(rest)) for state, rest in enumerate(left) if rest > _ROUNDING]
