import shutil

import networkx as nx
import pygraphviz
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbdgraph
from tests.cli.running import MODELS
from tests.report.pictures import AWKWARD_NAMES, awkward_graph, graph_from

pytestmark = pytest.mark.filterwarnings("ignore::rbdgraph.DiagramWarning")


def results(source, /, **options):
    """What must survive, in a form that can be compared to the last digits."""
    report = rbdgraph.analyze(source, importance=True, **options)
    found = {"mttf": report.mttf, "steady": report.steady_state and report.steady_state.mtbf}
    for point in report.points:
        found |= {"time": point.time, "q": point.unreliability, "u": point.unavailability}
        found |= point.states or {}
        if report.subject.kind != "markov":
            found |= {("of", name): x.birnbaum for name, x in point.importance.elements.items()}
    return {name: value for name, value in found.items() if value is not None}


def round_trip(source, /, out, **options):
    rbdgraph.render(source, out, **options)
    assert results(out) == pytest.approx(results(source, **options), rel=1e-12, abs=0)
    again = out.with_name("again.dot")
    rbdgraph.render(out, again)
    first = out.read_text(encoding="utf-8")
    assert again.read_text(encoding="utf-8").count("=") == first.count("=")
    return first


@pytest.mark.parametrize("model", sorted(MODELS.glob("*.dot")), ids=lambda path: path.stem)
def test_every_model_analyzes_again_to_the_same_result(model, tmp_path):
    text = round_trip(model, tmp_path / "out.dot")
    assert 'rbdgraph_format="1"' in text
    assert (tmp_path / "again.dot").read_text(encoding="utf-8") == text
    theirs, ours = pygraphviz.AGraph(string=text), rbdgraph.load(model)
    assert (set(theirs), theirs.number_of_edges()) == (set(ours), ours.number_of_edges())


def test_graphviz_draws_it(tmp_path):
    rbdgraph.render(MODELS / "data_centre_power.dot", tmp_path / "out.dot")
    drawn = pygraphviz.AGraph(str(tmp_path / "out.dot")).draw(format="svg", prog="dot").decode()
    assert "Side A" in drawn
    assert "Criticality importance" in drawn


def test_the_options_are_written_in(tmp_path):
    (tmp_path / "net.gml").write_text(
        """graph [ directed 1 params "lam=1e-3, life=2y" time 100
        node [ id 0 label "Washington, DC" x 0 y 0 ] node [ id 1 label "B" x 1 y 1 ]
        node [ id 2 label "C" x 1 y -1 ] node [ id 3 label "D" x 2 y 0 ]
        edge [ source 0 target 1 ] edge [ source 0 target 1 rate "2*lam" ]
        edge [ source 2 target 0 ] edge [ source 1 target 2 name "tie" ]
        edge [ source 3 target 1 ] edge [ source 2 target 3 ] ]"""
    )
    text = round_trip(
        tmp_path / "net.gml",
        tmp_path / "out.dot",
        source="Washington, DC",
        sink="D",
        undirected=True,
        node={"mttf": "life"},
        link={"rate": "lam"},
        params={"life": "30 days"},
        fail="2--0",
        perfect="B",
    )
    assert 'params="lam=1e-3, life=30 days"' in text
    assert {"0--1", "0--1#2", "tie"} < set(rbdgraph.System(tmp_path / "out.dot").elements)
    assert rbdgraph.load(tmp_path / "out.dot").nodes["0"]["label"] == "Washington, DC"


def test_nested_files_are_found_from_another_folder_and_keep_their_options(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "drawn").mkdir()
    (tmp_path / "parts/pair.dot").write_text('digraph { params="r=0.9"; a [p=r]; in->{a b}->out }')
    (tmp_path / "top.dot").write_text('digraph { x, y [diagram="parts/pair.dot"]; in->x->y->out }')
    out = tmp_path / "drawn/out.dot"
    text = round_trip(tmp_path / "top.dot", out, params={"r": 0.5}, node={"p": 0.8}, fail="x/a")
    assert 'diagram="../parts/pair.dot"' in text
    assert rbdgraph.System(out).reliability() == pytest.approx(0.8 * 0.9)


def test_awkward_names_survive_and_nothing_that_loads_files_does(tmp_path):
    text = round_trip(awkward_graph(), tmp_path / "out.dot")
    assert "forbidden" not in text
    assert set(pygraphviz.AGraph(string=text)) == {"in", "out", *AWKWARD_NAMES}


def test_a_name_that_dot_cannot_hold_is_refused(tmp_path):
    graph = nx.path_graph(["in", "a\\", "out"], nx.DiGraph)
    with pytest.raises(rbdgraph.InputError, match="DOT has no way to write"):
        rbdgraph.render(graph, tmp_path / "out.dot", node={"p": 0.9})
    assert not list(tmp_path.iterdir())


def test_what_would_read_back_as_another_system_is_refused(tmp_path):
    graph = nx.path_graph(["in", 1, "1", "out"], nx.DiGraph)
    graph.add_edge("in", "copy")
    graph.add_edge("copy", "out")
    graph.nodes[1]["p"], graph.nodes["1"]["p"], graph.nodes["copy"]["same_as"] = 0.5, 0.9, "1"
    with pytest.raises(rbdgraph.InputError, match="would not describe the same system"):
        rbdgraph.render(graph, tmp_path / "out.dot")


def test_a_later_format_is_refused_by_name():
    with pytest.raises(rbdgraph.InputError, match="annotated DOT of format 2"):
        graph_from("digraph { rbdgraph_format=2; in -> out }")


def test_the_chain_of_a_block_is_found_after_both_are_moved(tmp_path):
    shutil.copytree(MODELS, tmp_path / "here", ignore=shutil.ignore_patterns("networks"))
    rbdgraph.render(tmp_path / "here/nested.dot", tmp_path / "here/out.dot")
    (tmp_path / "here").rename(tmp_path / "there")
    assert results(tmp_path / "there/out.dot") == results(MODELS / "nested.dot")


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 4),
            st.integers(0, 4),
            st.sampled_from(["forward", "back", "both"]),
            st.sampled_from([None, 0.5, 0.875]),
        ),
        max_size=8,
    )
)
def test_any_links_keep_their_names_and_directions(tmp_path_factory, links):
    graph = nx.path_graph(5, nx.MultiDiGraph)
    for tail, head, direction, p in links:
        graph.add_edge(tail, head, dir=direction, p=p)
    out = tmp_path_factory.mktemp("links") / "out.dot"
    round_trip(graph, out, source=0, sink=4, node={"p": 0.75})
