"""Fractional delay and clock offset, by windowed-sinc interpolation."""

import math
from functools import cache

import numpy as np

from ...arrays import Complexes, Reals
from ..dsp.kernels import exact_kernel, interleaved

f32 = np.float32

REACH = 16
"""The most samples used on each side."""

_WIDEST_BAND = {4: 0.38, 8: 0.68}
"""The share of the sample rate within which fewer also keep the error under -60 dB. `REACH` does within 0.84."""

_PHASES = 256
_GREATEST_DRIFT = 2e-3
"""One set of taps serves until the clock has drifted this many samples."""


@cache
def _table(reach: int) -> Reals:
    offsets = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (offsets / reach) ** 2)) / np.i0(7)
    return (np.sinc(offsets) * window).astype(f32)


def delayed(
    samples: Complexes, origin: int, start: int, count: int, delay: float, drift: float, band: float
) -> Complexes:
    """x((1 + drift) n - delay) for `count` values of n from `start`, where `samples` begins at x(origin).

    `samples` must cover those times, and `REACH` + 2 more on each side. `band` is the share of the
    sample rate that the signal occupies.
    """
    if drift == 0 and delay == int(delay):
        return samples[start - int(delay) - origin :][:count]
    out = np.zeros(count, np.complex64)
    block = int(min(max(_GREATEST_DRIFT / abs(drift), 1), 1024)) if drift else 1024
    reach = next((reach for reach, widest in _WIDEST_BAND.items() if band <= widest), REACH)
    _interpolate(interleaved(samples), origin, interleaved(out), start, delay, drift, block, _table(reach))
    return out


@exact_kernel
def _interpolate(
    samples: Reals, origin: int, out: Reals, start: int, delay: float, drift: float, block: int, table: Reals
) -> None:
    taps = np.empty(table.shape[1], f32)
    done, total = 0, len(out) // 2
    while done < total:
        number = (start + done) // block
        count = min((number + 1) * block - start - done, total - done)
        shift = drift * (number * block + (block - 1) / 2) - delay
        whole = math.floor(shift)
        phase = (shift - whole) * _PHASES
        row = min(int(phase), _PHASES - 1)
        for k in range(len(taps)):
            taps[k] = table[row, k] + f32(phase - row) * (table[row + 1, k] - table[row, k])
        target = out[2 * done : 2 * (done + count)]
        for k in range(0, len(taps), 8):
            x = samples[2 * (start + done + whole + 1 - len(taps) // 2 + k - origin) :]
            t0, t1, t2, t3, t4, t5, t6, t7 = taps[k : k + 8]
            for n in range(len(target)):
                near = (t0 * x[n] + t1 * x[n + 2]) + (t2 * x[n + 4] + t3 * x[n + 6])
                far = (t4 * x[n + 8] + t5 * x[n + 10]) + (t6 * x[n + 12] + t7 * x[n + 14])
                target[n] += near + far
        done += count
