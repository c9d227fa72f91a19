"""Forecast the size of an undirected search, from pilot searches with a narrower frontier.

The width alone says little: one more node multiplies the states by about 3 in a lattice and by 6 in
a dense network. A pilot decides the same links in the same order, but holds its frontier to a few
nodes. Two pilots of different widths measure that factor, and it carries each level of the wider
one to its true width. All work is counted in states, so a forecast is the same on every machine.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from networkx.utils import UnionFind

from rbdgraph.formula.formula import WORKS
from rbdgraph.network.frontier.search import CompiledStates, Program
from rbdgraph.network.network import Core, Link
from rbdgraph.numerics.arrays import Floats

# The widths of the pilots that compare link orders. The factor is noisy over a step of one.
FIRST_WIDTHS = (6, 8)
# A pilot is the last if it has more states than this, or than this share of the search or of its
# limit. One that is far smaller can forecast ten times too few.
ENOUGH_STATES = 2_000_000
ENOUGH_SHARE = 0.04
# A pilot stops at this many states.
MOST_STATES = 10_000_000
# A forecast that is this many times over the limit needs no wider pilot.
DECISIVE = 10
# The factors that are tried. The least is that of a frontier where only nodes fail.
GROWTHS = np.linspace(2, 6.5, 46)

WriteProgram = Callable[[Core, Sequence[Link]], Program]


def smallest_program(
    core: Core, orders: Sequence[Sequence[Link]], write: WriteProgram, most: int
) -> Program:
    """Return the program of the link order with the fewest states, with the forecast of its levels.

    The forecast is refined while that is cheap beside the search, unless it is far over `most`.
    """
    ranked = sorted((_Pilots(core, o, write) for o in orders), key=lambda p: p.forecast.sum())
    # The best order may only be the one most underestimated, so the others set the effort too.
    best, largest = ranked[0], ranked[-1].forecast.sum()
    enough = min(ENOUGH_STATES, ENOUGH_SHARE * most)
    while (
        (total := best.forecast.sum()) < DECISIVE * most
        and best.runs[-1][1].sum() < min(enough, ENOUGH_SHARE * max(total, largest))
        and best.width < max(best.program.widths)
    ):
        best.run(best.width + 1)
    return replace(best.program, sizes=best.forecast)


class _Pilots:
    """The pilot searches of one link order, and their `forecast` of the states on each level."""

    def __init__(self, core: Core, links: Sequence[Link], write: WriteProgram) -> None:
        self._core, self._links, self._write = core, links, write
        self.program = write(core, links)
        self.runs: list[tuple[Floats, Floats]] = []  # The widths and the sizes of the levels.
        self.forecast = np.zeros(0)
        for width in FIRST_WIDTHS:
            self.run(width)

    def run(self, width: int) -> None:
        program = self._write(*_narrowed(self._core, self._links, width))
        states = CompiledStates(program)
        sizes = np.ones(len(program.widths))
        for level in range(len(sizes)):
            sizes[level] = max(states.size, 1)
            if (so_far := sizes[: level + 1].sum()) > MOST_STATES:
                if self.runs:  # The rest is taken to follow the last pilot.
                    narrower = self.runs[-1][1]
                    sizes[level:] = narrower[level:] * so_far / narrower[: level + 1].sum()
                break
            states.expand(level, np.empty((states.size, 2), np.int32))
        self.width = width
        self.runs.append((np.array(program.widths, float), sizes))
        if len(self.runs) > 1:
            # A split can take most of the states out of a lattice, so the largest forecast counts.
            self.forecast = max(self.forecast, self._extrapolated(), key=np.sum)

    def _extrapolated(self) -> Floats:
        (early_widths, early), (widths, sizes) = self.runs[-3:][0], self.runs[-1]
        totals = (GROWTHS[:, None] ** (widths - early_widths)) @ early
        growth = np.interp(sizes.sum(), totals, GROWTHS)
        return np.asarray(sizes * growth ** (np.array(self.program.widths) - widths))


def _narrowed(core: Core, links: Sequence[Link], width: int) -> tuple[Core, list[Link]]:
    """Return the core and its links, with nodes split so that the frontier stays within `width`.

    The node with the fewest decided links leaves early, and a perfect copy takes its other links.
    So the search has the same levels, and keeps the nodes that make the most states.
    """
    uses: list[list[int]] = [[] for _ in core.nodes]
    for time in reversed(range(len(links))):
        for node in links[time][:2]:
            uses[node].append(time)
    nodes, terminals, is_terminal = list(core.nodes), list(core.terminals), set(core.terminals)
    copy_of = list(range(len(nodes)))
    frontier: dict[int, int] = {}  # How many links each node has had decided.
    components = UnionFind()
    narrowed: list[Link] = []

    def add(tail: int, head: int, value: int) -> None:
        narrowed.append((copy_of[tail], copy_of[head], True, value))
        components.union(copy_of[tail], copy_of[head])

    def leave(node: int) -> None:
        del frontier[node]
        # Splits may cut a part off, and with a terminal in it every branch would end there.
        if frontier and all(components[copy_of[n]] != components[copy_of[node]] for n in frontier):
            add(node, min(frontier, key=frontier.__getitem__), WORKS)

    for tail, head, _, value in links:
        add(tail, head, value)
        for node in (tail, head):
            uses[node].pop()
            frontier[node] = frontier.get(node, 0) + 1
        for node in (tail, head):
            if not uses[node]:
                leave(node)
        while len(frontier) > width:
            node = min(frontier, key=lambda n: (n in is_terminal, frontier[n], -uses[n][-1]))
            leave(node)
            copy_of[node] = len(nodes)
            nodes.append(WORKS)
            if node in is_terminal:
                terminals.append(copy_of[node])
    return core._replace(nodes=tuple(nodes), terminals=tuple(terminals)), narrowed
