import math
import random

import numpy as np
import pytest
from scipy import stats

from rbdgraph.errors import UndefinedError
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.sampled import SampledLaw
from rbdgraph.measures.uncertainty import propagate_uncertainty
from tests.formulas import solved
from tests.laws.helpers import assert_close, law, times
from tests.measures.diagrams import close, in_parallel, in_series

SIGMA = math.log(3) / stats.norm.ppf(0.95)


@pytest.mark.parametrize("seed", range(40))
def test_a_sampled_law_is_the_law_of_each_sample(seed):
    rng = random.Random(seed)
    samples = np.array([0.5, 1.0, 3.0])
    if rng.random() < 0.7:
        data, fields = {"rate": 0.1}, {"rate": samples / 10}
        options = [{"repair_rate": 0.3}, {"units": 2, "standby": "cold"}]
    else:
        data, fields = {"weibull": (2.0, 9.0)}, {"weibull": (1 + samples, 9.0)}
        options = [{"weibull_location": 2.0}, {"age": 1.0}]
    options += [{"test_interval": 4.0, "first_test": 5.0}, {"duty_cycle": 0.5}]
    options += [{"initial": (0.75, 0.25)}, {"units": 3, "needed": 2}]
    for option in options:
        data |= option if rng.random() < 0.4 else {}
    nominal = law(**data)
    if nominal.unsolved:
        del data["repair_rate"]
        nominal = law(**data)
    sampled, at = SampledLaw(ElementData(**data), nominal, fields, 3), times(0, 1, 5, 11)
    for index, value in enumerate(samples):
        one = law(
            **data | ({"rate": value / 10} if "rate" in data else {"weibull": (1 + value, 9)})
        )
        for measure in "reliability", "availability", "long_run":
            got = [
                np.broadcast_to(side, (4, 3))[:, index]
                for side in sampled.probabilities(measure, at)
            ]
            assert_close(got, getattr(one, measure)(at))


def test_a_lognormal_rate_at_a_time_and_in_the_steady_state():
    system = in_series("rate=1e-12, error_factor=3, test_interval=100")
    found = propagate_uncertainty(*system, times(130, 20), 4096)
    spreads = [*found.unreliability, *found.unavailability, found.steady_unavailability]
    median = math.exp(-(SIGMA**2) / 2)
    for spread, exposure in zip(spreads, [130, 20, 30, 20, 50], strict=True):
        got = np.array([spread.mean, spread.p05, spread.p50, spread.p95]) / exposure * 1e12
        assert_close(got, [1, median / 3, median, 3 * median], 3e-3)
        assert spread.std == close(1e-12 * exposure * math.sqrt(math.expm1(SIGMA**2)), 0.03)
    assert [spread.variance_shares is None for spread in found.unreliability] == [False, True]


def test_equal_blocks_draw_apart_and_a_param_draws_once():
    apart = in_parallel(*["q=1e-6, error_factor=3"] * 2)
    once = solved(
        'digraph { params="x=lognormal(mean=1e-6, error_factor=3)"; a, b [q=x]; in->{a b}->out }'
    )
    for system, mean in (apart, 1e-12), (once, 1e-12 * math.exp(SIGMA**2)):
        assert propagate_uncertainty(*system, times(0), 8192).unreliability[0].mean == close(
            mean, 0.02
        )


def test_staggered_tests_with_a_repaired_weibull_life():
    model = """digraph { params="x=uniform(1e-9, 3e-9), s=uniform(1e15, 3e15)"
        a, b [rate=x, test_interval=100]; b [first_test=50]
        c [weibull_shape=2, weibull_scale=s, mttr=10]; in -> {a b} -> c -> out }"""
    found = propagate_uncertainty(*solved(model), times(), 1024).steady_unavailability
    pair, repaired = 5 / 24 * 1e4 * 13e-18 / 3, 10 / math.gamma(1.5) * math.log(3) / 2e15
    assert found.mean == close(pair + repaired, 1e-4)


def test_shares_of_the_variance_of_a_sum():
    model = """digraph { params="x=uniform(0, 1e-9), y=uniform(0, 2e-9), z=uniform(0, 1e-15)"
        a [q=x]; b [q=y]; c [q=z]; in -> a -> b -> c -> out }"""
    shares = propagate_uncertainty(*solved(model), times(0), 16384).unreliability[0].variance_shares
    assert list(shares) == ["y", "x", "z"]
    assert list(shares.values()) == pytest.approx([0.8, 0.2, 0], abs=0.01)


def test_the_seed_decides_the_samples():
    system = in_series("rate=1e-3, error_factor=3")
    first, again, other = (propagate_uncertainty(*system, times(9), 50, seed) for seed in (1, 1, 2))
    assert first == again
    assert first.unreliability != other.unreliability
    assert "repair data" in first.omitted["steady_unavailability"]


def test_a_law_that_is_rebuilt_has_a_limit():
    system = in_series("rate=1e-3, error_factor=3, units=2, standby=cold, mttr=5")
    many = propagate_uncertainty(*system, times(9), 20_001)
    assert many.unreliability[0].p50 == close((9e-3 * math.exp(-(SIGMA**2) / 2)) ** 2 / 2, 0.01)
    assert "at most 20,000 samples" in many.omitted["unavailability"]
    assert not propagate_uncertainty(*system, times(9), 4).omitted


def test_replacement_is_not_ignored_where_only_the_mean_shape_has_no_wear():
    model = """digraph { params="b=uniform(0.5, 1.5)"; in -> a -> out
        a [weibull_shape=b, weibull_scale=70, replace_at=10] }"""
    found = propagate_uncertainty(*solved(model), times(100), 8)
    assert found.unreliability is None
    assert "replace_at has no exact solution" in found.omitted["unreliability"]


def test_a_certain_model_is_refused():
    with pytest.raises(UndefinedError, match="error_factor"):
        propagate_uncertainty(*in_series("rate=1"), times(1), 10)
