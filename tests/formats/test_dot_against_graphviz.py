import networkx as nx
import pydot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbdgraph.formats import from_pydot, origin
from tests.formats.graphviz_peer import ours, theirs
from tests.formats.samples import own, read

NAMES = st.sampled_from(["a", "b", "c", "d", '"a"', '"x y"', "7", "-1.5", "<h>", '"b" + "c"', "é"])
VALUES = st.sampled_from(["1", "0.5", '"1e-4"', '""', r'"q\"\\"', '"two\\\nlines"', "w", '"],"'])
GAPS = st.sampled_from(["\n", "\n", "; ", " ", " // c }\n", " /* { */ ", "\n# c\n"])


@st.composite
def lists(draw):
    pairs = draw(st.lists(st.tuples(st.sampled_from(["p", "color", "k"]), VALUES), max_size=2))
    return "[" + draw(st.sampled_from([", ", ";", " ", "]["])).join(map("=".join, pairs)) + "]"


@st.composite
def operands(draw, arrow, depth):
    if depth and draw(st.integers(0, 2)) == 0:
        start = draw(st.sampled_from(["", "subgraph ", "subgraph s ", "SubGraph cluster_t "]))
        return start + "{" + draw(bodies(arrow, depth - 1)) + "}"
    return draw(NAMES) + draw(st.sampled_from(["", "", "", "", ":n", ":port:sw", ", b"]))


@st.composite
def bodies(draw, arrow, depth):
    text = ""
    for kind in draw(st.lists(st.sampled_from(["node", "edge", "=", 1, 1, 2, 2, 3]), max_size=5)):
        if kind == "=":
            text += "label=" + draw(VALUES)
        elif isinstance(kind, str):
            text += f"{kind} {draw(lists())}"
        else:
            text += f" {arrow} ".join(draw(operands(arrow, depth)) for _ in range(kind))
            text += draw(st.just("") | lists())
        text += draw(GAPS)
    return text


@st.composite
def files(draw):
    start, arrow = draw(st.sampled_from([("digraph", "->"), ("graph", "--")]))
    return f"{draw(st.sampled_from(['', '', 'strict ']))}{start} {{{draw(bodies(arrow, 2))}}}"


@settings(max_examples=200)
@given(files())
def test_random_files_mean_what_they_mean_to_graphviz(text):
    assert ours(text) == theirs(text)


@pytest.mark.parametrize(
    "text",
    [
        "digraph { subgraph s { node [p=1]; a } b; subgraph s { c } -> d }",
        "digraph { subgraph s { a } { subgraph s { b } -> c } }",
        "digraph { a; node [p=1]; a; b; { node [p=2] } c }",
        "digraph { a -> { edge [p=1]; b -> c } -> d }",
        "digraph { a -> b [key=x, p=1]; a -> b [key=x, k=2]; a -> b [key=y]; a -> b }",
        "strict graph { a -- b [p=1]; b -- a [k=2]; a -- a; a -- a }",
        "graph { a--b--1---2--.5 }",
        "digraph { a\n-> b\n[p=1]\nc\n, d\ne\n= f\ng\n:n }",
        'digraph { a [label=<<b>x</b> // " y>] }',
    ],
)
def test_corners_of_the_grammar(text):
    assert ours(text) == theirs(text)


def quoted(text):
    return '"' + text.replace('"', '\\"') + '"'


# DOT has no way to write a lone backslash before a quote or a line end.
TEXT = st.text("ab 1.-<>{}[]=;,#/*\"'\nü中“–→", max_size=6)


@settings(max_examples=60)
@given(st.dictionaries(TEXT, TEXT, min_size=1, max_size=4), st.data())
def test_what_pydot_writes_is_read_back(labels, data):
    ends = st.sampled_from(sorted(labels))
    edges = data.draw(st.lists(st.tuples(ends, ends, TEXT), max_size=5))
    dot = pydot.Dot(graph_type="digraph")
    for name, label in labels.items():
        dot.add_node(pydot.Node(quoted(name), label=quoted(label)))
    for tail, head, note in edges:
        dot.add_edge(pydot.Edge(quoted(tail), quoted(head), note=quoted(note)))
    for graph in (read(dot.to_string()), from_pydot(dot)):
        assert dict(graph.nodes(data="label")) == labels
        assert sorted(graph.edges(data="note")) == sorted(edges)


def test_pydot_keeps_clusters_defaults_and_exponents():
    dot = pydot.Dot(graph_type="graph")
    cluster = pydot.Cluster("pumps")
    cluster.set_edge_defaults(rate=1e-7)
    cluster.add_edge(pydot.Edge("s", "t"))
    dot.add_subgraph(cluster)
    graph = from_pydot(dot)
    assert own(graph.edges["s", "t"]) == {"rate": "1e-07"}
    assert graph.graph[origin.UNDIRECTED] is True


def test_a_loaded_graph_survives_being_written_by_networkx():
    graph = read("graph { node [rate=1]; a [mttf=2]; a -- b }")
    again = read("\n".join(nx.generate_graphml(graph)))
    assert again.graph[origin.UNDIRECTED] is True
    assert again.nodes["a"][origin.DEFAULTS] == graph.nodes["a"][origin.DEFAULTS]
