"""Rows as text: a short table to read, or CSV and JSON lines at full precision."""

from __future__ import annotations

import csv
import json
import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, product
from typing import Any, NamedTuple, TextIO

import numpy as np

from ..errors import InputError
from ..spec.values import suggestion
from ..text import printable
from .columns import LABELS, Column, Layout, Rows, as_text, joined, row_count, taken

_AT_ONCE = 2048  # rows, as Python objects
_HEAD, _TAIL = 30, 5
_MOST_NAMES = 5

# The table's columns, with a short heading and the decimals shown.
_SHORT: dict[str, tuple[str, int | None]] = {
    "index": ("ray", None),
    "mode": ("mode", None),
    "frequency_mhz": ("frequency", None),
    "elevation_deg": ("elevation", 3),
    "azimuth_deg": ("azimuth", 2),
    "hops": ("hops", None),
    "layer": ("layer", None),
    "status": ("status", None),
    "ground_range_km": ("range", 2),
    "group_path_km": ("group path", 2),
    "apex_km": ("apex", 1),
    "theta_deg": ("theta'", 1),
    "depolarization": ("d", 3),
    "max_depolarization": ("max d", 3),
    "field_dbuv_m": ("field", 1),
}
_SHORT_LINK = {
    name: _SHORT[name]
    for name in ("index", "mode", "frequency_mhz", "elevation_deg", "azimuth_deg", "hops", "layer")
} | {
    "delay_ms": ("delay", 3),
    "apex_km": ("apex", 1),
    "stokes": ("s", 2),
    "polarization_loss_db": ("mismatch", 1),
    "total_loss_db": ("total loss", 1),
    "field_dbuv_m": ("field", 1),
    "received_dbm": ("received", 1),
}
_SHORT_SEARCHES: dict[str, tuple[str, int | None]] = {
    name: (name, decimals)
    for decimals, names in (
        (None, ("link", "frequency_mhz", "outcome", "ray_count", "complete")),
        (1, ("skip_km", "coherent_loss_db", "field_dbuv_m", "median_field_dbuv_m", "muf_mhz")),
        (2, ("stokes", "open_fraction")),
    )
    for name in names
}


def _values(column: Column, values: np.ndarray) -> list[Any]:
    """Python's own values: words for flags and None for NaN."""
    if column.flags:
        return np.array(column.flags)[values].tolist()
    if values.dtype.kind == "S":
        return np.char.decode(values).tolist()
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    return values.tolist()


class Entry(NamedTuple):
    """A column with one value a row: a plain one, or one entry of a vector or a matrix."""

    name: str
    column: Column
    place: int
    appended: bool  # whether it must follow all that earlier releases printed

    def of(self, rows: Rows) -> np.ndarray:
        values = rows[self.column.name]
        return values.reshape(len(values), math.prod(values.shape[1:]))[:, self.place]


def _entries(layout: Layout, column: Column) -> list[Entry]:
    if not column.dimensions:
        return [Entry(column.name, column, 0, column.appended)]
    sizes = zip(column.dimensions, layout.row_shape(column), strict=True)
    labels = (LABELS.get(name) or map(str, range(1, size + 1)) for name, size in sizes)
    usual = (layout.usual_hops if "hop" in column.dimensions else None) or math.inf
    return [
        Entry(f"{column.name}_{''.join(parts)}", column, place, column.appended or place >= usual)
        for place, parts in enumerate(product(*labels))
    ]


def _all_entries(layout: Layout, group: str) -> list[Entry]:
    entries = (entry for column in layout.groups[group] for entry in _entries(layout, column))
    return sorted(entries, key=lambda entry: entry.appended)


def flat_arrays(layout: Layout, group: str, rows: Rows) -> Rows:
    """The columns of the CSV, each with its own type."""
    return {
        entry.name: np.array(flags)[entry.of(rows)]
        if (flags := entry.column.flags)
        else as_text(entry.of(rows))
        for entry in _all_entries(layout, group)
    }


