"""A heat map of each network's pairs of nodes."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from rbdgraph.errors import UndefinedError
from rbdgraph.formats.output import StrPath
from rbdgraph.report.numbers import count
from rbdgraph.report.plots import figure

Pairs = dict[tuple[str, str], float]

MOST_MAPS = 6
MOST_NAMED_NODES = 70

# The columns that may hold a row's failure probability, the preferred first.
_MEASURES = {
    "unreliability": "Unreliability",
    "unavailability": "Unavailability",
    "steady_unavailability": "Steady-state unavailability",
    "high": "Failure probability",
}


def save_pairs_plot(rows: Iterable[Mapping[str, Any]], out: StrPath) -> None:
    """`rows` are a batch's, with numbers or their text. A bounded row counts at its upper end."""
    files: dict[str, Pairs] = defaultdict(dict)
    labels: dict[str, dict[str, str]] = defaultdict(dict)
    measures = set()
    for row in rows:
        given = [name for name in _MEASURES if _has(row, name)]
        if given and not _has(row, "error"):
            file, source, sink = (str(row[name]) for name in ("file", "source", "sink"))
            files[file][source, sink] = float(row["high" if "high" in given else given[0]])
            labels[file].update({source: row.get("source_label") or source})
            labels[file].update({sink: row.get("sink_label") or sink})
            measures.add(_MEASURES[given[0]])
    if not files:
        raise UndefinedError("there is nothing to plot: no row of the batch has a result")
    measure = measures.pop() if len(measures) == 1 else _MEASURES["high"]
    worst = sorted(files, key=lambda file: -max(files[file].values()))
    panels = [_heat_map(file, files[file], labels[file], measure) for file in worst[:MOST_MAPS]]
    title = f"The worst {MOST_MAPS} of {count(len(worst), 'file')}" * (len(worst) > MOST_MAPS)
    figure.save(panels, title, out, files)


def _has(row: Mapping[str, Any], name: str) -> bool:
    return row.get(name) not in (None, "")


def matrix_of(pairs: Pairs) -> tuple[list[str], np.ndarray]:
    """The nodes, best connected first, and the value of each pair; NaN where there is none."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    numbers = {name: number for number, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    for (source, sink), value in pairs.items():
        matrix[numbers[source], numbers[sink]] = value
    # An undirected network lists each pair once.
    if not any((sink, source) in pairs for source, sink in pairs):
        matrix = np.fmax(matrix, matrix.T)
    order = np.argsort(np.nansum(matrix, axis=0) + np.nansum(matrix, axis=1), kind="stable")
    return [names[number] for number in order], matrix[np.ix_(order, order)]


def _heat_map(file: str, pairs: Pairs, labels: Mapping[str, str], measure: str) -> figure.Panel:
    nodes, matrix = matrix_of(pairs)
    names = [figure.shortened(labels[node], 18) for node in nodes]
    positive = matrix[matrix > 0]
    side = min(4.5 + 0.1 * len(names), 11.0)

    def draw(axes: Axes) -> None:
        spread = len(positive) and positive.max() > 3 * positive.min()
        norm = LogNorm(positive.min(), positive.max()) if spread else Normalize()
        # A pair that cannot fail is off a logarithmic scale, and takes its lightest colour.
        values = np.maximum(matrix, positive.min()) if spread else matrix
        colours = colormaps["YlOrBr"].with_extremes(bad="#dfe3e8")
        image = axes.imshow(values, cmap=colours, norm=norm, interpolation="nearest")
        figure.plain_ticks(axes.figure.colorbar(image, label=measure, shrink=0.7).ax.yaxis)
        ticks = range(0, len(names), -(-len(names) // MOST_NAMED_NODES))
        size = 8 if len(names) <= 30 else 7
        axes.set_xticks(ticks, [names[i] for i in ticks], rotation=90, fontsize=size)
        axes.set_yticks(ticks, [names[i] for i in ticks], fontsize=size)
        title = f"{figure.shortened(os.path.basename(file))}: {count(len(pairs), 'pair')}"
        axes.set(title=title, xlabel="Sink", ylabel="Source")
        axes.grid(False)

    return figure.Panel(draw, [file, *names], (side + 1.2, side))
