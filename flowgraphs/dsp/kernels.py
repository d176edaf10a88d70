"""How inner loops are compiled. Kernels release the GIL, so GNU Radio's threads run them side by side.

Numba's cache watches only the file that a kernel is in, so a kernel calls kernels of its own file alone.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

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
def load_compiler() -> None:
    """The first call of any kernel takes half a second. Made before a fork, it serves every worker."""


def interleaved(samples: Complexes) -> Reals:
    """The same memory as I, Q, I, Q..., which compilers vectorise better than complex numbers."""
    return samples.view(np.float32)
