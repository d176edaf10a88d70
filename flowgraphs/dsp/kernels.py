"""How inner loops are compiled.

Kernels keep the GIL. Most take microseconds, less than handing it to another block's thread would, and cores are filled
by processes. Numba's cache watches only the file that a kernel is in, so a kernel calls those of its own file alone.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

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
