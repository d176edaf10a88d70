"""A bit error rate tester (BERT), for a stream of any length and for a trial whose bits are known.

Each marks every bit that was due. Across a slip, the bits lost are the most of those that came out of sync, those that
the pattern moved on by, and those that it went back by. So no receiver gains by dropping, adding or repeating bits.
The polarity, and the rotation of a constellation, may be any at acquisition. After that they are fixed, as they are for
whatever uses the bits, so a phase slip makes errors until it slips back.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...arrays import Bits
from ...errors import InputError
from ...models.modems.modem import Modem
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
_UNSENT_BITS = 80
"""So many bits that follow the pattern beyond what was sent did not come from the signal. Chance gives 1e-8."""


class Stretch(NamedTuple):
    marks: Bits
    start: int = 0
    """Where it lies in the receiver's stream, if it was compared."""
    received: Bits | None = None


def _lost(count: int) -> Stretch:
    return Stretch(np.full(count, LOST, np.uint8))


def pattern_of(modem: Modem) -> Prbs:
    if not isinstance(modem.payload.pattern, Prbs):
        raise InputError(
            "frame.pattern: unframed bits are scored against a PRBS; drop frame.message or frame.payload_bits"
        )
    return modem.payload.pattern


def _compared(pattern: Prbs, ambiguities: Bits, segment: Segment, acquired: Alignment, origin: int = 0) -> Stretch:
    """A segment against its own place in the pattern, in the polarity and rotation that were `acquired`."""
    start, end, alignment = segment
    bits = ambiguities[acquired.ambiguity, start:end]
    wrong = mismatches(pattern, bits[None], Alignment(0, acquired.inverted, pattern.advance(alignment.state, start)))
    return Stretch(wrong | np.uint8(INVERTED * acquired.inverted), origin + start, bits)


class Bert:
    """The BERT for a stream of any length.

    Hands `emit` the stretches of a stream, from its first lock on. They do not depend on how it is cut into chunks.

    `opening` is the state that the transmitter may be known to have started from.
    """

    def __init__(self, modem: Modem, emit: Callable[[Stretch], None], block: int, opening: int = 0) -> None:
        self._pattern, self._emit, self._block, self._opening = pattern_of(modem), emit, block, opening
        self._frame_bits, self._settle_bits = modem.payload.size, modem.settle_bits
        self._second = min(max(modem.payload.size / modem.frame_duration_s, LOOK_AHEAD), _LONGEST_SECOND)
        self._acquired = Alignment(0, False, 0)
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

    def add(self, ambiguities: Bits) -> None:
        """Take the next bits, with a row for each phase ambiguity."""
        self._waiting.append(ambiguities)
        if sum(each.shape[1] for each in self._waiting) >= (size := self._block + LOOK_AHEAD):
            ambiguities = np.concatenate(self._waiting, axis=1)
            while ambiguities.shape[1] >= size:
                self._judge(ambiguities[:, :size], self._block)
                ambiguities = ambiguities[:, self._block :]
            self._waiting = [ambiguities]

    def finish(self, padding: int = 0) -> None:
        """Judge what is left.

        The last `padding` bits may only be filling a byte, and are left out from the first that is wrong.
        """
        if self._waiting:
            ambiguities, self._waiting = np.concatenate(self._waiting, axis=1), []
            if padding and (found := segments(self._pattern, ambiguities, self._held, self._in_sync)):
                wrong = mismatches(self._pattern, ambiguities, found[-1].alignment)[-padding:]
                ambiguities = (
                    ambiguities[:, : ambiguities.shape[1] - padding + int(np.argmax(wrong))]
                    if wrong.any()
                    else ambiguities
                )
            self._judge(ambiguities, ambiguities.shape[1])

    def other_pattern(self) -> str | None:
        """The name of a pattern that bits which never locked do follow."""
        return next((name for ambiguities in self._unlocked for name in patterns_in(ambiguities)), None)

    @property
    def _in_sync(self) -> bool:
        return self._held is not None and not self.out_of_sync

    def _judge(self, ambiguities: Bits, count: int) -> None:
        done = 0
        for start, end, alignment in segments(self._pattern, ambiguities, self._held, self._in_sync, self._frame_bits):
            if start >= count:
                break
            end = min(end, count)
            if self.before_lock is None:
                start = min(self._first_bit(mismatches(self._pattern, ambiguities, alignment), start, alignment), end)
                self.before_lock = self.judged + start
            self._coast(ambiguities, done, start)
            if self.judged + start <= self.before_lock + self._settle_bits:
                self._acquired = alignment
            stretch = _compared(self._pattern, ambiguities, Segment(start, end, alignment), self._acquired, self.judged)
            self._rejoin(alignment, stretch)
            self._emit(stretch)
            self._held, done = alignment, end
        self._coast(ambiguities, done, count)
        self.judged += count
        if self._held:
            self._held = self._held._replace(state=self._pattern.advance(self._held.state, count))
        else:
            self._unlocked[1:] = [ambiguities.copy()]

    def _first_bit(self, wrong: Bits, start: int, alignment: Alignment) -> int:
        if self._opening:
            opens = self._pattern.distance(self._pattern.advance(alignment.state, start), self._opening)
            if opens is not None and abs(opens) <= 2 * _ACQUISITION_BITS and start + opens >= 0:
                return start + opens
        return start + 1 + int(np.flatnonzero(wrong[start:][:_ACQUISITION_BITS]).max(initial=-1))

    def _coast(self, ambiguities: Bits, start: int, end: int) -> None:
        if self._held and start < end:
            self.out_of_sync += end - start
            if self._gap_errors < _SYNC_LOSS_BER * self._second:
                gap = _compared(
                    self._pattern, ambiguities, Segment(start, end, self._held), self._acquired, self.judged
                )
                self._gap.append(gap)
                self._gap_errors += int(np.count_nonzero(gap.marks & WRONG))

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


