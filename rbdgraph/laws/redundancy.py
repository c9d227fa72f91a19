"""Redundant groups: k out of n identical units, with standby, coverage, load sharing and crews.

Independent hot units of any law make a `HotGroup`, whose number of failed units is binomial. Units
that depend on each other need constant rates and make a `CoupledGroup`, which is a Markov chain.
The exception, cold standby of units that age, is in `cold_standby`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from rbdgraph.errors import UndefinedError
from rbdgraph.laws.law import (
    Law,
    LongRunAverages,
    format_number,
    limit_from_right,
    period_average,
)
from rbdgraph.laws.lifetimes import Exponential, Fixed
from rbdgraph.laws.markov_law import MarkovLaw, RepairedByChain
from rbdgraph.laws.starts import RandomStart, describe_start
from rbdgraph.markov.process import MarkovProcess, markov_process
from rbdgraph.numerics.arrays import Curve, Floats, Probabilities
from rbdgraph.numerics.distributions import from_ratios

_CHUNK = 1_000_000  # Numbers held at once.


@dataclass(frozen=True)
class Redundancy:
    """The arrangement of a group, in which `needed` of the `units` must work."""

    units: int
    needed: int
    crews: int
    standby: Literal["hot", "warm", "cold"] = "hot"
    dormant_rate: float = 0.0  # Of a spare that is not hot.
    coverage: tuple[float, float] = (1.0, 0.0)
    load_factor: float = 1.0
    initial: tuple[float, float] = (1.0, 0.0)  # Each unit is up or down at time 0, on its own.

    @property
    def spares(self) -> int:
        return self.units - self.needed

    @property
    def imperfect(self) -> bool:
        """Whether there is a takeover that can fail."""
        return self.spares > 0 and self.coverage[1] > 0

    def describe(self) -> str:
        parts = [f"{self.needed} of {self.units}"]
        if self.standby != "hot":
            parts[0] += f" {self.standby}"
        if self.imperfect:
            parts.append(f"c = {format_number(self.coverage[0])}")
        if self.load_factor != 1:
            parts.append(f"load × {format_number(self.load_factor, 4)}")
        if self.crews < self.units:
            parts.append(f"{self.crews} crew{'s' * (self.crews > 1)}")
        return ", ".join(parts)

    def process_without_repair(self, rate: float) -> MarkovProcess:
        """Return a Markov chain with the lifetime of the group when nothing is repaired.

        With coverage, spares are tried in a set order and every try must be covered, even that of
        a spare which has failed while waiting. The number of tries by time t is then that of a
        chain whose rate rises by one spare's rate with each try, so state i is "i tries so far".
        """
        if self.imperfect and self.initial[1]:
            raise UndefinedError("a group with both coverage and initial is not a Markov chain")
        covered, uncovered = self.coverage if self.imperfect else (1.0, 0.0)
        down = self.spares + 1
        transitions = []
        for state in range(down):
            total = sum(self._rates(rate, self.spares - state if self.imperfect else state))
            transitions += [(state, state + 1, total * covered), (state, down, total * uncovered)]
        start = self._failed_at_start()
        return markov_process(
            [*start[:down], start[down:].sum()], [True] * down + [False], transitions
        )

    def process_with_repair(self, rate: float, repair_rate: float) -> MarkovProcess:
        """Return the birth-death chain of the group, in which state j has j units failed.

        Units keep running while too few of them work. State `units` + j is state j after a failed
        takeover, which stops the group until the next repair ends.
        """
        if self.imperfect and self.spares > 1 and self._spare_rate(rate):
            raise UndefinedError(
                "coverage with repair is defined for cold spares or a single spare, since repair "
                "upsets the order in which spares that age are tried; draw it as a Markov chain"
            )
        covered, uncovered = self.coverage
        transitions = []
        for failed in range(self.units):
            running, waiting = self._rates(rate, failed)
            repair = min(failed + 1, self.crews) * repair_rate
            if self.imperfect and failed < self.spares:
                stopped = self.units + failed + 1
                transitions += [(failed, stopped, running * uncovered), (stopped, failed, repair)]
                running *= covered
            transitions += [(failed, failed + 1, running + waiting), (failed + 1, failed, repair)]
        size = self.units + 1 + self.spares * self.imperfect
        up = (state <= self.spares for state in range(size))
        return markov_process(np.pad(self._failed_at_start(), (0, size))[:size], up, transitions)

    def _failed_at_start(self) -> Floats:
        """Return the binomial probabilities that 0, 1, ... `units` units start failed."""
        up, down = self.initial
        counts = np.arange(self.units)
        odds = down / up if up else math.inf
        return from_ratios(odds * ((self.units - counts) / (counts + 1))[None])[0]

    def _rates(self, rate: float, failed: int) -> tuple[float, float]:
        """Return the total failure rates of the units in use and of the spares."""
        running = min(self.needed, self.units - failed)
        waiting = self.units - failed - running
        load = self.load_factor**failed
        return running * rate * load, waiting * self._spare_rate(rate) * load

    def _spare_rate(self, rate: float) -> float:
        return rate if self.standby == "hot" else self.dormant_rate


@dataclass(frozen=True)
class HotGroup(Law):
    """Independent running units of any law, each repaired or tested on its own."""

    unit: Law
    redundancy: Redundancy

    @property
    def constant(self) -> bool:
        return self.unit.constant

    @property
    def repairable(self) -> bool:
        return self.unit.repairable

    @property
    def constant_rate(self) -> float | None:
        rate = self.unit.constant_rate
        return None if rate is None or self.redundancy.spares else rate * self.redundancy.units

    @property
    def step(self) -> float | None:
        return self.unit.step

    @property
    def period(self) -> float | None:
        return self.unit.period

    @property
    def phase(self) -> float:
        return self.unit.phase

    @property
    def tail(self) -> float:
        return self.unit.tail * self.redundancy.needed

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.unit.kinks

    @property
    def scales(self) -> tuple[float, ...]:
        if not (rate := self.unit.constant_rate):
            return self.unit.scales
        mean, deviation = self._stages.sum(), math.hypot(*self._stages)
        lives = [self._stages[-1], *(mean + deviation * np.array([-4, -2, 0, 2, 4, 8]))]
        return (*self.unit.scales, *(min(float(life) / rate, 1e300) for life in lives if life > 0))

    def describe(self, unit: str) -> str:
        return f"{self.redundancy.describe()}: {self.unit.describe(unit)}"

    def reliability(self, times: Floats) -> Probabilities:
        return self.from_unit(self.unit.reliability(times))

    def density(self, times: Floats) -> Floats:
        return self._failure_flow(self.unit.reliability, self.unit.density, times)

    def mean_life(self) -> float | None:
        if not (rate := self.unit.constant_rate):
            return math.inf if self.reliability(np.array([np.inf])).up[0] else None
        covered = self.redundancy.coverage[0] ** np.arange(len(self._stages))
        return float(self._stages @ covered) / rate

    def availability(self, times: Floats) -> Probabilities:
        up, down = self.from_unit(self.unit.availability(times))
        if self.period and (infinite := np.isinf(times)).any():
            up[infinite], down[infinite], _ = self.steady_state()
        return Probabilities(up, down)

    def frequency(self, times: Floats) -> Floats:
        frequency = self._failure_flow(self.unit.availability, self.unit.frequency, times)
        if self.period and (infinite := np.isinf(times)).any():
            frequency[infinite] = self.steady_state().frequency
        return frequency

    def steady_state(self) -> LongRunAverages:
        return self._steady_state

    @cached_property
    def _steady_state(self) -> LongRunAverages:
        if self.period:
            return LongRunAverages(
                period_average(self, lambda times: self.long_run(times).up),
                period_average(self, lambda times: self.long_run(times).down),
                period_average(self, self.long_run_frequency),
            )
        unit = self.unit.steady_state()
        probabilities = Probabilities(np.array([unit.up]), np.array([unit.down]))
        up, down, slope = (float(value[0]) for value in _k_out_of_n(self.redundancy, probabilities))
        return LongRunAverages(up, down, None if unit.frequency is None else slope * unit.frequency)

    def long_run(self, times: Floats) -> Probabilities:
        return self.from_unit(self.unit.long_run(times))

    def long_run_frequency(self, times: Floats) -> Floats:
        return self._failure_flow(self.unit.long_run, self.unit.long_run_frequency, times)

    def process(self) -> MarkovProcess:
        if isinstance(self.unit, Fixed):
            return Fixed(*self.steady_state()[:2]).process()
        if (unit := constant_unit(self.unit)) is None:
            self.unit.process()  # Most laws have a reason of their own.
            raise UndefinedError("a group of Markov chains is not made into one; draw each unit")
        if unit.repairable:
            return self.redundancy.process_with_repair(unit.rate, unit.repair_rate)
        return self.redundancy.process_without_repair(unit.rate)

    def from_unit(self, unit: Probabilities) -> Probabilities:
        """Return the group's probabilities from those of one unit."""
        return Probabilities(*_k_out_of_n(self.redundancy, unit)[:2])

    @cached_property
    def _stages(self) -> Floats:
        """The mean times to the first failure among `needed`, ... `units` units of rate 1."""
        return 1 / np.arange(self.redundancy.needed, self.redundancy.units + 1)

    def _failure_flow(
        self, probabilities: Callable[[Floats], Probabilities], rate: Curve, times: Floats
    ) -> Floats:
        """Return the group's density or frequency, from a unit's by the chain rule."""

        def failing(times: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return _k_out_of_n(self.redundancy, probabilities(times)).slope * rate(times)

        values = failing(times)
        # At the start of a life, an infinite rate can meet a slope of 0.
        for place in np.flatnonzero(np.isnan(values)):
            values[place] = limit_from_right(failing, times[place])
        return values


@dataclass(frozen=True)
class CoupledGroup(RepairedByChain):
    """Units of constant rates that depend on each other: by standby, load, coverage or crews."""

    unit: Exponential
    redundancy: Redundancy

    @property
    def repairable(self) -> bool:
        return self.unit.repairable

    @property
    def scales(self) -> tuple[float, ...]:
        return (*self.life.scales, *self.unit.scales)

    def describe(self, unit: str) -> str:
        text, initial = self.unit.describe(unit), self.redundancy.initial
        start = f", {describe_start(initial)}" if initial[1] else ""
        return f"{self.redundancy.describe()}: {text}{start}"

    @cached_property
    def _with_repair(self) -> Law:
        if not self.repairable:
            return self.life
        return MarkovLaw(self.redundancy.process_with_repair(self.unit.rate, self.unit.repair_rate))


def constant_unit(unit: Law) -> Exponential | None:
    """Return the rates of a unit that has constant rates and no tests, however it starts."""
    started = unit.if_up if isinstance(unit, RandomStart) else unit
    return started if isinstance(started, Exponential) else None


def coupled_group(unit: Exponential, redundancy: Redundancy) -> CoupledGroup:
    """Return a coupled group, whose reliability is binomial if only repair couples it."""
    if redundancy.standby == "hot" and redundancy.load_factor == 1:
        life: Law = Exponential(unit.rate)
        if redundancy.initial[1]:
            life = RandomStart(life, redundancy.initial)
        return CoupledGroup(HotGroup(life, redundancy), unit, redundancy)
    return CoupledGroup(MarkovLaw(redundancy.process_without_repair(unit.rate)), unit, redundancy)


class _GroupProbabilities(NamedTuple):
    up: Floats
    down: Floats
    slope: Floats  # The derivative of the group's `down` by the unit's.


def _k_out_of_n(redundancy: Redundancy, unit: Probabilities) -> _GroupProbabilities:
    """Return the probabilities of a hot group, and their slope, from those of one unit."""
    results = np.empty((3, len(unit.up)))
    count = max(_CHUNK // redundancy.units, 1)
    for first in range(0, len(unit.up), count):
        part = slice(first, first + count)
        results[:, part] = _k_out_of_n_chunk(redundancy, unit.up[part], unit.down[part])
    return _GroupProbabilities(*results)


def _k_out_of_n_chunk(redundancy: Redundancy, up: Floats, down: Floats) -> _GroupProbabilities:
    units, spares = redundancy.units, redundancy.spares
    counts = np.arange(1, units)
    with np.errstate(divide="ignore", over="ignore"):
        # How many of the other units have failed. With exactly `spares`, one unit decides.
        others = from_ratios((down / up)[:, None] * ((units - counts) / counts))
    deciding = others[:, spares]
    enough, too_few = others[:, :spares].sum(axis=1), others[:, spares + 1 :].sum(axis=1)
    perfect = _GroupProbabilities(
        np.minimum(enough + deciding * up, 1),
        np.minimum(too_few + deciding * down, 1),
        units * deciding,
    )
    if not redundancy.imperfect:
        return perfect

    # Given that enough units work, the number of takeovers is truncated negative binomial.
    needed, (covered, uncovered) = redundancy.needed, redundancy.coverage
    tries = np.arange(spares + 1)
    weights = from_ratios(down[:, None] * ((needed + tries[:-1]) / tries[1:]))
    all_covered = covered**tries
    any_uncovered = uncovered * np.append(0, np.cumsum(all_covered[:-1]))
    # perfect.up / up, which has a limit where no unit works.
    per_up = np.divide(
        enough, up, out=np.full(up.shape, (units - 1.0) * (needed == 1)), where=up > 0
    )
    next_try = weights[:, :-1] @ ((needed + tries) * all_covered)[:-1]
    return _GroupProbabilities(
        perfect.up * (weights @ all_covered),
        np.minimum(perfect.down + perfect.up * (weights @ any_uncovered), 1),
        perfect.slope * all_covered[-1] + uncovered * (per_up + deciding) * next_try,
    )
