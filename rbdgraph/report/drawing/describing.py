"""From a system at one moment to the sketch of its whole diagram."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

from rbdgraph.errors import LimitError
from rbdgraph.model.build import build_diagram
from rbdgraph.model.diagram import Diagram
from rbdgraph.report.drawing import authored
from rbdgraph.report.drawing.sketch import Part, Role, Sketch
from rbdgraph.report.numbers import count, probability, singular
from rbdgraph.report.snapshot import Snapshot, Weights
from rbdgraph.structure.formula import Formula, Gate, Kind
from rbdgraph.structure.network import FAILS, WORKS, Network
from rbdgraph.structure.solver import Solver
from rbdgraph.study.system import System

Colouring = Literal["importance", "unreliability", "none"]
Chance = tuple[float, float]

DIGITS = 4
SINGLE_POINT = "single point of failure"

_CLAUSE_END = re.compile(r"[,;:] (?![^(]*\))")
_SYMBOLS = {"hours": "h", "minutes": "min", "seconds": "s", "milliseconds": "ms", "years": "y"}


def unit_symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, singular(unit))


def as_drawn(system: System) -> Diagram:
    """The diagram before `--fail` and `--perfect` took elements out of it."""
    settings = system.settings
    if settings.fail or settings.perfect:
        return build_diagram(system.graph, settings.options)
    return system.diagram


def chance_text(snapshot: Snapshot, chance: Chance | None) -> str:
    return f"{snapshot.symbol} = {probability(*chance, DIGITS)}" if chance else ""


def failure_name(snapshot: Snapshot) -> str:
    return f"Un{snapshot.basis.measure}"


def sketch_of(snapshot: Snapshot, diagram: Diagram, colouring: Colouring) -> Sketch:
    """`diagram` is the system's, `as_drawn`."""
    graph, network, now = snapshot.system.graph, diagram.network, snapshot.system.diagram.network
    weights = snapshot.weights if colouring == "importance" else None
    notes = []
    if colouring == "importance" and not weights:
        notes.append("Importance is not shown: working it out is over the limit.")
    if snapshot.single_points is None:
        notes.append("Single points of failure are not marked: finding them is over the limit.")
    by_failure = not weights and colouring != "none"
    describer = Describer(snapshot, diagram, weights, by_failure)

    inputs = Counter(network.heads)
    inputs.update(tail for tail, both in zip(network.tails, network.two_way, strict=True) if both)
    nodes = []
    for i, (node, name) in enumerate(zip(diagram.nodes, diagram.node_names, strict=True)):
        written, settings = graph.nodes[node], diagram.node_settings[i]
        part = describer.part(name, network.node_variables[i], now.node_variables[i], settings)
        k = network.needed.get(i, 1 if "k" in settings else 0)
        is_point = not part.fails and authored.is_point(written)
        part = replace(
            part,
            role="point" if is_point else part.role,
            label=authored.label_of(written, name, graph),
            vote=(k, inputs[i]) if k else None,
            look=authored.look_of(written, authored.NODE_LOOK),
            place=authored.place_of(written),
            position=authored.position_of(written),
        )
        nodes.append(part)

    links = []
    for i, written in enumerate(authored.link_attributes(graph, diagram)):
        name, settings = diagram.link_names[i], diagram.link_settings[i]
        part = describer.part(name, network.link_variables[i], now.link_variables[i], settings)
        label = authored.label_of(written, name, graph)
        links.append(replace(part, label=label, look=authored.look_of(written, authored.LINK_LOOK)))

    values = {part.value for part in (*nodes, *links)} - {None}
    if by_failure and colouring == "importance" and len(values) == 1:
        # In place of importance, the darkest colour on everything would only mislead.
        nodes, links = ([replace(part, value=None) for part in parts] for parts in (nodes, links))

    return Sketch(
        nodes,
        links,
        list(zip(network.tails, network.heads, strict=True)),
        network.two_way,
        network.terminals,
        diagram.directed,
        measure=weights.name if weights else failure_name(snapshot),
        decades=12 if not weights else 1.5 if weights.error else 3,
        frames=authored.frames_of(graph),
        look=authored.look_of(graph.graph, authored.GRAPH_LOOK),
        notes=notes,
    )


