"""Turns a text file's bytes into lines, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\u0085\u2028\u2029\x0b\x0c]")
_UNSEEN = re.compile("[\ufeff\u200b-\u200f\x1a\x80-\x9f]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
#: What follows the # of a spreadsheet's error, such as #DIV/0!.
SHEET_ERROR = r"N/A|[A-Z/0]+[!?]"
_CYRILLIC = ("cp1251", "koi8-r", "cp866")
_RUSSIAN = re.compile(r"(?i)высот|частот|концентр|\b(км|см|мгц|кгц)\b")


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


def encoding_of(content: bytes) -> str:
    """Text that is not Unicode is taken as Western, unless it has Russian words that we know."""
    if encoding := wide_encoding(content):
        return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        pages = (p for p in _CYRILLIC if _RUSSIAN.search(content[: 1 << 16].decode(p, "replace")))
        return next(pages, "cp1252")
    return "utf-8"


def decode(content: bytes) -> str:
    return tidy(content.decode(encoding_of(content), errors="replace"))


def is_comment(cells: list[str], one_column: bool = False) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error that fills its cell."""
    first, is_row = cells[0].strip(), one_column or len(cells) > 1
    return first.startswith("#") and not (is_row and re.fullmatch(SHEET_ERROR, first[1:]))


def printable(text: str) -> str:
    """With any character that could command a terminal written as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def path_of(file: str) -> Path:
    """A spec's file. One whose name is not UTF-8 is kept as a file:// address."""
    if file.startswith("file://"):
        name = os.fsdecode(unquote_to_bytes(file.removeprefix("file://")))
        return Path(name[1:] if Path(name[1:3]).drive.endswith(":") else name)  # as in /C:/data
    return Path(file)


def read_bytes(path: Path, limit: int, kind: str, unless: tuple[bytes, int] | None = None) -> bytes:
    """A whole file, refused if it is larger than any `kind` may be.

    `unless` has a mark, and the limit for a file that starts with it.
    """
    try:
        with path.open("rb") as file:
            if unless and file.peek().startswith(unless[0]):
                limit = unless[1]
            content = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > limit:
        raise InputError(f"{path}: a {kind} may be at most {limit >> 20} MiB. Is this one?")
    return content


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {error.strerror or error}. Check the path.")
