"""Reads a CSV file of cases into rows of text."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import encoding_of, read_bytes, tidy
from .document import parse, plain_name
from .path import Spec

_MOST_BYTES = 64 << 20
MOST_CASES = 250_000
_MOST_TITLES = 100  # lines above the headings
_DECIMAL_COMMA = re.compile(r"(?:^|[;\t])-?\d+,\d+\s*(?:[;\t]|$)")
_log = logging.getLogger("raytrace")


def _headings(cells: list[str], where: str) -> list[str]:
    names = [plain_name(tidy(cell)) for cell in cells]
    for number, name in enumerate(names):
        if name and name in names[:number]:
            raise InputError(f"{where}: the column {name} is given twice. Keep one.")
    return names


def _value(name: str, cell: str, path: Path, line: int, decimal_commas: bool) -> Any:
    """A cell may hold a list or a mapping, written as it is in a spec."""
    if name == "name":
        return cell
    cell = cell if cell.isascii() else tidy(cell)
    if cell.startswith(("[", "{")):
        return parse(cell, str(path), path.parent, line)[0][0]
    if decimal_commas and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell):
        raise InputError(
            f"{path}, line {line}: {name}: the dot in {cell} may mark decimals or thousands. "
            "Save the table with decimal points and no grouping."
        )
    return re.sub(r"^(\d+),(\d\d?)$", r"\1.\2", cell) if decimal_commas else cell


def _lines(path: Path) -> list[str]:
    """Names keep every character, so the text is not tidied as a whole."""
    content = read_bytes(path, _MOST_BYTES, "table of cases")
    text = content.decode(encoding := encoding_of(content), errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not text. Save the cases as CSV.")
    lines = re.sub("\r+\n|\r", "\n", text.strip("\ufeff\x1a")).split("\n")
    if len(lines) > MOST_CASES + _MOST_TITLES:
        raise InputError(f"{path}: may have {MOST_CASES:,} cases. Split it.")
    if not encoding.startswith("utf"):
        _log.warning(f"{path}: is read as {encoding}. If a name is garbled, save it as UTF-8.")
    return [line + "\n" for line in lines]


def _first_row(lines: list[str]) -> int:
    """The headings are on the first line that is no comment and names a key."""
    rows = [n for n, x in enumerate(lines[:_MOST_TITLES]) if not re.match(r"\s*(#|$|sep=)", x)]
    for row in rows:
        cells = (plain_name(tidy(cell).strip('" \n')) for cell in re.split("[,;\t]", lines[row]))
        if any(cell.split(".")[0] in ("name", *Spec.model_fields) for cell in cells):
            return row
    return rows[0] if rows else 0


def read_cases(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line, and its cells by their headings. Empty cells are left out."""
    skipped = _first_row(lines := _lines(path))
    delimiter = max(",;\t", key=lines[skipped].count)
    commas = delimiter != "," and any(_DECIMAL_COMMA.search(line) for line in lines[skipped:])
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True, strict=True)
    names: list[str] = []
    try:
        for cells in reader:
            line, cells = skipped + reader.line_num, [cell.strip() for cell in cells]
            if not any(cells) or (len(cells) == 1 < len(names) and cells[0].startswith("#")):
                continue
            if not names:
                names = _headings(cells, f"{path}, line {line}")
                continue
            if (len(cells) < len(names) and any(names[len(cells) :])) or any(cells[len(names) :]):
                raise InputError(
                    f"{path}, line {line}: has {len(cells)} cells under {len(names)} headings. "
                    f"Give one for each, and put any that holds a {delimiter!r} in double quotes."
                )
            if any(cell and not name for name, cell in zip(names, cells, strict=False)):
                raise InputError(
                    f"{path}, line {line}: a column has no heading. Give it one, or remove it."
                )
            row = zip(names, cells, strict=False)
            yield (
                line,
                {name: _value(name, cell, path, line, commas) for name, cell in row if cell},
            )
    except csv.Error as error:
        raise InputError(
            f"{path}, line {skipped + reader.line_num}: this is not CSV: {error}. Check the quotes."
        ) from None
