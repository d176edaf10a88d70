"""Deciding which constellation point was sent."""

from typing import Any

import numpy as np

from ...arrays import Complexes, Integers, Reals
from .kernels import fast_kernel, inlined
from .simd import COMPLEX_LANES, LANES, if_greater, interleave, load_parts, multiply_add, splat, store, window

f32 = np.float32


def feedback(
    received: Complexes, gains: Complexes, points: Complexes, noise: float, known: Integers, known_symbols: Complexes
) -> tuple[Complexes, Reals]:
    """Every symbol as an observation of the gain, matched and weighted, for a Newton step on the likelihood.

    An uncertain symbol gets little weight, so in a fade the next estimate leans on the good symbols to either
    side rather than on its own last guess. With several branches, each array has a row for each.
    """
    means, powers = soft_symbols(*(combine(received, gains) if received.ndim > 1 else (received, gains)), points, noise)
    rows = (-1, len(means))
    matched, weights = _newton_step(received.reshape(rows), gains.reshape(rows), means, powers, known, known_symbols)
    return matched.reshape(received.shape), weights


@fast_kernel
def _newton_step(
    received: Complexes, gains: Complexes, means: Complexes, powers: Reals, known: Integers, known_symbols: Complexes
) -> tuple[Complexes, Reals]:
    for n in range(len(known)):
        means[known[n]], powers[known[n]] = known_symbols[n], known_symbols[n].real ** 2 + known_symbols[n].imag ** 2
    matched, weights = np.empty(received.shape, np.complex64), np.empty(len(means), f32)
    for row in range(len(received)):
        y, h, target = received[row], gains[row], matched[row]
        for n in range(len(means)):
            weights[n] = weight = means[n].real ** 2 + means[n].imag ** 2 + f32(1e-6)
            product, excess = y[n] * means[n].conjugate(), weight - powers[n]
            target[n] = complex(product.real + excess * h[n].real, product.imag + excess * h[n].imag)
    return matched, weights


def combine(received: Complexes, gains: Complexes) -> tuple[Complexes, Complexes]:
    """Maximal-ratio combining of rows, scaled to leave the noise as it was: sum of y h*, over the root of sum |h|^2.

    Brennan, Linear diversity combining techniques, Proc. IRE 47, 1959.
    """
    if len(received) == 1:
        return received[0], gains[0]
    total = np.sqrt(np.sum(gains.real**2 + gains.imag**2, axis=0)) + f32(1e-30)
    return np.sum(received * gains.conj(), axis=0) / total, total.astype(np.complex64)


def previous_symbols(received: Complexes, turn: complex = 1) -> Complexes:
    """The gain that a differential detector uses: the symbol before, turned by the carrier's step.

    With these for gains, `combine` forms the sum over rows of y[n] y[n-1]*: post-detection equal-gain combining.
    """
    return np.roll(received, 1, axis=-1) * np.complex64(turn)


@inlined
def _project(received: Complexes, gains: Complexes, start: int, spare: Complexes) -> tuple[Any, Any, Any]:
    """Vectors of the real and imaginary parts of y h*, and of |h|^2 / 2."""
    y_real, y_imag = load_parts(window(received, start, LANES, spare), 0)
    h_real, h_imag = load_parts(window(gains, start, LANES, spare), 0)
    half_power = splat(f32(0.5)) * (h_real * h_real + h_imag * h_imag)
    return y_real * h_real + y_imag * h_imag, y_imag * h_real - y_real * h_imag, half_power


@fast_kernel
def nearest_labels(received: Complexes, gains: Complexes, points: Complexes) -> Integers:
    """The label of the likeliest point for each symbol.

    The log-likelihood of point p is (2 Re(y h* p*) - |h p|^2) / noise.
    """
    labels, chosen = np.empty(len(received), np.int32), np.empty(len(received), f32)
    spare = np.empty(LANES, np.complex64)
    for n in range(0, len(received), LANES):
        real, imag, half_power = _project(received, gains, n, spare)
        best, label = splat(f32(-3e38)), splat(f32(0))
        for index in range(len(points)):
            i, q = splat(points[index].real), splat(points[index].imag)
            fit = real * i + imag * q - half_power * (i * i + q * q)
            best, label = if_greater(fit, best, fit, best), if_greater(fit, best, splat(f32(index)), label)
        store(chosen, n, label)
    for n in range(len(chosen)):
        labels[n] = chosen[n]
    return labels


@fast_kernel
def soft_symbols(received: Complexes, gains: Complexes, points: Complexes, noise: float) -> tuple[Complexes, Reals]:
    """The mean and mean power of each symbol sent, given what was received."""
    means, powers = np.empty(len(received), np.complex64), np.empty(len(received), f32)
    sharpness, zero, half, one = splat(f32(2 / noise / 32)), splat(f32(0)), splat(f32(0.5)), splat(f32(1))
    spare = np.empty(LANES, np.complex64)
    for n in range(0, len(received), LANES):
        (real, imag, half_power), best = _project(received, gains, n, spare), splat(f32(-3e38))
        for point in points:
            i, q = splat(point.real), splat(point.imag)
            fit = real * i + imag * q - half_power * (i * i + q * q)
            best = if_greater(fit, best, fit, best)
        total = sum_i = sum_q = sum_power = zero
        for point in points:
            i, q = splat(point.real), splat(point.imag)
            energy = i * i + q * q
            # (1 - x / 32)^32 is near enough to exp(-x), and vectorises.
            chance = one - (best - (real * i + imag * q - half_power * energy)) * sharpness
            chance = if_greater(chance, half, chance, half)
            for _ in range(5):
                chance *= chance
            total, sum_power = total + chance, multiply_add(chance, energy, sum_power)
            sum_i, sum_q = multiply_add(chance, i, sum_i), multiply_add(chance, q, sum_q)
        scale = one / total
        low, high = interleave(sum_i * scale, sum_q * scale)
        store(means, n, low)
        store(means, n + COMPLEX_LANES, high)
        store(powers, n, sum_power * scale)
    return means, powers
