"""Solve a nested network that is given as a circuit: a fault tree with negation, used as a block.

The network around it sees one independent variable, so it is reduced, solved and bounded as usual.
The block's BDD says that it is not monotone, and the formula passes that on to the measures.
"""

from collections.abc import Sequence

from rbdgraph.bdd.layered import UP, constant_bdd
from rbdgraph.circuit.circuit import RULES, Circuit, CircuitBuilder, simplified
from rbdgraph.circuit.synthesis import synthesize
from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.formula.builder import FormulaBuilder, OrderedBdd
from rbdgraph.formula.formula import Kind
from rbdgraph.network.network import Network


def add_block(formula: FormulaBuilder, block: Network) -> int:
    """Record the block as a pivot whose subproblem is a circuit, and return its value."""
    assert block.circuit
    variables = sorted(_variables(block))
    builder = CircuitBuilder(len(variables))
    values = _values(builder, block, {variable: i for i, variable in enumerate(variables)})
    root = builder.paste(block.circuit, values)
    if root < builder.size:
        return root if root < 0 else variables[root]
    circuit = builder.circuit(root)
    if not circuit.works(()):  # The cut sets of the whole would not be made of its own.
        cause = "a fault tree that is a block has failed, and a further failure can bring it back"
        raise InputError(Problem(cause, "draw the whole system as one fault tree"))
    return formula.record(Kind.PIVOT, variables, circuit)


def _variables(network: Network) -> set[int]:
    found = set(network.node_variables)
    for compound in network.compounds:
        found.update(_variables(compound) if isinstance(compound, Network) else compound)
    return {variable for variable in found if 0 <= variable < network.size}


def _values(builder: CircuitBuilder, network: Network, numbers: dict[int, int]) -> list[int]:
    """Return the value of each node's variable, given the `numbers` of the independent ones."""
    compounds: dict[int, int] = {}

    def values(variables: Sequence[int]) -> list[int]:
        return [v if v < 0 else numbers[v] if v < network.size else compounds[v] for v in variables]

    for variable, compound in enumerate(network.compounds, network.size):
        if isinstance(compound, Network):  # A tree nests nothing but the vote of a group's units.
            nodes, voter = _values(builder, compound, numbers), compound.terminals[1]
            links = zip(compound.tails, compound.heads, strict=True)
            units = [nodes[tail] for tail, head in links if head == voter]
            compounds[variable] = builder.at_least(compound.needed.get(voter, 1), units)
        else:
            compounds[variable] = builder.all_of(values(compound))
    return values(network.node_variables)


def block_bdd(circuit: Circuit, memory: int) -> OrderedBdd:
    """Return the BDD of a circuit that `add_block` recorded, or raise `LimitError`."""
    circuit = simplified(circuit, RULES)
    found = synthesize(circuit, [circuit.root], memory) if circuit.root >= 0 else None
    if circuit.root < 0 or (found and not found.diagram.size):  # It can never fail.
        return constant_bdd(UP), [0]
    if not (found and (layered := found.layered(memory))):
        raise LimitError(
            f"a block is a fault tree with negation whose {circuit.size:,} events are over the"
            " memory budget, and only a tree that is the whole system can be bounded"
        )
    return layered
