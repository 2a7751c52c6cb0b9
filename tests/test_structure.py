"""The package's layers, who owns which state, and the kernel's machine code."""

import ast
import platform
import re
from functools import reduce
from importlib import import_module
from importlib.util import resolve_name
from inspect import isfunction
from unittest.mock import patch

import llvmlite.binding as llvm
import pytest
from helpers import CHAPMAN, ROOT, spec
from random_specs import random_spec

import raytrace
from raytrace.kernel.coupled.tracer import CoupledTracer
from raytrace.kernel.phases import Call
from raytrace.lanes import compiler
from raytrace.lanes.stage import Stage, records_of
from raytrace.lanes.trees import leaves
from raytrace.media import Sources, build_tracer

PACKAGE = ROOT / "raytrace"
LAYERS = "__main__ cli __init__ api plots jobs fitting channels forecasting homing batch results"
LAYERS += " antennas media readers spec kernel lanes"
LAYERS += " text cache system stopping errors version"
KERNEL_LAYERS = "__init__ coupled.exchange coupled.tracer coupled.stages tracer flight phases"
KERNEL_LAYERS += " steppers packet setup"
KERNEL_LAYERS += " coupled record wave ray medium quadrature run budgets status"


def imports(source, package):
    """The dotted names that a module imports, however it spells them."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def modules():
    """Each module's name, with the names within the package that it imports."""
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(ROOT).with_suffix("").parts
        names = imports(file.read_text(encoding="utf-8"), ".".join(parts[:-1]))
        yield ".".join(parts), [name for name in names if name.startswith("raytrace.")]


def test_every_spelling_of_an_import_is_seen():
    source = "import raytrace.cli\nfrom raytrace import api\nfrom .. import plots\nfrom .a import b"
    found = [name.removeprefix("raytrace.") for name in imports(source, "raytrace.kernel")]
    assert found == ["cli", "api", "plots", "kernel.a.b"]


