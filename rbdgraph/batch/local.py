"""A pool of workers on this machine."""

import threading
from queue import SimpleQueue

from rbdgraph.batch.tasks import Event, Lost, Outcome, Task
from rbdgraph.batch.worker import Worker
from rbdgraph.errors import InputError, Problem


class LocalPool:
    def __init__(self, jobs: int, events: SimpleQueue[Event]) -> None:
        self._events = events
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        self._workers: list[Worker] = []
        try:
            for _ in range(jobs):
                self._workers.append(worker := Worker(events.put))
                threading.Thread(target=self._attend, args=(worker,), daemon=True).start()
        except (OSError, RuntimeError) as error:
            self.close()
            cause = f"cannot start {jobs} workers: {error}"
            raise InputError(Problem(cause, "give fewer --jobs")) from None

    def capacity(self) -> int:
        return len(self._workers)

    def submit(self, task: Task) -> None:
        self._tasks.put(task)

    def close(self) -> None:
        for worker in self._workers:
            self._tasks.put(None)
            worker.close()

    def _attend(self, worker: Worker) -> None:
        while task := self._tasks.get():
            try:
                outcome: Outcome = worker.run(task)
            except Exception as error:  # The batch waits for an outcome, whatever happened.
                outcome = Lost(f"it could not be given to a worker ({error})")
            self._events.put((task, outcome))
