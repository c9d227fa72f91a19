"""The cells that hold the results of one case: analyzed, node by node, or simulated."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from rbdgraph.batching.tasks import MEAN_COLUMNS, SIL_COLUMNS, Row
from rbdgraph.errors import InputError, LimitError
from rbdgraph.measures.nodes import CutOff, Estimate, each_node
from rbdgraph.measures.steady_state import SteadyState
from rbdgraph.model.graph_attributes import label_text
from rbdgraph.options import Options
from rbdgraph.study.analysis import report_on
from rbdgraph.study.plan import AnalysisPlan
from rbdgraph.study.results import Point, Report
from rbdgraph.study.system import System
from rbdgraph.text import listed

# The keys of `Report.left_out` that explain an empty cell in a column that was asked for.
_ASKED_FOR = ("mean_unavailability", "sil", "pfh")


def analyzed_rows(system: System, options: Options) -> Iterator[Row]:
    """Yield a row for each time, or else one for the long run or for the MTTF."""
    report = report_on(system, options)
    reasons = [
        f"{name} is left out: {why}" for name in _ASKED_FOR if (why := report.left_out.get(name))
    ]
    common = {"method": report.method, "warnings": _joined([*report.warnings, *reasons])}
    if not report.points and not report.steady_state:
        yield {**common, **_mttf_row(system, options), **_sil_cells(report)}
        return
    for point in report.points or [Point(None)]:
        values = _probabilities(point, report.steady_state, system.time_unit)
        if values["high"] is None:
            raise InputError(" | ".join(report.left_out.values()))
        values |= {name: getattr(point, name) for name in MEAN_COLUMNS * options.mean}
        own = report
        if report.sil and options.time and report.sil.time != point.time:
            # A report has these measures for its latest time alone.
            own = report_on(system, replace(options, time=[point.time or 0.0], mean=False))
        yield {**common, **values, **_sil_cells(own)}


def _sil_cells(report: Report) -> Row:
    return {name: getattr(report.sil, name) for name in SIL_COLUMNS} if report.sil else {}


def never_connected_rows(system: System, options: Options, plan: AnalysisPlan) -> Iterator[Row]:
    """Yield the rows of a pair with no route, which among all pairs is not an error."""
    if options.strict:
        raise InputError("these two nodes are not connected")
    values: dict[str, Any] = {}
    if len(plan.reliability):
        values.update(reliability=0.0, unreliability=1.0)
    if len(plan.availability):
        values.update(availability=0.0, unavailability=1.0)
    steady = SteadyState(0.0, 1.0) if plan.steady else None
    common: Row = {"method": "exact", "warnings": "some pairs are not connected, which gives 0"}
    if options.mean and plan.times:
        common.update(dict.fromkeys(MEAN_COLUMNS, 1.0))
    if options.sil:
        common.update(pfd_avg=1.0, risk_reduction_factor=1.0, low_demand=0)
    if not plan.times and not steady:
        yield {**common, "mttf": 0.0, "time_unit": system.time_unit}
        return
    for at in plan.times or [None]:
        yield {**common, **_probabilities(Point(at, **values), steady, system.time_unit)}


def node_rows(system: System, options: Options, plan: AnalysisPlan) -> Iterator[Row]:
    """Yield a row for each node that is no source and each time, with the node as its sink."""
    system.solution.refuse_if_simulation_only()
    tolerance = None if options.exact else options.tolerance
    found = each_node(system.model, plan, options.budget, tolerance)
    warnings = list(system.warnings)
    if found.loose:
        warnings.append(
            f"the intervals of {listed(found.loose)} are wider than the tolerance; they hold for "
            "certain, and more --seconds or --memory may narrow them"
        )
        if options.strict:
            raise LimitError(warnings[-1])
    diagram, steady = system.solution.diagram, found.steady
    network, ids = diagram.network, [str(node) for node in diagram.nodes]
    labels = [label_text(label) if label else None for label in diagram.labels or [None] * len(ids)]
    common: Row = {"terminals": None, "warnings": _joined(warnings)}
    if not network.sources:
        common.update(source=ids[network.terminals[0]], source_label=labels[network.terminals[0]])
    number = {name: node for node, name in enumerate(diagram.node_names)}
    for i, time in enumerate(plan.times or [None]):
        # With no time, the unavailability is that of the long run.
        measures = {
            "unreliability": found.unreliability[i] if found.unreliability else None,
            "unavailability": found.unavailability[i] if found.unavailability else steady,
        }
        present: list[CutOff] = [*filter(None, measures.values())]
        at = {"time": time, "time_unit": None if time is None else system.time_unit}
        measures["steady_unavailability"] = steady
        for name, (value, bounds) in present[0].nodes.items():
            node, (low, high) = number[name], bounds or (value, value)
            yield {
                **common,
                **at,
                **{column: one.nodes[name].value for column, one in measures.items() if one},
                **{
                    column.replace("un", ""): _complement(one.nodes[name])
                    for column, one in measures.items()
                    if one
                },
                **{"sink": ids[node], "sink_label": labels[node], "node": ids[node]},
                **{"method": "bounded" if bounds else "exact", "low": low, "high": high},
                "expected_cut_off": present[-1].expected.value,
            }


def _complement(failure: Estimate) -> float | None:
    """Return the chance that a node is live, if it follows closely enough from that of failure.

    Only the latter is solved for. Subtraction keeps 9 digits of an exact value up to 0.999, and the
    complement of an interval up to 1/2 has its ends within a factor of two.
    """
    value, bounds = failure
    if value is None or (bounds.high > 0.5 if bounds else value > 0.999):
        return None
    return float(1 - Decimal(repr(value)))


def simulated_row(system: System, options: Options, time: float | None) -> Row:
    """Return the estimates for missions of one length. The batch has a worker for each core."""
    from rbdgraph.study.simulation import simulate_system

    result = simulate_system(system, replace(options, time=() if time is None else [time]), 1)
    return {
        "time": result.time,
        "time_unit": None if result.time is None else system.time_unit,
        "method": result.method,
        "warnings": _joined(result.warnings),
        **result.row(),
    }


def _joined(texts: Sequence[str]) -> str | None:
    return " | ".join(texts) or None


def _probabilities(point: Point, steady: SteadyState | None, unit: str) -> Row:
    """Return the probability columns. With no time, the availability is that of the long run."""
    steady = steady or SteadyState()
    at_time = point.unavailability is not None or point.unavailability_bounds
    available = point if at_time or point.time is not None else steady
    if point.unreliability is not None or point.unreliability_bounds:
        bounds = point.unreliability_bounds or (point.unreliability,) * 2
    else:
        bounds = available.unavailability_bounds or (available.unavailability,) * 2
    return {
        "time": point.time,
        "time_unit": None if point.time is None else unit,
        "reliability": point.reliability,
        "unreliability": point.unreliability,
        "availability": available.availability,
        "unavailability": available.unavailability,
        "low": bounds[0],
        "high": bounds[1],
        "steady_availability": steady.availability,
        "steady_unavailability": steady.unavailability,
    }


def _mttf_row(system: System, options: Options) -> Row:
    """Return the MTTF, the only measure of a model with rates but no time and no repair."""
    report = report_on(system, replace(options, extras=True))
    if report.mttf is None:
        raise InputError(" | ".join(report.left_out.values()))
    return {"mttf": report.mttf, "time_unit": system.time_unit}
