"""Reads a CSV file of cases into columns of text."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import encoding_of, is_comment, read_bytes, tidy
from .case_source import CaseSource, heading_of, is_key
from .document import Origin

_MOST_BYTES = 64 << 20
MOST_CASES = 250_000
_MOST_COLUMNS = 200
_MOST_TITLES = 100  # lines above the headings
_DECIMAL_COMMA = re.compile(r"(?:^|[;\t])-?\d+,\d+\s*(?:[;\t]|$)")
_DATUM = re.compile(r"[-+]?\d|[A-Ra-r]{2}\d\d([A-Xa-x]{2})?$")  # a number, a date or a locator
_ROW_COUNT = re.compile(r"\(\d+ rows?\)")  # which ends the Reverse Beacon Network's files
_PACKED = (b"\x1f\x8b", b"PK\3\4", b"BZh9", b"\xfd7zXZ")
_log = logging.getLogger("raytrace")


@dataclass
class Table:
    """Cases as they were written. An empty string is an empty cell."""

    name: str
    folder: Path
    cells: dict[str, list[Any]] = field(default_factory=dict)  # by heading
    lines: list[int] = field(default_factory=list)  # of each row; 0 where it has none
    is_file: bool = False
    decimal_commas: bool = False

    def origin(self, row: int, case: str | None = None) -> Origin:
        line = self.lines[row]
        return Origin(self.name, self.folder, {(): line} if line else {}, case=case)

    def heading(self, wanted: str) -> str:
        """A column, by its heading or by its number from 1."""
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.cells):
            return list(self.cells)[int(wanted) - 1]
        if (name := heading_of(wanted)) not in self.cells:
            columns = "; ".join(f"{n} {name}" for n, name in enumerate(self.cells, 1))
            raise InputError(f"{self.name}: has no column {wanted}. Its columns are: {columns}.")
        return name


def lines_of(path: Path, kind: str) -> list[str]:
    """Names keep every character, so the text is not tidied as a whole."""
    content = read_bytes(path, _MOST_BYTES, kind)
    text = content.decode(encoding := encoding_of(content), errors="replace")
    if "\0" in text or content.startswith(_PACKED):
        raise InputError(f"{path}: this is not text. Unpack it, or save it as CSV.")
    if not encoding.startswith("utf"):
        _log.warning(f"{path}: is read as {encoding}. If a name is garbled, save it as UTF-8.")
    return re.sub("\r+\n|\r", "\n", text.strip("\ufeff\x1a")).split("\n")


def _first_row(lines: list[str], source: CaseSource) -> tuple[int, bool]:
    """The line that starts the table, and whether it holds headings."""
    filled = [n for n, x in enumerate(lines[:_MOST_TITLES]) if not re.match(r'[\s,;]*$|"?sep=', x)]
    if not (plain := [n for n in filled if not is_comment(re.split("[,;\t]", lines[n]))]):
        return 0, False
    named = set(map(heading_of, source.named_columns()))
    # The headings may be commented out, but only just above the rows.
    for n in [*plain, *[n for n in filled if n < plain[0]][-1:]]:
        names = {heading_of(tidy(cell).strip('"# ')) for cell in re.split("[,;\t]", lines[n])}
        if named <= names if named else any(map(is_key, names)):
            return n, True
    if not source.columns and not source.headings:
        return plain[0], True

    # Otherwise the rows are known by their numbers, and headings by being as many and as full.
    cells = {n: re.findall(r'"[^"]*"|[^\s,;"]+', tidy(lines[n])) for n in plain}
    data = [sum(bool(_DATUM.match(cell.strip('" '))) for cell in cells[n]) for n in plain]
    place = next((i for i, count in enumerate(data) if count >= min(2, max(data))), 0)
    first, above = plain[place], plain[max(place - 1, 0)]
    mark = _delimiter(lines[first], source)
    sizes = [len(list(filter(str.strip, lines[n].split(mark)))) for n in (above, first)]
    return (above, True) if place and 2 * sizes[0] > sizes[1] else (first, False)


def _delimiter(line: str, source: CaseSource) -> str:
    bare = re.sub(r'"[^"]*"', "", line)
    mark = max(";\t,", key=bare.count)
    if mark in bare:
        return mark
    return " " if source.columns and " " in bare.strip() else ","


def _rows(path: Path, lines: list[str], first: int, mark: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells. A # starts a comment, unless it is within quotes."""
    line, between_rows, commented = first, True, []

    def uncommented() -> Iterator[str]:
        nonlocal line, between_rows
        for text in lines[first:]:
            line += 1
            cells = text.lstrip().split(mark, 1)
            if not between_rows or not is_comment(cells, one_column=mark not in lines[first]):
                between_rows = False
                yield (text.strip() if mark == " " else text) + "\n"
            elif text.count(mark) == lines[first].count(mark):
                commented.append(line)

    try:
        for cells in csv.reader(uncommented(), delimiter=mark, skipinitialspace=True, strict=True):
            between_rows, cells = True, [cell.strip() for cell in cells]
            if any(cells) and not _ROW_COUNT.fullmatch(cells[0]):
                yield line, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: this is not CSV: {error}. Check the quotes."
        ) from None
    if commented:
        _log.info(
            f"{path}, line {commented[0]}: rows that start with # are skipped, {len(commented):,} "
            "in all. To run one, put its first cell in double quotes."
        )


