"""From the instructions that a formula writes to machine code that calls nothing outside itself.

Every compiled formula takes three pointers: to the packet, to its parameters, and to its
arguments and result. It returns a set of lanes, as the bits of an integer.
"""

from __future__ import annotations

from collections.abc import Callable

import llvmlite.binding as llvm
from llvmlite import ir

from .memory import INT, POINTER
from .real import Mask, building, code

_SIGNATURE = ir.FunctionType(INT, [POINTER] * 3)
#: LLVM may turn these into calls of the C library.
_LIBRARY_INTRINSICS = ("llvm.memset", "llvm.memcpy", "llvm.memmove")


class _Address(ir.values.FormattedConstant):
    """An opaque pointer does not say what it points to, and llvmlite needs that to call it."""

    function_type = _SIGNATURE


def call(start: ir.Value, *pointers: ir.Value) -> ir.Value:
    """Call a compiled formula at its address."""
    return code().call(_Address(POINTER, start.get_reference()), pointers)


def lane_module(
    emit: Callable[..., Mask], symbol: str, machine: llvm.TargetMachine
) -> llvm.ModuleRef:
    """A module whose one function, `symbol`, holds the instructions that `emit` writes."""
    module = ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    function = ir.Function(module, _SIGNATURE, symbol)
    function.attributes.add("nounwind")
    for argument in function.args[1:]:
        argument.add_attribute("noalias")
    with building(builder := ir.IRBuilder(function.append_basic_block())):
        builder.ret(emit(*function.args).bits())
    # Without this attribute, a run of stores of zero becomes a call of memset or bzero.
    return llvm.parse_assembly(str(module).replace(" nounwind", ' nounwind "no-builtins"'))


def object_code(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> bytes:
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    for function in module.functions:
        inline = function.name.startswith("llvm.") and not function.name.startswith(
            _LIBRARY_INTRINSICS
        )
        if function.is_declaration and not inline:
            raise RuntimeError(f"compiled code calls {function.name}, which may not be there")
    return machine.emit_object(module)
