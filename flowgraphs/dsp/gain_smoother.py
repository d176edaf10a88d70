"""Wiener smoothing of a channel's gain from observations at any places, with any weights.

The gain is a cubic spline whose knots are, beforehand, a Gaussian process with a flat spectrum out to some
bandwidth. Describing that process by a linear predictor makes the normal equations banded, so one Cholesky
sweep gives the estimate, right up to the edges, and also the evidence for that bandwidth.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Integers, Reals
from .kernels import fast_kernel, inlined
from .simd import COMPLEX_LANES, PLACES, load, splat, store

f32, u64 = np.float32, np.uint64

_ORDER = 6
"""`_eliminate` spells out this many items."""
_WIDTH = _ORDER + 1
_MAX_POOLED = 64
_BAND_PER_KNOT = 0.125
"""The bandwidth, each way, in cycles per knot."""


class Observations(NamedTuple):
    """Noisy observations of a gain.

    At each position, `matched` is `weights` times the gain, plus noise of variance `weights` times N0.
    """

    positions: Integers | Reals
    matched: Complexes
    weights: Reals

    def weighted(self, reliability: Reals) -> "Observations":
        """The observations reweighted for noise of variance N0 over `reliability` at each position."""
        return Observations(self.positions, self.matched * reliability, self.weights * reliability)


class GainFit(NamedTuple):
    knots: Complexes
    knots_per_symbol: float
    noise: float
    log_evidence: float

    def gains(self, count: int) -> Complexes:
        return _evaluate_all(self.knots, self.knots_per_symbol, count)

    def at(self, positions: Integers) -> Complexes:
        return _evaluate(self.knots, self.knots_per_symbol, positions)


def smooth(seen: Observations, bandwidth: float, snr: float) -> GainFit:
    """The best gain of mean power `snr` N0 that lies within `bandwidth` cycles per symbol of zero."""
    rate = bandwidth / _BAND_PER_KNOT
    knots, log_odds, residual = _solve(
        np.asarray(seen.positions, float), seen.matched, seen.weights, rate, _predictors(), 1 / snr
    )
    noise = max(residual / len(seen.positions), 1e-30)
    return GainFit(knots, rate, noise, log_odds - len(seen.positions) * math.log(noise))


def smooth_every_symbol(matched: Complexes, weights: Reals, bandwidth: float, snr: float) -> Complexes:
    """The gains alone, from an observation of every symbol. Neighbours are pooled, which costs under -55 dB."""
    rate = bandwidth / _BAND_PER_KNOT
    size = 1 << max(int(0.25 / max(rate, 0.25 / _MAX_POOLED)).bit_length() - 1, 0)
    knots = _solve(*_pool(matched, weights, size), rate, _predictors(), 1 / snr)[0]
    return GainFit(knots, rate, 0.0, 0.0).gains(len(matched))


@inlined
def _add_up(matched: Complexes, weights: Reals, size: int, sums: Complexes, totals: Reals, moments: Reals) -> None:
    for block in range(len(matched) // size):
        pooled, total, moment = np.complex64(0), f32(0), f32(0)
        for k in range(size):
            n = u64(size * block + k)
            pooled, total, moment = pooled + matched[n], total + weights[n], moment + f32(np.int32(k)) * weights[n]
        sums[block], totals[block], moments[block] = pooled, total, moment


@fast_kernel
def _pool(matched: Complexes, weights: Reals, size: int) -> tuple[Reals, Complexes, Reals]:
    """Each block of `size` as one observation at its centre of weight."""
    count = -(-len(matched) // size)
    sums, totals, moments = np.empty(count, np.complex64), np.empty(count, f32), np.empty(count, f32)
    sums[-1], totals[-1], moments[-1] = 0, 0, 0
    for k in range(len(matched) % size):
        n = (count - 1) * size + k
        sums[-1], totals[-1], moments[-1] = sums[-1] + matched[n], totals[-1] + weights[n], moments[-1] + k * weights[n]
    # Short blocks vectorise only if their size is spelt out.
    if size == 2:
        _add_up(matched, weights, 2, sums, totals, moments)
    elif size == 4:
        _add_up(matched, weights, 4, sums, totals, moments)
    elif size == 8:
        _add_up(matched, weights, 8, sums, totals, moments)
    else:
        _add_up(matched, weights, size, sums, totals, moments)
    positions = np.empty(count)
    for block in range(count):
        positions[block] = np.float64(np.int32(block)) * size + moments[block] / totals[block]
    return positions, sums, totals


@cache
def _predictors() -> Reals:
    """The linear predictors of the knots.

    Row k whitens a knot given the k before it; column j multiplies the knot j back.
    """
    lags = np.arange(_ORDER + 1)
    covariance = np.sinc(2 * _BAND_PER_KNOT * (lags[:, None] - lags)) + 1e-8 * np.eye(_ORDER + 1)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.array([np.roll(row[::-1], k + 1) * (lags <= k) for k, row in enumerate(whitener)])


@fast_kernel
def _basis(x: float) -> tuple[float, float, float, float]:
    return (1 - x) ** 3 / 6, (4 + x * x * (3 * x - 6)) / 6, (1 + 3 * x * (1 + x * (1 - x))) / 6, x**3 / 6


@fast_kernel
def _solve(
    positions: Reals, matched: Complexes, weights: Reals, rate: float, predictors: Reals, penalty: float
) -> tuple[Complexes, float, float]:
    """The knots, the log of the prior's determinant over the posterior's, and the unexplained energy.

    Item `_WIDTH` i + j of a band is the matrix at row i + j, column i. Spare rows keep every loop's length fixed.
    """
    size = int(positions[-1] * rate) + 4
    band, prior_log_determinant = _prior(size, predictors, penalty)
    real, imag = np.empty(size + _ORDER), np.empty(size + _ORDER)
    for i in range(size + _ORDER):
        real[i] = imag[i] = 0
    energy = _observe(band, real, imag, positions, matched, weights, rate)
    log_determinant, explained = _eliminate(band, real, imag, size)
    knots = np.empty(size, np.complex64)
    for back in range(size):
        i = u64(size - 1 - back)
        x, y = real[i], imag[i]
        for j in range(1, _WIDTH):
            x -= band[u64(_WIDTH) * i + u64(j)] * real[i + u64(j)]
            y -= band[u64(_WIDTH) * i + u64(j)] * imag[i + u64(j)]
        real[i], imag[i], knots[i] = x, y, complex(x, y)
    return knots, prior_log_determinant - log_determinant, energy - explained


@fast_kernel
def _prior(size: int, predictors: Reals, penalty: float) -> tuple[Reals, float]:
    """The band of the prior's inverse covariance, and the log of its determinant."""
    band = np.empty((size + _ORDER) * _WIDTH)
    for i in range(size + _ORDER):
        # Away from both ends, every column is the same.
        if _ORDER < i < size - _ORDER:
            for j in range(_WIDTH):
                band[u64(_WIDTH * i + j)] = band[_WIDTH * _ORDER + j]
            continue
        for j in range(_WIDTH):
            total = 0.0
            for a in range(j, min(_WIDTH, size - i)):
                order = u64(min(i + a, _ORDER))
                total += predictors[order, u64(a)] * predictors[order, u64(a - j)]
            band[u64(_WIDTH * i + j)] = penalty * total
    product = 1.0
    for k in range(min(size, _ORDER)):
        product *= predictors[k, 0]
    settled = max(size - _ORDER, 0) * math.log(predictors[_ORDER, 0])
    return band, size * math.log(penalty) + 2 * (math.log(product) + settled)


