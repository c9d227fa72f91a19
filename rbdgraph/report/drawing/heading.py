"""The title, the results and the legend.

They are the graph's label and not nodes, so annotated DOT gains no node by them.
"""

from collections.abc import Sequence

from rbdgraph.report import summary
from rbdgraph.report.colours import MUTED, RAMP, Scale
from rbdgraph.report.drawing import markup
from rbdgraph.report.drawing.markup import Html, cell, text
from rbdgraph.report.headlines import headlines, short_title
from rbdgraph.study.results import Report

LINE_LENGTH = 95
_SMALL = 9
_FACTS_IN_PICTURES = ("Taken as failed", "Taken as perfect", "Method")


def title_lines(report: Report) -> list[Html]:
    lines = [text(line, 16, bold=True) for line in markup.wrapped(short_title(report.subject), 60)]
    for label, value, remark in headlines(report):
        parts = [text(f"{label}: ", 11), text(value, 11, bold=True)]
        parts += [text(f" ({remark})", 11, MUTED)] if remark else []
        lines.append(Html("".join(parts)))
    facts = [f"{k}: {v}." for k, v in summary.facts(report) if k in _FACTS_IN_PICTURES]
    repaired = report.steady_state and report.subject.kind != "markov"
    if repaired and report.mttf is not None and not report.with_repair:
        facts.append("Reliability and MTTF leave repair out.")
    if "reliability" in report.left_out and not report.steady_state:
        facts.append(f"No reliability: {report.left_out['reliability']}.")
    return lines + note_lines([" ".join(facts)])


def note_lines(notes: Sequence[str]) -> list[Html]:
    return [
        text(line, _SMALL, MUTED) for note in notes for line in markup.wrapped(note, LINE_LENGTH)
    ]


def scale_key(measure: str, scale: Scale) -> Html:
    return key(measure, list(zip(RAMP, scale.captions(), strict=True)))


def key(name: str, entries: Sequence[tuple[str, str]]) -> Html:
    """One row of the legend: what each colour stands for."""
    cells = [cell(text(f"{name}:  ", _SMALL))]
    for colour, caption in entries:
        cells.append(cell(Html(""), bgcolor=colour, width=18, height=11, fixedsize="true"))
        cells.append(cell(text(f" {caption}  ", _SMALL), align="left"))
    if len(entries) == len(RAMP):
        return markup.table([cells])
    # Left to itself, Graphviz stretches a shorter row to the width of the title.
    words = f"{name}:  " + "".join(f" {caption}  " for _, caption in entries)
    width = round(markup.text_width(words, _SMALL)) + 22 * len(entries)
    return markup.table([cells], align="left", fixedsize="true", width=width, height=13)


def heading(lines: Sequence[Html]) -> Html:
    rows = [[cell(line, align="left", cellpadding=2)] for line in lines]
    return markup.table([*rows, [cell(Html(""), height=12)]])
