"""The long form of `cases`, which says how to read a table that another program wrote."""

from __future__ import annotations

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..text import tidy
from .document import plain_name
from .path import Spec
from .validation import flattened, key_of
from .values import File, KeyProblem, Model


def is_key(heading: str) -> bool:
    """Whether it is `name`, or starts with a key of the spec."""
    return heading == "name" or key_of(heading)[0] in Spec.model_fields


def heading_of(text: str) -> str:
    """Unless it is a key, it keeps only what any kind of result file allows in a name."""
    name = plain_name(tidy(text))
    return name if is_key(name) else re.sub(r"[\W_]+", "_", name).strip("_")[:100]


def _words(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not items or not all(isinstance(item, str | int | float) for item in items):
        raise ValueError("give a word or a number here, or a list of them.")
    return tuple(str(item).strip() for item in items)


def _words_by_name(value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, dict):
        raise ValueError("give pairs here, each with a space after its colon: {a: b, c: d}.")
    found = {}
    for name, words in flattened(value):
        try:
            found[name] = _words(words)
        except ValueError as error:
            raise KeyProblem((name,), str(error)) from None
    return found


Words = Annotated[tuple[str, ...], BeforeValidator(_words)]
WordsByName = Annotated[dict[str, tuple[str, ...]], BeforeValidator(_words_by_name)]


class CaseSource(Model):
    file: File
    """The table."""
    columns: WordsByName = {}  # noqa: RUF012 (pydantic copies a default)
    """For each key, its column: a heading, or a number from 1. A date and an hour are a list."""
    units: WordsByName = {}  # noqa: RUF012
    """For each key, the unit of its column, such as kHz, dBm or unix."""
    headings: Words = ()
    """Names for the columns in their order, where the file has none."""
    only: WordsByName = {}  # noqa: RUF012
    """Keeps just the rows that have this text, or one of these, in this column."""
    locators: Any = None
    """The locator of each call sign: a mapping, or a file with both on each line."""
    carry: Words = ()
    """Columns to carry into the result, although they are named like keys."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"file": value}

    def named_columns(self) -> list[str]:
        """Those that it refers to by their headings."""
        names = [*(name for names in self.columns.values() for name in names), *self.only]
        return [name for name in names if not name.isdecimal()] if self.columns else []
