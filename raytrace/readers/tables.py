"""Tables of numbers in text, as programs print them and spreadsheets save them."""

from __future__ import annotations

import csv
import logging
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..text import SHEET_ERROR

_log = logging.getLogger("raytrace")
_FORTRAN = r"([+-]?\d?\.\d+)([+-]\d{2,3})"  # which may leave out its E
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d+)*\.?|[.,]\d+)([ed][+-]?\d+)?|" + _FORTRAN, re.IGNORECASE)
_MISSING = re.compile(
    r"|[+-]?(nan|inf\w*)|#?n/?a|null|none|missing|assumed|knownbad|#[\w/]+[!?]|[-*.?]+",
    re.IGNORECASE,
)
_COMMENT = re.compile(rf"""\s*["']?(#(?!{SHEET_ERROR})|%|!|//)+""")
_LEGEND = re.compile(r"\W*(?:col(?:umn)?\.?\s*)?(\d{1,3})\s*[\s.:)=-]\s*([^\W\d].*)", re.IGNORECASE)
_WRAPPING = re.compile("[=\"'−]")  # what a cell may have to be cleaned of
_HEIGHT_UNIT = re.compile(r"\W*(k?m|км|м)\W*", re.IGNORECASE)
_MOST_REMARKS = 4  # lines
_TRIAL_LINES = 2000
_MOST_LINES = 250_000


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = line.split()
    elif '"' not in line:
        cells = line.split(delimiter) if line else []
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    if not _WRAPPING.search(line):
        return list(map(str.strip, cells))
    return [cell.strip().removeprefix("=").strip("\"' ").replace("−", "-") for cell in cells]


