"""Minimal path sets and cut sets by element name, and the bounds on reliability that they give.

`MinimalSets` holds the sets as ZDDs. This module counts them, lists the most probable, and computes
the bounds of Esary and Proschan (1963) and the rare-event approximation without listing them.

Where the ZDDs are out of reach, `searched_sets` gives the smallest and the most probable cut sets,
which `formula.cut_search` finds without the exact formula.
"""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from rbdgraph import progress
from rbdgraph.bdd.families import Family, cost_of_sizes, count, count_by_size, up_to_size
from rbdgraph.bdd.ranking import products, ranked
from rbdgraph.errors import LimitError
from rbdgraph.formula.cut_search import SearchAtCosts, most_probable_cuts, smallest_cuts
from rbdgraph.formula.evaluation import evaluate
from rbdgraph.formula.minimal_sets import MinimalSets, SetKind
from rbdgraph.laws.law import cumulative_hazard_of
from rbdgraph.measures.intervals import Interval, round_outward, shortest_decimal_in
from rbdgraph.memory import gc_paused
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Probabilities

DEFAULT_LISTED = 50
# The default list also ends at this many names, since one set of a long chain may have as many.
DEFAULT_LISTED_NAMES = 100_000
# By default the JSON lists all the sets if there are no more than this, for programs to use.
DEFAULT_WHOLE = 2_000
MAX_LISTED_NAMES = 5_000_000
MAX_SEARCHED_SETS = 100_000  # The most probable, of any size.
# Past this many states in its BDDs, all of a formula's sets take far longer than a few of them.
MAX_STATES_FOR_UNASKED_SETS = 8_000_000
MAX_STATES_BESIDE_SMALL_CUTS = 1_000_000  # The same where only the small ones are wanted.
MAX_OPERATIONS_BESIDE_SMALL_CUTS = 5e8  # On long integers, to count the others by size.
_NOT_MONOTONE = "they need a monotone system, and here a failure can bring the system back"
_NEED_ALL_SETS = "the path sets, the bounds, and the elements that never matter: they need all sets"
_TOO_MANY = "the count of all {} sets, and the bound from them: they are too many to find"


@dataclass(frozen=True)
class ListedSet:
    """One minimal set. `probability` is that all of a path set works, or all of a cut set fails.

    `share` is a cut set's probability over the system's. Several cut sets can have failed at once,
    so the shares may add up to more than 1. It is bounded where the system's probability is.
    """

    names: tuple[str, ...]
    probability: float | None
    share: float | None
    share_bounds: Interval | None = None


@dataclass(frozen=True)
class SetListing:
    """The counts of the minimal sets of one kind, and the most probable of them."""

    count: int | None  # Of all the sets; None if only those up to `largest` could be found.
    by_order: Mapping[int, int] | None  # Stops at `largest` if the rest is over a limit.
    sets: tuple[ListedSet, ...]
    complete: bool  # Whether `sets` lists them all.
    largest: int | None  # The largest size that was asked for.
    rest: tuple[ListedSet, ...] = ()  # More sets, which the JSON lists but a page has no room for.
    complete_to_order: int | None = None  # The size at which `by_order` stops, if it does.

    @property
    def is_known(self) -> bool:
        """Whether sets of this kind were found at all. If not, the summary says why."""
        return self.count is not None or self.by_order is not None


_NOT_KNOWN = SetListing(None, None, (), False, None)


@dataclass(frozen=True)
class SetsSummary:
    """The minimal sets, single points of failure and irrelevant elements of a system."""

    paths: SetListing
    cuts: SetListing
    single_points: tuple[str, ...]
    irrelevant: tuple[str, ...]
    omitted: tuple[str, ...] = ()  # What is missing from the above, and why.
    # Whether it is from `searched_sets`. Then `irrelevant` is not known, and nor are `set_bounds`.
    searched: bool = False


@dataclass(frozen=True)
class SetBounds:
    """The Esary-Proschan bounds and the rare-event approximation at one time.

    cut_bound <= R <= path_bound, and path_unreliability <= Q <= cut_unreliability <= rare_event.
    A value is None where its sets are over the limit, since a product over only some is no
    bound, and where the system is not monotone.
    """

    path_bound: float | None
    cut_bound: float | None
    path_unreliability: float | None  # 1 - path_bound, computed without cancellation.
    cut_unreliability: float | None
    rare_event: float | None  # The sum of the cut sets' probabilities, which may pass 1.


