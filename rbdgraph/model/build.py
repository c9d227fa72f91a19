"""From a graph to a validated diagram, or to one error that lists all its problems."""

import os
from dataclasses import replace
from typing import Any

import networkx as nx

from rbdgraph import formats
from rbdgraph.errors import InputError, Problem
from rbdgraph.formats import origin
from rbdgraph.formats.annotation import carried_options
from rbdgraph.memory import collector_paused
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.distinct_laws import DistinctLaws
from rbdgraph.model.entries import Defaults, Entry, command_defaults, mark_of
from rbdgraph.model.findings import Findings
from rbdgraph.model.header import Header, read_header
from rbdgraph.model.nesting import MAX_NESTED_FILES, Sheet, expand, too_deep
from rbdgraph.model.options import Options
from rbdgraph.model.params import Params, nested_params, outermost_params, param_name
from rbdgraph.model.sheets import Shared, read_sheet
from rbdgraph.model.spelling import listed, suggestion
from rbdgraph.model.units import conversion
from rbdgraph.model.values import Scope, about, duration


@collector_paused()
def build_diagram(graph: Any, options: Options | None = None) -> Diagram:
    """The diagram that a networkx graph or a `pydot.Dot` describes. The graph is not changed.

    Raises `InputError` with every problem found, and `LimitError` past a limit on size.

    >>> graph = nx.path_graph(["in", "pump", "out"], nx.DiGraph)
    >>> diagram = build_diagram(graph, Options(node={"mttf": "2 years"}))
    >>> list(diagram.names), 1 / diagram.data[0].rate
    (['pump'], 17520.0)
    """
    if not isinstance(graph, nx.Graph):
        if not hasattr(graph, "obj_dict"):  # Tells a pydot graph without importing pydot.
            cause = f"a diagram is a networkx graph or a pydot.Dot, not {type(graph).__name__}"
            raise InputError(Problem(cause, "read a file with rbdgraph.load"))
        graph = formats.from_pydot(graph)
    return _Builder(graph, options or Options()).build()


