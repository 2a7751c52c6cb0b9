"""Each command has a starter spec that runs, and a place in the help."""

from pathlib import Path

import pytest
from helpers import qiray

from raytrace.cli import main

RUNNERS = [name for name, c in main.commands.items() if any(p.name == "resume" for p in c.params)]


@pytest.mark.parametrize("command", RUNNERS)
def test_the_starter_of_each_command_is_sound(command):
    assert f"Next: qiray {command} path.yaml" in qiray("init", "--for", command).err
    assert f"qiray {command} path.yaml" in Path("path.yaml").read_text(encoding="utf-8")
    run = qiray("check", "path.yaml")
    assert run.code == 0
    assert "warning" not in run.err
    assert command == "trace" or f"valid for `qiray {command}`" in run.out


def test_the_help_puts_every_command_under_a_question():
    parts = [part.splitlines() for part in qiray("--help").out.split("\n\n")]
    listed = [line.split()[0] for first, *rest in parts if first.endswith("?") for line in rest]
    assert listed == list(main.commands)
