import math
from collections import Counter
from itertools import islice, pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbdgraph.bdd import families, manager
from rbdgraph.bdd.layered import DOWN, TERMINALS, UP, LayeredBdd
from rbdgraph.bdd.ranking import ranked
from rbdgraph.errors import LimitError
from rbdgraph.formula import minimal_sets
from rbdgraph.formula.formula import FAILS, WORKS, Formula, Gate, Kind
from rbdgraph.formula.minimal_sets import MinimalSets
from rbdgraph.network.solver import Solver
from rbdgraph.numerics import compilation
from rbdgraph.numerics.polynomials import unpack
from tests.formulas import formulas, full_tree, ladder, sets_of, stages
from tests.network.graphs import grid

KINDS = ["path", "cut"]


def listed(family):
    found = [frozenset(members) for members in ranked(family, None)]
    assert len(found) == len(set(found))
    return set(found)


@pytest.mark.parametrize("interpreted_steps", [math.inf, 0], ids=["interpreted", "compiled"])
@settings(max_examples=80)
@given(formula=formulas())
def test_sets_are_minimal_and_complete(interpreted_steps, formula):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compilation, "INTERPRETED_STEPS", interpreted_steps)
        for name in ("_WORTH_ARRAYS", "_WORTH_COMPILING", "_WORTH_COMPILING_WHEN_LOADED"):
            patch.setattr(families, name, interpreted_steps)
        # So that the kernel is stopped and resumed in every state, and the tables grow.
        patch.setattr(manager, "_FIRST_NODES", 2)
        patch.setattr(manager, "_COMPILED_SLICE", 3)
        patch.setattr(manager, "_INTERPRETED_SLICE", 3)
        sets = MinimalSets(formula)
        for kind in KINDS:
            expected = sets_of(formula, kind)
            assert listed(sets.family(kind)) == expected
            assert sets.count(kind) == len(expected)
            assert sets.count_by_size(kind) == Counter(map(len, expected))
            assert set(sets.irrelevant()) == set(range(formula.size)).difference(*expected)


@pytest.mark.parametrize("pruned", [False, True])
@given(formula=formulas(), kind=st.sampled_from(KINDS), largest=st.integers(0, 5))
def test_a_largest_size_keeps_just_the_small_sets(pruned, formula, kind, largest):
    sets = MinimalSets(formula)
    if not pruned:
        sets.family(kind)
    expected = {members for members in sets_of(formula, kind) if len(members) <= largest}
    assert listed(sets.family(kind, largest)) == expected
    assert sets.count_by_size(kind, largest) == Counter(map(len, expected))


@given(formula=formulas(), kind=st.sampled_from(KINDS), data=st.data())
def test_sets_come_most_probable_first_then_smallest(formula, kind, data):
    cost = st.sampled_from([0.0, 1.0, 2.0, 3.0, 0.5, 2**-30, math.inf])
    costs = np.array([data.draw(cost) for _ in range(formula.size)])
    found = list(ranked(MinimalSets(formula).family(kind), -costs))
    assert sorted(found) == sorted(map(sorted, sets_of(formula, kind)))
    for a, b in pairwise((costs[members].sum(), len(members)) for members in found):
        assert a <= b or a[0] == b[0] == math.inf


@pytest.mark.parametrize(("root", "paths", "cuts"), [(WORKS, [[]], []), (FAILS, [], [[]])])
def test_a_settled_system_has_the_empty_set_or_none(root, paths, cuts):
    sets = MinimalSets(Formula(2, [], root))
    assert list(ranked(sets.family("path"), None)) == paths
    assert list(ranked(sets.family("cut", 1), None)) == cuts
    assert sets.count_by_size("cut") == Counter(map(len, cuts))
    assert sets.irrelevant() == [0, 1]


def test_the_best_of_astronomically_many_sets_come_at_once():
    sets = MinimalSets(stages(500))
    assert sets.count_by_size("path") == {500: 2**500}
    logs = np.zeros(1000)
    logs[1::2] = -1 - np.arange(500) / 1000
    first = islice(ranked(sets.family("path"), logs), 4)
    assert [[i for i in members if i % 2] for members in first] == [[], [1], [3], [5]]


def test_depth_needs_no_recursion():
    sets = MinimalSets(ladder(2400))
    assert sets.count_by_size("path") == {**dict.fromkeys(range(1, 1201), 1), 1201: 1}
    assert [len(members) for members in ranked(sets.family("cut", 3), None)] == [2, 3]


def test_the_work_on_a_long_narrow_pivot_is_linear(monkeypatch):
    # No two neighbours in a row may both fail. State 0: the last one worked; state 1: it failed.
    size = 2000
    middle = [[TERMINALS + 1, TERMINALS], [DOWN, TERMINALS]] * (size - 2)
    children = np.array([[TERMINALS + 1, TERMINALS], *middle, [UP, UP], [DOWN, UP]], np.int32)
    diagram = LayeredBdd(children, np.array([0, *range(1, 2 * size, 2)]))
    monkeypatch.setattr(minimal_sets, "MAX_MINIMAL_STEPS", 40 * size)
    sets = MinimalSets(Formula(size, [Gate(Kind.PIVOT, range(size), diagram=diagram)], size))
    assert sets.count_by_size("cut") == {2: size - 1}


def test_a_vote_over_its_limit_is_refused_and_a_largest_size_helps():
    sets = MinimalSets(Formula(10_000, [Gate(Kind.VOTE, range(10_000), 5_000)], 10_000))
    with pytest.raises(LimitError, match="--max-order"):
        sets.family("cut")
    assert sets.count("cut", 3) == 0


def test_a_largest_size_prunes_the_work_on_a_pivot(monkeypatch):
    paths = [[i, (i * 5 + 1) % 12, (i * 7 + 3) % 12, (i + 6) % 12] for i in range(12)] + [[0, 11]]
    formula = Formula(12, [Gate(Kind.PIVOT, range(12), diagram=full_tree(12, paths))], 12)
    monkeypatch.setattr(minimal_sets, "MAX_MINIMAL_STEPS", 150)
    sets = MinimalSets(formula)
    with pytest.raises(LimitError, match="--max-order"):
        sets.family("path")
    assert listed(sets.family("path", 2)) == {s for s in sets_of(formula, "path") if len(s) <= 2}


def test_too_many_ways_to_a_size_are_refused(monkeypatch):
    monkeypatch.setattr(families, "MAX_SELECTION_STEPS", 10)
    with pytest.raises(LimitError, match="smaller --max-order"):
        MinimalSets(ladder(40)).family("path", 15)


@given(st.lists(st.integers(-(2**15) + 1, 2**15 - 1)), st.sampled_from([-(2**15) + 1, -1, 1, 300]))
def test_signed_coefficients_unpack(lower, leading):
    coefficients = [*lower, leading]
    assert unpack(sum(c << 16 * i for i, c in enumerate(coefficients)), 2) == coefficients


def test_a_long_list_is_complete_and_in_order_across_the_change_to_sorting():
    network = grid(5)
    logs = -np.random.default_rng(0).integers(1, 4, network.size).astype(float)
    paths = list(ranked(MinimalSets(Solver(network).exact()).family("path"), logs))
    link = {
        frozenset(ends): i for i, ends in enumerate(zip(network.tails, network.heads, strict=True))
    }
    walks = nx.all_simple_edge_paths(nx.Graph(map(tuple, link)), *network.terminals)
    assert sorted(paths) == sorted(sorted(link[frozenset(e)] for e in walk) for walk in walks)
    keys = [(-logs[path].sum(), len(path)) for path in paths]
    assert keys == sorted(keys)
