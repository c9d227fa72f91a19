import math

import pytest

from rbdgraph.errors import InputError, LimitError, UndefinedError
from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import ElementData
from tests.laws.helpers import assert_close, chain, law, lifetime, times

FIXED = {"reliability": (0.9, 0.1)}
RATE = {"rate": 1e-3}
WEIBULL = {"weibull": (2.0, 100.0)}
STEPS = {"lifetime": lifetime("geom", p=0.1)}
COLD = {"units": 3, "standby": "cold"}
HALF = (0.5, 0.5)
WARM = {"units": 2, "standby": "warm"}
LOGNORMAL = lifetime("lognorm", s=0.5, scale=8.0)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"repair_rate": 1.0}, "nothing says how it fails"),
        (FIXED | {"repair_rate": 1.0}, "mttr .* fixed probability"),
        (FIXED | {"test_interval": 1.0}, "test_interval .* fixed probability"),
        (FIXED | COLD, "standby=cold needs a constant failure rate"),
        (STEPS | {"repair_rate": 1.0}, "mttr .* discrete lifetime"),
        (STEPS | {"test_interval": 5.0}, "test_interval .* discrete lifetime"),
        (STEPS | COLD, "standby=cold .* discrete lifetime"),
        ({"chain": chain("ud", [(0, 1, 1.0)]), "repair_rate": 1.0}, "draw the repair"),
        ({"availability": (0.9, 0.1), "units": 2, "coverage": (0.9, 0.1)}, "coverage with repair"),
        (RATE | {"needed": 2, "crews": 1}, "needed and crews .* add units"),
        (RATE | {"units": 2, "needed": 3}, "needed is 3"),
        (RATE | {"units": 2, "standby": "warm"}, "needs dormant_rate"),
        (RATE | COLD | {"dormant_rate": 1e-4}, "dormant_rate .* cold"),
        (RATE | {"units": 2, "crews": 1}, "crews .* without repair"),
        (RATE | COLD | {"load_factor": 2.0}, "load_factor .* cold"),
        (
            RATE | {"units": 2, "load_factor": 2.0, "coverage": (0.9, 0.1)},
            "coverage .* load_factor",
        ),
        (RATE | {"units": 900, "load_factor": 2.0}, "load_factor 2 changes the rate"),
        (WEIBULL | {"units": 2, "standby": "warm", "dormant_rate": 1.0}, "standby=warm"),
        (WEIBULL | {"units": 2, "load_factor": 2.0}, "load_factor needs a constant"),
        (FIXED | {"age": 1.0}, "age .* fixed probability"),
        (FIXED | {"initial": HALF}, "initial .* fixed probability"),
        (FIXED | {"repair": 1.0}, "repair .* fixed probability"),
        ({"availability": (0.9, 0.1), "repair": 1.0}, "repair .* fixed availability; give mttr"),
        (STEPS | {"duty_cycle": 0.5}, "duty_cycle .* discrete lifetime"),
        (RATE | {"weibull_location": 1.0}, "weibull_location .* constant rate"),
        (RATE | {"first_test": 1.0}, "first_test .* without test_interval"),
        (RATE | {"test_renews": False}, "test_renews .* without test_interval"),
        (RATE | {"replace_time": 1.0}, "replace_time .* without replace_at"),
        (RATE | {"repair": 1.0, "repair_rate": 1.0}, "repair conflicts"),
        (RATE | {"repair": lifetime("lognormal", s=1.0)}, "repair lognormal is not a law"),
        (RATE | {"dormant_ageing": 0.5}, "dormant_ageing describes a warm spare"),
        (RATE | {"diagnostic_coverage": HALF}, "diagnostic_coverage has no meaning"),
        (RATE | COLD | {"initial": HALF, "coverage": HALF}, "initial .* coverage and standby"),
        (RATE | {"units": 2, "spare": ElementData(**RATE)}, "standby_for .* group"),
        (RATE | {"spare": ElementData(**STEPS)}, "its spare: standby_for .* discrete"),
        ({"lifetime": lifetime("uniform"), "age": 2.0}, "age is 2, .* no chance to reach"),
        ({"chain": chain("ud", [(0, 1, 0.7), (0, 0, 0.4)], discrete=True)}, "s0 add up to 1.1;"),
    ],
)
def test_meaningless_combinations_are_named(data, words):
    with pytest.raises(InputError, match=words):
        law(**data)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as caught:
        law(**RATE, units=2, needed=3, standby="warm", crews=1)
    assert len(caught.value.problems) == 3


