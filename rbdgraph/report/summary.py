"""A report's measures as titled tables of strings, shared by the terminal, HTML and pictures."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rbdgraph.measures.intervals import Interval, ProbabilityBounds
from rbdgraph.report import numbers
from rbdgraph.report.numbers import count, duration, familiar, nines, number, probability, singular
from rbdgraph.study.results import ModelSummary, Point, Report, SteadyState
from rbdgraph.text import listed

if TYPE_CHECKING:
    from rbdgraph.study.snapshot import Snapshot

SHOWN_STATES = 20  # The most probable; the JSON has them all.

Row = Sequence[str]

_NUMBER_AND_UNIT = re.compile(r"[-+\d.,]+(?:[eE][-+]?\d+)?([^\d*(^+-]*)")
_KINDS = {"markov": "Markov chain", "fault_tree": "Fault tree"}
_MEASURE_NAMES = {
    "mttf": "MTTF",
    "mean_up_time": "mean up and down time",
    "set_bounds": "the path and cut bounds",
    "sil": "safety integrity",
    "pfh": "PFH",
    "fussell_vesely": "",  # The reasons for these three name what is missing.
    "structural": "",
    "sets": "",
}


class Section(NamedTuple):
    """A titled table. With no header, each row is a label, a value, and a remark on the value."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]


class MeasureText(NamedTuple):
    """A measure and its complement, as text."""

    up: str
    down: str
    nines: str
    interval: str  # On the complement, where it is bounded and `down` is not itself the interval.


def title(subject: ModelSummary) -> str:
    file = "standard input" if subject.file == "-" else subject.file
    if subject.title and file:
        return f"{subject.title} ({file})"
    return subject.title or file or "System"


def facts(report: Report) -> list[Row]:
    """Return the rows that say what was analyzed, and how."""
    subject = report.subject
    rows = [(_KINDS.get(subject.kind, subject.kind.title()), size(subject))]
    if subject.kind == "fault_tree":
        rows.append(("Top event", subject.terminals[0]))
    elif subject.terminals:
        rows.append(("Terminals", terminals(subject)))
    if subject.params:
        rows.append(("Params", ", ".join(_param(subject, name) for name in subject.params)))
    if subject.fail:
        rows.append(("Taken as failed", ", ".join(subject.fail)))
    if subject.perfect:
        rows.append(("Taken as perfect", ", ".join(subject.perfect)))
    if report.unused:
        rows.append(("Unused", unused(report.unused)))
    method = "exact" if report.method == "exact" else "bounded: each interval holds for certain"
    return [*rows, ("Method", method + ", with repair during the mission" * report.with_repair)]


def _param(subject: ModelSummary, name: str) -> str:
    """Give a param as it was written, and the value of any arithmetic or distribution."""
    value, text = number(subject.params[name]), subject.params_as_written.get(name, "").strip()
    if not (found := _NUMBER_AND_UNIT.fullmatch(text)):
        return f"{name} = {text} ({value})" if 0 < len(text) <= 60 else f"{name} = {value}"
    return f"{name} = {text if found[1] else value}"


def size(subject: ModelSummary) -> str:
    if subject.kind == "markov":
        return f"{count(subject.nodes, 'state')} and {count(subject.links, 'transition')}"
    if subject.kind == "fault_tree":
        return f"{count(subject.gates, 'gate')} over {count(subject.elements, 'basic event')}"
    parts = f"{count(subject.nodes, 'node')} and {count(subject.links, 'link')}"
    return f"{count(subject.elements, 'element')} among {parts}"


def terminals(subject: ModelSummary) -> str:
    names, rule = subject.terminals, subject.terminal_rule
    if sources := subject.sources:
        everything = len({*names, *sources}) == subject.nodes and len(names) > 1
        fed = "every other node" if everything else listed(names)
        return f"{'any of ' * (len(sources) > 1)}{listed(sources)} to {fed} ({rule})"
    if rule.startswith("all nodes"):
        return rule
    return f"{' to '.join(names) if len(names) == 2 else listed(names)} ({rule})"


