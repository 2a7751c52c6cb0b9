"""A stage: one formula over some records, compiled for the kinds of model that it is given.

A formula's parameters come in three groups, in this order.

1. Records, known by their annotations. They are read-only unless they are marked `Writes`.
2. Models, which are bound when the stage is made. A model is any nest of named tuples. Its
   floats, arrays and stages are read at run time, while its types, integers, booleans and functions
   are part of the code. So a sweep never recompiles, and the choice of a model costs nothing.
3. For a `subroutine`, the arguments that another stage calls it with.

A formula that is no subroutine may return a mask, and otherwise is taken to return every lane.
"""

from __future__ import annotations

import struct
from array import array
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import accumulate, count
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir

from . import compiler, loader
from .lookup import Lookup
from .memory import DOUBLE, POINTER, load, load_rows, offset, rows_at, scratch, store_rows
from .options import SINGLE, Options, choosing
from .real import DOUBLES, LANES, YES, Mask, code
from .records import WRITTEN, Record
from .trees import BRANCHES, leaves, map_leaves

_Formula = TypeVar("_Formula", bound=Callable[..., Any])


class _Signature(NamedTuple):
    """Examples that show the shapes of a subroutine's arguments and of its result."""

    takes: tuple[Any, ...]
    gives: Any


_SIGNATURES: dict[Callable[..., Any], _Signature] = {}


def subroutine(takes: tuple[Any, ...], gives: Any) -> Callable[[_Formula], _Formula]:
    """Declare a formula that other stages call, by examples of its arguments and its result.

    Its callers depend only on those shapes, so they need no compiling when its models change. A
    `SINGLE` example needs the same `in_float32` on both sides.
    """

    def declare(formula: _Formula) -> _Formula:
        _SIGNATURES[formula] = _Signature(takes, gives)
        return formula

    return declare


@cache
def records_of(formula: Callable[..., Any]) -> tuple[tuple[type[Record], bool], ...]:
    """The records that a formula takes, and whether it writes each."""
    found = []
    for name, hint in get_type_hints(formula, include_extras=True).items():
        written = get_origin(hint) is Annotated and WRITTEN in get_args(hint)
        kind = get_args(hint)[0] if written else hint
        if name != "return" and isinstance(kind, type) and issubclass(kind, Record):
            found.append((kind, written))
    return tuple(found)


class Layout:
    """Where each record lies in one flat buffer, the packet."""

    def __init__(self, records: Sequence[type[Record]], source: Path) -> None:
        """`source` is the folder of the formulas. Compiled code is kept until that changes."""
        *starts, self.size = accumulate((record.rows for record in records), initial=0)
        self.starts, self.source = dict(zip(records, starts, strict=True)), source

    def rows(self, record: type[Record], name: str) -> slice:
        own, start = getattr(record, name), self.starts[record]
        return slice(start + own.start, start + own.stop)

    def point_at(self, packet: np.ndarray, record: type[Record], name: str, x: np.ndarray) -> None:
        """Fill in an `array` field. The array must be kept for as long as the packet is used."""
        address, length, width = packet[self.rows(record, name)]
        address.view(np.int64)[:], length[:], width[:] = _words(x), *x.shape[:2]

    def packet(self) -> np.ndarray:
        """Zeros over row × lane."""
        (packet := aligned(self.size, LANES))[:] = 0
        return packet


def aligned(rows: int, length: int) -> np.ndarray:
    """An empty table that starts where the vector registers like it."""
    memory = np.empty(rows * length + LANES)
    skipped = -memory.ctypes.data % (8 * LANES) // 8
    return memory[skipped : skipped + rows * length].reshape(rows, length)


def _shape(model: Any) -> str:
    if isinstance(model, BRANCHES):
        return f"{type(model).__name__}({','.join(map(_shape, model))})"
    if isinstance(model, Callee):
        return _call_shape(model.formula)
    if isinstance(model, FunctionType):
        return f"{model.__module__}.{model.__qualname__}"
    if isinstance(model, float):
        return "float"
    return {np.ndarray: "array", Mask: "mask"}.get(type(model)) or repr(model)


@cache
def _call_shape(formula: Callable[..., Any]) -> str:
    return f"call{_shape(_SIGNATURES[formula])}"


