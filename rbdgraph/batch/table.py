"""The table of a batch, as CSV or JSON Lines."""

import csv
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import TextIO

from rbdgraph.batch.tasks import COLUMNS, Row
from rbdgraph.errors import InputError, Problem
from rbdgraph.formats.output import replacing, writing
from rbdgraph.report.layout import plain
from rbdgraph.study.serial import strict

_FORMULA_STARTS = ("=", "+", "-", "@")
_HEADER_START = ",".join(COLUMNS[:6]).encode()


def is_table(file: str) -> bool:
    """Whether a batch wrote this CSV file. With its source and sink it would pass for links."""
    if os.path.isfile(file):
        with suppress(OSError), open(file, "rb") as stream:
            return stream.read(len(_HEADER_START)) == _HEADER_START
    return False


class Table:
    def __init__(self, path: str) -> None:
        suffix = os.path.splitext(path)[1].lower()
        if suffix not in (".csv", ".jsonl"):
            raise InputError(Problem("a table is .csv or .jsonl", "end its name so", path))
        self.path = path
        self._is_csv = suffix == ".csv"

    def replace(self, rows: Iterable[Row]) -> None:
        header = [dict(zip(COLUMNS, COLUMNS, strict=True))] if self._is_csv else []
        with replacing(self.path) as temporary, _opened(temporary, "w") as stream:
            self._write(stream, chain(header, rows))

    def append(self, rows: Iterable[Row]) -> None:
        with writing(self.path), _opened(self.path, "a") as stream:
            self._write(stream, rows)

    def _write(self, stream: TextIO, rows: Iterable[Row]) -> None:
        if self._is_csv:
            cells = ([_cell(row[column]) for column in COLUMNS] for row in rows)
            csv.writer(stream, lineterminator="\n").writerows(cells)
        else:
            stream.writelines(json.dumps(strict(row), allow_nan=False) + "\n" for row in rows)


def _opened(path: str | os.PathLike[str], mode: str) -> TextIO:
    # A file's name need not be valid Unicode.
    return open(path, mode, encoding="utf-8", errors="backslashreplace", newline="")  # type: ignore[return-value]


def _cell(value: object) -> object:
    """Text on one line, which a spreadsheet will not run as a formula."""
    if not isinstance(value, str):
        return strict(value)
    text = plain(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
