"""Reliability while redundant elements are being repaired.

The system has survived as long as each of its series parts has, and the parts are independent. So
each part in which repair can help becomes one Markov chain, and the rest of the diagram stays.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.law import Law
from rbdgraph.laws.process import Process
from rbdgraph.measures.elements import require_data
from rbdgraph.measures.product_chain import product_chain
from rbdgraph.model.diagram import Diagram
from rbdgraph.structure.formula import Formula, Gate, Kind


def with_repair(diagram: Diagram, formula: Formula) -> tuple[Diagram, Formula]:
    """A diagram and formula whose R(t), hazard, MTTF and mission time are those with repair.

    One element of each repaired part stands for the whole part, so they serve no other measure.
    """
    require_data(diagram)
    if formula.root < 0:
        return diagram, formula
    from rbdgraph.laws.chain import ChainLaw

    builder = _Builder(diagram, formula)
    laws: list[Law] = list(diagram.laws)
    law_of = list(diagram.law_of)
    chains: dict[Process, int] = {}
    parts, plain_gates = [], []
    for part in _series_parts(formula):
        values = _values_under(formula, part)
        elements = [value for value in values if value < formula.size]
        if not _repair_helps(diagram, elements):
            parts.append(part)
            plain_gates += values[len(elements) :]
            continue
        process = builder.chain(values)
        if process not in chains:
            chains[process] = len(laws)
            laws.append(ChainLaw(process))
        for element in elements:
            law_of[element] = chains[process]
        parts.append(elements[0])

    used = {law: row for row, law in enumerate(dict.fromkeys(law_of))}
    data = [*diagram.data, *[ElementData()] * len(chains)]
    repaired = replace(
        diagram,
        law_of=[used[law] for law in law_of],
        laws=[laws[law] for law in used],
        data=[data[law] for law in used],
    )
    return repaired, _in_series(formula, sorted(plain_gates), parts)


def _series_parts(formula: Formula) -> Iterator[int]:
    pending = [formula.root]
    while pending:
        value = pending.pop()
        gate = formula.gates[value - formula.size] if value >= formula.size else None
        if gate and (gate.kind is Kind.SERIES or gate.k == len(gate.inputs)):
            pending += gate.inputs
        else:
            yield value


def _values_under(formula: Formula, top: int) -> list[int]:
    """`top` and all that feeds it: the elements, then the gates, each after its inputs."""
    values = [top]
    for value in values:
        if value >= formula.size:
            values += formula.gates[value - formula.size].inputs
    return sorted(values)


def _repair_helps(diagram: Diagram, elements: list[int]) -> bool:
    laws = [diagram.law_of[element] for element in elements]
    if not any(diagram.laws[law].repairable for law in laws):
        return False
    # A lone unit's first failure is the system's, but a test also renews one that is ageing.
    data = diagram.data[laws[0]]
    renewed = data.test_interval is not None and data.rate is None
    return len(elements) > 1 or (data.units or 1) > 1 or renewed


def _in_series(formula: Formula, kept: list[int], parts: list[int]) -> Formula:
    """The series of `parts`, with the gates whose values are `kept`."""
    moved = {value: formula.size + place for place, value in enumerate(kept)}
    gates = [formula.gates[value - formula.size] for value in kept] + [Gate(Kind.SERIES, parts)]
    gates = [gate._replace(inputs=[moved.get(i, i) for i in gate.inputs]) for gate in gates]
    if len(parts) == 1:
        return Formula(formula.size, gates[:-1], gates[-1].inputs[0])
    return Formula(formula.size, gates, formula.size + len(kept))


class _Builder:
    """Builds each different module once, so that identical ones are the same `Process`."""

    def __init__(self, diagram: Diagram, formula: Formula) -> None:
        self._diagram = diagram
        self._formula = formula
        self._built: dict[Hashable, Process] = {}

    def chain(self, values: list[int]) -> Process:
        """The chain of the last of `values`, which holds them all."""
        size = self._formula.size
        chains: dict[int, Process] = {}
        for value in values:
            if value < size:
                chains[value] = self._element(value)
                continue
            gate, top = self._formula.gates[value - size], value == values[-1]
            inputs = [chains[i] for i in gate.inputs]
            order = inputs if gate.diagram else sorted(inputs, key=id)
            key = (gate.kind, gate.k, gate.diagram, top, *order)
            if key not in self._built:
                try:
                    self._built[key] = product_chain(gate, inputs, absorbing=top)
                except LimitError as error:
                    name = self._diagram.names[values[0]]
                    raise LimitError(f"the part that holds {name}: {error}") from None
            chains[value] = self._built[key]
        return chains[values[-1]]

    def _element(self, element: int) -> Process:
        law = self._diagram.law_of[element]
        if law not in self._built:
            try:
                process = self._diagram.laws[law].process()
                if process.step:
                    raise UndefinedError("it moves in discrete steps")
            except UndefinedError as error:
                raise UndefinedError(
                    f"--with-repair needs constant rates wherever repair can help, and "
                    f"{self._diagram.names[element]} has none: {error}"
                ) from None
            self._built[law] = process
        return self._built[law]
