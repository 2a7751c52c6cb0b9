"""Reads a CSV file of cases into rows of text."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import decode, read_bytes
from .document import parse, plain_name

_MOST_BYTES = 64 << 20
MOST_CASES = 250_000


def _headings(cells: list[str], where: str) -> list[str]:
    names = [plain_name(cell) for cell in cells]
    for number, name in enumerate(names):
        if name and name in names[:number]:
            raise InputError(f"{where}: the column {name} is given twice. Keep one.")
    return names


def _value(name: str, cell: str, path: Path, line: int) -> Any:
    """A cell may hold a list or a mapping, written as it is in a spec."""
    if name == "name" or cell[0] not in "[{":
        return cell
    return parse(cell, str(path), path.parent, line)[0][0]


def read_cases(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line, and its cells by their headings. Empty cells are left out."""
    text = decode(read_bytes(path, _MOST_BYTES, "table of cases"))
    if "\0" in text:
        raise InputError(f"{path}: this is not text. Save the cases as CSV.")
    if text.count("\n") > MOST_CASES + 100:
        raise InputError(f"{path}: may have {MOST_CASES:,} cases. Split it.")
    lines = text.splitlines(keepends=True)
    skipped = next((n for n, x in enumerate(lines) if not re.match(r"\s*(#|$|sep=)", x)), 0)
    delimiter = max(",;\t", key="".join(lines[skipped : skipped + 1]).count)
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
            yield line, {name: _value(name, cell, path, line) for name, cell in row if cell}
    except csv.Error as error:
        raise InputError(
            f"{path}, line {skipped + reader.line_num}: this is not CSV: {error}. Check the quotes."
        ) from None
