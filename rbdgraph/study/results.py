"""The answers of one analysis, as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from rbdgraph.study.interval import Interval

if TYPE_CHECKING:
    from rbdgraph.measures.bounds import SetBounds
    from rbdgraph.measures.closed_form import ClosedForm
    from rbdgraph.measures.explain import Explanation
    from rbdgraph.measures.importance import ImportanceTable
    from rbdgraph.measures.sets import SetsSummary


@dataclass(frozen=True)
class Point:
    """The measures at one time; `time` is None where nothing depends on it.

    In a bounded report each `_bounds` holds its measure for certain, and the measure itself has
    only the digits on which the whole interval agrees: it is None if there are none.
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
    failure_counts: Sequence[float] | None = None  # The Poisson chances of 0, 1, 2... failures.
    safety: float | None = None
    unsafety: float | None = None
    states: Mapping[str, float] | None = None
    set_bounds: SetBounds | None = None
    importance: ImportanceTable | None = None


@dataclass(frozen=True)
class SteadyState:
    """Long-run averages over time."""

    availability: float | None = None
    unavailability: float | None = None
    availability_bounds: Interval | None = None
    unavailability_bounds: Interval | None = None
    downtime_hours_per_year: float | None = None
    failure_frequency: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    mtbf: float | None = None
    states: Mapping[str, float] | None = None
    importance: ImportanceTable | None = None


@dataclass(frozen=True)
class Ranking:
    """The probabilities that the sets and the working show. No time means the long run."""

    measure: Literal["reliability", "availability"]
    time: float | None


@dataclass(frozen=True)
class Subject:
    """What was analyzed."""

    file: str | None
    title: str
    kind: Literal["diagram", "network", "markov"]
    elements: int
    nodes: int
    links: int
    terminals: Sequence[str]  # The source first. Empty for a Markov chain.
    terminal_rule: str
    time_unit: str
    params: Mapping[str, float]
    fail: Sequence[str]
    perfect: Sequence[str]


@dataclass(frozen=True)
class Report:
    """All that one analysis found. A measure that was not asked for, or is not defined, is None.

    `left_out` gives, by measure, the reason why one that a reader might look for is missing.
    """

    subject: Subject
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

    def to_dict(self) -> dict[str, Any]:
        """What `rbdgraph analyze --json` prints: strict JSON, with infinity as "Infinity"."""
        from rbdgraph.study.serial import report_to_dict

        return report_to_dict(self)

    def __str__(self) -> str:
        from rbdgraph.report.text import report_lines

        return "\n".join(report_lines(self))

    def _repr_html_(self) -> str:
        from rbdgraph.report.notebook import report_view

        return report_view(self)