class SetCollection:
    """Minimal sets as tuples of names, most probable first, each found when it is asked for.

    Sets that are equally probable, or have no data, come smallest first.
    """

    def __init__(
        self,
        model: Model,
        sets: MinimalSets | Family,
        kind: SetKind,
        probabilities: Probabilities | None,
        largest: int | None = None,
    ) -> None:
        self._names = model.names
        self._sets, self._kind, self._largest = sets, kind, largest
        self._logs = None if probabilities is None else _log_weights(kind, probabilities)[:, 0]

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        names = list(self._names)
        for members in ranked(self._family, self._logs):
            yield tuple(map(names.__getitem__, members))

    @property
    def _family(self) -> Family:
        sets = self._sets
        return sets if isinstance(sets, Family) else sets.family(self._kind, self._largest)

    @cached_property
    def count(self) -> int:
        """The number of sets. It can be over 2^63, which `len` cannot return."""
        return count(self._family)

    @property
    def by_order(self) -> dict[int, int]:
        """The number of sets of each size."""
        return count_by_size(self._family, self.count)

    def __repr__(self) -> str:
        sizes = "" if self._largest is None else f" of up to {self._largest} elements"
        return f"<minimal {self._kind} sets{sizes}>"


@gc_paused()
def summarize_sets(
    model: Model,
    sets: MinimalSets,
    probabilities: Probabilities | None,
    most: int | None = None,
    largest: int | None = None,
    search_at: SearchAtCosts | None = None,
    seconds: float = math.inf,
    few: bool = False,
) -> SetsSummary:
    """Count the sets, and list the `most` probable of those of up to `largest` elements.

    They are ranked by the first column of `probabilities`. With `search_at`, the cut sets come from
    `searched_sets` if they are over a limit. So does the whole answer if the BDDs are over theirs,
    or if all the sets would be slow and `few` will do.
    """
    formula, failure = sets.formula, None
    if probabilities is not None:
        probabilities = probabilities.columns(slice(1))
        if formula.monotone:  # Otherwise a cut set may fail and the system still work.
            failure = Interval(*[float(evaluate(formula, probabilities).down[0])] * 2)
    allowed = MAX_STATES_FOR_UNASKED_SETS if largest is None else MAX_STATES_BESIDE_SMALL_CUTS
    slow = few and formula.states > allowed
    omitted: list[str] = []

    def listing(kind: SetKind) -> SetListing:
        family = sets.family(kind, largest)
        total, by_order, order = _counts(sets, kind, largest, few, omitted)
        logs = None if probabilities is None else _log_weights(kind, probabilities)[:, 0]
        found = _most_probable(family, sets.count(kind, largest), kind, logs, most)
        listed = _listed(model, kind, probabilities, failure, found)
        return _paged(SetListing(total, by_order, listed, False, largest, (), order), most)

    if search_at and (slow or sets.whole("cut") is None):
        searched = searched_sets(model, search_at, probabilities, failure, most, largest, seconds)
        if slow or not sets.can_reduce():
            return searched
        cuts, singles = searched.cuts, searched.single_points
        omitted += [_TOO_MANY.format("cut") if r == _NEED_ALL_SETS else r for r in searched.omitted]
    else:
        cuts = listing("cut")
        singles = tuple(model.names[i] for i in sets.family("cut", 1).members())
    paths = _NOT_KNOWN
    if not formula.monotone:
        omitted.append(f"the path sets and the bounds from the sets: {_NOT_MONOTONE}")
    else:
        try:
            paths = listing("path")
        except LimitError as refusal:
            omitted.append(f"the path sets: {refusal}")
    return SetsSummary(paths, cuts, singles, (*irrelevant_elements(model, sets),), (*omitted,))


