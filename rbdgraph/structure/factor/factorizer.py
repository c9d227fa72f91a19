"""Choose how to solve a core exactly: interpreted, compiled, or by composition."""

from typing import Literal

from rbdgraph.compiling import numba_is_loaded
from rbdgraph.structure.factor.compose import BYTES_PER_STEP, compose
from rbdgraph.structure.factor.flow import flow_of
from rbdgraph.structure.factor.frontier import WIDEST_COMPILED, frontier_for
from rbdgraph.structure.factor.planner import Planner
from rbdgraph.structure.factor.program import Program, forecast
from rbdgraph.structure.factor.sweep import BYTES_PER_STATE, sweep
from rbdgraph.structure.network import WORKS
from rbdgraph.structure.reduce.ledger import Factored

Method = Literal["auto", "interpreted", "compiled", "composed"]

# States that Python gets through in the time it takes to import numba, or to set a kernel going.
INTERPRETED_STATES = 60_000
INTERPRETED_STATES_WHEN_LOADED = 400
# The same for frontiers too wide for a kernel, where the alternative is to refuse.
INTERPRETED_STATES_AT_MOST = 2_000_000
# Forecasts past this are worth a search for a better order.
WORTH_A_SEARCH = 100_000
# A small forecast is trusted this far. It does not see shared variables, which can make it vast.
STATES_ON_A_FORECAST = 5_000_000
# Composition is tried briefly before a large sweep, and for longer if that is refused.
COMPOSITION_STEPS = (600_000, 4_000_000)
# Even where only nodes fail, a place in an undirected frontier multiplies the states by this.
LEAST_GROWTH = 2.2


def factor(planner: Planner, memory: int, method: Method) -> Factored | None:
    """The decision diagram of the planner's core, or None if it takes over `memory` bytes.

    Which diagram comes out depends on the core alone, not on whether numba is loaded.
    """
    if method == "composed":
        return compose(flow_of(planner.core), memory // BYTES_PER_STEP)
    if method != "auto":
        return _swept(planner.program(), memory, memory, compile_it=method == "compiled")

    if planner.states < WORTH_A_SEARCH:
        program = planner.program()
        most = INTERPRETED_STATES_WHEN_LOADED if numba_is_loaded() else INTERPRETED_STATES
        small = planner.states < 2 * most and _swept(program, memory, most, compile_it=False)
        if found := small or _swept(program, memory, STATES_ON_A_FORECAST, compile_it=True):
            return found

    brief, long = COMPOSITION_STEPS
    if found := _composed(planner, memory, min(brief, max(planner.states, WORTH_A_SEARCH))):
        return found
    planner.search()
    program = planner.program()
    least = forecast(program.widths, LEAST_GROWTH) if planner.core.undirected else 0
    hopeless = least * BYTES_PER_STATE > max(memory, 10**8)
    if not hopeless and (found := _swept(program, memory, memory, compile_it=True)):
        return found
    return _composed(planner, memory, long)


def _composed(planner: Planner, memory: int, steps: float) -> Factored | None:
    """Composition only beats a sweep on a core with voters or shared variables."""
    core = planner.core
    places = sum(value != WORKS for value in (*core.nodes, *(link[3] for link in core.links)))
    if core.needed or places > core.size:
        return compose(flow_of(core), min(int(steps), memory // BYTES_PER_STEP))
    return None


def _swept(program: Program, memory: int, most: int, *, compile_it: bool) -> Factored | None:
    if program.bits > WIDEST_COMPILED:
        most = min(most, INTERPRETED_STATES_AT_MOST)
    diagram = sweep(program, frontier_for(program, compile_it=compile_it), memory, most)
    return (diagram, program.variables[: diagram.depth]) if diagram else None
