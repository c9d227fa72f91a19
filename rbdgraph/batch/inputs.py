"""From files, folders and patterns to the list of a batch's files."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from rbdgraph.batch.table import is_table
from rbdgraph.errors import InputError, Problem
from rbdgraph.formats.loading import SUFFIXES
from rbdgraph.formats.networks import node_table_of
from rbdgraph.formats.reading import STANDARD_INPUT


def find_files(paths: Sequence[str]) -> list[str]:
    """Each file once, in the order given. A missing one stays, to get its error row."""
    if STANDARD_INPUT in paths:
        raise InputError(Problem("a batch cannot read standard input", "name the files"))
    found: dict[str, str] = {}
    for path in paths:
        if "\0" in path:
            raise InputError(f"{path!r} is not the name of a file")
        files = list(_expand(path))
        if not files:
            kinds = ", ".join(sorted(SUFFIXES))
            raise InputError(Problem("no files found", f"a batch reads {kinds}", path))
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    # A shell's `*.csv` also brings in node tables, and the tables of earlier batches.
    node_tables = set(map(os.path.realpath, node_tables_of(found.values())))
    files = [file for real, file in found.items() if real not in node_tables and not is_table(file)]
    if not files:
        raise InputError("there are no diagrams or networks to analyze")
    if not any(map(os.path.exists, files)):
        raise InputError(*(Problem("no such file or folder", file=file) for file in files))
    return files


def node_tables_of(files: Iterable[str]) -> list[str]:
    tables = (file for file in files if SUFFIXES.get(_suffix(file)) == "table")
    return [nodes for file in tables if (nodes := node_table_of(file))]


def _expand(path: str) -> Iterator[str]:
    is_pattern = not os.path.lexists(path) and glob.escape(path) != path
    for match in sorted(glob.glob(path, recursive=True)) if is_pattern else [path]:
        if os.path.isdir(match):
            yield from _walk(match)
        elif not is_pattern or _suffix(path) or _is_readable_kind(match):
            yield match


def _walk(top: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(Problem(f"cannot list it: {error.strerror}", file=error.filename))

    for folder, folders, names in os.walk(top, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files = (os.path.join(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(_is_readable_kind, files)


def _is_readable_kind(file: str) -> bool:
    if _suffix(file) == ".txt" and os.path.isfile(file):  # SNDlib has no suffix of its own.
        with suppress(OSError), open(file, "rb") as stream:
            return b"?SNDlib" in stream.read(16)
    return _suffix(file) in SUFFIXES


def _suffix(file: str) -> str:
    return os.path.splitext(file)[1].lower()
