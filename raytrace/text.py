"""Turns a text file's bytes into lines, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\u0085\u2028\u2029\x0b\x0c]")
_UNSEEN = re.compile("[\ufeff\u200b-\u200f\x1a\x80-\x9f]")


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes show it by a mark or by their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) // 8 and min(even, odd) <= max(even, odd) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def tidy(text: str) -> str:
    """One kind of line end and of space, and no invisible marks."""
    return _UNSEEN.sub("", _ODD_SPACES.sub(" ", re.sub("\r+\n|\r", "\n", text)))


def decode(content: bytes) -> str:
    """Keys, units and numbers are ASCII, so the choice among code pages touches only comments.

    The degree sign is at the same place in the Latin and Cyrillic pages.
    """
    if encoding := wide_encoding(content):
        return tidy(content.decode(encoding, errors="replace"))
    try:
        return tidy(content.decode("utf-8"))
    except UnicodeDecodeError:
        return tidy(content.decode("cp1252", errors="replace"))


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    """A whole file, refused if it is larger than any `kind` may be."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > limit:
        raise InputError(f"{path}: a {kind} may be at most {limit >> 20} MiB. Is this one?")
    return content


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {error.strerror or error}. Check the path.")
