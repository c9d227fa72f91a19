"""The curves of several designs, and where they cross."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rbdgraph.arrays import Chances, Floats
from rbdgraph.errors import UndefinedError
from rbdgraph.formats.output import StrPath
from rbdgraph.measures.curves import Curve, reliability_curve
from rbdgraph.measures.elements import depends_on_time
from rbdgraph.model.units import conversion
from rbdgraph.report.colours import INK
from rbdgraph.report.files import inputs_of
from rbdgraph.report.numbers import duration
from rbdgraph.report.plots import figure, sampling
from rbdgraph.study.compare import Comparison
from rbdgraph.study.system import System

MOST_NAMED_CROSSINGS = 3


def save_comparison_plot(
    systems: Mapping[str, System], comparison: Comparison, out: StrPath
) -> None:
    inputs = [file for system in systems.values() for file in inputs_of(system.diagram)]
    figure.save(comparison_panels(systems, comparison), "", out, inputs)


def comparison_panels(systems: Mapping[str, System], comparison: Comparison) -> list[figure.Panel]:
    unit = comparison.time_unit
    curves: dict[str, Curve] = {}
    lifetimes = []
    for design in comparison.designs:
        if design.reliability is not None:
            diagram, formula = systems[design.name].life(comparison.with_repair)
            own, stretch = reliability_curve(diagram, formula), conversion(diagram.time_unit, unit)
            curves[design.name] = partial(_stretched, own, float(stretch))
            if depends_on_time(diagram):
                lifetimes.append(sampling.lifetime(own, diagram) * float(stretch))
    if not lifetimes:
        raise UndefinedError("there are no curves to plot: no design's reliability depends on time")
    asked = sampling.finite(comparison.times)
    end = sampling.horizon(max(lifetimes), asked)
    crossings = [crossing for crossing in comparison.crossings if 0 < crossing.time < end]

    def draw(side: int, axes: Axes) -> None:
        """`side` is 0 for R(t), and 1 for Q(t) on logarithmic scales."""
        times = sampling.by_decades(end, asked) if side else sampling.evenly(end)
        if side:
            axes.set_xscale("log")
            axes.set_yscale("log", nonpositive="mask")
        for index, (name, curve) in enumerate(curves.items()):
            axes.plot(
                times, curve(times)[side], label=figure.legend_name(name), **figure.pen(index)
            )
        for time, name, _ in crossings:
            few = len(crossings) <= MOST_NAMED_CROSSINGS
            label = f"crossing at {duration(time, unit, 4)}" if few else None
            value = curves[name](np.array([time]))[side]
            axes.plot(time, value, "o", color=INK, markerfacecolor="white", label=label)
        axes.set_xlim(times[0], times[-1])
        if len(asked) == 1:
            figure.mark_time(axes, asked[0], duration(asked[0], unit))
        title = ("Reliability", "Failure probability")[side]
        title += ", with repair" * comparison.with_repair
        figure.finish(axes, title, figure.time_label(unit), ("R(t)", "Q(t)")[side])

    return [figure.Panel(partial(draw, side), list(curves)) for side in (0, 1)]


def _stretched(curve: Curve, stretch: float, times: Floats) -> Chances:
    return curve(times / stretch)
