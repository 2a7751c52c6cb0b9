"""Gives the address of compiled code, from the cache where it can.

Numba's own cache would cost over a second of imports on every start, miss changes in
a callee's file, and fail where nothing is writable. So the object code is cached here,
under a hash of the formulas, of this package and of the processor, and loaded without Numba.
"""

from __future__ import annotations

import hashlib
import logging
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from ..cache import cached

_log = logging.getLogger("raytrace")
_lock = threading.RLock()
_addresses: dict[str, int] = {}


@cache
def _processor() -> tuple[str, str]:
    """The target's name and features, which Numba's variables may override."""
    name = os.environ.get("NUMBA_CPU_NAME")
    if name:
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, jit=True)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


@cache
def _build_id(source: Path) -> str:
    """Names the formulas of a folder on this system and processor: equal ids compute equal bits."""
    target = llvmlite.__version__, llvm.get_process_triple(), _processor()
    digest = hashlib.sha256(repr(target).encode())
    for folder in (Path(__file__).parent, source):
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


@cache
def _announce() -> None:
    _log.info("Compiling the kernel for this kind of run. Later runs start at once.")


def load(symbol: str, object_code: bytes) -> int:
    """The address of a function in an object file."""
    with _lock:
        _engine().add_object_file(llvm.ObjectFileRef.from_data(object_code))
        _engine().finalize_object()
        return _engine().get_function_address(symbol)


def address(name: str, source: Path, make: Callable[[str, llvm.TargetMachine], bytes]) -> int:
    """Where the function of this name starts; `make(symbol, machine)` compiles it."""
    with _lock:
        if name not in _addresses:
            symbol = (
                "kernel_" + hashlib.sha256((_build_id(source) + name).encode()).hexdigest()[:32]
            )

            def compile_now() -> bytes:
                _announce()
                return make(symbol, target_machine())

            _addresses[name] = load(symbol, cached(symbol, compile_now))
        return _addresses[name]
