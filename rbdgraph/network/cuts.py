"""The cheap minimal cuts of a network, from the reducer's gates and a search of each core.

The inputs of a gate are independent, so a cut of the network is a cut of the top gate with each
input replaced by one of its own cuts. That takes three passes over the gates:

1. Upwards, the cost of each value's cheapest cut. A core's inputs have those as their costs.
2. Downwards, the least that the rest of a cut costs, outside each value. What that leaves of the
   budget is what a core is searched with.
3. Upwards, the family of all those cuts as a ZDD, in which nothing is multiplied out.
"""

import math
from collections.abc import Sequence

from rbdgraph.bdd.diagram import vote_bdd
from rbdgraph.bdd.families import FIRST_VARIABLE, NOTHING, UNIT, Family, FamilyBuilder
from rbdgraph.errors import LimitError
from rbdgraph.formula.cut_search import FoundCuts, check_deadline
from rbdgraph.formula.formula import FAILS, Formula, Gate, Kind
from rbdgraph.formula.minimal_sets import MAX_FAMILY_ROWS
from rbdgraph.memory import gc_paused
from rbdgraph.network.core_cuts import TOO_MANY, CoreCuts, CoreSearch, Cut, Factored, core_search
from rbdgraph.network.network import Core
from rbdgraph.network.reducer import Reduction
from rbdgraph.numerics.compilation import WorkLimit


class NetworkCuts:
    """The `CutSearch` of a network. `factored` is called only for voters and shared variables."""

    @gc_paused()
    def __init__(self, reduction: Reduction, factored: Factored, costs: Sequence[int]) -> None:
        self._formula, cores = reduction.with_placeholders()
        self._searches: dict[int, CoreSearch] = {}  # By the value of the core's gate.
        self._least = least = list(costs)
        effort = WorkLimit("Finding minimal cut sets", math.inf, "")
        alike: dict[tuple[Core, tuple[int, ...]], CoreSearch] = {}
        for index, gate in enumerate(self._formula.gates):
            inputs = tuple(least[value] for value in gate.inputs)
            if gate.kind is not Kind.PIVOT:
                least.append(sum(sorted(inputs)[: _failures_needed(gate)]))
                continue
            key = cores[index], inputs
            alike[key] = alike.get(key) or core_search(*key, factored, effort)
            self._searches[len(least)] = alike[key]
            least.append(int(alike[key].least))

    @gc_paused()
    def up_to(self, budget: int, most: int | None, deadline: float) -> FoundCuts:
        formula, least = self._formula, self._least
        if formula.root < 0:
            row = UNIT if formula.root == FAILS else NOTHING
            return FoundCuts(FamilyBuilder(formula.size).finish(row), math.inf)
        check_deadline(deadline)
        outside = {formula.root: 0}
        searched: dict[tuple[CoreSearch, int], CoreCuts] = {}
        kept: dict[int, list[Cut]] = {}  # Each gate within the budget, with its cuts if a core.
        missing, obstacle = math.inf, ""
        for value in reversed(range(formula.size, len(least))):
            if value not in outside:
                continue
            gate, rest = formula.gates[value - formula.size], outside[value]
            if rest + least[value] > budget:
                missing = min(missing, rest + least[value])
            elif search := self._searches.get(value):
                if (search, rest) not in searched:
                    searched[search, rest] = search.up_to(budget - rest, most, deadline)
                found = searched[search, rest]
                missing, obstacle = min(missing, rest + found.missing), obstacle or found.obstacle
                kept[value] = found.cuts
                for cost, cut in sorted(found.cuts, reverse=True):  # The cheapest is written last.
                    for member in map(gate.inputs.__getitem__, cut):
                        outside[member] = rest + cost - least[member]
            else:
                kept[value] = []
                # An input that is not among the cheapest takes the place of the dearest of those.
                dearest = sorted(least[member] for member in gate.inputs)[
                    _failures_needed(gate) - 1
                ]
                for member in gate.inputs:
                    outside[member] = rest + least[value] - min(least[member], dearest)
        return FoundCuts(_family(formula, kept), missing, obstacle)


def _failures_needed(gate: Gate) -> int:
    """Return how many inputs of a series, parallel or voting gate must fail for it to fail."""
    return len(gate.inputs) - gate.needed + 1


def _family(formula: Formula, kept: dict[int, list[Cut]]) -> Family:
    """Return the cuts that pass through the `kept` gates only."""
    builder = FamilyBuilder(formula.size)
    row = [*range(FIRST_VARIABLE, FIRST_VARIABLE + formula.size), *[NOTHING] * len(formula.gates)]
    for value, cuts in sorted(kept.items()):
        gate = formula.gates[value - formula.size]
        parts = [row[member] for member in gate.inputs]
        if gate.kind is Kind.PIVOT:
            products = [builder.product([parts[i] for i in cut]) for _, cut in cuts]
            row[value] = builder.union([NOTHING, *products])
        elif gate.kind is Kind.VOTE:
            if gate.k * _failures_needed(gate) > MAX_FAMILY_ROWS:
                raise LimitError(TOO_MANY)
            row[value] = builder.substitute(vote_bdd(len(parts), _failures_needed(gate)), parts)
        else:
            row[value] = (builder.union if gate.kind is Kind.SERIES else builder.product)(parts)
    return builder.finish(row[formula.root])
