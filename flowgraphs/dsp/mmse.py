"""The inner loops of a linear minimum-mean-square-error equaliser that cancels what is known of the other symbols.

Every array has `pad` spare symbols at each end. `taps` is by antenna, lag and symbol, with lag zero in the middle.
"""

import math

import numpy as np

from ...arrays import Complexes, Reals
from .kernels import fast_kernel
from .simd import COMPLEX_LANES, complex_product, conjugate, load, real_parts, splat, store

f32 = np.float32

_MARGIN = 2
"""The filter is this much longer than the channel at each end, as an inverse is longer than its filter."""


def pad_for(lags: int) -> int:
    return lags // 2 + _MARGIN + COMPLEX_LANES


@fast_kernel
def cancel(received: Complexes, taps: Complexes, means: Complexes, pad: int, left: Complexes) -> None:
    """Fills `left` with what the symbols' means leave unexplained."""
    antennas, lags, length = taps.shape
    for antenna in range(antennas):
        for n in range(pad, length - pad, COMPLEX_LANES):
            rest = load(received, antenna * length + n)
            for j in range(lags):
                rest -= complex_product(load(taps, (antenna * lags + j) * length + n), load(means, n + lags // 2 - j))
            store(left, antenna * length + n, rest)


@fast_kernel
def uncertainty(taps: Complexes, variances: Reals, pad: int) -> tuple[Reals, Reals]:
    """The power that the symbols' variances leave at each antenna and symbol, unpadded, and each tap's mean power."""
    antennas, lags, length = taps.shape
    count = length - 2 * pad
    unknown, powers = np.empty((antennas, count), f32), np.empty(lags)
    for j in range(lags):
        total, met = f32(0), variances[pad + lags // 2 - j :]
        for antenna in range(antennas):
            tap, row = taps[antenna, j, pad:], unknown[antenna]
            for n in range(count):
                power = tap[n].real ** 2 + tap[n].imag ** 2
                row[n], total = power * met[n] + (row[n] if j else f32(0)), total + power
        powers[j] = total / (antennas * count)
    return unknown, powers


@fast_kernel
def design_filters(taps: Complexes, variances: Reals, pad: int, block: int, noise: float) -> Complexes:
    """A filter for each block, by antenna and delay, scaled so that what disturbs its output has a power of 1.

    It solves (v H H* + N0 I) w = h for eight blocks at once, one in each lane, by an L D L* factorisation. With h*
    for a further row, that row of L is the forward substitution, and its pivot is minus the filter's response.
    """
    antennas, lags, length = taps.shape
    count, width, lanes = length - 2 * pad, lags + 2 * _MARGIN, COMPLEX_LANES
    size, blocks = antennas * width, -(-count // block)
    filters = np.empty((blocks, size), np.complex64)
    channel, spread = np.empty((antennas * lags, lanes), np.complex128), np.empty(lanes, np.complex128)
    products = np.empty((antennas * antennas * 2 * width, lanes), np.complex128)
    lower, row = np.empty(((size + 1) * size, lanes), np.complex128), np.empty((size + 1, lanes), np.complex128)
    inverses, zero = np.empty((size, lanes), np.complex128), splat(0j)
    # The covariance of places i and j is the product at rows[i] + columns[j], and `own` is where h has place j.
    rows, columns, own = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size + 1, np.int64)
    for j in range(size):
        antenna, delay = j // width, j % width
        rows[j], columns[j] = (2 * antenna * antennas + 1) * width + delay, 2 * antenna * width - delay
        own[j] = antenna * lags + delay - _MARGIN if 0 <= delay - _MARGIN < lags else -1
    own[size] = -1
    for group in range(0, blocks, lanes):
        for lane in range(lanes):
            start = min(group + lane, blocks - 1) * block
            near, total = variances[pad + start - lags // 4 : pad + min(start + block, count) + lags // 4], f32(0)
            for n in range(len(near)):
                total += near[n]
            spread[lane] = total / len(near)
            for antenna in range(antennas):
                for j in range(lags):
                    channel[antenna * lags + j, lane] = taps[antenna, j, pad + min(start + block // 2, count - 1)]
        for pair in range(antennas * antennas):
            a, b = pair // antennas * lags, pair % antennas * lags
            for shift in range(1 - width, width):
                value = zero
                for j in range(max(shift, 0), min(lags + shift, lags)):
                    other = conjugate(load(channel, (b + j - shift) * lanes))
                    value += complex_product(load(channel, (a + j) * lanes), other)
                store(products, ((2 * pair + 1) * width + shift) * lanes, value * real_parts(load(spread, 0)))

        # `lower` holds the conjugate of L, and `row` the latest row of L D.
        for i in range(size + 1):
            for j in range(i + 1):
                if i < size:
                    value = load(products, (rows[i] + columns[j]) * lanes) + splat(complex(noise * (i == j)))
                else:
                    value = conjugate(load(channel, own[j] * lanes)) if own[j] >= 0 else zero
                for k in range(j):
                    value -= complex_product(load(row, k * lanes), load(lower, (j * size + k) * lanes))
                store(row, j * lanes, value)
                if j < i:
                    store(lower, (i * size + j) * lanes, conjugate(value) * load(inverses, j * lanes))
                elif i < size:
                    store(inverses, i * lanes, splat(1.0) / real_parts(value))
        for i in range(size - 1, -1, -1):
            value = load(lower, (size * size + i) * lanes)
            for k in range(i + 1, size):
                value -= complex_product(load(lower, (k * size + i) * lanes), load(row, k * lanes))
            store(row, i * lanes, value)

        for lane in range(min(lanes, blocks - group)):
            response = max(-row[size, lane].real, 1e-12)
            scale = 1 / math.sqrt(response * max(1 - spread[lane].real * response, 1e-7))
            for i in range(size):
                filters[group + lane, i] = row[i, lane].conjugate() * scale
    return filters


@fast_kernel
def apply_filters(
    filters: Complexes, left: Complexes, taps: Complexes, means: Complexes, pad: int, block: int
) -> tuple[Complexes, Complexes]:
    """Equalise, giving each symbol with its own mean put back, and its gain, which follows the taps within a block.

    No padding.
    """
    antennas, lags, length = taps.shape
    count, width = length - 2 * pad, lags + 2 * _MARGIN
    symbols, gains, turn = np.empty(count, np.complex64), np.empty(count, np.complex64), splat(np.complex64(1j))
    for number in range(len(filters)):
        # The next block overwrites what the last vector spills.
        for n in range(number * block, min((number + 1) * block, count), COMPLEX_LANES):
            a = b = c = d = splat(f32(0))
            for antenna in range(antennas):
                for w in range(width):
                    weight = filters[number, np.uint64(antenna * width + w)]
                    real, imag, at = splat(weight.real), splat(weight.imag), pad + n + w - width // 2
                    rest = load(left, antenna * length + at)
                    a, b = a + rest * real, b + rest * imag
                    if _MARGIN <= w < _MARGIN + lags:
                        tap = load(taps, (antenna * lags + w - _MARGIN) * length + at)
                        c, d = c + tap * real, d + tap * imag
            gain = c + complex_product(d, turn)
            store(gains, n, gain)
            store(symbols, n, a + complex_product(b, turn) + complex_product(gain, load(means, pad + n)))
    return symbols, gains
