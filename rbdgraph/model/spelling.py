"""Find the name that was probably meant."""

from bisect import bisect_left
from collections.abc import Iterable
from difflib import get_close_matches

# Among more names than this, only those that begin or end most like the word are compared.
_FEW = 100
_NEIGHBOURS = 3
_COMPARED_LETTERS = 60


class NameIndex:
    """Names among which the nearest to a word is found without comparing it with them all."""

    def __init__(self, names: Iterable[str]) -> None:
        self._forwards = sorted(names)
        self._backwards: list[str] = []
        if len(self._forwards) > _FEW:
            self._backwards = sorted([name[::-1] for name in self._forwards])

    def nearest(self, word: str, likeness: float = 0.6) -> str | None:
        """The name most like `word`, if it has at least this `likeness` (0 to 1)."""
        names = self._forwards
        if self._backwards:
            same_end = [name[::-1] for name in _around(self._backwards, word[::-1])]
            names = _around(names, word) + same_end
        folded = {name[:_COMPARED_LETTERS].casefold(): name for name in names}
        best = get_close_matches(word[:_COMPARED_LETTERS].casefold(), folded, 1, likeness)
        return folded[best[0]] if best else None


def _around(names: list[str], word: str) -> list[str]:
    place = bisect_left(names, word)
    return names[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]


def suggestion(word: str, names: Iterable[str], otherwise: str = "") -> str:
    """The `fix` of a problem with an unknown `word`."""
    nearest = NameIndex(names).nearest(word)
    return otherwise if nearest is None else f"did you mean {nearest}?"


def within_slips(typed: str, meant: str, slips: int) -> bool:
    """Whether so many wrong, missing, extra or swapped letters make `typed` out of `meant`."""
    if abs(len(typed) - len(meant)) > slips:
        return False
    same = 0
    while same < min(len(typed), len(meant)) and typed[same] == meant[same]:
        same += 1
    typed, meant = typed[same:], meant[same:]
    if not typed or not meant:
        return True
    if not slips:
        return False
    rests = [(typed[1:], meant[1:]), (typed[1:], meant), (typed, meant[1:])]
    if typed[:2] == meant[1::-1]:
        rests.append((typed[2:], meant[2:]))
    return any(within_slips(*rest, slips - 1) for rest in rests)


def listed(names: Iterable[object], most: int = 6) -> str:
    """`a, b and c`, or the first few and a count of the others."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
