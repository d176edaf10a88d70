"""Following the carrier through a frame that has no pilots."""

import cmath
import math

import numpy as np
from scipy import fft

from ...arrays import Complexes, Reals
from .decisions import combine
from .kernels import fast_kernel

_FREQUENCY_UNCERTAINTY = 0.01
"""Radians per symbol by which acquisition may have missed the carrier."""
_PHASE_WANDER, _FREQUENCY_WANDER = 1e-3, 1e-5
_IMPULSE = 6.0
"""Times the noise's power, which noise passes once in 400. To distrust less would bias the amplitude low."""
_NOISE_STEP = 0.15
"""The noise is followed over about seven symbols. Distances to the nearest point may show only half of it."""
_RULED_OUT = 10.0
"""In nats under the likeliest point."""
_MIN_TO_POOL = 3
"""Frames. With fewer, the median of their frequencies may be that of a false lock."""
_UNCERTAINTY_PER_DEVIATION = 3
"""Twice the standard deviation that a median absolute deviation stands for. The median's is less by a root."""


def followed_decisions(
    rows: Complexes, preamble: Complexes, points: Complexes, doppler: float
) -> tuple[Complexes, Reals, float]:
    """The decisions and reliability weights of `follow_phase` for each frame, and the noise.

    `rows` is by branch, frame and symbol.

    Branches are combined by the gains that their preambles show. A faint frame may lock on a false frequency, so all
    are followed again from the frequency that most of them found.
    """
    received = combine(rows, (rows[..., : len(preamble)] @ preamble.conj())[..., None])[0]
    errors = np.abs(np.diff(received[:, : len(preamble)] / preamble)) ** 2
    # The median ignores impulses.
    noise = float(np.median(errors) / (2 * math.log(2)) + 1e-4 * np.mean(np.abs(received) ** 2)) + 1e-30

    def followed(frames: Complexes, uncertainty: float) -> tuple[Complexes, Reals]:
        pairs = [
            follow_phase(np.ascontiguousarray(row), preamble, points, noise, doppler, uncertainty) for row in frames
        ]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])

    decided, reliability = followed(received, _FREQUENCY_UNCERTAINTY)
    if len(received) >= _MIN_TO_POOL:
        size = 8 << received.shape[1].bit_length()
        peaks = [np.argmax(np.abs(fft.fft(row, size))) for row in reliability * received * decided.conj()]
        turns = 2 * np.pi * fft.fftfreq(size)[peaks]
        turn = float(np.median(turns))
        uncertainty = (
            _UNCERTAINTY_PER_DEVIATION * float(np.median(np.abs(turns - turn))) / math.sqrt(len(turns)) + np.pi / size
        )
        tuning = np.exp(-1j * turn * np.arange(received.shape[1])).astype(np.complex64)
        decided, reliability = followed(received * tuning, min(uncertainty, _FREQUENCY_UNCERTAINTY))
    return decided, reliability, noise


@fast_kernel
def follow_phase(
    received: Complexes,
    preamble: Complexes,
    points: Complexes,
    noise: float,
    doppler: float,
    uncertainty: float = _FREQUENCY_UNCERTAINTY,
) -> tuple[Complexes, Reals]:
    """Decide symbol by symbol behind a Kalman filter on phase and frequency. `doppler` is in cycles a symbol.

    Returns the decisions and the reliability weight of each: little, where an impulse has thrown it off every point.
    They are soft, as hard ones bias the amplitude and slip where a code works. A weight times its decision is the
    symbol's mean, and the weight times the decision's power is the symbol's mean power.
    """
    decided, reliability = np.empty(len(received), np.complex64), np.empty(len(received), np.float32)
    opening = np.sum(received[: len(preamble)] * preamble.conjugate()) / np.sum(np.abs(preamble) ** 2)
    amplitude, phase, frequency = abs(opening) + 1e-15, cmath.phase(opening), 0.0
    phase_variance, covariance, frequency_variance = 1.0, 0.0, uncertainty**2
    turn = 2 * math.pi * doppler
    recent, lately = 0.0, noise
    for n in range(len(received)):
        seen = received[n] * cmath.exp(-1j * phase) / amplitude
        candidates = preamble[n : n + 1] if n < len(preamble) else points
        # Between bursts of interference there is less noise than the preamble met, and decisions are surer.
        mean, power, nearest = _soft_decision(seen, candidates, min(noise, 2 * lately) / amplitude**2)
        lately += _NOISE_STEP * (nearest * amplitude**2 - lately) + 1e-30
        # Impulses last several symbols, and some of those land near a wrong point: so distrust lingers.
        recent = max(nearest * amplitude**2 / noise, 0.7 * recent)
        belief, sureness = 1 / (1 + max(recent - _IMPULSE, 0)), abs(mean) ** 2 / power
        decided[n], reliability[n], ratio = mean / sureness, belief * sureness, seen / mean
        spread = noise / (2 * belief * abs(amplitude * mean) ** 2) + phase_variance
        phase += phase_variance / spread * ratio.imag
        frequency += covariance / spread * ratio.imag
        amplitude *= 1 + belief * min(0.02 + 2 * turn, 0.5) * min(max(ratio.real * sureness - 1, -1), 1)
        frequency_variance -= covariance**2 / spread
        covariance -= phase_variance * covariance / spread
        phase_variance -= phase_variance**2 / spread

        phase += frequency
        phase_variance += 2 * covariance + frequency_variance + _PHASE_WANDER**2 + turn**2
        covariance += frequency_variance
        frequency_variance += _FREQUENCY_WANDER**2 + turn**3
    return decided, reliability


@fast_kernel
def _soft_decision(seen: complex, points: Complexes, noise: float) -> tuple[complex, float, float]:
    """The mean and mean power of the point sent, and the squared distance to the nearest."""
    nearest = 1e30
    for point in points:
        nearest = min(nearest, (seen - point).real ** 2 + (seen - point).imag ** 2)
    mean, power, total = 0j, 0.0, 1e-30
    for point in points:
        nats = ((seen - point).real ** 2 + (seen - point).imag ** 2 - nearest) / noise
        if nats < _RULED_OUT:
            chance = math.exp(-nats)
            mean, power, total = mean + chance * point, power + chance * abs(point) ** 2, total + chance
    return mean / total + 1e-6, power / total + 1e-12, nearest
