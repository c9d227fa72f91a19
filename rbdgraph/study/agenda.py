"""What a request comes to on one diagram, settled before anything is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rbdgraph.arrays import Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.laws.fixed import Fixed
from rbdgraph.measures.elements import Elements, depends_on_time, has_repair
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.values import parse_times
from rbdgraph.study.request import Request, threshold_of
from rbdgraph.study.wanted import Wanted

NO_DATA = "no element has failure data; write some in the file, or give it with --node or --link"
NO_TIME = "no time was given; add --time, or a time attribute to the graph"
NO_LIFETIMES = "no element has a rate or a lifetime, so nothing depends on time"


@dataclass(frozen=True)
class Agenda:
    times: Sequence[float | None]  # Of the report's points.
    at: Floats  # The same, with 0 where any time will do.
    wanted: Wanted
    ages: bool  # Whether there is a reliability that changes with time.
    threshold: tuple[float, float] | None
    has_numbers: bool
    left_out: Mapping[str, str]


def agenda_of(diagram: Diagram, request: Request) -> Agenda:
    threshold = None if request.threshold is None else threshold_of(request.threshold)
    timed = depends_on_time(diagram)
    times: Sequence[float | None]
    if request.times:
        times = parse_times(request.times, diagram.time_unit, diagram.params)
    elif timed:
        times = [] if diagram.time is None else [diagram.time]
    else:
        times = [None]
    at = np.array([time or 0.0 for time in times])

    no_reliability = _why_no_reliability(diagram)
    repaired = has_repair(diagram) or diagram.chain is not None
    wanted = Wanted(at[:0] if no_reliability else at, at if repaired else at[:0], repaired)
    left_out = {}
    if reason := no_reliability or ("" if times else NO_TIME):
        left_out["reliability"] = reason
    ages = timed and not no_reliability
    if threshold and not ages:
        left_out["mission_time"] = no_reliability or NO_LIFETIMES
    return Agenda(times, at, wanted, ages, threshold, bool(diagram.laws), left_out)


def _why_no_reliability(diagram: Diagram) -> str:
    if not diagram.laws:
        return NO_DATA
    try:
        # A table of pairs comes here a million times, mostly with fixed probabilities.
        if any(type(law) is not Fixed for law in diagram.laws):
            Elements(diagram).reliability(np.zeros(1))
    except UndefinedError as error:
        return str(error)
    return ""
