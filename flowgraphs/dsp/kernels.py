"""How inner loops are compiled.

Kernels keep the GIL. Most take microseconds, less than handing it to another block's thread would, and cores are filled
by processes. Numba's cache watches only the file that a kernel is in, so a kernel calls those of its own file alone.
"""

from collections.abc import Callable
from multiprocessing.synchronize import RLock
from typing import Any, TypeVar

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def exact_kernel(function: Function) -> Function:
    """Compile with strict rounding, so that a result does not depend on where a chunk begins."""
    return njit(**_OPTIONS)(function)


def fast_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums."""
    return njit(**_OPTIONS, fastmath={"reassoc", "contract", "arcp", "nsz", "nnan"})(function)


def inlined(function: Function) -> Function:
    """A step that becomes part of each kernel that calls it, so that it may give vectors."""
    return njit(inline="always")(function)


@exact_kernel
def _nothing() -> None:
    pass


def load_compiler() -> bool:
    """The first call of any kernel takes half a second. Made before a fork, it serves every worker.

    True if this call found the cache of kernels empty or out of date.
    """
    kernel: Any = _nothing
    misses = kernel.stats.cache_misses.total()
    kernel()
    return kernel.stats.cache_misses.total() > misses


def compile_in_turn(lock: RLock) -> None:
    """Of the processes that share `lock`, the first to need a kernel compiles it, and the rest load it."""

    class Turns(event.Listener):
        def on_start(self, _: event.Event) -> None:
            lock.acquire()

        def on_end(self, _: event.Event) -> None:
            lock.release()

    event.register("numba:compiler_lock", Turns())
