"""Reading one 802.11b frame's chips in blocks, while following the chip clock."""

import numpy as np

from ....arrays import Complexes
from ....models.modems.dsss.sequences import BARKER_11
from ....models.modems.modem import CLOCK_RANGE
from ...dsp.mixing import mixed
from ...dsp.pulse_filter import PulseFilter

BARKER = np.array(BARKER_11, np.float32)
_DETECTOR_SLOPE = 1.8
"""Of a raised cosine's value one chip late less that one chip early, against the timing error."""
_LEAST_TIMING_ERROR = 0.01
"""In chips: what a block can vouch for, however strong the signal."""
_LONGEST_BLOCK_US = 256


class ChipReader:
    """A Kalman filter holds the time of the next chip and the clock's offset, both in chips.

    Its detector is Mueller and Muller's (IEEE Trans. Commun. 24, 1976).
    """

    def __init__(self, matched: PulseFilter, samples: Complexes, first: float, step: float, cycles: float) -> None:
        self._matched, self._samples, self._first, self._step, self._cycles = matched, samples, first, step, cycles
        self._state, self._doubt = np.zeros(2), np.diag([0.2, CLOCK_RANGE / 2]) ** 2
        self._block: Complexes = np.zeros(2, np.complex64)
        self.chips_read = 0

    @property
    def time(self) -> float:
        """The sample at which the next chip peaks."""
        return self._first + self._step * float(self.chips_read + self._state[0])

    @property
    def block_us(self) -> int:
        """As long as the clock can be trusted for, from what has been read. It holds whole code words."""
        return min(max(self.chips_read // len(BARKER) // 16, 3) * 8, _LONGEST_BLOCK_US)

    def peek(self, count: int) -> Complexes:
        """The next chips, with the carrier's offset removed."""
        step = self._step * (1 + self._state[1])
        chips = self._matched.read(self._samples, self.time + step * np.arange(-1, count + 1))
        self._block = mixed(chips, -self._cycles, self.chips_read)
        return self._block[1:-1]

    def retime(self, expected: Complexes) -> None:
        """Correct the clock by the last block, given those chips as they would be without noise."""
        block, energy = self._block.astype(complex), float(np.sum(np.abs(expected.astype(complex)) ** 2))
        if not energy:
            return
        error = np.vdot(expected, block[2:] - block[:-2]).real / energy / _DETECTOR_SLOPE
        noise = np.mean(np.abs(block[1:-1] - expected) ** 2)
        seen = np.array([1, len(expected) / 2])
        shared = self._doubt @ seen
        gain = shared / (seen @ shared + noise / energy / _DETECTOR_SLOPE**2 + _LEAST_TIMING_ERROR**2)
        self._state, self._doubt = self._state + gain * np.clip(error, -0.5, 0.5), self._doubt - np.outer(gain, shared)

    def advance(self, count: int) -> None:
        motion = np.array([[1, count], [0, 1]])
        self._state, self._doubt = motion @ self._state, motion @ self._doubt @ motion.T
        self.chips_read += count

    def despread(self, symbols: int) -> tuple[Complexes, Complexes]:
        """So many Barker symbols, and their chips."""
        blocks = []
        while symbols:
            count = min(self.block_us, symbols)
            chips = self.peek(count * len(BARKER))
            self.retime(np.outer(despread(chips), BARKER).ravel())
            # Until the clock has settled, a block is read again once it has had its say.
            blocks.append(self.peek(len(chips)) if not self.chips_read else chips)
            self.advance(len(chips))
            symbols -= count
        chips = np.concatenate(blocks)
        return despread(chips), chips


def despread(chips: Complexes) -> Complexes:
    return chips.reshape(-1, len(BARKER)) @ (BARKER / len(BARKER))
