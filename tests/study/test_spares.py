import json
import math
from fractions import Fraction

import pytest

from rbdgraph import System
from rbdgraph.errors import InputError, LimitError
from rbdgraph.formats import parse
from rbdgraph.options import Options
from rbdgraph.study.spares import open_for_spares, spares
from tests.measures.diagrams import close


def system(block, rest="p=1"):
    return System(parse(f"digraph {{ u [{block}]; v [{rest}]; in -> u -> v -> out }}".encode()))


@pytest.mark.parametrize("nines", [1, 2, 3, 4, 6, 9, 12, 15, 30])
def test_a_target_that_is_met_exactly_needs_no_further_unit(nines):
    assert spares(system("p=0.9"), "u", "0." + "9" * nines).units == nines
    assert spares(system("p=0.9"), "u", "0." + "9" * nines + "000001").units == nines + 1


@pytest.mark.parametrize(("needed", "chance"), [(3, "0.9"), (40, "0.5"), (300, "0.25")])
def test_k_out_of_n_against_exact_fractions(needed, chance):
    def reliability(n, p=Fraction(chance)):
        return 1 - sum(math.comb(n, i) * p**i * (1 - p) ** (n - i) for i in range(needed))

    found = spares(system(f"p={chance}, units={needed}, needed={needed}"), "u", 0.999)
    assert reliability(found.units - 1) < Fraction("0.999") <= reliability(found.units)
    assert found.to_dict()["reliability"] == close(float(reliability(found.units)))


def test_a_block_that_starts_hopeless_beside_a_working_one():
    text = b"digraph { u [p=0.5, units=500, needed=500]; v [p=0.5]; in -> {u v} -> out }"
    assert spares(System(parse(text)), "u", 0.75).units == 999


def test_cold_spares_for_a_mission():
    found = spares(system("rate=0.001, units=2, standby=cold"), "u", 0.99, 2000)
    assert (found.units, found.time) == (7, 2000)
    assert found.best.up == close(sum(math.exp(-2) * 2**i / math.factorial(i) for i in range(7)))


def test_the_ceiling_of_coverage():
    found = spares(system("p=0.9, units=2, coverage=0.9"), "u", 0.999)
    assert (found.units, found.limited_by) == (None, "imperfect coverage")
    assert json.loads(json.dumps(found.to_dict()))["ceiling"] == close(0.9 / (1 - 0.09))


@pytest.mark.parametrize("target", [0.99, 0.995])
def test_the_ceiling_of_the_rest_is_never_reached(target):
    found = spares(system("p=0.9", "p=0.99"), "u", target)
    assert (found.units, found.limited_by) == (None, "the rest of the system")
    assert found.best.up == close(0.99)


@pytest.mark.parametrize("load_factor", [2, 1.1, 1.03])
def test_more_units_can_do_harm(load_factor):
    block = f"rate=1, mu=0.2, load_factor={load_factor}, units="
    every = [system(f"{block}{units}").availability() for units in range(1, 70)]
    found = spares(system(f"{block}2"), "u", 0.9999999)
    assert (found.measure, found.units, found.limited_by) == ("availability", None, "load sharing")
    assert found.best.units == 1 + every.index(max(every)) < len(every)
    target = max(every) * 0.9999
    fewest = next(units for units, up in enumerate(every, 1) if up >= target)
    assert spares(system(f"{block}2"), "u", target).units == fewest


def test_the_measure_follows_the_data():
    repaired = system("mttf=90, mttr=10")
    assert spares(repaired, "u", 0.999).units == 3
    assert spares(system("availability=0.9"), "u", 0.999).to_dict()["availability"] == close(0.999)
    assert spares(repaired, "u", 0.999, 90).units == math.ceil(-3 / math.log10(1 - 1 / math.e))
    helped = spares(repaired, "u", 0.999, 90, with_repair=True)
    below, at = (
        system(f"mttf=90, mttr=10, units={n}").reliability(90, with_repair=True)
        for n in (helped.units - 1, helped.units)
    )
    assert below < 0.999 <= at


def test_refusals():
    with pytest.raises(InputError, match="no element is called w"):
        spares(system("p=0.9"), "w", 0.99)
    with pytest.raises(InputError, match="below 1"):
        spares(system("p=0.9"), "u", 1)
    with pytest.raises(InputError, match="depends on time"):
        spares(system("rate=1"), "u", 0.99)
    with pytest.raises(LimitError, match="units"):
        spares(system("p=1e-9"), "u", 0.99)


def test_the_last_counts_below_the_group_limit_are_tried():
    assert spares(system("p=5e-5"), "u", 0.99).units == math.ceil(
        math.log(0.01) / math.log1p(-5e-5)
    )


def test_only_the_block_to_be_sized_may_leave_out_its_units():
    def sized(block, rest="p=1"):
        graph = parse(f"digraph {{ u [{block}]; v [{rest}]; in -> u -> v -> out }}".encode())
        return spares(open_for_spares(graph, Options(), "u"), "u", 0.99, 1000)

    assert sized("p=0.9, needed=2").units == 4  # Three give 0.972, and four 0.9963.
    assert sized("rate=0.001, standby=cold").units == 5  # Poisson: 0.981 for four.
    assert sized("p=0.9, coverage=0.99").best.up == close(0.9 * (1 + 0.099 + 0.099**2))
    with pytest.raises(InputError, match="v: coverage can only describe a group"):
        sized("p=0.9", "p=0.9, coverage=0.99")


def test_a_block_that_is_taken_as_failed_is_refused():
    with pytest.raises(InputError, match="leave that --fail out"):
        spares(system("p=0.9").given(fail="u"), "u", 0.99)
