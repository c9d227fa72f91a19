"""The guaranteed intervals in a report, where the exact answer is over budget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rbdgraph.measures.elements import depends_on_time
from rbdgraph.structure.formula import Bracket
from rbdgraph.study import bounded
from rbdgraph.study.agenda import Agenda
from rbdgraph.study.interval import ChanceBounds, Interval, within
from rbdgraph.study.request import Request
from rbdgraph.study.results import Report, SteadyState
from rbdgraph.study.system import System
from rbdgraph.study.timed import Columns, or_left_out, points_of
from rbdgraph.study.wanted import states_in

# An MTTF takes about a hundred evaluations. Unasked, it is worked out only up to this size.
MAX_STATES_FOR_UNASKED_MTTF = 2_000_000

NEEDS_EXACT = "only the exact solution gives that, and it is over the memory budget"
_TOO_DEAR = "its interval would cost more than the rest; System.mttf_bounds() gives it"


def add_bounded_measures(
    report: Report, system: System, request: Request, agenda: Agenda
) -> Report:
    diagram, solver, tolerance = system.diagram, system.tightener(), request.tolerance
    left_out = dict(report.left_out)
    found: dict[str, Any] = {"points": points_of(agenda, {})}
    aimed_at: dict[str, float] = {}  # The width of each interval that the budget was spent on.
    bracket: Bracket | None = None

    if agenda.times or agenda.wanted.steady:
        result = bounded.probabilities(diagram, solver, agenda.wanted, tolerance)
        bracket = result.bracket
        aimed_at["the failure probability"] = max(bounds.down.width for bounds in result.every)
        columns = _columns("reliability", result.reliability)
        found["points"] = points_of(agenda, columns | _columns("availability", result.availability))
        if result.steady:
            fields = _columns("availability", result.steady)
            found["steady_state"] = SteadyState(**{name: row[0] for name, row in fields.items()})
    if agenda.ages and agenda.threshold:
        with or_left_out("mission_time", left_out):
            bounds, bracket = bounded.mission_time(
                diagram, solver, agenda.threshold, tolerance, bracket
            )
            found.update(_fields("mission_time", bounds))
            aimed_at["the mission time"] = bounds.width
    if agenda.ages and request.extras:
        if not aimed_at:
            bracket = bounded.life_bracket(diagram, solver, tolerance)
        if bracket is None or (
            aimed_at and states_in(bracket.pessimistic) > MAX_STATES_FOR_UNASKED_MTTF
        ):
            left_out["mttf"] = _TOO_DEAR
        else:
            with or_left_out("mttf", left_out):
                bounds = bounded.mttf_between(diagram, bracket, tolerance)
                found.update(_fields("mttf", bounds))
                aimed_at = aimed_at or {"the MTTF": bounds.width}

    if request.extras and depends_on_time(diagram):
        missing = ["hazard"] * bool(agenda.times and agenda.ages)
        missing += ["expected_failures"] * bool(agenda.times)
        missing += ["failure_frequency"] * agenda.wanted.steady
        left_out.update(dict.fromkeys(missing, NEEDS_EXACT))
    warnings = [
        f"the interval on {what} has a relative width of {width:.2g}, not the tolerance of "
        f"{tolerance:g}; it holds for certain, and more --seconds or --memory may narrow it"
        for what, width in aimed_at.items()
        if width > tolerance
    ]
    return replace(report, **found, left_out=left_out, warnings=[*report.warnings, *warnings])


def _columns(measure: str, bounds: Sequence[ChanceBounds]) -> Columns:
    if not bounds:
        return {}
    values = [b.values() for b in bounds]
    return {
        measure: [up for up, _ in values],
        f"un{measure}": [down for _, down in values],
        f"{measure}_bounds": [b.up for b in bounds],
        f"un{measure}_bounds": [b.down for b in bounds],
    }


def _fields(measure: str, bounds: Interval) -> dict[str, Any]:
    return {measure: within(bounds), f"{measure}_bounds": bounds}
