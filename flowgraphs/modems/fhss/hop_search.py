"""Finding where a hopping signal stands in its pattern, from energy alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ....arrays import Complexes, Reals
from ....models.modems.fhss.hops import Hopping
from ...counting.reception import antennas_of
from .hop_mixer import HopSchedule

_SLOT = 2
"""Symbols from one spectrum to the next. Each spans twice that."""


def _channel_energies(hopping: Hopping, samples: Complexes, step: float, rate_hz: float) -> Reals:
    size = fft.next_fast_len(round(2 * _SLOT * step))
    starts = (np.arange(0, len(samples) / step, _SLOT) * step).astype(np.int64)
    windows = sliding_window_view(np.pad(samples, (size // 2, size)), size)
    distances = np.abs(fft.fftfreq(size, 1 / rate_hz)[:, None] - hopping.offsets_hz) / (rate_hz / step)
    bands, taper = (distances <= 0.5).repeat(2, axis=0).astype(np.float32), np.hanning(size).astype(np.float32)
    parts = np.array_split(starts, 1 + len(starts) * size // 2**18)
    return np.concatenate(
        [np.square(fft.fft(windows[part] * taper).view(np.float32)) @ bands for part in parts]
    ).T.copy()


def find_hops(hopping: Hopping, samples: Complexes, step: float, rate_hz: float) -> HopSchedule:
    """The schedule that best follows the energy from channel to channel, good to a symbol or two."""
    energies = np.sum([_channel_energies(hopping, each, step, rate_hz) for each in antennas_of(samples)], 0, float)
    # Measuring each channel against itself, and gently, keeps a jammed one from outvoting the rest.
    means = energies.mean(axis=1, keepdims=True)
    levels = np.log1p(energies / (means + np.median(means) + 1e-300))
    levels -= levels.mean(axis=1, keepdims=True)
    running = np.cumsum(np.pad(levels, ((0, 0), (1, 0))), axis=1)

    # The running sums at the start of each symbol, from a dwell before the window. A hop's energy is a difference.
    dwell, length, count = hopping.dwell, hopping.layout.length, hopping.dwell + _SLOT * energies.shape[1]
    places = np.clip((np.arange(count + length) - dwell - 0.5) / _SLOT + 0.5, 0, running.shape[1] - 1)
    slots = np.minimum(places.astype(np.int64), running.shape[1] - 2)
    period, fractions = hopping.channels * dwell, places - slots
    scores = np.zeros(period)
    for place, channel in enumerate(hopping.pattern):
        sums = running[channel].take(slots) + fractions * levels[channel].take(slots)
        first = -(place + 1) * dwell % period
        folded = np.zeros(-(-(first + count) // period) * period)
        folded[first : first + count] = sums[length:] - sums[:count]
        scores += folded.reshape(-1, period).sum(axis=0)
    hop, symbol = divmod(int(np.argmax(scores)), hopping.dwell)
    return HopSchedule(hopping, symbol * step, step, -hop)
