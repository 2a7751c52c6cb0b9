"""How the command behaves as a process: messages, signals, standard output and exit codes."""

from __future__ import annotations

import io
import logging
import os
import re
import signal
import sys
import textwrap
import threading
from collections import Counter
from typing import Any, NoReturn

import click

from .. import system
from ..errors import InputError, RunError
from ..text import printable


class _Terminated(KeyboardInterrupt):
    pass


def _terminate(*_: Any) -> None:
    raise _Terminated


def _interrupt_again(lost: Any) -> None:
    """Python drops an exception that is raised within a finalizer, so the signal is sent anew."""
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        return sys.__unraisablehook__(lost)
    return threading.Timer(0.02, system.signal_self, [_signal_of(lost.exc_value)]).start()


def _signal_of(stop: KeyboardInterrupt) -> int:
    return signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT


def say(text: str) -> None:
    """One line on standard error. Text from users' files cannot command the terminal."""
    clear = system.line_eraser() if sys.stderr.isatty() else ""  # a progress bar may be on the line
    click.echo(f"{clear}qiray: {printable(text)}", err=True, color=bool(clear))


class _Messages(logging.Handler):
    """Gives each warning once. Those that differ only in their place or figures are counted."""

    def __init__(self) -> None:
        super().__init__()
        self._first: dict[str, str] = {}
        self._repeats: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        text = kind = record.getMessage()
        if record.levelno >= logging.WARNING:
            kind = re.sub(r" \(in .*\)|\d[\d,.]*", "", text.partition(": ")[2])
        if kind in self._first:
            self._repeats[kind] += 1
            return
        self._first[kind] = text
        say(("warning: " if record.levelno >= logging.WARNING else "") + text)

    def count_repeats(self) -> None:
        for kind, count in self._repeats.items():
            gist = textwrap.shorten(self._first[kind].partition(": ")[2], 50, placeholder=" ...")
            say(f"{count:,} more spec{'s' * (count > 1)} gave the message: {gist}")


def silence_output() -> None:
    """Standard output is lost. Keep Python from complaining of it on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, code: int) -> NoReturn:
    say(f"error: {message}")
    sys.exit(code)


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **options: Any) -> Any:
        system.prepare_output()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        # Idle BLAS threads spin, and would take CPU time from the tracing threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        log = logging.getLogger("raytrace")
        log.handlers, log.propagate = [messages := _Messages()], False
        log.setLevel(logging.INFO)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        if threading.current_thread() is threading.main_thread():
            for number in system.TERMINATIONS:
                signal.signal(number, _terminate)
            sys.unraisablehook = _interrupt_again
        try:
            try:
                return super().invoke(ctx)
            finally:
                messages.count_repeats()
        except InputError as error:
            _fail(str(error), 2)
        except RunError as error:
            _fail(str(error), 1)
        except BrokenPipeError:
            silence_output()
            return None
        except OSError as error:
            silence_output()
            _fail(f"{error.filename or 'output'}: {error.strerror or error}. Check the disk.", 1)
        except MemoryError:
            _fail("out of memory. Use fewer --threads, or a smaller grid.", 1)
        except KeyboardInterrupt as stop:
            command = self.commands.get(ctx.invoked_subcommand or "", self)
            resumable = any(option.name == "resume" for option in command.params)
            hint = " Repeat the command with --resume to go on." if resumable else ""
            click.echo(f"qiray: stopped.{hint}", err=True)
            # Worker threads may be deep in the kernel, and the partial file is already safe.
            os._exit(128 + _signal_of(stop))
