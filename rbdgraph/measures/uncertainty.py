"""The spread of the results that follows from uncertain failure data.

The inputs are sampled at scrambled Sobol' points, and the one formula is evaluated with a column
for each sample. An input's share of the variance is its first-order Sobol' index, estimated from
the same samples as the correlation ratio over equally likely bins of that input (Plischke,
Borgonovo and Smith, 2013).
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from rbdgraph.errors import InputError, LimitError, Problem, UndefinedError
from rbdgraph.formula.evaluation import evaluate
from rbdgraph.formula.formula import Formula
from rbdgraph.laws.sampled import Measure, SampledLaw
from rbdgraph.measures.curves import CELLS_AT_ONCE, chunks, has_repair, require_data, value_count
from rbdgraph.measures.steady_state import require_steady_state
from rbdgraph.measures.time_average import ElementsAtAges, long_run_rule
from rbdgraph.model.model import Model
from rbdgraph.numerics.arrays import Floats, Probabilities

MAX_INPUTS = 21_201  # The most dimensions of scipy's Sobol' points.
MAX_RESULTS = 50_000_000  # Samples × times: every value is kept, for the percentiles.
MAX_REBUILT_LAWS = 20_000  # Samples × the elements whose laws have no array form.
# The relative error of a sample's average over the test cycle, far below that of sampling.
CYCLE_TOLERANCE = 1e-6

_PILOT_SAMPLES = 8
_POINT_BITS = 30


@dataclass(frozen=True)
class Spread:
    """The distribution of one result over the samples.

    `variance_shares` ranks the inputs by their first-order Sobol' indices. It is given at the
    latest time and in the steady state.
    """

    mean: float
    std: float
    p05: float
    p50: float
    p95: float
    variance_shares: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Spreads:
    """A `Spread` for each time, and one for the steady state.

    A measure is None if it was not asked for, or else `omitted` has the reason under its name.
    """

    samples: int
    seed: int
    unreliability: list[Spread] | None = None
    unavailability: list[Spread] | None = None
    steady_unavailability: Spread | None = None
    omitted: Mapping[str, str] = field(default_factory=dict)


_Laws = Mapping[int, SampledLaw]  # By element.
# Maps the laws of some samples, and their number, to results of shape (rows, samples).
_Result = Callable[[_Laws, int], Floats]


def propagate_uncertainty(
    model: Model,
    formula: Formula,
    times: Floats,
    samples: int,
    seed: int = 0,
    *,
    unreliability: bool = True,
    unavailability: bool = True,
    steady_state: bool = True,
) -> Spreads:
    """Return the spread of the chosen measures at the finite `times`, and in the long run."""
    if samples < 2:
        raise InputError(Problem("--samples must be at least 2", "try 10000"))
    if samples * max(len(times), 1) > MAX_RESULTS:
        raise LimitError(f"samples × times may be {MAX_RESULTS:,}; ask for fewer of either")
    sampler = _Sampler(model, formula, samples, seed)
    results: dict[str, _Result] = {}
    omitted: dict[str, str] = {}
    # With nothing repaired, U is Q.
    same = unreliability and unavailability and not has_repair(model)
    asked: list[tuple[str, Measure, bool]] = [
        ("unreliability", "reliability", unreliability and len(times) > 0),
        ("unavailability", "availability", unavailability and len(times) > 0 and not same),
        ("steady_unavailability", "long_run", steady_state),
    ]
    for name, measure in ((name, measure) for name, measure, wanted in asked if wanted):
        try:
            results[name] = sampler.result(measure, times)
        except UndefinedError as error:
            omitted[name] = str(error)

    latest = int(np.argmax(times)) if len(times) else 0
    tallies = {
        name: _Tally(sampler.names, samples, 0 if name == "steady_unavailability" else latest)
        for name in results
    }
    for points in sampler.points() if results else ():
        laws = sampler.laws(points)
        for name in list(tallies):
            try:
                tallies[name].add(points, results[name](laws, points.shape[1]))
            except UndefinedError as error:
                omitted[name] = str(error)
                del tallies[name]
    found = {name: tally.spreads() for name, tally in tallies.items()}
    if same and "unreliability" in omitted:
        omitted["unavailability"] = omitted["unreliability"]
    steady = found.get("steady_unavailability")
    return Spreads(
        samples,
        seed,
        found.get("unreliability"),
        found.get("unreliability" if same else "unavailability"),
        steady[0] if steady else None,
        omitted,
    )


class _Sampler:
    """Draws the inputs of a model, and evaluates its formula for them."""

    def __init__(self, model: Model, formula: Formula, samples: int, seed: int) -> None:
        require_data(model)
        if model.uncertainty is None:
            fix = "give an element error_factor, or a param a distribution"
            raise UndefinedError(Problem("nothing in the model is uncertain", fix))
        self._model, self._formula, self._uncertainty = model, formula, model.uncertainty
        self._samples, self._seed = samples, seed
        self.names = [one.name for one in model.uncertainty.inputs]
        if len(self.names) > MAX_INPUTS:
            raise LimitError(
                f"there are over {MAX_INPUTS:,} uncertain inputs; share some as params"
            )
        self._relevant = set(formula.values_under(formula.root))
        # A few samples, with the extremes, stand for all when the test cycle is divided up.
        extreme = 0.5 / samples
        scattered = np.random.default_rng(seed).random((len(self.names), _PILOT_SAMPLES))
        scattered[:, :2] = 0, 1
        self._pilot = self.laws(np.clip(scattered, extreme, 1 - extreme))

    def points(self) -> Iterator[Floats]:
        """Yield points inside the unit cube, in chunks of shape (inputs, samples)."""
        from scipy.stats import qmc

        engine = qmc.Sobol(len(self.names), bits=_POINT_BITS, rng=self._seed)
        for part in chunks(self._samples, max(value_count(self._formula), len(self.names))):
            with warnings.catch_warnings():
                # Any number of points is sound, although a power of 2 is the most even.
                warnings.simplefilter("ignore", UserWarning)
                points = engine.random(part.stop - part.start)
            yield np.add(points.T, 0.5 ** (_POINT_BITS + 1), order="C")

    def laws(self, points: Floats) -> _Laws:
        """Return the laws of the uncertain elements that can matter, at these points."""
        model, inputs = self._model, self._uncertainty.inputs
        values = np.array([one.quantile(row) for one, row in zip(inputs, points, strict=True)])
        return {
            element: SampledLaw(model.data[law], model.laws[law], fields, points.shape[1])
            for element, fields in self._uncertainty.sampled(values).items()
            if element in self._relevant
            for law in [model.law_of[element]]
        }

    def result(self, measure: Measure, times: Floats) -> _Result:
        """Return the function that gives the system's Q or U, if the model defines it."""
        if measure == "long_run":
            require_steady_state(self._model)
            return self._steady_result()
        nominal = getattr(self._model.element_laws, measure)
        self._check_cost(measure)

        def result(laws: _Laws, count: int) -> Floats:
            parts = (times[part] for part in self._slices(len(times), count))
            return np.vstack(
                [self._down(nominal(at), laws, count, measure, lambda _, at=at: at) for at in parts]  # type: ignore[misc]
            )

        return result

    def _steady_result(self) -> _Result:
        self._check_cost("long_run")

        def down(moments: ElementsAtAges, laws: _Laws, count: int) -> Floats:
            return self._down(moments.probabilities(), laws, count, "long_run", moments.ages_of)

        rows = value_count(self._formula) * _PILOT_SAMPLES
        rule = list(
            long_run_rule(
                self._model,
                rows,
                lambda moments: down(moments, self._pilot, _PILOT_SAMPLES).T,
                CYCLE_TOLERANCE,
            )
        )

        def result(laws: _Laws, count: int) -> Floats:
            total = np.zeros((1, count))
            for moments, weights in rule:
                for part in self._slices(len(weights), count):
                    total += weights[part] @ down(moments.part(part), laws, count)
            return total

        return result

    def _slices(self, moments: int, count: int) -> list[slice]:
        """Split the moments so that the formula fits in memory at `count` samples of each."""
        width = max(CELLS_AT_ONCE // (value_count(self._formula) * count), 1)
        return [slice(first, first + width) for first in range(0, moments, width)]

    def _down(
        self,
        nominal: Probabilities,
        laws: _Laws,
        count: int,
        measure: Measure,
        times_of: Callable[[int], Floats],
    ) -> Floats:
        """Return the system's probability of being down, of shape (moments, samples)."""
        up, down = np.empty((2, *nominal.up.shape, count))
        certain = np.setdiff1d(np.arange(len(up)), list(laws))
        up[certain], down[certain] = (side[certain, :, None] for side in nominal)
        for element, law in laws.items():
            up[element], down[element] = law.probabilities(measure, times_of(element))
        columns = Probabilities(up.reshape(len(up), -1), down.reshape(len(up), -1))
        return np.minimum(evaluate(self._formula, columns).down, 1.0).reshape(-1, count)

    def _check_cost(self, measure: Measure) -> None:
        costs = {}
        for element, law in self._pilot.items():
            try:
                costs[element] = law.cost(measure)
            except UndefinedError as error:
                raise UndefinedError(f"{self._model.names[element]}: {error}") from None
        if (total := sum(costs.values())) * self._samples > MAX_REBUILT_LAWS:
            name = self._model.names[max(costs, key=costs.__getitem__)]
            fix = f"use at most {MAX_REBUILT_LAWS // total:,} samples"
            raise UndefinedError(Problem(f"the law of {name} is solved anew for each sample", fix))


class _Tally:
    """The samples of a measure, and the sums of its row `ranked` in the bins of each input."""

    def __init__(self, names: list[str], samples: int, ranked: int) -> None:
        self._names, self._ranked = names, ranked
        self._chunks: list[Floats] = []
        # Sobol' points fill a power of 2 of equal bins most evenly.
        self._bins = 2 ** max(int(math.log2(samples) / 2), 1)
        self._counts, self._sums = np.zeros((2, len(names), self._bins))

    def add(self, points: Floats, values: Floats) -> None:
        self._chunks.append(values)
        # Sums of differences from one sample keep their digits where the spread is narrow.
        centred = values[self._ranked] - self._chunks[0][self._ranked, 0]
        for row, counts, sums in zip(points, self._counts, self._sums, strict=True):
            bins = (row * self._bins).astype(np.intp)
            counts += np.bincount(bins, minlength=self._bins)
            sums += np.bincount(bins, centred, self._bins)

    def spreads(self) -> list[Spread]:
        spreads = []
        for row in range(len(self._chunks[0])):
            values = np.concatenate([chunk[row] for chunk in self._chunks])
            # The square of a tiny probability would underflow.
            width = float(np.ptp(values))
            std = float(np.std(values / width, ddof=1)) * width if width else 0.0
            low, median, high = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
            shares = self._shares(std, len(values)) if row == self._ranked and std else None
            spreads.append(Spread(float(values.mean()), std, low, median, high, shares))
        return spreads

    def _shares(self, std: float, samples: int) -> dict[str, float]:
        sums = self._sums / std
        means = sums / np.maximum(self._counts, 1) - sums.sum(axis=1, keepdims=True) / samples
        between = (self._counts * means**2).sum(axis=1) / (samples - 1)
        # Even an input with no effect explains some variance by chance; take that away.
        chance = (1 - between) * (self._bins - 1) / max(samples - self._bins, 1)
        shares = np.clip(between - chance, 0, 1)
        return {self._names[i]: float(shares[i]) for i in np.argsort(-shares, kind="stable")}