def unused(counts: Mapping[str, int], most: int = 6) -> str:
    """List the attributes that had no effect, each with how many nodes and links have it."""
    return listed((f"{name} ({n:,})" if n else name for name, n in counts.items()), most)


def sections(report: Report) -> list[Section]:
    """Return the tables of results that are not empty."""
    unit = report.subject.time_unit
    if len(report.points) == 1:
        point = report.points[0]
        found = [Section(when(point.time, unit) or "Result", (), _point_rows(point, report))]
    else:
        found = [_time_section(report)]
    found.append(_state_section(report))
    found.append(Section("Lifetime", (), _lifetime_rows(report)))
    if report.steady_state and not _ends_in_failure(report):
        found.append(Section("Steady state", (), _steady_rows(report.steady_state, unit)))
    moments: list[Point | SteadyState] = [*report.points[-1:], *filter(None, [report.steady_state])]
    if report.sil or any(one.nodes or one.gates or one.uncertainty for one in moments):
        from rbdgraph.report.further_sections import further_sections

        found += further_sections(report)
    return [section for section in found if section.rows]


def remarks(report: Report) -> list[str]:
    """Return the notes, then what was left out and why."""
    notes = list(report.notes)
    # Expected failures with no Poisson counts are a repaired system's, and can be far below Q.
    counted = any(p.expected_failures and not p.failure_counts for p in report.points)
    if counted and report.steady_state and not report.with_repair:
        notes.append("Availability and expected failures include repair.")
    return [*notes, *left_out_remarks(report.left_out)]


def left_out_remarks(left_out: Mapping[str, str]) -> list[str]:
    """Return one sentence for each reason, naming the measures that it left out."""
    by_reason: dict[str, list[str]] = {}
    for measure, reason in left_out.items():
        name = _MEASURE_NAMES.get(measure, measure.replace("_", " "))
        by_reason.setdefault(reason, []).append(name)
    return [
        f"Left out: {', '.join(names)}{': ' * any(names)}{reason}."
        for reason, names in by_reason.items()
    ]


def when(time: float | None, unit: str, word: str = "At") -> str:
    """Return "At 96 hours (4 days)", starting with `word`; empty if there is no time."""
    if time is None:
        return ""
    other = familiar(time, unit)
    return f"{word} {duration(time, unit)}" + (f" ({other})" if other else "")


def time_phrase(snapshot: Snapshot) -> str:
    """Return "at 100 hours" or "in the long run"; empty if nothing depends on time."""
    if snapshot.long_run:
        return "in the long run"
    time = snapshot.time
    return "" if time is None else f"at {duration(time, snapshot.system.time_unit)}"


def measure_text(measures: Point | SteadyState, name: str) -> MeasureText | None:
    """Format the measure `name`, which is "reliability" or "availability", if it is there."""
    if bounds := getattr(measures, f"un{name}_bounds"):
        working, failing = numbers.bounded_pair(
            ProbabilityBounds(getattr(measures, f"{name}_bounds"), bounds)
        )
        span = numbers.interval(bounds)
        return MeasureText(working, failing, nines(bounds.high), "" if span == failing else span)
    up, down = getattr(measures, name), getattr(measures, f"un{name}")
    if up is None:
        return None
    return MeasureText(probability(up, down), probability(down, up), nines(down), "")


def shown_measures(report: Report) -> list[str]:
    """Return the measures to show, leaving out an availability that says nothing new.

    That of a chain with no repair equals its reliability, and one with no time is the steady
    state's.
    """
    same = report.subject.kind == "markov" and all(
        measure_text(point, "reliability") == measure_text(point, "availability")
        for point in report.points
    )
    steady_only = report.steady_state and [point.time for point in report.points] == [None]
    return ["reliability"] if same or steady_only else ["reliability", "availability"]


def _measure_rows(measures: Point | SteadyState, name: str) -> list[Row]:
    if (found := measure_text(measures, name)) is None:
        return []
    return [(name.capitalize(), found.up, found.nines), (f"Un{name}", found.down, found.interval)]


