"""Series and parallel gates nested thousands deep, one at a time in a kernel."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rbdgraph.arrays import Ints
from rbdgraph.structure.batches import Batch, batches_of
from rbdgraph.structure.formula import Formula, Kind

SIGNATURE = "void(i8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1])"


class Run(NamedTuple):
    gates: Ints  # Rows of (output, 1 if in series, how many inputs).
    inputs: Ints


_runs: WeakKeyDictionary[Formula, list[tuple[Run, Batch | None]]] = WeakKeyDictionary()


def runs_of(formula: Formula) -> list[tuple[Run, Batch | None]]:
    """Each stretch of series and parallel gates, with the batch of diagrams that follows it."""
    if formula not in _runs:
        runs = []
        gates: list[tuple[int, bool, int]] = []
        inputs: list[int] = []
        for batch in [*batches_of(formula), None]:
            if batch is None or batch.diagram:
                run = Run(np.array(gates, np.int64).reshape(-1, 3), np.array(inputs, np.int64))
                runs.append((run, batch))
                gates, inputs = [], []
            else:
                shape = batch.kind is Kind.SERIES, len(batch.inputs)
                gates += [(output, *shape) for output in batch.outputs.tolist()]
                inputs += batch.inputs.T.ravel().tolist()
        _runs[formula] = runs
    return _runs[formula]


def evaluate_run(gates: Any, inputs: Any, up: Any, down: Any) -> None:
    first = 0
    for gate in range(len(gates)):
        output, stop = gates[gate, 0], first + gates[gate, 2]
        hold, miss = (up, down) if gates[gate, 1] else (down, up)
        for column in range(up.shape[1]):
            all_hold, one_misses = 1.0, 0.0
            for value in inputs[first:stop]:
                one_misses += all_hold * miss[value, column]
                all_hold *= hold[value, column]
            # As in `evaluate`, the larger side is taken from the smaller.
            hold[output, column] = 1 - one_misses if one_misses < 0.25 else all_hold
            miss[output, column] = 1 - all_hold if all_hold < 0.25 else one_misses
        first = stop
