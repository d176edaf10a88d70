"""A recording's power while it is not silent, and where its energy lies in frequency and in time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...arrays import Complexes, Flags, Reals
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


_SILENT_BELOW = 0.01
"""A block is silent if it is this far below the level at which the recording's energy arrives."""
_BINS_PER_DECADE, _DECADES = 20, 110


class PowerMeter:
    """Sorts blocks of `block` samples into those that are silent and those that are not."""

    def __init__(self, block: int, chunks: Iterable[Complexes] = ()) -> None:
        self._block, self._taken = block, 0
        self._energy, self._samples = np.zeros((2, _BINS_PER_DECADE * _DECADES))
        self._first, self._end = np.full(len(self._energy), np.inf), np.zeros(len(self._energy))
        for chunk in chunks:
            self.add(chunk)

    def add(self, chunk: Complexes) -> None:
        starts = np.arange(0, len(chunk), self._block)
        counts = np.diff(starts, append=len(chunk))
        sums = np.add.reduceat(chunk.real.astype(float) ** 2 + chunk.imag.astype(float) ** 2, starts)
        bins = (_BINS_PER_DECADE * (80 + np.log10(np.maximum(sums / counts, 1e-80)))).astype(np.int64)
        self._energy += np.bincount(bins, sums, len(self._energy))
        self._samples += np.bincount(bins, counts, len(self._energy))
        np.minimum.at(self._first, bins, self._taken + starts)
        np.maximum.at(self._end, bins, self._taken + starts + counts)
        self._taken += len(chunk)

    @property
    def _active(self) -> Flags:
        levels = self._energy / np.maximum(self._samples, 1)
        # The median by energy: neither long silence nor a brief impulse moves it.
        typical = levels[np.searchsorted(np.cumsum(self._energy), self._energy.sum() / 2)]
        return (levels >= _SILENT_BELOW * typical) & (levels > 0)

    @property
    def energy(self) -> float:
        return float(self._energy[self._active].sum())

    @property
    def power(self) -> float:
        """The mean power while it is not silent; zero if it always is."""
        return self.energy / max(float(self._samples[self._active].sum()), 1)

    @property
    def duty(self) -> float:
        """The share of the time from its first sound to its last for which it is not silent."""
        if not (active := self._active).any():
            return 1.0
        return float(self._samples[active].sum() / (self._end[active].max() - self._first[active].min()))