def _point_rows(point: Point, report: Report) -> list[Row]:
    rows = [row for name in shown_measures(report) for row in _measure_rows(point, name)]
    if point.mean_unavailability is not None and point.peak_unavailability is not None:
        rows.append(("Mean unavailability", number(point.mean_unavailability), "from time 0"))
        rows.append(("Peak unavailability", number(point.peak_unavailability), ""))
    if point.safety is not None and point.unsafety is not None:
        rows.append(("Safety", probability(point.safety, point.unsafety), nines(point.unsafety)))
    if point.hazard is not None:
        rows.append(("Hazard", _per(point.hazard, report.subject.time_unit), ""))
    if point.expected_failures is not None:
        counts = point.failure_counts or ()
        # Rounded, P(0) would be a bare 1, and it is shown above as the reliability.
        poisson = ", ".join(f"P({n}) = {number(p, 3)}" for n, p in enumerate(counts) if n)
        rows.append(("Expected failures", number(point.expected_failures), poisson))
    return rows


def _time_section(report: Report) -> Section:
    columns: dict[str, list[str]] = {}
    for name in shown_measures(report):
        found = [shown for point in report.points if (shown := measure_text(point, name))]
        columns[name] = [shown.up for shown in found]
        columns[f"un{name}"] = [shown.interval or shown.down for shown in found]
        columns[f"{name} nines"] = [shown.nines.partition(" ")[0] for shown in found]
    points = report.points
    columns["safety"] = [probability(p.safety, p.unsafety) for p in points if p.safety is not None]
    columns["mean unavailability"] = [_optional(point.mean_unavailability) for point in points]
    columns["peak unavailability"] = [_optional(point.peak_unavailability) for point in points]
    per = singular(report.subject.time_unit)
    columns[f"hazard per {per}"] = [_optional(point.hazard) for point in points]
    columns["expected failures"] = [_optional(point.expected_failures) for point in points]
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    header = [report.subject.time_unit, *("nines" if "nines" in name else name for name in columns)]
    rows = zip((_optional(point.time) for point in points), *columns.values(), strict=True)
    return Section("Over time", header, list(rows) if columns else [])


def _state_section(report: Report) -> Section:
    unit = report.subject.time_unit
    # A long range of times would make too many columns; only the last is shown.
    points = report.points if len(report.points) <= 5 else report.points[-1:]
    columns = {f"at {duration(p.time or 0, unit)}": p.states for p in points if p.states}
    if report.steady_state and report.steady_state.states:
        columns["in the long run"] = report.steady_state.states
    names = list(next(iter(columns.values()), ()))
    heading = "State probabilities"
    if len(names) > SHOWN_STATES:
        heading += f": the {SHOWN_STATES} most probable of {count(len(names))}"
        names.sort(key=lambda name: -max(column[name] for column in columns.values()))
    rows = [
        [name, *(probability(column[name]) for column in columns.values())]
        for name in names[:SHOWN_STATES]
    ]
    return Section(heading, ["state", *columns], rows)


def _lifetime_rows(report: Report) -> list[Row]:
    unit = report.subject.time_unit
    until = f"Mission time to R = {report.threshold:.15g}" if report.threshold else ""
    return [
        *_time_row("MTTF", report.mttf, report.mttf_bounds, unit),
        *_time_row(until, report.mission_time, report.mission_time_bounds, unit),
    ]


def _time_row(label: str, value: float | None, bounds: Interval | None, unit: str) -> list[Row]:
    if bounds is not None and bounds.low != bounds.high:
        digits, span = numbers.bounded(bounds), numbers.interval(bounds)
        return [(label, f"{digits} {unit}", "" if span == digits else span)]
    return [] if value is None else [(label, duration(value, unit), familiar(value, unit))]


def _ends_in_failure(report: Report) -> bool:
    """Return whether this is a chain that fails for good. Its table of states says where."""
    steady = report.steady_state
    return report.subject.kind == "markov" and steady is not None and steady.availability == 0