class _Builder:
    """Reads the outermost graph, and each file under it once however often it is used."""

    def __init__(self, graph: nx.Graph, options: Options) -> None:
        self._graph = graph
        self._options = options
        self._findings = findings = Findings()
        self._header = header = read_header(graph, findings)
        self._set = {param_name(name): value for name, value in options.params.items()}
        self._params = outermost_params(header, self._set, findings)
        self._scope = scope = Scope(header.time_unit, self._params)
        self._shared = Shared(
            findings,
            DistinctLaws(options.open_units),
            Defaults(of_command=command_defaults("--node", options.node, scope, findings)),
            Defaults(of_command=command_defaults("--link", options.link, scope, findings)),
            self._open_nested,
        )
        self._known_params = set(self._params.declared)
        # By each file's real path.
        self._sheets: dict[str, Sheet | None] = {}
        self._open = {os.path.realpath(header.file): header.file} if header.file else {}
        self._included: list[str] = []

    def build(self) -> Diagram:
        header, options, findings = self._header, self._options, self._findings
        for warning in origin.warnings_of(self._graph.graph, options.undirected):
            findings.warnings.add(warning)
        time = None
        if setting := header.settings.get("time"):
            with findings.catching(lambda p: header.locate(p, "time")), about(*setting[:2]):
                time = duration(setting.value, self._scope)
        sheet = read_sheet(self._graph, header, self._scope, options, self._shared)
        known = self._known_params | self._params.used
        self._check_options(known)
        findings.raise_errors(options.strict)
        assert sheet is not None
        return replace(
            expand(sheet),
            file=header.file,
            title=header.title,
            time_unit=header.time_unit,
            time=time,
            params={name: x for name, x in self._params.as_floats().items() if name in known},
            notes=[*sheet.diagram.notes, *findings.notes],
            warnings=findings.warnings.by_line(),
            included=self._included,
        )

    def _check_options(self, known: set[str]) -> None:
        """An option that changes nothing is not doing what its user thinks."""
        header, options, findings = self._header, self._options, self._findings
        for name in self._set:
            if name not in known and not (options.shared_params or findings.errors.count):
                have = f"it has {listed(sorted(known))}" if known else "it has none"
                cause = f"the diagram has no param {name}"
                problem = Problem(cause, suggestion(name, known, have), element="--set")
                findings.errors.add(header.locate(problem))
        for defaults in (self._shared.node_defaults, self._shared.link_defaults):
            idle = [entry for entry in defaults.of_command if mark_of(entry) not in defaults.taken]
            if idle:
                cause = f"nothing takes {listed(idle)}"
                fix = "it does not replace data in the file, and a repair time needs a failure rate"
                findings.warnings.add(header.locate(Problem(cause, fix, element=idle[0].default)))
        terminals = [options.source, options.sink, options.terminals]
        terminals += [header.settings.get(name) for name in ("source", "sink", "terminals")]
        if header.markov and any(given is not None for given in terminals):
            problem = Problem("terminals have no effect on a Markov chain", "it starts at initial")
            findings.warnings.add(header.locate(problem))

    def _open_nested(self, entry: Entry, outer: str | None) -> Sheet | None:
        """An `InputError` is about the entry; the file's own problems go to the findings."""
        path = _nested_path(entry, outer)
        real = os.path.realpath(path)
        if real in self._open:
            loop = [*list(self._open.values())[list(self._open).index(real) :], path]
            cause = f"a file includes itself, in the loop {' -> '.join(loop)}"
            raise InputError(Problem(cause, "take one of these references out"))
        if real not in self._sheets:
            if len(self._open) > MAX_NESTED_FILES:
                raise too_deep(outer)
            graph = _load(entry, path)
            self._included.append(path)
            self._open[real] = path
            self._sheets[real] = self._read_nested(graph, path)
            del self._open[real]
        sheet = self._sheets[real]
        if sheet and entry.name == "markov" and not sheet.is_chain:
            fix = "add kind=markov to it, or use diagram=..."
            raise InputError(Problem(f"{entry} is not a Markov chain", fix))
        return sheet

    def _read_nested(self, graph: nx.Graph, path: str) -> Sheet | None:
        findings, unit = self._findings, self._header.time_unit
        with findings.catching(lambda problem: replace(problem, file=problem.file or path)):
            for warning in origin.warnings_of(graph.graph, undirected=False):
                findings.warnings.add(warning)
            header = read_header(graph, findings)
            with about("time_unit", header.time_unit):
                conversion(header.time_unit, unit)
            params, taken = nested_params(header, self._params, unit, findings)
            scope = Scope(header.time_unit, params, unit)
            sheet = read_sheet(graph, header, scope, Options(), self._shared)
            self._check_nested_params(header, params, taken)
            if sheet:
                findings.notes += [f"{path}: {note}" for note in sheet.diagram.notes]
                if not sheet.is_chain and not sheet.diagram.directed:
                    findings.notes.append(f"{path}: Terminals: {sheet.diagram.terminal_rule}.")
            return sheet
        return None

    def _check_nested_params(self, header: Header, params: Params, taken: set[str]) -> None:
        self._known_params |= params.declared | params.used
        for name in sorted(params.declared - taken):
            if name in self._set:
                cause = f"--set {name} changes the outer file's param; this file keeps its own"
                problem = Problem(cause, "take it out of this file's params to share it")
                self._findings.warnings.add(header.locate(problem, "params"))
        if header.time_unit == self._header.time_unit:
            return
        for name in sorted(params.used & taken):
            if (value := params.quantities[name]) and not value.time:
                cause = (
                    f"the param {name} comes from outside without a unit, and bare times and rates "
                    f"are in {header.time_unit} here but in {self._header.time_unit} there"
                )
                problem = Problem(cause, "if it is a time or a rate, give it a unit")
                self._findings.warnings.add(header.locate(problem))


def _load(entry: Entry, path: str) -> nx.Graph:
    try:
        graph = formats.load(path)
    except InputError as error:
        raise InputError(*(Problem(f"{entry}: {problem}") for problem in error.problems)) from None
    if any(carried_options(graph)):
        cause = f"{entry} was rendered with options that do not apply to a nested file"
        raise InputError(Problem(cause, "nest the file that it was made from"))
    return graph


def _nested_path(entry: Entry, outer: str | None) -> str:
    """Relative to the outer file, with either kind of slash so that models move between systems."""
    written = str(entry.value).strip().strip('"').replace("\\", "/")
    if "\0" in written:
        raise InputError(f"{entry.key} is not the name of a file")
    path = os.path.join(os.path.dirname(outer or ""), written)
    return os.path.join(os.curdir, path) if path == "-" else path
