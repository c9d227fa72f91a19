"""What is left to do of one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from rbdgraph.batch.journal import Digests, Piece, digests_of
from rbdgraph.batch.tasks import Lost, Question, Row, Solved, Task, row_of
from rbdgraph.formats.reading import snapshot

MOST_CASES_A_TASK = 500


@dataclass
class Job:
    file: str
    question: Question
    timeout: float | None
    total: int | None = None  # Its cases, once a worker has counted them.
    done: int = 0
    waiting: list[range] = field(default_factory=list)
    running: int = 0
    seconds: float = 0.0  # That workers have spent on it.
    loss: str | None = None
    files: dict[str, Any] = field(default_factory=dict)
    digests: Digests = field(default_factory=dict)

    def take_up(self, pieces: Sequence[Piece]) -> None:
        """Wait for all but what the journal has."""
        if not pieces:
            self.waiting = [range(0 if self.question.all_pairs else 1)]
            return
        self.total = pieces[0].total
        start = 0
        for cases in sorted((piece.cases for piece in pieces), key=lambda cases: cases.start):
            self._wait_for(range(start, cases.start))
            self.done += len(cases)
            start = cases.stop
        self._wait_for(range(start, self.total))

    def next_task(self, workers: int) -> Task:
        """Tasks get smaller towards the end, so that the workers finish together."""
        if not self.files:
            self.provide(self.file)
        left = sum(map(len, self.waiting))
        size = min(max(left // (2 * workers), 1), MOST_CASES_A_TASK)
        cases = self.waiting.pop()
        self._wait_for(cases[size:])
        self.running += 1
        seconds = None if self.timeout is None else self.timeout - self.seconds
        return Task(self.question, self.file, dict(self.files), cases[:size], seconds)

    def provide(self, file: str) -> None:
        if file not in self.files:
            self.files[file] = snapshot(file)
            self.digests |= digests_of({file: self.files[file]})

    def solved(self, task: Task, solved: Solved) -> None:
        if self.total is None:
            self.total = solved.total
            self._wait_for(range(solved.cases.stop, solved.total))
        else:
            self._wait_for(task.cases[len(solved.cases) :])
        self.done += len(solved.cases)
        self.seconds += solved.seconds
        if self.timeout is not None and self.seconds >= self.timeout:
            self.lost(Lost("", out_of_time=True))

    def lost(self, lost: Lost) -> None:
        if lost.out_of_time:
            self.seconds = self.timeout or 0.0
            self.waiting.clear()
            self.loss = f"over the time limit of {self.timeout:g} s; give a longer --timeout"
        else:
            self.loss = self.loss or lost.reason

    def error_rows(self) -> list[Row]:
        """One row for all that was lost, once nothing more will come."""
        if self.loss is None or self.done == self.total:
            return []
        if (self.total or 1) == 1:
            return [row_of(file=self.file, error=self.loss)]
        assert self.total
        missing = f"{self.total - self.done:,} of {self.total:,} pairs are missing"
        return [row_of(file=self.file, error=f"{missing}: {self.loss}")]

    def _wait_for(self, cases: range) -> None:
        if cases:
            self.waiting.append(cases)
