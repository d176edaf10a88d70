"""Counting errors in a recording, where nothing says when each frame was sent."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...arrays import Bits
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from .pattern_lock import deviations_from_chance, recognises, states_from_bits
from .reception import Reception, Scorer
from .tally import Tally, lost_frames

_MOST_TRIALS = 64
_OPENING_GUESSES = 16
_COHERENCE_CYCLES = 2
"""A trial cut from a fading recording lasts at least this many cycles of the greatest Doppler."""
_ENDLESS = 2**62


@dataclass(frozen=True)
class _Lock:
    """The last frame whose payload was identified."""

    start: float
    next_state: int
    frames_counted: int


class RecordingCounter:
    """Groups frames into trials.

    Errors in neighbouring frames may share a fade. So trials merge in pairs as a recording goes on, which
    makes them ever more nearly independent and keeps memory fixed.
    """

    def __init__(self, modem: Modem, score: Scorer, fading: Fading, sample_rate_hz: float) -> None:
        self.tallies = [Tally()]
        self.frames = 0
        self.unrecognised = 0
        """Frames with a clear preamble whose payload was no part of the pattern. They count as lost."""
        self._payload, self._score, self._frame_samples = modem.payload, score, modem.frame_duration_s * sample_rate_hz
        # A recording holds one draw of shadowing, and of fading that stands still: that makes one trial.
        self._trial_frames = _ENDLESS if fading.varies else 1
        if fading.doppler_hz and fading.scattered_power and not fading.shadowing_db:
            self._trial_frames = int(
                min(1 + _COHERENCE_CYCLES / (fading.doppler_hz * modem.frame_duration_s), _ENDLESS)
            )
        self._lock: _Lock | None = None

    def received(self, reception: Reception) -> None:
        payload = self._payload
        for row, start in enumerate(reception.starts):
            if identity := self._identify(reception.bits[row:], start, reception.certain[row]):
                state, missed = identity
                self.add_lost(missed)
                self._add(self._score(reception, np.array([row]), payload.frames(state, 1)))
                self._lock = _Lock(start, payload.advance(state, 1), self.frames)
            elif reception.certain[row]:
                self.unrecognised += 1
                self.add_lost(1)

    def heard_silence(self, energy: float, symbols: int) -> None:
        self.tallies[-1] += Tally(silence_energy=energy, silence_symbols=symbols)

    def capture_ended(self) -> None:
        pass

    def add_lost(self, frames: int) -> None:
        while frames > 0:
            count = min(frames, self._room())
            self._add(lost_frames(self._payload.size, count))
            frames -= count

    def _identify(self, frames: Bits, start: float, certain: bool) -> tuple[int, int] | None:
        """The pattern's state at the first of `frames`, and how many frames it shows to have been missed."""
        payload, lock = self._payload, self._lock
        if isinstance(payload.pattern, str):
            return (0, 0) if certain or deviations_from_chance(frames[0], payload.frames(0, 1)) > 4 else None

        if lock:
            skipped = max(round((start - lock.start) / self._frame_samples) - 1, 0)
            expected = (payload.advance(lock.next_state, skipped), skipped - (self.frames - lock.frames_counted))
            guesses = [lock.next_state]
        else:
            expected = payload.opening_state, 0
            room = min(round(start / self._frame_samples), _OPENING_GUESSES)
            guesses = [payload.advance(payload.opening_state, missed + 1) for missed in range(room)]
        if recognises(payload, expected[0], frames):
            return expected
        # The transmitter may have paused or started again, or samples may have been dropped.
        for state in chain(guesses, states_from_bits(payload, frames)):
            if recognises(payload, state, frames):
                return state, 0
        # Too few bits, or too many errors, to tell. A clear frame is then taken to be where time puts it.
        if certain and (lock or np.mean(frames != payload.frames(expected[0], len(frames))) < 0.1):
            return expected
        return None

    def _room(self) -> int:
        """How many more frames the last trial takes, after opening a new one if it is full."""
        if self.tallies[-1].frames >= self._trial_frames:
            if len(self.tallies) == _MOST_TRIALS:
                pairs = zip(self.tallies[::2], self.tallies[1::2], strict=True)
                self.tallies = [first + second for first, second in pairs]
                self._trial_frames *= 2
            self.tallies.append(Tally())
        return self._trial_frames - self.tallies[-1].frames

    def _add(self, tally: Tally) -> None:
        self._room()
        self.tallies[-1] += tally
        self.frames += tally.frames
