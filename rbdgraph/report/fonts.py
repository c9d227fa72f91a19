"""Fonts. DejaVu Sans comes with matplotlib, so every machine has it; others fill its gaps."""

import unicodedata
from importlib.util import find_spec
from pathlib import Path

from rbdgraph import progress

FAMILY = "DejaVu Sans"


def bundled_folder() -> Path:
    """Where matplotlib keeps its fonts, found without the cost of importing it."""
    spec = find_spec("matplotlib")
    assert spec is not None
    assert spec.origin is not None
    return Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf"


def families_for(text: str, announce: bool) -> list[str]:
    """Installed families that between them draw `text`, made known to matplotlib.

    With `announce`, the user is told of characters that no font has.
    """
    missing = {c for c in text if not c.isascii() and unicodedata.category(c)[0] not in "CZ"}
    families = [FAMILY]
    if not missing:
        return families
    from matplotlib import font_manager

    missing -= _covered(str(bundled_folder() / "DejaVuSans.ttf"), missing)
    for file in sorted(font_manager.findSystemFonts(), key=_plainest_first) if missing else ():
        if found := _covered(file, missing):
            font_manager.fontManager.addfont(file)
            families.append(font_manager.get_font(file).family_name)
            missing -= found
    if missing and announce:
        progress.notice(
            f"No installed font has {' '.join(sorted(missing)[:8])}, so boxes stand in for them; "
            "install one that does (such as Noto), or write SVG or HTML."
        )
    return families


def _plainest_first(file: str) -> tuple[bool, str]:
    name = Path(file).name.lower()
    return any(style in name for style in ("bold", "italic", "oblique", "serif", "mono")), name


def _covered(file: str, characters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # One damaged font file is no reason to fail.
        return set()
    return {c for c in characters if font.scalable and font.get_char_index(ord(c))}
