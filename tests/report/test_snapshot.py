import networkx as nx
import pytest

import rbdgraph
from rbdgraph.report import snapshot as module
from tests.cli.running import MODELS
from tests.report.pictures import snapshot_of

TIGHT = {"memory": 12_000, "seconds": 5}


def grid_with_a_tail():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    nx.add_path(graph, [24, 25, 26], p=0.9999)
    return graph, {"source": 0, "sink": 26, "link": {"p": 0.99}}


def test_the_moment_is_the_latest_time():
    snapshot = snapshot_of(MODELS / "tmr.dot", time=[500, 2000, 0])
    assert snapshot.when == "at 2000 hours"


def test_tested_elements_are_weighed_by_the_systems_average_over_time():
    snapshot = snapshot_of(MODELS / "trip_system.dot")
    table = snapshot.system.steady_importance()
    expected = [table[name].criticality for name in snapshot.system.elements]
    assert snapshot.weights.values == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_bounded_system_never_overstates_importance_and_finds_its_single_points():
    graph, options = grid_with_a_tail()
    exact = rbdgraph.System(graph, **options)
    snapshot = snapshot_of(graph, **options, **TIGHT)
    assert snapshot.report.method == "bounded"
    table = exact.importance()
    for name, least in zip(exact.elements, snapshot.weights.values, strict=True):
        assert table[name].criticality - 0.01 < least <= table[name].criticality + 1e-12
    assert {exact.elements[i] for i in snapshot.single_points} == {"24--25", "25--26"}


def test_the_search_for_single_points_gives_up_at_its_limit(monkeypatch):
    monkeypatch.setattr(module, "MOST_VISITS", 200)
    graph, options = grid_with_a_tail()
    assert snapshot_of(graph, **options, **TIGHT).single_points is None
