"""The power of a recording while it is not silent."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Complexes, Flags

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
