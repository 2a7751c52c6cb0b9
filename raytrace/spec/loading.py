"""Specs from files, mappings and streams, with any keys overridden."""

from __future__ import annotations

import codecs
import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import decode, read_bytes, tidy, wide_encoding
from .arrays import is_xarray
from .axes import Range
from .cases import Cases
from .document import DEEPEST, LARGE, MOST_BYTES, MOST_LARGE_BYTES, Origin, parse, plain_name
from .path import Spec
from .sweep import is_checked, validate_with_sweep
from .validation import flattened, key_of, with_value
from .values import Model, file_text

_FILE_KEYS = r"(\w+_)?file|cases|locators|measurements"
_DATE_ALONE = r"\d{8}|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}"


def _as_tree(value: Any, depth: int = 0, key: str = "") -> Any:
    """Python values in the form that a document has."""
    if depth > DEEPEST:
        raise InputError(f"spec: a spec may be nested {DEEPEST} deep. Check for a cycle.")
    if isinstance(value, str | float) or (key in ("data", "file") and is_xarray(value)):
        return value
    if isinstance(value, Model):
        value = {key: x for key, x in dict(value).items() if key != "cases" or x is not None}
    if isinstance(value, Cases):
        return value.as_rows()
    if hasattr(value, "columns") and hasattr(value, "to_dict"):  # a table from pandas
        rows = value.astype(object).where(value.notna(), None).to_dict("records")
        value = [{name: x for name, x in row.items() if x is not None} for row in rows]
    if isinstance(value, Range):
        return value.as_keys()
    if isinstance(value, Mapping):
        tree = {plain_name(name): _as_tree(x, depth + 1, name) for name, x in value.items()}
        if len(tree) < len(value):
            raise InputError(f"spec: one of {', '.join(tree)} is given twice. Keep one.")
        return tree
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if hasattr(value, "__array__"):
        array: Any = np.ma.asarray(value)
        if array.dtype.kind in "mM":  # in nanoseconds they would be listed as plain numbers
            array = array.astype(f"{array.dtype.kind}8[us]")
        return (
            _as_tree(array.tolist(), depth)
            if array.dtype.kind in "mMO" and array.ndim < 2
            else array.tolist()
        )
    if isinstance(value, list | tuple | range):
        return [_as_tree(item, depth + 1) for item in value]
    return value


def _finish(tree: Any, origin: Origin, overrides: Mapping[str, Any] | None) -> Spec:
    if not isinstance(tree, dict):
        raise origin.error(
            (), "this is not a spec, which has lines of `key: value`. See `qiray init`."
        )
    for name, value in (overrides or {}).items():
        key = key_of(name)
        origin.options[key] = f"override of {name}"
        if re.fullmatch(_FILE_KEYS, str(key[-1])) and isinstance(value, str | Path):
            value = file_text(value, Path())
        if value is None and (key[0] == "sweep" or key == ("cases",)):
            tree = {k: v for k, v in tree.items() if (k,) != key}
            key = key[1:] or key
        else:
            tree = with_value(tree, key, _as_tree(value, key=str(key[-1])), origin)
        # A value that is set replaces a sweep of the same key.
        if isinstance(sweep := tree.get("sweep"), dict):
            tree["sweep"] = {k: v for k, v in flattened(sweep) if key_of(k)[: len(key)] != key}
    origin.whole_day = bool(re.fullmatch(_DATE_ALONE, str(tree.get("time")).strip()))
    return validate_with_sweep(tree, origin)


def parse_value(text: str, name: str) -> Any:
    """One value, written as YAML."""
    documents = parse(tidy(text), name, Path())
    return documents[0][0] if documents else None


def load_spec(
    source: str | os.PathLike[str] | Mapping[str, Any] | Spec,
    overrides: Mapping[str, Any] | None = None,
) -> Spec:
    """A spec from a YAML file, from lines of YAML, or from a mapping of its keys.

    `overrides` sets keys by dotted path, as `--set` does: `{"ionosphere.peak_km": 320}`.
    Raises `InputError`, whose message names the file, the line, the key and the cure.
    """
    if isinstance(source, Spec) and not overrides and is_checked(source):
        return source
    if isinstance(source, Spec | Mapping):
        return _finish(_as_tree(source), Origin("spec", Path()), overrides)
    if "\n" in os.fspath(source):  # as in a result's `spec`
        name, folder, text = "spec", Path(), tidy(os.fspath(source))
    else:
        path = Path(source)
        content = read_bytes(path, MOST_BYTES, "spec", (LARGE.encode()[:-1], MOST_LARGE_BYTES))
        name, folder, text = str(path), path.parent, decode(content)
    documents = parse(text, name, folder)
    if not documents:
        raise InputError(f"{name}: is empty. `qiray init` writes a spec to start from.")
    if len(documents) > 1:
        raise documents[1][1].error(
            (), f"a second spec starts here. Split the file, or stream it: qiray trace - < {name}"
        )
    return _finish(*documents[0], overrides)


def _lines(stream: io.BufferedIOBase) -> Iterator[str]:
    """Each line as soon as it has arrived."""
    chunk = stream.read1(1 << 16)
    if len(chunk) < 4:
        chunk += stream.read(4 - len(chunk))
    encoding = wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding or "latin-1")(errors="replace")
    pending, large = "", chunk.startswith(LARGE.encode()[:-1])
    while True:
        *lines, pending = (pending + decoder.decode(chunk)).split("\n")
        if not chunk or len(pending) > (MOST_LARGE_BYTES if large else MOST_BYTES):
            lines, pending = [*lines, pending], ""
        for line in lines:
            text = tidy(line) if encoding else decode(line.encode("latin-1"))
            yield from text.removesuffix("\n").split("\n")
        if not chunk:
            return
        chunk = stream.read1(1 << 16)


def _is_json(line: str) -> bool:
    try:
        return line.lstrip().startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _documents(stream: io.BufferedIOBase, name: str) -> Iterator[tuple[str, int]]:
    """Each document's text and first line. A JSON line or `...` ends one at once."""
    held: list[str] = []
    size, first, begun = 0, 1, False
    for number, line in enumerate(_lines(stream), 1):
        # A whole line of JSON also ends one that was cut short.
        if begun and (re.match(r"---(\s|$)", line) or (line[:1] == "{" and _is_json(line))):
            yield "\n".join(held), first
            held, size, first, begun = [], 0, number, False
        held.append(line)
        if (size := size + len(line) + 1) > (
            MOST_LARGE_BYTES if held[0] == LARGE[:-1] else MOST_BYTES
        ):
            raise InputError(
                f"{name}, line {first}: a spec may be at most 1 MiB. Separate specs with ---."
            )
        if re.match(r"\.\.\.(\s|$)", line) or (not begun and _is_json(line)):
            if begun or line[0] != ".":
                yield "\n".join(held), first
            held, size, first, begun = [], 0, number + 1, False
        else:
            begun = begun or not re.match(r"\s*(#|%|$)|---\s*(#|$)", line)
    yield "\n".join(held), first


def read_specs(
    stream: io.BufferedIOBase, name: str, overrides: Mapping[str, Any] | None = None
) -> Iterator[Spec | InputError]:
    """The specs of a stream of YAML documents or JSON lines, each as soon as it is whole.

    A bad document gives its error in place of a spec.
    """
    found = False
    for text, first_line in _documents(stream, name):
        try:
            for tree, origin in parse(text, name, Path(), first_line):
                found = True
                yield _finish(tree, origin, overrides)
        except InputError as error:
            found = True
            yield error
    if not found:
        raise InputError(f"{name}: is empty. Pipe a spec in, or name its file.")
