"""The compiled pass up a decision diagram, for several columns side by side."""

from typing import Any

from llvmlite import ir
from numba import types

from rbdgraph.structure.formula import ENDS
from rbdgraph.structure.wide import address, intrinsic

Array = Any


def signature(lanes: int) -> str:
    columns = "f8[:, ::1]"
    return (
        f"f8[::1](i4[:, ::1], i8[::1], {columns}, {columns}, {columns}, f8[::1],"
        f" UniTuple(i8, {lanes}))"
    )


def reach(
    children: Array,
    starts: Array,
    up: Array,
    down: Array,
    at_ends: Array,
    scratch: Array,
    lanes: tuple[int, ...],
) -> Array:
    """The root's value in each lane. `scratch` holds two levels of values, by child number."""
    half, width = len(scratch) // 2, len(lanes)
    below, here = scratch[:half], scratch[half:]
    for end in range(ENDS):
        for lane in range(width):
            below[end * width + lane] = here[end * width + lane] = at_ends[end, lane]
    for level in range(len(starts) - 2, -1, -1):
        rows = children[starts[level] : starts[level + 1]]
        for state in range(len(rows)):
            blend(here, ENDS + state, below, rows[state, 0], rows[state, 1], down, up, level, lanes)
        below, here = here, below
    return below[ENDS * width : (ENDS + 1) * width]


@intrinsic
def blend(
    _: Any,
    here: Any,
    state: Any,
    below: Any,
    low: Any,
    high: Any,
    down: Any,
    up: Any,
    level: Any,
    lanes: Any,
) -> Any:
    """`here[state] = below[low] * down[level] + below[high] * up[level]`, as whole vectors.

    Written as a loop it stays scalar, since the compiler cannot tell that the arrays are apart.
    """
    kinds = (here, state, below, low, high, down, up, level, lanes)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), len(lanes))

        def place(array: int, index: int) -> Any:
            return address(context, builder, kinds[array], (values[array], values[index]), vector)

        def product(child: int, chance: int) -> Any:
            factors = place(2, child), place(chance, 7)
            return builder.fmul(*(builder.load(factor, align=8) for factor in factors))

        builder.store(builder.fadd(product(3, 5), product(4, 6)), place(0, 1), align=8)

    return types.void(*kinds), build
