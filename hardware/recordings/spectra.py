"""Where a recording's energy lies, in frequency and in time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...arrays import Flags, Reals
from .recording import Recording

_MAX_SLICES, _MAX_SLICE_BINS = 120, 4096
_MIN_DC = 1e-3
"""Of the recording's power. Less than this is not worth taking off."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """A recording's power spectra.

    Frequencies ascend from minus half the sample rate. The size does not depend on the recording's length.
    """

    sample_rate_hz: float
    power: Reals
    """The mean of `averaged` periodograms."""
    averaged: int
    slices: Reals
    """A coarser spectrum for each `slice_samples` in turn."""
    slice_samples: int
    dc: complex
    """The mean sample, or zero if that is slight."""

    @property
    def bin_hz(self) -> float:
        return self.sample_rate_hz / len(self.power)

    @property
    def frequencies_hz(self) -> Reals:
        return (np.arange(len(self.power)) - len(self.power) // 2) * self.bin_hz

    def apart_hz(self, frequency_hz: float) -> Reals:
        """Each bin's frequency less this one, the short way round."""
        rate_hz = self.sample_rate_hz
        return (self.frequencies_hz - frequency_hz + rate_hz / 2) % rate_hz - rate_hz / 2

    def power_over_time(self, bins: Flags) -> Reals:
        return self.slices[:, bins.reshape(self.slices.shape[1], -1).any(axis=1)].sum(axis=1, dtype=float)


def spectra_of(recording: Recording, size: int) -> Spectra:
    """Measure a recording's spectra.

    `size` is a power of two. It is halved until the recording holds a few periodograms.
    """
    while size > 16 and 8 * size > recording.length:
        size //= 2
    rows_each = max(-(-(recording.length // size) // _MAX_SLICES), 1)
    slices = np.zeros((_MAX_SLICES, min(size, _MAX_SLICE_BINS)))
    power, window, left = np.zeros(size), np.hanning(size + 1)[:-1].astype(np.float32), np.zeros(0, np.complex64)
    total, rows = 0j, 0
    for chunk in recording.chunks():
        total += complex(chunk.sum(dtype=complex))
        left = np.concatenate([left, chunk])
        whole = len(left) // size
        each = np.abs(fft.fft(left[: whole * size].reshape(whole, size) * window)).astype(float) ** 2
        numbers = (rows + np.arange(whole)) // rows_each
        for number in np.unique(numbers):
            summed = fft.fftshift(each[numbers == number].sum(axis=0))
            power += summed
            slices[number] += summed.reshape(slices.shape[1], -1).sum(axis=1)
        left, rows = left[whole * size :], rows + whole
    counts = np.bincount([0]) if not rows else np.diff(np.arange(0, rows, rows_each), append=rows)
    power /= max(rows, 1)
    mean = total / recording.length
    dc = mean if abs(mean) ** 2 > _MIN_DC * power.mean() / np.sum(window**2) else 0
    return Spectra(recording.sample_rate_hz, power, rows, slices[: len(counts)] / counts[:, None], rows_each * size, dc)
