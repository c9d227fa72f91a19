"""Long work says how far it has come, without knowing who listens."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    def advance(self, task: str, done: float, total: float | None) -> None:
        """`task` has come this far; `total` is None where it is not known."""

    def notice(self, text: str) -> None:
        """Something that explains a wait, to be shown once."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(task: str, done: float, total: float | None = None) -> None:
    if listener := _listener.get():
        listener.advance(task, done, total)


def notice(text: str) -> None:
    if listener := _listener.get():
        listener.notice(text)
