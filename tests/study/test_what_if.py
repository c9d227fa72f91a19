import math

import networkx as nx
import pytest

import rbdgraph
from rbdgraph import InputError, System
from tests.study.samples import BRIDGE, PAIR, PAIR_THEN_ONE, bridge, close, dot, drawn


def test_failed_and_perfect_are_the_two_sides_of_a_pivot():
    system = System(drawn("node [p=0.9]", BRIDGE))
    failed, perfect = system.given(fail="c"), system.given(perfect="c")
    assert failed.reliability() == close(1 - 0.19**2)
    assert perfect.reliability() == close(0.99**2)
    assert system.reliability() == close(bridge(0.9))
    assert failed.given(fail="a").reliability() == close(0.81)


def test_every_measure_takes_the_assumption():
    graph = drawn("node [rate=0.01, mttr=1]", PAIR_THEN_ONE)
    report = rbdgraph.analyze(graph, fail="a", time=10, sets=True, polynomial=True)
    assert report.points[0].reliability == close(math.exp(-0.2))
    assert report.mttf == close(50)
    assert report.steady_state.availability == close(1.01**-2)
    assert report.sets.single_points == ("b", "c")
    assert report.polynomial == [0, 0, 1]
    assert System(graph, fail="a").mttf(with_repair=True) == close(50)


def test_a_system_that_has_failed_or_cannot_fail():
    graph = drawn("node [rate=0.01, mttr=1]", PAIR)
    asked = {"time": [0, 1], "threshold": 0.5, "sets": True, "importance": True, "explain": True}
    lost = rbdgraph.analyze(graph, fail=["a", "b"], **asked)
    safe = rbdgraph.analyze(graph, perfect="a", **asked)
    assert (lost.mttf, lost.mission_time, lost.steady_state.availability) == (0, 0, 0)
    assert safe.to_dict()["mttf"] == safe.to_dict()["mission_time"] == "Infinity"
    assert "always fails" in str(lost)
    assert "always works" in str(safe)


def test_a_node_or_a_link_without_data_can_be_taken_away():
    ring = System(nx.cycle_graph(4), source=0, sink=2, link={"p": 0.9})
    assert ring.given(fail=1).reliability() == close(0.81)
    assert not ring.works([1, "2--3"])
    assert not ring.works(["1--0", "3--2"])
    assert System(drawn("node [p=0.9]", PAIR), fail="in->a").reliability() == close(0.9)


def test_a_copy_stands_for_its_original():
    graph = drawn("a, b [p=0.9]; a2 [same_as=a]; in -> a -> out; in -> b -> a2 -> out")
    assert System(graph, fail="a2").reliability() == 0


def test_a_nested_diagram_fails_as_a_whole_or_in_part(tmp_path):
    (tmp_path / "inner.dot").write_text(dot("node [p=0.9]", PAIR))
    (outer := tmp_path / "outer.dot").write_text(dot('a [diagram="inner.dot"]; b [p=0.5]', PAIR))
    assert System(outer, fail="a").reliability() == close(0.5)
    assert System(outer, perfect="a").reliability() == 1
    assert System(outer, fail="a/b").reliability() == close(0.95)


def test_a_perfect_member_keeps_its_common_cause_and_the_report_says_so():
    graph = drawn("a, b [rate=0.01, ccf_group=g, ccf_beta=0.1]", PAIR)
    report = rbdgraph.analyze(graph, perfect="a")
    assert report.mttf == close(1000)
    assert "a is perfect but for its common cause, ccf:g." in report.notes


def test_all_bad_names_are_listed():
    graph = drawn("node [p=0.9]; in -> pump -> valve -> out")
    with pytest.raises(InputError) as caught:
        System(graph, fail=["pmup", "valve"], perfect="valve")
    misspelt, both = map(str, caught.value.problems)
    assert "did you mean pump" in misspelt
    assert "valve is both failed and perfect" in both


@pytest.mark.filterwarnings("ignore::rbdgraph.DiagramWarning")
@pytest.mark.parametrize("name", ["site", "again"])
def test_a_node_without_data_fails_wherever_it_is_drawn(name):
    graph = nx.DiGraph()
    for first, block in (("site", "a"), ("again", "b")):
        nx.add_path(graph, ["in", first, block, "out"])
        graph.nodes[block]["q"] = 0.1
    graph.nodes["again"]["same_as"] = "site"
    assert System(graph).unreliability() == close(0.01)
    assert System(graph, fail=name).unreliability() == 1
