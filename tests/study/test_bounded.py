"""Intervals under a tiny budget, held against the exact answers under a roomy one."""

import json

import pytest

import rbdgraph
from rbdgraph import LimitError, System
from rbdgraph.structure.solver import Solver
from tests.study.samples import TIGHT, grid

REPAIRED = {"link": {"rate": 1e-4, "mttr": 2}}


def holds(bounds, value):
    return bounds[0] <= value <= bounds[1]


@pytest.mark.filterwarnings("ignore::rbdgraph.DiagramWarning")
@pytest.mark.parametrize("memory", [600, TIGHT["memory"]])
def test_every_interval_holds_the_truth_and_its_own_value(memory):
    asked = {**REPAIRED, "time": "0:200:6", "threshold": 0.9999}
    exact = rbdgraph.analyze(grid(5), **asked).to_dict()
    report = rbdgraph.analyze(grid(5), memory=memory, **asked).to_dict()
    assert (exact["method"], report["method"]) == ("exact", "bounded")
    json.dumps(report, allow_nan=False)

    checked = 0
    pairs = [(report, exact), (report["steady_state"], exact["steady_state"])]
    for found, truth in [*pairs, *zip(report["points"], exact["points"], strict=True)]:
        for name in (key.removesuffix("_bounds") for key in found if key.endswith("_bounds")):
            bounds = [float(end) for end in found[f"{name}_bounds"]]
            assert holds(bounds, truth[name]), name
            assert found.get(name) is None or holds(bounds, found[name]), name
            checked += 1
    assert checked == 2 + 2 + 6 * 4
    assert {"hazard", "failure_frequency"} <= report["left_out"].keys()


def test_the_rounded_interval_meets_the_tolerance():
    report = rbdgraph.analyze(grid(7), link={"q": 1e-6}, tolerance=1e-3, memory=100_000)
    bounds = report.points[0].unreliability_bounds
    assert 0 < bounds.width <= 1e-3
    assert holds(bounds, System(grid(7), link={"q": 1e-6}).unreliability())
    assert not report.warnings
    assert "bounded" in str(report)


def test_a_missed_tolerance_is_a_warning_or_under_strict_a_refusal():
    with pytest.warns(rbdgraph.DiagramWarning, match="not the tolerance of 0.0001"):
        report = rbdgraph.analyze(grid(5), link={"p": 0.5}, **TIGHT)
    assert len(report.warnings) == 1
    assert report.points[0].unreliability is None
    with pytest.raises(LimitError, match="tolerance"):
        rbdgraph.analyze(grid(5), link={"p": 0.5}, strict=True, **TIGHT)


@pytest.mark.parametrize(
    "option", ["exact", "sets", "importance", "polynomial", "explain", "with_repair"]
)
def test_what_needs_the_exact_solution_is_refused_by_name(option):
    with pytest.raises(LimitError, match=f"--memory.*leave out --{option.replace('_', '-')}"):
        rbdgraph.analyze(grid(5), **REPAIRED, **TIGHT, **{option: True})


@pytest.mark.parametrize(
    ("measure", "arguments"),
    [
        ("unreliability", [10]),
        ("unavailability", [10]),
        ("unavailability", []),
        ("mttf", []),
        ("mission_time", [0.9999]),
    ],
)
def test_a_plain_number_is_exact_or_points_to_the_interval(measure, arguments):
    roomy, tight = System(grid(5), **REPAIRED), System(grid(5), **REPAIRED, **TIGHT)
    truth = getattr(roomy, measure)(*arguments)
    with pytest.raises(LimitError, match=f"{measure}_bounds"):
        getattr(tight, measure)(*arguments)
    assert holds(getattr(tight, f"{measure}_bounds")(*arguments), truth)
    assert getattr(roomy, f"{measure}_bounds")(*arguments) == (truth, truth)
    assert (roomy.is_exact(), tight.is_exact()) == (True, False)


def test_a_diagram_without_data_is_not_solved_unless_asked():
    assert rbdgraph.analyze(grid(5), **TIGHT).left_out.keys() == {"reliability"}
    with pytest.raises(LimitError, match="--memory"):
        rbdgraph.analyze(grid(5), sets=True, **TIGHT)


@pytest.mark.filterwarnings("ignore::rbdgraph.DiagramWarning")
def test_a_report_spends_its_seconds_once(monkeypatch):
    calls, bracket = [], Solver.bracket
    monkeypatch.setattr(Solver, "bracket", lambda *given: calls.append(1) or bracket(*given))
    asked = {**REPAIRED, "time": "0:200:6", "threshold": 0.9}
    report = rbdgraph.analyze(grid(5), **asked, memory=TIGHT["memory"], seconds=1e-9)
    assert len(calls) == 1
    assert holds(report.mission_time_bounds, System(grid(5), **REPAIRED).mission_time(0.9))
