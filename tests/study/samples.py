"""Small diagrams whose answers are known in closed form."""

import networkx as nx
import pytest

from rbdgraph.formats import parse

BRIDGE = "in -> {a b}; a -> d; b -> e; {a b} -> c -> {d e}; {d e} -> out"
PAIR = "in -> {a b} -> out"
PAIR_THEN_ONE = "in -> {a b} -> c -> out"
TMR = "vote [k=2]; in -> {a b c} -> vote -> out"
CONTROLLER = """kind=markov; initial=ok; stopped [state=safe]; runaway [state=unsafe]
    ok -> stopped [rate=0.0009]; ok -> runaway [rate=0.0001]"""
# So little memory that a 5 by 5 grid cannot be solved exactly, but can be bounded.
TIGHT = {"memory": 12_000, "seconds": 5}


def dot(*parts):
    return "digraph {\n" + "\n".join(parts) + "\n}"


def drawn(*parts):
    return parse(dot(*parts).encode())


def grid(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    graph.graph.update(source=0, sink=side * side - 1)
    return graph


def bridge(p):
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)
