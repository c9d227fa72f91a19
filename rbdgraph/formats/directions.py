"""Arrows that may not be meant, and links that are listed once each way.

Two links between the same nodes are redundancy, and one link listed from both ends is not. The
sign of the second is that the whole file does it.
"""

from collections import Counter

from rbdgraph.formats import origin
from rbdgraph.formats.draft import Draft, Link, shorten
from rbdgraph.formats.vocabulary import failure_data

_PARALLEL = "list parallel links in the same direction"


def warn_of_arrows(draft: Draft, evidence: str, line: int | None = None) -> None:
    if origin.WARNINGS_IF_DIRECTED not in draft.warnings:
        cause = f"the file makes its links one-way, but {evidence}"
        fix = "if they carry both ways, use --undirected"
        draft.warn(cause, fix, line, origin.WARNINGS_IF_DIRECTED)


def mark_returns(draft: Draft) -> bool:
    """In a directed graph, prepare for `--undirected`. True if it lists each link both ways."""
    if draft.links and draft.links[0][1::-1] not in (link[:2] for link in draft.links):
        return False  # The usual case, told cheaply.
    returns = _returns(draft.links)
    if not _is_whole_file(draft, returns):
        return False
    for link in returns:
        link.attributes[origin.RETURN] = True
    _warn_of_merging(draft, returns, origin.WARNINGS_IF_UNDIRECTED)
    return True


def merge_returns(draft: Draft, is_convention: bool = False) -> None:
    """In an undirected graph. `is_convention`: the format itself lists links from both ends."""
    returns = _returns(draft.links)
    whole = _is_whole_file(draft, returns)
    if not whole and not is_convention:
        _warn_of_keeping(draft)
        return
    if returns and not (whole and is_convention):
        _warn_of_merging(draft, returns, origin.WARNINGS)
    dropped = set(map(id, returns))
    draft.links = [link for link in draft.links if id(link) not in dropped]


def _returns(links: list[Link]) -> list[Link]:
    """Those that run against an earlier link with the same failure data, each matched once."""
    ends = {(tail, head) for tail, head, _ in links}
    waiting: Counter[tuple[object, ...]] = Counter()
    returns = []
    for link in links:
        tail, head, values = link
        if tail == head or (head, tail) not in ends or "dir" in values:
            continue
        data = frozenset(failure_data(values).items())
        if waiting[head, tail, data]:
            waiting[head, tail, data] -= 1
            returns.append(link)
        else:
            waiting[tail, head, data] += 1
    return returns


def _is_whole_file(draft: Draft, returns: list[Link]) -> bool:
    return 0 < 2 * len(returns) == sum(tail != head for tail, head, _ in draft.links)


def _warn_of_merging(draft: Draft, returns: list[Link], key: str) -> None:
    tail, head, values = returns[0]
    cause = (
        f"links listed once each way are taken as one link ({len(returns):,} in all, "
        f"first between {shorten(head)} and {shorten(tail)})"
    )
    draft.warn(cause, f"list each link once, and {_PARALLEL}", values.get(origin.LINE), key)


def _warn_of_keeping(draft: Draft) -> None:
    seen = set()
    against = []
    for link in draft.links:
        if link.tail != link.head and (link.head, link.tail) in seen:
            against.append(link)
        seen.add(link[:2])
    if against:
        tail, head, values = against[0]
        cause = (
            f"links listed in both directions are kept as parallel links ({len(against):,} in "
            f"all, first between {shorten(head)} and {shorten(tail)})"
        )
        draft.warn(cause, f"remove any repeats, and {_PARALLEL}", values.get(origin.LINE))
