"""The processes that run trials."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.synchronize import RLock
from typing import Any, Protocol, TypeVar

from ....errors import FaultError
from ....flowgraphs.dsp.compiling import compile_in_turn, load_compiler
from ....flowgraphs.modems.commands import abandon_commands

Result = TypeVar("Result")

_ABANDON = signal.SIGURG
"""Tells a worker that its results are no longer wanted. One that has yet to set its handler ignores this signal."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Protocol):
    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]: ...

    def capacity(self) -> int:
        """How many tasks can run at once, just now."""


@dataclass(frozen=True)
class _LocalWorkers:
    jobs: int
    pool: ProcessPoolExecutor | None = None
    """Without one, tasks run in this process."""

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self.pool:
            return self.pool.submit(function, *arguments)
        future: Future[Result] = Future()
        future.set_result(function(*arguments))
        return future

    def capacity(self) -> int:
        return self.jobs


def _prepare_worker(parent: int, compiling: RLock) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        abandon_commands()
        os._exit(1)

    gc.freeze()  # Sweeping what was inherited would copy its pages.
    compile_in_turn(compiling)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(_ABANDON, lambda *_: abandon_commands())
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    if jobs == 1:
        yield _LocalWorkers(1)
        return
    load_compiler()
    # Forked workers inherit the loaded libraries, and a script that calls railber needs no __main__ guard.
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(jobs, context, _prepare_worker, (os.getpid(), context.RLock()))
    try:
        yield _LocalWorkers(jobs, pool)
    except BrokenProcessPool:
        raise FaultError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        for worker in list(pool._processes or ()):
            with suppress(ProcessLookupError):
                os.kill(worker, _ABANDON)
        pool.shutdown(cancel_futures=True)
