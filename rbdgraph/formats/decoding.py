"""Bytes to clean text: the one place that knows of encodings and line ends."""

import codecs
import re
import unicodedata

from rbdgraph.errors import InputError, Problem

# UTF-32 goes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": ("a workbook or zip archive", "save the sheet as CSV, or unpack the archive"),
    b"\xd0\xcf\x11\xe0": ("an Office document", "save it as CSV or plain text"),
    b"{\\rtf": ("rich text", "save it as plain text"),
    b"\x1f\x8b": ("compressed", "unpack it first"),
    b"%PDF-": ("a PDF document", "give the file that it was made from"),
}
# XML's declaration, or Graphviz's `charset` attribute.
_DECLARED = re.compile(rb"""(?:\A<\?xml[^>]{1,99}encoding|\bcharset) ?= ?["']?([\w-]{3,20})""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SUBSTITUTES = {
    **dict.fromkeys("\x0b\x0c\xa0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u205f\u3000", " "),
    **dict.fromkeys("\xad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff", ""),
    **dict.fromkeys("\u2010\u2011", "-"),
    **dict.fromkeys("\u2028\u2029", "\n"),
}
# Normalising is quadratic in a run of accents, so it is done in pieces that end before ASCII.
_PIECE = re.compile(r".{1,500}(?=[\x00-\x7f]|\Z)|.{1,500}", re.DOTALL)


def decode(data: bytes, file: str | None) -> tuple[str, list[Problem]]:
    """The text of a file, and a warning if its code page had to be guessed."""
    for signature, (kind, fix) in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(Problem(f"the file is {kind}, not text", fix, file))
    text, guess = _characters(data, file)
    text = tidy(text).rstrip("\x1a")  # DOS tools end a file with Ctrl-Z.
    if control := _CONTROL.search(text):
        cause = f"the file is binary, not text (it holds the byte {ord(control[0]):#04x})"
        raise InputError(Problem(cause, "save it as UTF-8", file, line_at(text, control.start())))
    if not text or text.isspace():
        raise InputError(Problem("the file is empty", file=file))
    if guess and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
        cause = f"the file is not UTF-8, so it was read as {guess}, which gives {word[0]!r}"
        fix = "if that is misspelt, save it as UTF-8"
        return text, [Problem(cause, fix, file, line_at(text, word.start()))]
    return text, []


def tidy(text: str) -> str:
    """One form for line ends, spaces and accents, so that names that look alike are alike."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    for character, plain in _SUBSTITUTES.items():
        text = text.replace(character, plain)
    return _PIECE.sub(lambda piece: unicodedata.normalize("NFC", piece[0]), text)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _characters(data: bytes, file: str | None) -> tuple[str, str | None]:
    """The decoded text, and the code page if that is a guess."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError as error:
        line = line_at(data[: error.start].decode(encoding or "utf-8", "replace"), error.start)
    if not encoding and (declared := _as_declared(data)) is not None:
        return declared, None
    if encoding or _mostly_utf8(data):
        cause = f"the file is {(encoding or 'utf-8').upper()} but has bytes that are not"
        raise InputError(Problem(cause, "retype that line and save it as UTF-8", file, line))
    page = "Windows-1251" if _looks_cyrillic(data) else "Windows-1252"
    # Bytes that the page leaves undefined stay distinct, so that different names stay different.
    table = "".join(bytes([byte]).decode(page, "ignore") or chr(byte) for byte in range(256))
    return codecs.charmap_decode(data, "strict", table)[0], page


def _unmarked_utf16(data: bytes) -> str | None:
    """Every format starts with ASCII, which in UTF-16 has a zero in every other byte."""
    even, odd = data[0:8:2], data[1:8:2]
    if all(even) and odd == bytes(4):
        return "utf-16-le"
    return "utf-16-be" if all(odd) and even == bytes(4) else None


def _as_declared(data: bytes) -> str | None:
    if not (declared := _DECLARED.search(data)):
        return None
    try:
        name = codecs.lookup(declared[1].decode()).name
        # Files that say Latin-1 nearly always hold its Windows superset.
        name = "cp1252" if name == "iso8859-1" else name
        is_code_page = name.startswith(("cp", "iso", "big5", "gb", "euc", "shift", "koi", "mac"))
        return data.decode(name) if is_code_page else None
    except (LookupError, UnicodeError):
        return None


def _mostly_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms a valid sequence; a mix would spell one name two ways."""
    valid = data.decode("utf-8", "ignore")
    stray = len(data) - len(valid.encode())
    return len(valid) - len(valid.encode("ascii", "ignore")) >= stray


def _looks_cyrillic(data: bytes) -> bool:
    """Western words have an accent here and there; Cyrillic ones are high bytes throughout."""
    runs = [len(run) for run in re.findall(rb"[\xc0-\xff]+", data[:1_000_000])]
    return 2 * sum(run for run in runs if run > 2) > sum(runs)
