"""Runs a job's chunks in order, on threads or on a Dask cluster."""

from __future__ import annotations

import logging
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import tee
from typing import Any

from ..errors import InputError, RunError
from ..media.sources import installed_version
from ..stopping import until
from ..system import result_of
from ..version import __version__
from .cpus import usable_cpus
from .job import Job

MOST_THREADS = 1024


class Workers:
    """This thread alone."""

    def map(self, job: Job, method: str, arguments: Iterable[Any]) -> Generator[Any]:
        """`job.<method>(argument)` for each. Only a few results are ever waiting."""
        yield from map(getattr(job, method), arguments)

    def map_into(
        self, job: Job, method: str, arguments: Iterable[Any], keep: Callable[[Any, Any], Any]
    ) -> Generator[Any]:
        """`keep(argument, result)` for each of those results, one at a time.

        A result is given up as soon as it is kept, so that the next can have the same memory.
        """
        sent, kept = tee(arguments)
        with closing(self.map(job, method, sent)) as results:
            yield from map(keep, kept, results)

    def suited(self, tasks: int) -> Workers:
        """These workers, or simpler ones that do as well for so few tasks."""
        return self


def _in_order(futures: Iterator[Any], ahead: Any) -> Iterator[Any]:
    waiting: deque[Any] = deque()
    try:
        for future in futures:
            waiting.append(future)
            while len(waiting) > ahead():
                yield result_of(waiting.popleft())
        while waiting:
            yield result_of(waiting.popleft())
    finally:
        for future in waiting:
            future.cancel()


class Threads(Workers):
    def __init__(self, count: int) -> None:
        self.count = count

    def suited(self, tasks: int) -> Workers:
        return self if tasks > 1 else Workers()

    def _map(self, work: Callable[[Any], Any], arguments: Iterable[Any]) -> Generator[Any]:
        pool, stop = ThreadPoolExecutor(self.count), threading.Event()
        try:
            futures = (pool.submit(until, stop, work, argument) for argument in arguments)
            yield from _in_order(futures, lambda: self.count + 2)
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def map(self, job: Job, method: str, arguments: Iterable[Any]) -> Generator[Any]:
        return self._map(getattr(job, method), arguments)

    def map_into(
        self, job: Job, method: str, arguments: Iterable[Any], keep: Callable[[Any, Any], Any]
    ) -> Generator[Any]:
        """Each thread keeps its own results, while they are still in its cache."""
        turn, over = threading.Lock(), threading.Event()

        def work(argument: Any) -> Any:
            result = getattr(job, method)(argument)
            with turn:
                return None if over.is_set() else keep(argument, result)

        try:
            yield from self._map(work, arguments)
        finally:
            over.set()
            with turn:  # the caller may close its file next, so no thread may still be writing
                pass


def _received(job: Job) -> Job:
    return job


def _on_worker(job: Job, wanted: dict[str, str], method: str, argument: Any) -> Any:
    """`wanted` has the versions of qiray and of its models where the run was started."""
    for name, version in wanted.items():
        try:
            found = __version__ if name == "qiray" else installed_version(name)
        except InputError:
            found = "none"
        if found != version:
            raise RunError(
                f"A worker's {name} is {found}, but here it is {version}. "
                "Install the same version on every worker."
            )
    return getattr(job, method)(argument)


class Cluster(Workers):
    def __init__(self, client: Any) -> None:
        self.client = client

    def map(self, job: Job, method: str, arguments: Iterable[Any]) -> Generator[Any]:
        from distributed import KilledWorker

        client, threads, asked = self.client, 1, 0.0

        def ahead() -> int:
            nonlocal threads, asked
            if time.monotonic() > asked + 2:
                threads, asked = sum(client.nthreads().values()), time.monotonic()
            return 2 * threads + 4

        # A task, not scattered data: the scheduler can then replace a copy lost with a worker.
        name = f"qiray-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_received, job, key=name)
        wanted = {"qiray": __version__} | job.sources.versions
        futures = (
            client.submit(_on_worker, shared, wanted, method, argument, key=(name, n), priority=-n)
            for n, argument in enumerate(arguments)
        )
        try:
            yield from _in_order(futures, ahead)
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise RunError(
                f"The cluster failed: {str(error).splitlines()[0]} Check that its scheduler is "
                "up and that its workers have qiray, then repeat the command with --resume."
            ) from None


def choose_workers(threads: int | None, client: Any) -> Workers:
    if client is not None:
        if threads is not None:
            raise InputError("threads: a cluster's workers have their own threads. Leave it out.")
        return Cluster(client)
    if threads is not None and not 1 <= threads <= MOST_THREADS:
        raise InputError(f"threads: give a number from 1 to {MOST_THREADS}.")
    count = threads or usable_cpus()
    return Threads(count) if count > 1 else Workers()


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at an address, if one is given."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install qiray with its cluster extra, "
            'or run: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Give tcp://HOST:PORT.") from None
    except OSError:
        raise RunError(f"--scheduler {address}: no scheduler answers. Check the address.") from None
    with client:
        if not client.nthreads():
            logging.getLogger("raytrace").info("Waiting for the cluster's first worker.")
        yield client
