"""Complex Gaussian noise in which sample n depends only on a key and on n.

SplitMix64 hashes the counter, and Box-Muller shapes it. The radius comes from 40 bits, so the tails are
true to about 7 standard deviations.
"""

import math

import numpy as np

from ...arrays import Complexes
from ..dsp.kernels import exact_kernel
from ..dsp.polynomials import logarithm, phasor

f32, i32, u64 = np.float32, np.int32, np.uint64

_BLOCK = 512


def add_noise(samples: Complexes, key: int, start: int, power: float) -> None:
    """Add samples `start` onward of the stream named by `key`, at a total variance of `power`."""
    _add_noise(samples, u64(key), u64(start), f32(math.sqrt(power)))


@exact_kernel
def _add_noise(out: Complexes, key: np.uint64, start: np.uint64, amplitude: np.float32) -> None:
    # Short loops let the processor overlap their turns, and only the hash needs 64 bits.
    highs, lows, radii = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, f32)
    for first in range(0, len(out), _BLOCK):
        part, counter = out[first : first + _BLOCK], key + (start + u64(first)) * u64(0x9E3779B97F4A7C15)
        for n in range(len(part)):
            word = (counter ^ (counter >> u64(30))) * u64(0xBF58476D1CE4E5B9)
            word = (word ^ (word >> u64(27))) * u64(0x94D049BB133111EB)
            word = word ^ (word >> u64(31))
            highs[n], lows[n], counter = word >> u64(32), word, counter + u64(0x9E3779B97F4A7C15)
        for n in range(len(part)):
            coarse, fine = f32(i32(highs[n] >> 1)), f32(i32((highs[n] & 1) << 8 | lows[n] >> 24))
            radii[n] = logarithm(coarse * f32(2.0**-31) + (fine + f32(0.5)) * f32(2.0**-40))
        for n in range(len(part)):
            radius = amplitude * np.sqrt(abs(radii[n]))
            turn = phasor(f32(i32(i32(lows[n] & 0xFFFFFF) - 2**23)) * f32(math.pi * 2.0**-24))
            part[n] += complex(radius * turn.real, radius * turn.imag)
