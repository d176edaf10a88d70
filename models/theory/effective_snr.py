"""The SNR in AWGN at which a decoder does as well as it does on coded bits of unequal quality.

A path that differs in d coded bits wins with a chance near Q(sqrt(-2 d ln B)), where B is the least over s of the mean
of exp(-s L) over the bits' soft values L. For BPSK in AWGN B = exp(-Es/N0), so -ln B is the effective Es/N0 of a coded
bit (Martinez, Guillen i Fabregas and Caire, IEEE Trans. Information Theory 52, 2006).
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from ...arrays import Reals
from ..signal.modulation import Modulation

STEP_DB = 0.25
LEVELS_DB = np.arange(-40, 50 + STEP_DB, STEP_DB)
"""The Es/N0 of each column of a table of Chernoff factors. A table has a row for each s that is tried."""
_GAINS_DB = np.arange(-130, 25, 2 * STEP_DB)
_DIFFERENTIAL_SLOPES = np.array([0.01, 0.03, 0.06, *np.arange(0.1, 0.5, 0.04), 0.55, 0.62, 0.7, 0.8, 0.9])
_LEAST = 1e-300


@lru_cache(maxsize=16)
def chernoff_factors(modulation: Modulation) -> Reals:
    """The mean of exp(-s L) at each of `LEVELS_DB`, for coherent detection, where the best s is known."""
    # The logarithm of the effective SNR is nearly straight in dB, so a few levels are enough.
    few_db = LEVELS_DB[:: 4 if len(modulation.points) <= 16 else 10]
    exponents = -np.log(np.clip([_bhattacharyya(modulation, 10 ** (each / 10)) for each in few_db], _LEAST, 1 - 1e-9))
    return np.exp(-np.exp(np.interp(LEVELS_DB, few_db, np.log(exponents))))[None]


@lru_cache(maxsize=16)
def differential_factors(bits_per_symbol: int, products: int) -> Reals:
    """The Chernoff factors of a differential detector that adds so many branches' products, at the Es/N0 of them all.

    L is |u|^2 - |v|^2, for the sum u and the difference v of two symbols, turned to the bit's own axis.
    """
    s, aligned = _DIFFERENTIAL_SLOPES[:, None], np.cos(np.pi / 4 * (bits_per_symbol - 1))
    slopes = (1 - aligned) * s / (1 - s) - (1 + aligned) * s / (1 + s)
    return np.exp(np.minimum(10 ** (LEVELS_DB / 10) * slopes - products * np.log1p(-(s**2)), 50))


def _bhattacharyya(modulation: Modulation, snr: float) -> float:
    """The integral of sqrt(p(y | 0) p(y | 1)), averaged over a symbol's bits.

    Each pair of points that differ in the bit gives a Gaussian lump at their midpoint. The integrand over the sum of
    those lumps is smooth, so a few Gauss-Hermite nodes on each are enough.
    """
    points, total = np.array(modulation.points) * np.sqrt(snr), 0.0
    axis, shares = np.polynomial.hermite.hermgauss(12 if len(points) <= 4 else 3)
    nodes, weights = (axis[:, None] + 1j * axis).ravel(), np.outer(shares, shares).ravel() / np.pi
    for bits in modulation.label_bits.T:
        zeros, ones = points[bits == 0], points[bits == 1]
        apart = np.abs(zeros[:, None] - ones) ** 2 / 4
        first, second = np.nonzero(apart < min(apart.min() + 12, 690))
        places = ((zeros[first] + ones[second]) / 2)[:, None, None] + nodes[:, None]
        ratio = np.ones((len(first), len(nodes)))
        for side in (zeros, ones):
            exponents = np.abs(places - side) ** 2
            roots = np.exp((exponents.min(axis=2, keepdims=True) - exponents) / 2)
            ratio *= np.sqrt(np.sum(roots**2, axis=2)) / np.sum(roots, axis=2)
        total += float(np.exp(-apart[first, second]) @ ratio @ weights) / len(zeros)
    return total / modulation.bits_per_symbol


def factors_at(factors: Reals, levels_db: Reals) -> Reals:
    """A table's rows at these Es/N0."""
    return np.exp([np.interp(levels_db, LEVELS_DB, np.log(row + _LEAST)) for row in factors])


def bit_snr(mean_factors: Reals) -> Reals:
    """The effective Es/N0 of a coded bit: -ln B, where B is the least of the mean Chernoff factors over their first
    axis.
    """
    return -np.log(np.clip(mean_factors.min(axis=0), _LEAST, 1))


def mean_decoded_ber(
    gains: Reals,
    chances: Reals,
    factors: Reals,
    in_awgn: Callable[[Reals], Reals],
    snr_db: Reals,
    code_rate: float | None = None,
) -> Reals:
    """The BER at each mean Es/N0 in `snr_db`.

    `gains` has a row for each draw of a frame, of the power gains that its symbols meet, and `chances` says what each
    row stands for. `factors` is from `chernoff_factors`. `in_awgn` gives the code's BER from a coded bit's Es/N0.

    Chernoff factors flatter a frame that is failing. Given `code_rate`, the effective SNR moves from theirs, at the
    cutoff rate, to that of equal mutual information, at capacity: the two ends of Gallager's exponent.
    """
    # Each frame becomes a histogram, so that one product of matrices serves every SNR.
    size = len(_GAINS_DB)
    place = np.clip((10 * np.log10(gains + _LEAST) - _GAINS_DB[0]) / (2 * STEP_DB), 0, size - 1.001)
    low = place.astype(int)
    cells, over = (low + size * np.arange(len(gains))[:, None]).ravel(), (place - low).ravel()
    counts = np.bincount(cells, 1 - over, size * len(gains)) + np.bincount(cells + 1, over, size * len(gains))
    used = slice(low.min(), low.max() + 2)
    shares = (counts.reshape(-1, size)[:, used] / gains.shape[1]).astype(np.float32)
    # Single precision is slow on numbers that are nearly too small for it.
    tables = np.maximum(factors_at(factors, _GAINS_DB[used, None] + snr_db), 1e-25).astype(np.float32)
    effective = bit_snr(shares @ tables).astype(float)
    if code_rate is not None:
        snrs, capacities = _bpsk_capacity()
        informed = np.interp(shares @ np.interp(bit_snr(tables), snrs, capacities).astype(np.float32), capacities, snrs)
        limits = np.interp(code_rate, capacities, snrs), -np.log(2 ** (1 - code_rate) - 1)
        effective -= np.interp(effective, limits, (1, 0)) * np.maximum(effective - informed, 0)
    return chances @ in_awgn(effective)


@cache
def _bpsk_capacity() -> tuple[Reals, Reals]:
    """Levels of Es/N0, and 1 - E log2(1 + exp(-L)) at each. L is Gaussian, of mean 4 Es/N0 and variance 8 Es/N0."""
    snrs, (nodes, weights) = np.append(0, np.geomspace(0.01, 10, 80)), np.polynomial.hermite.hermgauss(40)
    ratios = 4 * snrs[:, None] + 4 * np.sqrt(snrs[:, None]) * nodes
    return snrs, 1 - np.logaddexp(0, -ratios) @ weights / np.sqrt(np.pi) / np.log(2)
