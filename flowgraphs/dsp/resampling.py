"""Resampling by any ratio, with no delay.

GNU Radio's arbitrary resampler keeps its phase in single precision and does not say where a given sample went.
A burst has to come back from a radio to a small fraction of a sample.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from .kernels import fast_kernel

_PHASES = 2048
_FLAT_AT_LEAST = 0.7
_MAX_HALF_LENGTH = 48


def resampled(samples: Complexes, start: float, step: float, count: int, flat_share: float = 0.0) -> Complexes:
    """Resample, giving x(start + n step) for `count` values of n, where x is silent outside `samples`.

    The response is flat, and free of aliases to -65 dB, over the middle `flat_share` of the lower of the two rates.
    """
    flat_share = min(max(flat_share, _FLAT_AT_LEAST), 0.99)
    table = _table(min(math.ceil(2.4 / (1 - flat_share)), _MAX_HALF_LENGTH), float(f"{max(step, 1):.3g}"))
    first, size = math.floor(start) - table.shape[1] // 2 + 1, math.ceil(count * step) + table.shape[1] + 2
    part = samples[max(first, 0) : max(first + size, 0)]
    planes = np.zeros((2, size), np.float32)
    planes[:, max(-first, 0) :][:, : len(part)] = part.real, part.imag
    return _filter(planes[0], planes[1], table, start % 1, float(step), count)


@lru_cache(maxsize=16)
def _table(half_length: int, stretch: float) -> Reals:
    """A row of taps for each fraction of an input sample."""
    half, phases = math.ceil(half_length * stretch), math.ceil(_PHASES / stretch)
    offsets = np.arange(1 - half, half + 1) - (np.arange(phases)[:, None] + 0.5) / phases
    taps = np.sinc(offsets / stretch) * np.i0(7 * np.sqrt(1 - (offsets / half) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@fast_kernel
def _filter(real: Reals, imag: Reals, table: Reals, start: float, step: float, count: int) -> Complexes:
    out = np.empty(count, np.complex64)
    for n in range(count):
        position = start + n * step
        whole = int(position)
        taps, i, q = table[int((position - whole) * len(table))], real[whole:], imag[whole:]
        sum_i = sum_q = np.float32(0)
        for k in range(len(taps)):
            sum_i += taps[k] * i[k]
            sum_q += taps[k] * q[k]
        out[n] = complex(sum_i, sum_q)
    return out
