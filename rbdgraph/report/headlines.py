"""The few results that head a picture or a report."""

import os

from rbdgraph.report import summary
from rbdgraph.report.numbers import probability
from rbdgraph.report.snapshot import last_point
from rbdgraph.study.results import Report, Subject


def short_title(subject: Subject) -> str:
    return subject.title or os.path.basename(subject.file or "") or "System"


def headlines(report: Report) -> list[tuple[str, str, str]]:
    """Each is a label, a value, and a remark on the value."""
    found = []
    if point := last_point(report):
        when = summary.when(point.time, report.subject.time_unit, " at")
        for name in summary.shown_chances(report):
            # With a steady state, that is the availability that people quote.
            wanted = name == "reliability" or not report.steady_state
            if wanted and (chance := summary.chance(point, name)):
                found.append((name.capitalize() + when, chance.up, _remark(chance)))
        if point.safety is not None:
            found.append((f"Safety{when}", probability(point.safety, point.unsafety), ""))
    found += [(label, value, remark) for label, value, remark in summary.lifetime_rows(report)]
    steady = report.steady_state
    if steady and steady.availability != 0 and (chance := summary.chance(steady, "availability")):
        found.append(("Steady-state availability", chance.up, _remark(chance)))
    return found


def _remark(chance: summary.Chance) -> str:
    span = chance.interval or (chance.down if " to " in chance.down else "")
    return f"failure probability {span}" if span else chance.nines
