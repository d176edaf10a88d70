"""A root-raised-cosine filter that can be read at any instant, at any sample rate, and can also despread."""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ...models.signal.pulse import root_raised_cosine
from .kernels import fast_kernel, interleaved

f32 = np.float32

_STEPS_PER_CHIP = 1024
_LANES = 16
_LONGEST_BLOCK = 256


class PulseFilter:
    """A symbol of amplitude 1 reads as 1, so output signal over output noise is Es/N0."""

    def __init__(self, rolloff: float, samples_per_chip: float, half_span: int, code: tuple[int, ...] = (1,)) -> None:
        self._table, self._reach = _polyphase_table(rolloff, samples_per_chip, half_span, code)
        self.half_length = half_span * samples_per_chip

    def read(self, samples: Complexes, times: Reals) -> Complexes:
        """The output at each sample time. Beyond `samples` lies silence."""
        return _read(interleaved(samples), times.ravel(), self._table, self._reach).reshape(times.shape)

    def read_evenly(self, samples: Complexes, first: float, step: float, count: int) -> Complexes:
        """The same at `count` even steps, and quicker."""
        if round(step) > 8 or abs(step - round(step)) * len(self._table) > 1 / 16:
            return self.read(samples, first + step * np.arange(count))
        out = np.zeros(count, np.complex64)
        _read_evenly(interleaved(samples), float(first), float(step), count, self._table, self._reach, interleaved(out))
        return out


@lru_cache(maxsize=8)
def _polyphase_table(
    rolloff: float, samples_per_chip: float, half_span: int, code: tuple[int, ...]
) -> tuple[Reals, int]:
    """One row of taps for each fraction of a sample, every tap doubled to meet I and Q."""
    middle = (len(code) - 1) / 2
    reach = math.ceil((half_span + middle) * samples_per_chip)
    width = _LANES * math.ceil((2 * reach + 1) / _LANES)
    fractions = np.linspace(0, 1, math.ceil(_STEPS_PER_CHIP / min(len(code), 8) / samples_per_chip) + 1)
    times = (np.arange(width) - reach - fractions[:, None]) / samples_per_chip + middle
    taps, chips = np.zeros(times.shape), np.pad(code, 1)
    for near in range(-half_span, half_span + 2) if len(code) > 1 else [None]:
        chip = 0 if near is None else np.floor(times).astype(np.int64) + near
        pulse = root_raised_cosine(times - chip, rolloff) * (np.abs(times - chip) <= half_span)
        taps += pulse * chips.take(chip + 1, mode="clip")
    return np.repeat(taps / samples_per_chip / len(code), 2, axis=1).astype(f32), reach


@fast_kernel
def _read(samples: Reals, times: Reals, table: Reals, reach: int) -> Complexes:
    out = np.empty(len(times), np.complex64)
    width, taps = table.shape[1], table.ravel()
    signs = (1 - 2 * (np.arange(width) % 2)).astype(f32)
    for n in range(len(times)):
        whole = math.floor(times[n])
        row = np.uint64(int((times[n] - whole) * (len(table) - 1) + 0.5) * width)
        first = 2 * (whole - reach)
        # Summing all lanes, and all lanes with alternate signs, separates I from Q without a shuffle.
        # Unsigned indices spare a check for negative ones, which would stop the loop from vectorising.
        total = difference = f32(0)
        if first >= 0 and first + width <= len(samples):
            start = np.uint64(first)
            for k in range(np.uint64(width)):
                product = samples[start + k] * taps[row + k]
                total += product
                difference += product * signs[k]
        else:
            for j in range(max(-first, 0), min(width, len(samples) - first)):
                product = samples[first + j] * taps[np.int64(row) + j]
                total += product
                difference += product * signs[j]
        out[n] = complex((total + difference) / 2, (total - difference) / 2)
    return out


@fast_kernel
def _deal(items: Integers, rows: Integers, count: int) -> None:
    """Give `count` items to each row in turn. With the usual number of rows spelt out, the loop vectorises."""
    if len(rows) == 4:
        a, b, c, d = rows[0], rows[1], rows[2], rows[3]
        for n in range(count):
            a[n], b[n], c[n], d[n] = items[4 * n], items[4 * n + 1], items[4 * n + 2], items[4 * n + 3]
    else:
        for p in range(len(rows)):
            for n in range(count):
                rows[p, n] = items[np.uint64(n * len(rows) + p)]


@fast_kernel
def _read_evenly(samples: Reals, first: float, step: float, count: int, table: Reals, reach: int, out: Reals) -> None:
    """Where the step is nearly whole, one row of taps serves a block, and the loop can run across its outputs."""
    stride, width = round(step), table.shape[1] // 2
    block = int(min(1 / ((len(table) - 1) * abs(step - stride) + 1e-9), _LONGEST_BLOCK))
    depth = -(-width // (4 * stride)) * 4
    # Row p holds every `stride`th sample from the pth on.
    lanes, taps = np.empty((stride, 2 * (block + depth)), f32), np.zeros(depth * stride, f32)
    pairs, lane_pairs = samples.view(np.int64), lanes.view(np.int64)
    for done in range(0, count, block):
        size = min(block, count - done)
        time = first + (done + (size - 1) / 2) * step - (size - 1) / 2 * stride
        whole = math.floor(time)
        row = int((time - whole) * (len(table) - 1) + 0.5)
        for k in range(width):
            taps[k] = table[row, 2 * k]
        start = whole - reach
        if start >= 0 and start + (size + depth) * stride <= len(pairs):
            _deal(pairs[start:], lane_pairs, size + depth)
        else:
            for n in range((size + depth) * stride):
                lane_pairs[n % stride, n // stride] = pairs[start + n] if 0 <= start + n < len(pairs) else 0
        target = out[2 * done : 2 * (done + size)]
        for p in range(stride):
            for k in range(0, depth, 4):
                t0, t1 = taps[k * stride + p], taps[(k + 1) * stride + p]
                t2, t3 = taps[(k + 2) * stride + p], taps[(k + 3) * stride + p]
                x = lanes[p, 2 * k :]
                for n in range(len(target)):
                    target[n] += t0 * x[n] + t1 * x[n + 2] + t2 * x[n + 4] + t3 * x[n + 6]
