import math
from fractions import Fraction

import mpmath as mp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbdgraph import System
from rbdgraph.errors import LimitError, UndefinedError
from tests.laws.helpers import (
    FOREVER,
    assert_close,
    chain,
    generator,
    law,
    state_probabilities,
    times,
)

STIFF = [(0, 1, 1e-9), (1, 2, 1e-9), (2, 3, 1e-9), (1, 0, 1.0), (2, 1, 1.0), (3, 2, 1.0)]


@st.composite
def chains(draw):
    states = "u" + draw(st.text("uud", min_size=1, max_size=4))
    state = st.integers(0, len(states) - 1)
    rate = st.sampled_from([1e-12, 3e-9, 1e-4, 0.07, 1.0, 50.0])
    return states, draw(st.lists(st.tuples(state, state, rate), min_size=3, max_size=10))


@given(chains())
@settings(max_examples=15)
def test_random_stiff_chains_against_160_digits(drawn):
    states, moves = drawn
    up, at = np.array([state == "u" for state in states]), [1e-3, 1e5, 1e13]
    built = law(chain=chain(states, moves))
    want = state_probabilities(len(states), moves, [*at, 1e80])
    assert_close(built.states(times(*at, np.inf)), want, floor=1e-100)
    assert_close(built.availability(times(*at, np.inf)).down, ~up @ want, floor=1e-100)
    stopped = state_probabilities(len(states), [move for move in moves if up[move[0]]], at)
    assert_close(built.reliability(times(*at)), [up @ stopped, ~up @ stopped], floor=1e-100)


def test_a_stiff_chain_over_forty_decades():
    built, at = law(chain=chain("uuud", STIFF)), times(1e-10, 1, 1e9, 1e27, 1e29)
    assert_close(built.states(at), state_probabilities(4, STIFF, at), 1e-12)
    stopped = state_probabilities(4, STIFF[:-1], at)
    assert_close(built.reliability(at), [stopped[:3].sum(axis=0), stopped[3]], 1e-12)
    assert_close(built.density(at), 1e-9 * stopped[2], 1e-12)
    with mp.workdps(80):
        mean = mp.lu_solve(-generator(4, STIFF)[:3, :3], mp.ones(3, 1))[0]
    assert_close(built.mean_life(), mean, 1e-14)


def test_a_long_path_in_a_short_time():
    built = law(chain=chain("u" * 120 + "d", [(i, i + 1, 1.0) for i in range(120)]))
    at = times(0.2, 63.9, 64, 130, 900)
    with mp.workdps(300):
        up = [mp.gammainc(120, time, regularized=True) for time in at]
        assert_close(built.reliability(at), [up, [1 - value for value in up]])


def test_safety():
    built = law(chain=chain("usx", [(0, 1, 1e-3), (0, 2, 1e-21)]))
    assert_close(built.safety(times(1000, np.inf)).down, [-math.expm1(-1) * 1e-18, 1e-18])
    with pytest.raises(UndefinedError, match="safe or unsafe"):
        law(chain=chain("ud", [(0, 1, 1.0)])).safety(FOREVER)


def test_a_chain_that_may_never_fail():
    built = law(chain=chain("uuud", [(0, 1, 3.0), (0, 3, 1.0), (1, 2, 1.0), (2, 1, 2.0)]))
    assert built.mean_life() == math.inf
    assert_close(built.reliability(FOREVER), [[0.75], [0.25]])
    assert_close(built.steady_states(), [0, 0.5, 0.25, 0.25])


def test_a_state_that_is_never_reached_does_not_make_life_endless():
    assert_close(law(chain=chain("udu", [(0, 1, 4.0)])).mean_life(), 0.25)


def test_a_chain_that_starts_down():
    built = law(chain=chain("du", [(0, 1, 1.0)]))
    assert built.mean_life() == 0
    assert_close(built.availability(times(2)).down, [math.exp(-2)])


def test_a_chain_keeps_its_own_pace():
    assert_close(law(chain=chain("ud", [(0, 1, 2.0)], pace=24.0)).mean_life(), 1 / 48)
    steps = law(chain=chain("ud", [(0, 1, 0.5)], discrete=True, pace=10.0))
    assert_close(steps.reliability(times(0.3, 0.39)).up, [0.125, 0.125])
    assert_close(steps.mean_life(), 0.2)


def test_transition_matrices():
    moves = [(0, 1, 0.125), (0, 1, 0.125), (1, 0, 0.5)]
    for discrete, want in (False, [-0.25, 0.25, 0.5, -0.5]), (True, [0.75, 0.25, 0.5, 0.5]):
        matrix = law(chain=chain("ud", moves, discrete=discrete)).transition_matrix()
        assert_close(matrix, [[0, 0, 1, 1], [0, 1, 0, 1], want], 1e-15)


