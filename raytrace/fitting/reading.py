"""Reads `fit.measurements`, and parts them into the soundings that are each to have a fit."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers import sao
from ..readers.sao_traces import Ionogram, read_ionograms
from ..spec import Spec, Sweep, origin_of
from ..spec.case_files import Table, read_cases
from ..spec.case_source import CaseSource, heading_of, is_key
from ..spec.cases import read_table
from ..spec.fit import Fit
from ..spec.numbers import DEGREES, KILOMETRES, Quantity
from ..spec.path import MODES, MOST_HOPS
from ..spec.validation import validate
from ..spec.values import pick, suggestion, time_text, whole
from ..system import utc_time
from ..text import decode, path_of
from .soundings import PATH_KM, QUANTITIES, ROW, STOKES, VALUE, Sounding, kind_of

MOST_BYTES = 64 << 20
_KEY = ("fit", "measurements")
_NARROWING = ("mode", "hops", "layer", "high_ray")
#: Sounders and people write these beside each echo, and a fit has no use for them.
_HARMLESS = ("id", "sounding", "amplitude_db", "snr_db", "comment", "note", "notes", "remarks")
_KEYS_IN_OTHER_UNITS = r"frequency_k?hz|time_(utc|unix)"
_UNITS = {"km": KILOMETRES, "deg": DEGREES, "ms": {"ms": 1.0, "us": 1e-3}, "hz": {"hz": 1.0}}
_GAPS = ("", "nan", "none", "na", "n/a", "null", "-")
#: Stands for a free profile until it has been fitted.
_STAND_IN = {"model": "chapman", "critical_mhz": 1, "peak_km": 300, "scale_km": 50}
_log = logging.getLogger("raytrace")


def _base(spec: Spec, fit: Fit) -> dict[str, Any]:
    """The keys that every row starts from. An azimuth stands in for a missing receiver."""
    tree = spec.model_dump(mode="json", exclude={"fit", "sweep", "cases", "elevation_deg"})
    if len(spec.frequency_mhz or ()) != 1:
        tree["frequency_mhz"] = None
    if spec.receiver is None and spec.azimuth_deg is None:
        tree["azimuth_deg"] = 0
    tree |= {"ionosphere": _STAND_IN} if fit.free_profile else {}
    return {key: value for key, value in tree.items() if value is not None}


def _completed(point: Spec, spec: Spec, fit: Fit) -> Spec:
    """With no receiver the sounding is vertical. A real one needs the field of its own place."""
    tree = point.model_dump(mode="json", exclude={"cases"})
    if point.receiver is None:
        tree["receiver"] = {key: tree["transmitter"][key] for key in ("lat_deg", "lon_deg")}
    if spec.azimuth_deg is None and point.azimuth_deg == (0,):
        tree["azimuth_deg"] = None
    if fit.free_profile and point.time and "field" not in spec.model_fields_set:
        tree["field"] = {"model": "igrf"}
    return validate(tree, origin_of(spec))


def _errors(fit: Fit, quantities: set[str], spec: Spec) -> dict[str, float]:
    """An error of the group path also holds for a delay or a virtual height, and the reverse."""
    paths = {kind: size * PATH_KM[kind] for kind, size in fit.errors.items() if kind in PATH_KM}
    found = {kind: size / PATH_KM[kind] for size in paths.values() for kind in PATH_KM} | fit.errors
    kinds = set(map(kind_of, quantities)) | (set(PATH_KM) if quantities & set(PATH_KM) else set())
    for kind in fit.errors.keys() - kinds:
        text = "is not used: the measurements have no such column."
        _log.warning(origin_of(spec).message(("fit", "errors", kind), text))
    return found


def _of_ionogram(
    ionogram: Ionogram, base: dict[str, Any], spec: Spec, fit: Fit, errors: dict[str, float]
) -> Sounding:
    traces, damage = ionogram.traces, ionogram.damage
    tree: dict[str, Any] = base | {"frequency_mhz": 1}
    rows = [(0, f, t.mode, 1, t.layer[0], -1) for t in traces for f in t.frequency_mhz.tolist()]
    heights = (height for trace in traces for height in trace.virtual_height_km.tolist())
    values = [(row, "virtual_height_km", height) for row, height in enumerate(heights)]
    if np.isfinite(ionogram.seconds):
        tree["time"] = time_text(utc_time(ionogram.seconds))
    if np.isfinite(ionogram.lat_deg + ionogram.lon_deg):
        place = {"lat_deg": float(ionogram.lat_deg), "lon_deg": float(ionogram.lon_deg)}
        tree["transmitter"] = tree.get("transmitter", {}) | place
    elif "transmitter" not in tree:
        damage = damage or "its record has no station. Give the spec a transmitter."
    points = []
    try:
        points = [] if damage else [_completed(validate(tree, origin_of(spec)), spec, fit)]
    except InputError as error:
        damage = str(error)
    arrays = np.array(rows, ROW), np.array(values, VALUE)
    return Sounding(tree.get("time", ""), points, *arrays, errors, damage)


def _of_sao(text: str, spec: Spec, fit: Fit) -> list[Sounding]:
    origin, base = origin_of(spec), _base(spec, fit)
    for key, given in (
        (("receiver",), spec.receiver),
        (("fit", "each"), fit.each is not None),
        (("fit", "ignore"), fit.ignore),
    ):
        if given:
            raise origin.error(key, "each record of an SAO file is a vertical sounding. Remove it.")
    for name in ("transmitter", "time"):
        if getattr(spec, name):
            _log.info(origin.message((name,), "is used only for records that lack their own."))
    ionograms, errors = read_ionograms(text, fit.measurements), _errors(fit, set(PATH_KM), spec)
    return [_of_ionogram(ionogram, base, spec, fit, errors) for ionogram in ionograms]


def _table(spec: Spec, fit: Fit) -> Table:
    origin = origin_of(spec)
    if isinstance(fit.measurements, str):
        source = CaseSource.model_construct(file=fit.measurements)
        return read_cases(path_of(fit.measurements), source, origin.folder)
    rows = [{heading_of(name): x for name, x in row.items()} for row in fit.measurements]
    for row in rows:
        if isinstance(row.get("stokes"), list) and len(row["stokes"]) == len(STOKES):
            row |= zip(STOKES, row.pop("stokes"), strict=True)
    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [row.get(name, "") for row in rows] for name in names}
    lines = [origin.lines.get((*_KEY, number), 0) for number in range(len(rows))]
    return Table(origin.name, origin.folder, cells, lines)


def _own_columns(table: Table, spec: Spec, fit: Fit) -> list[str]:
    """The headings that set no key of the spec. One that means nothing is refused."""
    error, each, ignored = origin_of(spec).error, fit.each or (), set(map(heading_of, fit.ignore))
    for key, names in (("each", each), ("ignore", fit.ignore)):
        for name in names:
            if heading_of(name) not in table.cells:
                cure = suggestion(name, table.cells)
                raise error(("fit", key), f"the measurements have no column {name}. {cure}")
    known = (*QUANTITIES, *_NARROWING, *_HARMLESS)
    keys = {
        name for name in table.cells if is_key(name) or re.fullmatch(_KEYS_IN_OTHER_UNITS, name)
    }
    own = [name for name in table.cells if name in (*known, *ignored) or name not in keys]
    others = [name for name in own if name not in (*known, *ignored, *map(heading_of, each))]
    if unknown := [name for name in others if any(cell != "" for cell in table.cells[name])]:
        cure = suggestion(unknown[0], ("frequency_mhz", *QUANTITIES, *_NARROWING))
        raise InputError(
            f"{table.name}: {unknown[0]}: unknown column. {cure} "
            f"To leave it unread, add to fit: ignore: [{', '.join(unknown)}]."
        )
    if not set(QUANTITIES) & set(own) - ignored:
        raise InputError(
            f"{table.name}: no column is a measurement. Give one of: {', '.join(QUANTITIES)}."
        )
    for key in fit.vary:
        if any(f"{key}.".startswith(f"{name}.") for name in keys - set(own)):
            raise error(("fit", "vary"), f"the measurements set {key}. Remove it or their column.")
    return own


def _parsed(table: Table, name: str, parse: Callable[[str], Any], gap: Any) -> list[Any]:
    cells = list(map(str, table.cells.get(name) or [""] * len(table.lines)))
    known = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = gap if cell.lower() in _GAPS else parse(cell)
        except ValueError as error:
            raise table.origin(cells.index(cell)).error((name,), str(error)) from None
    return [known[cell] for cell in cells]


def _measured(table: Table, fit: Fit) -> dict[str, np.ndarray]:
    """NaN marks a gap. A row's group path counts once, however many columns give it."""
    found, has_path = {}, np.zeros(len(table.lines), bool)
    for name in sorted(set(QUANTITIES) & set(table.cells), key=QUANTITIES.index):
        size = {"stokes": 2, "elevation_deg": 90}.get(kind_of(name), 1e12)
        quantity = Quantity(-size, size, _UNITS.get(name.rpartition("_")[2], {}))
        found[name] = np.array(_parsed(table, name, quantity, np.nan))
        if name in PATH_KM:
            found[name][has_path] = np.nan
            has_path |= np.isfinite(found[name])
    return found