class Printer:
    """Prints one group of one or more results. `label` tells several specs apart.

    `chosen` names the only columns to print, or single entries of them such as `stokes_1`.
    """

    def __init__(self, out: TextIO, group: str = "rays", chosen: Sequence[str] = ()) -> None:
        self.out, self.group, self.chosen, self._checked = out, group, chosen, False

    def named(self, layout: Layout, name: str) -> list[Entry]:
        entries = _all_entries(layout, self.group) if self.group in layout.groups else []
        return [entry for entry in entries if name in (entry.name, entry.column.name)]

    def expect(self, layouts: Sequence[Layout], labelled: bool) -> None:
        """Told once, of as many results as are known before the first begins."""
        self._checked = True
        for name in self.chosen:
            if (name == "spec" and labelled) or any(self.named(x, name) for x in layouts):
                continue
            known = {g: [c.name for c in columns] for g, columns in layouts[0].groups.items()}
            homes = [group for group, names in known.items() if name in names]
            options = ["--ray N" if group == "samples" else f"--group {group}" for group in homes]
            cure = f"Add {options[0]}." if homes else suggestion(name, known[self.group])
            raise InputError(f"--columns: these {self.group} have no {name[:60]!r}. {cure}")

    def begin(self, layout: Layout, label: str | None = None) -> None:
        if not self._checked:
            Printer.expect(self, [layout], label is not None)
        self.layout, self.label = layout, label
        self.columns = layout.groups[self.group]
        chosen = [entry for name in self.chosen for entry in self.named(layout, name)]
        self.entries = chosen if self.chosen else _all_entries(layout, self.group)

    def add(self, rows: Rows) -> None:
        for first in range(0, row_count(rows), _AT_ONCE):
            self._print(taken(rows, slice(first, first + _AT_ONCE)))
        self.out.flush()

    def _print(self, rows: Rows) -> None:
        raise NotImplementedError

    def end(self) -> None:
        self.out.flush()

    def note(self, lines: list[str]) -> None:
        self.out.write("".join(printable(line) + "\n" for line in lines))
        self.out.flush()


class JsonLines(Printer):
    def _print(self, rows: Rows) -> None:
        values: dict[str, list[Any]] = (
            {"spec": [self.label] * row_count(rows)} if self.label else {}
        )
        values |= {column.name: _values(column, rows[column.name]) for column in self.columns}
        if self.chosen:
            single = {e.name: e for e in self.entries if e.name not in values}
            values |= {name: _values(e.column, e.of(rows)) for name, e in single.items()}
            values = {name: values.get(name, [None] * row_count(rows)) for name in self.chosen}
        encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
        records = (
            dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)
        )
        self.out.write("".join(encode(record) + "\n" for record in records))


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _csv_cells(values: list[Any]) -> list[Any]:
    if isinstance(values[0], bool):
        return ["true" if value else "false" for value in values]
    return list(map(_inert, values)) if isinstance(values[0], str) else values


class Csv(Printer):
    header: list[str] | None = None

    def expect(self, layouts: Sequence[Layout], labelled: bool) -> None:
        super().expect(layouts, labelled)
        if self.chosen:
            names = [name for key in self.chosen for name in self._spelled_out(layouts, key)]
        else:
            entries = [entry for layout in layouts for entry in _all_entries(layout, self.group)]
            names = [entry.name for entry in entries if not entry.appended] + ["spec"] * labelled
            names += [entry.name for entry in entries]
        self.header = list(dict.fromkeys(names))
        self.writer = csv.writer(self.out, lineterminator="\n")
        self.writer.writerow(self.header)

    def _spelled_out(self, layouts: Sequence[Layout], name: str) -> list[str]:
        return [entry.name for layout in layouts for entry in self.named(layout, name)] or [name]

    def begin(self, layout: Layout, label: str | None = None) -> None:
        if self.header is None:
            self.expect([layout], label is not None)
        super().begin(layout, label)
        if new := [entry.name for entry in self.entries if entry.name not in (self.header or ())]:
            raise InputError(
                f"{label}: this spec adds the column {new[0]}, and the CSV header is already out. "
                "Use --format jsonl, or put this spec first."
            )

    def _print(self, rows: Rows) -> None:
        count = row_count(rows)
        flat = {entry.name: _values(entry.column, entry.of(rows)) for entry in self.entries}
        flat["spec"] = [self.label] * count
        cells = (_csv_cells(flat.get(name) or [None] * count) for name in self.header or ())
        if self.out.isatty():
            cells = ([printable(x) if isinstance(x, str) else x for x in part] for part in cells)
        self.writer.writerows(zip(*cells, strict=True))


