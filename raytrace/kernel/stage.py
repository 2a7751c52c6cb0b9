"""A stage: one formula over a packet, compiled for the kinds of model it is given.

A model is a named tuple. Its floats and arrays are parameters, read at run time; its
types, integers and booleans are part of the code. So a sweep never recompiles, and
the choice of model costs nothing inside a step.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from . import loader
from .lanes import Mask, Table
from .lanes.real import BUILDER, code
from .lanes.trees import BRANCHES, leaves, map_leaves
from .packet import Packet


def _is_parameter(leaf: Any) -> bool:
    return isinstance(leaf, (float, np.ndarray))


def _shape(model: Any) -> str:
    if isinstance(model, BRANCHES):
        return f"{type(model).__name__}({','.join(map(_shape, model))})"
    if _is_parameter(model):
        return "float" if isinstance(model, float) else "array"
    return repr(model)


def _word(parameter: float | np.ndarray) -> int:
    if isinstance(parameter, float):
        return int(np.float64(parameter).view(np.int64))
    if parameter.dtype != np.float64 or not parameter.flags.c_contiguous:
        raise TypeError("a model's arrays must be contiguous doubles")
    return parameter.ctypes.data


def stage_code(emit: Callable[..., Mask | None], symbol: str, machine: llvm.TargetMachine) -> bytes:
    """The lane code that `emit` writes, as an object file that exports it as `symbol`."""
    pointer, module = ir.DoubleType().as_pointer(), ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    function = ir.Function(module, ir.FunctionType(ir.IntType(32), [pointer, pointer]), symbol)
    function.attributes.add("nounwind")
    function.args[1].add_attribute("noalias")
    token = BUILDER.set(builder := ir.IRBuilder(function.append_basic_block()))
    try:
        lanes = emit(*function.args)
        builder.ret(ir.IntType(32)(0) if lanes is None else lanes.bits())
    finally:
        BUILDER.reset(token)
    parsed = llvm.parse_assembly(str(module))
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(parsed, passes)
    return machine.emit_object(parsed)


class Stage:
    """`formula(packet, *models)`, ready to be called through `words`."""

    def __init__(self, formula: Callable[..., Mask | None], *models: Any) -> None:
        self.formula = formula
        self.models = models
        numbers = [_word(leaf) for leaf in leaves(models) if _is_parameter(leaf)]
        self.parameters = np.array(numbers, dtype=np.int64)
        name = f"{formula.__module__}.{formula.__qualname__}{_shape(models)}"
        self.words = (loader.address(name, self._compile), self.parameters.ctypes.data)

    def _emit(self, packet: ir.Value, parameters: ir.Value) -> Mask | None:
        position = count()

        def read(leaf: Any) -> Any:
            if not _is_parameter(leaf):
                return leaf
            if isinstance(leaf, float):
                return Table(parameters)[next(position)]
            pointers = code().bitcast(parameters, parameters.type.as_pointer())
            return Table(code().load(code().gep(pointers, [ir.IntType(32)(next(position))])))

        return self.formula(Packet(packet), *map_leaves(read, self.models))

    def _compile(self, symbol: str, machine: Any) -> bytes:
        return stage_code(self._emit, symbol, machine)
