import math
from dataclasses import replace

import networkx as nx
import pytest

from rbdgraph.errors import LimitError
from rbdgraph.formula.evaluation import evaluate
from rbdgraph.formula.structure import Budget
from rbdgraph.network.factorizer import factor, planner_for
from rbdgraph.network.frontier.search import CompiledStates, SearchLimits, build_bdd
from rbdgraph.network.solver import Solver
from tests.network.graphs import alike, complete, complete_graph_failure, grid, network_of


def planner_of(network):
    planner = planner_for(Solver(network).reduction.builder.steps[-1][2])
    planner.improve_order()
    return planner


@pytest.fixture
def expanded(monkeypatch):
    """The size of every level that a compiled search expands."""
    sizes, expand = [], CompiledStates.expand

    def counting(self, level, children):
        sizes.append(self.size)
        expand(self, level, children)

    monkeypatch.setattr(CompiledStates, "expand", counting)
    return sizes


@pytest.fixture
def pilots_always(monkeypatch):
    monkeypatch.setattr("rbdgraph.network.factorizer.WORTH_A_SEARCH", 0)
    monkeypatch.setattr("rbdgraph.network.factorizer.STATES_ON_A_FORECAST", 0)


@pytest.mark.parametrize(
    "network",
    [grid(10), complete(12), network_of(nx.random_regular_graph(4, 36, 1), [0, 20])],
    ids=["lattice", "complete", "regular"],
)
def test_the_forecast_is_within_a_factor_of_two(network):
    program = planner_of(network).piloted_program(10**9)
    diagram = build_bdd(program, CompiledStates(program), SearchLimits(10**9, 10**8, 1))
    assert 0.5 < program.sizes.sum() / diagram.size < 2


@pytest.mark.parametrize("seed", range(4))
def test_a_pilot_of_a_sparse_network_reaches_the_last_levels(seed):
    planner = planner_of(network_of(nx.random_regular_graph(3, 90, seed), [0, 45]))
    assert min(planner.piloted_program(1).sizes[10:-10]) > 20


def test_a_doomed_search_is_not_started(expanded):
    torus = network_of(nx.grid_2d_graph(8, 8, periodic=True), [(0, 0), (4, 4)])
    with pytest.raises(LimitError, match="memory budget"):
        Solver(torus).exact()
    assert sum(expanded) < 5_000_000  # The budget holds 375 million.


@pytest.mark.parametrize(
    "graph", [nx.random_regular_graph(4, 50, 1), nx.grid_2d_graph(12, 70)], ids=["regular", "long"]
)
def test_a_small_pilot_that_forecasts_too_few_is_widened(expanded, graph):
    # The first pilots forecast about 20 million states, and the search is over the budget.
    with pytest.raises(LimitError, match="memory budget"):
        Solver(network_of(graph, [min(graph), max(graph)])).exact()
    assert sum(expanded) < 25_000_000


def test_a_long_search_needs_room_to_spare_unless_time_is_no_object(pilots_always, monkeypatch):
    monkeypatch.setattr("rbdgraph.network.factorizer.LONG_SEARCH", 0)
    states = planner_of(grid(9)).piloted_program(10**9).sizes.sum()

    def solved(room, seconds):
        return bool(factor(planner_of(grid(9)), Budget(10**9, seconds, room * states), "auto"))

    assert [solved(1.4, 50), solved(1.6, 50), solved(1.4, math.inf)] == [False, True, True]


def test_a_short_time_limit_is_counted_in_states(expanded):
    with pytest.raises(LimitError, match="2 s of --seconds"):
        Solver(grid(12), Budget(seconds=2)).exact()
    assert sum(expanded) < 5_000_000


def test_a_core_just_inside_the_budget_is_solved(pilots_always):
    diagram, _ = factor(planner_of(grid(10)), Budget(), "auto")
    enough = int(1.1 * diagram.children.nbytes)
    assert factor(planner_of(grid(10)), Budget(enough), "auto")[0].size == diagram.size
    assert factor(planner_of(grid(10)), Budget(enough // 2), "auto") is None


def test_with_no_time_limit_a_forecast_must_be_far_over_the_budget(pilots_always):
    planner = planner_of(grid(9))
    program = planner.piloted_program(10**9)
    planner.piloted_program = lambda _: replace(program, sizes=6 * program.sizes)
    memory = int(16 * program.sizes.sum())
    assert factor(planner, Budget(memory), "auto") is None
    assert factor(planner, Budget(memory, math.inf), "auto")


def test_the_order_that_the_pilots_choose_gives_the_same_number(pilots_always):
    found = evaluate(Solver(complete(11)).exact(), alike(complete(11), 0.4)).down[0]
    assert found == pytest.approx(complete_graph_failure(11, 0.4), rel=1e-11)
