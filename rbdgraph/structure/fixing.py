"""What-if questions: a network with some variables decided."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from rbdgraph.structure.network import FAILS, WORKS, Network


def fix(network: Network, working: Mapping[int, bool]) -> Network:
    """`network` with each variable in `working` replaced by a constant. No number changes."""
    constants = {variable: WORKS if up else FAILS for variable, up in working.items()}

    def fixed(variables: Iterable[int]) -> tuple[int, ...]:
        return tuple(constants.get(variable, variable) for variable in variables)

    return replace(
        network,
        node_variables=fixed(network.node_variables),
        link_variables=fixed(network.link_variables),
        compounds=tuple(
            fix(compound, working) if isinstance(compound, Network) else fixed(compound)
            for compound in network.compounds
        ),
    )
