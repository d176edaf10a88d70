"""Reading one 802.11b frame's chips in blocks, while following the chip clock."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Complexes
from ....models.modems.modem import CLOCK_RANGE
from ....models.modems.wifi.frames import EQUALISER_HALF_LENGTH
from ....models.signal.sequences import BARKER_11
from ...dsp.mixing import mixed
from ...dsp.pulse_filter import PulseFilter

BARKER = np.array(BARKER_11, np.float32)
_DETECTOR_SLOPE = 1.8
"""Of a raised cosine's value one chip late less that one chip early, against the timing error."""
_MIN_TIMING_ERROR = 0.01
"""In chips: what a block can vouch for, however strong the signal."""
_LONGEST_BLOCK_US = 256
_WORTH_EQUALISING = 0.95
"""The error that an equaliser leaves, over what one gain does. Errors in the fitted paths alone give 0.98."""


class ChipEqualiser:
    """The least-mean-square linear filter for paths that are fitted to known chips, and later to decisions.

    Barker-spread chips are not white, so a filter fitted straight to them would not suit code words. It takes chips
    with `EQUALISER_HALF_LENGTH` more at each end.
    """

    def __init__(self) -> None:
        self.taps = np.zeros(2 * EQUALISER_HALF_LENGTH + 1, np.complex64)
        self._sums, self._count = np.zeros((len(self.taps) + 1,) * 2, complex), 0.0

    def fit(self, chips: Complexes, wanted: Complexes) -> bool:
        """Gives whether it is worth its noise. `wanted` has one amplitude throughout."""
        size, edge = len(self.taps), 2 * EQUALISER_HALF_LENGTH
        rows = np.column_stack([sliding_window_view(wanted, size)[:, ::-1], chips[edge:-edge]])
        rows = (rows / (np.abs(wanted).max() + 1e-30)).astype(np.complex64)
        self._sums, self._count = self._sums / 2 + rows.conj().T @ rows, self._count / 2 + len(rows)
        sums, lags = self._sums / self._count, np.arange(size)
        paths = np.linalg.solve(sums[:-1, :-1] + 1e-6 * np.eye(size), sums[:-1, -1])
        noise = max((sums[-1, -1] - np.vdot(sums[:-1, -1], paths)).real, 0) + 1e-3
        # Shrinking each path by its own doubt keeps out those that are only noise.
        paths *= np.maximum(1 - 2 * noise / self._count / (np.abs(paths) ** 2 + 1e-30), 0)
        covariance = np.correlate(paths, paths, "full")[lags[:, None] - lags + size - 1] + noise * np.eye(size)
        taps = np.linalg.solve(covariance, paths)
        self.taps, plain = (
            taps.conj().astype(np.complex64),
            1 - abs(paths[EQUALISER_HALF_LENGTH]) ** 2 / covariance[0, 0].real,
        )
        return bool(1 - np.vdot(paths, taps).real < _WORTH_EQUALISING * plain and plain > 3e-3)

    def __call__(self, chips: Complexes) -> Complexes:
        return np.convolve(chips, self.taps[::-1], "valid")


class ChipReader:
    """Reads a frame's chips in blocks.

    A Kalman filter holds the time of the next chip and the clock's offset, both in chips.

    Its detector is Mueller and Muller's (IEEE Trans. Commun. 24, 1976).
    """

    def __init__(self, matched: PulseFilter, samples: Complexes, first: float, step: float, cycles: float) -> None:
        self._matched, self._samples, self._first, self._step, self._cycles = matched, samples, first, step, cycles
        self._state, self._uncertainty = np.zeros(2), np.diag([0.2, CLOCK_RANGE / 2]) ** 2
        self.chips_read = 0

    @property
    def time(self) -> float:
        """The sample at which the next chip peaks."""
        return self._first + self._step * float(self.chips_read + self._state[0])

    @property
    def block_us(self) -> int:
        """The next block's length, which is as long as the clock can be trusted for, from what has been read.

        It holds whole code words.
        """
        return min(max(self.chips_read // len(BARKER) // 16, 3) * 8, _LONGEST_BLOCK_US)

    def peek(self, count: int, first: int = 0, margin: int = 0) -> Complexes:
        """Read, without moving on, the chips from so many after the next, and `margin` more at each end, with the
        carrier's offset removed.
        """
        numbers = np.arange(first - margin, first + count + margin)
        chips = self._matched.read(self._samples, self.time + self._step * (1 + self._state[1]) * numbers)
        return mixed(chips, -self._cycles, self.chips_read + first - margin)

    def retime(self, chips: Complexes, expected: Complexes) -> None:
        """Correct the clock by the next chips, with a margin of one, given how they would be without noise."""
        block, energy = chips.astype(complex), float(np.sum(np.abs(expected.astype(complex)) ** 2))
        if not energy:
            return
        error = np.vdot(expected, block[2:] - block[:-2]).real / energy / _DETECTOR_SLOPE
        noise = np.mean(np.abs(block[1:-1] - expected) ** 2)
        seen = np.array([1, len(expected) / 2])
        shared = self._uncertainty @ seen
        gain = shared / (seen @ shared + noise / energy / _DETECTOR_SLOPE**2 + _MIN_TIMING_ERROR**2)
        self._state, self._uncertainty = (
            self._state + gain * np.clip(error, -0.5, 0.5),
            self._uncertainty - np.outer(gain, shared),
        )

    def advance(self, count: int) -> None:
        motion = np.array([[1, count], [0, 1]])
        self._state, self._uncertainty = motion @ self._state, motion @ self._uncertainty @ motion.T
        self.chips_read += count

    def despread(self, symbols: int) -> tuple[Complexes, Complexes]:
        """Read so many Barker symbols, and their chips."""
        blocks = []
        while symbols:
            count = min(self.block_us, symbols)
            chips = self.peek(count * len(BARKER), margin=1)
            self.retime(chips, np.outer(despread(chips[1:-1]), BARKER).ravel())
            # The search timed the first block only to half a chip, so it is read again.
            blocks.append(chips[1:-1] if self.chips_read else self.peek(count * len(BARKER)))
            self.advance(count * len(BARKER))
            symbols -= count
        chips = np.concatenate(blocks)
        return despread(chips), chips


def despread(chips: Complexes) -> Complexes:
    return chips.reshape(-1, len(BARKER)) @ (BARKER / len(BARKER))
