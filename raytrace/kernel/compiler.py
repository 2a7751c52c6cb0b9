"""Compiles the kernel with Numba to object code. Imported only when the cache misses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .lanes import Mask
from .lanes.real import BUILDER

POINTER = types.CPointer(types.float64)


def vector_function(emit: Callable[..., Mask | None]) -> Any:
    """A Numba function of two pointers, whose body is the lane code that `emit` writes.

    It returns the lanes of the mask that `emit` returns, as the bits of an integer.
    """

    @intrinsic
    def function(_: Any, first: Any, second: Any) -> Any:
        def lower(_context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
            token = BUILDER.set(builder)
            try:
                lanes = emit(*arguments)
                return ir.IntType(32)(0) if lanes is None else lanes.bits()
            finally:
                BUILDER.reset(token)

        return types.int32(first, second), lower

    return function


def object_code(
    function: Callable[..., Any], signature: Any, symbol: str, machine: llvm.TargetMachine
) -> bytes:
    """A function compiled by Numba, as an object file that exports it as `symbol` alone."""
    compiled = numba.cfunc(signature, error_model="numpy")(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.native_name:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = llvm.Linkage.internal
    # Nothing here can raise. Once LLVM sees that, Numba's error reporting falls away.
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    for value in module.functions:
        if value.is_declaration and not value.name.startswith("llvm."):
            raise RuntimeError(f"the kernel calls {value.name}, which a warm start would not have")
    return machine.emit_object(module)
