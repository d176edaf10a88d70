"""Hop schedules: the one that was sent, and the one that the energy in a window of samples shows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...arrays import Complexes, Integers, Reals
from ...models.modems.modem import Burst, Modem
from ...models.signal.hopping import Hopping
from ..counting.reception import antennas_of
from ..dsp.mixing import mixed

MAX_TIMING_ERROR = 12
"""Symbols by which energy alone may misplace the hops."""
_SLOT = 2
"""Symbols from one spectrum to the next. Each spans twice that."""


@dataclass(frozen=True)
class HopSchedule:
    hopping: Hopping
    first_symbol: float
    """The sample at which the first symbol of hop 0 peaks."""
    step: float
    """Samples per symbol."""
    pattern_start: int
    """Where hop 0 stands in the pattern."""

    def channels(self, hops: Integers) -> Integers:
        return self.hopping.pattern[(self.pattern_start + hops) % self.hopping.channels]

    def whole_hops(self, samples: int) -> Integers:
        """The numbers of the hops that lie wholly within so many samples."""
        hopping, first = self.hopping, -self.first_symbol / self.step
        last = ((samples - self.first_symbol) / self.step - hopping.length + 2) / hopping.dwell
        return np.arange(math.ceil((first - 1) / hopping.dwell), math.floor(last) + 1)

    def shifted(self, samples: Complexes, start: int, cycles_per_hz: float, common: float = 0.0) -> Complexes:
        """Shift `samples`, which begin at sample `start`, by `common` cycles a sample plus each hop's offset.

        The frequency changes in the middle of each guard.
        """
        hopping, dwell = self.hopping, self.hopping.dwell * self.step
        change = self.first_symbol - (hopping.dwell - hopping.length + 1) / 2 * self.step
        hops = np.arange(
            math.floor((start - change) / dwell) - 1, math.ceil((start + len(samples) - change) / dwell) + 1
        )
        edges = np.clip(np.ceil(change + hops * dwell).astype(np.int64) - start, 0, len(samples)).tolist()
        shifts = hopping.offsets_hz[self.channels(hops)] * cycles_per_hz + common
        return np.concatenate(
            [
                mixed(samples[low:high], shift, start + low)
                for low, high, shift in zip(edges, edges[1:], shifts, strict=False)
            ]
        )


def sent_schedule(modem: Modem, burst: Burst, seed: int) -> HopSchedule:
    """Each burst enters the pattern at a place that its seed picks, so that no channel is visited more than another."""
    assert modem.hopping
    return HopSchedule(modem.hopping, modem.first_symbol_sample(burst), modem.samples_per_symbol, seed >> 40)


def _channel_energies(hopping: Hopping, samples: Complexes, step: float, rate_hz: float) -> Reals:
    size = fft.next_fast_len(round(2 * _SLOT * step))
    starts = (np.arange(0, len(samples) / step, _SLOT) * step).astype(np.int64)
    windows = sliding_window_view(np.pad(samples, (size // 2, size)), size)
    distances = np.abs(fft.fftfreq(size, 1 / rate_hz)[:, None] - hopping.offsets_hz) / (rate_hz / step)
    bands, taper = (
        (distances <= hopping.width / 2).repeat(2, axis=0).astype(np.float32),
        np.hanning(size).astype(np.float32),
    )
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
    dwell, length, count = hopping.dwell, hopping.length, hopping.dwell + _SLOT * energies.shape[1]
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
