"""What a Markov chain on its own can be asked besides reliability and availability."""

from typing import TYPE_CHECKING, cast

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.model.diagram import Diagram

if TYPE_CHECKING:
    from rbdgraph.laws.chain import ChainLaw


def state_probabilities(diagram: Diagram, times: Floats) -> dict[str, Floats]:
    """The chance of each state at each time, in the chain as drawn."""
    names, law = _chain(diagram)
    return dict(zip(names, law.states(times), strict=True))


def steady_state_probabilities(diagram: Diagram) -> dict[str, float]:
    """The share of all time that the chain spends in each state."""
    names, law = _chain(diagram)
    return dict(zip(names, law.steady_states().tolist(), strict=True))


def safety(diagram: Diagram, times: Floats) -> Chances:
    """At each time, the chances of not being and of being in an unsafe state."""
    return _chain(diagram)[1].safety(times)


def _chain(diagram: Diagram) -> tuple[tuple[str, ...], "ChainLaw"]:
    if diagram.chain is None:
        raise UndefinedError("only a Markov chain (kind=markov) has states")
    return diagram.chain.names, cast("ChainLaw", diagram.laws[diagram.law_of[0]])