@pytest.mark.parametrize(
    "data",
    [
        RATE | {"units": 100_001},
        RATE | COLD | {"units": 10_001},
        WEIBULL | COLD | {"units": 11},
        {"chain": chain("u" * 100_001, [])},
        {"chain": chain("ud", [(0, 1, 1e-200), (1, 0, 1e200)])},
        COLD | {"rate": 1e308, "needed": 2},
    ],
)
def test_size_limits(data):
    with pytest.raises(LimitError):
        law(**data)


@pytest.mark.parametrize(
    ("life", "maintenance", "words"),
    [
        (RATE, {"repair": 8.0, "test_interval": 9.0}, "test_interval with a repair law"),
        (RATE | COLD, {"repair": LOGNORMAL}, "standby=cold .* repair law"),
        (RATE | COLD, {"repair_rate": 1.0, "test_interval": 9.0}, "both test_interval and mttr"),
        (RATE | {"spare": ElementData(**RATE)}, {"test_interval": 9.0}, "the same tests"),
        (RATE | {"spare": ElementData(**RATE)}, {"repair": 9.0}, "standby_for .* repair law"),
        (WEIBULL, {"repair_rate": 1.0, "test_interval": 9.0}, "test_interval with mttr"),
        (WEIBULL | {"units": 2}, {"repair_rate": 1.0, "crews": 1}, "crews and mttr"),
        (
            WEIBULL | {"units": 2, "coverage": HALF},
            {"test_interval": 9.0, "test_renews": False},
            "coverage .* test_renews",
        ),
    ],
)
def test_maintenance_for_simulation_leaves_the_reliability_exact(life, maintenance, words):
    built = law(**life, **maintenance)
    assert_close(built.reliability(times(50)), law(**life).reliability(times(50)))
    assert build_law(ElementData(**life, **maintenance)).unsolved
    at = times(1)
    for method, *arguments in [
        (built.availability, at),
        (built.frequency, at),
        (built.long_run, at),
        (built.steady_state,),
        (built.process,),
    ]:
        with pytest.raises(UndefinedError, match=f"{words}.*rbdgraph simulate"):
            method(*arguments)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (WEIBULL | {"replace_at": 50.0}, "replace_at"),
        (RATE | {"replace_at": 50.0, "replace_time": 1.0}, "replace_at"),
        (WEIBULL | WARM | {"dormant_ageing": 0.5}, "dormant_ageing"),
        (WEIBULL | COLD | {"needed": 2}, "needed above 1"),
        (WEIBULL | COLD | {"age": 2.0}, "cold with age"),
        ({"lifetime": lifetime("uniform")} | COLD, "starts late, ends"),
        (RATE | {"spare": ElementData(**WEIBULL)}, "standby_for"),
    ],
)
def test_a_life_for_simulation_has_no_measure(data, words):
    built = law(**data)
    assert build_law(ElementData(**data)).unsolved
    for method in built.reliability, built.hazard, built.availability, built.long_run:
        with pytest.raises(UndefinedError, match=f"{words}.*rbdgraph simulate"):
            method(times(1))


@pytest.mark.parametrize(
    ("data", "same"),
    [
        (RATE | {"repair_cost": 5.0, "replace_cost": 1.0, "replace_at": 9.0}, RATE),
        (RATE | {"repair": lifetime("expon", scale=8.0)}, RATE | {"repair_rate": 0.125}),
        (RATE | WARM | {"dormant_ageing": 0.5}, RATE | WARM | {"dormant_rate": 5e-4}),
        (WEIBULL | WARM | {"dormant_ageing": 1.0}, WEIBULL | {"units": 2}),
        (RATE | WARM | {"dormant_ageing": 0.0}, RATE | COLD | {"units": 2}),
    ],
)
def test_attributes_for_simulation_are_used_where_that_is_exact(data, same):
    assert not build_law(ElementData(**data)).unsolved
    assert_close(law(**data).availability(times(70)), law(**same).availability(times(70)))


@pytest.mark.parametrize(("repair", "mean"), [(8.0, 8.0), (LOGNORMAL, 8 * math.exp(0.125))])
def test_a_repair_law_gives_the_steady_state_by_its_mean(repair, mean):
    data = WEIBULL | {"repair": repair, "units": 2}
    assert not build_law(ElementData(**data)).unsolved
    assert_close(law(**data).steady_state().down, (mean / (mean + 50 * math.pi**0.5)) ** 2)
    with pytest.raises(UndefinedError, match=r"only the steady state.*simulate"):
        law(**data).availability(times(1))
