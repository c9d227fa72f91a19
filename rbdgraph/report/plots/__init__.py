"""Plots of one system, of several designs, of a sweep and of a batch."""

from collections.abc import Iterable

from rbdgraph.formats.files import StrPath, check_writable
from rbdgraph.report.files import PLOT_FORMATS, format_of
from rbdgraph.report.plots.analysis import save_analysis_plot
from rbdgraph.report.plots.comparison import save_comparison_plot, save_pairs_plot, save_sweep_plot

__all__ = [
    "check_plot_file",
    "save_analysis_plot",
    "save_comparison_plot",
    "save_pairs_plot",
    "save_sweep_plot",
]


def check_plot_file(out: StrPath, inputs: Iterable[StrPath | None]) -> None:
    """Refuse a file that a plot cannot be written to, before any work is done."""
    format_of(out, PLOT_FORMATS)
    check_writable(out, inputs)
