"""Split a long chain into its stages, and group those of one shape, with array operations.

Put the nodes in breadth-first order. A node that no link passes over is then a cut vertex. That
finds the joints of a chain without building the reducer's graph, which costs several times as much.
The cut vertices that it misses are found within each stage, in the usual way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from rbdgraph.formula.formula import WORKS
from rbdgraph.network.network import Core, Network
from rbdgraph.numerics.arrays import Ints

FEWEST_STAGES = 100


class Stages(NamedTuple):
    """Stages of one shape. `values` has a row for each, with the value of each core variable."""

    core: Core
    places: Ints  # In the chain, from the source on.
    values: Ints


class _ByStage(NamedTuple):
    """The nodes, or the links, sorted by stage. Those of stage i start at `starts[i]`."""

    values: Ints
    shapes: Ints  # A row for each, which is all that the core keeps of it.
    starts: Ints

    def keys(self) -> list[bytes]:
        data, ends = self.shapes.tobytes(), (self.starts * self.shapes.strides[0]).tolist()
        return list(map(data.__getitem__, map(slice, ends, ends[1:])))

    def shape_of(self, stage: int) -> Ints:
        return self.shapes[self.starts[stage] : self.starts[stage + 1]]

    def variables(self, stages: Ints) -> Ints:
        """Return a row of variables for each of some stages, which have one shape."""
        return self.values[
            self.starts[stages, None] + np.flatnonzero(self.shape_of(stages[0])[:, 0])
        ]


def stages_of(network: Network) -> list[Stages] | None:
    """Return the stages, which are in series with each other and with the source.

    Return None unless there are many, and every variable is a plain one that is used once.
    """
    nodes, links = _array(network.node_variables), _array(network.link_variables)
    used = np.concatenate([nodes[nodes != WORKS], links[links != WORKS]])
    if network.compounds or used.min(initial=0) < 0 or np.bincount(used).max(initial=0) > 1:
        return None
    order, terminals = _array(network.live), _array(network.terminals)
    tails, heads = _array(network.tails), _array(network.heads)
    rank = np.full(len(nodes), -1)
    rank[order] = np.arange(len(order))
    first, last = np.minimum(rank[tails], rank[heads]), np.maximum(rank[tails], rank[heads])
    furthest = np.zeros(len(order), np.int64)  # That any link from an earlier node reaches.
    useful = (first >= 0) & (first < last)
    np.maximum.at(furthest, first[useful] + 1, last[useful])
    is_joint = np.maximum.accumulate(furthest) <= np.arange(len(order))
    is_joint[rank[terminals].max() :] = False
    if rank[terminals].min() < 0 or (total := int(is_joint.sum())) < FEWEST_STAGES:
        return None

    # A joint is the last node of one stage, and node 0 of the next. The source is in stage -1.
    stage = np.full(len(nodes), -1)
    stage[order] = is_joint.cumsum() - is_joint - 1
    required, needed = np.zeros(len(nodes), bool), np.ones(len(nodes), np.int64)
    required[order[is_joint]] = required[terminals] = True
    needed[list(network.needed)] = list(network.needed.values())
    node_rows, members = _by_stage(stage, total, nodes, required, needed)
    number = np.zeros(len(nodes), np.int64)
    number[members] = np.arange(1, len(members) + 1) - node_rows.starts[stage[members]]
    link_stage = np.where(useful, stage[order[last]], -1)
    ends = (np.where(stage[end] == link_stage, number[end], 0) for end in (tails, heads))
    two_way = np.frombuffer(bytes(network.two_way), bool)
    return list(_grouped(node_rows, _by_stage(link_stage, total, links, *ends, two_way)[0]))


def _array(column: Sequence[int]) -> Ints:
    return np.fromiter(column, np.int64, len(column))


def _by_stage(stage: Ints, stages: int, values: Ints, *columns: Ints) -> tuple[_ByStage, Ints]:
    """Return the rows that are in some stage, and their order. A shape starts with `can fail`."""
    order = np.argsort(stage, kind="stable")[np.count_nonzero(stage < 0) :]
    shapes = np.stack([values != WORKS, *columns], axis=1, dtype=np.int32)[order]
    starts = np.searchsorted(stage[order], np.arange(stages + 1))
    return _ByStage(values[order], shapes, starts), order


def _grouped(nodes: _ByStage, links: _ByStage) -> Iterator[Stages]:
    alike = defaultdict(list)
    for stage, key in enumerate(zip(nodes.keys(), links.keys(), strict=True)):
        alike[key].append(stage)
    for places in map(np.array, alike.values()):
        core = _core(nodes.shape_of(places[0]).tolist(), links.shape_of(places[0]).tolist())
        yield Stages(core, places, np.hstack([nodes.variables(places), links.variables(places)]))


def _core(nodes: list[list[int]], links: list[list[int]]) -> Core:
    variables = count()
    values = [next(variables) if fails else WORKS for fails, *_ in (*nodes, *links)]
    return Core(
        next(variables),
        (WORKS, *values[: len(nodes)]),
        tuple(
            (tail, head, bool(two_way), value)
            for (_, tail, head, two_way), value in zip(links, values[len(nodes) :], strict=True)
        ),
        (0, *(node for node, (_, required, _) in enumerate(nodes, 1) if required)),
        tuple((node, k) for node, (_, _, k) in enumerate(nodes, 1) if k > 1),
    )