@fast_kernel
def _observe(
    band: Reals, real: Reals, imag: Reals, positions: Reals, matched: Complexes, weights: Reals, rate: float
) -> float:
    """Add the observations to the normal equations, and give their energy.

    Those between two knots are summed in registers first, as sums in memory would each wait for the last.
    """
    energy, end = 0.0, 0
    while end < len(positions):
        start, first = end, np.int64(positions[end] * rate)
        end += 1
        while end < len(positions) and positions[u64(end)] * rate < first + 1:
            end += 1
        aa = ab = ac = ad = bb = bc = bd = cc = cd = dd = 0.0
        ta = tb = tc = td = 0j
        for n in range(start, end):
            a, b, c, d = _basis(positions[u64(n)] * rate - first)
            x, y, w = np.float64(matched[u64(n)].real), np.float64(matched[u64(n)].imag), np.float64(weights[u64(n)])
            energy += (x * x + y * y) / w
            ta, tb = ta + complex(a * x, a * y), tb + complex(b * x, b * y)
            tc, td = tc + complex(c * x, c * y), td + complex(d * x, d * y)
            aa, ab, ac, ad = aa + w * a * a, ab + w * a * b, ac + w * a * c, ad + w * a * d
            bb, bc, bd = bb + w * b * b, bc + w * b * c, bd + w * b * d
            cc, cd, dd = cc + w * c * c, cd + w * c * d, dd + w * d * d
        columns = ((aa, ab, ac, ad), (bb, bc, bd, 0.0), (cc, cd, 0.0, 0.0), (dd, 0.0, 0.0, 0.0))
        targets = (ta, tb, tc, td)
        for j in range(4):
            real[u64(first + j)] += targets[j].real
            imag[u64(first + j)] += targets[j].imag
            for k in range(4):
                band[u64(_WIDTH * (first + j) + k)] += columns[j][k]
    return energy


