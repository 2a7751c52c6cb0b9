"""Sets each benchmark job's rate against the machine's limit, and counts the busy lanes.

    python scripts/operations.py

The kernel is compiled again with a counter in each block. The limit is the rate at which the core
issues independent multiply-adds on whole packets, which is measured in the same run.
"""

import ctypes
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter

import jobs
import llvmlite.binding as llvm
import numpy as np

from raytrace.lanes import compiler, loader, stage
from raytrace.lanes.real import LANES

COUNTS = np.zeros(4, np.int64)  # all operations, products, steps of a packet, and steps of a ray
_OPERATION = re.compile(
    r"= (?:tail call |)(fadd|fsub|fmul|fdiv|fcmp|select|shufflevector|fpext|fptrunc|<[^>]*> @llvm)"
    r"\b(?=.*<\d+ x (?:double|float)>)(\.fmuladd)?"
)
_CHAINS, _ROUNDS = 12, 20_000_000


def _adding(number, amount):
    address = f"ptr inttoptr (i64 {COUNTS.ctypes.data + 8 * number} to ptr)"
    return f"  atomicrmw add {address}, i64 {amount} monotonic"


def _with_counters(text, plans):
    """Each block adds its operations as it ends. One on singles counts for half."""
    lines, block = [], Counter()
    for line in text.split("\n"):
        if match := _OPERATION.search(line):
            count, kind = re.findall(r"<(\d+) x (double|float)>", line)[0]
            width = int(count) // (2 if kind == "float" else 1)
            block.update({0: width, 1: width * bool(match[1] == "fmul" or match[2])})
        if re.match(r"  (br|ret|switch) ", line):
            lines += [_adding(*pair) for pair in block.items()]
            block.clear()
        if plans and (lanes := re.match(r"  ret i32 (\S+)", line)):
            lines += [f"  %busy = call i32 @llvm.ctpop.i32(i32 {lanes[1]})"]
            lines += ["  %wide = zext i32 %busy to i64", _adding(2, LANES), _adding(3, "%wide")]
        lines.append(line)
    named = (
        re.sub(r"^  atomicrmw", f"  %count{n} = atomicrmw", line) for n, line in enumerate(lines)
    )
    return "\n".join(named)


def counted():
    """For each job, the counts for one ray."""

    def machine_code(self, symbol, machine):
        module = compiler.lane_module(self._emit, symbol, machine)
        compiler.object_code(module, machine)  # this optimizes it in place
        text = _with_counters(str(module), self.formula.__name__.startswith("plan"))
        return machine.emit_object(llvm.parse_assembly(text))

    stage.Stage.machine_code, found = machine_code, {}
    for name, (spec, options) in jobs.rates(small=True).items():
        COUNTS[:] = 0
        rays = jobs.timed(spec, **options)[1]
        found[name] = (COUNTS / rays).tolist()
    return found


def peak_rate():
    """Multiply-adds a second, on one double each."""
    kind, chains = f"<{LANES} x double>", range(_CHAINS)
    text = "\n".join(
        [
            "define void @peak(ptr %p) {\nstart:",
            *(f"%s{n} = load volatile {kind}, ptr %p, align 8" for n in chains),
            "br label %loop\nloop:\n%i = phi i64 [0, %start], [%j, %loop]",
            *(f"%a{n} = phi {kind} [%s{n}, %start], [%b{n}, %loop]" for n in chains),
            *(
                f"%b{n} = call {kind} @llvm.fmuladd.v{LANES}f64"
                f"({kind} %a{n}, {kind} %s0, {kind} %s0)"
                for n in chains
            ),
            f"%j = add i64 %i, 1\n%more = icmp ult i64 %j, {_ROUNDS}",
            "br i1 %more, label %loop, label %end\nend:",
            *(f"store volatile {kind} %b{n}, ptr %p, align 8" for n in chains),
            "ret void\n}",
        ]
    )
    code = loader.target_machine().emit_object(llvm.parse_assembly(text))
    run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(loader.load("peak", code))
    numbers, seconds = np.zeros(LANES), []
    for _ in range(5):
        start = time.perf_counter()
        run(numbers.ctypes.data)
        seconds.append(time.perf_counter() - start)
    return _CHAINS * _ROUNDS * LANES / min(seconds)


def main():
    with tempfile.TemporaryDirectory() as folder:  # code with counters must not be kept
        variables = os.environ | {"QIRAY_CACHE_DIR": folder}
        counts = json.loads(subprocess.check_output([sys.executable, __file__, "-"], env=variables))
    peak = peak_rate()
    print(f"The core issues {peak / 1e9:.1f} billion multiply-adds a second.")
    print("Job | Operations a ray | Products | Steps | Busy lanes | Share of the limit")
    for name, (spec, options) in jobs.rates().items():
        seconds, rays, _ = min(jobs.timed(spec, **options) for _ in range(3))
        operations, products, slots, steps = counts[name]
        cells = f"{operations:,.0f} | {products:,.0f} | {steps:.0f} | {steps / slots:.0%}"
        print(f"{name} | {cells} | {products * rays / seconds / peak:.0%}", flush=True)


if __name__ == "__main__":
    print(json.dumps(counted())) if sys.argv[1:] == ["-"] else main()