def _cells(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, if it may hold data."""
    if _COMMENT.match(line):
        return []
    return _split(re.sub(r"\s+#\s.*", "", line) if "#" in line else line, delimiter)


def _numeric(cells: list[str]) -> int:
    return sum(map(bool, map(_NUMBER.fullmatch, cells)))


def _unglued(lines: list[str]) -> list[str]:
    """A fixed-width listing, with a space put in wherever two of its columns touch.

    Its fields are flush right, so a field ends wherever any of its rows has a number end.
    """
    numeric = [
        n for n, line in enumerate(lines) if re.fullmatch(r"(?i) *-?\d[ \d.e+*naif-]*", line)
    ]
    lengths = Counter(len(lines[n].rstrip()) for n in numeric)
    usual = max(lengths, key=lengths.__getitem__, default=0)
    rows = [n for n in numeric if len(lines[n].rstrip()) == usual]
    ends = sorted({match.end() for n in rows for match in re.finditer(r"\S+", lines[n])})
    fields = {n: [lines[n][a:b] for a, b in pairwise([0, *ends])] for n in rows}
    cells = (cell.strip() for row in fields.values() for cell in row)
    if len(rows) < 0.8 * len(numeric) or not all(cell and " " not in cell for cell in cells):
        return lines
    return [" ".join(fields[n]) if n in fields else line for n, line in enumerate(lines)]


def _delimiter(lines: list[str]) -> str | None:
    """The one that leaves the most lines as nothing but numbers."""

    def score(delimiter: str | None) -> float:
        parted = (line for line in lines[:_TRIAL_LINES] if delimiter is None or delimiter in line)
        rows = ([c for c in _cells(line, delimiter) if c] for line in parted)
        return sum(count / len(row) for row in rows if (count := _numeric(row)) > 1)

    return max((";", "\t", "|", None, ","), key=score)


@dataclass
class Table:
    name: str
    lines: list[str]
    headings: list[str]  # one for each column; empty if there is none
    rows: list[list[str]]
    line_numbers: list[int]

    @property
    def preamble(self) -> list[str]:
        return self.lines[: self.line_numbers[0] - 1]

    def note_above(self, row: int) -> str:
        """The words between a row and the one before it, or else its line's number."""
        start = self.line_numbers[row - 1] if row else 0
        lines = self.lines[start : self.line_numbers[row] - 1]
        words = [line.strip("#%! ") for line in lines if re.search(r"\d(?<![-^]\d)", line)]
        return " ".join(words) or f"line {self.line_numbers[row]}"

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def find(self, wanted: str, key: str) -> int:
        """A column by its number from 1, or by its heading with or without the unit."""
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.headings):
            return int(wanted) - 1
        for pattern in (re.escape(wanted), rf"(.* )?{re.escape(wanted)}([\s,(\[/].*)?"):
            found = [i for i, h in enumerate(self.headings) if re.fullmatch(pattern, h, re.I)]
            if len(found) == 1:
                return found[0]
        raise InputError(f"{self.name}: {key}: {wanted!r} is not one column. {self.listing()}")

    def listing(self) -> str:
        columns = [f"{n} {heading}".strip() for n, heading in enumerate(self.headings[:20], 1)]
        return f"The columns are: {'; '.join(columns)}."

    def _refuse(self, row: int, text: str) -> InputError:
        return InputError(f"{self.name}, line {self.line_numbers[row]}: {text}")

    def _grouping(self, cells: list[str], below: float, above: float) -> str:
        """The mark that groups thousands in a column, if any. The whole table is evidence."""
        if not any(re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+([.,]\d*)?", cell) for cell in cells):
            return ""
        everything = [cell for row in self.rows for cell in row if _NUMBER.fullmatch(cell)]
        text = "\n".join(everything)
        for mark, other in (",.", ".,"):
            if re.search(rf"(?m)^[+-]?\d{{1,3}}[{mark}]\d{{3}}[{mark}{other}]\d", text):
                return mark

        def may_group(cell: str, mark: str) -> bool:
            return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}", cell))

        def is_decimal(mark: str) -> bool:
            return any(cell.count(mark) == 1 and not may_group(cell, mark) for cell in everything)

        for mark, other in (",.", ".,"):
            marked = [row for row, cell in enumerate(cells) if mark in cell]
            if not marked or not all(may_group(cells[row], mark) for row in marked):
                continue
            too_large = any(abs(int(cells[row].replace(mark, ""))) > below for row in marked)
            too_small = all(
                abs(float(cell.replace(",", "."))) < above
                for cell in cells
                if cell != "nan" and re.fullmatch(r"\d+([.,]\d+)?", cell)
            )
            doubtful = is_decimal(other) or mark == "," or too_small
            if doubtful and not too_large and (too_small or not is_decimal(mark)):
                raise self._refuse(
                    marked[0],
                    f"the {'dot' if mark == '.' else 'comma'} in {cells[marked[0]]} may mark "
                    "decimals or thousands. Save the table with decimal points and no grouping.",
                )
        return ""

    def column(self, index: int, below: float = np.inf, above: float = 0.0) -> np.ndarray:
        """NaN where a value is missing. Bounds on the greatest value help to tell what 4,275 is."""
        cells = self.cells(index)
        for row, cell in enumerate(cells):
            if "*****" in cell:
                raise self._refuse(row, "a number overflowed its column. Print it in a wider one.")
            if not _NUMBER.fullmatch(cell) and not _MISSING.fullmatch(cell):
                raise self._refuse(row, f"{cell[:40]!r} is not a number. Mend or remove the line.")
        cells = [cell if _NUMBER.fullmatch(cell) else "nan" for cell in cells]
        mark = self._grouping(cells, below, above)
        for row, cell in enumerate(cells):
            if mark and re.search(rf"[{mark}](?!\d{{3}}(?!\d))|^[+-]?0[{mark}]", cell):
                raise self._refuse(
                    row, f"the {mark!r} in {cell} groups thousands elsewhere. Mend it."
                )
        dropped = " '" + mark
        plain = {ord(","): ".", ord("d"): "e", ord("D"): "e"} | dict.fromkeys(map(ord, dropped))
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(re.sub(f"^{_FORTRAN}$", r"\1e\2", cell).translate(plain))
            except ValueError:
                raise self._refuse(row, f"{cell[:40]!r} is not one number. Mend it.") from None
        return values


def _heading_cells(line: str, delimiter: str | None, width: int) -> list[str] | None:
    line = _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line
    line = re.sub(r"(?i)^\s*columns?\s*:", "", line)
    if re.match(r"\s*km\s+Ne/cm-3\s", line):  # IRI's own, where later columns may always touch
        return [*line.split(), *[""] * width][:width]
    tries = [_split(line, mark) for mark in (delimiter, "\t", ";", ",")]
    tries.append(re.split(r"\s{2,}", line.strip()))
    tries.append(re.findall(r"[^\s(\[]+(?:,\s+\S+|\s*[(\[][^)\]]*[)\]])?", line))
    tries.append(re.findall(r"[^\s(\[][^(\[]*[(\[][^)\]]*[)\]]", line))
    for cells in tries:
        # A line of units is blank under the columns that have none.
        full = sum(map(bool, cells)) > width // 2 or any(map(_HEIGHT_UNIT.fullmatch, cells))
        if len(cells) >= width and not any(cells[width:]) and full:
            return cells[:width]
    return None