@gc_paused()
def searched_sets(
    model: Model,
    search_at: SearchAtCosts,
    probabilities: Probabilities | None,
    failure: Interval | None,
    most: int | None,
    largest: int | None,
    seconds: float,
) -> SetsSummary:
    """Find cut sets without the exact formula. `failure` bounds Q, for their shares of it.

    All those of up to `largest` elements are counted; by default, up to one more than the smallest.
    The list is of those, except that `most` alone asks for the most probable of any size.
    """
    deadline = time.monotonic() + seconds
    small = smallest_cuts(search_at, len(model.names), largest, deadline)
    total = count(small.family)
    logs = None if probabilities is None else _log_weights("cut", probabilities)[:, 0]
    omitted = [_NEED_ALL_SETS]
    if small.obstacle:
        omitted.append(f"the cut sets of size {small.order + 1} and more: {small.obstacle}")
    found = _most_probable(small.family, total, "cut", logs, most)
    listed_order: int | None = small.order
    if most and largest is None and not small.whole:
        weights = np.zeros(len(model.names)) if logs is None else logs
        wanted = min(most, MAX_SEARCHED_SETS)
        likeliest, obstacle = most_probable_cuts(search_at, weights, wanted, deadline)
        if len(likeliest) == wanted < most:
            obstacle = f"a list ends at {wanted:,}"
        if obstacle:
            omitted.append(f"the {most:,} most probable cut sets of any size: {obstacle}")
        if not obstacle or len(likeliest) > len(found):
            found, listed_order = _ties_in_order(likeliest, weights), None
    listing = SetListing(
        total if small.whole else None,
        count_by_size(small.family, total),
        _listed(model, "cut", probabilities, failure, found),
        False,
        largest if small.whole else listed_order,
        complete_to_order=None if small.whole else small.order,
    )
    singles = tuple(model.names[i] for i in up_to_size(small.family, 1).members())
    return SetsSummary(_NOT_KNOWN, _paged(listing, most), singles, (), tuple(omitted), True)


def searched_cut_sets(
    model: Model,
    search_at: SearchAtCosts,
    probabilities: Probabilities | None,
    largest: int | None,
    seconds: float,
) -> SetCollection:
    """Return the cut sets that `searched_sets` counts, or raise `LimitError` if some are missed."""
    small = smallest_cuts(search_at, len(model.names), largest, time.monotonic() + seconds)
    if small.obstacle:
        raise LimitError(f"the cut sets are known only up to size {small.order}: {small.obstacle}")
    order = largest if small.whole else small.order
    return SetCollection(model, small.family, "cut", probabilities, order)


def set_bounds(sets: MinimalSets, probabilities: Probabilities) -> list[SetBounds]:
    """Return the Esary-Proschan bounds for each column of the elements' probabilities."""
    # A bound can equal the exact value (in a series, both do). Rounding must not take it across.
    up, down = evaluate(sets.formula, probabilities)
    path_up = path_down = cut_up = cut_down = rare_event = np.full(len(up), None)
    if sets.formula.monotone and (paths := sets.whole("path")) is not None:
        exponent = products(paths, _log_weights("path", probabilities)).exponent
        path_up = np.maximum(-np.expm1(-exponent), up)
        path_down = np.minimum(np.exp(-exponent), down)
    if sets.formula.monotone and (cuts := sets.whole("cut")) is not None:
        total, exponent = products(cuts, _log_weights("cut", probabilities))
        cut_up = np.minimum(np.exp(-exponent), up)
        cut_down = np.maximum(-np.expm1(-exponent), down)
        rare_event = np.maximum(total, cut_down)
    columns = (values.tolist() for values in (path_up, cut_up, path_down, cut_down, rare_event))
    return [SetBounds(*values) for values in zip(*columns, strict=True)]


def irrelevant_elements(model: Model, sets: MinimalSets) -> list[str]:
    """Return the names of the elements that are in no minimal set.

    Those assumed failed or perfect are left out, since they may matter a great deal.
    """
    return [model.names[i] for i in sets.irrelevant() if i not in model.settled]


def _log_weights(kind: SetKind, probabilities: Probabilities) -> Floats:
    """Return ln p of each element for path sets, or ln q for cut sets, to full precision."""
    return -cumulative_hazard_of(
        probabilities if kind == "path" else Probabilities(probabilities.down, probabilities.up)
    )


