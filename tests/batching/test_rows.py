import math

import networkx as nx
import pytest

import rbdgraph
from tests.batching.samples import BRIDGE, by_enumeration, rows_of

TESTED = "digraph { in -> a -> out; a [rate=1e-4, test_interval=100] }"


def mean_down(time):
    return 1 + math.expm1(-1e-4 * time) / (1e-4 * time)


def test_each_node_has_a_row_for_each_time():
    graph = nx.Graph(map(tuple, ["sa", "at", "sb", "bt", "ab"]))
    text = BRIDGE.replace("p=0.9", "rate=0.1, mttr=2").replace("}", "; t [label=Town] }")
    rows = rows_of(text, each_node=True, time=[1, 3])
    assert [(row["time"], row["node"]) for row in rows] == [(t, n) for t in (1, 3) for n in "atb"]
    for row in rows:
        up = {
            "unreliability": math.exp(-0.1 * row["time"]),
            "unavailability": 1 + math.expm1(-0.6 * row["time"]) / 6,
            "steady_unavailability": 5 / 6,
        }
        for column, p in up.items():
            live = by_enumeration(graph, "s", row["node"], p)
            assert (row[column.replace("un", "")], row[column]) == pytest.approx((live, 1 - live))
        assert row["low"] == row["high"] == row["unreliability"]
        assert (row["source"], row["sink"]) == ("s", row["node"])
    total = sum(row["unavailability"] for row in rows[:3])
    assert rows[0]["expected_cut_off"] == pytest.approx(total)
    assert [row["sink_label"] for row in rows[:3]] == [None, "Town", None]
    for row, timed in zip(rows_of(text, each_node=True), rows, strict=False):
        assert row["high"] == row["unavailability"] == pytest.approx(timed["steady_unavailability"])


def test_a_bounded_node_holds_its_exact_value():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    links = " ".join(f"{u}--{v}" for u, v in grid.edges)
    text = f"graph {{ s -- 0 [p=0.8]; edge [p=0.99] {links} }}"
    *others, row = rows_of(text, each_node=True, sources="s", memory=1, tolerance=0.01)
    assert (len(others), row["method"]) == (15, "bounded")
    system = rbdgraph.System(grid, source=0, sink=int(row["node"]), link={"p": 0.99})
    assert row["low"] <= 1 - 0.8 * system.reliability() <= row["high"]
    assert row["reliability"] == pytest.approx(1 - row["unreliability"], rel=1e-15)


def test_a_node_that_is_almost_never_live_gets_no_reliability_by_subtraction():
    (row,) = rows_of("graph { s -- t [p=1e-15] }", each_node=True)
    assert (row["reliability"], row["unreliability"]) == (None, pytest.approx(1))


def test_means_and_bands_are_those_of_each_rows_time():
    for row in rows_of(TESTED, mean=True, sil=True, time=[10, 100]):
        mean = mean_down(row["time"])
        assert (row["mean_unavailability"], row["pfd_avg"]) == pytest.approx((mean, mean))
        assert row["peak_unavailability"] == pytest.approx(-math.expm1(-1e-4 * row["time"]))
        assert row["pfh"] == pytest.approx(1e-4 * (1 - mean))
        assert (row["low_demand"], row["high_demand"]) == ({10: 3, 100: 2}[row["time"]], 0)
    (row,) = rows_of(TESTED, sil=True)
    assert row["risk_reduction_factor"] == pytest.approx(1 / mean_down(100))


def test_an_empty_cell_that_was_asked_for_has_its_reason():
    (row,) = rows_of(TESTED, mean=True)
    assert row["mean_unavailability"] is None
    assert "--time" in row["warnings"]
    (row,) = rows_of(BRIDGE, sil=True)
    assert row["pfh"] is None
    assert "PFH needs failure rates" in row["warnings"]


def test_simulated_intervals_hold_the_closed_form():
    text = "digraph { in -> a -> out; a [rate=0.1, repair=2] }"
    rows = rows_of(text, simulate=True, time=[5, 10], runs=4000, seed=1)
    assert [(row["time"], row["method"]) for row in rows] == [(5, "simulated"), (10, "simulated")]
    for row in rows:
        width = row["unreliability_high"] - row["unreliability_low"]
        assert abs(row["unreliability"] + math.expm1(-0.1 * row["time"])) < width < 0.04
        assert row["low"] is row["high"] is None


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"each_node": True, "pairs": "all"}, "--pairs with --each-node"),
        ({"each_node": True, "sil": True}, "--sil with --each-node"),
        ({"simulate": True, "exact": True}, "--exact with --simulate"),
        ({"seed": 1}, "add --simulate"),
    ],
)
def test_options_that_would_have_no_effect_are_refused(options, said):
    with pytest.raises(rbdgraph.InputError, match=said):
        rbdgraph.batch("a.dot", **options)
