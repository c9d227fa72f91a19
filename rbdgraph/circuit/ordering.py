"""Variable orders for the BDD of a circuit. No one heuristic is best on every fault tree."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from rbdgraph.circuit.circuit import Circuit

FORCE_ROUNDS = 20


def candidate_orders(
    circuit: Circuit, roots: Sequence[int], most_steps: float = np.inf
) -> Iterator[list[int]]:
    """Yield orders of the variables that feed `roots`, those that most often do well first.

    The search for one takes no longer than `most_steps` of apply.
    """
    reached = circuit.reached(roots)
    first_gate = circuit.first_gate
    fan_out = Counter(chain.from_iterable(map(circuit.inputs, reached)))
    shared = depth_first(circuit, roots, lambda value: (-fan_out[value], value < first_gate))
    yield shared

    from rbdgraph.circuit.local_search import LocalSearch

    height = dict.fromkeys(reached, 0)
    for value in reached:
        if value >= first_gate:
            height[value] = 1 + max(map(height.__getitem__, circuit.inputs(value)))
    search = LocalSearch(circuit, reached, most_steps)
    deep = depth_first(circuit, roots, lambda value: (-height[value], -fan_out[value]))
    yield search.improved(deep)
    yield search.improved(shared)
    shallow = depth_first(circuit, roots, lambda value: (height[value], -fan_out[value]))
    yield search.improved(force(circuit, reached, shallow))
    # The search's cost knows nothing of absorption, or of the work on the way, and can mislead.
    yield depth_first(circuit, roots, lambda value: (value >= first_gate, -height[value]))
    yield deep


def depth_first(
    circuit: Circuit, roots: Sequence[int], key: Callable[[int], tuple[int, int]]
) -> list[int]:
    """Return the variables as a depth-first search meets them, with inputs sorted by `key`."""
    order: dict[int, None] = {}
    seen = set()
    stack = list(reversed(roots))
    while stack:
        value = stack.pop()
        if value < circuit.first_gate:
            order[value % circuit.size] = None
        elif value not in seen:
            seen.add(value)
            stack += sorted(circuit.inputs(value), key=key)[::-1]
    return list(order)


def force(circuit: Circuit, reached: Sequence[int], start: list[int]) -> list[int]:
    """Return the FORCE order (Aloul, Markov and Sakallah 2003), from the order `start`.

    A gate and its inputs form a hyperedge. Each round moves every value to the mean of the centres
    of its hyperedges, which draws the inputs of a gate together.
    """
    first_gate = circuit.first_gate
    place = np.zeros(max(first_gate, reached[-1] + 1))
    place[start] = np.arange(len(start))
    pins = []
    for number, gate in enumerate(value for value in reached if value >= first_gate):
        inputs = [v if v >= first_gate else v % circuit.size for v in circuit.inputs(gate)]
        place[gate] = sum(place[value] for value in inputs) / len(inputs)
        pins += [(number, value) for value in (gate, *inputs)]
    edges, values = np.array(pins, np.intp).reshape(-1, 2).T
    used = np.unique(values)
    edge_sizes, degrees = np.bincount(edges), np.bincount(values)[used]
    for _ in range(FORCE_ROUNDS):
        centres = np.bincount(edges, place[values]) / edge_sizes
        pull = np.bincount(values, centres[edges])[used] / degrees
        place[used[np.argsort(pull, kind="stable")]] = np.arange(len(used))
    return sorted(start, key=place.__getitem__)
