"""Runs a formula over arrays as compiled code, to set it beside the same formula on NumPy."""

from __future__ import annotations

import ctypes
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from . import compiler, loader
from .lookup import Lookup
from .memory import POINTER, load_rows, rows_at, store_rows
from .options import Options, choosing
from .real import LANES, YES, Mask, code
from .trees import leaves, map_leaves


def run_compiled(
    formula: Callable[..., Any], model: Any, *arrays: np.ndarray, **options: bool
) -> Any:
    """`formula(model, *arrays)`. The model's floats become constants, and its arrays tables."""
    results = []

    def table(leaf: Any) -> Any:
        if not isinstance(leaf, np.ndarray):
            return leaf
        return Lookup(code().inttoptr(ir.IntType(64)(leaf.ctypes.data), POINTER))

    def emit(inputs: ir.Value, _: ir.Value, outputs: ir.Value) -> Mask:
        like = (0.0,) * len(arrays)
        with choosing(Options(**options)):
            found = formula(map_leaves(table, model), *load_rows(rows_at(inputs, like), like))
        store_rows(rows_at(outputs, found), found)
        results.append(found)
        return YES

    symbol, machine = f"formula_{uuid.uuid4().hex}", loader.target_machine()
    address = loader.load(
        symbol, compiler.object_code(compiler.lane_module(emit, symbol, machine), machine)
    )
    function = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)(address)
    count = -(-len(arrays[0]) // LANES)
    inputs = np.stack([np.resize(x, (count, LANES)) for x in arrays], axis=1).astype(float)
    outputs = np.empty((count, len(leaves(results[0])), LANES))
    for given, found in zip(inputs, outputs, strict=True):
        function(given.ctypes.data, None, found.ctypes.data)
    rows = iter(outputs.swapaxes(0, 1))
    return map_leaves(lambda _: next(rows).ravel()[: len(arrays[0])], results[0])
