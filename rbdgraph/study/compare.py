"""The comparison of designs, with the times at which their reliability curves cross."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rbdgraph.errors import InputError, Problem, UndefinedError
from rbdgraph.measures import curves
from rbdgraph.measures.curves import depends_on_time, has_repair, time_span
from rbdgraph.measures.mission_time import crossings, snap_to_step
from rbdgraph.measures.steady_state import steady_availability
from rbdgraph.model.graph_attributes import param_name
from rbdgraph.numerics.arrays import Floats
from rbdgraph.options import Options
from rbdgraph.study.options import threshold_of
from rbdgraph.study.plan import Time, times_of
from rbdgraph.study.results import SCHEMA, strict
from rbdgraph.study.system import System, open_system
from rbdgraph.text import suggestion
from rbdgraph.units import conversion

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Design:
    """One design's measures, with a value for each time. `left_out` says why any is None."""

    name: str
    reliability: Sequence[float] | None
    unreliability: Sequence[float] | None
    mttf: float | None
    mission_time: float | None
    availability: float | None  # In the steady state.
    unavailability: float | None
    left_out: Mapping[str, str]


class Crossing(NamedTuple):
    time: float
    better_before: str
    better_after: str


@dataclass(frozen=True)
class Comparison:
    """Times are in `time_unit`, the first design's. `times` is (None,) if none is needed."""

    time_unit: str
    times: Sequence[float | None]
    threshold: float | None
    with_repair: bool
    designs: Sequence[Design]
    crossings: Sequence[Crossing]
    left_out: Mapping[str, str]
    warnings: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return what `rbdgraph compare --json` prints: strict JSON, with "Infinity" as text."""
        facts = {
            "schema": SCHEMA,
            **asdict(self),
            "crossings": [crossing.time for crossing in self.crossings],
            "overtakes": [crossing._asdict() for crossing in self.crossings],
        }
        return strict(facts)


class _Entry(NamedTuple):
    name: str
    system: System
    with_repair: bool
    unit: float  # The design's unit of time, in the comparison's unit.

    def curve(self) -> curves.ProbabilityCurve:
        own = curves.reliability_curve(*self.system.solution.model_and_formula(self.with_repair))
        return lambda times: own(times / self.unit)

    def span(self) -> list[float]:
        return [
            time * self.unit
            for time in time_span(self.system.solution.model_and_formula(self.with_repair)[0])
        ]


def open_designs(files: Sequence[str], options: Options) -> dict[str, System]:
    """Open the system of each file. A param that is set applies in those files that have it."""
    if len(set(files)) < max(len(files), 2):
        raise InputError("give two files or more to compare, each once")
    options = replace(options, shared_params=True)
    systems = {}
    problems: list[Problem] = []
    for file in files:
        try:
            systems[file] = open_system(file, options)
        except InputError as error:
            problems += error.problems
    if not problems:
        known = {name for system in systems.values() for name in system.model.params}
        problems = [
            Problem(f"no file has a param {name}", suggestion(name, known, ""), element="--set")
            for name in map(param_name, options.params)
            if name not in known
        ]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return systems


def compare(
    systems: Mapping[str, System],
    time: Time = None,
    threshold: float | str | None = None,
    *,
    with_repair: bool = False,
) -> Comparison:
    """Compute each design's reliability, MTTF, mission time and availability, and the crossings.

    With no `time`, the designs are compared at each of the mission times that they name.
    """
    if len(systems) < 2:
        raise InputError("a comparison needs at least two designs")
    first = next(iter(systems.values())).model
    entries = [_entry(*item, with_repair, first.time_unit) for item in systems.items()]
    level = None if threshold is None else threshold_of(threshold)[0]

    shown: Sequence[float | None]
    if time is not None:
        shown = times_of(time, first).flat.tolist()
    elif not any(depends_on_time(entry.system.model) for entry in entries):
        shown = [None]
    else:
        own = ((entry.system.model.time, entry.unit) for entry in entries)
        shown = sorted({time * unit for time, unit in own if time is not None})
    times = np.array([time or 0.0 for time in shown])

    designs = [_design(entry, times, threshold) for entry in entries]
    left_out: dict[str, str] = {}
    found: list[Crossing] = []
    for one, other in combinations(entries, 2):
        try:
            found += _crossings(one, other)
        except UndefinedError as error:
            left_out[f"crossings of {one.name} and {other.name}"] = str(error)
    warnings = [warning for system in systems.values() for warning in system.warnings]
    return Comparison(
        first.time_unit, shown, level, with_repair, designs, sorted(found), left_out, warnings
    )


def _entry(name: str, system: System, with_repair: bool, time_unit: str) -> _Entry:
    try:
        system.solution.model_and_formula(with_repair)
        return _Entry(name, system, with_repair, float(conversion(system.time_unit, time_unit)))
    except InputError as error:
        problems = (Problem(problem.cause, problem.fix, name) for problem in error.problems)
        raise InputError(*problems) from None


def _design(entry: _Entry, times: Floats, threshold: float | str | None) -> Design:
    system, repaired = entry.system, entry.with_repair
    left_out: dict[str, str] = {}

    def attempt(measure: str, work: Callable[[], Answer]) -> Answer | None:
        try:
            return work()
        except UndefinedError as error:
            left_out[measure] = str(error)
            return None

    probabilities = attempt("reliability", lambda: entry.curve()(times))
    mttf = attempt("mttf", lambda: system.mttf(with_repair=repaired) * entry.unit)
    mission = steady = None
    if threshold is not None:
        mission = attempt(
            "mission_time",
            lambda: system.mission_time(threshold, with_repair=repaired) * entry.unit,
        )
    if has_repair(system.model):
        steady = attempt(
            "availability", lambda: steady_availability(*system.solution.model_and_formula())
        )
    up, down = (
        (probabilities.up.tolist(), probabilities.down.tolist()) if probabilities else (None, None)
    )
    available, unavailable = steady or (None, None)
    return Design(entry.name, up, down, mttf, mission, available, unavailable, left_out)


def _crossings(one: _Entry, other: _Entry) -> list[Crossing]:
    span = one.span() + other.span()
    models = [entry.system.model for entry in (one, other) if entry.unit == 1]
    found = []
    for time, first_after in crossings(one.curve(), other.curve(), (min(span), max(span))):
        before, after = (other, one) if first_after else (one, other)
        found.append(Crossing(snap_to_step(time, *models), before.name, after.name))
    return found
