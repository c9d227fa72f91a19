"""Which format an output file asks for, and which files it must not replace."""

import os
from collections.abc import Sequence

from rbdgraph.errors import InputError, Problem
from rbdgraph.formats.networks import node_table_of
from rbdgraph.formats.output import StrPath
from rbdgraph.model.diagram import Diagram

PLOT_FORMATS = ("svg", "png", "pdf")
RENDER_FORMATS = (*PLOT_FORMATS, "dot", "html")

_OTHER_SUFFIXES = {"gv": "dot", "htm": "html"}


def format_of(out: StrPath, formats: Sequence[str]) -> str:
    suffix = os.path.splitext(out)[1].removeprefix(".").lower()
    if (found := _OTHER_SUFFIXES.get(suffix, suffix)) in formats:
        return found
    fix = f"end it in .{', .'.join(formats[:-1])} or .{formats[-1]}"
    raise InputError(Problem("the name does not say which format to write", fix, os.fspath(out)))


def inputs_of(diagram: Diagram) -> list[str]:
    """Every file that the diagram may have been read from."""
    files = [file for file in (diagram.file, *diagram.included) if file]
    return files + [table for file in files if (table := node_table_of(file))]
