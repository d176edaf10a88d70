"""Counting errors in a recording, where nothing says when each frame was sent."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np

from ...arrays import Bits
from ...models.modems.modem import CLOCK_RANGE, Modem
from ...models.propagation.fading import Fading
from .pattern_lock import deviations_from_chance, likeness, recognises, states_from_bits
from .reception import Reception, Scorer
from .tally import Tally
from .trial_groups import TrialGroups

_OPENING_GUESSES = 16
_BEYOND_CHANCE = 4.0
"""In standard deviations, for a fixed payload."""
_TELLING_BITS = 64
_REMEMBERED, _MAX_DOUBTFUL_FRAMES = 32, 8
_WORSE_PREAMBLE = 1.5
"""A preamble with this many times the others' usual residual is not as good as theirs."""
_BEAT_SYMBOLS = 1.5
"""How near a frame must come to its expected time, beside clock drift and multipath, to keep the others' rhythm."""


@dataclass(frozen=True)
class _Lock:
    """The last frame whose payload was identified."""

    start: float
    next_state: int
    frames_counted: int


class RecordingCounter(TrialGroups):
    """Works out which payload each frame of a recording carried, and counts its errors.

    Other people's data may come within a few bits of a short sync word. A detection is dismissed as that only if its
    payload is no better than chance, its preamble is worse than the true frames', and it is off their rhythm.
    """

    def __init__(self, modem: Modem, score: Scorer, fading: Fading, sample_rate_hz: float) -> None:
        super().__init__(modem, fading)
        self.dismissed = 0
        self.jumps_s: list[float] = []
        """When the last frame before each loss of samples began."""
        self.spoiled = 0
        """Frames that such losses may have cut. They are the recorder's fault, and in no count."""
        self._rate_hz = sample_rate_hz
        self._payload, self._score, self._frame_samples = modem.payload, score, modem.frame_duration_s * sample_rate_hz
        self._beat = (_BEAT_SYMBOLS + modem.frame_jitter) * sample_rate_hz / modem.frame_symbol_rate_hz
        self._beat += fading.longest_delay_s * sample_rate_hz
        self._lock: _Lock | None = None
        self._earlier: _Lock | None = None
        self._true = deque[tuple[float, float]](maxlen=_REMEMBERED)
        """The start and the preamble's residual of the latest frames whose payloads were recognised."""
        self._starts = deque[float](maxlen=_REMEMBERED)
        """Of the latest clear preambles, whatever their payloads."""
        self._doubts: list[tuple[Reception, int]] = []

    def received(self, reception: Reception) -> None:
        self._starts.extend(reception.starts[reception.certain].tolist())
        for row, start in enumerate(reception.starts):
            if identity := self._recognise(_frames_from(reception, row), start, reception.certain[row]):
                tally, frames = self._scored(reception, row, identity[0]), self.frames
                back_to_back = len(self._true) > 1 and self._period() == self._frame_samples
                self._true.append((start, _preamble_residual(tally)))
                self._settle_doubts()
                missed = identity[1] - (self.frames - frames)
                jumped = back_to_back and self._spoil_jump(start, identity[0])
                self._count(start, identity[0], 0 if jumped else missed, tally)
            elif reception.certain[row]:
                self._doubts.append((reception, row))
                if len(self._doubts) == _MAX_DOUBTFUL_FRAMES or (len(self._true) > 1 and self._keeps_rhythm(start)):
                    self._settle_doubts()

    def heard_silence(self, energy: float, symbols: int) -> None:
        self.tallies[-1] += Tally(silence_energy=energy, silence_symbols=symbols)

    def capture_ended(self) -> None:
        self._settle_doubts()

    @property
    def pace(self) -> float | None:
        """The rate of the latest frames over that of frames back to back, if most of them are evenly spaced."""
        spacings = np.diff(self._starts)
        even = spacings[np.abs(spacings - np.median(spacings)) < self._beat] if len(spacings) else spacings
        return float(self._frame_samples / even.mean()) if len(even) > max(len(spacings) / 2, 1) else None

    def _scored(self, reception: Reception, row: int, state: int) -> Tally:
        return self._score(reception, np.array([row]), self._payload.frames(state, 1))

    def _count(self, start: float, state: int, missed: int, tally: Tally) -> None:
        self.add_lost(missed)
        self.add(tally)
        self._earlier = self._lock
        self._lock = _Lock(start, self._payload.advance(state, 1), self.frames)

    def _spoil_jump(self, start: float, state: int) -> bool:
        """A frame that comes sooner than the frames before it could be sent, and off their beat, shows lost samples."""
        lock, payload = self._lock, self._payload
        if not lock or isinstance(payload.pattern, str) or lock.frames_counted != self.frames:
            return False
        if self._on_beat(start - lock.start, self._frame_samples):
            return False
        room = int((start - lock.start) / self._frame_samples)
        # A frame that is cut near its start looks like a later part of the pattern, so the one before it also serves.
        earlier = self._earlier or lock
        following = lock.next_state, payload.advance(earlier.next_state, lock.frames_counted - earlier.frames_counted)
        for between in range(room, room + _OPENING_GUESSES):
            if state in {payload.advance(each, between) for each in following}:
                self.take_back()
                self.jumps_s.append(lock.start / self._rate_hz)
                self.spoiled += 1 + between
                return True
        return False

    def _settle_doubts(self) -> None:
        """A clear frame with too few bits, or too many errors, to tell is taken to be where time puts it."""
        doubts, self._doubts = self._doubts, []
        for reception, row in doubts:
            start, frames, payload = reception.starts[row], _frames_from(reception, row), self._payload
            state, missed = self._expected(start)
            if self._lock and len(self._true) > 1 and self._period() != self._frame_samples:
                state, missed = self._lock.next_state, 0  # The transmitter pauses, so time says nothing.
            tally = self._scored(reception, row, state)
            usual = median(residual for _, residual in self._true) if self._true else math.inf
            if _preamble_residual(tally) > _WORSE_PREAMBLE * usual and not self._keeps_rhythm(start):
                self.dismissed += 1
            elif (
                self._lock
                or isinstance(payload.pattern, str)
                or np.mean(frames != payload.frames(state, len(frames))) < 0.1
            ):
                self._count(start, state, missed, tally)
            else:
                self.unrecognised += 1
                self.add_lost(1)

    def _keeps_rhythm(self, start: float) -> bool:
        """Whether it is a whole number of the true frames' period from the nearest of them."""
        period = self._period()
        return period is not None and self._on_beat(min(abs(start - each) for each, _ in self._true), period)

    def _period(self) -> float | None:
        """A frame's length or their usual spacing, whichever most of the true frames keep to."""
        spacings = np.diff([start for start, _ in self._true]).tolist()
        for period in (self._frame_samples, median_low(spacings)) if spacings else ():
            if period > 0 and 2 * sum(self._on_beat(spacing, period) for spacing in spacings) > len(spacings):
                return period
        return self._frame_samples if len(self._true) == 1 else None

    def _on_beat(self, apart: float, period: float) -> bool:
        return abs(math.remainder(apart, period)) < self._beat + CLOCK_RANGE * apart

    def _expected(self, start: float) -> tuple[int, int]:
        """The pattern's state and the number of frames missed, if frames have come back to back."""
        payload, lock = self._payload, self._lock
        if isinstance(payload.pattern, str) or not lock:
            return payload.opening_state, 0
        skipped = max(round((start - lock.start) / self._frame_samples) - 1, 0)
        return payload.advance(lock.next_state, skipped), skipped - (self.frames - lock.frames_counted)

    def _recognise(self, frames: Bits, start: float, certain: bool) -> tuple[int, int] | None:
        """The pattern's state at the first of `frames`, and how many frames it shows to have been missed."""
        payload, lock, expected = self._payload, self._lock, self._expected(start)
        if isinstance(payload.pattern, str):
            needed = min(_BEYOND_CHANCE, math.sqrt(payload.size) / 2) if certain else _BEYOND_CHANCE
            return expected if deviations_from_chance(frames[0], payload.frames(0, 1)) > needed else None
        is_next = lock and start - lock.start < 1.5 * self._frame_samples
        if is_next and recognises(payload, expected[0], frames):
            return expected
        # A doubtful detection must not borrow the evidence of a true frame that follows it.
        frames = frames if certain or payload.size < _TELLING_BITS else frames[:1]
        # The transmitter may have paused or started again, or samples may have been dropped.
        room = round((start - (lock.start if lock else 0)) / self._frame_samples)
        first = lock.next_state if lock else payload.advance(payload.opening_state, 1)
        guesses = [
            (payload.advance(first, missed), missed - (self.frames - lock.frames_counted) if lock else 0)
            for missed in range(min(room, _OPENING_GUESSES) or 1)
        ]
        # Short pieces of a pattern can be much alike, so the first that is beyond chance need not be the true one.
        best = max([expected, *guesses], key=lambda guess: likeness(payload, guess[0], frames))
        if recognises(payload, best[0], frames):
            return best
        found = (state for state in states_from_bits(payload, frames) if recognises(payload, state, frames))
        return next(((state, 0) for state in found), None)


def _frames_from(reception: Reception, row: int) -> Bits:
    """A frame and those that follow it. Doubtful ones at the end may be filler, and say nothing of its payload."""
    return reception.bits[row : np.flatnonzero(reception.certain).max(initial=row) + 1]


def _preamble_residual(tally: Tally) -> float:
    """The preamble's residual over the frame's power. It is 0 for a modem that does not measure it."""
    return tally.preamble_residual / tally.signal if tally.signal else 0.0
