import pytest

from rbdgraph.formula.minimal_sets import MinimalSets
from rbdgraph.measures.explain import Explanation, TransitionMatrix, explain
from rbdgraph.measures.importance import importance
from rbdgraph.measures.polynomial import ClosedForm
from rbdgraph.measures.sets import SetBounds, summarize_sets
from rbdgraph.report import text_structure as text
from tests.formulas import as_probabilities, named, solved, stages


def words(lines):
    return [" ".join(line.split()) for line in lines]


@pytest.mark.parametrize(
    ("coefficients", "printed"),
    [
        ([0, 0, 0, 2, 1, -3, 1], "R^6 - 3R^5 + R^4 + 2R^3"),
        ([0, 2, -1], "-R^2 + 2R"),
        ([1], "1"),
        ([0], "0"),
    ],
)
def test_a_polynomial_as_in_a_textbook(coefficients, printed):
    assert words(text.polynomial_lines(coefficients, None, "hours"))[1:] == [printed]


def test_a_polynomial_too_long_to_read_points_to_the_json():
    assert "--json" in text.polynomial_lines([0, 10**5000], None, "hours")[1]


@pytest.mark.parametrize(
    ("form", "printed"),
    [
        (ClosedForm(((3, 2e-3), (-2, 3e-3)), 1e-3), "3e^(-2λt) - 2e^(-3λt)"),
        (ClosedForm(((1, 0.0), (-1, 0.1)), 0.1), "1 - e^(-λt)"),
        (ClosedForm(((1, 2e-5), (1, 0.001)), None), "e^(-2e-5·t) + e^(-0.001·t)"),
    ],
)
def test_a_closed_form(form, printed):
    assert words(text.polynomial_lines([0, 1], form, "hours"))[-1] == printed


@pytest.mark.parametrize(
    ("options", "notices"),
    [
        ({}, []),
        ({"most": 3}, ["the 3 most probable; --max-sets lists more."]),
        (
            {"most": 2, "largest": 2},
            [
                "the 2 most probable of 3 of up to 2 elements; --max-sets lists more.",
            ],
        ),
    ],
)
def test_a_partial_list_says_so(options, notices):
    formula, probabilities = stages(3), as_probabilities([0.9] * 6)
    summary = summarize_sets(named(formula), MinimalSets(formula), probabilities, **options)
    lines = words(text.sets_lines(summary))
    assert "0.01 33.67% x0, x1" in lines
    assert ("Minimal path sets: 8, the smallest of 3 elements" in lines) == ("largest" in options)
    assert [line.split(": ", 1)[1] for line in lines if line.startswith("Partial list")] == notices


def test_bounds_near_one_keep_their_digits():
    bounds = SetBounds(1.0, 1.0, 1e-36, 3e-18, 3e-18)
    lines = words(text.bounds_lines([10.0], [bounds], [(1.0, 2e-18)], "hours"))
    assert lines[2] == "10 1 - 3e-18 1 - 2e-18 1 - 1e-36 3e-18"


def test_ratios_just_above_one_and_infinite_ones():
    diagram, formula = solved("digraph { in -> {a b} -> c -> out }")
    sets = MinimalSets(formula)
    [table] = importance(diagram, sets, as_probabilities([0.999, 0.999, 0.9]))
    assert words(text.importance_lines(table))[3].split()[5] == "1.000009"
    [table] = importance(diagram, sets, as_probabilities([0.9, 0.9, 1]))
    assert "infinite" in text.importance_lines(table)[2]


def test_the_working_has_each_formula_and_its_value():
    diagram, formula = solved("digraph { in -> {a b} -> out }")
    lines = words(text.explanation_lines(explain(diagram, formula, as_probabilities([0.9, 0.9]))))
    assert lines[2].endswith(") = 1 - 0.1 × 0.1 = 0.99")


def test_a_small_transition_matrix_is_printed_whole():
    matrix = TransitionMatrix(("up", "down"), ((0, 0, -2.0), (0, 1, 2.0)), discrete=False)
    lines = words(text.explanation_lines(Explanation(matrix=matrix)))
    assert lines[2:] == ["up -2 2", "down 0 0"]


def test_names_cannot_steer_the_terminal():
    diagram, formula = solved('digraph { in -> "a\x1b[2J" -> b -> out }')
    sets = MinimalSets(formula)
    lines = [
        *text.sets_lines(summarize_sets(diagram, sets, None)),
        *text.importance_lines(importance(diagram, sets, None)[0]),
        *text.explanation_lines(explain(diagram, formula, None)),
    ]
    assert "\x1b" not in "".join(lines)
    assert "a\\x1b[2J" in "".join(lines)
