"""The failure data of one element, as numbers in the diagram's unit of time."""

from dataclasses import dataclass
from typing import Literal

State = Literal["up", "down", "safe", "unsafe"]


@dataclass(frozen=True)
class Lifetime:
    """A law by name: one of scipy.stats, or "discrete_weibull"."""

    name: str
    arguments: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Chain:
    """A Markov chain. A transition is (from, to, rate); with a probability if `discrete`."""

    names: tuple[str, ...]
    states: tuple[State, ...]
    transitions: tuple[tuple[int, int, float], ...]
    initial: int
    discrete: bool = False
    # The chain's own units of time (or steps) in one unit of the diagram that uses it.
    pace: float = 1.0


@dataclass(frozen=True)
class ElementData:
    """What the attributes say, with every spelling of one quantity brought to one field.

    Each value is in its own range; whether they make sense together is for `build_law` to say.
    """

    # Exactly one of these describes a unit. The pairs are (up, down), each with its own digits.
    reliability: tuple[float, float] | None = None
    availability: tuple[float, float] | None = None
    rate: float | None = None
    weibull: tuple[float, float] | None = None  # (shape, scale)
    lifetime: Lifetime | None = None
    chain: Chain | None = None

    repair_rate: float | None = None
    test_interval: float | None = None

    units: int | None = None
    needed: int | None = None
    standby: Literal["hot", "warm", "cold"] | None = None
    dormant_rate: float | None = None
    coverage: tuple[float, float] | None = None  # (covered, not covered)
    load_factor: float | None = None
    crews: int | None = None