def test_discrete_steps_against_fractions():
    moves = [(0, 1, "1e-9"), (1, 0, "0.999999999"), (1, 2, "1e-10"), (2, 0, "0.3")]
    built = law(chain=chain("uud", [(i, j, float(p)) for i, j, p in moves], discrete=True))
    step = np.identity(3, dtype=int).astype(object)
    for source, target, chance in moves:
        step[source, target] += Fraction(chance)
        step[source, source] -= Fraction(chance)
    want = [np.linalg.matrix_power(step, count)[0] for count in (0, 1, 2, 37)]
    assert_close(built.states(times(0, 1, 2.5, 37)).T, want, 1e-13)


def test_a_billion_billion_steps():
    built = law(chain=chain("ud", [(0, 1, 1e-18)], discrete=True))
    assert_close(built.reliability(times(1e18)).up, [math.exp(-1)], 1e-13)


def test_a_periodic_chain():
    # A cycle of three, entered at once or after one or more steps' wait.
    moves = [(0, 1, 0.5), (1, 2, 1.0), (2, 3, 1.0), (3, 1, 1.0)]
    built = law(chain=chain("uuud", moves, discrete=True))
    assert built.period == 3
    assert_close(built.steady_state(), [2 / 3, 1 / 3, 1 / 3])
    assert_close(built.long_run(times(0, 1, 2.5)).down, [4 / 7, 2 / 7, 1 / 7])
    assert_close(built.availability(3e12 + times(0, 1, 2)).down, [4 / 7, 2 / 7, 1 / 7])


def test_thirds_leave_nothing_to_stay():
    moves = [(0, target, 1 / 3) for target in (1, 2, 3)]
    assert law(chain=chain("uddd", moves, discrete=True)).reliability(times(1)).up == 0


def line(forward, back):
    moves = [(i, i + 1, rate) for i, rate in enumerate(forward)]
    return moves + [(i + 1, i, rate) for i, rate in enumerate(back)]


def test_a_mean_life_past_the_largest_number_is_not_called_infinite():
    moves = [*line([1e-9] * 49, [1.0] * 48), (48, 50, 1e-9)]
    built = law(chain=chain("u" * 49 + "dd", moves))
    assert_close(built.reliability(times(1e6, np.inf)).up, [1, 0])
    with pytest.raises(UndefinedError, match="finite"):
        built.mean_life()


def test_a_steady_state_far_from_the_start_does_not_overflow():
    built = law(chain=chain("u" * 99 + "d", line([1.0] * 99, [1e-9] * 99)))
    assert_close(built.steady_states(), (1 - 1e-9) * 1e-9 ** np.arange(99, -1, -1))


def test_two_traps_too_deep_to_weigh_are_refused():
    rates = [1e-9] * 40 + [1.0] * 40
    with pytest.raises(LimitError, match="too seldom"):
        law(chain=chain("u" * 80 + "d", line(rates, rates[::-1]))).steady_state()


def test_cycles_of_two_and_three_steps_repeat_together_after_six():
    moves = [(0, 1, 0.25), (0, 3, 0.75), (1, 2, 1.0), (2, 1, 1.0)]
    moves += [(3, 4, 1.0), (4, 5, 1.0), (5, 3, 1.0)]
    built = law(chain=chain("uuduud", moves, discrete=True))
    assert built.period == 6
    assert_close(built.long_run(times(*range(6))).down, [1, 0, 0.25, 0.75, 0.25, 0])


def test_one_state_that_can_wait_breaks_a_cycle():
    built = law(chain=chain("ud", [(0, 1, 0.5), (1, 0, 1.0)], discrete=True))
    assert built.period is None
    assert_close(built.long_run(times(0, 1)).down, [1 / 3, 1 / 3])


def test_a_chance_of_starting_where_nothing_fails_lasts_for_ever():
    graph = nx.DiGraph([("in", "a"), ("in", "b"), ("a", "out"), ("b", "out")])
    graph.add_nodes_from([("a", {"p": 0.75}), ("b", {"rate": 1, "mu": 9})])
    system = System(graph)  # R = 3/4 + exp(-t) / 4
    assert_close(system.mission_time(0.8, with_repair=True), math.log(5))
    assert system.mission_time(0.7, with_repair=True) == math.inf


def test_a_transition_at_a_rate_of_zero_is_no_way_out():
    built = law(chain=chain("uud", [(0, 1, 1.0), (1, 2, 0.0)]))
    assert built.mean_life() == math.inf
    assert_close(built.steady_states(), [0, 1, 0])