def _headings(cells: list[str], width: int, where: str) -> list[str]:
    """A column with no heading is named by its number."""
    given = [*map(heading_of, cells), *[""] * width][:width]
    names = [name or f"column_{number}" for number, name in enumerate(given, 1)]
    if width > _MOST_COLUMNS:
        raise InputError(f"{where}: a table may have {_MOST_COLUMNS} columns. Remove some.")
    for number, name in enumerate(names):
        if name in names[:number]:
            raise InputError(f"{where}: the column {name} is given twice. Keep one.")
    return names


def read_cases(path: Path, source: CaseSource, folder: Path) -> Table:
    """The rows that `source.only` keeps."""
    first, headed = _first_row(lines := lines_of(path, "table of cases"), source)
    if headed:
        lines[first] = re.sub(r"^\s*#+\s*(?=[^\s,;])", "", lines[first])
        lines[first] = re.sub(r"^\s*#(?=[,;\t])", "number", lines[first])
    mark = _delimiter(lines[first], source)
    table = Table(str(path), folder, is_file=True)
    table.decimal_commas = mark in ";\t" and any(map(_DECIMAL_COMMA.search, lines))

    top: list[str] = []
    texts: dict[str, str] = {}  # so that a text which repeats is held once
    for line, cells in _rows(path, lines, first, mark):
        if not top:
            top, width = cells, len(cells)
            given = list(source.headings or (cells if headed else ()))
            table.cells = {name: [] for name in _headings(given, width, f"{path}, line {line}")}
            columns = list(table.cells.values())
            needed = max(number for number, cell in enumerate(cells, 1) if cell)
            tests = [
                (list(table.cells).index(table.heading(name)), {x.casefold() for x in wanted})
                for name, wanted in source.only.items()
            ]
        if headed and cells == top:
            continue
        if len(cells) != width:
            if len(cells) < needed or any(cells[width:]):
                raise InputError(
                    f"{path}, line {line}: has {len(cells)} cells under {width} headings. "
                    f"Give one for each, and put any that holds a {mark!r} in double quotes."
                )
            cells = [*cells, *[""] * width][:width]
        if tests and not all(cells[place].casefold() in wanted for place, wanted in tests):
            continue
        if len(table.lines) == MOST_CASES:
            raise InputError(
                f"{path}: may have {MOST_CASES:,} cases. Split it, or choose rows with cases.only."
            )
        table.lines.append(line)
        for column, cell in zip(columns, cells, strict=True):
            column.append(texts.setdefault(cell, cell))
    return table
