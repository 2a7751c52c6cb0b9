"""The `qiray` command. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import click

from ..version import __version__
from .backscatter import backscatter
from .channel import channel
from .check import check
from .completion import completion
from .coverage import coverage
from .fit import fit
from .forecast import forecast
from .init import init
from .link import link
from .merge import merge
from .plot import plot
from .process import Program
from .schema import schema
from .show import show
from .trace import trace

#: The commands, under the questions that they answer.
_QUESTIONS = {
    "Where does a ray go, and which rays arrive?": [trace, link],
    "Which band works, when and where?": [forecast, coverage],
    "What does a signal look like when it arrives, or when it echoes?": [channel, backscatter],
    "Which ionosphere explains what I measured?": [fit],
    "How do I write a spec?": [init, check, schema],
    "What is in a result?": [show, plot, merge],
    "How do I set up my shell?": [completion],
}


class _ByQuestion(Program):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for question, commands in _QUESTIONS.items():
            formatter.write(f"\n{question}\n")
            with formatter.indentation():
                formatter.write_dl(
                    [(f"{c.name:{width}}", c.get_short_help_str(80)) for c in commands]
                )


@click.group(
    "qiray",
    cls=_ByQuestion,
    commands=[command for commands in _QUESTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="qiray")
def main() -> None:
    """Trace HF rays through the ionosphere, with their polarization.

    \b
    To begin:
      qiray init path.yaml
      qiray trace path.yaml
      qiray plot path.h5
    """
