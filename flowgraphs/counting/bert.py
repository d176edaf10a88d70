"""A bit error rate tester, for a stream of any length and for a trial whose bits are known.

Each marks every bit that was due. Across a slip, the bits lost are the most of those that came out of sync, those that
the pattern moved on by, and those that it went back by. So no receiver gains by dropping, adding or repeating bits.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...arrays import Bits
from ...models.signal.prbs import PATTERNS, Prbs
from .alignment import Alignment, Segment, mismatches, segments

WRONG, LOST, SLIP, INVERTED = 1, 2, 4, 8
"""The flags of a mark."""

LOOK_AHEAD = 4096
"""A bit is judged once this many more have come."""
_SYNC_LOSS_BER = 0.2
"""Over one second: ITU-T O.150, section 4.2."""
_LONGEST_SECOND = 1 << 22
_ACQUISITION_BITS = 32
"""Rubbish may match the pattern by chance just before it starts. An error so near the first lock is taken for it."""
_CLEAR_PEAK = 6.0
"""In standard deviations: chance gives it once in 1e9 delays."""


class Stretch(NamedTuple):
    marks: Bits
    start: int = 0
    """Where it lies in the receiver's stream, if it was compared."""
    received: Bits | None = None


def _lost(count: int) -> Stretch:
    return Stretch(np.full(count, LOST, np.uint8))


def _compared(wrong: Bits, bits: Bits, alignment: Alignment, start: int, end: int, origin: int = 0) -> Stretch:
    return Stretch(wrong[start:end] | np.uint8(INVERTED * alignment.inverted), origin + start, bits[start:end])


class Bert:
    """Hands `emit` the stretches of a stream, from its first lock on. They do not depend on how it is cut into chunks.

    `opening` is the state that the transmitter may be known to have started from.
    """

    def __init__(
        self, pattern: Prbs, bit_rate_bps: float, emit: Callable[[Stretch], None], block: int, opening: int = 0
    ) -> None:
        self._pattern, self._emit, self._block, self._opening = pattern, emit, block, opening
        self._second = min(max(bit_rate_bps, LOOK_AHEAD), _LONGEST_SECOND)
        self._waiting: list[Bits] = []
        self._held: Alignment | None = None
        self._gap: list[Stretch] = []
        """The comparison with the last alignment, since it ceased to hold and until sync is declared lost."""
        self._gap_errors = 0
        self._unlocked: list[Bits] = []
        self.judged = 0
        self.out_of_sync = 0
        """Bits since the last that was in sync. They have not been emitted."""
        self.before_lock: int | None = None
        self.jumps = 0
        """Slips too long to measure, across which an unknown number of bits went missing."""

    def add(self, views: Bits) -> None:
        """Takes a row of bits for each way of reading the receiver's symbols."""
        self._waiting.append(views)
        if sum(each.shape[1] for each in self._waiting) >= (size := self._block + LOOK_AHEAD):
            views = np.concatenate(self._waiting, axis=1)
            while views.shape[1] >= size:
                self._judge(views[:, :size], self._block)
                views = views[:, self._block :]
            self._waiting = [views]

    def finish(self, padding: int = 0) -> None:
        """The last `padding` bits may only be filling a byte, and are left out from the first that is wrong."""
        if self._waiting:
            views, self._waiting = np.concatenate(self._waiting, axis=1), []
            if padding and (found := segments(self._pattern, views, self._held, self._in_sync)):
                wrong = mismatches(self._pattern, views, found[-1].alignment)[-padding:]
                views = views[:, : views.shape[1] - padding + int(np.argmax(wrong))] if wrong.any() else views
            self._judge(views, views.shape[1])

    def other_pattern(self) -> str | None:
        """The name of a pattern that bits which never locked do follow."""
        return next((name for views in self._unlocked for name in patterns_in(views)), None)

    @property
    def _in_sync(self) -> bool:
        return self._held is not None and not self.out_of_sync

    def _judge(self, views: Bits, count: int) -> None:
        done = 0
        for start, end, alignment in segments(self._pattern, views, self._held, self._in_sync):
            if start >= count:
                break
            wrong, end = mismatches(self._pattern, views, alignment), min(end, count)
            if self._held is None:
                start = min(self._first_bit(wrong, start, alignment), end)
                self.before_lock = self.judged + start
            self._coast(views, done, start)
            stretch = _compared(wrong, views[alignment.view], alignment, start, end, self.judged)
            self._rejoin(alignment, stretch)
            self._emit(stretch)
            self._held, done = alignment, end
        self._coast(views, done, count)
        self.judged += count
        if self._held:
            self._held = self._held._replace(state=self._pattern.advance(self._held.state, count))
        else:
            self._unlocked[1:] = [views.copy()]

    def _first_bit(self, wrong: Bits, start: int, alignment: Alignment) -> int:
        if self._opening:
            opens = self._pattern.distance(self._pattern.advance(alignment.state, start), self._opening)
            if opens is not None and abs(opens) <= 2 * _ACQUISITION_BITS and start + opens >= 0:
                return start + opens
        return start + 1 + int(np.flatnonzero(wrong[start:][:_ACQUISITION_BITS]).max(initial=-1))

    def _coast(self, views: Bits, start: int, end: int) -> None:
        if self._held and start < end:
            self.out_of_sync += end - start
            if self._gap_errors < _SYNC_LOSS_BER * self._second:
                wrong = mismatches(self._pattern, views, self._held)
                self._gap.append(_compared(wrong, views[self._held.view], self._held, start, end, self.judged))
                self._gap_errors += int(np.count_nonzero(wrong[start:end]))

    def _rejoin(self, alignment: Alignment, stretch: Stretch) -> None:
        if self._held and alignment != self._held:
            moved = self._pattern.distance(self._held.state, alignment.state)
            self.jumps += moved is None
            stretch.marks[0] |= SLIP
            self._lose(max(self.out_of_sync + max(moved or 0, 0), -(moved or 0)))
        elif self._gap_errors >= _SYNC_LOSS_BER * self._second:
            self._lose(self.out_of_sync)
        else:
            for each in self._gap:
                self._emit(each)
        self._gap, self._gap_errors, self.out_of_sync = [], 0, 0

    def _lose(self, count: int) -> None:
        for done in range(0, count, _LONGEST_SECOND):
            self._emit(_lost(min(count - done, _LONGEST_SECOND)))


