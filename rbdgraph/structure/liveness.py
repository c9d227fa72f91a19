"""The structure function, straight from the definition of a live node."""

from collections.abc import Collection

from rbdgraph.structure.network import WORKS, Network


def works(network: Network, failed: Collection[int]) -> bool:
    """Whether all terminals are live when the variables in `failed` have failed, and no others."""
    return _works(network, set(failed))


def _works(network: Network, failed: set[int]) -> bool:
    compounds: list[bool] = []

    def holds(variable: int) -> bool:
        if variable < 0:
            return variable == WORKS
        if variable < network.size:
            return variable not in failed
        return compounds[variable - network.size]

    for compound in network.compounds:
        nested = isinstance(compound, Network)
        compounds.append(_works(compound, failed) if nested else all(map(holds, compound)))  # type: ignore[arg-type]

    successors: list[list[int]] = [[] for _ in network.node_variables]
    links = zip(network.tails, network.heads, network.two_way, network.link_variables, strict=True)
    for tail, head, two_way, variable in links:
        if holds(variable):
            successors[tail].append(head)
            if two_way:
                successors[head].append(tail)

    source = network.terminals[0]
    live = [source] if holds(network.node_variables[source]) else []
    inputs = [0] * len(successors)
    for node in live:
        for head in successors[node]:
            inputs[head] += 1
            just_enough = head != source and inputs[head] == network.needed.get(head, 1)
            if just_enough and holds(network.node_variables[head]):
                live.append(head)
    return set(live).issuperset(network.terminals)
