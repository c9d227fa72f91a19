"""Join many parts as a balanced tree."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_pairs(parts: list[T], join: Callable[[T, T], T]) -> T:
    """Neighbours are joined, round after round, until one is left."""
    while len(parts) > 1:
        parts = [*map(join, parts[::2], parts[1::2]), *parts[len(parts) & ~1 :]]
    return parts[0]
