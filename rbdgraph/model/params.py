"""Named values: a file's `params`, and those set from outside it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from graphlib import CycleError, TopologicalSorter

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.model.expressions import NAME, names_in
from rbdgraph.model.findings import Findings
from rbdgraph.model.header import Header
from rbdgraph.model.numerals import plain_text
from rbdgraph.model.spelling import listed
from rbdgraph.model.units import EXACT, UNIT_WORDS, Quantity, conversion
from rbdgraph.model.values import Scope, about, quantity, to_float

MAX_PARAMS = 10_000

_DEFINITION = re.compile(rf"(?:^|(?<=[\s,;]))({NAME}) ?=")


class Params(Mapping[str, Quantity]):
    """One file's params, which remember being used. None stands for one that has an error."""

    def __init__(self, declared: Mapping[str, object]) -> None:
        self.declared = frozenset(declared)
        self.quantities: dict[str, Quantity | None] = {}
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Quantity:
        result = self.quantities[name]
        self.used.add(name)
        if result is None:
            raise InputError()  # Its error is on record; what depends on it has nothing to add.
        return result

    def __contains__(self, name: object) -> bool:
        return name in self.quantities

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    def __len__(self) -> int:
        return len(self.quantities)

    def as_floats(self) -> dict[str, float]:
        return {name: float(q.value) for name, q in self.quantities.items() if q is not None}


def param_name(name: object) -> str:
    """In the form that expressions are brought to, where the micro sign is the letter μ."""
    return unicodedata.normalize("NFKC", plain_text(name))


def outermost_params(header: Header, given: Mapping[str, object], findings: Findings) -> Params:
    """The params of the file that is analyzed, with the `given` values in place of its own."""
    declared = declared_params(header, findings)
    params = Params(declared)
    _evaluate(params, {**declared, **given}, header, findings, given)
    return params


def nested_params(
    header: Header, outermost: Params, outer_unit: str, findings: Findings
) -> tuple[Params, set[str]]:
    """The params of a nested file, and the names among them that come from the outermost.

    Its own come first, so that `--set` does just what editing the outermost file would. A name that
    is set although that file does not declare it must be meant for a nested one.
    """
    declared = declared_params(header, findings)
    params = Params(declared)
    # An outer param called `d` must not change what `0.1/d` means here.
    taken = {name for name in outermost if name not in declared and name.lower() not in UNIT_WORDS}
    taken.update(name for name in declared if name in outermost and name not in outermost.declared)
    for name in taken:
        value = outermost.quantities[name]
        if value is not None and value.time:
            factor = EXACT.power(conversion(outer_unit, header.time_unit), value.time)
            value = value._replace(value=EXACT.multiply(value.value, factor))
        params.quantities[name] = value
    own = {name: value for name, value in declared.items() if name not in taken}
    _evaluate(params, own, header, findings, {})
    return params, taken


def declared_params(header: Header, findings: Findings) -> dict[str, object]:
    """The file's own params, with their values as written."""
    if "params" not in header.settings:
        return {}
    written = header.settings["params"].value
    if isinstance(written, Mapping):
        return {param_name(name): value for name, value in written.items()}

    def refuse(cause: str, fix: str) -> None:
        findings.errors.add(header.locate(Problem(cause, fix), "params"))

    start, *pieces = _DEFINITION.split(plain_text(written))
    if start.strip(" ,;"):
        refuse(f"params has {start[:40]!r} where a name should be", 'write "lam=1e-4, mu=0.1"')
    declared: dict[str, object] = {}
    for name, piece in zip(pieces[::2], pieces[1::2], strict=True):
        value = piece.strip().rstrip(" ,;")
        if declared.setdefault(param_name(name), value) != value:
            refuse(f"the param {name} has two values", "keep one")
    return declared


def _evaluate(
    params: Params,
    texts: Mapping[str, object],
    header: Header,
    findings: Findings,
    given: Mapping[str, object],
) -> None:
    if len(texts) > MAX_PARAMS:
        cause = f"over the limit: more than {MAX_PARAMS:,} params"
        raise LimitError(str(header.locate(Problem(cause, "write values on the blocks"), "params")))
    params.quantities.update(dict.fromkeys(texts))
    needs = {
        name: sorted(names_in(text) & texts.keys()) if isinstance(text, str) else []
        for name, text in texts.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cause = f"params are defined by each other: {listed(error.args[1][1:])}"
        findings.errors.add(header.locate(Problem(cause, "give one of them a number"), "params"))
        return
    scope = Scope(header.time_unit, params)
    for name in order:
        locate = partial(replace, element="--set") if name in given else None
        with (
            findings.catching(locate or partial(header.locate, name="params")),
            about(name, texts[name]),
        ):
            value = quantity(texts[name], scope)
            to_float(value.value)
            params.quantities[name] = value
