"""Choose how to solve a core exactly: interpreted, compiled, or by composition."""

from typing import Literal

from rbdgraph.compiling import numba_is_loaded
from rbdgraph.structure.factor.compose import BYTES_PER_STEP, compose
from rbdgraph.structure.factor.flow import flow_of
from rbdgraph.structure.factor.frontier import WIDEST_COMPILED, frontier_for
from rbdgraph.structure.factor.ordering import plan
from rbdgraph.structure.factor.program import Program, forecast
from rbdgraph.structure.factor.sweep import BYTES_PER_STATE, sweep
from rbdgraph.structure.reduce.core import Core
from rbdgraph.structure.reduce.ledger import Factored

Method = Literal["auto", "interpreted", "compiled", "composed"]

# States that Python gets through in the time it takes to import numba, or to set a kernel going.
INTERPRETED_STATES = 60_000
INTERPRETED_STATES_WHEN_LOADED = 400
# The same for frontiers too wide for a kernel, where the alternative is to refuse.
INTERPRETED_STATES_AT_MOST = 2_000_000
# Forecasts past this are worth a search for a better order.
WORTH_A_SEARCH = 60_000
# Composition is tried briefly before a large sweep, and for longer if that is refused.
COMPOSITION_STEPS = (600_000, 4_000_000)
# Even where only nodes fail, a place in an undirected frontier multiplies the states by this.
LEAST_GROWTH = 2.2


def factor(core: Core, memory: int, method: Method, *, ordered: bool = False) -> Factored | None:
    """The decision diagram of `core`, or None if it would take more than `memory` bytes.

    `ordered` says that the nodes are numbered in a good order already.
    """
    if method == "composed":
        return compose(flow_of(core), memory // BYTES_PER_STEP)
    quick = plan(core, search=False, ordered=ordered)
    if method != "auto":
        return _swept(quick, memory, memory, compile_it=method == "compiled")

    # Which diagram comes out depends on the core alone, not on whether numba is loaded.
    if quick.states < WORTH_A_SEARCH * (10 if ordered else 1):
        most = INTERPRETED_STATES_WHEN_LOADED if numba_is_loaded() else INTERPRETED_STATES
        small = quick.states < 4 * most and _swept(quick, memory, most, compile_it=False)
        if found := small or _swept(quick, memory, memory, compile_it=True):
            return found

    shares = bool(core.needed) or core.size < sum(value >= 0 for value in _values(core))
    brief, long = (min(steps, memory // BYTES_PER_STEP) for steps in COMPOSITION_STEPS)
    composable = shares and not core.undirected
    if composable and (found := compose(flow_of(core), min(brief, int(quick.states)))):
        return found
    searched = plan(core, search=True)
    least = forecast(searched.widths, LEAST_GROWTH) if core.undirected else 0
    hopeless = least * BYTES_PER_STATE > max(memory, 10**8)
    if not hopeless and (found := _swept(searched, memory, memory, compile_it=True)):
        return found
    return compose(flow_of(core), long) if composable else None


def _values(core: Core) -> list[int]:
    return [*core.nodes, *(link[3] for link in core.links)]


def _swept(program: Program, memory: int, most: int, *, compile_it: bool) -> Factored | None:
    if program.bits > WIDEST_COMPILED:
        most = min(most, INTERPRETED_STATES_AT_MOST)
    diagram = sweep(program, frontier_for(program, compile_it=compile_it), memory, most)
    return diagram and (diagram, program.variables[: diagram.depth])
