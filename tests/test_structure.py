"""The package's layers, and the kernel's machine code."""

import ast
import platform
import re

import llvmlite.binding as llvm
import pytest
from helpers import ROOT, spec

import raytrace
from raytrace.kernel.packet import Call
from raytrace.kernel.stage import stage_code
from raytrace.media import Sources, build_tracer

LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "api",
    "plots",
    "homing",
    "batch",
    "results",
    "media",
    "spec",
    "kernel",
]
LAYERS += ["text", "cache", "stopping", "errors", "version"]


def test_imports_point_one_way():
    package, checked = ROOT / "raytrace", 0
    for file in package.rglob("*.py"):
        parts = file.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                assert LAYERS.index(target) > LAYERS.index(parts[0]), (file, target)
                checked += 1
    assert checked > 50


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is x86's")
@pytest.mark.parametrize("call", [Call.DENSITY, Call.ATTEMPT, Call.ASSESS, Call.EVOLVE, Call.LEAP])
def test_an_avx2_target_stays_vectorized(call):
    stage = build_tracer(raytrace.load_spec(spec()), Sources())._stages[call]
    machine = llvm.Target.from_default_triple().create_target_machine(cpu="haswell", opt=3)
    machine.emit_object = machine.emit_assembly
    assembly = stage_code(stage._emit, "stage", machine)
    arithmetic = r"\tv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
    packed, scalar = (len(re.findall(arithmetic + kind, assembly)) for kind in ("pd.*ymm", "sd"))
    assert packed > 10 * scalar
    assert "zmm" not in assembly
