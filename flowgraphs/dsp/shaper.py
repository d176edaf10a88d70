"""The transmit filter. GNU Radio's interpolating filter gives the same samples at a twentieth of the speed."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Complexes, Reals
from ..streams import Stage
from .kernels import exact_kernel
from .simd import COMPLEX_LANES, LANES, load, multiply_add, splat, splat_item, store

_PIECE = 1 << 15
"""Samples that are made in one go: few enough to stay in the cache."""
_AT_ONCE = 4
"""`_interpolate` spells out this many vectors, which share their taps."""


class Shaper(Stage):
    def __init__(self, taps: Reals, interpolation: int) -> None:
        super().__init__("pulse shaper", np.complex64, np.complex64)
        self._interpolation, depth = interpolation, -(-len(taps) // interpolation)
        # Vectors of output meet the symbols in the same way again after this many samples.
        period = math.lcm(interpolation, COMPLEX_LANES)
        outputs = np.arange(period).reshape(-1, 1, COMPLEX_LANES)
        oldest = outputs[:, :, :1] // interpolation
        symbols = oldest + np.arange(depth + np.max(outputs // interpolation - oldest))[:, None]
        weights = np.pad(taps, 1).take(outputs + (depth - 1 - symbols) * interpolation + 1, mode="clip")
        self._weights = np.repeat(weights, 2, axis=2).astype(np.float32)
        self._history = np.zeros(depth - 1, np.complex64)
        self._spare = np.zeros((_AT_ONCE + 1) * period // interpolation + COMPLEX_LANES, np.complex64)

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        at_once = max(_PIECE // self._interpolation, 1)
        for start in range(0, len(chunk), at_once):
            part = chunk[start : start + at_once]
            symbols = np.concatenate([self._history, part, self._spare])
            self._history = symbols[len(part) : len(part) + len(self._history)]
            out = np.empty(len(part) * self._interpolation, np.complex64)
            _interpolate(symbols, self._weights, self._interpolation, out)
            yield out


@exact_kernel
def _interpolate(symbols: Complexes, weights: Reals, interpolation: int, out: Complexes) -> None:
    """Shape symbols into samples. `weights` is by vector of the period, symbol from the oldest, and lane."""
    vectors, depth = weights.shape[:2]
    period = vectors * COMPLEX_LANES
    stride = period // interpolation
    for group in range(-(-len(out) // (_AT_ONCE * period))):
        for vector in range(vectors):
            at = group * _AT_ONCE * period + vector * COMPLEX_LANES
            oldest = at // interpolation
            a = b = c = d = splat(np.float32(0))
            for k in range(depth):
                taps = load(weights, (vector * depth + k) * LANES)
                a = multiply_add(taps, splat_item(symbols, oldest + k), a)
                b = multiply_add(taps, splat_item(symbols, oldest + k + stride), b)
                c = multiply_add(taps, splat_item(symbols, oldest + k + 2 * stride), c)
                d = multiply_add(taps, splat_item(symbols, oldest + k + 3 * stride), d)
            store(out, at, a)
            store(out, at + period, b)
            store(out, at + 2 * period, c)
            store(out, at + 3 * period, d)
