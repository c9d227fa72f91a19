"""From a system and a request to a report."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.spelling import listed
from rbdgraph.study import keywords
from rbdgraph.study.agenda import Agenda, agenda_of
from rbdgraph.study.request import Request
from rbdgraph.study.results import Report, Subject
from rbdgraph.study.sources import Source
from rbdgraph.study.system import DiagramWarning, System, open_system
from rbdgraph.study.timed import add_exact_measures


def analyze(graph: "Source | System", **options: Any) -> Report:
    """Everything that `rbdgraph analyze` reports, for a graph, a `pydot.Dot`, a path or a `System`.

    The keywords are those of `System`, and `time` (one or several), `threshold`, `sets`,
    `max_sets`, `max_order`, `importance`, `polynomial`, `explain`, `with_repair`, `exact` and
    `tolerance`. Where the exact answer is over budget, the report holds guaranteed intervals.

    >>> import networkx as nx
    >>> report = analyze(nx.cycle_graph(4), source=0, sink=2, link={"rate": 1e-3}, time=100)
    >>> report.method, round(report.points[0].reliability, 6), round(report.mttf, 6)
    ('exact', 0.967141, 750.0)
    """
    system, request = interpret(graph, **options)
    report = report_on(system, request)
    # A system has given its own warnings already.
    for text in report.warnings[len(system.warnings) if system is graph else 0 :]:
        warnings.warn(text, DiagramWarning, stacklevel=2)
    return report


def interpret(graph: "Source | System", **options: Any) -> tuple[System, Request]:
    """The system and the request that the arguments of `analyze` stand for."""
    request = keywords.request_from(options)
    if isinstance(graph, System):
        if misplaced := [name for name in options if name in keywords.SETTING_KEYWORDS]:
            cause = f"{misplaced[0]} cannot be changed on a System"
            raise InputError(Problem(cause, "give it to System(...), or pass the graph here"))
        keywords.refuse_unknown(options)
        return graph, request
    settings = keywords.settings_from(options)
    keywords.refuse_unknown(options)
    return open_system(graph, settings), request


def report_on(system: System, request: Request) -> Report:
    agenda = agenda_of(system.diagram, request)
    report = Report(
        subject_of(system),
        "exact",
        with_repair=request.with_repair,
        threshold=agenda.threshold[0] if agenda.threshold else None,
        left_out=agenda.left_out,
        notes=[*system.diagram.notes, *_repair_notes(system.diagram, request, agenda)],
        warnings=system.warnings,
    )
    if agenda.has_numbers and not system.is_exact():
        return _bounded(report, system, request, agenda)
    report = add_exact_measures(report, system, request, agenda)
    if report.mttf == math.inf and any(data.reliability for data in system.diagram.data):
        note = "A fixed probability never runs out, so it can make the MTTF infinite."
        report = replace(report, notes=[*report.notes, note])
    if request.structural:
        from rbdgraph.study.structural import add_structure

        report = add_structure(report, system, request, agenda)
    return report


def _bounded(report: Report, system: System, request: Request, agenda: Agenda) -> Report:
    from rbdgraph.study.bounded_report import add_bounded_measures

    asked = (
        ["--exact"] * request.exact + request.structural + ["--with-repair"] * request.with_repair
    )
    if asked:
        try:
            system.life(False)
        except LimitError as refusal:
            way = f"leave out {' and '.join(asked)} for a guaranteed interval"
            raise LimitError(f"{refusal}, or {way}") from None
    report = add_bounded_measures(replace(report, method="bounded"), system, request, agenda)
    if system.settings.options.strict and report.warnings:
        raise LimitError(report.warnings[-1])  # Under --strict the model has let no other through.
    return report


def _repair_notes(diagram: Diagram, request: Request, agenda: Agenda) -> Iterator[str]:
    if diagram.chain:
        return
    if not agenda.wanted.steady:
        if request.with_repair:
            yield "No element has repair data, so --with-repair changes nothing."
        return
    if agenda.ages and not request.with_repair and any(data.repair_rate for data in diagram.data):
        yield "Reliability and MTTF leave repair out; --with-repair takes it in."
    lost = {
        row
        for row, law in enumerate(diagram.laws)
        if not (law.constant or law.repairable or law.constant_rate == 0)
    }
    if lost:
        names = listed(diagram.names[i] for i, row in enumerate(diagram.law_of) if row in lost)
        yield f"Never repaired, so the steady state is that after their failure: {names}."


def subject_of(system: System) -> Subject:
    diagram, chain = system.diagram, system.diagram.chain
    return Subject(
        file=diagram.file,
        title=diagram.title,
        kind="markov" if chain else "diagram" if diagram.directed else "network",
        elements=len(diagram.names),
        nodes=len(chain.names if chain else diagram.nodes),
        links=len(chain.transitions if chain else diagram.links),
        terminals=[] if chain else [diagram.node_names[i] for i in diagram.network.terminals],
        terminal_rule=diagram.terminal_rule,
        time_unit=diagram.time_unit,
        params=diagram.params,
        fail=[str(name) for name in system.settings.fail],
        perfect=[str(name) for name in system.settings.perfect],
    )
