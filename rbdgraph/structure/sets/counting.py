"""Count a family's sets, in all and by size, and pick out the small ones."""

import numpy as np

from rbdgraph import progress
from rbdgraph.errors import LimitError
from rbdgraph.structure.sets.effort import Effort
from rbdgraph.structure.sets.family import FIRST_VARIABLE, NOTHING, UNIT, Family, FamilyBuilder
from rbdgraph.structure.sets.packing import MAX_DIGIT_OPERATIONS, product_cost, unpack

MAX_SELECTION_STEPS = 4_000_000

# A row, and the least and the greatest size that is wanted of it.
_Window = tuple[int, int, int]


def count(family: Family) -> int:
    return _packed_counts(family, 0)


def count_by_size(family: Family, total: int) -> dict[int, int]:
    """The number of sets of each size that occurs, given their `total`."""
    least, greatest = int(family.smallest[family.root]), int(family.largest[family.root])
    if least >= greatest:
        return {least: total} if total else {}
    width = total.bit_length() // 8 + 1
    bits = 8.0 * width * np.maximum(family.largest - family.smallest, 0)
    cost = product_cost(bits[family.factor], bits[family.high]) + product_cost(bits, 0)
    if cost.sum() > MAX_DIGIT_OPERATIONS:
        raise LimitError(
            "the sets have too many sizes, and too many of each, to count by size; "
            "a small --max-order counts them up to that size"
        )
    counts = unpack(_packed_counts(family, 8 * width), width)
    return {size: number for size, number in enumerate(counts, least) if number}


def _packed_counts(family: Family, bits: int) -> int:
    """The counts by size, from the smallest up, side by side in one integer, `bits` for each."""
    values = np.ones(len(family), object)
    values[NOTHING] = 0
    smallest = family.smallest
    low_shift = np.where(family.low == NOTHING, 0, bits * (smallest[family.low] - smallest))
    high_shift = bits * (smallest[family.factor] + smallest[family.high] - smallest)
    children = np.stack([family.low, family.factor, family.high], axis=1)
    last_parent = np.zeros(len(family), np.intp)
    np.maximum.at(last_parent, children, np.arange(len(family))[:, None])
    for rows in family.layers():
        used = children[rows]
        low, factor, high = values[used].T
        values[rows] = (low << low_shift[rows]) + (factor * high << high_shift[rows])
        values[used[last_parent[used] < rows.stop]] = 0  # Only a few of them fit in memory.
        if bits:
            progress.advance("Counting sets by size", rows.stop, len(family))
    return int(values[family.root])


def up_to_size(family: Family, size: int) -> Family:
    """The sets that have at most `size` members."""
    if family.largest[family.root] <= size:
        return family
    effort = Effort(
        "Selecting sets by size",
        MAX_SELECTION_STEPS,
        f"there are too many ways to make a set of up to {size:,} elements; "
        "give a smaller --max-order, or none",
    )
    smallest, largest = family.smallest.tolist(), family.largest.tolist()

    def window(row: int, least: int, greatest: int) -> _Window:
        least, greatest = max(least, smallest[row]), min(greatest, largest[row])
        return (row, least, greatest) if least <= greatest else (NOTHING, 0, 0)

    def parts(row: int, least: int, greatest: int) -> list[_Window]:
        """The window's low part, then a factor and a high part for each size of the factor."""
        low, factor, high = int(family.low[row]), int(family.factor[row]), int(family.high[row])
        found = [window(low, least, greatest)]
        if smallest[high] == largest[high]:
            taken = smallest[high]
            return [*found, window(factor, least - taken, greatest - taken), (high, taken, taken)]
        first = max(smallest[factor], least - largest[high])
        for taken in range(first, min(largest[factor], greatest - smallest[high]) + 1):
            found += (factor, taken, taken), window(high, least - taken, greatest - taken)
        return found

    builder = FamilyBuilder(family.size)
    made = {(row, 1, 1): row for row in range(FIRST_VARIABLE, family.starts[0])}
    made |= {(NOTHING, 0, 0): NOTHING, (UNIT, 0, 0): UNIT}
    top = window(family.root, 0, size)
    stack: list[tuple[_Window, list[_Window]]] = [(top, [])]
    while stack:
        wanted, needs = stack.pop()
        if needs:
            row = made[needs[0]]
            for factor, high in zip(needs[1::2], needs[2::2], strict=True):
                row = builder.add(row, made[factor], made[high])
            made[wanted] = row
        elif wanted not in made:
            needs = parts(*wanted)
            effort.spend(len(needs))
            stack.append((wanted, needs))
            stack += [(need, []) for need in needs if need not in made]
    return builder.finish(made[top])