def _legend(preamble: list[str], width: int) -> list[str] | None:
    """Headings from lines such as `% 2 Electron density, m-3`."""
    matches = (_LEGEND.fullmatch(line.strip()) for line in preamble)
    legend = {int(match[1]): match[2] for match in matches if match}
    return [legend.get(n + 1, "") for n in range(width)] if {1, 2} <= legend.keys() else None


def _headings(preamble: list[str], delimiter: str | None, width: int) -> list[str]:
    if legend := _legend(preamble, width):
        return legend
    found: list[list[str]] = []
    worded = [line for line in reversed(preamble) if re.search(r"\w", line)]
    for line in worded[:2]:
        if (cells := _heading_cells(line, delimiter, width)) is None:
            break
        found.insert(0, cells)
        # Names stand above a line of units, but only a title stands above names.
        if not any(map(_HEIGHT_UNIT.fullmatch, cells)):
            break
    # A remark may stand between the rows and headings that plainly state a unit of height.
    sure = found and not _COMMENT.match(worded[0])
    for line in () if sure else worded[:_MOST_REMARKS]:
        if found and _COMMENT.match(line):
            continue
        cells = _heading_cells(line, delimiter, width) or []
        if any(re.fullmatch(r"[^\d(\[]+[(\[]k?m[)\]]", cell) for cell in cells):
            return cells
    return [" ".join(parts).strip() for parts in zip(*found, strict=True)] or [""] * width


def read_table(text: str, name: str) -> Table:
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{name}: a table may have {_MOST_LINES:,} lines. Cut out what is needed.")
    lines = text.split("\n")
    delimiter = _delimiter(lines)
    lines = _unglued(lines) if delimiter is None else lines
    rows = [_cells(line, delimiter) for line in lines]
    counts = [_numeric(row) for row in rows]
    shapes = Counter((len(row), n) for row, n in zip(rows, counts, strict=True) if n > 1)
    if not shapes:
        raise InputError(f"{name}: no table of numbers was found. Give one row for each height.")
    (width, numbers), _ = shapes.most_common(1)[0]

    def is_data(index: int) -> bool:
        known = counts[index] + sum(bool(_MISSING.fullmatch(cell)) for cell in rows[index])
        return counts[index] > 0 and len(rows[index]) - known <= width - numbers

    data = [i for i in range(len(rows)) if counts[i] >= numbers and is_data(i)]
    first, last = data[0], data[-1]
    while first and len(rows[first - 1]) == width and counts[first - 1]:
        if _LEGEND.fullmatch(lines[first - 1].strip()) and _legend(lines[:first], width):
            break
        headed = first > 1 and len(rows[first - 2]) == width and not counts[first - 2]
        spoilt = headed and counts[first - 1] >= numbers - 1 and all(rows[first - 2])
        if not (_NUMBER.fullmatch(rows[first - 1][0]) or is_data(first - 1) or spoilt):
            break
        first -= 1
    # A row of 1, 2, 3 … under a legend, or as a data frame's heading, numbers the columns.
    if rows[first] in ([str(n + start) for n in range(width)] for start in (0, 1)) and first < last:
        first += width > 2 or rows[first][0] == "0" or bool(_legend(lines[:first], width))
    # Rows with missing values may follow, but a lone number below a line of words is a footer.
    footer = next((i for i in range(last, len(rows)) if any(rows[i]) and not is_data(i)), len(rows))
    below = (i for i in range(last, len(rows)) if i < footer or len(rows[i]) == width)
    last = max([last, *filter(is_data, below)])
    if stray := [i + 1 for i in range(last + 1, len(rows)) if counts[i]]:
        _log.warning(f"{name}, line {stray[0]}: this is below the table, and is not read.")

    above = {line.strip() for line in lines[:first]}
    kept = [i for i in range(first, last + 1) if any(rows[i]) and lines[i].strip() not in above]
    for index in kept:
        uneven = len(rows[index]) != width and (delimiter is None or any(rows[index][width:]))
        if uneven and len(rows[index]) > 1:
            raise InputError(
                f"{name}, line {index + 1}: has {len(rows[index])} values where the table has "
                f"{width}. Mend or remove the line."
            )
    headings = _headings(lines[:first], delimiter, width)
    return Table(name, lines, headings, [rows[i] for i in kept], [i + 1 for i in kept])
