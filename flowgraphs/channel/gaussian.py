"""Complex Gaussian noise in which sample n depends only on a key and on n.

SplitMix64 hashes the counter, and Box-Muller shapes it. The radius comes from 40 bits, so the tails are
true to about 7 standard deviations. The logarithm and sine are polynomials, which lets the loop vectorise.
"""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ..dsp.kernels import exact_kernel, interleaved

f32, i32, u64 = np.float32, np.int32, np.uint64


def add_noise(samples: Complexes, key: int, start: int, power: float) -> None:
    """Add samples `start` onward of the stream named by `key`, at a total variance of `power`."""
    _add_noise(interleaved(samples), u64(key), u64(start), f32(math.sqrt(power)))


@exact_kernel
def _logarithm(value: np.float32) -> np.float32:
    bits = f32(value).view(i32)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
    mantissa = i32(bits - i32(exponent << i32(23))).view(f32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(math.log(2)) + ratio * series


@exact_kernel
def _add_noise(out: Reals, key: np.uint64, start: np.uint64, amplitude: np.float32) -> None:
    for n in range(len(out) // 2):
        word = key + (start + u64(n)) * u64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> u64(30))) * u64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> u64(27))) * u64(0x94D049BB133111EB)
        word = word ^ (word >> u64(31))

        coarse, fine = f32(i32(word >> u64(33))), f32(i32((word >> u64(24)) & u64(0x1FF)))
        uniform = coarse * f32(2.0**-31) + (fine + f32(0.5)) * f32(2.0**-40)
        radius = amplitude * np.sqrt(abs(_logarithm(uniform)))

        half = (f32(i32(word & u64(0xFFFFFF))) - f32(2.0**23)) * f32(math.pi * 2.0**-24)
        square = half * half
        sine = f32(1 / 120) + square * (f32(-1 / 5040) + square * (f32(1 / 362880) - square * f32(1 / 39916800)))
        sine = half * (f32(1) + square * (f32(-1 / 6) + square * sine))
        cosine = f32(1 / 24) + square * (f32(-1 / 720) + square * (f32(1 / 40320) - square * f32(1 / 3628800)))
        cosine = f32(1) + square * (f32(-1 / 2) + square * cosine)

        out[2 * n] += radius * (cosine * cosine - sine * sine)
        out[2 * n + 1] += radius * (f32(2) * sine * cosine)
