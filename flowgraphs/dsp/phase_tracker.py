"""Following the carrier through a frame that has no pilots."""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Reals
from .kernels import fast_kernel

_FREQUENCY_DOUBT = 0.01
"""Radians per symbol by which acquisition may have missed the carrier."""
_PHASE_WANDER, _FREQUENCY_WANDER = 1e-3, 1e-5


@fast_kernel
def follow_phase(
    received: Complexes, preamble: Complexes, points: Complexes, noise: float, doppler: float
) -> tuple[Complexes, Reals]:
    """Decide symbol by symbol behind a Kalman filter on phase and frequency. `doppler` is in cycles a symbol.

    Returns the decisions and how far to trust each: little, where an impulse has thrown it off every point.
    """
    decided, trust = np.empty(len(received), np.complex64), np.empty(len(received), np.float32)
    opening = np.sum(received[: len(preamble)] * preamble.conjugate()) / np.sum(np.abs(preamble) ** 2)
    amplitude, phase, frequency = abs(opening) + 1e-15, cmath.phase(opening), 0.0
    phase_variance, covariance, frequency_variance = 1.0, 0.0, _FREQUENCY_DOUBT**2
    turn = 2 * math.pi * doppler
    recent = 0.0
    for n in range(len(received)):
        seen = received[n] * cmath.exp(-1j * phase) / amplitude
        decided[n] = preamble[n] if n < len(preamble) else points[np.argmin(np.abs(points - seen))]
        # Impulses last several symbols, and some of those land near a wrong point: so distrust lingers.
        recent = max(abs(seen - decided[n]) ** 2 * amplitude**2 / noise, 0.7 * recent)
        trust[n] = 1 / (1 + max(recent - 3, 0))
        ratio = seen / decided[n]
        doubt = noise / (2 * trust[n] * abs(amplitude * decided[n]) ** 2) + phase_variance
        phase += phase_variance / doubt * ratio.imag
        frequency += covariance / doubt * ratio.imag
        amplitude *= 1 + trust[n] * min(0.02 + 2 * turn, 0.5) * min(max(ratio.real - 1, -1), 1)
        frequency_variance -= covariance**2 / doubt
        covariance -= phase_variance * covariance / doubt
        phase_variance -= phase_variance**2 / doubt

        phase += frequency
        phase_variance += 2 * covariance + frequency_variance + _PHASE_WANDER**2 + turn**2
        covariance += frequency_variance
        frequency_variance += _FREQUENCY_WANDER**2 + turn**3
    return decided, trust
