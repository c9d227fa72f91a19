"""Bryant's apply algorithm for BDDs and ZDDs, as a kernel that runs interpreted or compiled.

It goes depth first, with a computed table (Brace, Rudell and Bryant 1990). That suits a fold over a
diagram, whose many small operations share most of their work. Beside the `unique_table`:

- `cache` is the computed table. A row is (operation, a, b, result), overwritten on a collision.
- `stack` replaces recursion. A row is (a, b, the result for their low children, the phase).
- `cursor` holds the rest of the state, so that the kernel can stop at any step and resume.
"""

from rbdgraph.bdd.unique_table import ARRAYS, HIGH, LEVEL, LOW, ROWS, TABLE, find_or_add, hash_slot
from rbdgraph.numerics.arrays import Ints

ROW, DEPTH, RESULT = range(3)  # Entries of `cursor`.
PHASE = 3  # A column of `stack`.
PENDING = -1

# Operations on two nodes a and b.
KEEP = 0  # a. A fold with it reduces a BDD.
OR = 1  # a or b, in a BDD.
DIFFERENCE = 2  # The sets of a that are not in b, in a ZDD.
WITHOUT = 3  # The sets of a that contain no set of b, in a ZDD.

FOLD = f"i8(i8, {ROWS}, {ROWS}, {ROWS}, {ROWS}, {ARRAYS}, {TABLE}, {TABLE}, i8[::1], i8)"


def fold(
    operation: int,
    levels: Ints,
    lows: Ints,
    highs: Ints,
    results: Ints,
    nodes: Ints,
    buckets: Ints,
    used: Ints,
    cache: Ints,
    stack: Ints,
    cursor: Ints,
    most_steps: int,
) -> int:
    """Set results[r] = node(levels[r], results[lows[r]], operation(high's result, low's result)).

    It stops early when the unique table is full or after `most_steps`, and returns the steps taken.
    """
    row, depth, result = cursor[ROW], cursor[DEPTH], cursor[RESULT]
    steps = 0
    while row < len(levels) and steps < most_steps and used[0] < len(nodes):
        steps += 1
        if result != PENDING and depth == 0:
            low = results[lows[row]]
            results[row] = _node(operation, levels[row], low, result, nodes, buckets, used)
            row += 1
            result = PENDING
            continue
        if depth == 0:
            a, b = results[highs[row]], results[lows[row]]
        else:
            a, b, phase = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, PHASE]
            level = min(nodes[a, LEVEL], nodes[b, LEVEL])
            stack[depth - 1, PHASE] = phase + 1
            if phase < 2:  # The low children, then the high ones.
                stack[depth - 1, 2] = result
                a = _child(operation, a, level, LOW + phase, nodes)
                b = _child(operation, b, level, LOW + phase, nodes)
            elif phase == 2 and operation == WITHOUT and nodes[b, LEVEL] == level:
                a, b = result, nodes[b, LOW]  # A set with this input may contain one without it.
            else:
                low = stack[depth - 1, 2]
                if level == nodes[a, LEVEL] and low == nodes[a, LOW] and result == nodes[a, HIGH]:
                    result = a
                else:
                    result = _node(operation, level, low, result, nodes, buckets, used)
                slot = hash_slot(operation, a, b, len(cache))
                cache[slot, 0], cache[slot, 1], cache[slot, 2] = operation, a, b
                cache[slot, 3] = result
                depth -= 1
                continue
        # Sets with an element that `a` never has cannot be in it, or in any of its sets.
        while operation >= DIFFERENCE and a > 1 and nodes[b, LEVEL] < nodes[a, LEVEL]:
            b = nodes[b, LOW]
            steps += 1
        if a < b and operation == OR:
            a, b = b, a
        result = _lookup(operation, a, b, cache)
        if result == PENDING:
            stack[depth, 0], stack[depth, 1], stack[depth, PHASE] = a, b, 0
            depth += 1
    cursor[ROW], cursor[DEPTH], cursor[RESULT] = row, depth, result
    return steps


def _lookup(operation: int, a: int, b: int, cache: Ints) -> int:
    """Return the result if it is trivial or cached, else `PENDING`."""
    if operation == KEEP or b == 0:
        return a
    if operation >= DIFFERENCE:
        if a == 0 or a == b or (b == 1 and operation == WITHOUT):
            return 0
        if a == 1:  # Among minimal sets the empty one stands alone, so `b` lacks it.
            return a
    elif b <= 1 or a == b:
        return b
    slot = hash_slot(operation, a, b, len(cache))
    found = cache[slot, 1] == a and cache[slot, 2] == b and cache[slot, 0] == operation
    return cache[slot, 3] if found else PENDING


def _child(operation: int, node: int, level: int, side: int, nodes: Ints) -> int:
    """Return the cofactor of a node for the input on `level`."""
    if nodes[node, LEVEL] == level:
        return nodes[node, side]
    return 0 if operation == DIFFERENCE and side == HIGH else node


def _node(
    operation: int, level: int, low: int, high: int, nodes: Ints, buckets: Ints, used: Ints
) -> int:
    """Return the one node with this level and these children, after the reduction rule."""
    if high == (0 if operation >= DIFFERENCE else low):
        return low
    return find_or_add(level, low, high, nodes, buckets, used)
