"""The exact measures over time in a report. One that the data cannot give is left out, with why."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from rbdgraph.arrays import Floats
from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.measures import chain, curves, failures, steady
from rbdgraph.measures.elements import depends_on_time, has_repair
from rbdgraph.measures.mission import mission_time
from rbdgraph.measures.mttf import mttf
from rbdgraph.study.agenda import Agenda
from rbdgraph.study.request import Request
from rbdgraph.study.results import Point, Report, SteadyState
from rbdgraph.study.system import System
from rbdgraph.study.wanted import states_in

# With repair, the expected failures are an integral that takes a hundred evaluations and more.
MAX_STATES_FOR_UNASKED_FAILURES = 10_000_000

Columns = dict[str, list[Any]]  # By field of `Point`, a value for each time.


@contextmanager
def or_left_out(measure: str, left_out: dict[str, str]) -> Iterator[None]:
    """For a measure that was not asked for by name, and so is no reason to lose the rest."""
    try:
        yield
    except (UndefinedError, LimitError) as error:
        left_out[measure] = str(error)


def points_of(agenda: Agenda, columns: Columns) -> list[Point]:
    return [
        Point(time, **{name: values[i] for name, values in columns.items()})
        for i, time in enumerate(agenda.times)
    ]


def add_exact_measures(report: Report, system: System, request: Request, agenda: Agenda) -> Report:
    if not agenda.has_numbers:
        return replace(report, points=points_of(agenda, {}))
    left_out = dict(report.left_out)
    life = system.life(request.with_repair)
    found: dict[str, Any] = {
        "points": points_of(agenda, _columns(system, request, agenda, left_out))
    }
    if agenda.ages and request.extras:
        with or_left_out("mttf", left_out):
            found["mttf"] = mttf(*life)
    if agenda.ages and agenda.threshold:
        with or_left_out("mission_time", left_out):
            found["mission_time"] = mission_time(*life, agenda.threshold)
    if agenda.wanted.steady:
        with or_left_out("steady_state", left_out):
            found["steady_state"] = _steady_state(system, request, left_out)
    return replace(report, **found, left_out=left_out)


def _columns(system: System, request: Request, agenda: Agenda, left_out: dict[str, str]) -> Columns:
    diagram, at = system.diagram, agenda.at
    columns: Columns = {}
    if not len(at):
        return columns
    if len(agenda.wanted.reliability):
        up, down = curves.reliability(*system.life(request.with_repair), at)
        columns.update(reliability=up.tolist(), unreliability=down.tolist())
    if len(agenda.wanted.availability):
        with or_left_out("availability", left_out):
            up, down = curves.availability(diagram, system.formula, at)
            columns.update(availability=up.tolist(), unavailability=down.tolist())
    if not request.extras:
        return columns

    def add(name: str, values: Floats, why_not: str) -> None:
        columns[name] = [None if math.isnan(value) else value for value in values.tolist()]
        if None in columns[name]:
            left_out[name] = why_not

    if agenda.ages:
        with or_left_out("hazard", left_out):
            add(
                "hazard", failures.hazard(*system.life(request.with_repair), at), failures.NO_HAZARD
            )
    if depends_on_time(diagram) and _counting_is_dear(system):
        reason = "it would cost far more than the rest; System.expected_failures() gives it"
        left_out["expected_failures"] = reason
    elif depends_on_time(diagram):
        with or_left_out("expected_failures", left_out):
            means = failures.expected_failures(diagram, system.formula, at)
            add("expected_failures", means, failures.NO_EXPECTED_FAILURES)
            if not has_repair(diagram):
                columns["failure_counts"] = [
                    failures.poisson_probabilities(mean) if math.isfinite(mean) else None
                    for mean in means.tolist()
                ]
    if diagram.chain:
        states = {name: p.tolist() for name, p in chain.state_probabilities(diagram, at).items()}
        columns["states"] = [{name: p[i] for name, p in states.items()} for i in range(len(at))]
        if {"safe", "unsafe"} & set(diagram.chain.states):
            up, down = chain.safety(diagram, at)
            columns.update(safety=up.tolist(), unsafety=down.tolist())
    return columns


def _counting_is_dear(system: System) -> bool:
    size = states_in(system.formula)
    return has_repair(system.diagram) and size > MAX_STATES_FOR_UNASKED_FAILURES


def _steady_state(system: System, request: Request, left_out: dict[str, str]) -> SteadyState:
    diagram = system.diagram
    if not request.extras:
        return SteadyState(*steady.steady_availability(diagram, system.formula))
    measures = system.steady_state()
    # The states' own probabilities show where a chain comes to rest.
    if measures.omitted and not (diagram.chain and measures.failure_frequency == 0):
        name = "failure_frequency" if measures.failure_frequency is None else "mean_up_time"
        left_out[name] = measures.omitted
    return SteadyState(
        measures.availability,
        measures.unavailability,
        downtime_hours_per_year=measures.downtime_per_year,
        failure_frequency=measures.failure_frequency,
        mean_up_time=measures.mean_up_time,
        mean_down_time=measures.mean_down_time,
        mtbf=measures.mtbf,
        states=chain.steady_state_probabilities(diagram) if diagram.chain else None,
    )
