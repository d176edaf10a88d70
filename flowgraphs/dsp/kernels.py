"""How inner loops are compiled. Kernels release the GIL, so GNU Radio's threads run them side by side.

Numba's cache watches only the file that a kernel is in, so a kernel calls kernels of its own file alone.
"""

from collections.abc import Callable
from multiprocessing.synchronize import RLock
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core import event

from ...arrays import Complexes, Reals

Function = TypeVar("Function", bound=Callable[..., Any])


def exact_kernel(function: Function) -> Function:
    """Compile with strict rounding, so that a result does not depend on where a chunk begins."""
    return njit(cache=True, nogil=True, error_model="numpy")(function)


def fast_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums."""
    freedoms = {"reassoc", "contract", "arcp", "nsz", "nnan"}
    return njit(cache=True, nogil=True, error_model="numpy", fastmath=freedoms)(function)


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


def interleaved(samples: Complexes) -> Reals:
    """The same memory as I, Q, I, Q..., which compilers vectorise better than complex numbers."""
    return samples.view(np.float32)
