"""Compiles a plain loop that calls stages, with Numba. Imported only when the cache misses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from . import compiler
from .memory import POINTER, load_rows, prefetch_at, store_rows
from .real import NO, building

_WORD = ir.IntType(64)
DOUBLES_AT = types.CPointer(types.float64)
WORDS_AT = types.CPointer(types.int64)


def _call_stage(_: Any, start: Any, packet: Any, parameters: Any) -> Any:
    """The lanes that the stage at an address returns. All three arguments are integers."""

    def lower(_context: Any, builder: Any, _signature: Any, addresses: Any) -> Any:
        with building(builder):
            pointers = (builder.inttoptr(address, POINTER) for address in addresses)
            return compiler.call(*pointers, POINTER(None))

    return types.int32(types.int64, types.int64, types.int64), lower


def _prefetch(_: Any, table: Any, index: Any) -> Any:
    """Ask for an entry that will be needed soon. It may lie beyond the table."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        with building(builder):
            prefetch_at(builder.gep(arguments[0], [arguments[1]]))

    return types.void(DOUBLES_AT, types.int64), lower


def _row_at(builder: Any, table: Any, index: Any) -> Any:
    return builder.inttoptr(builder.ptrtoint(builder.gep(table, [index]), _WORD), POINTER)


def _lanes_in(_: Any, table: Any, index: Any) -> Any:
    """How many lanes are true, in the mask that starts at an index."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        with building(builder):
            return builder.ctpop(load_rows(_row_at(builder, *arguments), NO).bits())

    return types.int32(WORDS_AT, types.int64), lower


def _copy_row(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    """Copy as many entries as there are lanes."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        with building(builder):
            row = load_rows(_row_at(builder, *arguments[2:]), 0.0)
            store_rows(_row_at(builder, *arguments[:2]), row)

    return types.void(DOUBLES_AT, types.int64, DOUBLES_AT, types.int64), lower


call_stage: Any = intrinsic(_call_stage)
copy_row: Any = intrinsic(_copy_row)
lanes_in: Any = intrinsic(_lanes_in)
prefetch: Any = intrinsic(_prefetch)


def object_code(
    function: Callable[..., Any], signature: Any, symbol: str, machine: llvm.TargetMachine
) -> bytes:
    """An object file that exports the function as `symbol` alone.

    The function must use no array and raise no exception, as those need Numba at run time.
    """
    # This setting is meant for the user's own Numba code. Ours cannot run uncompiled.
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0  # type: ignore[attr-defined]
    try:
        compiled = numba.cfunc(signature, error_model="numpy")(function)
    finally:
        numba.config.DISABLE_JIT = disabled  # type: ignore[attr-defined]
    # With NUMBA_OPT=0, Numba forbids the inlining that removes its calls to outside code.
    module = llvm.parse_assembly(
        compiled.inspect_llvm().replace(" noinline", " nounwind").replace(" optnone", "")
    )
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.native_name:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = llvm.Linkage.internal
    # Once LLVM sees that nothing can raise, Numba's error reporting falls away.
    return compiler.object_code(module, machine)
