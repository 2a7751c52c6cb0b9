"""YAML text to a tree of dicts, lists and strings, with the line of every key.

No scalar is interpreted here. YAML's own guesses (020 as octal, 1e-3 as a string, 54:41 as
a sexagesimal, N as false) are all wrong for a spec, so each key parses its own text.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError

MOST_BYTES = 1 << 20
MOST_VALUES = 100_000  # with aliases expanded
#: The first line of a stored spec that is past those limits, and the size that it then may have.
LARGE, MOST_LARGE_BYTES = "# qiray: a large stored spec\n", 1 << 30
DEEPEST = 16
_TOO_DEEP = f"a spec may be nested {DEEPEST} deep. Check the brackets."

Key = tuple[str | int, ...]
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SPACES = re.compile(r"[\s-]+")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def plain_name(name: object) -> str:
    """Keys and names are the same in any letter case, with hyphens or spaces for underscores."""
    return _SPACES.sub("_", str(name).strip().lower())


@dataclass
class Origin:
    """Where a spec came from, for messages and for the paths in it."""

    name: str
    folder: Path
    lines: dict[Key, int] = field(default_factory=dict)
    options: dict[Key, str] = field(default_factory=dict)  # keys set from the command line
    whole_day: bool = False  # whether its time is a date with no hour
    case: str | None = None  # the name of the case that it is
    parts: dict[Key, Origin] = field(default_factory=dict)  # keys that come from elsewhere

    def message(self, key: Key, text: str) -> str:
        where = self.name
        for length in range(len(key), -1, -1):
            if key[:length] in self.parts:
                return self.parts[key[:length]].message(key, text)
            if key[:length] in self.options:
                where += f", {self.options[key[:length]]}"
                break
            if key[:length] in self.lines:
                where += f", line {self.lines[key[:length]]}"
                break
        where += f" ({self.case})" if self.case else ""
        return f"{where}: {'.'.join(map(str, key))}: {text}" if key else f"{where}: {text}"

    def error(self, key: Key, text: str) -> InputError:
        return InputError(self.message(key, text))


class _Builder:
    def __init__(self, events: Iterator[Any], origin: Origin, first_line: int, most: int) -> None:
        self.events, self.most_values = events, most
        self.origin = origin
        self.first_line = first_line
        self.values = 0
        self.anchors: dict[str, tuple[Any, int]] = {}

    def line(self, event: Any) -> int:
        return event.start_mark.line + self.first_line

    def refuse(self, event: Any, text: str) -> InputError:
        return InputError(f"{self.origin.name}, line {self.line(event)}: {text}")

    def node(self, event: Any, key: Key) -> Any:
        before = self.values
        self.values += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"*{event.anchor} needs a whole &{event.anchor} above it.")
            value, size = self.anchors[event.anchor]
            self.values += size
        if self.values > self.most_values:
            raise self.refuse(
                event,
                f"a spec may hold {MOST_VALUES:,} values, with aliases expanded. "
                "Write long lists as {start, stop, step}, and cases as a CSV file.",
            )
        if len(key) > DEEPEST:
            raise self.refuse(event, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return value
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self.refuse(event, f"the tag {event.tag} has no meaning in a spec. Remove it.")
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key)
        else:
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        gaps, last = set(), None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.origin.lines[(*key, len(items))] = self.line(event)
            items.append(self.node(event, (*key, len(items))))
            if last is not None and last.end_mark.line == event.start_mark.line:
                gaps.add(event.start_mark.column - last.end_mark.column > 1)
            last = event
        if len(gaps) > 1 and all(re.fullmatch(r"-?\d+( ?\w+)?", str(item)) for item in items):
            raise self.refuse(
                event,
                f"{'.'.join(map(str, key))}: some of these commas look like decimal commas. "
                "Write decimals with a point, and a space after every comma: [7.5, 14.2].",
            )
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be a plain word. Check the brackets.")
            name = plain_name(event.value)
            if name in items:
                first = self.origin.lines[(*key, name)]
                raise self.refuse(event, f"{name} is given twice, first on line {first}. Keep one.")
            self.origin.lines[(*key, name)] = self.line(event)
            value = self.node(next(self.events), (*key, name))
            if value is None and items and re.match(r"\d", name):
                last = next(reversed(items))
                raise self.refuse(
                    event,
                    f"{last}: inside braces a comma separates keys, so {items[last]},{event.value} "
                    f"is not a number. Write {items[last]}.{event.value} with a point.",
                )
            if name != "<<":
                items[name] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise self.refuse(event, "<< merges only mappings. Remove it.")
                merged = part | merged
        return merged | items


def marked_if_large(text: str) -> str:
    """A stored spec, in a form that is sure to be read again."""
    large = len(text.encode()) > MOST_BYTES or sum(map(text.count, ",[{\n")) > MOST_VALUES / 2
    return LARGE + text if large and not text.startswith(LARGE) else text


def _checked(text: str, name: str, first_line: int) -> str:
    if "\t" in text and text.lstrip().startswith("{"):
        try:
            json.loads(text)
            return text.replace("\t", " ")
        except (ValueError, RecursionError):
            pass
    lines = text.split("\n")
    for index, line in enumerate(lines):
        where = f"{name}, line {index + first_line}"
        if _CONTROL.search(line):
            raise InputError(f"{where}: this is not text. A spec is YAML: see `qiray init`.")
        if re.match(r"\s*(#|$)", line):
            lines[index] = ""
        elif re.match(r" *\t", line):
            raise InputError(f"{where}: YAML cannot be indented with tabs. Use spaces.")
    return "\n".join(lines)


def _stored_cases(text: str) -> tuple[str, list[Any]]:
    """A large stored spec without its cases, and those.

    They end it, each as a line of JSON, which is read ten times as fast as YAML is.
    """
    keys, _, rows = text.partition("\ncases:\n- {") if text.startswith(LARGE) else ("", "", "")
    try:
        cases = json.loads("[{" + rows.replace("\n- {", ",{") + "]")
    except (ValueError, RecursionError):
        return text, []
    return (f"{keys}\ncases: []", cases) if rows else (text, [])


def parse(text: str, name: str, folder: Path, first_line: int = 1) -> list[tuple[Any, Origin]]:
    """Every document of the text that is not empty."""
    documents, most = [], max(MOST_VALUES, len(text) * text.startswith(LARGE))
    text, cases = _stored_cases(text)
    try:
        events = iter(yaml.parse(_checked(text, name, first_line), Loader=_Loader))
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                root: Any = next(events)
                origin = Origin(name, folder, {(): root.start_mark.line + first_line})
                if (tree := _Builder(events, origin, first_line, most).node(root, ())) is not None:
                    documents.append((tree, origin))
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.context_mark, error.problem_mark) if mark]
        line = (marks[0] if "block" not in (error.context or "") else marks[-1]).line + first_line
        if "nesting" in str(error.problem):  # the parser looks ahead, and may get there first
            raise InputError(f"{name}, line {line}: {_TOO_DEEP}") from None
        if re.search("escape|hexdecimal|hexadecimal", str(error.problem)):
            raise InputError(
                f"{name}, line {line}: within double quotes, a backslash starts an escape. "
                "Put a Windows path in single quotes, or in none."
            ) from None
        raise InputError(
            f"{name}, line {line}: this is not valid YAML: {error.problem}. Check the indentation "
            "and the brackets, and that a space follows each key's colon."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: this is not valid YAML: {error}") from None
    if cases:
        tree, origin = documents[-1]
        tree["cases"], above = cases, origin.lines["cases",]
        origin.lines |= {("cases", n): above + 1 + n for n in range(len(cases))}
    return documents
