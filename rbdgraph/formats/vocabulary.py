"""The little that readers must know of the model's attribute names. They never parse a value."""

import json
import re
from collections.abc import Mapping
from typing import Any

from rbdgraph.formats import origin

# Any one of these makes an element of a node or a link.
FAILURE_DATA = frozenset(
    {"p", "q", "reliability", "unreliability", "availability", "unavailability"}
    | {"rate", "lambda", "failure_rate", "mttf", "mtbf", "fit", "failures", "rate_per_km"}
    | {"weibull_shape", "weibull_scale", "lifetime", "mttr", "repair_rate", "mu"}
    | {"same_as", "diagram", "markov"}
)
GRAPH_SETTINGS = frozenset(
    {"source", "sink", "terminals", "time", "time_unit", "params", "kind", "initial"}
)
_HEADING = re.compile(r"[a-z_ -]*")


def is_failure_data(name: str) -> bool:
    """Also for a column's heading, such as `Failure rate (1/h)`."""
    words = _HEADING.findall(name.lower())[0].replace("-", " ").split()
    return "_".join(words) in FAILURE_DATA or "_".join(words[:1]) in FAILURE_DATA


def failure_data(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name.lower(): value
        for name, value in attributes.items()
        if value != "" and name not in origin.KEYS and is_failure_data(name)
    }


def is_admissible(key: str, value: object) -> bool:
    """Whether a file may set this key of `origin`.

    A loaded graph that networkx wrote out has them all. Only two bear on its meaning; the rest
    describe the earlier file.
    """
    if key != origin.DEFAULTS:
        return key == origin.UNDIRECTED
    try:
        rows = json.loads(str(value))
        return isinstance(rows, list) and all(
            isinstance(row, list) and list(map(type, row)) == [str, str, int, int] for row in rows
        )
    except (ValueError, RecursionError):
        return False


def is_true(value: object) -> bool:
    return str(value).strip().lower() in ("1", "true", "yes")
