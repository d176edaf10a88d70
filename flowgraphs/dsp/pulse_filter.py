"""A root-raised-cosine filter that can be read at any instant, at any sample rate, and can also despread."""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from ...models.signal.pulse import root_raised_cosine
from .kernels import exact_kernel
from .simd import COMPLEX_LANES, LANES, complex_sum, load, multiply_add, splat, splat_item, store, window

f32 = np.float32

_STEPS_PER_CHIP = 1024
_BLOCK = 4 * COMPLEX_LANES
"""`_read_evenly` spells out four vectors, which share their taps."""
_LONGEST_STRIDE, _MAX_ROWS_PER_BLOCK = 8, 2
"""A block that drifts across so many rows of the table is mistimed by a thousandth of a chip at each end."""


class PulseFilter:
    """A matched filter that can be read at any time.

    A symbol of amplitude 1 reads as 1, so output signal over output noise is Es/N0.
    """

    def __init__(self, rolloff: float, samples_per_chip: float, half_span: int, code: tuple[int, ...] = (1,)) -> None:
        self._design = rolloff, samples_per_chip, half_span, code
        self._table, self._half_length = _polyphase_table(*self._design)
        self.half_length = half_span * samples_per_chip

    def read(self, samples: Complexes, times: Reals) -> Complexes:
        """The output at each sample time. Beyond `samples` lies silence."""
        out = np.empty(times.shape, np.complex64)
        _read(samples, times.ravel(), self._table, self._half_length, out.ravel())
        return out

    def read_evenly(self, samples: Complexes, first: float, step: float, count: int) -> Complexes:
        """Read the filter at `count` even steps, which is quicker than `read`."""
        stride = round(step)
        if not 1 <= stride <= _LONGEST_STRIDE or _BLOCK * abs(step - stride) * len(self._table) > _MAX_ROWS_PER_BLOCK:
            return self.read(samples, first + step * np.arange(count))
        out = np.empty(count, np.complex64)
        _read_evenly(samples, float(first), float(step), _transposed(self._design, stride), self._half_length, out)
        return out


@lru_cache(maxsize=8)
def _polyphase_table(
    rolloff: float, samples_per_chip: float, half_span: int, code: tuple[int, ...]
) -> tuple[Reals, int]:
    """One row of taps for each fraction of a sample, every tap doubled to meet I and Q."""
    middle = (len(code) - 1) / 2
    half_length = math.ceil((half_span + middle) * samples_per_chip)
    width = COMPLEX_LANES * math.ceil((2 * half_length + 1) / COMPLEX_LANES)
    fractions = np.linspace(0, 1, math.ceil(_STEPS_PER_CHIP / min(len(code), 8) / samples_per_chip) + 1)
    times = (np.arange(width) - half_length - fractions[:, None]) / samples_per_chip + middle
    taps, chips = np.zeros(times.shape), np.pad(code, 1)
    for near in range(-half_span, half_span + 2) if len(code) > 1 else [None]:
        chip = 0 if near is None else np.floor(times).astype(np.int64) + near
        pulse = root_raised_cosine(times - chip, rolloff) * (np.abs(times - chip) <= half_span)
        taps += pulse * chips.take(chip + 1, mode="clip")
    return np.repeat(taps / samples_per_chip / len(code), 2, axis=1).astype(f32), half_length


@lru_cache(maxsize=8)
def _transposed(design: tuple[float, float, int, tuple[int, ...]], stride: int) -> Reals:
    """The polyphase table, reordered by row of the table and phase of the stride: taps so ordered that a vector holds
    one sample's for 8 outputs.
    """
    table, half_length = _polyphase_table(*design)
    depth = 2 * half_length // stride + 1
    taps = np.arange(stride)[:, None] + stride * np.arange(depth + COMPLEX_LANES - 2, -COMPLEX_LANES, -1)
    return np.repeat(np.pad(table[:, ::2], ((0, 0), (1, 1))).take(taps + 1, axis=1, mode="clip"), 2, axis=2)


@exact_kernel
def _read(samples: Complexes, times: Reals, table: Reals, half_length: int, out: Complexes) -> None:
    width = table.shape[1] // 2
    spare = np.empty(width, np.complex64)
    for n in range(len(times)):
        whole = math.floor(times[n])
        row = np.int64((times[n] - whole) * (len(table) - 1) + 0.5) * 2 * width
        source, even, odd = window(samples, whole - half_length, width, spare), splat(f32(0)), splat(f32(0))
        for k in range(width // COMPLEX_LANES):
            even, odd = odd, multiply_add(load(source, k * COMPLEX_LANES), load(table, row + k * LANES), even)
        out[n] = complex_sum(even + odd)


@exact_kernel
def _read_evenly(samples: Complexes, first: float, step: float, table: Reals, half_length: int, out: Complexes) -> None:
    """Where the step is nearly whole, one row of taps serves a block, and each sample meets 8 outputs at once."""
    rows, stride, width = table.shape
    depth, apart = width // 2 - COMPLEX_LANES + 1, stride * COMPLEX_LANES
    span = stride * depth + 3 * apart
    spare = np.empty(span, np.complex64)
    for done in range(0, len(out), _BLOCK):
        time = first + (done + (_BLOCK - 1) / 2) * step - (_BLOCK - 1) / 2 * stride
        whole = math.floor(time)
        row, source = np.int64((time - whole) * (rows - 1) + 0.5), window(samples, whole - half_length, span, spare)
        a = b = c = d = splat(f32(0))
        for phase in range(stride):
            last = (row * stride + phase + 1) * width - LANES
            for k in range(depth):
                taps, n = load(table, last - 2 * k), phase + k * stride
                a = multiply_add(taps, splat_item(source, n), a)
                b = multiply_add(taps, splat_item(source, n + apart), b)
                c = multiply_add(taps, splat_item(source, n + 2 * apart), c)
                d = multiply_add(taps, splat_item(source, n + 3 * apart), d)
        store(out, done, a)
        store(out, done + COMPLEX_LANES, b)
        store(out, done + 2 * COMPLEX_LANES, c)
        store(out, done + 3 * COMPLEX_LANES, d)