def cell_text(value: Any, decimals: int | None, widest: int = 28) -> str:
    if isinstance(value, float):
        return f"{value:.7g}" if decimals is None else f"{value:z.{decimals}f}"
    text = "-" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))
    return text if len(text) <= widest else "..." + text[3 - widest :]


def point_label(layout: Layout, rows: Rows, row: int, keys: bool = True) -> str:
    """The point of the sweep that a row belongs to, with or without the names of its keys."""
    parts = []
    for name in (column.name for column in layout.groups["rays"] if column.swept):
        value = rows[name][row].item()
        text = cell_text(value.decode() if isinstance(value, bytes) else value, None, 80)
        parts.append(f"{name} {text}" if keys and name != "name" else text)
    return ", ".join(parts)


class Names:
    """The first few of the cases that something happened to."""

    def __init__(self) -> None:
        self._found: dict[bytes, None] = {}

    def add(self, rows: Rows, chosen: np.ndarray) -> None:
        if "name" in rows and len(self._found) <= _MOST_NAMES:
            self._found |= dict.fromkeys(rows["name"][chosen].tolist())

    def __str__(self) -> str:
        names = [cell_text(name.decode(), None, 80) for name in islice(self._found, _MOST_NAMES)]
        more = " and others" if len(self._found) > _MOST_NAMES else ""
        return f" (in {', '.join(names)}{more})" if names else ""


def _unit(column: Column) -> str:
    return "deg" if column.units.startswith("degree") else column.units.removesuffix("1").strip()


class ShortTable(Printer):
    """The first and last rows, in a few columns, and a count of how the rays ended."""

    def begin(self, layout: Layout, label: str | None = None) -> None:
        super().begin(layout, label)
        self.kept, self.count = layout.empty(self.group), 0
        self.statuses: Counter[int] = Counter()

    def add(self, rows: Rows) -> None:
        self.count += row_count(rows)
        ends = (
            taken(rows, slice(_HEAD)),
            taken(taken(rows, slice(_HEAD, None)), slice(-_TAIL, None)),
        )
        self.kept = joined([self.kept, *ends])
        if row_count(self.kept) > _HEAD + _TAIL:
            self.kept = taken(self.kept, np.r_[:_HEAD, -_TAIL:0])
        if "status" in rows:
            self.statuses.update(dict(enumerate(np.bincount(rows["status"]).tolist())))

    def _shown(self) -> dict[str, tuple[str, int | None]]:
        swept = {c.name: (c.name, None) for c in self.columns if c.swept}
        if self.group == "links":
            return _SHORT_SEARCHES | swept
        if self.group != "rays":
            return {c.name: (c.name, None) for c in self.columns}
        shown = dict(_SHORT_LINK if "link" in self.kept else _SHORT)
        if "mode_share" not in self.kept:
            del shown["mode"]
        if self.layout.hops == 1:
            shown.pop("hops")
        return shown | swept

    def end(self) -> None:
        shown, cells = self._shown(), []
        usual = (_entries(self.layout, column) for column in self.columns if column.name in shown)
        for entry in self.entries if self.chosen else chain(*usual):
            column = entry.column
            if self.chosen:
                top, decimals = [entry.name], None
            else:
                heading, decimals = shown[column.name]
                top = [heading + entry.name.removeprefix(column.name).lstrip("_")]
                top += [_unit(column)] * (self.group == "rays")
            body = [cell_text(value, decimals) for value in _values(column, entry.of(self.kept))]
            if self.count > len(body):
                body.insert(_HEAD, "...")
            width = max(map(len, top + body))
            cells.append([cell.rjust(width) for cell in top + body])
        lines = [f"{cell_text(self.label, None)}:"] if self.label else []
        if self.count:
            lines += ["  ".join(line).rstrip() for line in zip(*cells, strict=True)]
        if self.group == "rays" and self.count != 1:
            flags = next(column.flags for column in self.columns if column.name == "status")
            ends = ", ".join(f"{n:,} {flags[s]}" for s, n in sorted(self.statuses.items()) if n)
            lines.append(f"{self.count:,} rays: {ends}." if ends else "No rays.")
        if self.count > row_count(self.kept):
            lines.append("--format csv prints every row and column.")
        self.note(lines)


PRINTERS: dict[str, type[Printer]] = {"table": ShortTable, "csv": Csv, "jsonl": JsonLines}
