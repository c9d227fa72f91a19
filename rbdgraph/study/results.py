"""The results of one analysis as plain data, and their JSON form.

The JSON keys are promised to users; docs/commands.md lists them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.measures.intervals import Interval, NodeMeasures
from rbdgraph.measures.steady_state import SteadyState

if TYPE_CHECKING:
    from rbdgraph.measures.explain import Explanation, Step
    from rbdgraph.measures.importance import ImportanceTable
    from rbdgraph.measures.polynomial import ClosedForm
    from rbdgraph.measures.sets import SetBounds, SetListing, SetsSummary
    from rbdgraph.measures.sil import SafetyIntegrity
    from rbdgraph.measures.uncertainty import Spread
    from rbdgraph.model.model import ModelKind

SCHEMA = 1  # The version of every JSON output.


@dataclass(frozen=True)
class Point:
    """The measures at one time; `time` is None if nothing depends on it.

    In a bounded report each `_bounds` is a guaranteed interval. The measure itself is then the
    shortest decimal in that interval, or None if the interval is too wide to stand for one value.
    """

    time: float | None
    reliability: float | None = None
    unreliability: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    reliability_bounds: Interval | None = None
    unreliability_bounds: Interval | None = None
    availability_bounds: Interval | None = None
    unavailability_bounds: Interval | None = None
    hazard: float | None = None
    expected_failures: float | None = None
    failure_counts: Sequence[float] | None = None  # Poisson probabilities of 0, 1, 2... failures.
    safety: float | None = None
    unsafety: float | None = None
    states: Mapping[str, float] | None = None
    set_bounds: SetBounds | None = None
    importance: ImportanceTable | None = None
    mean_unavailability: float | None = None  # From 0 to `time`, like the peak.
    peak_unavailability: float | None = None
    uncertainty: Mapping[str, Spread] | None = None  # By the name of the measure.
    nodes: Mapping[str, NodeMeasures] | None = None
    expected_cut_off: float | None = None  # Now, if there is repair; otherwise so far.
    expected_cut_off_bounds: Interval | None = None
    gates: Mapping[str, NodeMeasures] | None = None


@dataclass(frozen=True)
class Ranking:
    """The measure and time at which sets and solver steps are valued. No time is the long run."""

    measure: Literal["reliability", "availability"]
    time: float | None


@dataclass(frozen=True)
class ModelSummary:
    """A summary of the model that was analyzed."""

    file: str | None
    title: str
    kind: ModelKind
    elements: int
    nodes: int
    links: int
    terminals: Sequence[str]  # The source first, or the top event. Empty for a Markov chain.
    terminal_rule: str
    time_unit: str
    params: Mapping[str, float]
    fail: Sequence[str]
    perfect: Sequence[str]
    sources: Sequence[str] = ()  # If there are any, `terminals` has only the nodes to be fed.
    gates: int = 0  # Under the top event of a fault tree, with it.
    params_as_written: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """The results of one analysis. `rbdgraph.Report` adds their display as text and HTML.

    A measure that was not asked for, or is not defined, is None; `left_out` gives the reasons.
    """

    subject: ModelSummary
    method: Literal["exact", "bounded"]
    points: Sequence[Point] = ()
    with_repair: bool = False
    mttf: float | None = None
    mttf_bounds: Interval | None = None
    threshold: float | None = None
    mission_time: float | None = None
    mission_time_bounds: Interval | None = None
    steady_state: SteadyState | None = None
    ranking: Ranking | None = None
    sets: SetsSummary | None = None
    polynomial: Sequence[int] | None = None
    closed_form: ClosedForm | None = None
    explanation: Explanation | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    unused: Mapping[str, int] = field(default_factory=dict)
    sil: SafetyIntegrity | None = None
    samples: int | None = None
    seed: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `rbdgraph analyze --json` prints: strict JSON, with "Infinity" as text."""
        subject = self.subject
        data = {
            "schema": SCHEMA,
            "file": subject.file,
            "title": subject.title or None,
            "kind": subject.kind,
            "elements": subject.elements,
            "sources": subject.sources or None,
            "top": subject.terminals[0] if subject.kind == "fault_tree" else None,
            "terminals": subject.terminals,
            "terminal_rule": subject.terminal_rule,
            "time_unit": subject.time_unit,
            "params": subject.params or None,
            "fail": subject.fail or None,
            "perfect": subject.perfect or None,
            "with_repair": self.with_repair,
            "method": self.method,
            "points": [{"time": point.time, **_measures(point)} for point in self.points],
            "mttf": self.mttf,
            "mttf_bounds": self.mttf_bounds,
            "threshold": self.threshold,
            "mission_time": self.mission_time,
            "mission_time_bounds": self.mission_time_bounds,
            "steady_state": self.steady_state and _measures(self.steady_state),
            "sil": self.sil and {k: v for k, v in vars(self.sil).items() if k != "omitted"},
            "samples": self.samples,
            "seed": self.seed,
            **_structure(self),
            "left_out": self.left_out,
            "unused": self.unused,
            "notes": self.notes,
            "warnings": self.warnings,
        }
        return strict(_present(data))


