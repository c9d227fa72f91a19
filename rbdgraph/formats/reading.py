"""The one place where input files are opened."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

from rbdgraph.errors import Error, InputError, LimitError, Problem

MAX_FILE_BYTES = 64 * 2**20
STANDARD_INPUT = "-"

# By the path asked for: the contents, why they cannot be read, or None if there is no such file.
Files = Mapping[str, bytes | Error | None]

_provided: ContextVar[Files | None] = ContextVar("provided", default=None)


@contextmanager
def providing(files: Files) -> Iterator[None]:
    """In the block, paths are looked up in `files` and the disk is not touched."""
    token = _provided.set(files)
    try:
        yield
    finally:
        _provided.reset(token)


def snapshot(file: str) -> bytes | Error | None:
    """What `providing` needs in order to stand in for this file."""
    try:
        return read_bytes(file) if exists(file) else None
    except Error as error:
        return error


def exists(file: str) -> bool:
    provided = _provided.get()
    return os.path.isfile(file) if provided is None else provided[file] is not None


def read_bytes(file: str) -> bytes:
    if (provided := _provided.get()) is not None:
        if isinstance(found := provided[file], bytes):
            return found
        raise found or _missing(file)
    try:
        if file != STANDARD_INPUT:
            with open(file, "rb") as stream:
                return _within_limit(stream, file)
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return _within_limit(sys.stdin.buffer, "standard input")
    except FileNotFoundError:
        raise _missing(file) from None
    except IsADirectoryError:
        fix = "name a file, or use rbdgraph batch"
        raise InputError(Problem("this is a folder", fix, file)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(Problem(f"cannot read it: {reason.lower()}", file=file)) from None


def _within_limit(stream: BinaryIO, file: str) -> bytes:
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        cause = f"over the limit: the file is larger than {MAX_FILE_BYTES // 2**20} MiB"
        raise LimitError(str(Problem(cause, "split it up, or strip what is not needed", file)))
    return data


def _missing(file: str) -> InputError:
    return InputError(Problem("no such file", "check the name and the folder", file))
