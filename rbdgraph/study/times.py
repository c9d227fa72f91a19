"""The time argument of a measure, in any of the forms that a caller may give it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbdgraph.arrays import Floats
from rbdgraph.errors import InputError, Problem, UndefinedError
from rbdgraph.measures.elements import depends_on_time
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.values import parse_times, shown

Time = ArrayLike | Sequence[str | float] | None


class Times(NamedTuple):
    flat: Floats
    shape: tuple[int, ...]

    def shaped(self, values: Floats) -> float | Floats:
        """One value for each time, in the form in which the times were given."""
        return values.reshape(self.shape) if self.shape else float(values[0])


def times_of(time: Time, diagram: Diagram) -> Times:
    """None is the diagram's mission time, or any time where nothing depends on it."""
    if time is None:
        if diagram.time is None and depends_on_time(diagram):
            fix = 'give one, such as 1000 or "2 years", or set the graph\'s time attribute'
            raise UndefinedError(Problem("the answer depends on time", fix))
        return Times(np.array([diagram.time or 0.0]), ())
    try:
        given = np.asarray(time)
    except ValueError:
        raise InputError("the times must form an array: its rows differ in length") from None
    if given.dtype.kind in "UO":
        flat = np.array(parse_times(given.ravel().tolist(), diagram.time_unit, diagram.params))
        return Times(flat, given.shape if flat.size == given.size else flat.shape)
    if given.dtype.kind not in "iuf":
        raise InputError(f'a time is a number or text such as "2 years", not {given.dtype}')
    flat = given.astype(float).ravel()
    if not (valid := flat >= 0).all():
        raise InputError(f"{shown('time', flat[~valid][0])}: a time must be a number from 0 up")
    return Times(flat, given.shape)


def one_time(time: Time, diagram: Diagram) -> Floats:
    times = times_of(time, diagram).flat
    if len(times) != 1:
        raise InputError(Problem("this measure takes one time", "call it once for each"))
    return times


def one_time_if_known(time: Time, diagram: Diagram) -> Floats | None:
    """For the measures that have something to say without a time."""
    if time is None and diagram.time is None and depends_on_time(diagram):
        return None
    return one_time(time, diagram)
