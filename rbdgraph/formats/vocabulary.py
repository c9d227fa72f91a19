"""The little that readers must know of the model's attribute names. They never parse a value."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from rbdgraph.formats import origin

# Any one of these makes an element of a node or a link.
FAILURE_DATA = frozenset(
    {"p", "q", "reliability", "unreliability", "availability", "unavailability"}
    | {"rate", "lambda", "failure_rate", "mttf", "mtbf", "fit", "failures", "rate_per_km"}
    | {"weibull_shape", "weibull_scale", "lifetime", "mttr", "repair_rate", "mu"}
    | {"λ", "μ", "exposure", "same_as", "diagram", "markov"}
)
GRAPH_SETTINGS = frozenset(
    {"source", "sink", "terminals", "time", "time_unit", "params", "kind", "initial"}
)
_HEADING = re.compile(r"[\w -]*")


@lru_cache(maxsize=1024)
def is_failure_data(name: str) -> bool:
    """Also for a column's heading, such as `Failure rate (1/h)` or `mttf_years`."""
    words = re.split("[ _-]+", _HEADING.findall(name.casefold())[0], maxsplit=3)
    return any("_".join(words[:count]) in FAILURE_DATA for count in (1, 2))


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
