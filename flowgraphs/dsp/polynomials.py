"""Elementary functions as polynomials in single precision, so that a kernel's loop that calls them still vectorises."""

import math

import numpy as np

from .kernels import inlined
from .simd import bits_of, number_of
from .simd import multiply_add as fma

f32, i32 = np.float32, np.int32


@inlined
def logarithm(value: np.float32) -> np.float32:
    bits = bits_of(value)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
    mantissa = number_of(i32(bits - i32(exponent << i32(23))))
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = fma(square, fma(square, fma(square, f32(2 / 7), f32(2 / 5)), f32(2 / 3)), f32(2))
    return fma(ratio, series, f32(exponent) * f32(math.log(2)))


@inlined
def phasor(half: np.float32) -> complex:
    """Compute exp(2 j `half`), for a half angle within a quarter turn of zero."""
    square = half * half
    sine = fma(square, fma(square, fma(square, f32(-1 / 39916800), f32(1 / 362880)), f32(-1 / 5040)), f32(1 / 120))
    sine = half * fma(square, fma(square, sine, f32(-1 / 6)), f32(1))
    cosine = fma(square, fma(square, fma(square, f32(-1 / 3628800), f32(1 / 40320)), f32(-1 / 720)), f32(1 / 24))
    cosine = fma(square, fma(square, cosine, f32(-1 / 2)), f32(1))
    return complex((cosine - sine) * (cosine + sine), (sine + sine) * cosine)
