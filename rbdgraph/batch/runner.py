"""Run a batch: keep the pool busy, and record each task as it finishes."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from rbdgraph import progress
from rbdgraph.batch import journal
from rbdgraph.batch.inputs import node_tables_of
from rbdgraph.batch.job import Job
from rbdgraph.batch.journal import Journal
from rbdgraph.batch.local import LocalPool
from rbdgraph.batch.table import Table
from rbdgraph.batch.tasks import Event, Lost, Needs, Outcome, Pool, Question, Row, Solved, Task
from rbdgraph.compiling import cores
from rbdgraph.errors import InputError, Problem
from rbdgraph.formats.output import check_writable

SECONDS_BETWEEN_LOOKS = 0.25


@dataclass(frozen=True)
class Conduct:
    """How a batch is run. Unlike the question, it may change when the batch is resumed."""

    output: str | None = None
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    resume: bool = False


class Results:
    """The rows so far, in the order of the files and their pairs. They stay in the journal."""

    def __init__(self, jobs: Sequence[Job], record: Journal) -> None:
        self._jobs = jobs
        self._record = record

    def __iter__(self) -> Iterator[Row]:
        for job in self._jobs:
            yield from self._record.rows(job.file)
            yield from job.error_rows()


@contextmanager
def run_batch(files: list[str], question: Question, conduct: Conduct) -> Iterator[Results]:
    """Do all the work; the results can be read, any number of times, within the block."""
    table = None if conduct.output is None else _checked_table(conduct.output, files, conduct)
    events: SimpleQueue[Event] = SimpleQueue()
    with ExitStack() as stack:
        # The pool comes first: an earlier table is not given up for a scheduler that is not there.
        pool = stack.enter_context(closing(_pool(conduct, question, len(files), events)))
        record = Journal(table.path + journal.SUFFIX if table else None, question)
        stack.callback(record.close)
        if not conduct.resume:
            record.start()
        elif changed := record.resume(files):
            others = f" and {len(changed) - 1:,} more" if changed[1:] else ""
            progress.notice(f"Changed since the last run, and done again: {changed[0]}{others}.")
        jobs = [Job(file, question, conduct.timeout) for file in files]
        for job in jobs:
            job.take_up(record.pieces[job.file])
        results = Results(jobs, record)
        if table:
            table.replace(results)
        _Dispatcher(jobs, pool, record, table).run(events)
        pool.close()
        if table:
            table.replace(results)  # In order now, so that it is the same for any number of jobs.
        yield results


def _checked_table(path: str, files: list[str], conduct: Conduct) -> Table:
    table = Table(path)
    record = path + journal.SUFFIX
    inputs = [*files, *node_tables_of(files)]
    for output in (path, record):
        check_writable(output, inputs)
    if conduct.resume and os.path.exists(path) and not os.path.exists(record):
        cause = f"cannot resume without its record, {record}"
        raise InputError(Problem(cause, "leave out --resume to start afresh", path))
    return table


def _pool(conduct: Conduct, question: Question, files: int, events: SimpleQueue[Event]) -> Pool:
    if conduct.scheduler is not None:
        from rbdgraph.batch.cluster import ClusterPool

        return ClusterPool(conduct.scheduler, events)
    jobs = conduct.jobs or cores()
    return LocalPool(jobs if question.all_pairs else min(jobs, files), events)


class _Dispatcher:
    def __init__(self, jobs: list[Job], pool: Pool, record: Journal, table: Table | None) -> None:
        self._pool = pool
        self._record = record
        self._table = table
        self._count = len(jobs)
        self._unstarted = deque(job for job in jobs if job.waiting)
        self._started: dict[str, Job] = {}
        self._running = 0

    def run(self, events: SimpleQueue[Event]) -> None:
        while self._unstarted or self._started:
            self._fill_pool()
            parts = sum(1 - job.done / (job.total or 1) for job in self._started.values())
            progress.advance("Batch", self._count - len(self._unstarted) - parts, self._count)
            try:
                event = events.get(timeout=SECONDS_BETWEEN_LOOKS)
            except Empty:
                continue
            if isinstance(event, str):
                progress.notice(event)
            else:
                self._finish(*event)

    def _fill_pool(self) -> None:
        """Earlier files go first, so that few are open at once."""
        capacity = self._pool.capacity()
        while self._running < capacity:
            job = next((job for job in self._started.values() if job.waiting), None)
            if job is None:
                if not self._unstarted:
                    return
                job = self._unstarted.popleft()
                self._started[job.file] = job
            self._pool.submit(job.next_task(capacity))
            self._running += 1

    def _finish(self, task: Task, outcome: Outcome) -> None:
        job = self._started[task.file]
        self._running -= 1
        job.running -= 1
        match outcome:
            case Needs(file):
                job.provide(file)
                job.waiting.append(task.cases)
            case Lost():
                job.lost(outcome)
            case Solved():
                job.solved(task, outcome)
                if outcome.cases:
                    self._record.add(job.file, job.digests, outcome)
                    self._show(outcome.rows)
        if not job.running and not job.waiting:
            del self._started[job.file]
            job.files.clear()
            self._show(job.error_rows())

    def _show(self, rows: Sequence[Row]) -> None:
        if self._table and rows:
            self._table.append(rows)
