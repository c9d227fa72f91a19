"""What rbdgraph raises, and how it words a problem."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing wrong or doubtful in the input: where, why, and what to do about it."""

    cause: str
    fix: str = ""
    file: str | None = None
    line: int | None = None
    element: str | None = None

    def __str__(self) -> str:
        place = [self.file, None if self.line is None else f"line {self.line}"]
        parts = [", ".join(filter(None, place)), self.element, self.cause]
        text = ": ".join(filter(None, parts))
        return f"{text}; {self.fix}" if self.fix else text


class Error(Exception):
    """The base of every error that rbdgraph raises on purpose."""


class InputError(Error):
    """The input or the usage is wrong (exit status 2). `problems` lists all that was found."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UndefinedError(InputError):
    """The diagram's data does not define the measure asked for; the message says why."""


class LimitError(Error):
    """The work is past a stated limit (exit status 3); the message names the way round it."""
