"""A lifetime written like a call: `lognorm(s=0.5, scale=1000)`. Nothing is ever called."""

import re

from rbdgraph.errors import InputError, Problem
from rbdgraph.laws.data import Lifetime
from rbdgraph.model import values
from rbdgraph.model.expressions import NAME, check_length
from rbdgraph.model.numerals import plain_text
from rbdgraph.model.values import Scope, about

_CALL = re.compile(rf"(?:scipy\.)?(?:stats\.)?({NAME}) ?(?:\((.*)\))?")
_KEYWORD = re.compile(rf"({NAME}) ?=(.*)")
_TIMES = ("loc", "scale")


def read_lifetime(value: object, scope: Scope) -> Lifetime:
    """Arguments without a name are called "0", "1"... in their order."""
    text = plain_text(value)
    check_length(text)
    call = _CALL.fullmatch(text)
    if not call:
        fix = 'write it like "lognorm(s=0.5, scale=1000)"'
        raise InputError(Problem("it is not a law with its arguments", fix))
    arguments: dict[str, float] = {}
    for place, argument in enumerate(_arguments(call[2] or "")):
        keyword = _KEYWORD.fullmatch(argument)
        name, written = keyword.groups() if keyword else (str(place), argument)
        # Only these two in any case: scipy has laws with both an n and an N.
        name = name.casefold() if name.casefold() in _TIMES else name
        if name in arguments:
            raise InputError(f"it gives {name} twice")
        if not keyword and place and str(place - 1) not in arguments:
            raise InputError(Problem(f"{argument} has no name", "write it as NAME=VALUE"))
        with about(name if keyword else f"argument {place + 1}", written.strip()):
            read = values.offset if name in _TIMES else values.number
            arguments[name] = read(written, scope)
    if scope.stretch != 1 and ("scale" not in arguments or "0" in arguments):
        cause = f"this law cannot be turned from {scope.time_unit} into {scope.result_unit}"
        fix = "name its arguments, with a scale, or give both files one time_unit"
        raise InputError(Problem(cause, fix))
    return Lifetime(call[1].casefold(), tuple(arguments.items()))


def _arguments(text: str) -> list[str]:
    """Among named arguments, a comma between digits belongs to its number: `s=0,5`."""
    separator = r";|(?<![0-9]),|,(?![0-9])" if _KEYWORD.match(text.strip()) else "[;,]"
    return [argument.strip() for argument in re.split(separator, text) if argument.strip()]
