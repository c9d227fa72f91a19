"""What all plots share: the matplotlib style, the axes, and writing to a file."""

import io
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import fromstring, tostring

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

from rbdgraph.formats.files import StrPath, replacing
from rbdgraph.report import style
from rbdgraph.report.drawing.scene import printable
from rbdgraph.report.files import PLOT_FORMATS, format_of
from rbdgraph.report.numbers import number
from rbdgraph.report.style import CURVES, FAINT, INK, MUTED

PANEL_INCHES = (5.6, 3.5)
PNG_DPI = 130
LONGEST_NAME = 32
DASHES = ("-", "--", "-.", ":")

_XLINK_HREF = "{http://www.w3.org/1999/xlink}href"
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "figure.constrained_layout.h_pad": 0.09,
    "figure.constrained_layout.w_pad": 0.09,
    "font.size": 9,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.9,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # Text stays text: it can be searched, and a browser finds the fonts.
    "svg.hashsalt": "rbdgraph",
    "text.color": INK,
    "text.parse_math": False,  # Or a name with two dollar signs would be taken for a formula.
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
# No dates, so that the same input gives the same bytes.
_METADATA = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}


@dataclass(frozen=True)
class Panel:
    """One plot. `names` is the user's text in it, for which fonts have to be found."""

    draw: Callable[[Axes], None]
    names: Sequence[str] = ()
    inches: tuple[float, float] = PANEL_INCHES


def save(panels: Sequence[Panel], title: str, out: StrPath, inputs: Iterable[str] = ()) -> None:
    content = to_bytes(panels, title, format_of(out, PLOT_FORMATS))
    with replacing(out, inputs) as temporary:
        temporary.write_bytes(content)


def to_bytes(panels: Sequence[Panel], title: str, output_format: str) -> bytes:
    """Draw the panels, two to a row, as "svg", "png" or "pdf"."""
    text = title + "".join(name for panel in panels for name in panel.names)
    families = style.families_for(text, announce=output_format != "svg")
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    width, height = (max(sides) for sides in zip(*(p.inches for p in panels), strict=True))
    buffer = io.BytesIO()
    with matplotlib.rc_context(), _quiet_about_fonts():
        matplotlib.rcdefaults()  # The user's own settings may ask for TeX or a dark ground.
        matplotlib.rcParams.update(_STYLE | {"font.family": [*families, "sans-serif"]})
        figure = Figure((columns * width, rows * height + 0.3 * bool(title)), layout="constrained")
        for place, panel in enumerate(panels, 1):
            panel.draw(figure.add_subplot(rows, columns, place))
        if title:
            figure.suptitle(
                shortened(title, 55 * columns), x=0.01, ha="left", size=12, weight="bold"
            )
        figure.savefig(
            buffer, format=output_format, dpi=PNG_DPI, metadata=_METADATA.get(output_format)
        )
    return buffer.getvalue()


def inline_svgs(panels: Sequence[Panel]) -> list[Markup]:
    """Return each panel as SVG that can share a page: with its own ids, and no page-wide style."""
    found = []
    for place, panel in enumerate(panels):
        root, prefix = fromstring(to_bytes([panel], "", "svg")), f"plot{place}-"
        for element in list(root.iter()):
            element.tag = element.tag.rpartition("}")[2]
            element[:] = [child for child in element if not child.tag.endswith("}style")]
            if target := element.attrib.pop(_XLINK_HREF, ""):
                element.set("href", target)
            for name in {"id", "href", "clip-path"} & element.attrib.keys():
                old = element.attrib[name]
                element.set(name, prefix + old if name == "id" else old.replace("#", f"#{prefix}"))
        root.set("stroke-linejoin", "round")
        found.append(Markup(tostring(root, encoding="unicode")))
    return found


@contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """Silence font warnings: `style.families_for` reports those that matter."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        logger.setLevel(level)


def shortened(name: str, longest: int = LONGEST_NAME) -> str:
    """Cut the middle out of a long name, since names often differ only at the end."""
    name = printable(name)
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}"


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of one curve among several."""
    return {"color": CURVES[index % len(CURVES)], "linestyle": DASHES[index % len(DASHES)]}


def plain_ticks(axis: Axis) -> None:
    """Give an axis few ticks, formatted as in the report and all in one notation."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log" or high < 3 * low:
        crowded = isinstance(axis, XAxis) and high >= 1e6
        axis.set_major_locator(ticker.MaxNLocator(5 if crowded else 7, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    tiny = any(low <= tick <= high and 0 < tick < 1e-4 for tick in axis.get_majorticklocs())

    def label(value: float, _: int) -> str:
        if tiny and 0 < value < 0.01:
            return np.format_float_scientific(value, 10, trim="-", exp_digits=1).replace(".e", "e")
        return number(value, 12)

    axis.set_major_formatter(ticker.FuncFormatter(label))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    """Add the title, the axis labels, the ticks and the legend."""
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8)


def legend_name(name: str) -> str:
    """Shorten a name, and pad a leading underscore, which would hide it from the legend."""
    return " " * name.startswith("_") + shortened(name)


def mark_time(axes: Axes, time: float | None, label: str) -> None:
    """Draw a vertical line at `time`, if it is in the plot."""
    low, high = axes.get_xlim()
    start = low if axes.get_xscale() == "log" else high / 200  # Sooner, the axis would hide it.
    if time is not None and start < time < high:
        axes.axvline(time, color=MUTED, linewidth=0.9, linestyle=(0, (2, 2)), label=label)


def time_label(unit: str) -> str:
    return f"Time ({unit})"
