"""The attributes of the graph as a whole."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import networkx as nx

from rbdgraph.errors import Problem
from rbdgraph.formats import origin
from rbdgraph.model.findings import Findings
from rbdgraph.model.numerals import plain_text
from rbdgraph.model.topology import Attributes, is_blank, line_of
from rbdgraph.model.units import time_unit_named
from rbdgraph.model.values import about, shown
from rbdgraph.model.vocabulary import (
    DATA,
    GRAPH,
    element_attribute,
    graph_attribute,
    slip_for,
    synonym_for,
)

_PLAIN_KINDS = ("rbd", "diagram", "network")


class Setting(NamedTuple):
    key: str
    value: Any
    line: int | None


@dataclass(frozen=True)
class Header:
    file: str | None
    settings: Mapping[str, Setting]
    title: str = ""
    time_unit: str = "hours"
    markov: bool = False

    def locate(self, problem: Problem, name: str = "") -> Problem:
        line = self.settings[name].line if name in self.settings else None
        return replace(problem, file=self.file, line=line)


def read_header(graph: nx.Graph, findings: Findings) -> Header:
    attributes = dict(graph.graph)
    if isinstance(attributes.get("graph"), Mapping):  # Where networkx's DOT readers put them.
        attributes = {**attributes.pop("graph"), **attributes}
    file = attributes.get(origin.FILE)
    foreign = attributes.get(origin.FORMAT, "dot") != "dot"
    written = [Setting(key, value, line_of(attributes, key)) for key, value in attributes.items()]
    written += [Setting(*old[:3]) for old in json.loads(attributes.get(origin.OVERWRITTEN, "[]"))]

    settings: dict[str, Setting] = {}
    for setting in written:
        name = graph_attribute(setting.key)
        if is_blank(setting.value) or (name == "source" and _is_credit(setting, attributes, graph)):
            continue
        if name is None:
            _check_unknown(setting, file, findings)
        elif str((first := settings.setdefault(name, setting)).value) != str(setting.value):
            cause = f"{shown(first.key, first.value)} conflicts with {shown(*setting[:2])}"
            findings.errors.add(Problem(cause, "keep one", file, first.line))

    header = Header(file, settings, _title(attributes))
    if unit := settings.get("time_unit"):
        with findings.catching(lambda problem: header.locate(problem, "time_unit")):
            with about(unit.key, unit.value):
                time_unit = time_unit_named(plain_text(unit.value).removeprefix("1 "))
            header = replace(header, time_unit=time_unit)
    return replace(header, markov=_is_markov(header, foreign, findings))


def _is_credit(setting: Setting, attributes: Attributes, graph: nx.Graph) -> bool:
    """Whether a `Source` says where the data came from, as in published topologies."""
    text = plain_text(setting.value)
    if text in graph:
        return False
    if "://" in text or text.startswith("www."):
        return True
    written_as = attributes.get(origin.FORMAT)
    ours = written_as == "dot" or (written_as is None and setting.key == "source")
    return not ours and not any(graph_attribute(key) == "sink" for key in attributes)


def _check_unknown(setting: Setting, file: str | None, findings: Findings) -> None:
    key, value, line = setting
    meaning = element_attribute(key)
    if meant := slip_for(key, GRAPH):
        cause = f"{key} is not an attribute of a graph"
        findings.errors.add(Problem(cause, f"did you mean {meant}?", file, line))
    elif (meant := synonym_for(key)) in GRAPH:
        cause = f"{shown(key, value)} has no effect"
        findings.warnings.add(Problem(cause, f"did you mean {meant}?", file, line))
    elif meaning and meaning.name in DATA and not isinstance(value, Mapping):
        cause = f"{shown(key, value)} has no effect on the graph as a whole"
        fix = f"put it on a block, or in node [{key}=...] or edge [{key}=...]"
        findings.warnings.add(Problem(cause, fix, file, line))


def _title(attributes: Attributes) -> str:
    html = json.loads(attributes.get(origin.HTML, "[]"))
    for key in ("label", "name"):
        if not is_blank(attributes.get(key)) and key not in html:
            return label_text(attributes[key])
    return ""


def label_text(label: object) -> str:
    """A label on one line, without DOT's line breaks."""
    escape = r"\\([nlr\\])"
    return plain_text(re.sub(escape, lambda found: "\\" if found[1] == "\\" else " ", str(label)))


def _is_markov(header: Header, foreign: bool, findings: Findings) -> bool:
    setting = header.settings.get("kind")
    kind = plain_text(setting.value).casefold() if setting else _PLAIN_KINDS[0]
    if kind == "markov":
        return True
    if kind not in _PLAIN_KINDS and (not foreign or slip_for(kind, frozenset({"markov"}))):
        fix = "write kind=markov for a Markov chain, and no kind for a diagram"
        findings.errors.add(
            header.locate(Problem(f"{shown('kind', kind)} is unknown", fix), "kind")
        )
    elif "initial" in header.settings and not foreign:
        problem = Problem("initial names the first state of a Markov chain", "add kind=markov")
        findings.errors.add(header.locate(problem, "initial"))
    return False
