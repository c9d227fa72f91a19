"""What a caller hands over as a diagram, and the settings that come with it."""

import os
import re
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import networkx as nx

from rbdgraph.errors import InputError, Problem
from rbdgraph.formats import from_pydot, load
from rbdgraph.formats.annotation import carried_options
from rbdgraph.study.request import Settings

if TYPE_CHECKING:
    import pydot

Source: TypeAlias = "nx.Graph | pydot.Dot | str | os.PathLike[str]"

_DOT_TEXT = re.compile(r"\s*(strict\s+)?(di)?graph\b[^{]*\{")


def graph_of(source: Source) -> nx.Graph:
    if isinstance(source, nx.Graph):
        return source
    if isinstance(source, str) and _DOT_TEXT.match(source) and not os.path.exists(source):
        raise InputError(Problem("this is the text of a diagram, not a path", "save it in a file"))
    if isinstance(source, str | os.PathLike):
        return load(source)
    if hasattr(source, "obj_dict"):  # Tells a pydot graph without the cost of importing pydot.
        return from_pydot(source)
    kinds = "a networkx graph, a pydot.Dot or a path"
    raise InputError(f"a diagram is {kinds}, not {type(source).__name__}")


def with_carried_options(settings: Settings, graph: nx.Graph) -> Settings:
    """Annotated DOT keeps those options of its making that it cannot write as data."""
    kept = carried_options(graph)
    if not any(kept):
        return settings
    own = settings.options
    options = replace(
        own,
        params={**kept.params, **own.params},
        node=own.node or kept.node,
        link=own.link or kept.link,
    )
    return replace(settings, options=options).also(kept.fail, kept.perfect)
