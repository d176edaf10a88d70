"""One path of a channel, block by block: a fractional delay by windowed-sinc interpolation, times a moving gain."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Reals
from ..dsp.kernels import exact_kernel
from ..dsp.simd import COMPLEX_LANES, PLACES, complex_product, first_items, load, multiply_add, splat, store, window

f32 = np.float32

HALF_LENGTH = 16
"""The most samples used on each side."""

_WIDEST_BAND = {4: 0.38, 8: 0.68}
"""The share of the sample rate within which fewer also keep the error under -60 dB. `HALF_LENGTH` does within 0.84."""

_PHASES = 256
_GREATEST_DRIFT, _LONGEST_BLOCK = 2e-3, 1024
"""One set of taps serves until the clock has drifted this many samples."""
_AT_ONCE = 4 * COMPLEX_LANES
"""`_add_path` spells out four vectors, which share their taps."""


class Delay(NamedTuple):
    """A delay that drifts. Output n is the input at (1 + `drift`) n - `samples`."""

    samples: float = 0.0
    drift: float = 0.0
    band: float = 1.0
    """The share of the sample rate that the signal occupies."""


class Spline(NamedTuple):
    """A gain as a cubic B-spline. Sample n lies n `rate` knots on from the start, and `knots` begins at `first`."""

    knots: Complexes
    rate: float = 0.0
    first: int = 0

    @classmethod
    def constant(cls, gain: complex) -> "Spline":
        return cls(np.array([gain] * 4, np.complex64))


@cache
def _table(half_length: int) -> Reals:
    offsets = np.arange(1 - half_length, half_length + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (offsets / half_length) ** 2)) / np.i0(7)
    return np.round(np.sinc(offsets) * window, 12).astype(f32)


def add_path(out: Complexes, start: int, samples: Complexes, origin: int, delay: Delay, gain: Spline) -> None:
    """Add to `out`, which begins at output `start`. `samples` begins at input `origin`, and the rest is silence."""
    late, drift, band = delay
    block = int(min(max(_GREATEST_DRIFT / abs(drift), 1), _LONGEST_BLOCK)) if drift else _LONGEST_BLOCK
    half_length = next((half_length for half_length, widest in _WIDEST_BAND.items() if band <= widest), HALF_LENGTH)
    table = _table(1 if drift == 0 and late == int(late) else half_length)
    _add_path(out, start, samples, origin, float(late), float(drift), block, table, *gain)


@exact_kernel
def _add_path(
    out: Complexes,
    start: int,
    samples: Complexes,
    origin: int,
    delay: float,
    drift: float,
    block: int,
    table: Reals,
    knots: Complexes,
    rate: float,
    first: int,
) -> None:
    # Blocks and spans are cut by absolute sample number, so that any chunking rounds alike.
    taps, at, end = np.empty(table.shape[1], f32), start, start + len(out)
    spare, delayed = np.empty(block + len(taps) + _AT_ONCE, np.complex64), np.empty(block + _AT_ONCE, np.complex64)
    last = np.empty(COMPLEX_LANES, np.complex64)
    sixth, half, step = splat(f32(1 / 6)), splat(f32(0.5)), splat(f32(rate))
    while at < end:
        opening = at // block * block
        shift = drift * (opening + (block - 1) / 2) - delay
        whole = math.floor(shift)
        phase = (shift - whole) * _PHASES
        row = min(np.int64(phase), _PHASES - 1)
        for k in range(len(taps)):
            taps[k] = table[row, k] + f32(phase - row) * (table[row + 1, k] - table[row, k])
        stop = min(opening + block, end)
        source = window(samples, opening + whole + 1 - len(taps) // 2 - origin, len(spare), spare)
        for n in range(at - opening, stop - opening, _AT_ONCE):
            a = b = c = d = splat(f32(0))
            for k in range(len(taps)):
                tap = splat(taps[k])
                a = multiply_add(tap, load(source, n + k), a)
                b = multiply_add(tap, load(source, n + k + COMPLEX_LANES), b)
                c = multiply_add(tap, load(source, n + k + 2 * COMPLEX_LANES), c)
                d = multiply_add(tap, load(source, n + k + 3 * COMPLEX_LANES), d)
            store(delayed, n, a)
            store(delayed, n + COMPLEX_LANES, b)
            store(delayed, n + 2 * COMPLEX_LANES, c)
            store(delayed, n + 3 * COMPLEX_LANES, d)
        while at < stop:
            index, until = math.floor(at * rate), stop
            if math.floor((stop - 1) * rate) > index:
                until = max(np.int64((index + 1) / rate) - 1, at + 1)
                while math.floor(until * rate) == index:
                    until += 1
            k0, k1 = splat(knots[index - first]), splat(knots[index - first + 1])
            k2, k3 = splat(knots[index - first + 2]), splat(knots[index - first + 3])
            c0, c1 = (k0 + k2 - k1 - k1) * sixth + k1, (k2 - k0) * half
            c2, c3 = (k0 + k2) * half - k1, (k3 - k0) * sixth + (k1 - k2) * half
            base = splat(f32(opening * rate - index))
            for n in range(at, until, COMPLEX_LANES):
                gain = c0
                if rate:
                    x = multiply_add(splat(f32(n - opening)) + load(PLACES, 0), step, base)
                    gain = multiply_add(x, multiply_add(x, multiply_add(x, c3, c2), c1), c0)
                faded = complex_product(load(delayed, n - opening), gain)
                if n + COMPLEX_LANES <= until:
                    store(out, n - start, load(out, n - start) + faded)
                else:
                    faded = first_items(faded, until - n)
                    store(out, n - start, load(window(out, n - start, COMPLEX_LANES, last), 0) + faded)
            at = until
