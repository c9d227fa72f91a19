"""A diagram that has passed validation."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from rbdgraph.errors import Problem
from rbdgraph.laws.data import Chain, ElementData
from rbdgraph.laws.law import Law
from rbdgraph.structure.network import Network


@dataclass(frozen=True, eq=False)
class Diagram:
    """Element i is variable i of `network`; it is called `names[i]` and follows `laws[law_of[i]]`.

    Elements with the same data share a law, so that it is worked out once. A diagram with no
    failure data has elements but no laws. A Markov chain on its own is one element, with `chain`.
    """

    network: Network
    names: Sequence[str]
    law_of: Sequence[int]
    laws: Sequence[Law]
    data: Sequence[ElementData]  # What each law was built from.

    nodes: Sequence[Hashable]  # The graph's own id of each node of `network`.
    links: Sequence[tuple[Hashable, ...]]  # The graph's own (u, v) or (u, v, key) of each link.
    directed: bool
    terminal_rule: str  # How the terminals were chosen, in words for the report.

    file: str | None = None
    title: str = ""
    time_unit: str = "hours"
    time: float | None = None
    params: Mapping[str, float] = field(default_factory=dict)
    chain: Chain | None = None
    notes: Sequence[str] = ()  # Facts that a reader should know, such as a terminal that can fail.
    warnings: Sequence[Problem] = ()