def _rows(table: Table, spec: Spec, fit: Fit) -> np.ndarray:
    """With all but their points and frequencies."""
    rows = np.zeros(len(table.lines), ROW)
    if set(spec.mode) == {"O", "X"}:
        mode = "O" if fit.free_profile else ""
    elif len(spec.mode) > 1:
        raise origin_of(spec).error(("mode",), "give qia, coupled, O, X or [O, X].")
    else:
        mode = spec.mode[0] if "mode" in spec.model_fields_set else "unsaid"
    flags = {"true": 1, "false": 0, "1": 1, "0": 0}
    rows["mode"] = _parsed(table, "mode", lambda cell: pick(cell, MODES), mode)
    rows["hops"] = _parsed(table, "hops", lambda cell: whole(cell, 1, MOST_HOPS), 0)
    rows["layer"] = _parsed(table, "layer", lambda cell: pick(cell, ("E", "F", "F1", "F2")), "")
    rows["high"] = _parsed(table, "high_ray", lambda cell: flags[pick(cell, flags)], -1)
    return rows


def _cases(table: Table, own: list[str], spec: Spec, fit: Fit) -> Sweep:
    """The columns that set keys are read and checked as a table of cases is."""
    origin, base = origin_of(spec), _base(spec, fit)
    if "frequency_mhz" not in base and not any(x.startswith("frequency_") for x in table.cells):
        raise InputError(f"{table.name}: has no column frequency_mhz. Add it.")
    given: Any = {"file": fit.measurements, "carry": own}
    if not table.is_file:
        keys = {name: cells for name, cells in table.cells.items() if name not in own}
        given = [{k: x[n] for k, x in keys.items() if x[n] != ""} for n in range(len(table.lines))]
    options = {key: x for key, x in origin.options.items() if key[0] != "frequency_mhz"}
    first, cases = read_table(given, base, replace(origin, options=options))
    return Sweep(first.model_copy(update={"cases": cases}))