@fast_kernel
def _eliminate(band: Reals, real: Reals, imag: Reals, size: int) -> tuple[float, float]:
    """Factor the band as L D L' and substitute forward, in place. Gives the log determinant and the energy fitted."""
    log_determinant, product, explained = 0.0, 1.0, 0.0
    for i in range(size):
        at = _WIDTH * i
        pivot, x, y = max(band[u64(at)], 1e-100), real[i], imag[i]
        near = (band[u64(at + 1)], band[u64(at + 2)], band[u64(at + 3)])
        column = (*near, band[u64(at + 4)], band[u64(at + 5)], band[u64(at + 6)])
        inverse = 1 / pivot
        for j in range(_ORDER):
            factor = column[j] * inverse
            band[u64(at + j + 1)] = factor
            real[u64(i + j + 1)] -= factor * x
            imag[u64(i + j + 1)] -= factor * y
            for k in range(j, _ORDER):
                band[u64(at + _WIDTH * (j + 1) + k - j)] -= factor * column[k]
        real[i], imag[i] = x * inverse, y * inverse
        explained += (x * x + y * y) * inverse
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product), explained


@fast_kernel
def _evaluate(knots: Complexes, rate: float, positions: Integers) -> Complexes:
    gains = np.empty(len(positions), np.complex64)
    for n in range(len(positions)):
        first = min(int(positions[n] * rate), len(knots) - 4)
        basis = _basis(positions[n] * rate - first)
        real = imag = 0.0
        for a in range(4):
            real += basis[a] * knots[np.uint64(first + a)].real
            imag += basis[a] * knots[np.uint64(first + a)].imag
        gains[n] = complex(real, imag)
    return gains


@fast_kernel
def _evaluate_all(knots: Complexes, rate: float, count: int) -> Complexes:
    gains, start = np.empty(count, np.complex64), 0
    sixth, half, step = splat(f32(1 / 6)), splat(f32(0.5)), splat(f32(rate))
    for index in range(len(knots) - 3):
        end = count if index == len(knots) - 4 else min(math.ceil((index + 1) / rate), count)
        k0, k1, k2, k3 = splat(knots[index]), splat(knots[index + 1]), splat(knots[index + 2]), splat(knots[index + 3])
        c0, c1 = (k0 + k2 - k1 - k1) * sixth + k1, (k2 - k0) * half
        c2, c3 = (k0 + k2) * half - k1, (k3 - k0) * sixth + (k1 - k2) * half
        # The next span overwrites what the last vector spills.
        for n in range(start, end, COMPLEX_LANES):
            x = splat(f32(n * rate - index)) + load(PLACES, 0) * step
            store(gains, n, c0 + x * (c1 + x * (c2 + x * c3)))
        start = end
    return gains
