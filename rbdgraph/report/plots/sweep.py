"""The measures of a sweep against the param that takes the most values."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rbdgraph.errors import UndefinedError
from rbdgraph.formats.output import StrPath
from rbdgraph.report import summary
from rbdgraph.report.headlines import short_title
from rbdgraph.report.numbers import number
from rbdgraph.report.plots import figure
from rbdgraph.report.snapshot import last_point
from rbdgraph.study.results import Report

Run = tuple[Mapping[str, float], Report]
# By the name of a curve, rows of (the param, the measure's lower end, its upper end).
Series = dict[str, list[tuple[float, float, float]]]

MOST_NAMED_CURVES = 12
MOST_MARKERS = 25
LOG_SCALE_RATIO = 30  # Values further apart than this go on a logarithmic scale.


def save_sweep_plot(runs: Sequence[Run], out: StrPath) -> None:
    figure.save(sweep_panels(runs), short_title(runs[0][1].subject), out)


def sweep_panels(runs: Sequence[Run]) -> list[figure.Panel]:
    across = max(runs[0][0], key=lambda name: len({params[name] for params, _ in runs}))
    measures: dict[tuple[str, str], Series] = defaultdict(lambda: defaultdict(list))
    for params, report in runs:
        curve = ", ".join(f"{k} = {number(v)}" for k, v in params.items() if k != across)
        for title, label, holder, name in _measures(report):
            value = getattr(holder, name, None)
            low, high = getattr(holder, f"{name}_bounds", None) or (value, value)
            if low is not None and high is not None and math.isfinite(high):
                measures[title, label][curve].append((params[across], low, high))
    if not measures:
        raise UndefinedError("there is nothing to plot: the sweep has no measure; add --time")
    return [
        figure.Panel(partial(_draw, series, title, across, label), list(runs[0][0]))
        for (title, label), series in measures.items()
    ]


def _measures(report: Report) -> list[tuple[str, str, object, str]]:
    """For each panel: its title, its axis, and the object and field that hold its value."""
    unit, point = report.subject.time_unit, last_point(report)
    when = "" if point is None else summary.when(point.time, unit, " at")
    return [
        (f"Failure probability{when}", "Q", point, "unreliability"),
        ("Mean time to failure", f"MTTF ({unit})", report, "mttf"),
        ("Steady-state unavailability", "U", report.steady_state, "unavailability"),
        (
            f"Mission time to R = {report.threshold}",
            figure.time_label(unit),
            report,
            "mission_time",
        ),
    ]


def _draw(series: Series, title: str, across: str, label: str, axes: Axes) -> None:
    for index, (name, rows) in enumerate(series.items()):
        x, low, high = np.array(sorted(rows)).T
        look = figure.pen(index)
        look.update(marker="o" if len(x) <= MOST_MARKERS else "", markersize=4)
        named = name and len(series) <= MOST_NAMED_CURVES
        axes.plot(x, high, label=figure.legend_name(name) if named else None, **look)
        if (low != high).any():
            axes.fill_between(x, low, high, color=look["color"], alpha=0.25)
    everything = np.vstack(list(series.values()))
    for values, set_scale in zip(
        everything.T[::2], (axes.set_xscale, axes.set_yscale), strict=True
    ):
        if 0 < LOG_SCALE_RATIO * values.min() < values.max():
            set_scale("log")
    figure.finish(axes, title, across, label)
