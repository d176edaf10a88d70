"""Working on a long signal in overlapping sections, so that the memory for the work does not grow with it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Sequence[NDArray[Any]]


def in_sections(count: int, longest: int, overlap: int, work: Callable[[slice], Arrays]) -> Arrays:
    """Do some work on overlapping sections, and join the results.

    `work` gives arrays whose last axis is the symbols of a slice. Those within `overlap` of a cut are dropped.
    """
    if count <= longest:
        return work(slice(0, count))
    size, whole = -(-count // -(-count // longest)), list[NDArray[Any]]()
    for start in range(0, count, size):
        first, end = max(start - overlap, 0), min(start + size, count)
        parts = work(slice(first, min(end + overlap, count)))
        whole = whole or [np.empty((*part.shape[:-1], count), part.dtype) for part in parts]
        for array, part in zip(whole, parts, strict=True):
            array[..., start:end] = part[..., start - first : end - first]
    return whole
