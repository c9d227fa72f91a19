"""The keyword arguments of the Python functions, checked and sorted into settings and a request."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np

from rbdgraph.errors import InputError, Problem
from rbdgraph.model import values
from rbdgraph.model.options import Options
from rbdgraph.model.spelling import suggestion
from rbdgraph.structure.budget import Budget
from rbdgraph.study.request import Request, Settings, tolerance_of

_OPTIONS = tuple(field.name for field in fields(Options))
_BUDGET = ("memory", "seconds")
_MEASURES = tuple(f.name for f in fields(Request) if f.name not in ("times", "extras"))
SETTING_KEYWORDS = (*_OPTIONS, "fail", "perfect", *_BUDGET)
REQUEST_KEYWORDS = ("time", *_MEASURES)


def settings_from(keywords: dict[str, Any]) -> Settings:
    """Take the keywords of `System` out of `keywords`."""
    options = _taken(keywords, _OPTIONS)
    for name in ("params", "node", "link"):
        if name in options:
            if not isinstance(options[name], Mapping):
                raise InputError(Problem(f"{name} must be a dict", "write it as {'p': 0.99}"))
            options[name] = dict(options[name])
    budget = _taken(keywords, _BUDGET)
    for name, value in budget.items():
        with values.about(name, value):
            budget[name] = int(values.amount(value)) if name == "memory" else values.amount(value)
    fail, perfect = (several(keywords.pop(name, None)) for name in ("fail", "perfect"))
    return Settings(Options(**options), fail, perfect, Budget(**budget))


def request_from(keywords: dict[str, Any]) -> Request:
    """Take the keywords that choose measures out of `keywords`."""
    chosen = _taken(keywords, _MEASURES)
    if "tolerance" in chosen:
        chosen["tolerance"] = tolerance_of(chosen["tolerance"])
    for name, least in (("max_sets", 0), ("max_order", 1)):
        if name in chosen:
            chosen[name] = whole_number(name, chosen[name], least)
            chosen["sets"] = True
    time = keywords.pop("time", None)
    times = several(time.ravel().tolist() if isinstance(time, np.ndarray) else time)
    return Request(times=times, **chosen)


def refuse_unknown(keywords: Mapping[str, Any], *others: str) -> None:
    """Raise for the first keyword that nothing took; `others` are the caller's own."""
    for name in keywords:
        hint = suggestion(name, (*SETTING_KEYWORDS, *REQUEST_KEYWORDS, *others))
        raise TypeError(str(Problem(f"unexpected keyword argument {name!r}", hint)))


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{values.shown(name, value)}: it must be a whole number, {least} or more")
    return int(value)


def several(value: Any) -> tuple[Any, ...]:
    """None, one value or many, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _taken(keywords: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := keywords.pop(name, None)) is not None}
