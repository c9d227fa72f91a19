"""What is studied, and what is asked of it. Both are plain values that can be sent to a worker."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from rbdgraph.errors import InputError
from rbdgraph.model import values
from rbdgraph.model.options import Options
from rbdgraph.structure.budget import Budget

DEFAULT_TOLERANCE = 1e-4
TIGHTEST_TOLERANCE = 1e-10  # Closer than this, an interval is as wide as the rounding of its ends.


@dataclass(frozen=True)
class Settings:
    """All that turns a graph into one system."""

    options: Options = field(default_factory=Options)
    fail: Sequence[str] = ()
    perfect: Sequence[str] = ()
    budget: Budget = field(default_factory=Budget)

    def also(self, fail: Iterable[str], perfect: Iterable[str]) -> "Settings":
        return replace(
            self,
            fail=tuple(dict.fromkeys([*self.fail, *fail])),
            perfect=tuple(dict.fromkeys([*self.perfect, *perfect])),
        )


@dataclass(frozen=True)
class Request:
    """The measures wanted of a system. Times and the threshold are numbers, or text as typed."""

    times: Sequence[str | float] = ()
    threshold: str | float | None = None
    sets: bool = False
    max_sets: int | None = None
    max_order: int | None = None
    importance: bool = False
    polynomial: bool = False
    explain: bool = False
    with_repair: bool = False
    exact: bool = False
    tolerance: float = DEFAULT_TOLERANCE
    # False leaves out what nobody asked for by name: hazard, expected failures, MTTF and all of
    # the steady state but its availability. A table of many systems has no use for them.
    extras: bool = True

    @property
    def structural(self) -> list[str]:
        """The questions asked of the structure, by their options."""
        names = ("sets", "importance", "polynomial", "explain")
        return [f"--{name}" for name in names if getattr(self, name)]


def tolerance_of(value: object) -> float:
    with values.about("tolerance", value):
        tolerance = values.number(value)
        if not TIGHTEST_TOLERANCE <= tolerance <= 1:
            raise InputError(f"it must be between {TIGHTEST_TOLERANCE:g} and 1")
    return tolerance


def threshold_of(value: object, name: str = "threshold") -> tuple[float, float]:
    """The probability, and 1 minus it with digits of its own. An error calls it `name`."""
    with values.about(name, value):
        up, down = values.probability(value)
        if not (up and down):
            raise InputError("it must be above 0 and below 1")
    return up, down
