"""State that lasts from one compiled function to the next: named rows of lanes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, TypeVar

from llvmlite import ir

from .flow import Variables
from .lookup import Lookup
from .memory import POINTER, load, load_rows, rows_at, store_rows
from .real import Mask, Real
from .trees import leaves

_Kind = TypeVar("_Kind")
WRITTEN = "written"

#: Marks a record that a stage may change, as in `ray: Writes[Ray]`. Any other is read-only.
Writes: TypeAlias = Annotated[_Kind, WRITTEN]


class _Slot:
    def __init__(self, initial: Any) -> None:
        self.initial = initial

    def __set_name__(self, owner: type[Record], name: str) -> None:
        self.name, self.first = f"{owner.__name__}.{name}", owner.rows
        owner.rows += len(leaves(self.initial))
        owner.initial = owner.initial | {name: self.initial}

    def __get__(self, record: Record | None, owner: type) -> Any:
        if record is None:
            return slice(self.first, self.first + len(leaves(self.initial)))
        return load_rows(rows_at(record.start, self.initial, self.first), self.initial)

    def __set__(self, record: Record, value: Any) -> None:
        if not record.writable:
            raise TypeError(f"{self.name} is read-only in a stage that does not declare Writes")
        store_rows(rows_at(record.start, self.initial, self.first), value, self.initial)


def slot(initial: Any = 0.0) -> Any:
    """Declare a record's field, by its shape and first value. On the class it gives its rows."""
    return _Slot(initial)


class _Table(_Slot):
    def __get__(self, record: Record | None, owner: type) -> Any:
        return self if record is None else Lookup(rows_at(record.start, 0.0, self.first))


def table(length: int) -> Any:
    """Declare a field that has this many entries for each lane, one lane's after another's.

    It is read with `take` and written with `put`. Its record cannot be `reset`.
    """
    return _Table((0.0,) * length)


class Array(NamedTuple):
    """One of the caller's arrays, with the sizes of its first two axes."""

    entries: Lookup
    length: Real
    width: Real


class _Array(_Slot):
    def __get__(self, record: Record | None, owner: type) -> Any:
        found = super().__get__(record, owner)
        if record is None:
            return found
        return Array(Lookup(load(rows_at(record.start, 0.0, self.first), POINTER)), *found[1:])


def array() -> Any:
    """Declare a field that is an `Array`. The caller puts one there with `Layout.point_at`."""
    return _Array((0.0,) * len(Array._fields))


def linked(kind: type[_Kind]) -> _Kind:
    """Declare a field through which another record of the same packet can be read."""
    link: Any = property(lambda record: record.other(kind))
    return link


class Record(Variables):
    """Subclass this, and declare each field with `slot`."""

    rows: ClassVar[int] = 0
    initial: ClassVar[dict[str, Any]] = {}

    def __init__(self, start: ir.Value, writable: bool, other: Any = None) -> None:
        vars(self).update(start=start, writable=writable, other=other)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.initial:
            raise AttributeError(f"{type(self).__name__} has no slot {name}")
        super().__setattr__(name, value)

    def reset(self, lanes: Mask, **values: Any) -> None:
        """Start these lanes afresh: each field takes its first value, or the one given here."""
        self.update(lanes, **self.initial | values)

    start: ir.Value
    writable: bool
    other: Callable[[type], Any]