def with_left_out(report: Report, measure: str, reason: str) -> Report:
    return replace(report, left_out={**report.left_out, measure: reason})


@contextmanager
def or_left_out(measure: str, left_out: dict[str, str]) -> Iterator[None]:
    """Record why a measure failed instead of raising, so that the other measures are kept."""
    try:
        yield
    except (UndefinedError, LimitError) as error:
        left_out[measure] = str(error)


def strict(value: Any) -> Any:
    """Convert a value to strict JSON: keys are text, infinity is "Infinity", and NaN is null."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (tuple, list)):
        return list(map(strict, value))
    kind: type = type(value)
    if names := _field_names(kind):
        return {name: strict(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    return list(map(strict, value))


@cache  # A report may hold a dataclass for each of a million rows.
def _field_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []


def _present(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value is not None}


def _measures(measures: Point | SteadyState | NodeMeasures) -> dict[str, Any]:
    data = _present(vars(measures))
    data.pop("omitted", None)  # The report has it under `left_out`.
    if bounds := data.pop("set_bounds", None):
        data.update(path_bound=bounds.path_bound, cut_bound=bounds.cut_bound)
        data.update(rare_event_sum=bounds.rare_event)
    if table := data.pop("importance", None):
        data["importance"] = table.elements
    for key in {"nodes", "gates"} & data.keys():
        data[key] = {name: _measures(row) for name, row in data[key].items()}
    # A measure that has bounds always has its own key too, even if that is null.
    for name in [name.removesuffix("_bounds") for name in data if name.endswith("_bounds")]:
        data.setdefault(name, None)
    return data


def _structure(report: Report) -> dict[str, Any]:
    data: dict[str, Any] = {"ranking": report.ranking, "polynomial": report.polynomial}
    if sets := report.sets:
        data["path_sets"] = _listing(sets.paths)
        cuts = sets.cuts.sets + sets.cuts.rest
        data["cut_sets"] = {**_listing(sets.cuts), "shares": [listed.share for listed in cuts]}
        if any(bounds := [listed.share_bounds for listed in cuts]):
            data["cut_sets"]["shares_bounds"] = bounds
        data["single_points_of_failure"] = sets.single_points
        data["irrelevant_elements"] = None if sets.searched else sets.irrelevant
    if form := report.closed_form:
        data["closed_form"] = [{"coefficient": c, "rate": rate} for c, rate in form.terms]
    if report.explanation:
        data["explanation"] = _explanation(report.explanation)
    return data


def _listing(listing: SetListing) -> dict[str, Any]:
    found, order = listing.sets + listing.rest, listing.complete_to_order
    return {
        "count": listing.count,
        "by_order": listing.by_order,
        "complete": len(found) == listing.count,
        **({} if order is None else {"complete_to_order": order}),
        "sets": [listed.names for listed in found],
        "probabilities": [listed.probability for listed in found],
    }


def _explanation(explanation: Explanation) -> dict[str, Any]:
    if matrix := explanation.matrix:
        return {"states": matrix.states, "discrete": matrix.discrete, "entries": matrix.entries}
    return {
        "steps": [_step(step) for step in explanation.steps],
        "conclusion": explanation.conclusion,
        "notices": explanation.notices,
    }


def _step(step: Step) -> dict[str, Any]:
    pieces = (
        piece if isinstance(piece, str) else f"{'R' if piece.works else 'Q'}({piece.part.name})"
        for piece in step.formula
    )
    return {
        "kind": step.kind,
        "name": step.result.name,
        "action": step.action,
        "branches": step.branches,
        "formula": "".join(pieces),
        "works": step.result.up,
        "fails": step.result.down,
    }
