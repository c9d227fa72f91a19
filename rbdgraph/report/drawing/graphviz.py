"""Run the Graphviz that comes with pygraphviz.

It runs in a process of its own, where it can be timed out or interrupted, cannot take the caller
down with it, and keeps its chatter off the user's terminal.
"""

import os
import subprocess
import sys
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

from rbdgraph import progress
from rbdgraph.errors import LimitError
from rbdgraph.report import fonts

LAYOUT_SECONDS = 60
WAY_ROUND = "draw the reduced diagram with --reduced, or write annotated DOT (-o NAME.dot)"

# Verdana has nearly the widths of DejaVu Sans, so an SVG fits its boxes on Windows and macOS too.
# Only fontconfig takes a list of families.
FONT = f"{fonts.FAMILY},Verdana,sans-serif" if sys.platform == "linux" else "Verdana"


def run(dot: str, output_format: str) -> bytes:
    """`dot`, laid out by the engine that its `layout` attribute names."""
    progress.advance("Drawing", 0)
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), output_format]
    with TemporaryDirectory() as folder:
        try:
            done = subprocess.run(
                command,
                input=dot.encode(),
                capture_output=True,
                timeout=LAYOUT_SECONDS,
                env=_environment(Path(folder)),
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"the layout took more than {LAYOUT_SECONDS} seconds; {WAY_ROUND}"
            ) from None
    if done.returncode or not done.stdout:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        reason = said[-1] if said else f"exit status {done.returncode}"
        raise LimitError(f"Graphviz could not draw this diagram ({reason}); {WAY_ROUND}")
    return done.stdout


def _environment(folder: Path) -> dict[str, str]:
    """With matplotlib's fonts beside the system's, of which a bare server has none."""
    if sys.platform != "linux":
        return dict(os.environ)
    system = os.environ.get("FONTCONFIG_FILE", "/etc/fonts/fonts.conf")
    settings = folder / "fonts.conf"
    settings.write_text(
        f'<fontconfig><include ignore_missing="yes">{escape(system)}</include>'
        f"<dir>{escape(str(fonts.bundled_folder()))}</dir>"
        # Hinted widths hold at one resolution only, so text would outgrow its box at another.
        '<match target="font"><edit name="hinting"><bool>false</bool></edit></match>'
        f"<cachedir>{escape(str(folder))}</cachedir></fontconfig>",
        encoding="utf-8",
    )
    return os.environ | {"FONTCONFIG_FILE": str(settings)}
