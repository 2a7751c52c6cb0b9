"""The manual's examples run, and its tables are in step with the code."""

import csv
import os
import re
import runpy
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import click
import numpy as np
import pytest
from helpers import (
    COMMAND,
    GYRO,
    ROOT,
    WINDOWS,
    R,
    assert_identical,
    place,
    posix_only,
    ray,
    span,
    write_spec,
)
from media_files import write_profile
from pytest import approx
from test_structure import LAYERS

import raytrace
from raytrace.cli import main
from raytrace.results.columns import OUTCOMES, STATUSES

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TABLES = runpy.run_path(ROOT / "scripts" / "doc_tables.py")
SHELL = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, kinds="sh|python|yaml"):
    found = re.findall(rf"(?ms)^ *```({kinds})\n(.*?)^ *```", text(name))
    return [(kind, textwrap.dedent(code)) for kind, code in found]


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_examples(name):
    if WINDOWS and blocks(name, "sh"):
        pytest.skip("its examples are written for a POSIX shell")
    shutil.copytree(ROOT / "configs", "configs")
    for kind, code in blocks(name):
        if kind == "yaml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
            continue
        program = ["bash", "-eo", "pipefail"] if kind == "sh" else [sys.executable]
        run = subprocess.run([*program, "-c", code], env=SHELL, capture_output=True, text=True)
        assert run.returncode == 0, code + run.stderr


@pytest.mark.parametrize("name", PAGES)
def test_tables_and_links(name):
    assert TABLES["filled"](text(name)) == text(name), "run scripts/doc_tables.py"
    for target in re.findall(r"\]\(([^)#]+)", text(name)):
        assert "://" in target or (PAGES[name].parent / target).exists()


def test_everything_has_its_line():
    manual = "".join(map(text, PAGES))
    for kind in TABLES["MODELS"].values():
        for key in kind.model_fields:
            assert f"`{key}`" in manual
    for number, status in enumerate(STATUSES):
        assert f"| {number} | `{status}` |" in text("results.md")
    assert all(f"| `{outcome}` |" in text("link.md") for outcome in OUTCOMES)
    for name, command in main.commands.items():
        options = [o for p in command.params if isinstance(p, click.Option) for o in p.opts]
        assert all(word in text("commands.md") for word in (f"qiray {name}", *options))
    assert all(name in text("commands.md") for name in raytrace.__all__ if name[0] != "_")


def test_the_layouts_table_has_the_order_that_imports_keep():
    table = re.search(r"(?s)\| `raytrace/` \|.*?\n\n", text("developing.md"))[0]
    listed = re.findall(r"(?m)^\| `(\w+)", table)[1:]
    folders = {path.parent.name for path in (ROOT / "raytrace").glob("*/__init__.py")}
    assert listed == [name for name in LAYERS.split() if name in folders | {"api"}]


def test_the_recipes_for_developers():
    shutil.copytree(ROOT / "raytrace", "raytrace")
    for _, code in blocks("developing.md", "py"):
        name, anchor = re.match(r"# (\S+), (?:at the end|before: (.*))", code).groups()
        old = Path(name).read_text("utf-8") if Path(name).exists() else ""
        joined = re.search(r"class (\w+)", code)[1] + " |" if str(anchor).endswith("=") else ""
        new = old.replace(anchor, f"{code}\n{anchor} {joined}") if anchor else old + code
        Path(name).write_text(new, "utf-8")

    layer = {"model": "epstein", "critical_mhz": 9, "peak_km": 300, "scale_km": 25}
    keys = {"transmitter": place(90, 0), "elevation_deg": [10, *[90] * 20]}
    path = write_spec(ionosphere=layer, field={"model": "radial", "ground_nt": 5e4}, **keys)
    out = subprocess.check_output([*COMMAND, "trace", path, "--format", "csv"], text=True)
    oblique, *upright = csv.DictReader(out.splitlines())
    heights = np.arange(60.0, 1001)
    expected = ray(ionosphere=write_profile(heights, 9 / np.cosh((heights - 300) / 50)))
    assert float(oblique["group_path_km"]) == approx(expected["group_path_km"], abs=0.01)
    for row in upright:
        assert float(row["plasma_length_km"]) == approx(940, abs=1e-3)
        assert float(row["max_y"]) == approx(GYRO * 5e4 * (R / (R + 60)) ** 2 / 14)
    assert subprocess.check_output([*COMMAND, "count", "path.h5"]) == b"21\n"


def test_the_papers_page_has_the_scripts_numbers():
    out = subprocess.check_output(
        [sys.executable, ROOT / "scripts" / "paper.py", "."],
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
    )
    assert len(list(Path().glob("paper_?.png"))) == 4
    for number in (
        "8.75",
        "181°",
        "23.01",
        "28°",
        "0.79",
        "0.095",
        "35.3",
        "0.4°",
        "3170°",
        "8269°",
    ):
        assert number in out
        assert number in text("paper.md")


@posix_only("SLURM does not run on Windows")
def test_the_slurm_example():
    path = write_spec(elevation_deg=span(1, 40, 50))
    for task in "01":
        variables = SHELL | {"SHARDS": "2", "SLURM_ARRAY_TASK_ID": task}
        subprocess.run(
            ["bash", ROOT / "scripts" / "slurm_array.sh", path], env=variables, check=True
        )
    merged = raytrace.merge(Path().glob("path.shard-*.h5"), "path.h5")
    assert_identical(merged, raytrace.trace(path, store="summary"))
