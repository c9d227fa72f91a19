"""From the name and arguments of a `lifetime` to its law."""

import math
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from rbdgraph.errors import InputError, Problem
from rbdgraph.laws.data import Lifetime
from rbdgraph.laws.law import Law, figure
from rbdgraph.laws.weibull import DiscreteWeibull, weibull_law

# A normal law whose mean is this many deviations above 0 has under 1e-9 of its weight below 0, so
# that cutting it off there changes none of the nine digits of R.
NORMAL_DEVIATIONS = 6

# What people call some laws, and what scipy does.
_SCIPY_NAMES = {
    "exponential": "expon",
    "geometric": "geom",
    "loglogistic": "fisk",
    "lognormal": "lognorm",
    "normal": "norm",
    "weibull": "weibull_min",
}
_UNFIT = {
    "betanbinom": "has a long tail for which scipy has no formula",
    "poisson_binom": "takes a list, which an attribute cannot hold",
    "ksone": "is a test statistic that scipy does not give to 9 digits",
    "kstwo": "is a test statistic that scipy does not give to 9 digits",
    "studentized_range": "is a test statistic that scipy does not give to 9 digits",
}


def lifetime_law(lifetime: Lifetime) -> Law:
    if lifetime.name == "discrete_weibull":
        return _discrete_weibull(lifetime)
    from scipy import stats

    family = _family(lifetime.name, stats)
    discrete = isinstance(family, stats.rv_discrete)
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    values = _bound(lifetime, shapes, {"loc": 0.0} if discrete else {"loc": 0.0, "scale": 1.0})
    loc, scale = values["loc"], values.get("scale", 1.0)
    standard = family(*(values[shape] for shape in shapes))
    if lifetime.name == "norm" and loc >= NORMAL_DEVIATIONS * scale > 0:
        standard = stats.truncnorm(-loc / scale, math.inf)
    _check_support(lifetime, standard, loc, scale)
    if discrete and loc % 1:
        raise _refusal(lifetime, "counts whole steps, so its loc must be a whole number")

    if not loc and lifetime.name in ("expon", "weibull_min"):
        return weibull_law(values.get("c", 1.0), scale)
    if not loc and lifetime.name == "geom":
        return DiscreteWeibull(-math.log1p(-values["p"]) if values["p"] < 1 else math.inf, 1.0)
    if discrete:
        from rbdgraph.laws.scipy_discrete import ScipyDiscrete

        return ScipyDiscrete(standard, loc, _written(lifetime))
    from rbdgraph.laws.scipy_continuous import ScipyContinuous

    return ScipyContinuous(standard, loc, scale, _written(lifetime))


def _discrete_weibull(lifetime: Lifetime) -> Law:
    values = _bound(lifetime, ["q", "shape"], {})
    if not (0 < values["q"] <= 1 and values["shape"] > 0):
        raise _refusal(lifetime, "needs q above 0 and at most 1, and a shape above 0")
    # Through its decimal digits, so that q = 0.999999999999 means what was typed.
    return DiscreteWeibull(abs(float(Decimal(repr(values["q"])).ln())), values["shape"])


def _family(name: str, stats: Any) -> Any:
    kinds = stats.rv_continuous, stats.rv_discrete
    families = {key: value for key, value in vars(stats).items() if isinstance(value, kinds)}
    if name in _UNFIT:
        raise InputError(Problem(f"lifetime {name} {_UNFIT[name]}", "use another law"))
    if name in families:
        return families[name]
    near = get_close_matches(name.lower(), [*_SCIPY_NAMES, *families, "discrete_weibull"], 1)
    fix = f"did you mean {_SCIPY_NAMES.get(near[0], near[0])}?" if near else "try lognorm or gamma"
    raise InputError(Problem(f"lifetime {name} is not a law of scipy.stats", fix))


def _bound(lifetime: Lifetime, required: list[str], optional: dict[str, float]) -> dict[str, float]:
    """The arguments by name. One given by position has its number for a name."""
    names = [*required, *optional]
    by_position = {str(position): name for position, name in enumerate(names)}
    fix = f"its arguments are {', '.join(names)}"
    values: dict[str, float] = {}
    for written, value in lifetime.arguments:
        name = by_position.get(written, written)
        if name not in names:
            cause = "has too many arguments" if name.isdigit() else f"has no argument {name}"
            raise _refusal(lifetime, cause, fix)
        if name in values:
            raise _refusal(lifetime, f"is given {name} twice", fix)
        values[name] = float(value)
    if missing := [name for name in required if name not in values]:
        raise _refusal(lifetime, f"lacks {' and '.join(missing)}", fix)
    return optional | values


def _check_support(lifetime: Lifetime, standard: Any, loc: float, scale: float) -> None:
    low = float(standard.support()[0])
    if math.isnan(low) or not (0 < scale < math.inf and math.isfinite(loc)):
        fix = f"see scipy.stats.{lifetime.name} for their ranges"
        raise _refusal(lifetime, "has an argument out of range", fix)
    # A law cut off at 0, such as truncnorm(a=-loc/scale), may miss it by a rounding.
    if loc + scale * low < -1e-15 * abs(loc):
        fix = "use a law that starts at 0 or later, such as lognorm, gamma or truncnorm"
        if lifetime.name == "norm" and loc > 0:
            centre, spread = figure(loc, 15), figure(scale, 15)
            cut = f"truncnorm(a=-{centre}/{spread}, b=40, loc={centre}, scale={spread})"
            fix = f"to cut it off at 0, write {cut}"
        raise _refusal(lifetime, "can be negative, which a life cannot", fix)


def _written(lifetime: Lifetime) -> str:
    arguments = (
        figure(value) if name.isdigit() else f"{name}={figure(value)}"
        for name, value in lifetime.arguments
    )
    return f"{lifetime.name}({', '.join(arguments)})"


def _refusal(lifetime: Lifetime, cause: str, fix: str = "") -> InputError:
    return InputError(Problem(f"lifetime {_written(lifetime)} {cause}", fix))
