"""The exact BER of differential detection, with the floor that Doppler gives it.

Each bit of DBPSK or Gray-coded DQPSK is the sign of Re(y1 y0* exp(j turn)), a quadratic form in two
correlated Gaussians, summed over any antennas. Its chance of being negative is in Proakis, Digital Communications,
appendix B.
"""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc, ive, ndtr

from ...arrays import Complexes, Reals
from ..propagation.fading import Fading


def bit_axes(bits_per_symbol: int) -> list[complex]:
    """The turns that bring each bit's axis to the real one, once the step that was sent is taken out."""
    return [1 + 0j] if bits_per_symbol == 1 else [cmath.exp(0.25j * math.pi), cmath.exp(-0.25j * math.pi)]


def differential_ber(
    bits_per_symbol: int, snr: Reals, fading: Fading, symbol_time_s: float, antennas: int = 1
) -> Reals:
    """BER at each mean Es/N0 in `snr`, for a receiver tuned to the centre of the Doppler spectrum.

    The source is Proakis, Digital Communications, appendix B. For DBPSK in AWGN it comes to exp(-Eb/N0) / 2:

    >>> round(float(differential_ber(1, np.array([2.0]), Fading(), 1e-4)[0]), 5)
    0.06767
    """
    tuning = cmath.exp(-2j * math.pi * fading.mean_doppler_hz * symbol_time_s)
    scatter = complex(fading.scattered_correlation(symbol_time_s)) * tuning
    direct_step = cmath.exp(2j * math.pi * fading.direct_doppler_hz * symbol_time_s) * tuning
    turns = bit_axes(bits_per_symbol)

    def at(one_snr: float) -> float:
        variance = fading.scattered_power + 1 / one_snr
        direct_power = antennas * fading.direct_power / variance
        return sum(
            _chance_negative(direct_power, direct_step * turn, scatter * turn / variance, antennas) for turn in turns
        ) / len(turns)

    return np.array([at(one_snr) for one_snr in snr])


def _chance_negative(direct_power: float, step: complex, correlation: complex, terms: int) -> float:
    """P(sum of Re(y1 y0*) < 0) for unit variances, means m and m `step`, and covariance `correlation`."""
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
        return _marcum_tail(a, b, share, terms)
    return 1 - _marcum_tail(b, a, 1 - share, terms)


def _marcum_tail(a: float, b: float, share: float, terms: int) -> float:
    """The chance of a wrong sign: for a <= b, the sum over n > -L of (a / b)^n I_n(ab) exp(-(a^2 + b^2) / 2)
    P(binomial(2L - 1, share) >= L - n).

    That is Proakis's formula for L terms, arranged so that nothing cancels.
    """
    envelope = math.exp(-((b - a) ** 2) / 2)
    if envelope == 0 or b < 1e-8:
        return envelope * float(bdtrc(terms - 1, 2 * terms - 1, share))
    a = max(a, 1e-10)
    orders = np.arange(1 - terms, 40 + int(min(9 * math.sqrt(a * b), 40 * b / max(b - a, 1e-9), 1e5)))
    series = (a / b) ** orders * ive(np.abs(orders), a * b)
    series[: 2 * terms - 1] *= bdtrc(terms - 1 - orders[: 2 * terms - 1], 2 * terms - 1, share)
    return envelope * float(np.sum(series))


def sums_and_differences(now: Complexes, before: Complexes, bits_per_symbol: int) -> tuple[Reals, Reals]:
    """The powers |y1 + y0|^2 / 2 and |y1 - y0|^2 / 2 on each bit's axis, along a new last axis.

    The step sent is out of `now`.
    """
    turned = now[..., None] * np.array(bit_axes(bits_per_symbol), now.dtype)
    return np.abs(turned + before[..., None]) ** 2 / 2, np.abs(turned - before[..., None]) ** 2 / 2


def wrong_sign(sums: Reals, differences: Reals, terms: ArrayLike) -> Reals:
    """The chance that a bit is wrong, from those two powers over the noise, each added up over `terms` branches.

    With the larger A and the smaller B, the cumulant function is K(s) = B s / (1 - s) - A s / (1 + s) - L ln(1 - s^2).
    At its least, r = sqrt(-2 K) and q = s sqrt(K'') give Q(r + ln(q / r) / r), within a few per cent
    (Barndorff-Nielsen, Biometrika 73, 1986).
    """
    large, small, count = np.maximum(sums, differences), np.minimum(sums, differences), np.asarray(terms)
    odds = np.asarray(2.0)
    for _ in range(3):
        pull = 2 * count * odds / (odds + 1)
        odds = 2 * (large + pull) / (pull + np.sqrt(pull**2 + 4 * small * (large + pull)))
    s, up, down = (odds - 1) / (odds + 1), (odds + 1) / (2 * odds), (odds + 1) / 2
    r = np.sqrt(np.maximum(2 * (s * (large * up - small * down) - count * np.log(up * down)), 1e-12))
    q = s * np.sqrt(2 * (count * (1 + s**2) * (up * down) ** 2 + large * up * up * up + small * down * down * down))
    score = r + (r > 0.02) * np.log(np.maximum(q, 1e-6) / r) / r
    return ndtr(np.where(sums > differences, -score, score))