def patterns_in(views: Bits) -> Iterator[str]:
    return (name for name, pattern in PATTERNS.items() if segments(pattern, views))


def trial_stretches(pattern: Prbs, state: int, count: int, views: Bits) -> Iterator[Stretch]:
    """Stretches that cover, at least, the `count` bits that were sent from `state`.

    Knowing those, it holds sync through any fade that does not end in a slip, and at any BER that beats chance.
    """
    shift, strongest = _correlation_peak(pattern, state, count, views)
    found = segments(pattern, views, strongest) or ([Segment(0, 0, strongest)] if strongest else [])
    runs = [list(run) for _, run in groupby(found, lambda segment: segment.alignment)]
    state, covered, ended = pattern.advance(state, shift), 0, None
    for run in runs:
        alignment = run[0].alignment
        if (moved := pattern.distance(state, alignment.state)) is None:
            continue
        # Bit n of the receiver's is bit n + shift of those sent.
        shift, state = shift + moved, alignment.state
        if ended is None:
            start = max(-shift, 0)
        else:
            start = max(run[0].start, covered + max(run[0].start - ended, -moved) - shift)
        end = views.shape[1] if run is runs[-1] else run[-1].end
        if start < end:
            stretch = _compared(mismatches(pattern, views, alignment), views[alignment.view], alignment, start, end)
            stretch.marks[0] |= SLIP * (ended is not None)
            yield from (_lost(start + shift - covered), stretch)
            covered, ended = end + shift, end
    yield _lost(max(count - covered, 0))


def _correlation_peak(pattern: Prbs, state: int, count: int, views: Bits) -> tuple[int, Alignment | None]:
    """The shift and alignment at which most bits match those sent, if that is beyond chance."""
    if not views.shape[1]:
        return 0, None
    sent, peaks = 1 - 2 * pattern.bits(state, count).astype(np.float32), []
    for bits in views:
        match = signal.fftconvolve(sent, (np.float32(bits.mean()) - bits[::-1]) * np.float32(2))
        peaks.append((float(match[lag := int(np.argmax(np.abs(match)))]), lag))
    view = int(np.argmax([abs(peak) for peak, _ in peaks]))
    peak, lag = peaks[view]
    if abs(peak) < _CLEAR_PEAK * math.sqrt(min(count, views.shape[1])):
        return 0, None
    shift = lag + 1 - views.shape[1]
    return shift, Alignment(view, peak < 0, pattern.advance(state, shift))
