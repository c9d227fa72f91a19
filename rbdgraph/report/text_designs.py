"""What `spares` and `compare` found, as lines for a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rbdgraph.report.layout import INDENT, heading, plain, table, wide_table
from rbdgraph.report.numbers import count, duration, nines, number, probability
from rbdgraph.report.summary import left_out_remarks, when
from rbdgraph.report.text import joined, notes_lines

if TYPE_CHECKING:
    from rbdgraph.study.compare import Comparison, Design
    from rbdgraph.study.spares import Sizing


def sizing_lines(sizing: Sizing) -> list[str]:
    measure, best = sizing.measure, sizing.best
    moment = when(sizing.time, sizing.time_unit, " at")
    if sizing.time is None and measure == "availability":
        moment = " in the steady state"
    target = f"{measure} {sizing.target:.15g}{moment}{', with repair' * sizing.with_repair}"
    reached = probability(best.up, best.down)
    rows = [
        (count(units), probability(up, down), probability(down, up), nines(down).partition(" ")[0])
        for units, up, down in sizing.trials
    ]
    if sizing.units is None:
        answer = f"No number of units of {sizing.block} reaches the target"
        # Where the ceiling is a limit, the search goes on long after the digits have settled.
        settled = [row[1] for row in rows].index(reached) + 1
        how = f"with {count(best.units, 'unit')}; more do no better"
        if settled < len(rows):
            how, rows = "which more units approach and never pass", rows[:settled]
        facts = [("Ceiling", f"{reached}, {how}"), ("Limited by", sizing.limited_by or "")]
    else:
        spare = count(sizing.units - sizing.needed, "spare")
        answer = f"{sizing.block} needs {count(sizing.units, 'unit')}"
        answer += f": {sizing.needed:,} to do the work and {spare}"
        facts = [("Reached", reached)]
    return joined(
        [
            [heading(answer), *table((), [("Target", target), *facts])],
            table(["units", measure, f"un{measure}", "nines"], rows, ">"),
        ]
    )


def comparison_lines(comparison: Comparison) -> list[str]:
    designs = comparison.designs
    columns = [_column(design, comparison) for design in designs]
    rows = [
        [label, *(column[place][1] or "-" for column in columns)]
        for place, (label, _) in enumerate(columns[0])
        if any(column[place][1] for column in columns)
    ]
    title = "Designs" + ", with repair during the mission" * comparison.with_repair
    notes = [f"{d.name}: {text}" for d in designs for text in left_out_remarks(d.left_out)]
    notes += [f"Left out: {what}: {why}." for what, why in comparison.left_out.items()]
    return joined(
        [
            [heading(title), *wide_table(["", *(design.name for design in designs)], rows)],
            _crossing_lines(comparison),
            notes_lines(notes),
        ]
    )


def _column(design: Design, comparison: Comparison) -> list[tuple[str, str]]:
    """A label and a value for each row; the value is empty where this design has none."""
    unit, cells = comparison.time_unit, []
    for i, time in enumerate(comparison.times):
        pair = None
        if design.reliability is not None and design.unreliability is not None:
            pair = (design.reliability[i], design.unreliability[i])
        moment = "" if time is None else f" at {duration(time, unit)}"
        cells.append((f"Reliability{moment}", probability(*pair) if pair else ""))
        cells.append((f"Unreliability{moment}", probability(*pair[::-1]) if pair else ""))
    until = f"Mission time to R = {comparison.threshold or 0:.15g}"
    for label, value in (("MTTF", design.mttf), (until, design.mission_time)):
        cells.append((label, "" if value is None else duration(value, unit)))
    up, down = design.availability, design.unavailability
    cells.append(("Steady-state availability", "" if up is None else probability(up, down)))
    return [*cells, ("Steady-state unavailability", "" if down is None else number(down))]


def _crossing_lines(comparison: Comparison) -> list[str]:
    unit, lines = comparison.time_unit, []
    for time, before, after in comparison.crossings:
        lines.append(plain(f"{INDENT}{when(time, unit)}, {after} overtakes {before}."))
    if not lines and comparison.left_out:
        return []
    return [heading("Crossings of R(t)"), *(lines or [f"{INDENT}None."])]
