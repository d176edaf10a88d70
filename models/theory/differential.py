"""The exact BER of differential detection, with the floor that Doppler gives it.

Each bit of DBPSK or Gray-coded DQPSK is the sign of Re(y1 y0* exp(j turn)), a quadratic form in two
correlated Gaussians. Its chance of being negative is in Proakis, Digital Communications, appendix B.
"""

import cmath
import math

import numpy as np
from scipy.special import ive

from ...arrays import Reals
from ..propagation.fading import Fading


def differential_ber(bits_per_symbol: int, snr: Reals, fading: Fading, symbol_time_s: float) -> Reals:
    """BER at each mean Es/N0 in `snr`, for a receiver tuned to the centre of the Doppler spectrum."""
    tuning = cmath.exp(-2j * math.pi * fading.mean_doppler_hz * symbol_time_s)
    scatter = complex(fading.scattered_correlation(symbol_time_s)) * tuning
    direct_step = cmath.exp(2j * math.pi * fading.direct_doppler_hz * symbol_time_s) * tuning
    turns = [1 + 0j] if bits_per_symbol == 1 else [cmath.exp(0.25j * math.pi), cmath.exp(-0.25j * math.pi)]

    def at(one_snr: float) -> float:
        variance = fading.scattered_power + 1 / one_snr
        return sum(
            _chance_negative(fading.direct_power / variance, direct_step * turn, scatter * turn / variance)
            for turn in turns
        ) / len(turns)

    return np.array([at(one_snr) for one_snr in snr])


def _chance_negative(direct_power: float, step: complex, correlation: complex) -> float:
    """P(Re(y1 y0*) < 0) for unit variances, means m and m `step`, and covariance `correlation`."""
    # The form is gain |u|^2 - loss |v|^2 for independent u and v of unit variance.
    determinant = max(1 - abs(correlation) ** 2, 1e-15)
    root = math.sqrt(correlation.real**2 + determinant)
    gain = root + correlation.real
    loss = determinant / gain
    whitened = 2 * direct_power * max(1 - (step * correlation.conjugate()).real, 0.0) / determinant
    mean_form = 2 * direct_power * step.real
    # Marcum's a^2 and b^2, from |E u|^2 + |E v|^2 = whitened and gain |E u|^2 - loss |E v|^2 = mean_form.
    a = math.sqrt(max(2 * loss * (gain * whitened - mean_form), 0.0)) / (gain + loss)
    b = math.sqrt(max(2 * gain * (loss * whitened + mean_form), 0.0)) / (gain + loss)
    share = loss / (gain + loss)
    if a <= b:
        return _marcum_tail(a, b, share)
    return 1 - _marcum_tail(b, a, 1 - share)


def _marcum_tail(a: float, b: float, share: float) -> float:
    """Q1(a, b) - (1 - share) I0(ab) exp(-(a^2 + b^2) / 2) for a <= b, summed without cancellation."""
    envelope = math.exp(-((b - a) ** 2) / 2)
    if envelope == 0 or a == 0:
        return share * envelope
    orders = np.arange(1, 40 + int(min(9 * math.sqrt(a * b), 40 * b / max(b - a, 1e-9), 1e5)))
    return envelope * float(share * ive(0, a * b) + np.sum((a / b) ** orders * ive(orders, a * b)))