@pytest.mark.parametrize(
    ("root", "layers"), [("raytrace.", LAYERS), ("raytrace.kernel.", KERNEL_LAYERS)]
)
def test_imports_point_one_way(root, layers):
    def rank(name):
        own = name.removeprefix(root) + "."
        return [own.startswith(f"{layer}.") for layer in layers.split()].index(True)

    pairs = [(a, b) for a, names in modules() for b in names if root in a and root in b]
    assert len(pairs) > 50
    assert [(a, b) for a, b in pairs if rank(b) < rank(a)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = dict(modules())
    graph = {
        module: {found for name in names for found in (name, name.rpartition(".")[0])}
        for module, names in graph.items()
    }
    while free := [module for module, names in graph.items() if not names & graph.keys()]:
        graph = {module: names for module, names in graph.items() if module not in free}
    assert list(graph) == []


def test_no_module_reaches_into_anothers_private_attributes():
    public = {"_replace", "_make", "_fields", "_asdict"}  # of named tuples
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        own = set(re.findall(r"(?:self\.|def |^\s+)(_\w+)", source, re.MULTILINE))
        used = {node.attr for node in ast.walk(ast.parse(source)) if hasattr(node, "attr")}
        foreign = {name for name in used - own - public if re.match("_[a-z]", name)}
        assert foreign <= {"_exit", "_attributes"}, file


def formulas_of_stages():
    """The kernel's functions that take records, and that are handed on rather than called."""
    for file in (PACKAGE / "kernel").rglob("*.py"):
        if file.name == "flight.py":  # Numba's part, which takes a second to import
            continue
        module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            for argument in call.args if isinstance(call, ast.Call) else ():
                first, *rest = ast.unparse(argument).split(".")
                found = reduce(lambda x, name: getattr(x, name, None), [first, *rest], module)
                if isfunction(found) and records_of(found):
                    yield found


def stages_of(by_mode=False, **keys):
    """Every stage of a run with samples or of paths alone, and every subroutine that they call."""
    tracer = build_tracer(raytrace.load_spec(spec(**keys)), Sources(), by_mode)
    runs = [(tracer, Call(False, True)), (tracer, Call(True, False))]
    if keys.get("mode") == "coupled":
        coupled = CoupledTracer(tracer)
        runs = [
            (x, Call(False, False)) for x in (coupled.guides, coupled.mode_legs, coupled.scaled)
        ]
    found = [
        x for one, call in runs for phase in one.stages(one).phases(call).values() for x in phase
    ]
    for stage in found:
        found += [part for part in leaves(stage.models) if isinstance(part, Stage)]
    return found


@pytest.fixture(scope="module")
def stages():
    """One of each formula; and of those that read the medium, one for each model."""
    wave = {"amplitude": 0.1, "wavelength_km": 300, "period_min": 20, "direction_deg": 0}
    iri = {
        "ionosphere": {"model": "iri", "f107": 150},
        "field": "igrf",
        "time": "2024-03-20T12:00Z",
    }
    every = [
        *stages_of(True, ionosphere=CHAPMAN, disturbances=wave, collisions="standard"),
        *stages_of(solver="rk4", earth="wgs84"),
        *stages_of(**iri),
        *stages_of(ionosphere=random_spec(0, models=["grid"])["ionosphere"]),
        *stages_of(ionosphere={"model": "profile", "file": str(ROOT / "configs" / "profile.csv")}),
        *stages_of(mode="coupled"),
    ]

    def kind(stage):
        models = stage.models if stage.formula.__module__.endswith("readings") else ()
        return stage.formula, *map(type, models)

    return list({kind(stage): stage for stage in every}.values())


def test_the_checks_below_see_every_stage(stages):
    """A new stage fails here until one of the runs above has it."""
    formulas = set(formulas_of_stages())
    assert len(formulas) > 60
    assert formulas - {stage.formula for stage in stages} == set()


def test_each_folder_writes_only_its_own_state(stages):
    def folder(thing):
        return thing.__module__.split(".")[2].replace("steppers", "ray")

    writes = {
        (folder(stage.formula), folder(record), stage.formula.__name__, record.__name__)
        for stage in stages
        for record, written in records_of(stage.formula)
        if written
    }
    assert len(writes) > 50
    # The coupled method is one more way to carry the wave.
    assert [x for x in writes if x[0] != x[1] and x[:2] != ("coupled", "wave")] == []


def machine_for(triple, cpu=""):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    # With its own choice of code model, llvmlite makes every target ELF when it runs on Windows.
    target = llvm.Target.from_triple(triple)
    machine = target.create_target_machine(cpu=cpu, opt=3, codemodel="default")
    machine.emit_object = machine.emit_assembly
    return machine


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is x86's")
def test_an_avx2_target_stays_vectorized():
    names = "plasma", "attempt", "fit", "through_step"
    heavy = {s.formula: s for s in stages_of() if s.formula.__name__ in names}
    assert len(heavy) == 4
    for stage in heavy.values():
        code = stage.machine_code("stage", machine_for(llvm.get_process_triple(), "haswell"))
        arithmetic = r"\tv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
        packed, scalar = (len(re.findall(arithmetic + kind, code)) for kind in ("pd.*ymm", "sd"))
        assert packed > 10 * scalar
        assert "zmm" not in code


def test_arm64_code_calls_nothing_outside_itself(stages):
    linux, mac = map(machine_for, ("aarch64-unknown-linux-gnu", "arm64-apple-macosx11.0.0"))
    for stage in stages:
        with patch.object(compiler, "object_code", lambda module, _: module):
            module = stage.machine_code("stage", linux)
        codes = [compiler.object_code(module, linux)]  # this optimizes it in place, for both
        module.triple, module.data_layout = mac.triple, str(mac.target_data)
        codes.append(mac.emit_assembly(module))
        assert "_stage:" in codes[1]
        for code in codes:
            assert "\tret" in code
            assert re.findall(r"\tbl?\t(?!\.?LBB)(\S+)", code) == [], stage.formula
