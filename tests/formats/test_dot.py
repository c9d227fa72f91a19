import json

import networkx as nx
import pytest

from rbdgraph.formats import origin
from tests.formats.samples import links, own, read, refusal, warnings


@pytest.mark.parametrize(
    "value",
    [
        "1e-4",
        "1e6",
        "1E+6",
        "99.5%",
        "99.5 %",
        "500h",
        "2 years",
        "0.5/year",
        "2*lam",
        "0,95",
        "-1",
    ],
)
@pytest.mark.parametrize("rest", ["]", ", k=1]", " k=1]", "; k = 1]", " /* c */ ]", "\n]"])
def test_values_need_no_quotes(value, rest):
    assert read(f"digraph {{\n u [x={value}{rest}\n u -> v\n}}").nodes["u"]["x"] == value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("digraph { pump-1->2oo3 }", [("pump-1", "2oo3")]),
        ("graph { pump-1--pump-2 }", [("pump-1", "pump-2")]),
        ("graph { 1--2 }", [("1", "2")]),
        ("graph { 10.0.0.1 -- 10.0.0.2 }", [("10.0.0.1", "10.0.0.2")]),
        ("graph { a – b — c }", [("a", "b"), ("b", "c")]),
        ("digraph { a→b –> c }", [("a", "b"), ("b", "c")]),
        ('digraph { “main pump” -> „b“ -> "say “x”" }', [("b", "say “x”"), ("main pump", "b")]),
    ],
)
def test_names_and_arrows_as_people_type_them(text, expected):
    assert links(read(text)) == expected


@pytest.mark.parametrize(
    ("body", "line", "says"),
    [
        ("a ->\n]", 3, "expected a node"),
        ("a -- b", 2, "dir=both"),
        ("a - b", 2, "-> or --"),
        ("a—b", 2, "write --"),
        ("a <- b; c -> d", 2, "dir=back"),
        ("a [p='0.9']", 2, "quotes"),
        ("a [p=0.9\nb -> c", 3, "'b' has no value"),
        ("a [lifetime=geom(p=0.1)]", 2, "quotes"),
        ('a [label="x]\n\nb', 2, "never closed"),
        ("a [label=<<b>x]", 2, "never closed"),
        ("/* a\nb", 2, "never closed"),
        ("a -> node", 2, "keyword"),
        ("edge -> a", 2, "keyword"),
        ("a+b", 2, "quotes"),
        ("terminals=a,b", 2, "quotes"),
        ("time=1 year\nin -> out", 2, 'time="1 year"'),
        ("a }\nb -> c", 3, "after the closing brace on line 2"),
        ("a }\ndigraph { b", 3, "second graph"),
        ("{ a", 3, "close every"),
    ],
)
def test_mistakes_are_located(body, line, says):
    problem = refusal(f"digraph {{\n{body}\n}}\n", "x.dot")
    assert (problem.file, problem.line) == ("x.dot", line)
    assert says in str(problem)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("strict graph { s -- t [p=0.9]; t -- s [p=0.8] }", "strict merges"),
        ("strict graph { edge [MTTF=9]; s -- t; s -- t }", "strict merges"),
        ("graph { s -- t [p=0.9, key=0]; s -- t [p=0.9, key=0] }", "key merges"),
        ("digraph { {a b} [p=0.9] }", "ignored"),
        ("# fine\ndigraph { a # fine\n pump#1 [p=0.9]\n }", "line 3: # starts a comment"),
        ("digraph { subgraph cluster_a { p=0.9; a } }", "node [p=...]"),
        ("digraph { { sink=a; a } }", "graph's own level"),
        ("graph { a -- b -- c; a-c [p=0.9] }", "'a -- c'"),
    ],
)
def test_valid_dot_that_is_probably_not_meant_gets_a_warning(text, says):
    (warning,) = warnings(read(text))
    assert says in warning


def test_strict_lets_the_later_value_win_and_is_quiet_without_data():
    merged = read("strict graph { s -- t [p=0.9]; s -- t [p=0.8] }").edges["s", "t"]
    assert merged["p"] == "0.8"
    assert origin.OVERWRITTEN not in merged
    assert not warnings(read("strict digraph { a -> b; a -> b [color=red] }"))


def test_parallel_links_make_a_multigraph_in_file_order():
    assert type(read("digraph { a -> b -> a }")) is nx.DiGraph
    graph = read("graph { a -- b; b -- a; a -- b }")
    assert sorted(graph.edges(data=origin.ORDER)) == [("a", "b", 0), ("a", "b", 2), ("b", "a", 1)]


def test_each_value_keeps_its_origin():
    graph = read(
        "digraph {\n node [rate=1, mttr=2]\n a -> b\n\n a [rate=1,\n p=3]\n a [p=4]\n"
        " b -> c\n c [label=<<b>c</b>>, rbd_line=x]\n}"
    )
    a = graph.nodes["a"]
    assert own(a) == {"rate": "1", "mttr": "2", "p": "4"}
    assert [graph.nodes[name][origin.LINE] for name in "abc"] == [5, 3, 9]
    assert graph.edges["b", "c"][origin.LINE] == 8
    assert json.loads(a[origin.DEFAULTS]) == [["mttr", "2", 2, 1]]
    assert json.loads(a[origin.LINES]) == {"p": 7}
    assert json.loads(a[origin.OVERWRITTEN]) == [["p", "3", 6]]
    assert json.loads(graph.nodes["c"][origin.HTML]) == ["label"]


def test_clusters_are_recorded_with_their_own_nodes():
    graph = read(
        'digraph { subgraph cluster_a { label="A"; x -> {y}; { rank=same; z } } x -> {v w} }'
    )
    outer, inner = json.loads(graph.graph[origin.SUBGRAPHS])
    assert (outer["name"], outer["parent"], outer["nodes"]) == ("cluster_a", None, ["x", "y"])
    assert (inner["attributes"], inner["parent"], inner["nodes"]) == ({"rank": "same"}, 0, ["z"])


def test_ports_are_no_part_of_a_name():
    assert own(read("digraph { a:l:w -> b:n }").edges["a", "b"]) == {
        "tailport": "l:w",
        "headport": "n",
    }
