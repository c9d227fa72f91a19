"""What is left for the factorizer."""

from typing import NamedTuple

# (tail, head, two-way, value). A plain tuple, because the reducer makes one for every step.
Link = tuple[int, int, bool, int]


class Core(NamedTuple):
    """A piece of a network, numbered on its own, so that identical pieces are equal tuples.

    Nodes and links hold a variable below `size`, or `WORKS`. Only nodes share variables. The first
    terminal is the source. In a core that the reducer hands on, no terminal fails, every node can
    be live, and the outcome does depend on the variables.
    """

    size: int
    nodes: tuple[int, ...]
    links: tuple[Link, ...]
    terminals: tuple[int, ...]
    needed: tuple[tuple[int, int], ...]  # (node, k) of each voter.

    @property
    def undirected(self) -> bool:
        """Whether only connection counts. No path need enter the source or leave a sole sink."""
        source, sink = self.terminals[0], self.sole_sink
        return not self.needed and all(
            two_way or tail == source or head == sink for tail, head, two_way, _ in self.links
        )

    @property
    def sole_sink(self) -> int | None:
        return self.terminals[1] if len(self.terminals) == 2 else None