def _steady_rows(steady: SteadyState, unit: str) -> list[Row]:
    rows = _measure_rows(steady, "availability")
    if (hours := steady.downtime_hours_per_year) is not None:
        yearly = "all year" if steady.availability == 0 else f"{numbers.downtime(hours)} a year"
        rows.append(("Downtime", yearly, ""))
    if bounds := steady.failure_frequency_bounds:
        rows.append(("Failure frequency", f"{numbers.interval(bounds)} per {singular(unit)}", ""))
    elif steady.failure_frequency is not None:
        rows.append(("Failure frequency", _per(steady.failure_frequency, unit), ""))
    rows += _time_row("Mean up time", steady.mean_up_time, steady.mean_up_time_bounds, unit)
    rows += _time_row("Mean down time", steady.mean_down_time, steady.mean_down_time_bounds, unit)
    return rows + _time_row("MTBF", steady.mtbf, steady.mtbf_bounds, unit)


def _per(rate: float, unit: str) -> str:
    text = number(rate)
    return text if text == "infinite" else f"{text} per {singular(unit)}"


def _optional(value: float | None) -> str:
    return "" if value is None else number(value)


def short_title(subject: ModelSummary) -> str:
    return subject.title or os.path.basename(subject.file or "") or "System"


def headlines(snapshot: Snapshot) -> list[tuple[str, str, str]]:
    """Return the main results, which head a picture or a page, as (label, value, remark)."""
    report, found = snapshot.report, []
    if point := snapshot.point:
        at = when(point.time, report.subject.time_unit, " at")
        for name in shown_measures(report):
            # If there is a steady state, its availability is the one that people quote.
            wanted = name == "reliability" or not report.steady_state
            if wanted and (shown := measure_text(point, name)):
                found.append(_headline(report, name, name.capitalize() + at, shown))
        if point.safety is not None:
            found.append((f"Safety{at}", probability(point.safety, point.unsafety), ""))
        if point.mean_unavailability is not None:
            over = when(point.time, report.subject.time_unit, " over")
            found.append((f"Mean unavailability{over}", number(point.mean_unavailability), ""))
        found += _spread_headlines(point, at)
    found += [(label, value, remark) for label, value, remark in _lifetime_rows(report)]
    steady = report.steady_state
    if steady and steady.availability != 0 and (shown := measure_text(steady, "availability")):
        found.append(_headline(report, "availability", "Steady-state availability", shown))
        found += _spread_headlines(steady, " in the long run")
    if sil := report.sil:
        found.append(("PFDavg", number(sil.pfd_avg), band(sil.low_demand)))
        if sil.pfh is not None:
            found.append(("PFH", f"{number(sil.pfh)} per hour", band(sil.high_demand)))
    return found


def repair_caveat(report: Report) -> str:
    """Return what must be said beside the headlines if only some of them include repair."""
    repaired = report.steady_state and report.subject.kind != "markov"
    differs = repaired and report.mttf is not None and not report.with_repair
    return "Reliability and MTTF leave repair out." if differs else ""


def _headline(report: Report, name: str, label: str, text: MeasureText) -> tuple[str, str, str]:
    """Give the probability of success or, for a fault tree, that of the top event."""
    if report.subject.kind != "fault_tree":
        return label, text.up, _remark(text)
    label = label.replace(name, f"un{name}").replace(name.capitalize(), f"Un{name}")
    return label, text.down, text.interval or "the top event"


def _spread_headlines(measures: Point | SteadyState, moment: str) -> list[tuple[str, str, str]]:
    return [
        (f"Un{name[2:]}{moment}, 5% to 95%", f"{number(s.p05, 3)} to {number(s.p95, 3)}", "sampled")
        for name, s in (measures.uncertainty or {}).items()
    ]


def band(level: int | None) -> str:
    return f"in the band of SIL {level}" if level else "in no SIL band"


def _remark(text: MeasureText) -> str:
    span = text.interval or (text.down if " to " in text.down else "")
    return f"failure probability {span}" if span else text.nines