def _counts(
    sets: MinimalSets, kind: SetKind, largest: int | None, few: bool, omitted: list[str]
) -> tuple[int | None, dict[int, int] | None, int | None]:
    """Return the number of sets, the numbers by size, and the size at which those stop.

    Add to `omitted` why any is missing.
    """
    if sets.whole(kind) is None:
        counted = f"only those of up to {largest} elements are counted"
        omitted.append(f"{_TOO_MANY.format(kind)}, so {counted}")
        return None, sets.count_by_size(kind, largest), largest
    total = sets.count(kind)
    allowed = MAX_OPERATIONS_BESIDE_SMALL_CUTS if few and largest else math.inf
    try:
        if cost_of_sizes(sets.family(kind), total) <= allowed:
            return total, sets.count_by_size(kind), None
    except LimitError as refusal:
        if largest is None:
            omitted.append(f"the {kind} sets by size: {refusal}")
            return total, None, None
    omitted.append(f"the {kind} sets by size, above {largest}: they have too many sizes")
    return total, sets.count_by_size(kind, largest), largest


def _most_probable(
    family: Family, total: int, kind: SetKind, logs: Floats | None, most: int | None
) -> list[list[int]]:
    """Return which of the `total` sets to list, as element numbers, the most probable first."""
    default = total if total <= DEFAULT_WHOLE else DEFAULT_LISTED
    wanted = default if most is None else min(total, most)
    shortest = int(family.smallest[family.root])
    source = ranked(family, logs)
    found: list[list[int]] = []
    names = 0
    while len(found) < wanted and (most is not None or names < DEFAULT_LISTED_NAMES):
        if most is not None:
            _check_names(kind, names + (wanted - len(found)) * shortest)
        found.append(next(source))
        names += len(found[-1])
        if len(found) % 10_000 == 0:
            progress.advance(f"Listing {kind} sets", len(found), wanted)
    return _ties_in_order(found, np.zeros(family.size) if logs is None else logs)


def _check_names(kind: SetKind, names: int) -> None:
    if names > MAX_LISTED_NAMES:
        raise LimitError(
            f"the list of {kind} sets would have over {MAX_LISTED_NAMES:,} names; "
            "give a smaller --max-sets or --max-order"
        )


def _ties_in_order(found: list[list[int]], logs: Floats) -> list[list[int]]:
    """Sets of identical elements tie, and are easier to read in the diagram's order."""
    weights = logs.tolist()
    ties = groupby(found, lambda members: sorted(weights[i] for i in members))
    return [members for _, tie in ties for members in sorted(tie)]


def _listed(
    model: Model,
    kind: SetKind,
    probabilities: Probabilities | None,
    failure: Interval | None,
    found: list[list[int]],
) -> tuple[ListedSet, ...]:
    """Attach names, probabilities and shares of the system's `failure` to the sets."""
    labels = [tuple(model.names[member] for member in members) for members in found]
    if probabilities is None:
        return tuple(ListedSet(label, None, None) for label in labels)
    weights = (probabilities.up if kind == "path" else probabilities.down)[:, 0].tolist()
    # Multiply in order of size, so that sets of identical elements get exactly the same number.
    products = [math.prod(sorted(weights[i] for i in members), start=1.0) for members in found]
    shares = {value: _share(value, failure if kind == "cut" else None) for value in set(products)}
    return tuple(
        ListedSet(label, product, *shares[product])
        for label, product in zip(labels, products, strict=True)
    )


def _share(product: float, failure: Interval | None) -> tuple[float | None, Interval | None]:
    """Return a cut set's share, and its bounds if the system's probability is only bounded."""
    if failure is None or not failure.high:
        return None, None
    low, high = (min(1.0, product / end) if end else 1.0 for end in reversed(failure))
    if failure.low == failure.high:
        return low, None
    bounds = round_outward(Interval(low * (1 - 1e-12), min(high * (1 + 1e-12), 1.0)))
    return shortest_decimal_in(bounds), bounds


def _paged(listing: SetListing, most: int | None) -> SetListing:
    """Move the sets that a page has no room for to `rest`."""
    shown = DEFAULT_LISTED if most is None else most
    page, rest = listing.sets[:shown], listing.sets[shown:]
    return replace(listing, sets=page, rest=rest, complete=len(page) == listing.count)