def _words(model: Any) -> tuple[int, ...]:
    """What a model adds to the parameters that are read at run time."""
    if isinstance(model, BRANCHES):
        return tuple(word for part in model for word in _words(part))
    if isinstance(model, Callee):
        return model.words
    if isinstance(model, float):
        return struct.unpack("q", struct.pack("d", model))
    if not isinstance(model, np.ndarray):
        return ()
    if model.dtype != np.float64 or not model.flags.c_contiguous:
        raise TypeError("a model's arrays must be contiguous doubles")
    return (model.ctypes.data,)


class Callee:
    """A subroutine that a run lacks. Calling it does nothing, and gives its example result."""

    #: The address of its code, and that of its parameters.
    words: tuple[int, int] = (0, 0)

    def __init__(self, formula: Callable[..., Any]) -> None:
        self.formula = formula

    @property
    def signature(self) -> _Signature:
        return _SIGNATURES[self.formula]


def _hand_over(rows: Any, values: Any, examples: Any) -> None:
    """Even what vanishes is stored, since the other side need not be `flat`."""
    store_rows(rows, values, map_leaves(lambda x: x if x is SINGLE else 0.0, examples))


def _caller(signature: _Signature, packet: ir.Value, start: ir.Value, parameters: ir.Value) -> Any:
    def call(*arguments: Any) -> Any:
        builder, room = code(), scratch(DOUBLES, len(leaves(signature)))
        inputs, outputs = rows_at(room, signature)
        _hand_over(inputs, arguments, signature.takes)
        with builder.if_else(builder.icmp_unsigned("!=", start, POINTER(None))) as (there, absent):
            with there:
                compiler.call(start, packet, parameters, room)
            with absent:
                _hand_over(outputs, signature.gives, signature.gives)
        return load_rows(outputs, signature.gives)

    return call


class Stage(Callee):
    """A formula with its models. It is compiled when its `words` are first needed."""

    def __init__(
        self, layout: Layout, formula: Callable[..., Any], *models: Any, **options: bool
    ) -> None:
        """The keywords are those of `Options`."""
        self.layout, self.formula, self.models = layout, formula, models
        self._options = Options(**options)

    @cached_property
    def words(self) -> tuple[int, int]:  # type: ignore[override]
        formula, shape = self.formula, _shape((*self.models, self._options))
        name = f"{formula.__module__}.{formula.__qualname__}{shape}"
        self._parameters = array("q", _words(self.models))
        address = loader.address(name, self.layout.source, self.machine_code)
        return address, self._parameters.buffer_info()[0]

    def only_if(self, needed: object) -> Callee:
        """For a subroutine: one that does nothing takes its place, unless it is needed."""
        return self if needed else Callee(self.formula)

    def _emit(self, *pointers: ir.Value) -> Mask:
        with choosing(self._options):
            return self._apply(*pointers)

    def _apply(self, packet: ir.Value, parameters: ir.Value, room: ir.Value) -> Mask:
        position = count()

        def pointer() -> ir.Value:
            return load(offset(parameters, DOUBLE, next(position)), POINTER)

        def bound(leaf: Any) -> Any:
            if isinstance(leaf, Callee):
                return _caller(leaf.signature, packet, pointer(), pointer())
            if isinstance(leaf, float):
                return Lookup(parameters)[next(position)]
            return Lookup(pointer()) if isinstance(leaf, np.ndarray) else leaf

        def record(kind: type[Record], written: bool = False) -> Record:
            return kind(offset(packet, DOUBLES, self.layout.starts[kind]), written, record)

        records = [record(*each) for each in records_of(self.formula)]
        models = map_leaves(bound, self.models)
        if self.formula not in _SIGNATURES:
            lanes = self.formula(*records, *models)
            return YES if lanes is None else lanes
        inputs, outputs = rows_at(room, self.signature)
        arguments = load_rows(inputs, self.signature.takes)
        _hand_over(outputs, self.formula(*records, *models, *arguments), self.signature.gives)
        return YES

    def machine_code(self, symbol: str, machine: Any) -> bytes:
        return compiler.object_code(compiler.lane_module(self._emit, symbol, machine), machine)
