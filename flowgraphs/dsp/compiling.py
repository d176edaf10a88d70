"""When kernels are compiled, and by which process."""

from multiprocessing.synchronize import RLock
from typing import Any

import numpy as np
from numba.core import event

from .mixing import mixed_at


def load_compiler() -> bool:
    """Load Numba, by calling one kernel.

    The first call of any kernel takes half a second. Made before a fork, it serves every worker.

    True if this call had to compile its kernel, which nearly every link uses: the cache is then empty or out of date.
    """
    kernel: Any = mixed_at
    misses = kernel.stats.cache_misses.total()
    kernel(np.zeros(1, np.complex64), 0.0, np.zeros(1))
    return kernel.stats.cache_misses.total() > misses


def compile_in_turn(lock: RLock) -> None:
    """Have processes take turns to compile.

    Of the processes that share `lock`, the first to need a kernel compiles it, and the rest load it.
    """

    class Turns(event.Listener):
        def on_start(self, _: event.Event) -> None:
            lock.acquire()

        def on_end(self, _: event.Event) -> None:
            lock.release()

    event.register("numba:compiler_lock", Turns())
