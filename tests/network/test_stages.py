"""The split of a chain into stages, against enumeration and closed forms."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import count, pairwise

import pytest
from hypothesis import given, settings

from rbdgraph.formula.formula import WORKS
from rbdgraph.network import reducer, stages
from rbdgraph.network.network import Network
from rbdgraph.network.solver import Solver
from tests.enumeration import networks, probability, truth_table, unequal_ups
from tests.network.graphs import blocks_of, exactly, failure


@pytest.fixture(scope="module", autouse=True)
def any_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reducer, "WORTH_ARRAYS", 0)
        patch.setattr(stages, "FEWEST_STAGES", 1)
        yield


def check(network):
    ups = unequal_ups(network.size)
    assert exactly(Solver(network), ups) == probability(truth_table(network), ups)


def random_chain(draw):
    """Stages of few shapes, with voters, loops, dead ends and terminals on the way, shuffled."""
    pairs = [(tail, head) for tail in range(4) for head in range(4)]
    shapes = [[(0, 1), (1, 3), *draw.choices(pairs, k=draw.randrange(4))] for _ in range(2)]
    name = draw.sample(range(13), 13)
    ends = [(name[3 * i + t], name[3 * i + h]) for i in range(4) for t, h in draw.choice(shapes)]
    places = [WORKS] * (13 + len(ends))
    for place, variable in zip(draw.sample(range(len(places)), 7), count()):
        places[place] = variable
    return Network(
        7,
        places[:13],
        *zip(*ends, strict=True),
        [draw.random() < 0.3 for _ in ends],
        places[13:],
        [name[0], *draw.sample(name[1:], draw.randint(1, 2))],
        {draw.choice(name[1:]): draw.randint(1, 2)},
    )


def test_random_chains_agree_with_enumeration():
    draw = random.Random(0)
    chains = [random_chain(draw) for _ in range(400)]
    split = [found for found in map(stages.stages_of, chains) if found]
    assert sum(any(len(alike.places) > 1 for alike in found) for found in split) > 50
    for network in chains:
        check(network)


@settings(max_examples=100)
@given(networks(7))
def test_any_network_agrees_with_enumeration(network):
    check(network)


def test_the_stages_of_one_shape_are_one_group():
    joints = ["in", *range(299), "out"]
    edges = [e for a, b in pairwise(joints) for x in "xy" for e in ((a, (x, a)), ((x, a), b))]
    network = blocks_of(edges)
    assert sorted(len(alike.places) for alike in stages.stages_of(network)) == [1, 299]
    q = Fraction(1, 1000)
    expected = 1 - (1 - q**2) ** 300 * (1 - q) ** 299
    assert failure(network, float(q)) == pytest.approx(float(expected), rel=1e-12)
    shared = [max(variable, 1) if variable >= 0 else WORKS for variable in network.node_variables]
    assert stages.stages_of(replace(network, node_variables=shared)) is None
