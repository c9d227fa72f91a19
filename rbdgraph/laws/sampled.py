"""The law of one element for many samples of its uncertain data at once.

Closed forms take the samples as arrays. Any other law is built again for each sample.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from rbdgraph.errors import UndefinedError
from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.law import Law
from rbdgraph.laws.lifetimes import rate_times_time, reliability_from_hazard, two_state_availability
from rbdgraph.laws.proof_tests import ProofTested, repaired_after_tests
from rbdgraph.laws.redundancy import HotGroup
from rbdgraph.laws.starts import mixture
from rbdgraph.numerics.arrays import Floats, Probabilities

Measure = Literal["reliability", "availability", "long_run"]
Field: TypeAlias = Floats | float | tuple[Floats | float, Floats | float]
# Maps a column of times to probabilities that broadcast to (times, samples).
_ArrayForm = Callable[[Floats], Probabilities]

# What a law costs to build and solve, if it needs a numerical convolution, against 1 for others.
CONVOLUTION_COST = 50

_IN_CLOSED_FORMS = {"reliability", "availability", "rate", "weibull", "repair_rate", "initial"}
_IN_CLOSED_FORMS |= {"duty_cycle", "weibull_location"}
_NOT_IN_LAWS = {"repair_cost", "replace_cost"}


class SampledLaw:
    """An element with the law `nominal` of `data`, of which `fields` have `count` samples each."""

    def __init__(
        self, data: ElementData, nominal: Law, fields: Mapping[str, Field], count: int
    ) -> None:
        self._data, self._nominal, self._count = data, nominal, count
        self._fields = {name: one for name, one in fields.items() if name not in _NOT_IN_LAWS}

    def cost(self, measure: Measure) -> int:
        """Return the cost of each sample, as a number of laws to build: 0 for an array form."""
        data = self._data
        if measure == "long_run" and not self._fields.keys().isdisjoint(
            ("test_interval", "first_test")
        ):
            raise UndefinedError("its tests come at uncertain times, so it has no one test cycle")
        if self._array_form(measure):
            return 0
        renewed = data.repair_rate and measure == "availability"
        convolved = data.rate is None and (renewed or data.standby == "cold")
        return CONVOLUTION_COST if convolved else 1

    def probabilities(self, measure: Measure, times: Floats) -> Probabilities:
        """Return that method of `Law`, in arrays that broadcast to (times, samples)."""
        if form := self._array_form(measure):
            with np.errstate(over="ignore"):
                return form(times[:, None])
        return Probabilities(*np.stack([getattr(law, measure)(times) for law in self._laws], -1))

    @cached_property
    def _laws(self) -> list[Law]:
        return [build_law(self._sample(index)) for index in range(self._count)]

    def _sample(self, index: int) -> ElementData:
        def pick(field: Field) -> object:
            if isinstance(field, tuple):
                return tuple(map(pick, field))
            return float(field[index] if isinstance(field, np.ndarray) else field)

        data = self._data
        for name, field in self._fields.items():
            if data.spare and name.startswith("spare."):
                spare = replace(data.spare, **{name.removeprefix("spare."): pick(field)})  # type: ignore[arg-type]
                data = replace(data, spare=spare)
            else:
                data = replace(data, **{name: pick(field)})  # type: ignore[arg-type]
        return data

    def _array_form(self, measure: Measure) -> _ArrayForm | None:
        data, law = self._data, self._nominal
        ages = data.rate is None and (data.age or data.replace_at or data.test_renews is False)
        if ages or data.lifetime or data.chain or data.spare or data.repair is not None:
            return None
        if not self._fields.keys() <= _IN_CLOSED_FORMS:
            return None
        tested = law if isinstance(law, ProofTested) else None
        group = tested.life if tested else law
        if data.units is None:
            return self._unit_form(measure, tested)
        if not isinstance(group, HotGroup):
            unrepaired = measure == "reliability" or not data.repair_rate
            return self._rescaled_form(measure) if unrepaired else None
        unit = self._unit_form(
            measure, group.unit if isinstance(group.unit, ProofTested) else tested
        )

        def of_group(times: Floats) -> Probabilities:
            assert unit
            up, down = np.broadcast_arrays(*unit(times))
            results = group.from_unit(Probabilities(up.ravel(), down.ravel()))
            return Probabilities(*(side.reshape(up.shape) for side in results))

        return of_group if unit else None

    def _rescaled_form(self, measure: Measure) -> _ArrayForm | None:
        """Where one rate sets the only time scale, a sample of it only stretches the time."""
        data, law = self._data, self._nominal
        if self._fields.keys() != {"rate"} or not data.rate or data.dormant_rate:
            return None
        stretch = self._number("rate") / data.rate
        tested = law if isinstance(law, ProofTested) and measure != "reliability" else None
        if tested and data.initial:
            return None

        def form(times: Floats) -> Probabilities:
            if tested and measure == "availability":
                times = tested.tests_and_ages(times)[1]
            elif measure == "long_run":
                times = times % tested.interval if tested else np.full(times.shape, np.inf)
            stretched = rate_times_time(stretch, times)
            results = law.reliability(stretched.ravel())
            return Probabilities(*(side.reshape(stretched.shape) for side in results))

        return form

    def _unit_form(self, measure: Measure, tested: ProofTested | None) -> _ArrayForm | None:
        data = self._data
        if data.reliability or data.availability:
            fixed = self._pair("reliability" if data.reliability else "availability")
            return lambda _: Probabilities(np.asarray(fixed[0]), np.asarray(fixed[1]))
        if measure == "reliability":
            return self._first_life
        if tested and data.repair_rate and data.rate is None:
            return None
        if tested:
            return lambda times: self._tested(tested, times, long_run=measure == "long_run")
        if not data.repair_rate:
            form = self._first_life
        elif data.rate is not None:
            form = self._repaired
        else:
            return self._renewed if measure == "long_run" else None
        return form if measure == "availability" else lambda _: form(np.full((1, 1), np.inf))

    def _new_life(self, times: Floats) -> Probabilities:
        if self._data.rate is not None:
            return reliability_from_hazard(rate_times_time(self._rate, times))
        shape, scale = self._pair("weibull")
        ages = times * self._number("duty_cycle", 1.0) - self._number("weibull_location")
        return reliability_from_hazard((np.maximum(ages, 0) / scale) ** shape)

    def _first_life(self, times: Floats) -> Probabilities:
        life = self._new_life(times)
        return mixture(self._pair("initial"), life) if self._data.initial else life

    def _repaired(self, times: Floats) -> Probabilities:
        rates = self._rate, self._number("repair_rate")
        if_up = two_state_availability(*rates, times)
        if not self._data.initial:
            return if_up
        down, up = two_state_availability(*rates[::-1], times)
        return mixture(self._pair("initial"), if_up, Probabilities(up, down))

    def _renewed(self, _: Floats) -> Probabilities:
        """Return the steady state of a repaired Weibull life."""
        from scipy.special import gamma

        shape, scale = self._pair("weibull")
        life = self._number("weibull_location") + scale * gamma(1 + 1 / shape)
        odds = life / self._number("duty_cycle", 1.0) * self._number("repair_rate")
        return Probabilities(1 / (1 + 1 / odds), 1 / (1 + odds))

    def _tested(self, law: ProofTested, times: Floats, *, long_run: bool) -> Probabilities:
        if long_run:
            tests, ages = np.full((1, 1), np.inf), times % law.interval
        else:
            tests, ages = law.tests_and_ages(times)
        if self._data.repair_rate:
            first = self._first_life(np.full((1, 1), law.first_test))
            rates = self._rate, self._number("repair_rate")
            later = repaired_after_tests(*rates, law.interval, first, tests, ages)
        else:
            later = self._new_life(ages)
        if tests.all():
            return later
        early = self._first_life(ages)
        return Probabilities(
            *(np.where(tests > 0, *pair) for pair in zip(later, early, strict=True))
        )

    @cached_property
    def _rate(self) -> Floats | float:
        rate = self._number("rate")
        return rate * self._number("duty_cycle") if self._data.duty_cycle else rate

    def _number(self, name: str, default: float = 0.0) -> Floats | float:
        value = self._fields.get(name, getattr(self._data, name))
        assert not isinstance(value, tuple)
        return default if value is None else value

    def _pair(self, name: str) -> tuple[Floats | float, Floats | float]:
        value = self._fields.get(name, getattr(self._data, name))
        assert isinstance(value, tuple)
        return value
