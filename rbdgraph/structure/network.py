"""The problem that the solver is given: a graph whose parts hang on Boolean variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# Constants that may stand wherever a variable does.
WORKS = -1
FAILS = -2


@dataclass(frozen=True)
class Network:
    """Nodes and links, numbered from 0, each of which works when its variable does.

    Variables 0 to `size` - 1 are independent. One may stand in several places. Variable
    `size` + i is `compounds[i]`: either a tuple of earlier variables that must all work (a block
    and its common cause), or a nested network. A nested network has the same `size`, compounds
    of its own, and uses variables that stand nowhere outside it.

    The first terminal is the source, which is live when it works. Any other node is live when it
    works and `needed` (default 1) of its incoming links work and come from live nodes; a cycle does
    not keep itself live. The network works when all terminals are live.
    """

    size: int
    node_variables: Sequence[int]
    tails: Sequence[int]
    heads: Sequence[int]
    two_way: Sequence[bool]
    link_variables: Sequence[int]
    terminals: Sequence[int]
    needed: Mapping[int, int] = field(default_factory=dict)
    compounds: Sequence[tuple[int, ...] | Network] = ()
