"""The samples that a twin's transmitter has been given, and the waveform between them."""

import math
from collections import deque
from functools import lru_cache

import numpy as np
from numba import njit

from ...arrays import Complexes, Reals

_ZERO_CROSSINGS = 8
_FRACTIONS = 2048


class Transmission:
    """The samples that a twin is sending.

    Sample 0 leaves at `start_s`. It is `unfinished` while its host has more to send.
    """

    def __init__(self, start_s: float, cyclic: bool = False, unfinished: bool = False) -> None:
        self.start_s, self.cyclic, self.unfinished = start_s, cyclic, unfinished
        self.length = 0
        self.power = 0.0
        """The mean of the strongest part that it has been given."""
        self.awaited = 0
        """A receiver is waiting for the samples up to here."""
        self._chunks: deque[tuple[int, Complexes]] = deque()

    def extend(self, samples: Complexes) -> None:
        if len(samples):
            self._chunks.append((self.length, samples))
            self.length += len(samples)
            self.power = max(self.power, float(np.vdot(samples, samples).real) / len(samples))

    def forget_before(self, index: float) -> None:
        while not self.cyclic and self._chunks and self._chunks[0][0] + len(self._chunks[0][1]) < index:
            self._chunks.popleft()

    def waveform(self, position: float, step: float, count: int) -> Complexes:
        """The waveform at `count` positions, `step` samples apart, filtered so that nothing aliases."""
        if step == 1:
            return self._samples(round(position), count)
        kernel = _kernel(round(max(step, 1), 2))
        first = math.floor(position) - kernel.shape[1] // 2 + 1
        samples = self._samples(first, math.ceil(count * step) + kernel.shape[1] + 2)
        parts = (np.ascontiguousarray(part) for part in (samples.real, samples.imag))
        real, imag = (_convolve(part, kernel, position % 1, step, count) for part in parts)
        return real + np.complex64(1j) * imag

    def _samples(self, first: int, count: int) -> Complexes:
        if self.cyclic:
            start = first % self.length
            return self._chunks[0][1].take(np.arange(start, start + count), mode="wrap")
        samples = np.zeros(count, np.complex64)
        for start, chunk in self._chunks:
            part = chunk[max(first - start, 0) : max(first + count - start, 0)]
            samples[max(start - first, 0) :][: len(part)] = part
        return samples


@lru_cache(maxsize=4)
def _kernel(stretch: float) -> Reals:
    half = math.ceil(_ZERO_CROSSINGS * stretch)
    lags = np.arange(1 - half, half + 1) - (np.arange(_FRACTIONS)[:, None] + 0.5) / _FRACTIONS
    blackman = 0.42 + 0.5 * np.cos(np.pi * lags / half) + 0.08 * np.cos(2 * np.pi * lags / half)
    return (np.sinc(lags / stretch) / stretch * blackman).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _convolve(values: Reals, kernel: Reals, position: float, step: float, count: int) -> Reals:
    out = np.empty(count, np.float32)
    for n in range(count):
        whole, row = divmod(int((position + n * step) * _FRACTIONS), _FRACTIONS)
        near, weights, total = values[whole:], kernel[row], np.float32(0)
        for k in range(len(weights)):
            total += near[k] * weights[k]
        out[n] = total
    return out
