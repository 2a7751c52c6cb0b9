"""Loads and stores. Pointers are opaque, so each access names its own type."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from .options import SINGLE, VANISHING, chosen
from .real import DOUBLES, LONGS, SINGLES, Mask, Real, code, splat, vector
from .trees import leaves, map_leaves

INT = ir.IntType(32)
DOUBLE = ir.DoubleType()
POINTER = ir.PointerType()


def offset(pointer: ir.Value, kind: ir.Type, count: ir.Value | int) -> ir.Value:
    """The pointer that lies `count` items of this type further on."""
    return code().gep(pointer, [INT(count) if isinstance(count, int) else count], source_etype=kind)


def load(pointer: ir.Value, kind: ir.Type) -> ir.Value:
    return code().load(pointer, align=4 if kind in (INT, SINGLES.element) else 8, typ=kind)


def prefetch_at(pointer: ir.Value) -> None:
    """Ask for memory that will be written soon. It need not exist."""
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, INT, INT, INT])
    function = code().module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    code().call(function, [pointer, INT(1), INT(3), INT(1)])


def scratch(kind: ir.Type, count: int = 1) -> ir.Value:
    """Room on the stack, for as long as the function runs."""
    with code().goto_entry_block():
        code().position_at_start(code().block)
        room = code().alloca(kind, count)
    room.type = POINTER
    return room


def rows_at(start: ir.Value, like: Any, first: int = 0) -> Any:
    """Pointers to consecutive rows of lanes, in a tree shaped like the example."""
    rows = iter(range(first, first + len(leaves(like))))
    return map_leaves(lambda _: offset(start, DOUBLES, next(rows)), like)


def _kind(like: Any) -> ir.VectorType:
    return SINGLES if like is SINGLE and chosen().in_float32 else DOUBLES


def _load_row(pointer: ir.Value, like: Any) -> Real | Mask | float:
    if like is VANISHING and chosen().flat:
        return 0.0
    value = load(pointer, _kind(like))
    if isinstance(like, Mask):
        return Mask(code().icmp_signed("<", code().bitcast(value, LONGS), splat(LONGS, 0)))
    return Real(value)


def _store_row(pointer: ir.Value, x: Real | Mask | float, like: Any = 0.0) -> None:
    """A mask is kept in the sign bits, where a blend instruction looks for it."""
    if like is VANISHING and chosen().flat:
        return
    if isinstance(x, Mask):
        value = code().bitcast(code().sext(x.value, LONGS), DOUBLES)
    else:
        value = vector(x, _kind(like))
    code().store(value, pointer, align=8)


def load_rows(pointers: Any, like: Any) -> Any:
    return map_leaves(_load_row, pointers, like)


def store_rows(pointers: Any, value: Any, *like: Any) -> None:
    """They are stored as doubles, but for those whose example is `VANISHING` or `SINGLE`."""
    map_leaves(_store_row, pointers, value, *like)