def _of_table(spec: Spec, fit: Fit) -> list[Sounding]:
    if not (table := _table(spec, fit)).lines:
        raise InputError(f"{table.name}: has no rows. Give headings, and a row for each ray.")
    sweep = _cases(table, _own_columns(table, spec, fit), spec, fit)
    for name in fit.ignore:
        table.cells.pop(heading_of(name), None)
    rows, measured = _rows(table, spec, fit), _measured(table, fit)
    frequencies = sweep.table.get("frequency_mhz") or [sweep.spec.frequency_mhz[0]] * len(rows)
    if listed := [row for row, x in enumerate(frequencies) if not isinstance(x, float)]:
        raise table.origin(listed[0]).error(("frequency_mhz",), "give one number here.")
    rows["frequency"], rows["point"] = frequencies, sweep.first_alike({"frequency_mhz"})
    points = {n: _completed(sweep[n], spec, fit) for n in np.unique(rows["point"]).tolist()}
    # An ionosonde's usual trace is the ordinary one.
    sounded = "virtual_height_km" in measured or (fit.free_profile and not sweep.spec.receiver)
    rows["mode"][rows["mode"] == b"unsaid"] = "O" if sounded else "qia"

    usual = ("id", "sounding", "time") if fit.free_profile else ()
    columns = table.cells | sweep.table
    labels = [
        columns[x] for x in map(heading_of, usual if fit.each is None else fit.each) if x in columns
    ]
    members: dict[str, list[int]] = {}
    for row in range(len(rows)):
        members.setdefault(" ".join(str(cells[row]) for cells in labels), []).append(row)
    errors, soundings = _errors(fit, set(measured), spec), []
    for name, chosen in members.items():
        own = rows[chosen]
        numbers, own["point"] = np.unique(own["point"], return_inverse=True)
        values = [(n, q, x[row]) for n, row in enumerate(chosen) for q, x in measured.items()]
        array = np.array([value for value in values if np.isfinite(value[2])], VALUE)
        soundings.append(Sounding(name, [points[n] for n in numbers.tolist()], own, array, errors))
    return soundings


def read_soundings(spec: Spec, fit: Fit, content: bytes) -> list[Sounding]:
    """`content` is that of the file of measurements, if there is one."""
    text = decode(content)
    return (
        _of_sao(text, spec, fit) if sao.is_xml(text) or sao.is_sao(text) else _of_table(spec, fit)
    )
