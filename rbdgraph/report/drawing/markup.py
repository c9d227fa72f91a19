"""Labels for Graphviz. Users' text enters a picture here, and only as text."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Iterable

from rbdgraph.report.colours import INK
from rbdgraph.report.layout import plain

LINE_LENGTH = 24
MOST_LINES = 5

# XML has no way to hold these, and `plain` leaves them.
_NOT_XML = {code: f"\\u{code:04x}" for code in [*range(0xD800, 0xE000), 0xFFFE, 0xFFFF]}
_TAG = re.compile("<[^>]*>")
_SIZE = re.compile(r'((?:point-size|width|height)=")([\d.]+)')


class Html(str):
    """One of Graphviz's HTML-like labels, or a part of one, with all text already escaped."""


def printable(text: object) -> str:
    return plain(text).translate(_NOT_XML)


def wrapped(text: str, length: int = LINE_LENGTH) -> list[str]:
    """`text` in a few short lines, cut off if it needs more."""
    lines = [
        part
        for line in text.split("\n")
        for part in textwrap.wrap(printable(line[: length * (MOST_LINES + 1)]), length)
    ]
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], "…"]


def text(lines: str | Iterable[str], size: float, colour: str = INK, bold: bool = False) -> Html:
    lines = [lines] if isinstance(lines, str) else lines
    # Graphviz expands \N and \G even here, and refuses a tag with nothing in it.
    escaped = (html.escape(printable(line), quote=False).replace("\\", "\\\\") for line in lines)
    body = "<br/>".join(line or " " for line in escaped) or " "
    body = f"<b>{body}</b>" if bold else body
    return Html(f'<font point-size="{size:g}" color="{colour}">{body}</font>')


def cell(content: Html, **attributes: object) -> Html:
    return Html(f"<td{_listed(attributes)}>{content}</td>")


def table(rows: Iterable[Iterable[Html]], **attributes: object) -> Html:
    attributes = {"border": 0, "cellspacing": 0, "cellpadding": 0} | attributes
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    return Html(f"<table{_listed(attributes)}>{body}</table>")


def stack(lines: Iterable[Html], **attributes: object) -> Html:
    """Centred lines, one below the other."""
    return table(([cell(line)] for line in lines), **attributes)


def magnified(label: Html, factor: float) -> Html:
    # Users' text cannot pass for a tag, as its angle brackets are escaped.
    def tag(found: re.Match[str]) -> str:
        return _SIZE.sub(lambda size: f"{size[1]}{round(float(size[2]) * factor)}", found[0])

    return Html(_TAG.sub(tag, label))


def text_width(line: str, size: float) -> float:
    """About how many points `line` takes, erring on the wide side."""
    return size * sum(map(_advance, line))


def _advance(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF" or character in "mwMW%":
        return 1.0
    if character in "iljtfr .,:;-'|I()/":
        return 0.38
    return 0.73 if character.isupper() else 0.65


def _listed(attributes: dict[str, object]) -> str:
    return "".join(f' {name}="{value}"' for name, value in attributes.items())
