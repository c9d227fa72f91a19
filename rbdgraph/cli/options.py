"""The options that commands share.

Each decorator adds a group of options and hands the command one value in their place:
`system_options` a `settings`, `measure_options` a `request`.
"""

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from rbdgraph.errors import InputError, Problem
from rbdgraph.model import values
from rbdgraph.model.options import Options
from rbdgraph.structure.budget import Budget
from rbdgraph.study.request import (
    DEFAULT_TOLERANCE,
    Request,
    Settings,
    tolerance_of,
)

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

_BYTES = {"k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def _many(name: str, destination: str, metavar: str, text: str) -> Decorator:
    return click.option(name, destination, metavar=metavar, multiple=True, help=text)


def _flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text)


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")
plot_option = click.option("--plot", metavar="FILE", help="Also draw a plot: .svg, .png or .pdf.")
time_option = _many(
    "--time", "times", "T", "A time (1000, '2 years') or a range START:STOP:COUNT. Repeatable."
)
threshold_option = click.option(
    "--threshold", metavar="R", help="Find the mission time: when reliability falls to R."
)
with_repair_option = _flag("--with-repair", "Let repair go on while the system is up.")

_DIAGRAM = [
    click.option("--source", metavar="NODE", help="The node where the system starts."),
    click.option("--sink", metavar="NODE", help="The node that must be reached."),
    click.option("--terminals", metavar="A,B,C|all", help="Nodes that must all be connected."),
    _many("--set", "params", "NAME=VALUE", "Give one of the file's params a value. Repeatable."),
    _many("--node", "node", "ATTR=VALUE", "Data for nodes that have none, such as p=0.99."),
    _many("--link", "link", "ATTR=VALUE", "Data for links that have none, such as mttf=2y."),
    _flag("--undirected", "Ignore the file's arrows."),
    _flag("--strict", "Treat warnings as errors."),
    _many("--fail", "fail", "NAME", "What if this has failed? Repeatable."),
    _many("--perfect", "perfect", "NAME", "What if this never fails? Repeatable."),
]
_BUDGET = [
    click.option(
        "--memory",
        metavar="SIZE",
        help=f"The solver's memory budget.  [default: {Budget().memory / 1e9:.3g}GB]",
    ),
    click.option(
        "--seconds",
        metavar="S",
        help=f"The time for tightening an interval.  [default: {Budget().seconds:g}]",
    ),
]
_STRUCTURE = [
    _flag("--sets", "Minimal path and cut sets, and the bounds that they give."),
    click.option(
        "--max-sets",
        metavar="N",
        type=click.IntRange(min=0),
        help="List the N most probable of each.  [default: 50]",
    ),
    click.option(
        "--max-order",
        metavar="K",
        type=click.IntRange(min=1),
        help="List sets of up to K elements.",
    ),
    _flag("--importance", "Rank the elements by importance."),
    _flag("--polynomial", "The reliability polynomial, and the closed form if short."),
    _flag("--explain", "Show the working: reductions, then pivots."),
]
_METHOD = [
    _flag("--exact", "Refuse, rather than give an interval, when over budget."),
    click.option(
        "--tolerance",
        metavar="X",
        help=f"The relative width wanted of an interval.  [default: {DEFAULT_TOLERANCE:g}]",
    ),
]


def _gathered(
    options: Sequence[Decorator], name: str, gather: Callable[[dict[str, Any]], object]
) -> Decorator:
    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> Any:
            given[name] = gather(given)
            return command(**given)

        decorated: Command = run
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _settings(given: dict[str, Any]) -> Settings:
    options = Options(
        source=given.pop("source"),
        sink=given.pop("sink"),
        terminals=given.pop("terminals"),
        params=_assignments("--set", given.pop("params")),
        node=_assignments("--node", given.pop("node")),
        link=_assignments("--link", given.pop("link")),
        undirected=given.pop("undirected"),
        strict=given.pop("strict"),
    )
    budget: dict[str, Any] = {}
    if (memory := given.pop("memory", None)) is not None:
        with values.about("--memory", memory):
            budget["memory"] = _size(memory)
    if (seconds := given.pop("seconds", None)) is not None:
        with values.about("--seconds", seconds):
            budget["seconds"] = values.duration(seconds, values.Scope("seconds"))
    return Settings(options, given.pop("fail"), given.pop("perfect"), Budget(**budget))


def _assignments(option: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in map(values.parse_assignment, texts):
        if found.setdefault(name, value) != value:
            cause = f"{option} gives {name} twice, as {found[name]} and as {value}"
            raise InputError(Problem(cause, "keep one"))
    return found


def _size(text: str) -> int:
    match = re.fullmatch(r"(.+?)\s*([kmgt])(i?)b?", text.strip().lower())
    if not match:
        raise InputError(Problem("a size needs its unit", "write it as 500MB or 8GB"))
    number, prefix, binary = match.groups()
    unit = 1024 ** (list(_BYTES).index(prefix) + 1) if binary else _BYTES[prefix]
    return int(min(values.amount(number), 1e6) * unit)


def _request(given: dict[str, Any]) -> Request:
    names = set(Request.__dataclass_fields__) & set(given)
    chosen = {name: value for name in names if (value := given.pop(name)) is not None}
    if "tolerance" in chosen:
        chosen["tolerance"] = tolerance_of(chosen["tolerance"])
    if "max_sets" in chosen or "max_order" in chosen:
        chosen["sets"] = True
    return Request(**chosen)


# `settings`, for a command that does not solve, and for one that does.
diagram_options = _gathered(_DIAGRAM, "settings", _settings)
system_options = _gathered(_DIAGRAM + _BUDGET, "settings", _settings)
# `request`, for a command that gives probabilities alone, and for one that gives every measure.
probability_options = _gathered([time_option, with_repair_option, *_METHOD], "request", _request)
measure_options = _gathered(
    [time_option, threshold_option, *_STRUCTURE, with_repair_option, *_METHOD], "request", _request
)