class Describer:
    def __init__(
        self, snapshot: Snapshot, diagram: Diagram, weights: Weights | None, by_failure: bool
    ) -> None:
        self._snapshot = snapshot
        self._diagram = diagram
        self._weights = weights
        self._by_failure = by_failure

    def part(self, name: str, variable: int, now: int, settings: Mapping[str, object]) -> Part:
        """`now` is what stands for `variable` under the assumptions."""
        assumed = "" if now == variable else "failed" if now == FAILS else "perfect"
        diagram = self._diagram
        elements = diagram.elements_of(variable)
        if not elements:
            return Part(name, assumed="failed" if now == FAILS else "")
        role, data = self._data(variable, elements, settings)
        chance = None if assumed else self._chance(variable)
        value = chance[1] if chance and self._by_failure else None
        if self._weights and not assumed:
            value = float(self._weights.values[elements].max())
        # A fixed probability is its own data, and need not be said twice.
        stated = chance and role == "block" and diagram.laws[diagram.law_of[elements[0]]].constant
        return Part(
            name,
            role,
            data=data,
            chance="" if stated else chance_text(self._snapshot, chance),
            alarm=self.alarm(role, elements),
            assumed=assumed,  # type: ignore[arg-type]
            elements=tuple(diagram.names[element] for element in elements),
            value=value,
        )

    def _data(
        self, variable: int, elements: list[int], settings: Mapping[str, object]
    ) -> tuple[Role, tuple[str, ...]]:
        diagram, own = self._diagram, elements[0]
        if "same_as" in settings:
            return "mirror", (f"same as {settings['same_as']}",)
        file = os.path.basename(str(settings.get("diagram") or settings.get("markov") or ""))
        if isinstance(_compound(diagram.network, variable), Network):
            return "nested", (file, count(len(elements), "element"))
        if not diagram.laws:
            return "block", ()
        data = self._descriptions[diagram.law_of[own]]
        if len(elements) > 1:
            data += (f"in series with {diagram.names[elements[1]]}",)
        if file:
            return "nested", (file, *data)
        return "group" if diagram.data[diagram.law_of[own]].units else "block", data

    @cached_property
    def _descriptions(self) -> list[tuple[str, ...]]:
        unit = unit_symbol(self._diagram.time_unit)
        return [_short_lines(law.describe(unit)) for law in self._diagram.laws]

    def _chance(self, variable: int) -> Chance | None:
        snapshot = self._snapshot
        network, chances = snapshot.system.diagram.network, snapshot.basis.chances
        compound = _compound(network, variable)
        if chances is None or compound is None:
            return chances and (float(chances.up[variable, 0]), float(chances.down[variable, 0]))
        if isinstance(compound, Network):
            try:
                formula = Solver(compound, snapshot.system.settings.budget).exact()
            except LimitError:
                return None
            return snapshot.chances_of(formula)
        inputs = [part for part in compound if part >= 0]
        if FAILS in compound or not inputs:
            return snapshot.chances_of(Formula(network.size, [], min(*compound, WORKS)))
        return snapshot.chances_of(Formula(network.size, [Gate(Kind.SERIES, inputs)], network.size))

    def alarm(self, role: Role, elements: list[int]) -> str:
        found = [element for element in elements if element in (self._snapshot.single_points or ())]
        if not found:
            return ""
        if found[0] == elements[0] and (role != "nested" or len(elements) == 1):
            # The units inside may well be redundant.
            return "as a whole, a " * (role in ("group", "nested")) + SINGLE_POINT
        if len(found) == 1:
            return f"{SINGLE_POINT}: {self._diagram.names[found[0]]}"
        return f"holds {count(len(found))} single points of failure"


def _compound(network: Network, variable: int) -> tuple[int, ...] | Network | None:
    return network.compounds[variable - network.size] if variable >= network.size else None


def _short_lines(description: str, length: int = 26) -> tuple[str, ...]:
    """A law's description, broken between its clauses."""
    lines: list[str] = []
    for clause in _CLAUSE_END.split(description):
        if lines and len(lines[-1]) + len(clause) + 2 <= length:
            lines[-1] += f", {clause}"
        else:
            lines.append(clause)
    return tuple(lines)
