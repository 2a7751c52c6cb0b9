"""How the command behaves as a process: messages, signals, standard output and exit codes."""

from __future__ import annotations

import io
import logging
import os
import signal
import sys
import threading
from typing import Any, NoReturn

import click

from ..errors import InputError, RunError


class _Terminated(KeyboardInterrupt):
    pass


def _terminate(*_: Any) -> None:
    raise _Terminated


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        clear = "\r\033[K" if sys.stderr.isatty() else ""  # a progress bar may be on the line
        click.echo(f"{clear}qiray: {kind}{record.getMessage()}", err=True, color=bool(clear))


def silence_output() -> None:
    """Standard output is lost. Keep Python from complaining of it on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"qiray: error: {message}", err=True)
    sys.exit(code)


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        # Idle BLAS threads spin, and would take CPU time from the tracing threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        log = logging.getLogger("raytrace")
        log.handlers, log.propagate = [_Messages()], False
        log.setLevel(logging.INFO)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, _terminate)
        try:
            return super().invoke(ctx)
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
            resumable = ctx.invoked_subcommand in ("trace", "link", "forecast")
            hint = " Repeat the command with --resume to go on." if resumable else ""
            click.echo(f"qiray: stopped.{hint}", err=True)
            # Worker threads may be deep in the kernel, and the partial file is already safe.
            os._exit(128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT))
