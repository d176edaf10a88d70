"""Following a disturbance whose power comes and goes, as that of a fading or bursty interferer does.

A smoother that takes the noise for even reads its peaks as fast changes of the gain, and decisions that were made in
them as sure. Weighting each symbol by the inverse of the noise round it mends both.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...arrays import Complexes, Integers, Reals
from .decisions import combine, feedback, soft_symbols
from .kernels import fast_kernel

_UNEVEN_KURTOSIS, _STANDARD_ERRORS = 2.2, 3
"""Complex Gaussian noise has a kurtosis of 2, known to 2 over the root of the count. Rayleigh fading makes it 4."""
_WINDOW = 25
"""Symbols. Applied twice, it gives the power to about 16%, and follows a Doppler of up to 1% of the symbol rate."""
_MIN_NOISE = 0.02
"""Of the mean. No stretch is trusted more than this allows, as the gain's own error is then most of what is left."""


@fast_kernel
def _moments(samples: Complexes) -> tuple[float, float]:
    """The means of |x|^2 and |x|^4."""
    second = fourth = 0.0
    for n in range(len(samples)):
        power = np.float64(samples[n].real) ** 2 + np.float64(samples[n].imag) ** 2
        second, fourth = second + power, fourth + power * power
    return second / len(samples), fourth / len(samples)


def mean_power(samples: Complexes) -> float:
    return _moments(samples.ravel())[0]


def is_uneven(errors: Complexes) -> bool:
    """Whether these errors have heavier tails than noise of one power would."""
    second, fourth = _moments(errors.ravel())
    return fourth > (_UNEVEN_KURTOSIS + _STANDARD_ERRORS * 2 / math.sqrt(errors.size)) * second**2


def noise_weights(
    received: Complexes,
    gains: Complexes,
    points: Complexes,
    noise: float,
    reliability: Reals | None,
    known: Integers,
    known_symbols: Complexes,
) -> Reals:
    """The reliability weights: `noise` over the noise round each symbol, a row for each branch: one step of
    expectation-maximisation.

    The noise is the local mean of E|y - h s|^2, over what each symbol s may be given the weights so far.
    """
    scales = np.float32(1) if reliability is None else np.sqrt(reliability)
    means, powers = soft_symbols(*combine(received * scales, gains * scales), points, noise)
    means[known], powers[known] = known_symbols, np.abs(known_symbols) ** 2
    errors = np.abs(received - gains * means) ** 2 + np.abs(gains) ** 2 * np.maximum(powers - np.abs(means) ** 2, 0)
    local = uniform_filter1d(uniform_filter1d(errors / np.float32(noise), _WINDOW), _WINDOW)
    return (1 / np.maximum(local, _MIN_NOISE)).astype(np.float32)


def weighted_feedback(
    received: Complexes,
    gains: Complexes,
    points: Complexes,
    noise: float,
    reliability: Reals | None,
    known: Integers,
    known_symbols: Complexes,
) -> tuple[Complexes, list[Reals]]:
    """Run `feedback` under the weights of `noise_weights`, if there are any. Each branch has weights of its own."""
    if reliability is None:
        matched, weights = feedback(received, gains, points, noise, known, known_symbols)
        return matched, [weights] * len(received)
    scales = np.sqrt(reliability)
    matched, weights = feedback(received * scales, gains * scales, points, noise, known, known_symbols)
    return matched * scales, list(weights * reliability)
