"""A sweep of params as one table."""

from dataclasses import replace

from rbdgraph.report import numbers, summary
from rbdgraph.report.layout import heading, table, wide_table
from rbdgraph.report.numbers import number
from rbdgraph.report.text import joined, notes_lines
from rbdgraph.study.results import Point, Report, SteadyState
from rbdgraph.study.sweeps import Sweep


def sweep_lines(sweep: Sweep) -> list[str]:
    first = sweep.runs[0][1]
    steady = {k: v for k, v in first.subject.params.items() if k not in sweep.names}
    bounded = any(report.method == "bounded" for _, report in sweep.runs)
    about = replace(
        first,
        subject=replace(first.subject, params=steady),
        method="bounded" if bounded else "exact",
    )
    rows = [
        {**{f" {name}": number(value, 12) for name, value in params.items()}, **cells}
        for params, report in sweep.runs
        for cells in _rows(report)
    ]
    # A param's key starts with a space, so that one called like a measure keeps its own column.
    keys = list(dict.fromkeys(key for row in rows for key in row))
    grid = [[row.get(key, "") for key in keys] for row in rows]
    leading = sum(key.startswith((" ", "time (")) for key in keys)
    body = wide_table([key.strip() for key in keys], grid, keys=leading)
    notes = dict.fromkeys(note for _, report in sweep.runs for note in summary.remarks(report))
    return joined(
        [
            [heading(summary.title(first.subject)), *table((), summary.facts(about))],
            [heading(f"Sweep of {', '.join(sweep.names)}"), *body],
            notes_lines(list(notes)),
        ]
    )


def _rows(report: Report) -> list[dict[str, str]]:
    """A row for each time. What does not depend on time stands in the first."""
    unit = report.subject.time_unit
    rows = []
    for point in report.points:
        row = {} if point.time is None else {f"time ({unit})": number(point.time)}
        for name in summary.shown_chances(report):
            row |= _chance(point, name)
        if point.safety is not None:
            row["safety"] = numbers.probability(point.safety, point.unsafety)
        rows.append(row)
    rows = rows or [{}]
    for name, measure in (("MTTF", "mttf"), ("mission time", "mission_time")):
        if bounds := getattr(report, f"{measure}_bounds"):
            rows[0][f"{name} ({unit})"] = numbers.interval(bounds)
        elif (value := getattr(report, measure)) is not None:
            rows[0][f"{name} ({unit})"] = number(value)
    if report.steady_state:
        cells = _chance(report.steady_state, "availability")
        rows[0] |= {f"steady {name}": cell for name, cell in cells.items()}
    return rows


def _chance(measures: Point | SteadyState, name: str) -> dict[str, str]:
    found = summary.chance(measures, name)
    return {name: found.up, f"un{name}": found.interval or found.down} if found else {}
