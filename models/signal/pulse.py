"""Root-raised-cosine pulses. Time is in symbols."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Reals

_TRUNCATION_INTERFERENCE = 10 ** (-54 / 10)


def root_raised_cosine(time: ArrayLike, rolloff: float) -> Reals:
    """The root-raised-cosine pulse of unit energy (Proakis, Digital Communications).

    For a roll-off b it is (sin(pi t (1 - b)) + 4 b t cos(pi t (1 + b))) / (pi t (1 - (4 b t)^2)). It is computed as a
    sum of sincs, so that no time is a special case.

    >>> round(float(root_raised_cosine(0, 0.35)), 4)  # 1 - b + 4 b / pi
    1.0956
    """
    t = np.asarray(time, float)
    flat = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    edges = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    edges += np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    return flat + rolloff * edges


def raised_cosine(time: ArrayLike, rolloff: float) -> Reals:
    """The pulse after both filters: sinc(t) cos(pi b t) / (1 - (2 b t)^2) (Proakis, Digital Communications).

    >>> np.abs(raised_cosine([0, 1, 2], 0.35)).round(9).tolist()
    [1.0, 0.0, 0.0]
    """
    t = np.asarray(time, float)
    return np.sinc(t) * np.pi / 4 * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5))


@cache
def half_span(rolloff: float) -> int:
    """How many symbols to keep on each side so that cutting the pulse leaves under -54 dB of interference.

    It is never fewer than eight, which keeps the spectrum's skirts low.
    """
    steps = 8
    for symbols in range(8, 200):
        pulse = root_raised_cosine(np.arange(-symbols * steps, symbols * steps + 1) / steps, rolloff)
        link = np.convolve(pulse, pulse)[2 * symbols * steps :: steps]
        if 2 * np.sum(link[1:] ** 2) < _TRUNCATION_INTERFERENCE * link[0] ** 2:
            break
    return symbols


def transmit_taps(rolloff: float, samples_per_symbol: int) -> Reals:
    """Interpolating taps that turn symbols of power 1 into samples of power 1."""
    half_length = half_span(rolloff) * samples_per_symbol
    taps = root_raised_cosine(np.arange(-half_length, half_length + 1) / samples_per_symbol, rolloff)
    return taps * np.sqrt(samples_per_symbol / np.sum(taps**2))