def patterns_in(ambiguities: Bits) -> Iterator[str]:
    return (name for name, pattern in PATTERNS.items() if segments(pattern, ambiguities))


class _Run(NamedTuple):
    """Segments of one alignment, and all between them. Bit n of the receiver's is bit n + `shift` of those sent."""

    start: int
    end: int
    alignment: Alignment
    shift: int


def trial_stretches(modem: Modem, state: int, count: int, ambiguities: Bits) -> Iterator[Stretch]:
    """Stretches that cover, at least, the `count` bits that were sent from `state`.

    Knowing those, it holds sync through any fade that does not end in a slip, and at any BER that beats chance.
    """
    runs = [run for run in _runs(modem, state, count, ambiguities) if not _goes_beyond(run, count, ambiguities)]
    acquired = next((run for run in runs if run.end + run.shift > modem.settle_bits), None)
    covered, last = 0, None
    for run in runs:
        start = max(-run.shift, 0)
        if last:
            start = max(run.start, covered + max(run.start - last.end, last.shift - run.shift) - run.shift)
        end = ambiguities.shape[1] if run is runs[-1] else run.end
        if start < end:
            segment = Segment(start, end, run.alignment)
            stretch = _compared(pattern_of(modem), ambiguities, segment, (acquired or run).alignment)
            stretch.marks[0] |= SLIP * (last is not None)
            yield from (_lost(start + run.shift - covered), stretch)
            covered, last = end + run.shift, run
    yield _lost(max(count - covered, 0))


def _runs(modem: Modem, state: int, count: int, ambiguities: Bits) -> list[_Run]:
    pattern, runs = pattern_of(modem), list[_Run]()
    shift, strongest = _correlation_peak(pattern, state, count, ambiguities)
    found = segments(pattern, ambiguities, strongest, packet_bits=modem.payload.size)
    if strongest and not found:
        found = [Segment(max(-shift, 0), max(-shift, 0), strongest)]
    state = pattern.advance(state, shift)
    for alignment, group in groupby(found, lambda segment: segment.alignment):
        if (moved := pattern.distance(state, alignment.state)) is not None:
            shift, state, run = shift + moved, alignment.state, list(group)
            runs.append(_Run(run[0].start, run[-1].end, alignment, shift))
    if not runs:
        return runs
    # A short pattern fits as well a whole period later, so it is moved to where it lies within what was sent.
    earliest = -((runs[0].start + runs[0].shift + _UNSENT_BITS) // pattern.period)
    latest = (count + _UNSENT_BITS - runs[-1].end - runs[-1].shift) // pattern.period
    periods = min(max(earliest, 0), latest) if earliest <= latest else 0
    return [run._replace(shift=run.shift + periods * pattern.period) for run in runs]


def _goes_beyond(run: _Run, count: int, ambiguities: Bits) -> bool:
    """Whether it follows the pattern where nothing was sent. Padding may follow a sparse part of it, so must vary."""
    bits = ambiguities[run.alignment.ambiguity, run.start : run.end]
    first = run.start + run.shift
    for unsent in (bits[: max(-first, 0)], bits[max(count - first, 0) :]):
        ones = int(np.count_nonzero(unsent))
        if len(unsent) >= _UNSENT_BITS and 4 * min(ones, len(unsent) - ones) >= _UNSENT_BITS:
            return True
    return False


def _correlation_peak(pattern: Prbs, state: int, count: int, ambiguities: Bits) -> tuple[int, Alignment | None]:
    """The shift and alignment at which most bits match those sent, if that is beyond chance."""
    if not ambiguities.shape[1]:
        return 0, None
    sent, peaks = 1 - 2 * pattern.bits(state, count).astype(np.float32), []
    for bits in ambiguities:
        match = signal.fftconvolve(sent, (np.float32(bits.mean()) - bits[::-1]) * np.float32(2))
        peaks.append((float(match[lag := int(np.argmax(np.abs(match)))]), lag))
    ambiguity = int(np.argmax([abs(peak) for peak, _ in peaks]))
    peak, lag = peaks[ambiguity]
    if abs(peak) < _CLEAR_PEAK * math.sqrt(min(count, ambiguities.shape[1])):
        return 0, None
    shift = lag + 1 - ambiguities.shape[1]
    return shift, Alignment(ambiguity, peak < 0, pattern.advance(state, shift))
