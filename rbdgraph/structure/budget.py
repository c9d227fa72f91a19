"""How much a solve may spend."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """`memory` (bytes) bounds the decision diagrams; `seconds` the tightening of an interval."""

    memory: int = 3 * 10**9
    seconds: float = 50.0
