"""Output files that are written whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rbdgraph.errors import InputError, Problem

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes `path` if the block succeeds.

    An unwritable `path`, or one that is among `inputs`, is refused before the block runs.
    """
    check_writable(path, inputs)
    target = Path(os.path.realpath(path))  # Write through a symbolic link, as a shell would.
    temporary = target.with_name(f".rbdgraph-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        with writing(path):
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_writable(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse an output that cannot be written, so that no long work is done for nothing."""
    with writing(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            cause, fix = "this is a folder", "name a file in it"
        elif not target.parent.is_dir():
            cause, fix = "its folder does not exist", "create the folder first"
        elif target.exists() and not target.is_file():
            cause, fix = "this is not a regular file", "name another output"
        elif not os.access(target if target.exists() else target.parent, os.W_OK):
            cause, fix = "permission denied", "name another output"
        elif target.exists() and any(_same_file(target, other) for other in inputs):
            cause, fix = "this is an input, which is never overwritten", "name another output"
        else:
            return
    raise InputError(Problem(f"cannot write: {cause}", fix, os.fspath(path)))


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Report the system's errors, such as a full disk, as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        cause = f"cannot write: {(error.strerror or str(error)).lower()}"
        raise InputError(Problem(cause, file=os.fspath(path))) from error


def _same_file(target: Path, other: StrPath | None) -> bool:
    return other is not None and os.path.exists(other) and target.samefile(other)
