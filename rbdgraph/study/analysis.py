"""The analysis of one system: from its options to a `Report`.

`report_on` makes a plan, and then fills in the report: the measures over time, exactly or as
guaranteed intervals, and then the others that were asked for. A measure that the data does not
define is left out, with the reason.
The modules that a plain analysis does not need are imported where they are used.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.formula.formula import BoundingFormulas
from rbdgraph.measures import curves, failures, steady_state
from rbdgraph.measures.curves import depends_on_time, has_repair
from rbdgraph.measures.intervals import Interval, ProbabilityBounds, shortest_decimal_in
from rbdgraph.measures.mission_time import mission_time
from rbdgraph.measures.mttf import mttf
from rbdgraph.measures.steady_state import SteadyState
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.model import MarkovChain, Model
from rbdgraph.numerics.arrays import Floats
from rbdgraph.options import SYSTEM_OPTIONS, Options
from rbdgraph.study.options import Source, options_from
from rbdgraph.study.plan import AnalysisPlan, plan_analysis
from rbdgraph.study.results import ModelSummary, Point, Report, or_left_out
from rbdgraph.study.system import System, open_system, within_seconds
from rbdgraph.text import listed

# With repair, the expected failures are an integral that takes a hundred evaluations and more.
MAX_STATES_FOR_UNASKED_FAILURES = 10_000_000

Columns = dict[str, list[Any]]  # For each field of `Point`, its value at each time.
# An MTTF takes about a hundred evaluations. Unless asked for, it is skipped above this size.
MAX_STATES_FOR_UNASKED_MTTF = 2_000_000

# Whether all the nodes are fed at once is far harder than each node's own answer, and would
# hold that up. So beside --each-node the system's own answer gets this share of --seconds.
SYSTEM_SHARE_OF_SECONDS = 0.1

NEEDS_EXACT = "only the exact solution gives that, and it is over the memory budget"
MTTF_TOO_COSTLY = "its interval would cost more than the rest; System.mttf_bounds() gives it"


def interpret(graph: "Source | System", **keywords: object) -> tuple[System, Options]:
    """Return the system and the checked options for the arguments of `analyze` or `render`."""
    if not isinstance(graph, System):
        options = options_from(keywords)
        return open_system(graph, options), options
    refuse_system_options(keywords)
    return graph, options_from(keywords, graph.options)


def refuse_system_options(keywords: Mapping[str, object]) -> None:
    """Raise if a keyword would change a system that is already open."""
    for name in SYSTEM_OPTIONS:
        if keywords.get(name) is not None:
            cause = f"{name} cannot be changed on a System"
            raise InputError(Problem(cause, "give it to System(...), or pass the graph here"))


def report_on(system: System, options: Options) -> Report:
    """Compute the measures that `options` ask for, exactly or as guaranteed intervals."""
    system.solution.refuse_if_simulation_only()
    plan = plan_analysis(system.model, options)
    report = Report(
        subject_of(system),
        "exact",
        with_repair=options.with_repair,
        threshold=plan.threshold[0] if plan.threshold else None,
        left_out=plan.left_out,
        notes=[*system.model.notes, *_repair_notes(system.model, options, plan)],
        warnings=system.warnings,
        unused=system.model.unused,
    )
    if options.each_node and not (options.structural or options.needing_exact):
        system = within_seconds(system, options.seconds * SYSTEM_SHARE_OF_SECONDS)
    bracket = None
    if _is_bounded(system, options, plan):
        report, bracket = _add_bounded_measures(report, system, options, plan)
    else:
        report = _add_exact_measures(report, system, options, plan)
    if report.mttf == math.inf and any(data.reliability for data in system.model.data):
        note = "A fixed probability never runs out, so it can make the MTTF infinite."
        report = replace(report, notes=[*report.notes, note])
    if options.structural:
        from rbdgraph.study.structure_measures import add_structure_measures

        report = add_structure_measures(report, system, options, plan, bracket)
    if options.further or system.model.kind == "fault_tree":
        from rbdgraph.study.further_measures import add_further_measures

        report = add_further_measures(report, system, options, plan)
    if system.options.strict and report.warnings:
        raise LimitError(report.warnings[-1])  # Any earlier warning was already an error.
    return report


def _is_bounded(system: System, options: Options, plan: AnalysisPlan) -> bool:
    """Return whether intervals must do, or raise if an option needs the exact solution."""
    if not (plan.has_numbers or options.structural) or system.is_exact():
        return False
    if not options.needing_exact:
        return True
    try:
        _ = system.solution.formula
    except LimitError as refusal:
        way = f"leave out {' and '.join(options.needing_exact)} for a guaranteed interval"
        raise LimitError(f"{refusal}, or {way}") from None
    return False


def _repair_notes(model: Model, options: Options, plan: AnalysisPlan) -> Iterator[str]:
    """Yield notes on which measures take repair into account."""
    if isinstance(model, MarkovChain):
        return
    if not plan.steady:
        if options.with_repair:
            yield "No element has repair data, so --with-repair changes nothing."
        return
    if plan.ages and not options.with_repair and any(data.repair_rate for data in model.data):
        yield "Reliability and MTTF leave repair out; --with-repair takes it in."
    unrepaired = {
        row
        for row, law in enumerate(model.laws)
        if not (law.constant or law.repairable or law.constant_rate == 0)
    }
    if unrepaired:
        names = listed(model.names[i] for i, row in enumerate(model.law_of) if row in unrepaired)
        yield f"Never repaired, so the steady state is that after their failure: {names}."


def subject_of(system: System) -> ModelSummary:
    model = system.model
    nodes, links = model.graph_size
    sources, terminals = _source_and_terminal_names(model)
    return ModelSummary(
        file=model.file,
        title=model.title,
        kind=model.kind,
        elements=len(model.names),
        nodes=nodes,
        links=links,
        terminals=terminals,
        terminal_rule=model.terminal_rule,
        time_unit=model.time_unit,
        params=model.params,
        params_as_written=model.params_as_written,
        fail=[str(name) for name in system.options.fail],
        perfect=[str(name) for name in system.options.perfect],
        sources=sources,
        gates=len(getattr(model, "gates", ())),
    )


def _source_and_terminal_names(model: Model) -> tuple[list[str], list[str]]:
    if not isinstance(model, Diagram) or not model.network.sources:
        return [], list(model.terminals.values())
    names, network = model.node_names, model.network
    return [names[i] for i in network.sources], [names[i] for i in network.terminals[1:]]


def _points(plan: AnalysisPlan, columns: Columns) -> list[Point]:
    return [
        Point(time, **{name: values[i] for name, values in columns.items()})
        for i, time in enumerate(plan.times)
    ]


def _add_exact_measures(
    report: Report, system: System, options: Options, plan: AnalysisPlan
) -> Report:
    if not plan.has_numbers:
        return replace(report, points=_points(plan, {}))
    left_out = dict(report.left_out)
    solved = system.solution.model_and_formula(options.with_repair)
    found: dict[str, Any] = {
        "points": _points(plan, _exact_columns(system, options, plan, left_out))
    }
    if plan.ages and options.extras:
        with or_left_out("mttf", left_out):
            found["mttf"] = mttf(*solved)
    if plan.ages and plan.threshold:
        with or_left_out("mission_time", left_out):
            found["mission_time"] = mission_time(*solved, plan.threshold)
    if plan.steady:
        with or_left_out("steady_state", left_out):
            found["steady_state"] = _steady_state(system, options, left_out)
    return replace(report, **found, left_out=left_out)


def _exact_columns(
    system: System, options: Options, plan: AnalysisPlan, left_out: dict[str, str]
) -> Columns:
    model, at = system.model, plan.at
    columns: Columns = {}
    if not len(at):
        return columns
    if len(plan.reliability):
        up, down = curves.reliability(*system.solution.model_and_formula(options.with_repair), at)
        columns.update(reliability=up.tolist(), unreliability=down.tolist())
    if len(plan.availability):
        with or_left_out("availability", left_out):
            up, down = curves.availability(model, system.solution.formula, at)
            columns.update(availability=up.tolist(), unavailability=down.tolist())
    if not options.extras:
        return columns

    def add(name: str, values: Floats, why_not: str) -> None:
        columns[name] = [None if math.isnan(value) else value for value in values.tolist()]
        if None in columns[name]:
            left_out[name] = why_not

    if plan.ages:
        with or_left_out("hazard", left_out):
            add(
                "hazard",
                failures.hazard(*system.solution.model_and_formula(options.with_repair), at),
                failures.NO_HAZARD,
            )
    if depends_on_time(model) and _expected_failures_are_costly(system):
        reason = "it would cost far more than the rest; System.expected_failures() gives it"
        left_out["expected_failures"] = reason
    elif depends_on_time(model):
        with or_left_out("expected_failures", left_out):
            means = failures.expected_failures(model, system.solution.formula, at)
            add("expected_failures", means, failures.NO_EXPECTED_FAILURES)
            if not has_repair(model):
                columns["failure_counts"] = [
                    failures.poisson_probabilities(mean) if math.isfinite(mean) else None
                    for mean in means.tolist()
                ]
    if isinstance(model, MarkovChain):
        states = {name: p.tolist() for name, p in model.state_probabilities(at).items()}
        columns["states"] = [{name: p[i] for name, p in states.items()} for i in range(len(at))]
        if {"safe", "unsafe"} & set(model.chain.states):
            up, down = model.safety(at)
            columns.update(safety=up.tolist(), unsafety=down.tolist())
    return columns


def _expected_failures_are_costly(system: System) -> bool:
    size = system.solution.formula.states
    return has_repair(system.model) and size > MAX_STATES_FOR_UNASKED_FAILURES


def _steady_state(system: System, options: Options, left_out: dict[str, str]) -> SteadyState:
    model = system.model
    if not options.extras:
        return SteadyState(*steady_state.steady_availability(model, system.solution.formula))
    measures = system.steady_state()
    if isinstance(model, MarkovChain):
        measures = replace(measures, states=model.steady_state_probabilities())
        if measures.failure_frequency == 0:
            return measures  # No reason is needed: the states show where the chain ends.
    if measures.omitted:
        name = "failure_frequency" if measures.failure_frequency is None else "mean_up_time"
        left_out[name] = measures.omitted
    return measures


def _add_bounded_measures(
    report: Report, system: System, options: Options, plan: AnalysisPlan
) -> tuple[Report, BoundingFormulas | None]:
    """Add guaranteed intervals, with a warning for each that is wider than the tolerance.

    Also return the bracket that is tight at the report's times, if there is one.
    """
    from rbdgraph.measures import bounded

    model, solver, tolerance = system.model, system.solution.bounding_solver(), options.tolerance
    left_out = dict(report.left_out)
    found: dict[str, Any] = {"method": "bounded", "points": _points(plan, {})}
    aimed_at: dict[str, float] = {}  # The width of each interval that the budget was spent on.
    bracket: BoundingFormulas | None = None

    if plan.has_numbers and (plan.times or plan.steady):
        result = bounded.probability_bounds(model, solver, plan, tolerance)
        bracket = result.bracket
        aimed_at["the failure probability"] = max(bounds.down.width for bounds in result.every)
        columns = _bounded_columns("reliability", result.reliability)
        found["points"] = _points(
            plan, columns | _bounded_columns("availability", result.availability)
        )
        if result.steady:
            fields = _bounded_columns("availability", result.steady)
            steady = {name: row[0] for name, row in fields.items()}
            if options.extras and depends_on_time(model):
                with or_left_out("failure_frequency", left_out):
                    steady |= _frequency_fields(model, bracket, result.steady[0])
            found["steady_state"] = SteadyState(**steady)
    at_times = bracket
    if plan.ages and plan.threshold:
        with or_left_out("mission_time", left_out):
            bounds, bracket = bounded.mission_time_bounds(
                model, solver, plan.threshold, tolerance, bracket
            )
            found.update(_fields("mission_time", bounds))
            aimed_at["the mission time"] = bounds.width
    if plan.ages and options.extras:
        if not aimed_at:
            bracket = bounded.lifetime_bracket(model, solver, tolerance)
        if bracket is None or (
            aimed_at and bracket.pessimistic.states > MAX_STATES_FOR_UNASKED_MTTF
        ):
            left_out["mttf"] = MTTF_TOO_COSTLY
        else:
            with or_left_out("mttf", left_out):
                bounds = bounded.mttf_bounds(model, bracket, tolerance)
                found.update(_fields("mttf", bounds))
                aimed_at = aimed_at or {"the MTTF": bounds.width}

    if options.extras and depends_on_time(model):
        missing = ["hazard"] * bool(plan.times and plan.ages)
        missing += ["expected_failures"] * bool(plan.times)
        left_out.update(dict.fromkeys(missing, NEEDS_EXACT))
    warnings = [
        f"the interval on {what} has a relative width of {width:.2g}, not the tolerance of "
        f"{tolerance:g}; it holds for certain, and more --seconds or --memory may narrow it"
        for what, width in aimed_at.items()
        if width > tolerance
    ]
    report = replace(report, **found, left_out=left_out, warnings=[*report.warnings, *warnings])
    return report, at_times


def _frequency_fields(
    model: Model, bracket: BoundingFormulas, steady: ProbabilityBounds
) -> dict[str, Any]:
    from rbdgraph.measures.bounded_importance import frequency_bounds

    found = frequency_bounds(model, bracket, steady)._asdict()
    return {key: value for item in found.items() for key, value in _fields(*item).items()}


def _bounded_columns(measure: str, bounds: Sequence[ProbabilityBounds]) -> Columns:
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
    return {measure: shortest_decimal_in(bounds), f"{measure}_bounds": bounds}
