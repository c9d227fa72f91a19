"""Bytes to networkx graphs. Knows nothing of probability."""

from rbdgraph.formats.loading import from_pydot, load, parse

__all__ = ["from_pydot", "load", "parse"]
