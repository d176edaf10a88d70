"""The power of a recording while it is not silent."""

import numpy as np

from ...arrays import Complexes
from .recording import Recording

_SILENT_BELOW = 0.01
"""A block is silent if it is this far below the level at which the recording's energy arrives."""
_BINS_PER_DECADE, _DECADES = 20, 110


class PowerMeter:
    """Mean power over the blocks of `block` samples that are not silent; zero if all are."""

    def __init__(self, block: int) -> None:
        self._block = block
        self._energy, self._samples = np.zeros((2, _BINS_PER_DECADE * _DECADES))

    def add(self, chunk: Complexes) -> None:
        starts = np.arange(0, len(chunk), self._block)
        counts = np.diff(starts, append=len(chunk))
        sums = np.add.reduceat(chunk.real.astype(float) ** 2 + chunk.imag.astype(float) ** 2, starts)
        bins = (_BINS_PER_DECADE * (80 + np.log10(np.maximum(sums / counts, 1e-80)))).astype(np.int64)
        self._energy += np.bincount(bins, sums, len(self._energy))
        self._samples += np.bincount(bins, counts, len(self._energy))

    @property
    def power(self) -> float:
        energy, samples = self._energy, self._samples
        if not energy.any():
            return 0.0
        levels = energy / np.maximum(samples, 1)
        # The median by energy: neither long silence nor a brief impulse moves it.
        typical = levels[np.searchsorted(np.cumsum(energy), energy.sum() / 2)]
        active = levels >= _SILENT_BELOW * typical
        return float(energy[active].sum() / samples[active].sum())


def active_power(recording: Recording, block: int) -> float:
    meter = PowerMeter(block)
    for chunk in recording.chunks():
        meter.add(chunk)
    return meter.power
