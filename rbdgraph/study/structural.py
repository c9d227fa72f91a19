"""Sets, bounds, importance, the polynomial and the working, in a report."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdgraph.measures.bounds import set_bounds
from rbdgraph.measures.elements import chunks
from rbdgraph.measures.explain import explain
from rbdgraph.measures.importance import MAX_IMPORTANCE_ROWS, importance, steady_importance
from rbdgraph.measures.sets import summarize_sets
from rbdgraph.study.agenda import Agenda
from rbdgraph.study.ranking import basis
from rbdgraph.study.request import Request
from rbdgraph.study.results import Point, Ranking, Report
from rbdgraph.study.system import System

NOT_WITH_REPAIR = "it is defined for independent elements, which repair during the mission couples"


def add_structure(report: Report, system: System, request: Request, agenda: Agenda) -> Report:
    diagram = system.diagram
    # The latest time is the mission; the first of a range is often 0, where nothing has failed.
    latest = int(np.argmax(agenda.at)) if len(agenda.at) else None
    chances, measure = basis(diagram, None if latest is None else agenda.at[[latest]])
    found: dict[str, Any] = {}
    if chances is not None:
        found["ranking"] = Ranking(measure, None if latest is None else agenda.times[latest])
    if request.sets:
        found["sets"] = summarize_sets(
            diagram, system.minimal, chances, request.max_sets, request.max_order
        )
        found["left_out"] = {**report.left_out, **_reasons("sets", found["sets"].omitted)}
    if request.polynomial:
        found.update(polynomial=system.polynomial(), closed_form=system.closed_form())
    if request.explain:
        found["explanation"] = explain(diagram, system.formula, chances)
    report = replace(report, **found)

    repaired = request.with_repair and agenda.wanted.steady
    if repaired and (request.sets or request.explain or report.closed_form):
        note = "The sets' probabilities, the closed form and the working leave repair out."
        report = replace(report, notes=[*report.notes, note])
    if request.sets and agenda.has_numbers and report.points:
        report = _left_out(report, "set_bounds") if repaired else _bounds(report, system, agenda)
    if request.importance:
        report = _importance(report, system, agenda, repaired)
    return report


def _reasons(measure: str, omitted: tuple[str, ...]) -> dict[str, str]:
    return {measure: "; ".join(omitted)} if omitted else {}


def _left_out(report: Report, measure: str) -> Report:
    return replace(report, left_out={**report.left_out, measure: NOT_WITH_REPAIR})


def _bounds(report: Report, system: System, agenda: Agenda) -> Report:
    bounds = []
    for part in chunks(len(agenda.at), len(system.diagram.names)):
        chances = basis(system.diagram, agenda.at[part]).chances
        assert chances is not None
        bounds += set_bounds(system.minimal, chances)
    points = [replace(p, set_bounds=b) for p, b in zip(report.points, bounds, strict=True)]
    return replace(report, points=points)


def _importance(report: Report, system: System, agenda: Agenda, repaired: bool) -> Report:
    diagram, tables = system.diagram, []
    if report.steady_state:
        steady = steady_importance(diagram, system.minimal)
        report = replace(report, steady_state=replace(report.steady_state, importance=steady))
    if report.points and repaired:
        report = _left_out(report, "importance")
    elif report.points:
        # One time too many is enough for the refusal; all of them might not fit in memory.
        at = agenda.at[: MAX_IMPORTANCE_ROWS // max(len(diagram.names), 1) + 1]
        tables = importance(diagram, system.minimal, basis(diagram, at).chances)
        tables *= len(report.points) // len(tables)  # With no data, one table serves every time.
        points = [replace(p, importance=t) for p, t in zip(report.points, tables, strict=True)]
        report = replace(report, points=points)
    elif not report.steady_state:
        tables = importance(diagram, system.minimal, None)
        report = replace(report, points=[Point(None, importance=tables[0])])
    if report.steady_state and report.steady_state.importance:
        tables = [*tables, report.steady_state.importance]
    omitted = _reasons("fussell_vesely", next((t.omitted for t in tables if t.omitted), ()))
    return replace(report, left_out={**report.left_out, **omitted})
