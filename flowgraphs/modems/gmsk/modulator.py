"""The GMSK modulator block."""

from collections.abc import Iterator

import numpy as np

from ....arrays import Complexes, Flags, Integers
from ....models.modems.gmsk.modem import DELAY_CHIPS, GUARD_CHIPS
from ....models.modems.gmsk.waveform import SHAPING_HALF_LENGTH, modulated
from ...streams import Stage

_AT_ONCE = 1 << 18


class GmskModulator(Stage):
    """The block that turns chips into samples, `DELAY_CHIPS` later. A chip is plus or minus one, or zero for silence.

    Ones stand on each side of a burst, so that its end bits are whole. The carrier rises and falls over the outer two.
    """

    def __init__(self, bt: float, samples_per_chip: int) -> None:
        super().__init__("gmsk modulator", np.complex64, np.complex64)
        self._bt, self._samples = bt, samples_per_chip
        self._chips, self._signs = np.zeros(2 * DELAY_CHIPS, np.int8), np.ones(2 * SHAPING_HALF_LENGTH, np.int8)
        self._done = 0

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        at_once = max(_AT_ONCE // self._samples, 1)
        for start in range(0, len(chunk), at_once):
            yield self._modulated(chunk[start : start + at_once].real.astype(np.int8))

    def _modulated(self, new: Integers) -> Complexes:
        chips, count = np.concatenate([self._chips, new]), len(new)
        self._chips = chips[count:]
        sent = np.concatenate([[0], np.cumsum(chips != 0)])

        def is_near_burst(distance: int, ahead: int = 0) -> Flags:
            middle = DELAY_CHIPS + ahead
            return sent[middle + distance + 1 :][:count] > sent[middle - distance :][:count]

        # In silence the sign returns to plus, so that no burst depends on the one before.
        flips = np.cumsum(np.append(self._signs[-1], chips[DELAY_CHIPS + SHAPING_HALF_LENGTH :][:count]) < 0)
        silent = ~is_near_burst(GUARD_CHIPS + 1, SHAPING_HALF_LENGTH)
        flips = flips[1:] - np.maximum.accumulate(flips[1:] * silent)
        signs = np.concatenate([self._signs, 1 - 2 * (flips & 1).astype(np.int8)])
        samples = modulated(signs, self._bt, self._samples, self._done - DELAY_CHIPS)
        self._signs, self._done = signs[count:], self._done + count

        edges = np.flatnonzero(~is_near_burst(GUARD_CHIPS - 2))
        offsets = np.arange(-GUARD_CHIPS, GUARD_CHIPS + 1)
        near, times = edges[is_near_burst(GUARD_CHIPS)[edges]], np.arange(self._samples) - self._samples // 2
        levels = np.zeros((len(edges), self._samples), np.float32)
        distances = np.abs(offsets[:, None] - times / self._samples)
        distances = np.where(chips[DELAY_CHIPS + near[:, None] + offsets, None] != 0, distances, np.inf).min(axis=1)
        levels[np.isin(edges, near)] = np.sin(np.pi / 4 * np.clip(GUARD_CHIPS + 0.5 - distances, 0, 2)) ** 2
        samples[edges] *= levels
        return samples.ravel()
