"""The one place where input files are opened."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

from rbdgraph.errors import InputError, LimitError, Problem

MAX_FILE_BYTES = 64 * 2**20
STANDARD_INPUT = "-"

Files = dict[str, bytes]  # Contents, by the path that they were asked for under.

_recorded: ContextVar[Files | None] = ContextVar("recorded", default=None)
_provided: ContextVar[Files | None] = ContextVar("provided", default=None)


@contextmanager
def recording() -> Iterator[Files]:
    """Keep what is read in the block, so that `providing` can replay it on another machine."""
    files: Files = {}
    token = _recorded.set(files)
    try:
        yield files
    finally:
        _recorded.reset(token)


@contextmanager
def providing(files: Files) -> Iterator[None]:
    """In the block these are the only files there are; the disk is not touched."""
    token = _provided.set(files)
    try:
        yield
    finally:
        _provided.reset(token)


def exists(file: str) -> bool:
    provided = _provided.get()
    return os.path.isfile(file) if provided is None else file in provided


def read_bytes(file: str) -> bytes:
    if (provided := _provided.get()) is not None:
        if file not in provided:
            raise _missing(file)
        return provided[file]
    try:
        if file != STANDARD_INPUT:
            with open(file, "rb") as stream:
                data = _within_limit(stream, file)
        elif sys.stdin is None:
            raise InputError("standard input is closed")
        else:
            data = _within_limit(sys.stdin.buffer, "standard input")
    except FileNotFoundError:
        raise _missing(file) from None
    except IsADirectoryError:
        fix = "name a file, or use rbdgraph batch"
        raise InputError(Problem("this is a folder", fix, file)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(Problem(f"cannot read it: {reason.lower()}", file=file)) from None
    if (recorded := _recorded.get()) is not None:
        recorded[file] = data
    return data


def _within_limit(stream: BinaryIO, file: str) -> bytes:
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        cause = f"over the limit: the file is larger than {MAX_FILE_BYTES // 2**20} MiB"
        raise LimitError(str(Problem(cause, "split it up, or strip what is not needed", file)))
    return data


def _missing(file: str) -> InputError:
    return InputError(Problem("no such file", "check the name and the folder", file))
