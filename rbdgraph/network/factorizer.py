"""Factor a core exactly: choose the method that builds its BDD.

Factoring (pivotal or Shannon decomposition) splits a problem on whether one element works, and a
BDD shares the equal subproblems. The usual method is frontier-based search, interpreted for a small
core and compiled for a large one. Cores with voters or shared variables also try `composition`.
"""

import math
from typing import Literal, Protocol

from rbdgraph.bdd.layered import BYTES_PER_STATE
from rbdgraph.formula.builder import OrderedBdd
from rbdgraph.formula.structure import Budget
from rbdgraph.network.frontier.search import (
    WIDEST_COMPILED,
    Program,
    SearchLimits,
    build_bdd,
    initial_states,
)
from rbdgraph.network.frontier.undirected import UndirectedPlanner
from rbdgraph.network.network import Core
from rbdgraph.network.ordering import WORTH_A_SEARCH, condense, forecast
from rbdgraph.numerics.compilation import break_even

Method = Literal["auto", "interpreted", "compiled", "composed"]

# The states that Python expands in the time it takes to import numba, or to start a kernel.
INTERPRETED_STATES = 60_000
INTERPRETED_STATES_WHEN_LOADED = 400
# The limit for frontiers too wide for a kernel, where the alternative is to refuse.
INTERPRETED_STATES_AT_MOST = 2_000_000
# The limit for a search with a small forecast, which ignores shared variables and may be far out.
STATES_ON_A_FORECAST = 5_000_000
# Composition is tried briefly before a large search, and for longer if that search is over budget.
COMPOSITION_STEPS = (600_000, 30_000_000)
# Even where only nodes fail, each node of an undirected frontier multiplies the states by this.
LEAST_GROWTH = 2.2
# A search that could have fewer states than this is not refused on its widths alone.
HOPELESS_FROM = 12_500_000
# From this rough forecast on, pilot searches come before any attempt.
WORTH_A_PILOT = 30_000_000
# How many times too high a forecast is allowed to be: usually, and where time is no object.
FORECAST_MARGIN = 1.5
PATIENT_MARGIN = 10
# A forecast is as often too low, and a long search that fails takes ten times as long as the bounds
# do. So from this many states on, one is started only if it fits with `FORECAST_MARGIN` to spare.
LONG_SEARCH = 50_000_000
# A short time limit is counted in states, so that it falls in the same place on every machine. This
# is the pace of wide states on a slow one.
STATES_PER_SECOND = 5_000_000


class Planner(Protocol):
    """Chooses a core's variable ordering, and writes the program of its frontier-based search."""

    core: Core

    @property
    def states(self) -> float:
        """A rough forecast of the number of states, with the present order."""

    def improve_order(self) -> None:
        """Look for a better order, with an effort in proportion to `states`."""

    def program(self) -> Program:
        """Return the program for an exact search."""

    def bounding_program(self) -> Program:
        """Return a program that concentrates the probability in few states, for truncation."""


def planner_for(core: Core, *, ordered: bool = False) -> Planner:
    """Return the core's planner. `ordered` says that its nodes are in a good order already."""
    if core.undirected:
        return UndirectedPlanner(core, ordered=ordered)
    from rbdgraph.network.frontier.directed import DirectedPlanner

    return DirectedPlanner(core)


def states_in_time(budget: Budget) -> float:
    """Return the states that there is time for. The default time or more sets no limit."""
    if budget.seconds >= Budget().seconds:
        return math.inf
    return STATES_PER_SECOND * max(budget.seconds, 1)


def _search_limits(budget: Budget) -> SearchLimits:
    states = int(min(budget.memory // BYTES_PER_STATE, budget.states))
    if budget.seconds == math.inf:
        return SearchLimits(budget.memory, states, PATIENT_MARGIN)
    margin = FORECAST_MARGIN
    if (in_time := states_in_time(budget)) < states:
        # Someone who is short of time is better served by an interval than by a doubtful attempt.
        states, margin = int(in_time), 1
    return SearchLimits(budget.memory, states, margin, max(states / FORECAST_MARGIN, LONG_SEARCH))


def factor(planner: Planner, budget: Budget, method: Method) -> OrderedBdd | None:
    """Return the BDD of the planner's core, or None if it is over the budget, or forecast to be.

    Which BDD is returned depends on the core alone, not on whether numba is loaded.
    """
    core, memory = planner.core, budget.memory
    limits = _search_limits(budget)
    if method == "composed":
        return _composed(core, memory, memory)
    if method != "auto":
        return _searched(planner.program(), limits, use_kernel=method == "compiled")

    modest = limits.at_most(STATES_ON_A_FORECAST)
    if planner.states < WORTH_A_SEARCH:
        program = planner.program()
        most = int(break_even(INTERPRETED_STATES, INTERPRETED_STATES_WHEN_LOADED))
        small = planner.states < 2 * most and _searched(
            program, limits.at_most(most), use_kernel=False
        )
        if found := small or _searched(program, modest):
            return found

    brief, long = COMPOSITION_STEPS
    composable = core.has_voters_or_shared_variables  # Without them a search is faster.
    steps = min(brief, max(planner.states, WORTH_A_SEARCH))
    if composable and (found := _composed(core, memory, steps)):
        return found
    planner.improve_order()
    if found := _large_search(planner, limits):
        return found
    return _composed(core, memory, min(long, states_in_time(budget) / 2)) if composable else None


def _large_search(planner: Planner, limits: SearchLimits) -> OrderedBdd | None:
    """Search with the planner's present order, unless that is foreseen to pass the limits."""
    program = planner.program()
    if not isinstance(planner, UndirectedPlanner):
        return _searched(program, limits)
    if forecast(program.widths, LEAST_GROWTH) > max(limits.states, HOPELESS_FROM):
        return None
    if limits.states <= STATES_ON_A_FORECAST:
        return _searched(program, limits)
    if planner.states < WORTH_A_PILOT and (
        found := _searched(program, limits.at_most(STATES_ON_A_FORECAST))
    ):
        return found
    return _searched(planner.piloted_program(limits.states), limits)


def _composed(core: Core, memory: int, steps: float) -> OrderedBdd | None:
    from rbdgraph.network.composition import BYTES_PER_STEP, compose

    return compose(condense(core), min(int(steps), memory // BYTES_PER_STEP))


def _searched(
    program: Program, limits: SearchLimits, *, use_kernel: bool = True
) -> OrderedBdd | None:
    if program.bits > WIDEST_COMPILED:
        limits = limits.at_most(INTERPRETED_STATES_AT_MOST)
    diagram = build_bdd(program, initial_states(program, use_kernel=use_kernel), limits)
    return (diagram, program.variables[: diagram.depth]) if diagram else None
