"""Elementary functions as polynomials in single precision, so that a kernel's loop that calls them still vectorises."""

import math

import numpy as np

from .kernels import inlined
from .simd import bits_of, number_of

f32, i32 = np.float32, np.int32


@inlined
def logarithm(value: np.float32) -> np.float32:
    bits = bits_of(value)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
    mantissa = number_of(i32(bits - i32(exponent << i32(23))))
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(math.log(2)) + ratio * series


@inlined
def phasor(half: np.float32) -> complex:
    """exp(2 j `half`), for a half angle within a quarter turn of zero."""
    square = half * half
    sine = f32(1 / 120) + square * (f32(-1 / 5040) + square * (f32(1 / 362880) - square * f32(1 / 39916800)))
    sine = half * (f32(1) + square * (f32(-1 / 6) + square * sine))
    cosine = f32(1 / 24) + square * (f32(-1 / 720) + square * (f32(1 / 40320) - square * f32(1 / 3628800)))
    cosine = f32(1) + square * (f32(-1 / 2) + square * cosine)
    return complex(cosine * cosine - sine * sine, f32(2) * sine * cosine)
