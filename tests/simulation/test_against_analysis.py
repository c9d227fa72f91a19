"""Whatever `analyze` solves exactly, the simulation means in the same way."""

import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import rbdgraph
from rbdgraph.errors import LimitError
from rbdgraph.formula.structure import Budget
from rbdgraph.simulation import gates
from tests.simulation.missions import DUPLEX, assert_near, simulated, written

T = 100
WEAR = "weibull_shape=2, weibull_scale=70"
BLOCKS = [
    "q=0.3",
    "p=0.6, units=4, needed=2, coverage=0.8",
    "availability=0.7",
    "availability=0.7, mttr=9",
    "rate=0.02, mttr=30, initial=0.4, duty_cycle=0.5",
    f"{WEAR}, mttr=15, age=50",
    f"{WEAR}, weibull_location=20, duty_cycle=0.8",
    f"{WEAR}, weibull_location=40, age=10, duty_cycle=0.7",
    "weibull_shape=0.25, weibull_scale=70, weibull_location=40",
    "weibull_shape=1, weibull_scale=70, weibull_location=40, duty_cycle=0.8",
    'lifetime="gamma(a=2.5, scale=20)", mttr=12',
    'lifetime="lognorm(0.8, 10, 60)", duty_cycle=0.6',
    'lifetime="uniform(30, 100)", age=20',
    'lifetime="geom(p=0.01)"',
    'lifetime="discrete_weibull(q=0.999, shape=1.5)"',
    'lifetime="poisson(mu=101)"',
    "rate=0.02, test_interval=30, first_test=5",
    "rate=0.02, test_interval=15, mttr=20, initial=0.5, first_test=0",
    f"{WEAR}, test_interval=35, age=30",
    f"{WEAR}, test_interval=27, test_renews=false, units=2",
    f"{WEAR}, units=3, standby=cold, coverage=0.8",
    f"{WEAR}, units=2, standby=cold, test_interval=110, first_test=15",
    "rate=0.005, units=5, needed=2, coverage=0.7, initial=0.8",
    "rate=0.01, units=5, needed=2, standby=warm, dormant_rate=0.006, coverage=0.8",
    "rate=0.03, units=4, standby=warm, dormant_ageing=0.5, coverage=0.8, test_interval=35",
    "rate=0.03, units=4, needed=2, standby=cold, coverage=0.7, mttr=20, crews=2",
    "rate=0.03, units=3, needed=2, coverage=0.6, mttr=20",
    "rate=0.03, units=3, standby=warm, dormant_rate=0.02, mttr=30, crews=1, initial=0.5",
    "rate=0.01, units=4, needed=2, load_factor=1.8, mttr=25, crews=2",
    "rate=0.01, units=3, needed=2, diagnostic_coverage=0.6, mttr=8, test_interval=35, ccf_beta=0.2",
    'markov="duplex.dot"',
    'markov="duplex.dot", units=3, needed=2, test_interval=55',
]
PAIR = "in -> a -> out; s [standby_for=a, coverage=0.7, rate=0.04, dormant_rate=0.01"
TREE = """digraph { kind=fault_tree; top [gate=or]; x [gate=xor]; n [gate=not]; both [gate=and]
    a, b, c, d [rate=0.01, mttr=20]
    top -> {x both}; x -> {a b}; n -> c; both -> {n a d} }"""
MESH = """digraph { node [rate=0.01, mttr=20]; v [k=2]; e [same_as=a]
    in -> {a b c}; a -> b [dir=both, rate=0.02, mttr=9]; {a b} -> d; {b c} -> e -> f; f -> d -> f
    {d f c} -> v -> out; c, f [ccf_group=g, ccf_beta=0.3] }"""
MODELS = [
    *(f"in -> a -> out; a [{block}]" for block in BLOCKS),
    f"{PAIR}, mttr=40, initial=0.6]; a [rate=0.03, mttr=25, initial=0.5]",
    f"{PAIR}]; a [rate=0.03, mttr=25]",
    f"{PAIR}, mttr=10]; a [rate=0.03]",
    f"{PAIR}, test_interval=35]; a [rate=0.03, test_interval=35]",
    DUPLEX,
    """digraph { kind=markov; time_unit=steps; initial=up; down [state=down]
        up -> worn [p=0.5]; worn -> down [p=0.1]; down -> up [p=0.3] }""",
    TREE,
    MESH,
]


@pytest.mark.filterwarnings("ignore::rbdgraph.DiagramWarning")
@pytest.mark.parametrize("body", MODELS, ids=range(len(MODELS)))
def test_each_kind_of_model(tmp_path, body):
    system = rbdgraph.System(written(tmp_path, body))
    result = simulated(system, time=T, runs=60_000)
    # Every jump is at a whole time, so the middles of half units average the curve.
    curve = system.unavailability(np.arange(0.25, T, 0.5))
    assert_near(result.unavailability, system.unavailability(T))
    assert_near(result.mean_unavailability, curve.mean())
    for estimate, exact in [
        (result.unreliability, lambda: system.unreliability(T, with_repair=True)),
        (result.failures if "mttr" in body else None, lambda: system.expected_failures(T)),
    ]:
        try:
            value = exact()
        except rbdgraph.UndefinedError:
            continue
        if estimate:
            assert_near(estimate, value)


@pytest.mark.parametrize("body", [MESH, TREE, "grid"])
def test_the_runs_are_the_same_without_the_exact_formula(tmp_path, monkeypatch, body):
    if body == "grid":
        data = {"rate": 0.01, "mttr": 20}
        system = rbdgraph.System(nx.grid_2d_graph(4, 4), terminals="all", link=data)
    else:
        system = rbdgraph.System(written(tmp_path, body))
    expected = simulated(system, time=T, runs=2000)

    def refuse(_):
        raise LimitError("over the budget")

    monkeypatch.setattr(type(system.model.structure(Budget())), "exact", refuse)
    assert len(gates.Gates(system.model, Budget()).inputs) > len(system.elements)
    assert simulated(system, time=T, runs=2000).to_dict() == expected.to_dict()


def random_diagram(rng):
    graph = nx.DiGraph()
    blocks = range(rng.randint(2, 5))
    for block in blocks:
        graph.add_node(block, rate=rng.uniform(0.001, 0.01), mttr=rng.uniform(5, 40))
        graph.add_edges_from((tail, block) for tail in rng.sample(["in", *range(block)], 1))
        graph.add_edges_from((t, block) for t in ["in", *range(block)] if rng.random() < 0.4)
    graph.add_edges_from([(block, "out") for block in blocks if not graph.out_degree(block)])
    return graph


def test_the_intervals_hold_the_exact_values_as_often_as_they_promise():
    rng, inside, trials = random.Random(1), Counter(), 0
    for _ in range(20):
        system = rbdgraph.System(random_diagram(rng))
        exact = {
            "unreliability": system.unreliability(T, with_repair=True),
            "unavailability": system.unavailability(T),
            "mean_unavailability": system.unavailability(np.arange(0.25, T, 0.5)).mean(),
            "failures": system.expected_failures(T),
        }
        for _ in range(20):
            trials += 1
            result = simulated(system, time=T, runs=1000, seed=trials)
            for name, value in exact.items():
                _, low, high = getattr(result, name)
                inside[name] += low <= value <= high
    # Of 400 intervals, 380 should hold, give or take 4.4.
    assert all(368 <= inside[name] <= 394 for name in exact), inside
