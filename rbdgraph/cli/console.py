"""Results to standard output; warnings, errors and progress to standard error."""

from __future__ import annotations

import _thread
import codecs
import io
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TextIO, TypeVar

import click

from rbdgraph.errors import InputError
from rbdgraph.report.terminal import Aside, Heading, plain

if TYPE_CHECKING:
    from rich.progress import Progress

SECONDS_BEFORE_PROGRESS = 1.0
SECONDS_BETWEEN_FRAMES = 0.1

_LONG_TABLE = 100  # Rows.
# Escaped to ASCII, JSON reads the same whatever the console's encoding.
_encode = json.JSONEncoder(allow_nan=False).encode

_BAR = "rbdgraph.progress"  # The key of the display in click's context.
_ASCII = {"λ": "lambda", "≤": "<=", "≥": ">=", "×": "x", "·": "*", "…": "...", "−": "-", "∞": "inf"}


class _HasJson(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Result = TypeVar("Result", bound=_HasJson)


def prepare_streams() -> None:
    """Make the streams spell out characters that their encoding lacks, instead of failing."""
    codecs.register_error("rbdgraph.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rbdgraph.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_ASCII.get(c) or ascii(c)[1:-1] for c in missing), error.end


def keep_interrupts() -> None:
    """Raise again a Ctrl-C that Python would drop because it came during a callback from C.

    numba's compiler spends much of its time in such callbacks.
    """
    usual = sys.unraisablehook

    def hook(dropped: sys.UnraisableHookArgs) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            # Delayed, or it would be raised inside this hook and dropped again.
            threading.Timer(0.02, _thread.interrupt_main).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook


def result(found: Result, lines: Callable[[Result], Iterable[str]], as_json: bool) -> None:
    if as_json:
        show_json(found.to_dict())
    else:
        show(lines(found))


def show(lines: Iterable[str]) -> None:
    """Print a result, as lines from `rbdgraph.report`."""
    _write("\n".join(map(_styled, lines)))


def show_json(data: object) -> None:
    sys.set_int_max_str_digits(0)  # 50,000 pairs in series have 2^50000 path sets.
    _write(_indented(data, "\n"))


def _indented(value: object, new_line: str) -> str:
    """Return JSON, indented by two. In a long table each row has one line, which is far faster."""
    if not value or not isinstance(value, dict | list | tuple):
        return _encode(value)
    inner = new_line + "  "
    show = _encode if len(value) > _LONG_TABLE else partial(_indented, new_line=inner)
    if isinstance(value, dict):
        rows, ends = [f"{_encode(str(key))}: {show(row)}" for key, row in value.items()], "{}"
    else:
        rows, ends = list(map(show, value)), "[]"
    return ends[0] + inner + f",{inner}".join(rows) + new_line + ends[1]


def _styled(line: str) -> str:
    if isinstance(line, Heading):
        return click.style(line, bold=True)
    return click.style(line, dim=True) if isinstance(line, Aside) else line


def _write(text: str) -> None:
    _clear_progress()
    try:
        click.echo(text, sys.stdout, color=_colour())
    except BrokenPipeError:
        raise
    except OSError as error:
        abandon(sys.stdout)
        raise InputError(f"cannot write the result: {error.strerror}") from None


def say(text: str) -> None:
    """Print a message on standard error."""
    _clear_progress()
    try:
        if sys.stderr is not None:  # If it was closed, click would write among the results.
            click.echo(text, sys.stderr, color=_colour())
    except OSError:  # The result must still be written.
        abandon(sys.stderr)


def warnings(problems: Sequence[object]) -> None:
    _problems("warning", "yellow", problems)


def errors(problems: Sequence[object]) -> None:
    _problems("error", "red", problems)


def _problems(kind: str, colour: str, problems: Sequence[object]) -> None:
    label = click.style(f"{kind}:", fg=colour, bold=True)
    for problem in problems:
        say(f"{label} {plain(problem)}")


def _colour() -> bool | None:
    return False if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else None


def abandon(stream: TextIO) -> None:
    """Redirect a broken stream to the null device, so that Python's last flush does not fail."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _clear_progress() -> None:
    context = click.get_current_context(silent=True)
    if context and (display := context.meta.get(_BAR)):
        display.clear()


class ProgressDisplay:
    """A progress bar for long work, on a terminal only. Notices are shown on any stream.

    The thread that does the work draws it, so it is safe beside worker processes.
    """

    def __init__(self) -> None:
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._start = time.monotonic()
        self._next_frame = self._start + SECONDS_BEFORE_PROGRESS
        self._bar: Progress | None = None
        self._noticed: set[str] = set()

    def __enter__(self) -> ProgressDisplay:
        click.get_current_context().meta[_BAR] = self
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def advance(self, task: str, done: float, total: float | None) -> None:
        if not self._on_terminal or time.monotonic() < self._next_frame:
            return
        bar = self._bar = self._bar or _new_bar()
        seconds = time.monotonic() - self._start
        if not bar.tasks or bar.tasks[0].description != plain(task):
            for stale in bar.task_ids:
                bar.remove_task(stale)
            bar.add_task(plain(task), total=total, completed=int(done), seconds=seconds)
        bar.update(bar.task_ids[0], completed=done, total=total, seconds=seconds, refresh=True)
        self._next_frame = time.monotonic() + SECONDS_BETWEEN_FRAMES

    def notice(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            say(plain(text))

    def clear(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _new_bar() -> Progress:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[seconds]:.0f} s"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.start()
    return bar
