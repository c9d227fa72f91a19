"""A report as lines for a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from rbdgraph.report import summary
from rbdgraph.report.layout import (
    INDENT,
    WIDTH,
    Aside,
    heading,
    plain,
    table,
    terminal_width,
    wide_table,
)
from rbdgraph.study.results import Point, Report

# With more times than this, importance is printed for the latest; the JSON has them all.
SHOWN_IMPORTANCE_TABLES = 3


def report_lines(report: Report) -> list[str]:
    blocks = [[heading(summary.title(report.subject)), *table((), summary.facts(report))]]
    blocks += map(section_lines, summary.sections(report))
    if _has_structure(report):
        blocks += _structure_blocks(report)
    return joined([*blocks, notes_lines(summary.remarks(report))])


def joined(blocks: Iterable[Sequence[str]]) -> list[str]:
    """The blocks that have something to say, with an empty line between them."""
    return [line for block in blocks if block for line in ("", *block)][1:]


def section_lines(section: summary.Section) -> list[str]:
    return [heading(section.title), *wide_table(section.header, section.rows)]


def notes_lines(notes: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        min(terminal_width() or WIDTH, WIDTH),
        initial_indent=INDENT,
        subsequent_indent=2 * INDENT,
        break_on_hyphens=False,
        break_long_words=False,
    )
    lines = [line for note in notes for line in wrapper.wrap(plain(note))]
    return [heading("Notes"), *lines] if lines else []


def _has_structure(report: Report) -> bool:
    ranked = any(part and part.importance for part in (*report.points, report.steady_state))
    return bool(ranked or report.sets or report.explanation or report.polynomial is not None)


def _structure_blocks(report: Report) -> list[list[str]]:
    from rbdgraph.report import text_structure as text

    unit, ranking = report.subject.time_unit, report.ranking
    measure = ranking.measure if ranking else "reliability"
    blocks = []
    if report.sets:
        blocks.append(text.sets_lines(report.sets) + _basis(report, "The sets' probabilities"))
    if bounds := [point.set_bounds for point in report.points if point.set_bounds]:
        exact = [(getattr(p, measure), getattr(p, f"un{measure}")) for p in report.points]
        times = [point.time for point in report.points]
        blocks.append(text.bounds_lines(times, bounds, exact, unit, measure))
    steady = report.steady_state and report.steady_state.importance
    for point in _importance_points(report):
        if point.importance and not (steady and measure == "availability" and point.time is None):
            when = summary.when(point.time, unit, " at")
            blocks.append(text.importance_lines(point.importance, f"Importance{when}"))
    if steady:
        blocks.append(text.importance_lines(steady, "Importance for steady-state availability"))
    if report.polynomial is not None:
        blocks.append(text.polynomial_lines(report.polynomial, report.closed_form, unit))
    if explanation := report.explanation:
        basis = [] if explanation.matrix else _basis(report, "The values")
        blocks.append(text.explanation_lines(explanation, measure) + basis)
    return blocks


def _importance_points(report: Report) -> Sequence[Point]:
    if len(report.points) <= SHOWN_IMPORTANCE_TABLES:
        return report.points
    return [max(report.points, key=lambda point: point.time or 0)]


def _basis(report: Report, subject: str) -> list[str]:
    """Says which probabilities are meant, where the report has more than one kind."""
    ranking = report.ranking
    if ranking is None or (len(report.points) == 1 and not report.steady_state):
        return []
    when = summary.when(ranking.time, report.subject.time_unit, "at")
    return [
        "",
        Aside(f"{INDENT}{subject} are those of {ranking.measure} {when or 'in the long run'}."),
    ]
