"""Deciding which constellation point was sent."""

import numpy as np

from ...arrays import Complexes, Integers, Reals
from .kernels import fast_kernel

f32 = np.float32
_BLOCK = 1024


def feedback(
    received: Complexes, gains: Complexes, points: Complexes, noise: float, known: Integers, known_symbols: Complexes
) -> tuple[Complexes, Reals]:
    """Every symbol as an observation of the gain, matched and weighted, for a Newton step on the likelihood.

    An uncertain symbol gets little weight, so in a fade the next estimate leans on the good symbols to either
    side rather than on its own last guess. With several branches, each array has a row for each.
    """
    means, powers = soft_symbols(*(combine(received, gains) if received.ndim > 1 else (received, gains)), points, noise)
    means[known], powers[known] = known_symbols, np.abs(known_symbols) ** 2
    matched = np.empty(received.shape, np.complex64)
    for row, gain_row, matched_row in zip(*map(np.atleast_2d, (received, gains, matched)), strict=True):
        weights = _newton_step(row, gain_row, matched_row, means, powers)
    return matched, weights


@fast_kernel
def _newton_step(received: Complexes, gains: Complexes, matched: Complexes, means: Complexes, powers: Reals) -> Reals:
    """Fills `matched`, and gives the weights."""
    weights = np.empty(len(means), f32)
    for n in range(len(means)):
        weight = means[n].real ** 2 + means[n].imag ** 2 + f32(1e-6)
        product, excess = received[n] * means[n].conjugate(), weight - powers[n]
        matched[n] = complex(product.real + excess * gains[n].real, product.imag + excess * gains[n].imag)
        weights[n] = weight
    return weights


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


@fast_kernel
def _project(received: Complexes, gains: Complexes) -> tuple[Reals, Reals, Reals]:
    """y h* and |h|^2. The log-likelihood of point p is (2 Re(y h* p*) - |h p|^2) / noise."""
    real, imag, power = np.empty(len(gains), f32), np.empty(len(gains), f32), np.empty(len(gains), f32)
    for n in range(len(gains)):
        product = received[n] * gains[n].conjugate()
        real[n], imag[n], power[n] = product.real, product.imag, gains[n].real ** 2 + gains[n].imag ** 2
    return real, imag, power


@fast_kernel
def _best(real: Reals, imag: Reals, power: Reals, points: Complexes) -> tuple[Reals, Integers]:
    best, labels = np.full(len(real), f32(-3e38)), np.zeros(len(real), np.int32)
    for label in range(len(points)):
        i, q = points[label].real, points[label].imag
        half_energy = (i * i + q * q) / f32(2)
        for n in range(len(real)):
            fit = real[n] * i + imag[n] * q - power[n] * half_energy
            labels[n] = np.int32(label) if fit > best[n] else labels[n]
            best[n] = max(fit, best[n])
    return best, labels


@fast_kernel
def nearest_labels(received: Complexes, gains: Complexes, points: Complexes) -> Integers:
    labels = np.empty(len(received), np.int32)
    for start in range(0, len(received), _BLOCK):
        real, imag, power = _project(received[start : start + _BLOCK], gains[start : start + _BLOCK])
        best, target = _best(real, imag, power, points)[1], labels[start:]
        for n in range(len(best)):
            target[n] = best[n]
    return labels


@fast_kernel
def soft_symbols(received: Complexes, gains: Complexes, points: Complexes, noise: float) -> tuple[Complexes, Reals]:
    """The mean and mean power of each symbol sent, given what was received."""
    means, powers = np.empty(len(received), np.complex64), np.empty(len(received), f32)
    sharpness = f32(2 / noise / 32)
    for start in range(0, len(received), _BLOCK):
        real, imag, power = _project(received[start : start + _BLOCK], gains[start : start + _BLOCK])
        best = _best(real, imag, power, points)[0]
        sums = np.zeros((4, len(real)), f32)
        total, sum_i, sum_q, sum_power = sums[0], sums[1], sums[2], sums[3]
        for label in range(len(points)):
            i, q = points[label].real, points[label].imag
            energy = i * i + q * q
            for n in range(len(real)):
                shortfall = best[n] - (real[n] * i + imag[n] * q - power[n] * energy / f32(2))
                # (1 - x / 32)^32 is near enough to exp(-x), and vectorises.
                chance = min(max(f32(1) - shortfall * sharpness, f32(0.5)), f32(1)) ** 32
                total[n] += chance
                sum_i[n] += chance * i
                sum_q[n] += chance * q
                sum_power[n] += chance * energy
        mean, mean_power = means[start:], powers[start:]
        for n in range(len(real)):
            mean[n] = complex(sum_i[n] / total[n], sum_q[n] / total[n])
            mean_power[n] = sum_power[n] / total[n]
    return means, powers
