"""A formula's reliability multiplied out, in any ring: the polynomial and the closed form."""

from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np

from rbdgraph import progress
from rbdgraph.structure.formula import Gate, Kind
from rbdgraph.structure.network import WORKS
from rbdgraph.structure.sets.minimal import MinimalSets
from rbdgraph.structure.sets.nodes import Nodes, vote_nodes
from rbdgraph.structure.sets.pairing import in_pairs


def expand(sets: MinimalSets, reliabilities: Sequence[Any], times: Any = mul) -> Any:
    """The reliability, from exact values that have + and - and mix with the integers 0 and 1.

    Exact values lose nothing by subtraction, so this takes one product for each state of the
    reduced diagram where `evaluate` takes four for each of the solver's. `times` multiplies two.
    """
    formula = sets.formula
    if formula.root < 0:
        return int(formula.root == WORKS)
    values = dict(enumerate(reliabilities))
    for index, gate in enumerate(formula.gates):
        parts = [values.pop(value) for value in gate.inputs]
        if gate.kind is Kind.SERIES:
            result = product(parts, times)
        elif gate.kind is Kind.PARALLEL:
            result = 1 - product([1 - part for part in parts], times)
        else:
            result = expand_nodes(decisions(sets, gate), parts, times)
        values[formula.size + index] = result
    return values[formula.root]


def decisions(sets: MinimalSets, gate: Gate) -> Nodes:
    return sets.reduced(gate) if gate.kind is Kind.PIVOT else vote_nodes(len(gate.inputs), gate.k)


def product(parts: list[Any], times: Any) -> Any:
    """In pairs, which is much the cheapest order when values grow."""
    return in_pairs(parts, times)


def expand_nodes(nodes: Nodes, parts: Sequence[Any], times: Any = mul) -> Any:
    values = np.zeros(len(nodes), object)
    values[1] = 1
    last_parent = np.zeros(len(nodes), np.intp)
    for side in nodes.low, nodes.high:
        np.maximum.at(last_parent, side, np.arange(len(nodes)))
    for level, rows in nodes.layers():
        part, lows, highs = parts[level], nodes.low[rows], nodes.high[rows]
        pairs = zip(values[lows], values[highs], strict=True)
        values[rows] = [low + times(part, high - low) for low, high in pairs]
        for side in lows, highs:
            values[side[last_parent[side] < rows.stop]] = 0  # Only a few levels fit in memory.
        if len(nodes) > 100_000:
            progress.advance("Multiplying out", rows.stop, len(nodes))
    return values[nodes.root]
